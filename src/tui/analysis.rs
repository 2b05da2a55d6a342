//! What the background works out after opening and after each edit: owners, faults and changes.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use super::app::App;
use super::jobs::{Finish, JobKind};
use super::panes::Pane;
use crate::check::{CheckReport, check};
use crate::diff::{differing_bytes, files_holding};
use crate::formats::scan;
use crate::support::numbers::counted;
use crate::support::{Progress, Result};
use crate::volume::{Finding, OwnerMap, Severity};

/// The revision, and the start of the volume, that an analysis is of.
type Subject = (u64, u64);

#[derive(Default)]
pub struct Analysis {
    /// It stays on screen until the next one is ready.
    latest: Option<Results>,
    started_for: Option<Subject>,
    has_swept: bool,
}

struct Results {
    subject: Subject,
    owner_map: Option<Arc<OwnerMap>>,
    report: Option<CheckReport>,
    worst_by_inode: HashMap<u64, Severity>,
    changed_bytes: Vec<Range<u64>>,
    changed_files: BTreeSet<u64>,
}

impl Analysis {
    pub fn report(&self) -> Option<&CheckReport> {
        self.latest.as_ref()?.report.as_ref()
    }

    pub fn findings(&self) -> &[Finding] {
        self.report().map_or(&[], |report| &report.findings)
    }

    /// Errors and warnings. Notes are what healthy disks have too, so they mark nothing.
    pub fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.findings().iter().filter(|finding| finding.severity != Severity::Note)
    }

    pub fn fault_count(&self) -> usize {
        self.faults().count()
    }

    pub fn faults_in(&self, bytes: Range<u64>) -> impl Iterator<Item = &Finding> {
        self.faults().filter(move |finding| {
            finding.bytes.start < bytes.end && bytes.start < finding.bytes.end
        })
    }

    pub fn severity_of_inode(&self, volume_start: u64, inode: u64) -> Option<Severity> {
        self.of_volume(volume_start)?.worst_by_inode.get(&inode).copied()
    }

    pub fn is_file_changed(&self, volume_start: u64, inode: u64) -> bool {
        self.of_volume(volume_start).is_some_and(|results| results.changed_files.contains(&inode))
    }

    fn of_volume(&self, volume_start: u64) -> Option<&Results> {
        self.latest.as_ref().filter(|results| results.subject.1 == volume_start)
    }

    pub fn changed_bytes(&self) -> &[Range<u64>] {
        self.latest.as_ref().map_or(&[], |results| &results.changed_bytes)
    }

    pub fn has_changes(&self) -> bool {
        !self.changed_bytes().is_empty()
    }
}

impl App {
    fn analysis_subject(&self) -> Subject {
        (self.editor.revision(), self.editor.current_start())
    }

    pub(super) fn start_background_work(&mut self) {
        self.editor.document().prepare_for_edits();
        if self.analysis.started_for != Some(self.analysis_subject()) {
            self.start_loading_original();
            self.start_analysis(JobKind::Analysis, Box::new(|_| Ok(String::new())));
        }
        if !std::mem::replace(&mut self.analysis.has_swept, true) && self.editor.is_worth_scanning()
        {
            self.start_scan(JobKind::Scan);
        }
    }

    /// Runs `then` once the survey is up to date, which may be at once.
    pub(super) fn after_analysis(
        &mut self,
        then: impl FnOnce(&mut Self) -> Result<String> + Send + 'static,
    ) -> Result<String> {
        if self
            .analysis
            .latest
            .as_ref()
            .is_some_and(|results| results.subject == self.analysis_subject())
        {
            return then(self);
        }
        self.jobs.stop(JobKind::Analysis);
        self.start_analysis(JobKind::Foreground, Box::new(then));
        Ok(String::new())
    }

    fn start_analysis(&mut self, job_kind: JobKind, then: Finish) {
        let subject = self.analysis_subject();
        self.analysis.started_for = Some(subject);
        let (mut volume, unread) =
            (self.editor.current_volume().cloned(), self.editor.unread.clone());
        let (original, image) =
            (self.editor.document().original_if_known().clone(), self.editor.image().clone());
        let work = move |progress: &Progress| {
            let changed_bytes = differing_bytes(&original, &image, progress)?;
            let report = volume
                .as_ref()
                .map(|volume| check(&*volume.reader, &unread, progress))
                .transpose()?;
            let owner_map =
                volume.as_mut().map(|volume| volume.fresh_owner_map(progress)).transpose()?;
            let changed_files =
                volume.map(|volume| files_holding(&volume, &changed_bytes)).unwrap_or_default();
            let worst_by_inode = report.as_ref().map(worst_by_inode).unwrap_or_default();
            Ok(Results { subject, owner_map, report, worst_by_inode, changed_bytes, changed_files })
        };
        self.jobs.start(job_kind, "checking", work, move |app, results| {
            if results.subject == app.analysis_subject() {
                app.adopt_analysis(results);
                return then(app);
            }
            // A scan that ended meanwhile has overtaken it.
            app.start_analysis(job_kind, then);
            Ok(String::new())
        });
    }

    /// A large undo record takes seconds to read, so the analysis runs without it and then again.
    fn start_loading_original(&mut self) {
        let Some(load) = self.editor.document().original_loader() else { return };
        let work = move |_: &Progress| {
            load();
            Ok(())
        };
        self.jobs.start(JobKind::UndoRecord, "reading the undo record", work, |app, ()| {
            app.analysis.started_for = None;
            Ok(String::new())
        });
    }

    fn adopt_analysis(&mut self, results: Results) {
        if let Some(owner_map) = results.owner_map.clone() {
            self.editor.adopt_owner_map(results.subject.1, owner_map);
        }
        // Freeing the names of a big volume takes longer than a frame may.
        if let Some(outdated) = self.analysis.latest.replace(results) {
            let _ = std::thread::Builder::new().spawn(move || drop(outdated));
        }
        self.tree.note_nameless(&self.editor, self.analysis.findings());
        self.refresh_findings();
    }

    pub(super) fn start_scan(&mut self, job_kind: JobKind) {
        let image = self.editor.image().clone();
        self.jobs.start(
            job_kind,
            "scanning",
            move |progress| scan(&image, progress),
            move |app, found| {
                let was_lost =
                    app.editor.current_volume().is_none() && app.editor.cursor().offset == 0;
                let count = app.editor.adopt_volumes(found);
                if count > 0 && was_lost && app.hex.typing.is_none() {
                    app.editor.choose_part(1)?;
                    app.focus_on(Pane::Tree);
                    let notices = app.editor.volume_notices();
                    app.announce(notices);
                }
                Ok(match count {
                    0 if job_kind == JobKind::Scan => String::new(),
                    0 => "no further file system was found".to_owned(),
                    _ if app.message.is_some() => String::new(),
                    count => format!(
                        "found {} by searching; see the tree",
                        counted(count, "file system")
                    ),
                })
            },
        );
    }
}

fn worst_by_inode(report: &CheckReport) -> HashMap<u64, Severity> {
    let mut worst = HashMap::new();
    for finding in report.findings.iter().filter(|finding| finding.severity != Severity::Note) {
        for inode in &finding.inodes {
            let severity = worst.entry(*inode).or_insert(finding.severity);
            *severity = finding.severity.min(*severity);
        }
    }
    worst
}
