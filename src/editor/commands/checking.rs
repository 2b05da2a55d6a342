//! Commands that check, repair and compare. The subcommands and the screen use the same jobs.

use std::path::{Path, PathBuf};

use super::arguments::{Argument, FILE, one_of};
use super::{Command, Comparison, Job, List, Outcome, commands};
use crate::check::{CheckReport, Repair, RepairOptions, check};
use crate::diff::Diff;
use crate::dump::mapfile;
use crate::editor::splices::realign_and_repair;
use crate::editor::{Document, Editor, OpenOptions, Selection};
use crate::formats::Reach;
use crate::rescue::repair;
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::volume::{Code, DiskState};

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Check the volume, and list the findings.
    "check" => Ok(editor.check()?.map(List::Findings)),
    /// Apply the safe fixes. Add all for the other fixes too, or trust-reading to repair a volume
    /// that may be misread.
    "repair" [first: REPAIR_OPTION, second: REPAIR_OPTION] => repair_as_told(editor, [first, second]),
    /// List the differences from the original, or from another image.
    "diff" [image: FILE.named("IMAGE")] => Ok(match image {
        Some(path) => diff_with_file(path),
        None => Outcome::from(editor.diff(None).map(List::Differences)),
    }),
    /// Load a GNU ddrescue mapfile, which says which sectors were not read.
    "mapfile" (file: FILE) => editor.read_mapfile(&file),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum RepairOption {
    All,
    TrustReading,
}

const REPAIR_OPTION: Argument<RepairOption> = one_of![
    /// Also apply the fixes that guess, or that lose something
    "all" => RepairOption::All,
    /// Repair even though the disk may have been misread
    "trust-reading" => RepairOption::TrustReading,
];

/// A repair with more fixes is recorded as one step, since each step costs a write to the journal.
const MAX_SEPARATE_STEPS: usize = 100;

fn repair_as_told(editor: &Editor, given: [Option<RepairOption>; 2]) -> Result<Job<List>> {
    let has = |option| given.contains(&Some(option));
    let options = RepairOptions {
        all: has(RepairOption::All),
        trusts_reading: has(RepairOption::TrustReading),
    };
    Ok(editor.repair(options)?.then(|_, repair| match repair.refusal() {
        Some(shift) if shift.code == Code::DumpShifted => {
            Err(fail!("not repaired. {}", shift.message))
        }
        Some(doubt) => Err(fail!(
            "not repaired. {} If you are sure that it is read correctly, use repair trust-reading",
            doubt.message
        )),
        None => Ok(List::Repair(repair)),
    }))
}

/// Opens another image read-only, with all the volumes that can be found in it.
pub fn open_to_compare(path: PathBuf) -> Job<DiskState> {
    let open = Job::new("opening", move |progress| {
        let options = OpenOptions { read_only: true, ..OpenOptions::default() };
        let selection = Selection { reach: Reach::Gaps, ..Selection::default() };
        let document = Document::open(&path, &options, progress)?;
        Ok((document.damage(), Editor::open(document, &selection, progress)?.disk_state().clone()))
    });
    open.then(|editor, (damage, other)| {
        editor.document.add_notices(damage);
        Ok(other)
    })
}

fn diff_with_file(path: PathBuf) -> Outcome {
    let compare = |editor: &mut Editor, other| Ok(editor.diff(Some(other)).map(List::Differences));
    open_to_compare(path).then(compare).into()
}

impl Editor {
    pub fn check(&self) -> Result<Job<CheckReport>> {
        let (volume, doubts) = (self.volume()?, self.doubts());
        Ok(Job::new("checking", move |progress| {
            Ok(check(&*volume, progress)?.with_doubts(volume.geometry(), &doubts))
        }))
    }

    /// Works out the fixes, and then commits them.
    pub fn repair(&self, options: RepairOptions) -> Result<Job<Repair>> {
        let volume = self.current_volume().ok_or_else(|| self.no_volume())?.clone();
        let doubts = self.doubts();
        let job = Job::new("repairing", move |progress| {
            realign_and_repair(&volume, progress, |volume| {
                repair(volume, &doubts, options, progress)
            })
        });
        Ok(job.then(|editor, repair| {
            match &repair.steps[..] {
                steps @ [.., (_, last)] if steps.len() > MAX_SEPARATE_STEPS => {
                    let name = format!("repair: {}", counted(steps.len(), "fix"));
                    editor.commit(&name, last.clone())?;
                }
                steps => {
                    for (name, image) in steps {
                        editor.commit(name, image.clone())?;
                    }
                }
            }
            Ok(repair)
        }))
    }

    /// What changed from `other`, or else from the original, to the document as it is now.
    pub fn diff(&self, other: Option<DiskState>) -> Job<Comparison> {
        let old = other.clone().unwrap_or_else(|| self.original_state());
        let new = self.disk_state().clone();
        Job::new("comparing", move |progress| {
            Ok(Comparison { diff: Diff::between(old, new, progress)?, other })
        })
    }

    pub fn read_mapfile(&mut self, path: &Path) -> Result<()> {
        self.document.require_unspliced("load the mapfile")?;
        let unread = mapfile::read(path)?;
        self.with_document(|document| document.set_mapfile(unread));
        Ok(())
    }
}
