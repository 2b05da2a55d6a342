//! A file or device, read on demand through a small cache.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::sync::{Mutex, PoisonError};

use super::{SECTOR, Source};

const CHUNK: u64 = 16 << 10;
const CACHE_ENTRIES: u64 = 128;
/// A longer read costs little more than copying it from the cache would.
const MAX_CACHED_READ: u64 = 4 << 10;

/// One chunk of the file, or some sectors of it.
///
/// The first read of a chunk takes only its own sectors, since the rest mostly goes unused, as in a
/// walk along a free list. The whole chunk is read if more is asked for, or the one before it was.
#[derive(Default)]
struct CacheEntry {
    start: u64,
    bytes: Vec<u8>,
}

impl CacheEntry {
    #[inline]
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    #[inline]
    fn get(&self, offset: u64, length: usize) -> Option<&[u8]> {
        if offset < self.start || offset.saturating_add(length as u64) > self.end() {
            return None;
        }
        let within = (offset - self.start) as usize;
        Some(&self.bytes[within..within + length])
    }
}

/// The source of an image that is a file or a block device on the host.
pub struct FileSource {
    file: File,
    len: u64,
    entries: Vec<Mutex<CacheEntry>>,
}

impl FileSource {
    pub fn new(mut file: File) -> io::Result<Self> {
        // A device's metadata says that it is empty.
        let mut len = file.seek(SeekFrom::End(0))?;
        if len == 0 && file.metadata()?.file_type().is_block_device() {
            len = size_by_reading(&file);
        }
        Ok(Self { file, len, entries: (0..CACHE_ENTRIES).map(|_| Mutex::default()).collect() })
    }

    #[inline]
    fn entry(&self, offset: u64) -> &Mutex<CacheEntry> {
        &self.entries[(offset / CHUNK % CACHE_ENTRIES) as usize]
    }

    /// The bytes must lie within one chunk. Says whether they could be read.
    fn read_cached(&self, offset: u64, buffer: &mut [u8]) -> bool {
        let mut entry = self.entry(offset).lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(bytes) = entry.get(offset, buffer.len()) {
            buffer.copy_from_slice(bytes);
            return true;
        }
        self.fill(&mut entry, offset..offset + buffer.len() as u64);
        entry.get(offset, buffer.len()).map(|bytes| buffer.copy_from_slice(bytes)).is_some()
    }

    /// Leaves the entry empty if the read fails.
    #[cold]
    fn fill(&self, entry: &mut CacheEntry, wanted: Range<u64>) {
        let chunk = wanted.start / CHUNK * CHUNK;
        let was_asked_for = !entry.bytes.is_empty() && entry.start / CHUNK * CHUNK == chunk;
        let follows_a_whole_chunk = chunk.checked_sub(CHUNK).is_some_and(|before| {
            self.entry(before).try_lock().is_ok_and(|it| it.get(before, CHUNK as usize).is_some())
        });
        let (start, end) = match was_asked_for || follows_a_whole_chunk {
            true => (chunk, chunk + CHUNK),
            false => (wanted.start / SECTOR * SECTOR, wanted.end.next_multiple_of(SECTOR)),
        };
        let length = end.min(self.len).saturating_sub(start) as usize;
        if entry.bytes.len() < length {
            entry.bytes = vec![0; length];
        }
        entry.bytes.truncate(length);
        entry.start = start;
        if self.file.read_exact_at(&mut entry.bytes, start).is_err() {
            entry.bytes.clear();
        }
    }
}

impl Source for FileSource {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let length = buffer.len() as u64;
        let fits_a_chunk = length <= MAX_CACHED_READ && offset % CHUNK + length <= CHUNK;
        // One bad sector fails its whole chunk, so the bytes asked for get a try of their own.
        if fits_a_chunk && self.read_cached(offset, buffer) {
            return Ok(());
        }
        self.file.read_exact_at(buffer, offset)
    }

    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd"))]
    fn next_data(&self, offset: u64) -> u64 {
        match rustix::fs::seek(&self.file, rustix::fs::SeekFrom::Data(offset)) {
            Ok(data) => data.min(self.len),
            // No more data, unless the file was cut short: then a read must find that out.
            Err(rustix::io::Errno::NXIO) => {
                self.file.metadata().map_or(offset, |now| now.len().min(self.len).max(offset))
            }
            Err(_) => offset,
        }
    }
}

/// On macOS a device has no end to seek to, so this looks for the last sector that reads.
fn size_by_reading(file: &File) -> u64 {
    const HIGHEST_BIT: u32 = 40;
    let has_sectors =
        |count: u64| file.read_exact_at(&mut [0; SECTOR as usize], (count - 1) * SECTOR).is_ok();
    let with_bit = |count: u64, bit: u32| Some(count | 1 << bit).filter(|more| has_sectors(*more));
    (0..=HIGHEST_BIT).rev().fold(0, |count, bit| with_bit(count, bit).unwrap_or(count)) * SECTOR
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_read_gives_the_files_bytes_whatever_the_cache_holds() {
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(1), vec![0; 5_000_001]);
        random.fill(&mut bytes);
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(&bytes, 0).unwrap();
        let (source, mut offset) = (FileSource::new(file).unwrap(), 0);
        for _ in 0..5000 {
            let step = random.choice([100, CHUNK as usize, bytes.len()]).unwrap();
            offset = (offset + random.usize(..step)) % bytes.len();
            let mut read = vec![0; random.usize(..5000).min(bytes.len() - offset)];
            source.read_at(offset as u64, &mut read).unwrap();
            assert!(read == bytes[offset..offset + read.len()]);
        }
    }

    #[test]
    fn a_size_is_found_by_reading() {
        let file = tempfile::tempfile().unwrap();
        for sectors in [0, 1, 2, 4871, 1 << 22] {
            file.set_len(sectors * SECTOR).unwrap();
            assert_eq!(size_by_reading(&file), sectors * SECTOR);
        }
    }
}
