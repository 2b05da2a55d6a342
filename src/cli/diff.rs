//! `dinode diff`

use std::ffi::OsString;
use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::layouts::LayoutArgs;
use super::output::warn;
use super::progress::run_job;
use super::source::{Source, parse_place};
use super::{Output, Subcommand};
use crate::diff;
use crate::formats::Reach;
use crate::support::numbers::counted;
use crate::support::{Result, usage};

/// Compare two images, or an image with its original
///
/// Exits with 0 if they are the same, 1 if they differ, and 2 if it could not run.
#[derive(clap::Args)]
pub struct Diff {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// The newer image. Without it, IMAGE is compared with its original, before any save
    other: Option<PathBuf>,
    /// Where to place the layout of --as, so that changes there are shown by field name
    #[arg(long, value_name = "PLACE", requires = "layout")]
    at: Option<OsString>,
    #[command(flatten)]
    layout_args: LayoutArgs,
}

const TROUBLE: u8 = 2;

impl Subcommand for Diff {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_quietly(Reach::Gaps)?;
        let mut earlier = None;
        if let Some(later) = &self.other {
            earlier = Some(editor.disk_state().clone());
            editor = self.source.open_args.open(later, Reach::Gaps)?;
        }
        match (&self.at, &self.layout_args.layout) {
            (Some(place), _) => self.layout_args.go_to(&mut editor, &parse_place(place)?)?,
            (None, Some(_)) => {
                return Err(usage!("give the position of the layout with --at PLACE"));
            }
            (None, None) => {}
        }
        let diff = run_job(editor.diff(earlier), &mut editor)?.diff;
        editor.take_notices().into_iter().for_each(warn);
        if self.json { out.json(&diff_json(&diff)) } else { print_diff(&diff, out) }?;
        Ok(u8::from(!diff.is_empty()))
    }

    fn failure_code(&self) -> u8 {
        TROUBLE
    }
}

pub fn print_diff(diff: &diff::Diff, out: &mut Output) -> Result<()> {
    let rows = diff
        .differences
        .iter()
        .map(|difference| vec![difference.subject.clone(), difference.change_text("→")]);
    out.table(rows)?;
    if diff.unlisted_bytes > 0 {
        out.line(format_args!("and {} more", counted(diff.unlisted_bytes, "byte")))?;
    }
    if let Some((old, new)) = diff.lengths {
        out.line(format_args!("the image's length  {old} → {new}"))?;
    }
    if !diff.files.is_empty() {
        out.line("")?;
    }
    for file in &diff.files {
        out.line(file.heading())?;
        file.lines
            .iter()
            .try_for_each(|line| out.line(format_args!("  {} {}", line.sign, line.text)))?;
    }
    Ok(())
}

fn diff_json(diff: &diff::Diff) -> Json {
    let differences = diff.differences.iter().map(|difference| {
        json!({
            "subject": difference.subject,
            "field": difference.field,
            "old": difference.values.as_ref().map(|values| &values.0),
            "new": difference.values.as_ref().map(|values| &values.1),
            "offset": difference.bytes.start,
            "size": difference.bytes.end - difference.bytes.start,
            "inode": difference.inode,
        })
    });
    let files = diff.files.iter().map(|file| {
        let lines = file.lines.iter().map(|line| format!("{}{}", line.sign, line.text));
        json!({
            "path": file.path,
            "state": file.state.name(),
            "inode": file.inode,
            "aspects": file.aspects,
            "lines": lines.collect::<Json>(),
        })
    });
    json!({
        "differences": differences.collect::<Json>(),
        "unlisted_bytes": diff.unlisted_bytes,
        "files": files.collect::<Json>(),
        "lengths": diff.lengths,
    })
}
