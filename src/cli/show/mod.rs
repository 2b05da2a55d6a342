//! `dinode show`

mod boxes;
mod markdown;
mod rows;
mod svg;

use std::ops::Range;

use serde_json::{Value as Json, json};

use super::source::StructureArgs;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::image::Image;
use crate::layout::{NOT_STORED, Node, Value};
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::volume::Structure;

/// How many bytes are shown outside any volume, where there is no block size.
const PLAIN_BYTES: u64 = 512;
const MAX_DRAWN_BYTES: usize = 64 << 10;

/// Print a decoded structure
#[derive(clap::Args)]
pub struct Show {
    /// Print every part of every field, with its help
    #[arg(short, long)]
    verbose: bool,
    /// Print one JSON object
    #[arg(long, group = "form")]
    json: bool,
    /// Print a picture of the bytes with their fields, for slides
    #[arg(long, group = "form")]
    svg: bool,
    /// Print a Markdown table, for handouts
    #[arg(long, group = "form")]
    markdown: bool,
    #[command(flatten)]
    structure: StructureArgs,
}

impl Subcommand for Show {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let editor = self.structure.open()?;
        let offset = editor.cursor().offset;
        let plain = plain_bytes(&editor);
        let placed = editor.placement_here().map(|it| it.whole(editor.disk_state())).transpose()?;
        let structure = placed.as_ref().or(editor.view().structure.as_ref()).unwrap_or(&plain);
        let root = &structure.root;
        if self.json {
            out.json(&json!({
                "layout": root.name,
                "offset": stored_offset(root),
                "size": root.size,
                "title": structure.title,
                "path": editor.path_here(),
                "fields": root.children.iter().map(field_json).collect::<Json>(),
            }))?;
        } else {
            let path = editor.path_here().map(|path| format!("  {path}")).unwrap_or_default();
            let (title, start, size) = (
                &structure.title,
                stored_offset(root).unwrap_or(offset),
                counted(root.size, "byte"),
            );
            let heading = format!("{title} at {start} ({start:#x}), {size}{path}");
            self.print(out, &heading, root, editor.image())?;
        }
        let is_held =
            |span: Range<u64>| span.start >= NOT_STORED || span.end <= editor.image().len();
        let is_whole = root.is_whole() && root.spans().all(is_held);
        Ok(if is_whole { SUCCESS } else { FAILURE })
    }
}

impl Show {
    fn print(&self, out: &mut Output, heading: &str, root: &Node, image: &Image) -> Result<()> {
        if self.svg {
            if root.size > MAX_DRAWN_BYTES && root.is_array() {
                return Err(fail!("a picture has at most 64 KiB; ask for fewer records"));
            }
            return out.line(svg::picture(heading, root, image, self.verbose));
        }
        let rows = rows::of(root, self.verbose);
        if self.markdown {
            return out.line(markdown::page(heading, &rows));
        }
        let mut table = Vec::new();
        for row in rows {
            let name = format!("{}{}", "  ".repeat(row.depth), row.name);
            table.push(vec![format!("+{:03x}", row.offset), name, row.value, row.meaning]);
            if let Some(help) = row.help.filter(|help| self.verbose && !help.is_empty()) {
                table.push(vec![String::new(), String::new(), String::new(), format!("# {help}")]);
            }
        }
        out.line(heading)?;
        out.table(table)
    }
}

/// For a place that has no structure: the rest of its block, sixteen bytes to a row.
fn plain_bytes(editor: &Editor) -> Structure {
    let offset = editor.cursor().offset;
    let length = editor.current_volume().map_or(PLAIN_BYTES, |volume| {
        let geometry = volume.geometry();
        let block_end = geometry.offset_of(geometry.block_at(offset) + 1);
        block_end.saturating_sub(offset).min(geometry.block_size)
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

/// `None` for a field that starts in a hole of its file.
fn stored_offset(field: &Node) -> Option<u64> {
    Some(field.offset).filter(|offset| *offset < NOT_STORED)
}

pub fn field_json(field: &Node) -> Json {
    json!({
        "name": field.label(),
        "offset": stored_offset(field),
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
