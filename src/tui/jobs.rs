//! Long work, run off the drawing thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use super::app::App;
use crate::support::{Error, Progress, Result};

/// Work that ends within this never shows its progress.
const UNNOTICED: Duration = Duration::from_millis(300);
const PROGRESS_PERIOD: Duration = Duration::from_millis(125);
/// Waiting this long for a result spares a frame that would show nothing new.
const MOMENT: Duration = Duration::from_millis(20);

/// One job runs in each lane, and a newer one replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// The user asked for it, and keys wait for it.
    Foreground,
    Survey,
    Sweep,
}

pub type Finish = Box<dyn FnOnce(&mut App) -> Result<String> + Send>;

struct Running {
    id: u64,
    lane: Lane,
    doing: &'static str,
    progress: Progress,
    started: Instant,
}

pub struct Jobs {
    running: Vec<Running>,
    started: u64,
    sender: Sender<(u64, Finish)>,
    receiver: Receiver<(u64, Finish)>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Jobs {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self { running: Vec::new(), started: 0, sender, receiver, wake: Arc::new(|| {}) }
    }

    /// `wake` is called from a job's thread when it has a result.
    pub fn wake_with(&mut self, wake: impl Fn() + Send + Sync + 'static) {
        self.wake = Arc::new(wake);
    }

    /// Runs `work` on a thread of its own, and later `finish` on this one.
    pub fn start<T: Send + 'static>(
        &mut self,
        lane: Lane,
        doing: &'static str,
        work: impl FnOnce(&Progress) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&mut App, T) -> Result<String> + Send + 'static,
    ) {
        self.stop(lane);
        self.started += 1;
        let (id, progress) = (self.started, Progress::default());
        self.running.push(Running {
            id,
            lane,
            doing,
            progress: progress.clone(),
            started: Instant::now(),
        });
        let (sender, wake) = (self.sender.clone(), self.wake.clone());
        let spawned = std::thread::Builder::new().spawn(move || {
            // Keys come first. Only on Linux does this affect one thread and not the whole program.
            #[cfg(target_os = "linux")]
            if lane != Lane::Foreground {
                let _ = rustix::process::nice(10);
            }
            let outcome = work(&progress);
            let is_wanted = !matches!(outcome, Err(Error::Cancelled));
            if is_wanted && sender.send((id, Box::new(move |app| finish(app, outcome?)))).is_ok() {
                wake();
            }
        });
        if let Err(cause) = spawned {
            let error = Error::Io { action: format!("can't start {doing}"), cause };
            let _ = self.sender.send((id, Box::new(|_| Err(error))));
        }
    }

    /// Says whether anything was running there.
    pub fn stop(&mut self, lane: Lane) -> bool {
        let index = self.running.iter().position(|job| job.lane == lane);
        index.map(|index| self.running.remove(index).progress.cancel()).is_some()
    }

    /// Stops the job that keys wait for, or else the one whose progress shows.
    pub fn cancel(&mut self) -> bool {
        self.stop(Lane::Foreground)
            || self.shown().map(|job| job.lane).is_some_and(|lane| self.stop(lane))
    }

    pub fn is_busy(&self) -> bool {
        self.running.iter().any(|job| job.lane == Lane::Foreground)
    }

    fn shown(&self) -> Option<&Running> {
        let noticed = self.running.iter().filter(|job| job.started.elapsed() >= UNNOTICED);
        noticed.min_by_key(|job| job.lane != Lane::Foreground)
    }

    /// `searching 40%`
    pub fn progress_text(&self) -> Option<String> {
        let job = self.shown()?;
        Some(format!("{} {}%", job.doing, job.progress.percent().unwrap_or(0)))
    }

    /// How long until progress should be drawn again. With nothing running, never.
    pub fn next_tick(&self) -> Option<Duration> {
        self.running
            .iter()
            .map(|job| UNNOTICED.saturating_sub(job.started.elapsed()).max(PROGRESS_PERIOD))
            .min()
    }

    /// The next result of a job that is still wanted.
    fn take_result(&mut self, patience: Duration) -> Option<Finish> {
        loop {
            let (id, finish) = self.receiver.recv_timeout(patience).ok()?;
            if let Some(index) = self.running.iter().position(|job| job.id == id) {
                self.running.remove(index);
                return Some(finish);
            }
        }
    }
}

impl App {
    /// Takes in finished jobs, and then the keys that waited for them.
    pub(super) fn collect_jobs(&mut self) {
        while self.finish_one_job(Duration::ZERO) {}
        while let Some(event) = self.typed_ahead.pop_front_if(|_| !self.jobs.is_busy()) {
            self.handle(event);
        }
    }

    pub(super) fn give_job_a_moment(&mut self) {
        while self.jobs.is_busy() && self.finish_one_job(MOMENT) {}
    }

    fn finish_one_job(&mut self, patience: Duration) -> bool {
        let Some(finish) = self.jobs.take_result(patience) else { return false };
        let outcome = finish(self);
        self.report(outcome);
        true
    }

    /// Lets all work end, as it would if the user waited.
    #[cfg(test)]
    pub(super) fn wait_for_jobs(&mut self) {
        loop {
            self.collect_jobs();
            self.start_background_work();
            if self.jobs.running.is_empty() {
                return;
            }
            assert!(self.finish_one_job(Duration::from_secs(60)), "a job never ended");
        }
    }
}
