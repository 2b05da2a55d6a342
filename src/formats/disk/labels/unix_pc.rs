//! The home block of the AT&T UNIX PC, or 3B1.

use super::{Label, SECTOR, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, Hex8, Hex32, Record, Text, layout};
use crate::volume::ImageExt;

const MAGIC: &[u8; 4] = b"UQVQ";

layout! {
    /// The volume home block that starts a 3B1 disk: the drive's geometry and partitions.
    pub struct HomeBlock as "vhb" {
        /// Always UQVQ.
        magic: Text<4>,
        /// Makes the block's 32-bit words add up to all ones.
        chksum: Hex32 => checksum(complement_of_sum, Self::SIZE),
        /// The drive's name.
        name: Text<6>,
        /// Cylinders on the disk.
        cyls: u16,
        /// Tracks in a cylinder.
        heads: u16,
        /// Sectors in a track. If that is odd, the last is a spare and holds no data.
        psectrk: u16,
        /// Sectors in a cylinder.
        pseccyl: u16,
        /// Properties of the drive. Bit 3 says that partab holds track numbers.
        flags: Hex8,
        /// How fast the heads may be stepped.
        step: u8 => inferred(),
        /// Bytes in a sector.
        sectorsz: u16,
        /// The first track of each partition, which runs up to the next.
        partab: [u32; 16],
        /// Not decoded here, but covered by the checksum.
        rest: Bytes<934>,
    }
}

fn complement_of_sum(bytes: &[u8], order: ByteOrder) -> u64 {
    let words = bytes.chunks_exact(4).map(|word| order.decode(word) as u32);
    let stored = HomeBlock::decode(bytes, order).chksum.0;
    (!words.fold(0, u32::wrapping_add).wrapping_sub(stored)).into()
}

fn home_block(image: &Image) -> Option<HomeBlock> {
    image.decode(0, ByteOrder::Big).ok().filter(|block: &HomeBlock| block.magic.0 == *MAGIC)
}

impl HomeBlock {
    fn tracks(&self) -> u64 {
        u64::from(self.cyls) * u64::from(self.heads)
    }
}

pub fn read(image: &Image) -> Option<Label> {
    let block = home_block(image)?;
    let data_sectors = u64::from(block.psectrk & !1);
    let starts = block.partab.map(u64::from);
    let used = (0..).zip(starts).filter(|(slot, track)| *slot == 0 || *track > 0);
    let partitions = used.filter_map(|(slot, track)| {
        let end = starts.into_iter().filter(|next| *next > track).min().unwrap_or(block.tracks());
        let kind = if slot == 0 { "home block and loader" } else { "file system or swap" };
        let sectors = end.saturating_sub(track) * data_sectors;
        partition(slot, kind.to_owned(), track * data_sectors, sectors)
    });
    Some(Label::new("3B1 home block", HomeBlock::LAYOUT, 0, ByteOrder::Big, partitions.collect()))
}

/// What to do with a dump that has each track's spare sector, and so is not linear.
pub fn spare_sector_advice(image: &Image) -> Option<String> {
    let block = home_block(image)?;
    let sectors = u64::from(block.psectrk);
    (sectors % 2 == 1 && image.len() == block.tracks() * sectors * SECTOR).then(|| {
        format!("this 3B1 dump seems to include each track's spare sector; to skip those, give --order sectors={sectors},unused=1")
    })
}
