//! Tests of a document on real files, and what they share.

mod faults;
mod history;
mod journal;
mod mappings;
mod opening;
mod patches;
mod saving;
mod stored;

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use super::{Document, OpenOptions, Pending};
use crate::image::Image;
use crate::support::{Progress, Result, folders};

const LEN: usize = 20_001;

/// An image of noise, alone in a folder.
struct Fixture {
    folder: tempfile::TempDir,
    path: PathBuf,
    first: Vec<u8>,
    options: OpenOptions,
}

impl Fixture {
    fn new() -> Self {
        Self::holding("disk.img", noise(LEN))
    }

    /// For tests that open it thousands of times. Looking for swapped volumes in noise is slow.
    fn unswapped() -> Self {
        let options = OpenOptions { swapped: Some(false), ..OpenOptions::default() };
        Self { options, ..Self::new() }
    }

    fn holding(name: &str, first: Vec<u8>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        fs::write(&path, &first).unwrap();
        // The host's clock is coarse, and a test's next write comes within one tick.
        File::open(&path)
            .unwrap()
            .set_modified(SystemTime::now() - Duration::from_secs(9))
            .unwrap();
        Self { folder, path, first, options: OpenOptions::default() }
    }

    fn open_with(&self, options: &OpenOptions) -> Result<Document> {
        Document::open(&self.path, options, &Progress::default())
    }

    fn open(&self) -> Document {
        self.open_with(&self.options).unwrap()
    }

    fn editor(&self) -> Document {
        self.open_with(&OpenOptions { journal: true, ..self.options.clone() }).unwrap()
    }

    fn beside(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn record(&self) -> PathBuf {
        self.beside("disk.img.dinode-undo")
    }

    fn file_count(&self) -> usize {
        fs::read_dir(self.folder.path()).unwrap().count()
    }

    fn on_disk(&self) -> Vec<u8> {
        fs::read(&self.path).unwrap()
    }

    fn first_with(&self, edits: &[(usize, &str)]) -> Vec<u8> {
        let mut bytes = self.first.clone();
        for (offset, text) in edits {
            bytes[*offset..][..text.len()].copy_from_slice(text.as_bytes());
        }
        bytes
    }

    /// Writes as an emulator would.
    fn write_underneath(&self, offset: u64, text: &str) {
        let file = File::options().write(true).open(&self.path).unwrap();
        file.write_all_at(text.as_bytes(), offset).unwrap();
    }

    fn save_edit(&self, offset: u64, text: &str) {
        let mut document = self.open();
        edit(&mut document, offset, text);
        document.save(false).unwrap();
    }
}

/// No byte of it is ASCII, so any text written over it changes every byte.
fn noise(len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(7);
    (0..len).map(|_| random.u8(0x80..)).collect()
}

fn edited(document: &Document, offset: u64, bytes: impl AsRef<[u8]>) -> Image {
    let mut image = document.image().clone();
    image.write(offset, bytes.as_ref()).unwrap();
    image
}

/// Writes text, in a step of that name.
fn edit(document: &mut Document, offset: u64, text: &str) {
    assert!(document.commit(text, edited(document, offset, text)).unwrap());
}

fn all(image: &Image) -> Vec<u8> {
    image.bytes(0, usize::MAX)
}

fn step_names(document: &Document) -> Vec<&str> {
    document.steps().iter().map(|step| step.name.as_str()).collect()
}

fn journals() -> Vec<PathBuf> {
    super::backing_file::files_named(&folders::state().unwrap().join("journals"), "")
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, reason: &str) {
    let message = outcome.err().expect("it should have been refused").to_string();
    assert!(message.contains(reason) && !message.contains('\n'), "{message}");
}
