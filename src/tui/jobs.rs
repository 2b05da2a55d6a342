//! Long work, run off the drawing thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::app::App;
use crate::editor::commands::Job;
use crate::support::{Error, Progress, Result};

/// Work that ends within this never shows its progress.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);
const PROGRESS_PERIOD: Duration = Duration::from_millis(125);
/// A job that ends within this is waited for, which saves drawing a frame with nothing new in it.
const BRIEF_WAIT: Duration = Duration::from_millis(20);
/// However low its priority, a thread keeps its core until the next tick, some 4 ms. A key that
/// arrives on that core would wait, so background work gives way this often.
const YIELD_PERIOD: Duration = Duration::from_micros(300);
#[cfg(target_os = "linux")]
const LOWEST_PRIORITY: i32 = 19;

/// At most one job of each kind runs at a time; a newer one replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobKind {
    /// The user asked for it, and keys wait for it.
    Foreground,
    /// A foreground job that writes files, so it is never abandoned. When cancelled it is left to
    /// clean up, and when the connection drops it is waited for.
    Writing,
    Analysis,
    Scan,
    /// Looks for lost files.
    Search,
    /// Counts the matches of the last search.
    Count,
    /// Reads the undo record, so that bytes changed by earlier saves can be marked.
    UndoRecord,
}

impl JobKind {
    fn blocks_input(self) -> bool {
        matches!(self, Self::Foreground | Self::Writing)
    }

    fn progress(self) -> Progress {
        if self.blocks_input() {
            return Progress::default();
        }
        Progress::in_background(YIELD_PERIOD)
    }
}

/// The end of a job, which runs on the drawing thread and gives the message to show.
pub type Finish = Box<dyn FnOnce(&mut App) -> Result<String> + Send>;

struct Running {
    id: u64,
    kind: JobKind,
    doing: &'static str,
    progress: Progress,
    started: Instant,
    thread: Option<JoinHandle<()>>,
}

/// The jobs that are running, and the channel on which their results arrive.
pub struct Jobs {
    running: Vec<Running>,
    last_id: u64,
    sender: Sender<(u64, Finish)>,
    receiver: Receiver<(u64, Finish)>,
    wake: Arc<dyn Fn() + Send + Sync>,
}

impl Jobs {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self { running: Vec::new(), last_id: 0, sender, receiver, wake: Arc::new(|| {}) }
    }

    /// `wake` is called from a job's thread when it has a result.
    pub fn wake_with(&mut self, wake: impl Fn() + Send + Sync + 'static) {
        self.wake = Arc::new(wake);
    }

    /// Runs `work` on a thread of its own, and later `finish` on this one.
    pub fn start<T: Send + 'static>(
        &mut self,
        kind: JobKind,
        doing: &'static str,
        work: impl FnOnce(&Progress) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&mut App, T) -> Result<String> + Send + 'static,
    ) {
        self.stop(kind);
        self.last_id += 1;
        let (id, progress) = (self.last_id, kind.progress());
        let (sender, wake, shared) = (self.sender.clone(), self.wake.clone(), progress.clone());
        let spawned = std::thread::Builder::new().spawn(move || {
            // Keys come first. Only on Linux does this affect one thread and not the whole program.
            #[cfg(target_os = "linux")]
            if !kind.blocks_input() {
                let _ = rustix::process::nice(LOWEST_PRIORITY);
            }
            let outcome = work(&shared);
            let is_wanted = kind == JobKind::Writing || !matches!(outcome, Err(Error::Cancelled));
            if is_wanted && sender.send((id, Box::new(move |app| finish(app, outcome?)))).is_ok() {
                wake();
            }
        });
        let report = |cause| {
            let error = Error::Io { action: format!("can't start {doing}"), cause };
            let _ = self.sender.send((id, Box::new(|_| Err(error))));
        };
        let (thread, started) = (spawned.map_err(report).ok(), Instant::now());
        self.running.push(Running { id, kind, doing, progress, started, thread });
    }

    pub fn stop(&mut self, kind: JobKind) {
        self.running.extract_if(.., |job| job.kind == kind).for_each(|job| job.progress.cancel());
    }

    pub fn stop_all(&mut self) {
        self.running.drain(..).for_each(|job| job.progress.cancel());
    }

    /// Stops the job that keys wait for, or else the one whose progress shows. Gives the message.
    pub fn cancel(&mut self) -> String {
        let waited_for = self.running.iter().find(|job| job.kind.blocks_input());
        let Some(job) = waited_for.or(self.shown()) else { return String::new() };
        if job.kind == JobKind::Writing {
            job.progress.cancel();
            return String::new();
        }
        self.stop(job.kind);
        Error::Cancelled.to_string()
    }

    pub fn is_busy(&self) -> bool {
        self.running.iter().any(|job| job.kind.blocks_input())
    }

    pub fn can_be_stopped(&self) -> bool {
        !self.running.iter().any(|job| job.progress.must_finish())
    }

    /// The job whose progress is on screen.
    fn shown(&self) -> Option<&Running> {
        let slow = self.running.iter().filter(|job| job.started.elapsed() >= PROGRESS_DELAY);
        slow.min_by_key(|job| !job.kind.blocks_input())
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
            .map(|job| PROGRESS_DELAY.saturating_sub(job.started.elapsed()).max(PROGRESS_PERIOD))
            .min()
    }

    /// The next result of a job that is still wanted.
    fn take_result(&mut self, timeout: Duration) -> Option<Finish> {
        loop {
            let (id, finish) = self.receiver.recv_timeout(timeout).ok()?;
            if let Some(index) = self.running.iter().position(|job| job.id == id) {
                self.running.remove(index);
                return Some(finish);
            }
        }
    }
}

impl App {
    /// Runs a command's job while keys wait, and hands its result to `show`.
    pub fn start_job<T: 'static>(
        &mut self,
        job: Job<T>,
        show: impl FnOnce(&mut Self, T) -> Result<String> + Send + 'static,
    ) {
        let kind = if job.writes_files { JobKind::Writing } else { JobKind::Foreground };
        self.jobs.start(kind, job.doing, job.work, |app, finish| {
            let result = finish(&mut app.editor)?;
            show(app, result)
        });
    }

    /// Applies the results of finished jobs, and then handles the keys typed meanwhile.
    pub(super) fn collect_jobs(&mut self) {
        while self.finish_one_job(Duration::ZERO) {}
        while let Some(event) = self.typed_ahead.pop_front_if(|_| !self.jobs.is_busy()) {
            self.handle(event);
        }
    }

    /// Waits for a job that writes files, and applies its result. Call it before exiting.
    pub(super) fn finish_writing(&mut self) {
        self.jobs.running.retain(|job| job.kind == JobKind::Writing);
        if let Some(thread) = self.jobs.running.first_mut().and_then(|job| job.thread.take()) {
            let _ = thread.join();
            self.finish_one_job(Duration::ZERO);
        }
    }

    pub(super) fn give_job_a_moment(&mut self) {
        while self.jobs.is_busy() && self.finish_one_job(BRIEF_WAIT) {}
    }

    pub(super) fn finish_one_job(&mut self, timeout: Duration) -> bool {
        let Some(finish) = self.jobs.take_result(timeout) else { return false };
        let outcome = finish(self).inspect_err(|_| self.count.stop_repeating());
        self.report(outcome);
        let outcome = self.go_on_repeating();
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
            assert!(self.finish_one_job(Duration::from_secs(60)), "a job did not finish");
        }
    }
}
