//! Commands that open a table, and that filter, sort and edit it.

use crate::editor::commands::arguments::{Argument, Arity, WORD, one_of};
use crate::editor::commands::{Command, commands};
use crate::editor::table::{Filter, Query, Sort, TableKind, narrowed};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::panes::Pane;
use crate::tui::prompt::{Prompt, PromptKind};
use crate::tui::table::TableView;

const TABLE: Argument<TableKind> = one_of![
    /// The inodes that are in use
    "inodes" => TableKind::Inodes,
    /// Every inode, with the free ones and the volume's own
    "all-inodes" => TableKind::AllInodes,
    /// The entries of this directory, with the deleted ones
    "entries" => TableKind::Entries,
    /// The runs of blocks that this file holds
    "extents" => TableKind::Extents,
    /// The elements of this array
    "array" => TableKind::Array,
];
const EXPRESSION: Argument<String> =
    WORD.named("EXPR").with_arity(Arity::Rest).help("A condition, such as uid=3 and size>1K.");
const COLUMN: Argument<String> =
    WORD.named("COLUMN").help("A column's name. Without one, the selected column.");
const IS_EQUAL: Argument<bool> = one_of![
    /// The rows that have the selected cell's value
    "same" => true,
    /// The rows that have another value
    "different" => false,
];

/// The order in which `next-table` goes round.
const ROUND: [TableKind; 3] = [TableKind::Inodes, TableKind::Entries, TableKind::Extents];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Show the inodes, a directory, a file's extents or an array as a table. Without TABLE, show
    /// the one that the cursor is in.
    "table" [kind: TABLE.named("TABLE")] => {
        let editor = &app.editor;
        let subject = kind.map_or_else(|| editor.table_subject_here(), |it| editor.table_subject(it));
        subject.map(|subject| app.open_table(subject))
    },
    /// Switch from the inodes to the selected inode's entries, then to its extents, and back.
    "next-table" => next_table(app),
    /// Show only the rows of the table that meet a condition.
    "where" [text: EXPRESSION] => match text {
        Some(text) => app.filter_table(text),
        None => {
            let text = app.table_view()?.table.query.filter.clone();
            app.open_layer(Prompt::new(PromptKind::Where, text));
            Ok(())
        }
    },
    /// Keep only the rows that have the selected cell's value, or only the others.
    "keep-rows" (is_equal: IS_EQUAL) => keep_rows(app, is_equal),
    /// Show all the rows of the table again.
    "all-rows" => app.filter_table(String::new()),
    /// Sort the table by a column: smallest first, then largest first, then not at all.
    "sort" [name: COLUMN] => sort(app, name.as_deref()),
    /// Hide a column of the table, or all the columns of an array.
    "hide" [name: COLUMN] => app.with_table_view(|view, editor| view.hide(editor, name.as_deref())),
    /// Show all the columns of the table again.
    "unhide" => app.with_table_view(|view, _| {
        view.unhide();
        Ok(())
    }),
    /// Edit the selected cell of the table.
    "edit-cell" => edit_cell(app),
];

fn next_table(app: &mut App) -> Result<()> {
    let present = app.table_view()?.table.subject.kind();
    let later = ROUND.iter().position(|kind| *kind == present).map_or(1, |rank| rank + 1);
    let mut kinds = ROUND[later..].iter().filter(|_| present != TableKind::Array);
    let subject = match kinds.find_map(|kind| app.editor.table_subject(*kind).ok()) {
        Some(subject) => subject,
        None => app.editor.table_subject(TableKind::Inodes)?,
    };
    app.open_table(subject);
    Ok(())
}

fn keep_rows(app: &mut App, is_equal: bool) -> Result<()> {
    let view = app.table_view()?;
    let (column, field) = view.selected_cell(&app.editor)?;
    app.filter_table(narrowed(&view.table.query.filter, column, &field, is_equal))
}

fn sort(app: &mut App, name: Option<&str>) -> Result<()> {
    let view = app.table_view()?;
    let (columns, query) = (&view.table.columns, &view.table.query);
    let column = name.map_or_else(|| view.selected_column(), |name| columns.named(name))?;
    let sort = match query.sort.clone().filter(|sort| sort.column == column.name) {
        None => Some(Sort { column: column.name.clone(), is_descending: false }),
        Some(sort) => (!sort.is_descending).then_some(Sort { is_descending: true, ..sort }),
    };
    // Whoever sorts wants to see the extremes.
    let stays = sort.is_none();
    app.query_table(Query { sort, ..query.clone() }, stays)
}

fn edit_cell(app: &mut App) -> Result<String> {
    let view = app.table_view()?;
    let (column, field) = view.selected_cell(&app.editor)?;
    if column.is_derived {
        return Err(fail!("{} is not stored in the record; move right to a field", column.name));
    }
    // The cursor can't reach a field in a hole, or one that a later placement covers.
    let selected = app.editor.view().field();
    if selected
        .is_none_or(|selected| (selected.range(), selected.doc) != (field.range(), field.doc))
    {
        return Err(fail!(
            "{} can't be edited here: it is in a hole, or under another layout",
            column.name
        ));
    }
    app.focus_on(Pane::Fields);
    let message = app.execute("edit")?;
    // A long run of bytes is edited in the hex pane, which needs the keys.
    if app.hex.typing.is_some() {
        app.layers.remove::<TableView>();
    }
    Ok(message)
}

impl App {
    /// A mistake in the text is reported at once, so that the prompt can stay open.
    pub fn filter_table(&mut self, filter: String) -> Result<()> {
        let table = &self.table_view()?.table;
        Filter::parse(&filter, &table.columns)?;
        self.query_table(Query { filter, ..table.query.clone() }, true)
    }
}
