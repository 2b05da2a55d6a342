//! Background work after opening and after each edit: owners, faults and changes.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use super::app::App;
use super::jobs::{Finish, JobKind};
use super::panes::Pane;
use super::popups;
use crate::check::{CheckReport, check};
use crate::diff::{differing_bytes, files_holding};
use crate::formats::{Reach, is_worth_scanning, search};
use crate::support::numbers::counted;
use crate::support::{Progress, Result};
use crate::volume::{Finding, OwnerMap, Severity};

/// The revision, and the start of the volume, that an analysis covers.
pub type AnalysisKey = (u64, u64);

#[derive(Default)]
pub struct Analysis {
    /// It stays on screen until the next one is ready.
    latest: Option<Results>,
    started_for: Option<AnalysisKey>,
    has_scanned: bool,
}

struct Results {
    key: AnalysisKey,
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

    /// Errors and warnings. Healthy disks have notes too, so those are not marked on screen.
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

    pub fn worst_in(&self, bytes: Range<u64>) -> Option<Severity> {
        self.faults_in(bytes).map(|finding| finding.severity).min()
    }

    pub fn severity_of_inode(&self, volume_start: u64, inode: u64) -> Option<Severity> {
        self.of_volume(volume_start)?.worst_by_inode.get(&inode).copied()
    }

    pub fn is_file_changed(&self, volume_start: u64, inode: u64) -> bool {
        self.of_volume(volume_start).is_some_and(|results| results.changed_files.contains(&inode))
    }

    fn of_volume(&self, volume_start: u64) -> Option<&Results> {
        self.latest.as_ref().filter(|results| results.key.1 == volume_start)
    }

    pub fn changed_bytes(&self) -> &[Range<u64>] {
        self.latest.as_ref().map_or(&[], |results| &results.changed_bytes)
    }

    pub fn has_changes(&self) -> bool {
        !self.changed_bytes().is_empty()
    }
}

impl App {
    /// The first error or warning about the structure under the cursor, or about its file.
    pub(super) fn finding_on_structure(&self) -> Option<&Finding> {
        let structure = self.editor.view().structure.as_ref()?;
        let is_of_file =
            |it: &&Finding| structure.inode.is_some_and(|own| it.inodes.contains(&own));
        let in_bytes = self.analysis.faults_in(structure.root.range()).next();
        in_bytes.or_else(|| self.analysis.faults().find(is_of_file))
    }

    pub(super) fn analysis_key(&self) -> AnalysisKey {
        (self.editor.revision(), self.editor.current_start())
    }

    pub(super) fn start_background_work(&mut self) {
        self.editor.document().prepare_for_edits();
        if self.analysis.started_for != Some(self.analysis_key()) {
            self.start_loading_original();
            self.start_analysis(JobKind::Analysis, Box::new(|_| Ok(String::new())));
        }
        if self.editor.is_match_uncounted()
            && let Ok(job) = self.editor.collect_matches()
        {
            self.jobs.start(JobKind::Count, "counting", job.work, |_, _| Ok(String::new()));
        }
        if !std::mem::replace(&mut self.analysis.has_scanned, true) {
            self.start_scan(JobKind::Scan);
        }
    }

    /// Runs `then` once the analysis is up to date, which may be at once.
    pub(super) fn after_analysis(
        &mut self,
        then: impl FnOnce(&mut Self) -> Result<String> + Send + 'static,
    ) -> Result<String> {
        if self.analysis.latest.as_ref().map(|it| it.key) == Some(self.analysis_key()) {
            return then(self);
        }
        self.jobs.stop(JobKind::Analysis);
        self.start_analysis(JobKind::Foreground, Box::new(then));
        Ok(String::new())
    }

    fn start_analysis(&mut self, kind: JobKind, then: Finish) {
        let key = self.analysis_key();
        self.analysis.started_for = Some(key);
        let mut volume = self.editor.current_volume().cloned();
        let (original, image) =
            (self.editor.document().original_if_known().clone(), self.editor.image().clone());
        let work = move |progress: &Progress| {
            let changed_bytes = differing_bytes(&original, &image, progress)?;
            let report = volume
                .as_ref()
                .map(|volume| {
                    let report = check(&*volume.reader, progress);
                    report.map(|report| {
                        report.with_doubts(volume.geometry(), &volume.detected.doubts)
                    })
                })
                .transpose()?;
            let owner_map =
                volume.as_mut().map(|volume| volume.fresh_owner_map(progress)).transpose()?;
            let changed_files =
                volume.map(|volume| files_holding(&volume, &changed_bytes)).unwrap_or_default();
            let worst_by_inode = report.as_ref().map(worst_by_inode).unwrap_or_default();
            Ok(Results { key, owner_map, report, worst_by_inode, changed_bytes, changed_files })
        };
        self.jobs.start(kind, "checking", work, move |app, results| {
            if results.key == app.analysis_key() {
                app.adopt_analysis(results);
                return then(app);
            }
            // A scan has changed the volumes meanwhile, so these results are out of date.
            app.start_analysis(kind, then);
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
            self.editor.adopt_owner_map(results.key.1, owner_map);
        }
        // Freeing the names of a big volume takes longer than a frame may.
        if let Some(outdated) = self.analysis.latest.replace(results) {
            let _ = std::thread::Builder::new().spawn(move || drop(outdated));
        }
        if self.tree.is_filtered() {
            self.tree.rebuild(&self.editor);
        }
        self.search_if_damaged();
        popups::refresh_findings(self);
    }

    pub(super) fn start_scan(&mut self, kind: JobKind) {
        let (image, known) = (self.editor.image().clone(), self.editor.detected_volumes());
        let work = move |progress: &Progress| {
            let is_wanted = kind != JobKind::Scan || is_worth_scanning(&image, &known);
            if is_wanted {
                search(&image, known, Reach::Everything, progress)
            } else {
                Ok(Vec::new())
            }
        };
        self.jobs.start(kind, "scanning", work, move |app, found| {
            let had_none = app.editor.current_volume().is_none() && app.editor.cursor().offset == 0;
            let count = app.editor.adopt_volumes(found);
            if count > 0 && had_none && app.hex.typing.is_none() {
                app.editor.choose_part(1)?;
                app.focus_on(Pane::Tree);
                let notices = app.editor.volume_notices();
                app.announce(notices);
            }
            Ok(match count {
                0 if kind == JobKind::Scan => String::new(),
                0 => "no other file systems were found".to_owned(),
                _ if app.message.is_some() => String::new(),
                _ => format!("the search found {}; see the tree", counted(count, "file system")),
            })
        });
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
