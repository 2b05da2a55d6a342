//! Fills small files and sets their attributes on a second thread.
//!
//! The host takes about as long over that as over creating a file, so this way the two overlap.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{Receiver, Sender, SyncSender, TrySendError, channel, sync_channel};
use std::thread::{self, JoinHandle};

use super::LateFailure;
use super::attributes::HostAttributes;
use super::sparse::cant_write;
use crate::support::{IoContext, Result};

/// Three batches may be open at once, and each of their files holds a descriptor.
const BATCH_FILES: usize = 12;
const STACK_BYTES: usize = 128 << 10;

/// A host file that has been created, and what is left to do to it.
pub struct OpenFile {
    pub path: Vec<u8>,
    pub file: File,
    /// What is still to be written from its start.
    pub contents: Vec<u8>,
    pub attributes: HostAttributes,
}

impl OpenFile {
    pub fn finish(&self) -> Result<()> {
        self.file.write_all_at(&self.contents, 0).context(cant_write)?;
        self.attributes.set(&self.file).context(|| "can't set its mode and times".to_owned())
    }
}

pub struct Finisher {
    batch: Vec<OpenFile>,
    worker: Option<(SyncSender<Vec<OpenFile>>, JoinHandle<()>)>,
    failed: Sender<LateFailure>,
    failures: Receiver<LateFailure>,
}

impl Finisher {
    pub fn start() -> Self {
        let ((batches, waiting), (failed, failures)) = (sync_channel(1), channel());
        let failed_there = failed.clone();
        let thread = thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || waiting.iter().for_each(|batch| finish_all(batch, &failed_there)));
        let worker = thread.ok().map(|thread| (batches, thread));
        Self { batch: Vec::new(), worker, failed, failures }
    }

    /// If the other thread is behind, or there is none, this one does the work.
    pub fn add(&mut self, file: OpenFile) {
        self.batch.push(file);
        if self.batch.len() < BATCH_FILES {
            return;
        }
        let batch = std::mem::take(&mut self.batch);
        let Some((batches, _)) = &self.worker else { return finish_all(batch, &self.failed) };
        if let Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) =
            batches.try_send(batch)
        {
            finish_all(batch, &self.failed);
        }
    }

    /// Returns once all the files so far are finished.
    pub fn flush(&mut self) {
        finish_all(std::mem::take(&mut self.batch), &self.failed);
        if let Some((batches, thread)) = self.worker.take() {
            drop(batches);
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    }

    pub fn next_failure(&self) -> Option<LateFailure> {
        self.failures.try_recv().ok()
    }
}

fn finish_all(batch: Vec<OpenFile>, failed: &Sender<LateFailure>) {
    for file in batch {
        if let Err(error) = file.finish() {
            let _ = failed.send(LateFailure {
                bytes: file.contents.len() as u64,
                path: file.path,
                error,
            });
        }
    }
}
