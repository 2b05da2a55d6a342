//! `dinode info` and `dinode scan`

use serde_json::{Value as Json, json};

use super::progress::with_progress;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::formats::{Candidate, Reach, is_worth_scanning, search};
use crate::support::Result;
use crate::support::numbers::human_size;
use crate::volume::OpenVolume;

/// Print the labels, partitions and file systems found, and the evidence for each
#[derive(clap::Args)]
pub struct Info {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

/// Search every sector for file systems
#[derive(clap::Args)]
pub struct Scan {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Info {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_quietly(Reach::Nothing)?;
        let is_one_volume = self.source.open_args.names_a_volume();
        if !is_one_volume && is_worth_scanning(editor.image(), &editor.detected_volumes()) {
            scan_for_volumes(&mut editor, Reach::Everything)?;
        }
        let only = is_one_volume.then(|| editor.current_start());
        if self.json {
            out.json(&disk_json(&editor, only))?;
        } else {
            for line in editor.describe_disk(only) {
                let (lead, text) = line.split_at(value_column(&line));
                out.paragraph(lead, text)?;
            }
        }
        Ok(SUCCESS)
    }
}

impl Subcommand for Scan {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let editor = self.source.open_quietly(Reach::Everything)?;
        if self.json {
            out.json(&disk_json(&editor, None))?;
        } else if editor.current_volume().is_none() {
            out.line("no file system was found")?;
        } else {
            out.table(volume_rows(&editor))?;
        }
        Ok(SUCCESS)
    }
}

/// Where the value starts in an indented line of a name and a value. 0 in any other line.
fn value_column(line: &str) -> usize {
    let name_and_value =
        line.strip_prefix("  ").and_then(|fact| fact.trim_start().split_once("  "));
    name_and_value.map_or(0, |(_, value)| line.len() - value.trim_start().len())
}

fn volume_rows(editor: &Editor) -> Vec<Vec<String>> {
    let heading = ["part", "offset", "size", "format"].map(String::from).to_vec();
    let rows = (1..).zip(editor.disk_state().volumes()).map(|(part, volume)| {
        let geometry = volume.geometry();
        vec![
            format!("{part}"),
            geometry.start.to_string(),
            human_size(geometry.bytes().end - geometry.start),
            geometry.format.name.to_owned(),
            geometry.format.title.to_owned(),
        ]
    });
    std::iter::once(heading).chain(rows).collect()
}

/// Adds the volumes that opening had not found.
pub fn scan_for_volumes(editor: &mut Editor, reach: Reach) -> Result<()> {
    let found = with_progress("searching for file systems", |progress| {
        search(editor.image(), editor.detected_volumes(), reach, progress)
    })?;
    editor.adopt_volumes(found);
    Ok(())
}

fn disk_json(editor: &Editor, only: Option<u64>) -> Json {
    let disk = editor.disk_state();
    let labels = disk.labels.iter().map(|label| {
        let partitions = label.partitions.iter().map(|partition| {
            json!({
                "slot": partition.slot,
                "type": partition.kind,
                "offset": partition.offset,
                "size": partition.length,
            })
        });
        json!({
            "name": label.title,
            "offset": label.offset,
            "partitions": partitions.collect::<Json>(),
            "warnings": label.warnings,
        })
    });
    let shown = (1..)
        .zip(disk.volumes())
        .filter(|(_, volume)| only.is_none_or(|only| only == volume.start()));
    let stages = editor.document().dump().into_iter().flat_map(|dump| &dump.chain);
    json!({
        "filesystems": shown.map(|(part, volume)| volume_json(volume, part)).collect::<Json>(),
        "labels": labels.collect::<Json>(),
        "size": editor.image().len(),
        "compression": editor.document().compression(),
        "swapped": editor.document().is_swapped(),
        "mapping": stages.map(|stage| stage.name.as_str()).collect::<Json>(),
        "foreign": editor.foreign(),
    })
}

fn volume_json(volume: &OpenVolume, part: usize) -> Json {
    let (found, volume) = (&volume.detected, &volume.reader);
    let geometry = volume.geometry();
    let other = |other: &Candidate| json!({ "format": other.format.name, "score": other.score });
    let choices = volume.choices().into_iter().map(|choice| {
        json!({
            "option": choice.name,
            "value": choice.value,
            "alternatives": choice.describe_alternatives(),
            "evidence": choice.evidence,
        })
    });
    let facts = volume.facts().into_iter().map(|(name, value)| (name.to_owned(), value.into()));
    json!({
        "format": geometry.format.name,
        "family": geometry.format.family,
        "offset": geometry.start,
        "block_size": geometry.block_size,
        "part": part,
        "title": geometry.format.title,
        "size": geometry.bytes().end - geometry.start,
        "blocks": geometry.blocks,
        "inodes": geometry.inodes.end.saturating_sub(geometry.inodes.start),
        "byte_order": geometry.order.name(),
        "score": found.best.score,
        "evidence": found.best.evidence,
        "alternatives": found.others.iter().map(other).collect::<Json>(),
        "assumed": geometry.assumed,
        "doubts": found.doubts,
        "notices": geometry.notices,
        "facts": facts.collect::<serde_json::Map<_, _>>(),
        "choices": choices.collect::<Json>(),
        "verified": geometry.format.verified,
    })
}
