//! Gives a file the contents of a host file, changing only the blocks that differ.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::host_tree::HostEntry;
use super::{BlockOwnership, Writer};
use crate::image::Image;
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::contents::{self, Location};
use crate::volume::{Flow, Inode, Role, RunKind, Volume, WHOLE_FILE, walk_map};

const CHUNK: u64 = 1 << 20;

/// A regular file on this computer, opened to be copied into a volume.
pub struct HostFile<'a> {
    path: &'a Path,
    contents: Contents<'a>,
    pub(super) length: u64,
    is_sparse: bool,
    pub(super) permissions: u16,
}

enum Contents<'a> {
    Unread(File),
    Read(&'a [u8]),
}

impl<'a> HostFile<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let action = || format!("can't read {}", escape_path(path));
        // Looking first matters: opening a pipe waits for a writer.
        let metadata = fs::metadata(path).context(action)?;
        if !metadata.is_file() {
            return Err(fail!("{} is not a regular file; choose one that is", escape_path(path)));
        }
        Ok(Self::new(path, Contents::Unread(File::open(path).context(action)?), &metadata))
    }

    pub(super) fn of_entry(entry: &'a HostEntry) -> Result<Self> {
        match &entry.contents {
            Some(bytes) => Ok(Self::new(&entry.path, Contents::Read(bytes), &entry.metadata)),
            None => Self::open(&entry.path),
        }
    }

    fn new(path: &'a Path, contents: Contents<'a>, metadata: &Metadata) -> Self {
        Self {
            path,
            contents,
            length: metadata.len(),
            is_sparse: metadata.blocks().saturating_mul(512) < metadata.len(),
            permissions: (metadata.mode() & 0o777) as u16,
        }
    }

    fn for_each_chunk(&self, mut take: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let mut file = match &self.contents {
            Contents::Unread(file) => file,
            Contents::Read(bytes) => return take(0, bytes),
        };
        let mut buffer = vec![0; self.length.min(CHUNK) as usize];
        for position in (0..self.length).step_by(CHUNK as usize) {
            let chunk = &mut buffer[..(self.length - position).min(CHUNK) as usize];
            let read = file.read_exact(chunk);
            read.context(|| format!("can't read {}", escape_path(self.path)))?;
            take(position, chunk)?;
        }
        Ok(())
    }
}

/// Makes a file's contents those of a host file, and says whether they differed. Holes stay
/// where zeros allow it, and a sparse host file brings its own. Times are left alone.
/// `after_chunk` is told the length of each piece that has been copied.
pub(super) fn copy_host_file(
    writer: &mut dyn Writer,
    number: u64,
    source: &HostFile,
    mut after_chunk: impl FnMut(&mut dyn Writer, u64) -> Result<()>,
) -> Result<bool> {
    writer.volume().geometry().require_file_size(source.length)?;
    let old_size = writer.volume().inode(number)?.size;
    let block_size = writer.volume().geometry().block_size as usize;
    if source.length < old_size {
        writer.set_size(number, source.length)?;
    }
    let mut has_changed = source.length != old_size;
    source.for_each_chunk(|position, chunk| {
        let mut old = Vec::new();
        if position < old_size {
            let inode = writer.volume().inode(number)?;
            old = contents::read_part(writer.volume(), &inode, position, chunk.len());
        }
        if source.is_sparse {
            old.resize(chunk.len(), 0);
        }
        differing_blocks(&old, chunk, block_size).into_iter().try_for_each(|span| {
            has_changed = true;
            writer.write(number, position + span.start as u64, &chunk[span])
        })?;
        after_chunk(writer, chunk.len() as u64)
    })?;
    if source.is_sparse && source.length > old_size {
        writer.set_size(number, source.length)?;
    }
    Ok(has_changed)
}

fn differing_blocks(old: &[u8], new: &[u8], block_size: usize) -> Vec<Range<usize>> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    let starts = (0..new.len()).step_by(block_size);
    let blocks = starts.map(|start| start..new.len().min(start + block_size));
    for block in blocks.filter(|block| old.get(block.clone()) != new.get(block.clone())) {
        match spans.last_mut() {
            Some(last) if last.end == block.start => last.end = block.end,
            _ => spans.push(block),
        }
    }
    spans
}

/// Replaces a file's contents, and keeps its inode, owner and mode.
pub fn replace_contents(
    writer: &mut dyn Writer,
    number: u64,
    source: &HostFile,
    progress: &Progress,
) -> Result<()> {
    let inode = writer.volume().inode(number)?;
    let starts_empty = !can_reuse_blocks(writer.volume(), writer.ownership(), &inode);
    if starts_empty {
        writer.set_size(number, 0)?;
    }
    progress.begin(source.length);
    if copy_host_file(writer, number, source, |_, bytes| progress.advance(bytes))? || starts_empty {
        writer.touch(number)?;
    }
    Ok(())
}

/// Whether writing through the file's map would land where it should, and on nothing else.
fn can_reuse_blocks(volume: &dyn Volume, ownership: &BlockOwnership, inode: &Inode) -> bool {
    let mut is_sound = inode.size <= volume.geometry().max_file_size;
    let walked = walk_map(volume, inode, WHOLE_FILE, |_, run_error| {
        is_sound &= run_error.is_none();
        if is_sound { Flow::Continue } else { Flow::Stop }
    });
    is_sound && walked.is_ok() && ownership.require_sole_owner(volume, inode).is_ok()
}

/// For a volume with no [`Writer`]: changes only the file's bytes and its size. `None` if a block
/// would have to be allocated or freed.
pub fn overwrite_in_place(
    volume: &dyn Volume,
    ownership: &BlockOwnership,
    inode: &Inode,
    source: &HostFile,
    progress: &Progress,
) -> Result<Option<Image>> {
    let resized = Inode { size: source.length, ..inode.clone() };
    ownership.require_sole_owner(volume, inode)?;
    if inode.role != Role::Ordinary || !keeps_its_blocks(volume, inode, &resized) {
        return Ok(None);
    }
    let Some(mut image) = with_size(volume, inode, source.length) else { return Ok(None) };
    let mut fits = true;
    progress.begin(source.length);
    source.for_each_chunk(|position, chunk| {
        for piece in contents::pieces(volume, &resized, position..position + chunk.len() as u64) {
            let bytes = &chunk[(piece.position - position) as usize..][..piece.length as usize];
            match piece.location {
                Location::Stored(offset) => image.write(offset, bytes)?,
                Location::Hole => fits &= bytes.iter().all(|&byte| byte == 0),
                Location::Lost(_) => fits = false,
            }
        }
        progress.advance(chunk.len() as u64)
    })?;
    if fits && !image.changed_ranges(volume.image())?.is_empty() {
        volume.count_update(&mut image, inode)?;
    }
    Ok(fits.then_some(image))
}

fn keeps_its_blocks(volume: &dyn Volume, old: &Inode, new: &Inode) -> bool {
    if new.size > old.size {
        let last = contents::pieces(volume, new, new.size - 1..new.size);
        return last.iter().all(|piece| matches!(piece.location, Location::Stored(_)));
    }
    let mut is_inline = false;
    let _ = walk_map(volume, old, WHOLE_FILE, |run, _| {
        is_inline = run.kind == RunKind::Inline;
        Flow::Stop
    });
    let blocks = |inode: &Inode| inode.size.div_ceil(volume.geometry().block_size);
    is_inline || blocks(old) == blocks(new)
}

/// The image with only the inode's size changed, if it can hold that size.
pub(super) fn with_size(volume: &dyn Volume, inode: &Inode, size: u64) -> Option<Image> {
    let mut image = volume.image().clone();
    volume.store_size(&mut image, inode, size).ok()?;
    (volume.reopen(image.clone()).inode(inode.number).ok()?.size == size).then_some(image)
}
