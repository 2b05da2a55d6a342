//! A progress line on the terminal.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crate::editor::Editor;
use crate::editor::commands::Job;
use crate::support::{Progress, Result};

const PERIOD: Duration = Duration::from_millis(250);

pub fn run_job<T: 'static>(job: Job<T>, editor: &mut Editor) -> Result<T> {
    with_progress(job.doing, |progress| job.run(editor, progress))
}

/// Runs `work`, and on a terminal shows its progress if it takes a while.
pub fn with_progress<T>(doing: &'static str, work: impl FnOnce(&Progress) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(&Progress::default());
    }
    let line = move |percent: Option<u64>| format!("{doing} {:3}%", percent.unwrap_or(0));
    let was_shown = Arc::new(AtomicBool::new(false));
    let is_shown = was_shown.clone();
    let outcome = work(&Progress::watched(PERIOD, move |percent| {
        is_shown.store(true, Relaxed);
        let _ = write!(io::stderr(), "\r{}", line(percent));
    }));
    if was_shown.load(Relaxed) {
        let _ = write!(io::stderr(), "\r{}\r", " ".repeat(line(None).len()));
    }
    outcome
}
