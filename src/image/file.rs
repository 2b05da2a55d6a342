//! A file or device, read on demand through a small cache.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, PoisonError};

use super::Source;

const CHUNK: usize = 16 << 10;
const SLOTS: usize = 128;

#[derive(Default)]
struct Slot {
    start: Option<u64>,
    bytes: Vec<u8>,
}

pub struct FileSource {
    file: File,
    len: u64,
    slots: Vec<Mutex<Slot>>,
}

impl FileSource {
    pub fn new(mut file: File) -> io::Result<Self> {
        // A device's metadata says that it is empty.
        let len = file.seek(SeekFrom::End(0))?;
        Ok(Self { file, len, slots: (0..SLOTS).map(|_| Mutex::default()).collect() })
    }

    fn read_cached(&self, start: u64, within: usize, buffer: &mut [u8]) -> io::Result<()> {
        let index = (start / CHUNK as u64 % SLOTS as u64) as usize;
        let mut slot = self.slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        if slot.start != Some(start) {
            slot.start = None;
            slot.bytes.resize((self.len - start).min(CHUNK as u64) as usize, 0);
            self.file.read_exact_at(&mut slot.bytes, start)?;
            slot.start = Some(start);
        }
        buffer.copy_from_slice(&slot.bytes[within..within + buffer.len()]);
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
}
