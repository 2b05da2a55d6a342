//! Reads a folder on the host, with all that is below it.

use std::fs::{self, DirEntry, File, FileType, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use rustix::fs::{Mode, OFlags};

use crate::support::{Error, IoContext, Result, escape_path, fail};
use crate::volume::MAX_DEPTH;

/// A file up to this size is read along with its metadata.
const MAX_SMALL_FILE: u64 = 16 << 10;
const BATCH_ENTRIES: usize = 64;
const WAITING_BATCHES: usize = 4;

/// A file of any kind on the host.
pub struct HostEntry {
    pub path: PathBuf,
    /// 0 for what is directly in the top folder.
    pub depth: usize,
    pub metadata: Metadata,
    /// Those of a small regular file.
    pub contents: Option<Vec<u8>>,
}

/// How many inodes a copy of this folder needs, at most.
pub fn count_host_files(folder: &Path) -> Result<u64> {
    let (mut count, mut waiting) = (0, vec![folder.to_owned()]);
    while let Some(folder) = waiting.pop() {
        let path_if_folder =
            |entry: DirEntry| Ok(entry.file_type()?.is_dir().then(|| entry.path()));
        let entries = read_folder(&folder, path_if_folder)?;
        count += entries.len() as u64;
        waiting.extend(entries.into_iter().flatten());
    }
    Ok(count)
}

/// Visits everything below `folder` in order of name, each folder before what it holds.
///
/// Another thread reads ahead, since the host takes about as long as the visitor does.
pub fn walk_host_tree(folder: &Path, visit: impl FnMut(HostEntry) -> Result<()>) -> Result<()> {
    thread::scope(|scope| {
        let (batches, arriving) = sync_channel(WAITING_BATCHES);
        let read = move || {
            let mut reader = Reader { batch: Vec::new(), batches };
            let outcome = reader.read_below(folder, 0);
            let _ = reader.send();
            outcome
        };
        let reader = thread::Builder::new().spawn_scoped(scope, read);
        let reader = reader.context(|| format!("can't start reading {}", escape_path(folder)))?;
        arriving.into_iter().flatten().try_for_each(visit)?;
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

struct Reader {
    batch: Vec<HostEntry>,
    batches: SyncSender<Vec<HostEntry>>,
}

impl Reader {
    fn read_below(&mut self, folder: &Path, depth: usize) -> Result<()> {
        if depth >= MAX_DEPTH {
            return Err(fail!("{} is over {MAX_DEPTH} folders deep", escape_path(folder)));
        }
        let mut entries = read_folder(folder, |entry| Ok((entry.file_name(), entry.file_type()?)))?;
        entries.sort_unstable_by(|first, second| first.0.cmp(&second.0));
        let mut open_folder = None;
        for (name, file_type) in entries {
            let path = folder.join(name);
            let (metadata, contents) = inspect(&path, file_type, &mut open_folder)
                .context(|| format!("can't read {}", escape_path(&path)))?;
            let below = metadata.is_dir().then(|| path.clone());
            self.batch.push(HostEntry { path, depth, metadata, contents });
            if self.batch.len() == BATCH_ENTRIES {
                self.send()?;
            }
            if let Some(below) = below {
                // A deep tree would use up the descriptors.
                open_folder = None;
                self.read_below(&below, depth + 1)?;
            }
        }
        Ok(())
    }

    /// Fails if the visitor has given up.
    fn send(&mut self) -> Result<()> {
        self.batches.send(std::mem::take(&mut self.batch)).map_err(|_| Error::Cancelled)
    }
}

/// Lookups take much of the time, so a regular file is looked up once, and from its open folder.
fn inspect(
    path: &Path,
    file_type: FileType,
    open_folder: &mut Option<File>,
) -> io::Result<(Metadata, Option<Vec<u8>>)> {
    let (true, Some(folder), Some(name)) = (file_type.is_file(), path.parent(), path.file_name())
    else {
        return Ok((path.symlink_metadata()?, None));
    };
    let folder = match open_folder {
        Some(open) => open,
        None => open_folder.insert(File::open(folder)?),
    };
    // It may have become a link or a pipe since it was listed.
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let mut file = File::from(rustix::fs::openat(folder, name, flags, Mode::empty())?);
    let metadata = file.metadata()?;
    if !metadata.is_file() || metadata.len() > MAX_SMALL_FILE {
        return Ok((metadata, None));
    }
    let mut contents = vec![0; metadata.len() as usize];
    file.read_exact(&mut contents)?;
    Ok((metadata, Some(contents)))
}

fn read_folder<T>(folder: &Path, describe: impl Fn(DirEntry) -> io::Result<T>) -> Result<Vec<T>> {
    fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| describe(entry?)).collect())
        .context(|| format!("can't read the folder {}", escape_path(folder)))
}
