//! Hides the filler that a rescue left in place of bad sectors, so that it can't pass for data.

use std::io;
use std::sync::Arc;

use crate::check::Unread;
use crate::image::{Image, Source};
use crate::volume::Volume;

struct Masked {
    image: Image,
    unread: Unread,
}

impl Source for Masked {
    fn len(&self) -> u64 {
        self.image.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.unread.overlaps(&(offset..offset + buffer.len() as u64)) {
            return Err(io::Error::other("the mapfile says that it was not rescued"));
        }
        self.image.read(offset, buffer).map_err(io::Error::other)
    }
}

/// The same volume, in which the unread sectors fail as they did on the disk.
pub fn without_unread(volume: &dyn Volume, unread: &Unread) -> Box<dyn Volume> {
    let masked = Masked { image: volume.image().clone(), unread: unread.clone() };
    volume.reopen(Image::new(Arc::new(masked)))
}
