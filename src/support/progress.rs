//! How far a long piece of work has come, and a way to stop it from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::{Error, Result};

#[derive(Clone, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Default)]
struct Shared {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
    watcher: Option<Box<dyn Fn(u64) + Send + Sync>>,
}

impl Progress {
    /// `watcher` is told the percentage whenever that changes, on the thread that does the work.
    pub fn watched_by(watcher: impl Fn(u64) + Send + Sync + 'static) -> Self {
        Self(Arc::new(Shared { watcher: Some(Box::new(watcher)), ..Shared::default() }))
    }

    /// Starts a stage of `total` units.
    pub fn begin(&self, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    /// Counts finished units. Fails once the work has been cancelled.
    pub fn advance(&self, units: u64) -> Result<()> {
        let before = self.0.done.fetch_add(units, Relaxed);
        if let Some(watcher) = &self.0.watcher
            && let Some(percent) =
                self.percent().filter(|now| Some(*now) != self.percent_at(before))
        {
            watcher(percent);
        }
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// `None` until a stage has begun.
    pub fn percent(&self) -> Option<u64> {
        self.percent_at(self.0.done.load(Relaxed))
    }

    fn percent_at(&self, done: u64) -> Option<u64> {
        done.saturating_mul(100).checked_div(self.0.total.load(Relaxed)).map(|it| it.min(100))
    }
}

#[cfg(test)]
#[test]
fn a_watcher_hears_of_each_percentage_once() {
    let (sender, heard) = std::sync::mpsc::channel();
    let progress = Progress::watched_by(move |percent| sender.send(percent).unwrap());
    progress.advance(7).unwrap();
    progress.begin(1000);
    (0..1200).for_each(|_| progress.advance(1).unwrap());
    assert!(heard.try_iter().eq(1..=100));
}
