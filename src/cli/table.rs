//! `dinode table`

use std::ffi::OsString;

use serde_json::{Map, Value as Json, json};
use unicode_width::UnicodeWidthStr;

use super::layouts::LayoutArgs;
use super::output::{MAX_COLUMN_WIDTH, warn};
use super::progress::run_job;
use super::source::Source;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::editor::table::{
    self, Cell, Column, Columns, Query, Record, Sort, TableKind, cell_text,
};
use crate::layout::Value;
use crate::support::{Result, usage};

/// Print inodes, a directory, a file's extents or an array, with a column for each field
#[derive(clap::Args)]
#[command(mut_arg("layout", |layout| layout.requires("place")))]
pub struct Table {
    /// Print only the rows that match, such as 'di_uid=3 and di_size>1K'
    #[arg(long = "where", value_name = "EXPR")]
    filter: Option<String>,
    /// Sort by this column, smallest first
    #[arg(long, value_name = "FIELD")]
    sort: Option<String>,
    /// Sort largest first
    #[arg(long, requires = "sort")]
    reverse: bool,
    /// Print only these columns. An array's name stands for all its elements
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',')]
    columns: Vec<String>,
    /// Which array of the structure at PLACE to print [default: its first]
    #[arg(long, value_name = "NAME", requires = "place")]
    field: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// What the rows are
    #[arg(value_name = "TABLE")]
    kind: TableKind,
    /// The directory, the file, or the structure that holds the array
    place: Option<OsString>,
    #[command(flatten)]
    layout_args: LayoutArgs,
}

impl Subcommand for Table {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.open()?;
        let sort = self.sort.clone().map(|column| Sort { column, is_descending: self.reverse });
        let query = Query { filter: self.filter.clone().unwrap_or_default(), sort };
        let job = editor.table(editor.table_subject(self.kind)?, query, Columns::default());
        let mut table = run_job(job, &mut editor)?;
        table.problem.iter().for_each(warn);
        if self.json {
            self.print_json(&mut table, &editor, out)?;
        } else if table.total > 0 {
            self.print_text(&mut table, &editor, out)?;
        }
        Ok(if table.problem.is_none() { SUCCESS } else { FAILURE })
    }
}

impl Table {
    fn open(&self) -> Result<Editor> {
        let is_of_inodes = matches!(self.kind, TableKind::Inodes | TableKind::AllInodes);
        let mut editor = match (&self.place, is_of_inodes) {
            (None, true) => self.source.open()?,
            (Some(place), false) => self.source.open_at(place, &self.layout_args)?,
            (Some(_), true) => {
                return Err(usage!("a table of inodes takes no PLACE; choose rows with --where"));
            }
            (None, false) => return Err(usage!("this table needs a PLACE, such as / or super")),
        };
        if let Some(name) = &self.field {
            let (field_path, _) = editor.named_field(name)?;
            editor.select(field_path);
        }
        if is_of_inodes {
            editor.owner_map()?;
        }
        Ok(editor)
    }

    fn chosen_columns<'a>(&self, columns: &'a Columns) -> Result<Vec<&'a Column>> {
        if self.columns.is_empty() {
            return Ok(columns.all().iter().collect());
        }
        let named: Result<Vec<_>> = self.columns.iter().map(|name| columns.within(name)).collect();
        Ok(named?.concat())
    }

    /// There may be millions of cells, so one pass measures them and another prints them.
    fn print_text(
        &self,
        table: &mut table::Table,
        editor: &Editor,
        out: &mut Output,
    ) -> Result<()> {
        let mut reader = table.reader(editor.disk_state());
        if self.columns.is_empty() {
            table.rows.iter().for_each(|row| table.columns.include(reader.record(row)));
        }
        let columns = self.chosen_columns(&table.columns)?;
        let mut texts_of = |row| -> Vec<String> {
            let record = reader.record(row);
            let text = |column: &&Column| record.cell(column).map(|cell| cell_text(cell.field));
            let shown =
                |text: Option<String>| text.filter(|it| !it.is_empty()).unwrap_or("-".into());
            columns.iter().map(text).map(shown).collect()
        };
        let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        let mut widths: Vec<usize> = names.iter().map(|name| name.width()).collect();
        for row in &table.rows {
            for (width, text) in widths.iter_mut().zip(texts_of(row)) {
                *width = text.width().min(MAX_COLUMN_WIDTH).max(*width);
            }
        }
        [names].into_iter().chain(table.rows.iter().map(texts_of)).try_for_each(|texts| {
            let cells = texts.iter().zip(&columns).zip(&widths).map(|((text, column), width)| {
                if column.is_numeric() {
                    format!("{text:>width$}")
                } else {
                    format!("{text:width$}")
                }
            });
            out.line(cells.collect::<Vec<_>>().join("  "))
        })
    }

    fn print_json(
        &self,
        table: &mut table::Table,
        editor: &Editor,
        out: &mut Output,
    ) -> Result<()> {
        let mut reader = table.reader(editor.disk_state());
        let mut printed = 0;
        for row in &table.rows {
            let record = reader.record(row);
            table.columns.include(record);
            let object = record_json(record, &self.chosen_columns(&table.columns)?);
            out.json_element("rows", printed, &object)?;
            printed += 1;
        }
        out.end_json_list("rows", printed)
    }
}

fn record_json(record: &Record, columns: &[&Column]) -> Json {
    let member = |column: &&Column| {
        let Cell { field, .. } = record.cell(column)?;
        let value = match &field.value {
            Value::Number(number) => json!(number.raw),
            Value::Text(path) if column.is_path() && path.is_empty() => Json::Null,
            Value::Text(_) | Value::Bytes(_) => json!(field.raw_text()),
            Value::Group | Value::Missing => Json::Null,
        };
        Some((column.name.clone(), value))
    };
    let mut object =
        Map::from_iter([("offset".to_owned(), json!(record.spans.first().map(|span| span.start)))]);
    object.extend(columns.iter().filter_map(member));
    Json::Object(object)
}
