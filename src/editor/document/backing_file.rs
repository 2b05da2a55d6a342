//! The file or device behind a document, as it was at one moment.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::coverage::{self, CoveredVolume};
use crate::dump::Dump;
use crate::image::host::{self, Lock, Stamp};
use crate::image::{FileSource, Fingerprint, Image, Step, durable};
use crate::support::{Error, IoContext, Progress, Result, escape_path, fail};

/// Another dinode, or udev, holds a lock only for a moment.
const LOCK_RETRY_DELAY: Duration = Duration::from_millis(100);

/// An open file or device. After a write, [`BackingFile::reopen`] gives its new state.
#[derive(Clone)]
pub struct BackingFile {
    /// The path, with symbolic links resolved.
    pub path: PathBuf,
    pub dump: Dump,
    /// `None` for a device.
    pub stamp: Option<Stamp>,
    pub mode: u32,
    /// Volumes that the fingerprint covers besides those that are detected.
    pub covered: Vec<CoveredVolume>,
    fingerprint: OnceLock<Fingerprint>,
    /// It stays this file even if the path is removed, or given to another.
    file: Arc<File>,
}

impl BackingFile {
    pub fn new(path: PathBuf, file: File, metadata: &Metadata) -> Result<Self> {
        let source = file.try_clone().and_then(FileSource::new);
        let source = source.context(|| format!("can't read {}", escape_path(&path)))?;
        Ok(Self {
            path,
            dump: Dump::plain(Image::new(Arc::new(source))),
            stamp: Stamp::of(metadata),
            mode: metadata.mode(),
            covered: Vec::new(),
            fingerprint: OnceLock::new(),
            file: Arc::new(file),
        })
    }

    /// Opens the path again, to see what it holds now. The mapping stays as it is.
    pub fn reopen(&self) -> Result<Self> {
        let (file, metadata) = host::open(&self.path)?;
        self.with_file(file, &metadata)
    }

    /// As [`BackingFile::reopen`], but of the file that was opened, whatever its name is now.
    pub fn reread(&self) -> Result<Self> {
        let action = || format!("can't read {}", escape_path(&self.path));
        let metadata = self.file.metadata().context(action)?;
        self.with_file(self.file.try_clone().context(action)?, &metadata)
    }

    fn with_file(&self, file: File, metadata: &Metadata) -> Result<Self> {
        let now = Self::new(self.path.clone(), file, metadata)?;
        let mut dump = self.dump.clone();
        dump.stored = now.dump.stored;
        Ok(Self { dump, covered: self.covered.clone(), ..now })
    }

    /// False if the stored bytes were unpacked or decoded, and so can't be reopened or written.
    pub fn is_stored_in_file(&self) -> bool {
        self.dump.copy_only().is_none()
    }

    /// A copy whose fingerprint covers one more volume.
    pub fn covering(&self, volume: CoveredVolume) -> Self {
        let covered = [&self.covered[..], &[volume]].concat();
        // A device has no stamp to show that it is unchanged, so its fingerprint can't be retaken.
        let fingerprint = if self.is_device() { self.fingerprint.clone() } else { OnceLock::new() };
        Self { covered, fingerprint, ..self.clone() }
    }

    pub fn is_device(&self) -> bool {
        self.stamp.is_none()
    }

    /// What a fingerprint of `stored`, a state of the stored bytes, should cover.
    pub fn coverage(&self, stored: &Image) -> Vec<Range<u64>> {
        let mapping = &self.dump.mapping;
        mapping.stored_ranges(&coverage::ranges(&mapping.logical_image(stored), &self.covered))
    }

    /// The file's name, escaped.
    pub fn name(&self) -> String {
        escape_path(self.path.file_name().map_or(&self.path, Path::new))
    }

    /// A hash of the path, used to name its files in the state folder.
    pub fn key(&self) -> String {
        short_hash(self.path.as_os_str().as_encoded_bytes())
    }

    /// The fingerprint of the file as it was opened. It is taken on first use, and matches nothing
    /// if the stamp has changed by then.
    pub fn fingerprint(&self) -> &Fingerprint {
        self.fingerprint.get_or_init(|| {
            let taken = Fingerprint::take(&self.dump.stored, self.coverage(&self.dump.stored));
            let is_in_time = !self.is_stored_in_file() || self.has_same_stamp();
            if is_in_time { taken } else { Fingerprint::matching_nothing() }
        })
    }

    /// Takes the fingerprint on another thread. A second reference means that one is running.
    pub fn start_fingerprint(self: &Arc<Self>) {
        if self.fingerprint.get().is_none() && Arc::strong_count(self) == 1 {
            let backing = self.clone();
            // If no thread can be had, the first edit takes the fingerprint.
            let _ = std::thread::Builder::new().spawn(move || _ = backing.fingerprint());
        }
    }

    /// Whether anything has written to it between this opening and `now`.
    pub fn differs_from(&self, now: &Self) -> bool {
        let is_same = self.stamp == now.stamp
            && self.dump.stored.len() == now.dump.stored.len()
            && self.fingerprint().matches(&now.dump.stored);
        if is_same {
            now.fingerprint.get_or_init(|| self.fingerprint().clone());
        }
        !is_same
    }

    /// Whether another program has written to the bytes that are being read, so that they are now
    /// a mixture of what is cached and what is new. A file that was replaced still reads as it did.
    pub fn is_overwritten(&self) -> bool {
        let has_other_fingerprint = |first: &Fingerprint| {
            self.is_stored_in_file()
                && self.reread().is_ok_and(|now| !first.matches(&now.dump.stored))
        };
        self.dump.compression.is_none()
            && (!self.has_same_stamp() || self.fingerprint.get().is_some_and(has_other_fingerprint))
    }

    fn has_same_stamp(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| Stamp::of(&metadata) == self.stamp)
    }

    /// Keeps other editors out. Fails if another program has the image, unless `force`.
    pub fn lock(&self, force: bool) -> Result<Option<Lock>> {
        let mut lock = Lock::take(host::open(&self.path)?.0);
        if lock.is_none() && !force {
            std::thread::sleep(LOCK_RETRY_DELAY);
            lock = Lock::take(host::open(&self.path)?.0);
        }
        let shown = escape_path(&self.path);
        match (lock, host::loop_device_of(&self.path)) {
            (lock, _) if force => Ok(lock),
            (None, _) => Err(fail!(
                "{shown} is locked by another program, such as an emulator; stop that program, or \
                 {OVERRIDE}"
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
    pub fn write(&self, file: &File, step: &Step, progress: &Progress) -> Result<()> {
        step.changes()
            .inspect(|change| progress.count(change.new.len() as u64))
            .try_for_each(|change| durable::write_at(file, change.offset, &change.new))
            .and_then(|()| durable::sync(file))
            .context(|| format!("can't write {}", escape_path(&self.path)))
    }

    /// Completes a step that is partly written. To roll one back, pass it reversed.
    ///
    /// Only bytes that are wrong now are written: on a full disk, filling a hole would fail.
    pub fn write_rest(&self, file: &File, step: &Step) -> Result<()> {
        self.write(file, &step.force_onto(&mut self.reopen()?.dump.stored)?, &Progress::default())
    }
}

pub fn short_hash(bytes: &[u8]) -> String {
    Sha256::digest(bytes)[..8].iter().map(|byte| format!("{byte:02x}")).collect()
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
        .context(|| format!("can't create {}", escape_path(&folder)))?;
    Ok(folder)
}
