//! Counts the bytes that are read, as a measure of work that is the same on every run.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Image, Source};

/// Counts the bytes read through an image made by [`Image::metered`].
pub struct Meter {
    image: Image,
    bytes_read: AtomicU64,
}

impl Image {
    /// The same bytes, and a meter of what is read through them.
    pub fn metered(&self) -> (Self, Arc<Meter>) {
        let meter = Arc::new(Meter { image: self.clone(), bytes_read: AtomicU64::new(0) });
        (Self::new(meter.clone()).with_defects(self.recorded_defects()), meter)
    }
}

impl Meter {
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }
}

impl Source for Meter {
    fn len(&self) -> u64 {
        self.image.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.bytes_read.fetch_add(buffer.len() as u64, Relaxed);
        self.image.read_as_source(offset, buffer)
    }

    fn next_data(&self, offset: u64) -> u64 {
        self.image.next_data(offset)
    }
}
