//! A file or device, read on demand through a small cache.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::sync::{Mutex, PoisonError};

use super::{SECTOR, Source};

/// Walking a free list reads one block in fifty, so most of a larger chunk would go unused.
const CHUNK: usize = 4 << 10;
const CACHE_ENTRIES: usize = 512;

#[derive(Default)]
struct CacheEntry {
    start: Option<u64>,
    bytes: Vec<u8>,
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

    fn read_cached(&self, start: u64, within: usize, buffer: &mut [u8]) -> io::Result<()> {
        let index = (start / CHUNK as u64 % CACHE_ENTRIES as u64) as usize;
        let mut entry = self.entries[index].lock().unwrap_or_else(PoisonError::into_inner);
        if entry.start != Some(start) {
            entry.start = None;
            let length = (self.len - start).min(CHUNK as u64) as usize;
            if entry.bytes.len() != length {
                entry.bytes = vec![0; length];
            }
            self.file.read_exact_at(&mut entry.bytes, start)?;
            entry.start = Some(start);
        }
        buffer.copy_from_slice(&entry.bytes[within..within + buffer.len()]);
        Ok(())
    }
}

impl Source for FileSource {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let within = (offset % CHUNK as u64) as usize;
        let fits_a_chunk = within + buffer.len() <= CHUNK;
        // One bad sector fails its whole chunk, so the bytes asked for get a try of their own.
        if fits_a_chunk && self.read_cached(offset - within as u64, within, buffer).is_ok() {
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
    fn a_size_is_found_by_reading() {
        let file = tempfile::tempfile().unwrap();
        for sectors in [0, 1, 2, 4871, 1 << 22] {
            file.set_len(sectors * SECTOR).unwrap();
            assert_eq!(size_by_reading(&file), sectors * SECTOR);
        }
    }
}
