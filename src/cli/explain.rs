//! `dinode explain`

use std::ffi::OsString;

use serde_json::{Value as Json, json};

use super::layouts::LayoutArgs;
use super::source::Source;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::editor::explain::{ByteOutcome, Explanation, diagram};
use crate::support::Result;
use crate::support::numbers::parse_size;

/// Show how the system gets from the superblock to an inode, or to a byte of a file
#[derive(clap::Args)]
pub struct Explain {
    /// Continue to this byte of the file, counting from 0
    #[arg(long, value_name = "N", value_parser = parse_size)]
    byte: Option<u64>,
    /// Also show how this field's bytes form its value
    #[arg(long, value_name = "FIELD")]
    field: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// super, inode:N, block:N, @OFFSET, /PATH or data+N:/PATH
    place: OsString,
    #[command(flatten)]
    layout_args: LayoutArgs,
}

impl Subcommand for Explain {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_at(&self.place, &self.layout_args)?;
        if editor.cursor().path.is_none() && editor.view().owner.inode().is_some() {
            // Only the owner map knows the names of a file that was given by number.
            editor.owner_map()?;
        }
        let explanation = editor.explain(self.byte)?;
        let drawing = self.field.as_ref().map_or(Ok(Vec::new()), |name| draw(&mut editor, name))?;
        if self.json {
            out.json(&as_json(&explanation, &drawing))?;
        } else {
            print(out, &explanation, &drawing)?;
        }
        let is_unreachable =
            matches!(explanation.ending, Some(ByteOutcome::PastSize | ByteOutcome::Lost(_)));
        Ok(if is_unreachable { FAILURE } else { SUCCESS })
    }
}

fn draw(editor: &mut Editor, name: &str) -> Result<Vec<String>> {
    let image = editor.image().clone();
    let (_, field) = editor.named_field(name)?;
    let lines = diagram(&image, &field.label(), field);
    if lines.is_empty() {
        // For a field with several parts, this fails and says how to name one.
        editor.raw_value(name)?;
    }
    Ok(lines)
}

fn print(out: &mut Output, explanation: &Explanation, drawing: &[String]) -> Result<()> {
    out.line(format_args!("How the system finds {}", explanation.subject))?;
    for (number, step) in (1..).zip(&explanation.steps) {
        out.paragraph(&format!("{number:2}. "), &step.text)?;
    }
    if drawing.is_empty() {
        return Ok(());
    }
    out.line(format_args!("\n{}", drawing.join("\n")))
}

fn as_json(explanation: &Explanation, drawing: &[String]) -> Json {
    let (ending, place) = match explanation.ending {
        Some(ByteOutcome::Stored { block, offset }) => (Some("stored"), Some((block, offset))),
        Some(ByteOutcome::Inline { block, offset }) => (Some("inline"), Some((block, offset))),
        Some(ByteOutcome::Hole) => (Some("hole"), None),
        Some(ByteOutcome::PastSize) => (Some("past-size"), None),
        Some(ByteOutcome::Lost(_)) => (Some("lost"), None),
        None => (None, None),
    };
    let steps =
        explanation.steps.iter().map(|step| json!({"text": step.text, "offset": step.offset}));
    json!({
        "subject": explanation.subject,
        "inode": explanation.inode,
        "steps": steps.collect::<Json>(),
        "ending": ending,
        "block": place.map(|(block, _)| block),
        "offset": place.map(|(_, offset)| offset),
        "diagram": drawing,
    })
}
