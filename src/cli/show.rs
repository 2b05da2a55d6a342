//! `dinode show`

use std::ffi::OsString;

use serde_json::{Value as Json, json};

use super::source::Source;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::layout::{Node, Value};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::Structure;

/// Print a decoded structure
#[derive(clap::Args)]
pub struct Show {
    /// View the bytes as this layout; 'formats --layouts' lists them
    #[arg(long = "as", value_name = "LAYOUT")]
    layout: Option<String>,
    /// Print every part of every field, with its help
    #[arg(short, long)]
    verbose: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// super, inode:N, block:N, @OFFSET or /PATH
    #[arg(help_heading = None)]
    place: OsString,
}

impl Subcommand for Show {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let editor = self.source.open_at(&self.place, self.layout.as_deref())?;
        let offset = editor.cursor().offset;
        let plain = plain_bytes(&editor);
        let structure = editor.view().structure.as_ref().unwrap_or(&plain);
        let root = &structure.root;
        if self.json {
            out.json(&json!({
                "layout": root.name,
                "offset": root.offset,
                "size": root.size,
                "title": structure.title,
                "path": editor.path_here(),
                "fields": root.children.iter().map(field_json).collect::<Json>(),
            }))?;
        } else {
            let path = editor.path_here().map(|path| format!("  {path}")).unwrap_or_default();
            let size = counted(root.size, "byte");
            out.line(format_args!(
                "{} at {} ({:#x}), {size}{path}",
                structure.title, root.offset, root.offset
            ))?;
            let mut rows = Vec::new();
            self.push_rows(root, root.offset, 0, &mut rows);
            out.table(&rows)?;
        }
        let is_whole = root.end().max(offset) <= editor.image().len();
        Ok(if is_whole { SUCCESS } else { FAILURE })
    }
}

impl Show {
    fn push_rows(&self, parent: &Node, base: u64, depth: usize, rows: &mut Vec<Vec<String>>) {
        let is_blank = |node: &Node| node.number().is_some_and(|number| number.raw == 0);
        // The zeros that end a long array say nothing.
        let is_trimmed = parent.is_array() && parent.children.len() > 16 && !self.verbose;
        let blanks =
            parent.children.iter().rev().take_while(|child| is_trimmed && is_blank(child)).count();
        let (shown, hidden) = parent.children.split_at(parent.children.len() - blanks);
        for field in shown {
            if field.is_array() && field.number().is_none() {
                self.push_rows(field, base, depth, rows);
                continue;
            }
            let is_opened = self.verbose || (field.index.is_none() && !field.children.is_empty());
            let marks = [
                (field.inferred, " (inferred)"),
                (field.stale && field.number().is_some(), " (not in use)"),
            ];
            let marks: String =
                marks.iter().filter_map(|(applies, mark)| applies.then_some(*mark)).collect();
            let meaning = if is_opened && field.value == Value::Group {
                field.note.clone()
            } else {
                field.meaning_text()
            };
            let name = format!("{}{}", "  ".repeat(depth), field.label());
            let at = format!("+{:03x}", field.offset.saturating_sub(base));
            rows.push(vec![
                at,
                name,
                field.brief_text(),
                format!("{meaning}{marks}").trim().to_owned(),
            ]);
            if self.verbose && field.index.is_none_or(|index| index == 0) {
                rows.push(vec![
                    String::new(),
                    String::new(),
                    String::new(),
                    format!("# {}", field.doc),
                ]);
            }
            if is_opened {
                self.push_rows(field, base, depth + 1, rows);
            }
        }
        if let (Some(first), Some(last)) =
            (hidden.first(), hidden.last().and_then(|last| last.index))
        {
            let name = format!(
                "{}{}[{}..{last}]",
                "  ".repeat(depth),
                first.name,
                first.index.unwrap_or(0)
            );
            rows.push(vec![
                format!("+{:03x}", first.offset.saturating_sub(base)),
                name,
                "0".to_owned(),
            ]);
        }
    }
}

/// For a place that has no structure: the rest of its block, sixteen bytes to a row.
fn plain_bytes(editor: &Editor) -> Structure {
    let offset = editor.cursor().offset;
    let length = editor.mount().map_or(512, |mount| {
        let geometry = mount.volume.geometry();
        geometry
            .offset_of(geometry.block_at(offset) + 1)
            .saturating_sub(offset)
            .min(geometry.block_size)
    });
    let mut root = Node::group("bytes", "Bytes with no known structure.", offset);
    for (index, row) in editor.image().bytes(offset, length as usize).chunks(16).enumerate() {
        let printable =
            |byte: &u8| if (b' '..=b'~').contains(byte) { char::from(*byte) } else { '.' };
        let node =
            Node::leaf(root.end(), row.len(), Value::Bytes(row.to_vec())).named("row", root.doc);
        root.push(Node { note: row.iter().map(printable).collect(), ..node.indexed(index) });
    }
    Structure::new(editor.view().owner.describe(offset), root)
}

pub fn field_json(field: &Node) -> Json {
    json!({
        "name": field.label(),
        "offset": field.offset,
        "size": field.size,
        "value": field.number().map(|number| number.raw),
        "text": match (&field.value, field.meaning_text()) {
            (Value::Text(_) | Value::Bytes(_), _) => field.raw_text(),
            (Value::Number(_), meaning) if meaning.is_empty() => field.raw_text(),
            (Value::Number(_), _) => field.text(),
            (_, meaning) => meaning,
        },
        "doc": field.doc,
        "inferred": field.inferred,
        "fields": field.children.iter().map(field_json).collect::<Json>(),
    })
}
