//! `dinode damage`

use std::path::{Path, PathBuf};

use super::progress::with_progress;
use super::source::{OpenArgs, Source};
use super::{Output, SUCCESS, Subcommand};
use crate::editor::Document;
use crate::image::NewFile;
use crate::learn::damage::{self, Kind};
use crate::support::{Result, escape_path, usage};

/// Make a damaged copy to practise on, with the answer as a patch
///
/// The same image, kind and seed always give the same copy.
#[derive(clap::Args)]
pub struct Damage {
    /// List the kinds of damage
    #[arg(long, exclusive = true)]
    list: bool,
    /// The kind of damage; repeat the option for more than one fault
    #[arg(long, value_parser = damage::kind_named, required_unless_present = "list")]
    kind: Vec<&'static Kind>,
    /// Decides what gets damaged; give each student a different seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The damaged copy to write
    #[arg(short, long = "output", value_name = "OUT", required_unless_present = "list")]
    out: Option<PathBuf>,
    /// Where to write the answer, a patch for 'dinode apply OUT' [default: OUT.answer]
    #[arg(long, value_name = "FILE")]
    answer: Option<PathBuf>,
    /// Overwrite OUT and the answer
    #[arg(long)]
    force: bool,
    /// An undamaged disk image
    #[arg(required_unless_present = "list")]
    image: Option<PathBuf>,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Subcommand for Damage {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let (Some(image), Some(copy)) = (&self.image, &self.out) else {
            let row = |kind: &Kind| vec![kind.name.to_owned(), kind.summary.to_owned()];
            out.table(damage::KINDS.iter().map(row))?;
            return Ok(SUCCESS);
        };
        let answer_path =
            self.answer.clone().unwrap_or_else(|| copy.with_added_extension("answer"));
        self.require_room_for_answer(&answer_path, [image, copy])?;
        let mut editor =
            Source { image: image.clone(), open_args: self.open_args.clone() }.open()?;
        let mut faults = Vec::new();
        for (kind, turn) in self.kind.iter().zip(0..) {
            let sound = editor.image().clone();
            let seed = self.seed.wrapping_add(turn);
            let (broken, what) = damage::apply(&*editor.volume()?, kind, seed)?;
            editor.commit(&what, broken)?;
            faults.push((what, sound));
        }
        let mut answer = Document::in_memory(&escape_path(copy), editor.image().clone());
        for (what, sound) in faults.iter().rev() {
            answer.commit(&format!("undo the damage: {what}"), sound.clone())?;
        }
        let written = with_progress("writing", |progress| {
            editor.document().save_copy(copy, self.force, progress)
        })?;
        answer.write_patch(&answer_path, self.force)?;
        faults.iter().try_for_each(|(what, _)| out.line(format_args!("damage: {what}")))?;
        out.line(written)?;
        out.line(format_args!("wrote the answer to {}", escape_path(&answer_path)))?;
        Ok(SUCCESS)
    }
}

impl Damage {
    /// Checked first, so that a refusal leaves no copy without its answer.
    fn require_room_for_answer(&self, answer: &Path, images: [&Path; 2]) -> Result<()> {
        let shown = escape_path(answer);
        let resolved =
            |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        if images.into_iter().any(|image| resolved(image) == resolved(answer)) {
            return Err(usage!("{shown} is a disk image; choose another name for the answer"));
        }
        NewFile::for_user(answer, self.force, &images).map(drop)
    }
}
