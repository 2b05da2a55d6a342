//! Commands that start editing.

use crate::editor::commands::arguments::{Argument, Arity, FORCE, one_of};
use crate::editor::commands::{Command, Line, commands};
use crate::layout::Value;
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::panes::{Column, FlagList, LostBlocks, Pane};
use crate::tui::prompt::{Prompt, PromptKind};
use crate::tui::requests::TerminalRequest;
use crate::tui::{question, text_editor};
use crate::volume::Kind;

const WORDS: Argument<Vec<String>> =
    Argument::new("TEXT", |words| Ok(words.iter().map(|word| (*word).to_owned()).collect()))
        .help("The start of a command.");

#[derive(Clone, Copy)]
enum DraftAction {
    Apply,
    Edit,
    Discard,
}

const DRAFT_ACTION: Argument<DraftAction> = one_of![
    /// Put the text into its file
    "apply" => DraftAction::Apply,
    /// Open the text in $EDITOR again
    "edit" => DraftAction::Edit,
    /// Throw the text away
    "discard" => DraftAction::Discard,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Edit the selected field, or the bytes in the hex pane.
    "edit" => edit(app),
    /// In a list of flags, tick or untick the selected one.
    "tick" => {
        let none = fail!("tick works only in a list of flags; edit such a field first");
        app.layers.find_mut::<FlagList>().map(FlagList::toggle).ok_or(none)
    },
    /// Switch between typing hex and typing text.
    "column" => {
        let other = |column| if column == Column::Hex { Column::Text } else { Column::Hex };
        app.hex.typing = app.hex.typing.map(other);
        app.hex.is_on_low_nibble = false;
        Ok(())
    },
    /// Edit this file's contents in $EDITOR.
    "edit-contents" => {
        require_writable(app)?;
        let draft = app.editor.start_draft(app.inode_here()?.number)?;
        app.requests.push(TerminalRequest::Edit { draft, force: false });
        Ok(())
    },
    /// Apply, edit or discard unapplied text from $EDITOR. draft! overwrites a file that has
    /// changed since.
    "draft" (force: FORCE) [action: DRAFT_ACTION] => use_draft(app, action, force),
    /// Open the prompt with this text. {path} stands for the selected file, {folder} for its
    /// directory, and {built} for the file being built from lost blocks.
    "prompt" [words: WORDS.with_arity(Arity::Rest)] => prompt(app, &words.unwrap_or_default()),
];

/// Longer runs of bytes are better edited in the hex pane.
const MAX_BYTES_IN_PROMPT: usize = 16;

fn require_writable(app: &App) -> Result<()> {
    if app.editor.document().is_read_only() {
        return Err(fail!("this image is read-only; to edit it, open it without --read-only"));
    }
    Ok(())
}

fn edit(app: &mut App) -> Result<()> {
    require_writable(app)?;
    let was_in_text = app.focus == Pane::Fields
        && !app.shows_fields()
        && app.editor.view().owner.inode().is_some();
    if app.focus != Pane::Hex && app.shows_fields() {
        app.focus_on(Pane::Fields);
        select_editable_part(app);
        if let Some((field, name)) = app.editor.view().field().zip(app.editor.view().field_name())
            && !matches!(&field.value, Value::Bytes(bytes) if bytes.len() > MAX_BYTES_IN_PROMPT)
        {
            if let Some(list) = field.number().and_then(|number| FlagList::new(&name, *number)) {
                app.push_layer(list);
                return Ok(());
            }
            let offered = field.number().and_then(|number| number.kind.editable_text(number.raw));
            app.open_layer(Prompt::new(
                PromptKind::Value(name),
                offered.unwrap_or_else(|| field.raw_text()),
            ));
            return Ok(());
        }
    }
    app.focus_on(Pane::Hex);
    app.hex.typing = Some(if was_in_text { Column::Text } else { Column::Hex });
    Ok(())
}

/// From a group, goes down to its name if it has one, or else to its first field.
fn select_editable_part(app: &mut App) {
    let has_unfolded = app.editor.view().field().is_some_and(|field| field.is_array())
        && app.fields.unfold(&mut app.editor);
    while let Some(group) = app
        .editor
        .view()
        .field()
        .filter(|field| field.value == Value::Group && !field.children.is_empty())
    {
        let name = group
            .children
            .iter()
            .position(|child| matches!(child.value, Value::Text(_)) && !has_unfolded);
        app.editor.select([&app.editor.view().field_path[..], &[name.unwrap_or(0)]].concat());
    }
}

/// Acts on the newest draft, and then asks about the next. With no action, it only asks.
fn use_draft(app: &mut App, action: Option<DraftAction>, force: bool) -> Result<String> {
    let draft = app.drafts.pop().ok_or_else(|| fail!("there is no draft from $EDITOR to apply"))?;
    let mut message = String::new();
    match action {
        None => app.drafts.push(draft),
        Some(DraftAction::Apply) => message = text_editor::apply(app, draft, force)?,
        Some(DraftAction::Edit) => app.requests.push(TerminalRequest::Edit { draft, force }),
        Some(DraftAction::Discard) => {
            message = format!("discarded the draft of {}", draft.name);
            draft.discard();
        }
    }
    question::ask_about_draft(app);
    Ok(message)
}

fn prompt(app: &mut App, words: &[String]) -> Result<()> {
    let mut text = String::new();
    for word in words {
        text += &match word.as_str() {
            "{path}" => format!("{} ", Line::quote(&path_here(app)?)),
            "{built}" => Line::quote(&file_being_built(app)?),
            "{folder}" => Line::quote(&folder_here(app)),
            _ => format!("{word} "),
        };
    }
    app.open_layer(Prompt::new(PromptKind::Command, text));
    Ok(())
}

fn file_being_built(app: &App) -> Result<String> {
    app.layers
        .find::<LostBlocks>()
        .map_or_else(|| path_here(app), |it| Ok(it.file_being_built(app)))
}

fn path_here(app: &App) -> Result<String> {
    let recovered = app.tree.recovered_file(&app.editor).map(|file| file.path);
    recovered.or_else(|| app.editor.path_here()).ok_or(fail!("select a file first"))
}

/// The selected directory, or the one that holds the selected file, with a slash at its end.
fn folder_here(app: &App) -> String {
    let path = path_here(app).unwrap_or_default();
    let is_directory = app.inode_here().is_ok_and(|inode| inode.kind == Kind::Directory);
    let folder =
        if is_directory { &path } else { path.rsplit_once('/').map_or("", |(folder, _)| folder) };
    format!("{}/", folder.trim_end_matches('/'))
}
