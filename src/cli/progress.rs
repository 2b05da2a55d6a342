//! A line on the terminal that says how far long work has come.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::support::Progress;

const PERIOD: Duration = Duration::from_millis(250);

struct Line {
    changed: Instant,
    width: usize,
}

impl Line {
    fn show(&mut self, text: &str) {
        // A terminal that can't be written to must not stop the work.
        let _ = write!(io::stderr(), "\r{text:width$}\r", width = self.width);
        *self = Self { changed: Instant::now(), width: text.len() };
    }
}

/// Runs `work`, and on a terminal shows how far it has come if it takes a while.
pub fn with_progress<T>(doing: &'static str, work: impl FnOnce(&Progress) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(&Progress::default());
    }
    let line = Arc::new(Mutex::new(Line { changed: Instant::now(), width: 0 }));
    let watched = line.clone();
    let outcome = work(&Progress::watched_by(move |percent| {
        let mut line = watched.lock().unwrap_or_else(PoisonError::into_inner);
        if line.changed.elapsed() >= PERIOD {
            line.show(&format!("{doing} {percent:3}%"));
        }
    }));
    let mut line = line.lock().unwrap_or_else(PoisonError::into_inner);
    if line.width > 0 {
        line.show("");
    }
    outcome
}
