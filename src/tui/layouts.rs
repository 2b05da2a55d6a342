//! Has the panes follow a header that is saved, in the user's text editor or anywhere else.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::app::App;
use super::terminal::Terminal;
use super::text_editor;
use crate::support::{Result, escape_path};

const WATCH_PERIOD: Duration = Duration::from_millis(500);

/// When the headers that the placements come from were last written.
#[derive(Default)]
pub struct HeaderWatch(Vec<(PathBuf, Option<SystemTime>)>);

impl HeaderWatch {
    /// How soon to look again, if there is anything to watch.
    pub fn next_tick(&self) -> Option<Duration> {
        self.0.first().map(|_| WATCH_PERIOD)
    }
}

impl App {
    /// Loads the headers again if one has been saved since the last call.
    pub(super) fn watch_headers(&mut self) {
        if self.jobs.is_busy() {
            return;
        }
        let before = std::mem::replace(&mut self.header_watch.0, self.editor.header_times());
        let is_saved = |(path, time): &&(PathBuf, Option<SystemTime>)| {
            time.is_some() && before.iter().any(|(known, then)| known == path && then != time)
        };
        if let Some((path, _)) = self.header_watch.0.iter().find(is_saved).cloned() {
            let outcome = self.reload(&path);
            self.report(outcome);
        }
    }

    fn reload(&mut self, saved: &Path) -> Result<String> {
        self.header_watch.0 = self.editor.header_times();
        self.editor.change_headers(|_| ())?;
        Ok(format!("loaded {}", escape_path(saved)))
    }
}

pub fn edit(app: &mut App, terminal: &mut Terminal, path: &Path) -> Result<String> {
    terminal.while_restored(|| text_editor::run(path)).flatten()?;
    app.reload(path)
}
