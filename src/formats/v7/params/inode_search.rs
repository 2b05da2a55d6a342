//! Where BSD's next search for free inodes starts: `s_lasti` and `s_nbehind`.
//!
//! Both are hints, and mounting the volume resets them.

use super::Params;
use crate::formats::v7::layouts::TailBsd;
use crate::image::Image;
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::ImageExt;

/// With this many inodes freed behind it, the search goes back to the start of the table.
const MAX_BEHIND: u64 = 400;

/// The two fields, in a variant that has them.
#[derive(Clone, Copy)]
pub struct InodeSearch {
    params: Params,
    pub start: FieldLocation,
    pub behind: FieldLocation,
}

impl InodeSearch {
    pub fn of(params: Params) -> Option<Self> {
        let start = params.superblock_field(TailBsd::s_lasti)?;
        Some(Self { params, start, behind: params.superblock_field(TailBsd::s_nbehind)? })
    }

    /// `s_lasti` and `s_nbehind`
    pub fn read(self, image: &Image) -> Result<[u64; 2]> {
        let order = self.params.variant.order;
        Ok([image.number(self.start, order)?, image.number(self.behind, order)?])
    }

    /// The inode at which the search goes on, unless it is time to begin again.
    pub fn resumes_at(self, image: &Image) -> Result<Option<u64>> {
        self.read(image).map(|[start, behind]| (behind < MAX_BEHIND).then_some(start))
    }

    /// Notes a search that ended in the block of inode `last`. The next starts with that block.
    pub fn note_search(self, image: &mut Image, last: u64, has_resumed: bool) -> Result<()> {
        let Params { variant, block_size, .. } = self.params;
        let per_block = block_size / variant.inode.size() as u64;
        image.set_number(self.start, variant.order, last - (last - 1) % per_block)?;
        if has_resumed { Ok(()) } else { image.set_number(self.behind, variant.order, 0) }
    }

    /// Notes a freed inode for which `s_inode` has no room, and says whether that counted.
    pub fn note_freed(self, image: &mut Image, number: u64) -> Result<bool> {
        let [start, behind] = self.read(image)?;
        if number < start {
            image.set_number(
                self.behind,
                self.params.variant.order,
                (behind + 1).min(start - 1),
            )?;
        }
        Ok(number < start)
    }
}
