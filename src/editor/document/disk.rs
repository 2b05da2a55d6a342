//! The file or device behind a document, as it was at one moment.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::metadata::{self, Chosen};
use crate::image::decompress::Compression;
use crate::image::host::{self, Lock, Stamp};
use crate::image::{FileSource, Fingerprint, Image, Step, durable};
use crate::support::{Error, IoContext, Result, escape_path, fail};

/// Another dinode, or udev, holds a lock only for a moment.
const LOCK_PATIENCE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct BackingFile {
    /// With links resolved.
    pub path: PathBuf,
    /// Unpacked, but in the file's own order. Journals and undo records speak of these bytes, so
    /// they hold even if an edit changes whether the image looks swapped.
    pub bytes: Image,
    pub swapped: bool,
    pub compression: Option<Compression>,
    /// `None` for a device.
    pub stamp: Option<Stamp>,
    pub mode: u32,
    pub chosen: Vec<Chosen>,
    fingerprint: OnceLock<Fingerprint>,
}

impl BackingFile {
    pub fn new(path: PathBuf, file: File, metadata: &Metadata) -> Result<Self> {
        let source =
            FileSource::new(file).context(|| format!("can't read {}", escape_path(&path)))?;
        Ok(Self {
            path,
            bytes: Image::new(Arc::new(source)),
            swapped: false,
            compression: None,
            stamp: Stamp::of(metadata),
            mode: metadata.mode(),
            chosen: Vec::new(),
            fingerprint: OnceLock::new(),
        })
    }

    /// What is at this path now. Not for a packed image.
    pub fn reopen(&self) -> Result<Self> {
        let (file, metadata) = host::open(&self.path)?;
        let mut now = Self::new(self.path.clone(), file, &metadata)?;
        (now.swapped, now.chosen) = (self.swapped, self.chosen.clone());
        Ok(now)
    }

    /// The same moment, with one more volume in its fingerprint.
    pub fn covering(&self, volume: Chosen) -> Self {
        let chosen = [&self.chosen[..], &[volume]].concat();
        // A device has no stamp to vouch for a later fingerprint, so one that it has must stay.
        let fingerprint = if self.is_device() { self.fingerprint.clone() } else { OnceLock::new() };
        Self { chosen, fingerprint, ..self.clone() }
    }

    pub fn is_device(&self) -> bool {
        self.stamp.is_none()
    }

    /// From the file's order of bytes to the user's, or back.
    pub fn view(&self, image: &Image) -> Image {
        if self.swapped { image.swapped() } else { image.clone() }
    }

    /// As [`BackingFile::view`], for a step.
    pub fn reorder<'a>(&self, step: &'a Step) -> Cow<'a, Step> {
        if self.swapped { Cow::Owned(step.swapped(self.bytes.len())) } else { Cow::Borrowed(step) }
    }

    /// Stands for the path in the names of files in the state folder.
    pub fn key(&self) -> String {
        let digest = Sha256::digest(self.path.as_os_str().as_encoded_bytes());
        digest[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// Of the bytes as they were opened. It is taken late, so the stamp must vouch for it.
    pub fn fingerprint(&self) -> &Fingerprint {
        self.fingerprint.get_or_init(|| {
            let taken = Fingerprint::take(
                &self.bytes,
                metadata::ranges(&self.view(&self.bytes), &self.chosen),
            );
            let is_in_time = self.compression.is_some() || Stamp::at(&self.path) == self.stamp;
            if is_in_time { taken } else { Fingerprint::matching_nothing() }
        })
    }

    /// Has a thread take the fingerprint, unless one is at it: that would be the other holder.
    pub fn start_fingerprint(self: &Arc<Self>) {
        if self.fingerprint.get().is_none() && Arc::strong_count(self) == 1 {
            let disk = self.clone();
            // If no thread can be had, the first edit takes the fingerprint.
            let _ = std::thread::Builder::new().spawn(move || _ = disk.fingerprint());
        }
    }

    /// Whether anything has written to it between this moment and `now`.
    pub fn differs_from(&self, now: &Self) -> bool {
        let is_same = self.stamp == now.stamp
            && self.bytes.len() == now.bytes.len()
            && self.fingerprint().matches(&now.bytes);
        if is_same {
            now.fingerprint.get_or_init(|| self.fingerprint().clone());
        }
        !is_same
    }

    /// Keeps other editors out. Fails if another program has the image, unless `force`.
    pub fn lock(&self, force: bool) -> Result<Option<Lock>> {
        let mut lock = Lock::take(host::open(&self.path)?.0);
        if lock.is_none() && !force {
            std::thread::sleep(LOCK_PATIENCE);
            lock = Lock::take(host::open(&self.path)?.0);
        }
        let shown = escape_path(&self.path);
        match (lock, host::loop_device_of(&self.path)) {
            (lock, _) if force => Ok(lock),
            (None, _) => Err(fail!(
                "{shown} is locked by another program, such as an emulator; stop that, or {OVERRIDE}"
            )),
            (_, Some(device)) => {
                Err(fail!("{shown} is in use as /dev/{device}; detach it, or {OVERRIDE}"))
            }
            (lock, None) => Ok(lock),
        }
    }

    /// Fails on a mounted device, whatever the user says.
    pub fn open_for_writing(&self) -> Result<File> {
        host::open_for_writing(&self.path, self.is_device())
    }

    /// Writes a step's new bytes, and waits until they are on the medium.
    pub fn write(&self, file: &File, step: &Step) -> Result<()> {
        step.changes
            .iter()
            .try_for_each(|change| durable::write_at(file, change.offset, &change.new))
            .and_then(|()| durable::sync(file))
            .context(|| format!("can't write {}", escape_path(&self.path)))
    }

    /// Completes a step that is partly written, or takes it back, as `go` does to an image.
    ///
    /// Only bytes that are wrong now are written: on a full disk, filling a hole would fail.
    pub fn settle(
        &self,
        file: &File,
        step: &Step,
        go: fn(&Step, &mut Image) -> Result<()>,
    ) -> Result<()> {
        let now = self.reopen()?.bytes;
        let mut wanted = now.clone();
        go(step, &mut wanted)?;
        self.write(file, &Step { name: String::new(), changes: wanted.changes_from(&now)? })
    }
}

pub const OVERRIDE: &str = "override with --force (! in the editor)";

/// The files in a folder whose names begin with `prefix`, the newest last.
pub fn files_named(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()))
        .map(|entry| entry.path())
        .collect();
    paths.sort_by_cached_key(|path| path.metadata().and_then(|found| found.modified()).ok());
    paths
}

/// A folder within the state folder, made if need be.
pub fn make_state_folder(name: &str) -> Result<PathBuf> {
    let no_home = || Error::Failed("there is no home folder; set XDG_STATE_HOME".into());
    let folder = crate::support::folders::state().ok_or_else(no_home)?.join(name);
    durable::make_private_folder(&folder)
        .context(|| format!("can't make {}", escape_path(&folder)))?;
    Ok(folder)
}
