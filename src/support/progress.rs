//! How far a long piece of work has come, and a way to stop it from another thread.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Error, Result};

/// Shared between a long piece of work, which reports to it, and whoever shows or cancels it.
#[derive(Clone, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Default)]
struct Shared {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
    must_finish: AtomicBool,
    is_in_background: bool,
    watcher: Option<Mutex<Watcher>>,
}

struct Watcher {
    period: Duration,
    last_call: Instant,
    call: Box<dyn FnMut(Option<u64>) + Send>,
}

impl Watcher {
    fn new(period: Duration, call: impl FnMut(Option<u64>) + Send + 'static) -> Mutex<Self> {
        Mutex::new(Self { period, last_call: Instant::now(), call: Box::new(call) })
    }
}

impl Progress {
    /// The work itself passes the percentage to `call`, at most once in each `period`.
    pub fn watched(period: Duration, call: impl FnMut(Option<u64>) + Send + 'static) -> Self {
        Self(Arc::new(Shared { watcher: Some(Watcher::new(period, call)), ..Shared::default() }))
    }

    /// For work that must not hold up the user's keys. It takes one core, and gives that up once
    /// in each `period`.
    pub fn in_background(period: Duration) -> Self {
        let watcher = Some(Watcher::new(period, |_| std::thread::yield_now()));
        Self(Arc::new(Shared { watcher, is_in_background: true, ..Shared::default() }))
    }

    /// How many threads the work may use.
    pub fn threads(&self) -> usize {
        if self.0.is_in_background { 1 } else { super::parallel::threads() }
    }

    /// Starts a stage of `total` units.
    pub fn begin(&self, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    /// Counts finished units. Fails once the work has been cancelled.
    pub fn advance(&self, units: u64) -> Result<()> {
        self.count(units);
        if self.0.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// As [`Progress::advance`], for work that can't be cancelled.
    pub fn count(&self, units: u64) {
        self.0.done.fetch_add(units, Relaxed);
        self.pulse();
    }

    /// Calls the watcher if it is due. For work that can't be cancelled at this point.
    pub fn pulse(&self) {
        if let Some(Ok(mut watcher)) = self.0.watcher.as_ref().map(Mutex::try_lock)
            && watcher.last_call.elapsed() >= watcher.period
        {
            (watcher.call)(self.percent());
            watcher.last_call = Instant::now();
        }
    }

    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Tells whoever shows the progress that the work will not heed [`Progress::cancel`].
    pub fn set_must_finish(&self) {
        self.0.must_finish.store(true, Relaxed);
    }

    pub fn must_finish(&self) -> bool {
        self.0.must_finish.load(Relaxed)
    }

    /// `None` until a stage has begun.
    pub fn percent(&self) -> Option<u64> {
        let done = u128::from(self.0.done.load(Relaxed)) * 100;
        done.checked_div(self.0.total.load(Relaxed).into()).map(|percent| percent.min(100) as u64)
    }
}

#[cfg(test)]
#[test]
fn a_watcher_is_called_only_when_its_period_is_over() {
    for (period, expected) in [(Duration::ZERO, &[None, Some(25)][..]), (Duration::MAX, &[])] {
        let (sender, heard) = std::sync::mpsc::channel();
        let progress = Progress::watched(period, move |percent| sender.send(percent).unwrap());
        progress.pulse();
        progress.begin(8);
        progress.advance(2).unwrap();
        assert_eq!(heard.try_iter().collect::<Vec<_>>(), expected);
    }
}
