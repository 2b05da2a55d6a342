//! Hides the filler that a rescue left in place of bad sectors, so that it can't pass for data.

use std::io;
use std::sync::Arc;

use crate::image::{Image, Source};
use crate::support::RangeSet;
use crate::volume::Volume;

struct Masked {
    image: Image,
    unread: RangeSet,
}

impl Source for Masked {
    fn len(&self) -> u64 {
        self.image.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.unread.overlaps(&(offset..offset + buffer.len() as u64)) {
            return Err(io::Error::other("it was never read from the disk"));
        }
        self.image.read(offset, buffer).map_err(io::Error::other)
    }
}

/// The same volume, in which unread sectors fail as they did on the disk. `None` if it has none.
pub fn without_unread(volume: &dyn Volume) -> Option<Box<dyn Volume>> {
    let image = volume.image().clone();
    let defects = image.likely_defects(volume.geometry().bytes());
    let masked = Masked { image, unread: defects.unread.clone() };
    (!defects.unread.is_empty())
        .then(|| volume.reopen(Image::new(Arc::new(masked)).with_defects(defects)))
}
