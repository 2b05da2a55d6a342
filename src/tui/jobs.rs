//! Long work, run off the drawing thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::app::App;
use crate::support::{Error, Progress, Result};

/// Work that ends within this never shows its progress.
const UNNOTICED: Duration = Duration::from_millis(300);
const PROGRESS_PERIOD: Duration = Duration::from_millis(125);
/// Waiting this long for a result spares a frame that would show nothing new.
const MOMENT: Duration = Duration::from_millis(20);
/// However low its priority, a thread keeps its core until the next tick, some 4 ms. A key that
/// arrives on that core would wait, so background work gives way this often.
const LONGEST_TURN: Duration = Duration::from_micros(300);
#[cfg(target_os = "linux")]
const LOWEST_PRIORITY: i32 = 19;

/// One job runs in each lane, and a newer one replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobKind {
    /// The user asked for it, and keys wait for it.
    Foreground,
    /// As the foreground, but it writes files. So it is never left half done: it ends by itself
    /// when asked to stop, and is waited for when the link drops.
    Writing,
    Analysis,
    Scan,
}

impl JobKind {
    fn holds_keys(self) -> bool {
        matches!(self, Self::Foreground | Self::Writing)
    }

    fn progress(self) -> Progress {
        if self.holds_keys() {
            return Progress::default();
        }
        Progress::watched(LONGEST_TURN, |_| std::thread::yield_now())
    }
}

pub type Finish = Box<dyn FnOnce(&mut App) -> Result<String> + Send>;

struct Running {
    id: u64,
    job_kind: JobKind,
    doing: &'static str,
    progress: Progress,
    started: Instant,
    thread: Option<JoinHandle<()>>,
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
        job_kind: JobKind,
        doing: &'static str,
        work: impl FnOnce(&Progress) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&mut App, T) -> Result<String> + Send + 'static,
    ) {
        self.stop(job_kind);
        self.started += 1;
        let (id, progress) = (self.started, job_kind.progress());
        let (sender, wake, shared) = (self.sender.clone(), self.wake.clone(), progress.clone());
        let spawned = std::thread::Builder::new().spawn(move || {
            // Keys come first. Only on Linux does this affect one thread and not the whole program.
            #[cfg(target_os = "linux")]
            if !job_kind.holds_keys() {
                let _ = rustix::process::nice(LOWEST_PRIORITY);
            }
            let outcome = work(&shared);
            let is_wanted =
                job_kind == JobKind::Writing || !matches!(outcome, Err(Error::Cancelled));
            if is_wanted && sender.send((id, Box::new(move |app| finish(app, outcome?)))).is_ok() {
                wake();
            }
        });
        let report = |cause| {
            let error = Error::Io { action: format!("can't start {doing}"), cause };
            let _ = self.sender.send((id, Box::new(|_| Err(error))));
        };
        let (thread, started) = (spawned.map_err(report).ok(), Instant::now());
        self.running.push(Running { id, job_kind, doing, progress, started, thread });
    }

    pub fn stop(&mut self, job_kind: JobKind) {
        self.running
            .extract_if(.., |job| job.job_kind == job_kind)
            .for_each(|job| job.progress.cancel());
    }

    pub fn stop_all(&mut self) {
        self.running.drain(..).for_each(|job| job.progress.cancel());
    }

    /// Stops the job that keys wait for, or else the one whose progress shows. Gives the message.
    pub fn cancel(&mut self) -> String {
        let waited_for = self.running.iter().find(|job| job.job_kind.holds_keys());
        let Some(job) = waited_for.or(self.shown()) else { return String::new() };
        if job.job_kind == JobKind::Writing {
            job.progress.cancel();
            return String::new();
        }
        self.stop(job.job_kind);
        Error::Cancelled.to_string()
    }

    pub fn is_busy(&self) -> bool {
        self.running.iter().any(|job| job.job_kind.holds_keys())
    }

    /// Lets files be written to their end, before the program's own.
    pub fn finish_writing(&mut self) {
        let writing = self.running.drain(..).filter(|job| job.job_kind == JobKind::Writing);
        writing.filter_map(|job| job.thread).for_each(|thread| _ = thread.join());
    }

    fn shown(&self) -> Option<&Running> {
        let noticed = self.running.iter().filter(|job| job.started.elapsed() >= UNNOTICED);
        noticed.min_by_key(|job| !job.job_kind.holds_keys())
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
