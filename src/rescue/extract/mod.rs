//! Copies files out of a volume, to a folder or a tar file, rescuing all that can be read.

mod archive;
mod attributes;
mod extraction;
mod finisher;
mod folder;
mod masked;
mod realigned;
mod report;
mod sparse;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub use report::{ExtractReport, Remark};

use super::{Recovery, Scope, search};
use crate::check::{file_doubts, find_shifts};
use crate::image::NewFile;
use crate::support::{Error, IoContext, Progress, Result, escape_path, fail, usage};
use crate::volume::contents::{Gap, describe_gaps};
use crate::volume::{Inode, Volume};
use archive::Archive;
use extraction::Extraction;
use folder::Folder;
use sparse::SparseFile;

/// Where [`extract`] writes, and what it may replace and keep.
#[derive(Clone, Debug)]
pub struct ExtractOptions {
    /// A tar file if its name ends in `.tar`, and else a folder.
    pub destination: PathBuf,
    /// Replace what is already there.
    pub force: bool,
    /// Keep set-uid and set-gid bits in a folder. A tar file always has them.
    pub set_ids: bool,
    /// Make device nodes in a folder. A tar file always has them.
    pub devices: bool,
    /// Files that are never replaced.
    pub inputs: Vec<PathBuf>,
    /// Whether what is left of deleted files comes out too.
    pub scope: Scope,
}

impl ExtractOptions {
    /// `image_file` is the file that the volume is read from.
    pub fn new(image_file: Option<&Path>, destination: PathBuf, force: bool) -> Self {
        let inputs = image_file.into_iter().map(Path::to_owned).collect();
        Self { destination, force, set_ids: false, devices: false, inputs, scope: Scope::Lost }
    }
}

/// Where files go. Paths are relative, each name in them is safe, and parents come first.
trait Sink {
    fn directory(&mut self, path: &[u8], inode: &Inode) -> Result<()>;

    fn file(&mut self, path: &[u8], source: &SparseFile) -> Result<Vec<Gap>>;

    fn symlink(&mut self, path: &[u8], inode: &Inode, target: &[u8]) -> Result<()>;

    fn hard_link(&mut self, path: &[u8], inode: &Inode, earlier: &[u8]) -> Result<()>;

    /// A device, a FIFO or a socket. False if the sink leaves it out.
    fn special(&mut self, path: &[u8], inode: &Inode) -> Result<bool>;

    /// Whether there is no use in going on to the next file after this.
    fn is_fatal(&self, cause: &io::Error) -> bool;

    /// Waits until the files that it has taken are written.
    fn flush(&mut self) {}

    fn next_late_failure(&mut self) -> Option<LateFailure> {
        None
    }
}

/// A file that a [`Sink`] took without complaint, and then could not write.
struct LateFailure {
    path: Vec<u8>,
    bytes: u64,
    error: Error,
}

/// Copies `path` under its last name, or the root's contents with all that has no path.
/// A shifted dump is read realigned.
pub fn extract(
    volume: &dyn Volume,
    path: &[u8],
    options: &ExtractOptions,
    progress: &Progress,
) -> Result<ExtractReport> {
    let doubts = file_doubts(volume, progress)?;
    if doubts.is_sound && options.scope == Scope::Lost {
        let recovery = Recovery::of_sound(volume);
        return write_out(Extraction::new(&recovery, doubts, path, progress)?, options);
    }
    let Some(realignment) = find_shifts(volume, progress)? else {
        return extract_aligned(volume, path, options, progress);
    };
    let mut report = extract_aligned(&*realignment.volume, path, options, progress)?;
    realigned::add_to_report(&mut report, &realignment, path, progress)?;
    Ok(report)
}

fn extract_aligned(
    volume: &dyn Volume,
    path: &[u8],
    options: &ExtractOptions,
    progress: &Progress,
) -> Result<ExtractReport> {
    let masked = masked::without_unread(volume);
    let recovery = search(masked.as_deref().unwrap_or(volume), options.scope, progress)?;
    let doubts = file_doubts(recovery.view.real(), progress)?;
    write_out(Extraction::new(&recovery, doubts, path, progress)?, options)
}

fn write_out(extraction: Extraction, options: &ExtractOptions) -> Result<ExtractReport> {
    let name = options.destination.as_os_str().as_encoded_bytes().to_ascii_lowercase();
    let compressed = [".tgz", ".tar.gz", ".tar.bz2", ".tar.xz", ".tar.zst"];
    if compressed.iter().any(|ending| name.ends_with(ending.as_bytes())) {
        return Err(usage!("extract does not compress; extract to a .tar file, then compress it"));
    }
    if name.ends_with(b".tar") {
        return to_archive(extraction, options);
    }
    let mut folder = Folder::open(options)?;
    let outcome = extraction.run(&mut folder);
    let remarks = folder.finish();
    let mut report = outcome?;
    report.notes.extend(remarks);
    Ok(report)
}

fn to_archive(extraction: Extraction, options: &ExtractOptions) -> Result<ExtractReport> {
    let inputs: Vec<&Path> = options.inputs.iter().map(PathBuf::as_path).collect();
    let file = NewFile::for_user(&options.destination, options.force, &inputs)?;
    let mut outcome = Ok(ExtractReport::default());
    let written = file.write_with(|output| {
        let mut archive = Archive::new(output);
        outcome = extraction.run(&mut archive);
        if outcome.is_ok() { archive.finish() } else { Err(io::ErrorKind::Other.into()) }
    });
    let report = outcome?;
    written.context(|| format!("can't write {}", escape_path(&options.destination)))?;
    Ok(report)
}

/// Writes one file's contents to a host file. Fails unless they can be read whole.
pub fn export_file(volume: &dyn Volume, inode: &Inode, host_file: &Path) -> Result<()> {
    let source = SparseFile::of(volume, inode, &Progress::default())?;
    let file =
        File::create(host_file).context(|| format!("can't write {}", escape_path(host_file)))?;
    match describe_gaps(&source.write_to(&file)?) {
        Some(gaps) => {
            Err(fail!("{gaps}; use extract to rescue the rest, or put to replace the file"))
        }
        None => Ok(()),
    }
}
