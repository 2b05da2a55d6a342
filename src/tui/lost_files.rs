//! The search for files that nothing points to. It follows each check that finds damage.

use std::sync::Arc;

use super::analysis::AnalysisKey;
use super::app::App;
use super::jobs::{Finish, JobKind};
use super::panes::{LostBlocks, Pane};
use crate::editor::Place;
use crate::rescue::{Recovery, Scope, search};
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};
use crate::volume::Code;

/// The result of the last search. It stays on screen until the next one is ready.
pub struct LostFiles {
    key: AnalysisKey,
    recovery: Arc<Recovery>,
}

impl App {
    /// What the last search found, if that was in the current volume.
    pub(super) fn recovery(&self) -> Option<&Arc<Recovery>> {
        let latest = self.lost_files.as_ref();
        latest.filter(|it| it.key.1 == self.editor.current_start()).map(|it| &it.recovery)
    }

    /// Call it when a check has ended. A sound volume is never searched.
    pub(super) fn search_if_damaged(&mut self) {
        // The files of a shifted dump are not lost, and come back when it is realigned.
        let is_shifted = self.analysis.faults().any(|finding| finding.code == Code::DumpShifted);
        if self.analysis.fault_count() == 0 || is_shifted {
            self.jobs.stop(JobKind::Search);
            self.show_lost_files(None);
        } else if !self.is_search_current() {
            self.start_search(JobKind::Search, Box::new(|_| Ok(String::new())));
        }
    }

    fn is_search_current(&self) -> bool {
        self.lost_files.as_ref().is_some_and(|it| it.key == self.analysis_key())
    }

    /// Runs `then` once the search is up to date, which may be at once.
    pub(super) fn after_search(
        &mut self,
        then: impl FnOnce(&mut Self) -> Result<String> + Send + 'static,
    ) -> Result<String> {
        self.editor.volume()?;
        if self.is_search_current() {
            return then(self);
        }
        self.jobs.stop(JobKind::Search);
        self.start_search(JobKind::Foreground, Box::new(then));
        Ok(String::new())
    }

    fn start_search(&mut self, kind: JobKind, then: Finish) {
        let (Ok(volume), key) = (self.editor.volume(), self.analysis_key()) else { return };
        let work = move |progress: &Progress| search(&*volume, Scope::Lost, progress);
        self.jobs.start(kind, "looking for lost files", work, move |app, recovery| {
            if key == app.analysis_key() {
                app.show_lost_files(Some(LostFiles { key, recovery: Arc::new(recovery) }));
                return then(app);
            }
            // These results are out of date. If nobody waits, the next check starts a new search.
            if kind == JobKind::Foreground { app.after_search(then) } else { Ok(String::new()) }
        });
    }

    fn show_lost_files(&mut self, lost_files: Option<LostFiles>) {
        let count = |app: &Self| app.recovery().map_or(0, |recovery| recovery.found().len());
        let is_news = count(self) == 0 && self.message.is_none();
        self.lost_files = lost_files;
        let recovery = self.recovery().cloned();
        let may_move = self.focus == Pane::Tree && self.layers.visible().is_empty();
        self.tree.set_recovery(&mut self.editor, recovery.clone(), may_move);
        self.hex.update_recovery(recovery.clone());
        if let Some(list) = self.layers.find_mut::<LostBlocks>() {
            list.update(&mut self.editor, recovery.as_deref());
        }
        if is_news && count(self) > 0 && self.layers.visible().is_empty() {
            let files = counted(count(self), "lost file");
            self.say(format!("found {files}; see \"recovered\" in the tree"));
        }
    }

    /// Makes what is selected in the tree part of the volume.
    pub(super) fn adopt_selected(&mut self) -> Result<String> {
        let number = self.tree.adoptable(&self.editor).ok_or_else(|| {
            fail!("select a file under \"recovered\" in the tree, or use :adopt all")
        })?;
        self.after_search(move |app| {
            let recovery = app.recovery().filter(|recovery| recovery.get(number).is_some());
            let recovery = recovery.ok_or(fail!("that file is no longer lost"))?.clone();
            app.hex.file = None;
            app.focus_on(Pane::Tree);
            let place = recovery.get(number).map(|found| Place::Path(found.path.clone()));
            let job = app.editor.adopt(recovery, Some(number), None)?;
            app.present(job.then(|editor, message| {
                // The adoption stands even if the path leads nowhere, as under a damaged parent.
                let _ = place.map(|place| editor.go_to(&place));
                Ok(message)
            }))
        })
    }
}
