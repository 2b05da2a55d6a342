//! The maps of free inodes: one in each allocation unit in layout 1, and in a file after that.

use std::ops::Range;

use super::VxVolume;
use super::filesets::{Filesets, InodeList};
use crate::formats::vxfs::layouts::{
    IAU_FILE, STRUCTURAL_FILESET, Summary, USER_FILESET, bit, set_bit,
};
use crate::image::Image;
use crate::support::Result;
use crate::volume::ImageExt;

/// Summaries count wholly free groups of this many inodes.
const GROUP: u64 = 8;

/// No system made a map for inodes near this long.
const MAX_MAP_BLOCKS: u32 = 64;

/// The size of an inode allocation unit.
#[derive(Clone, Copy)]
pub struct IauSize {
    pub bytes: u64,
    pub map_bytes: u64,
}

impl IauSize {
    pub fn inodes(self) -> u64 {
        8 * self.map_bytes
    }
}

/// The inodes that one map and one summary keep track of.
#[derive(Clone)]
pub struct InodeUnit {
    pub inodes: Range<u64>,
    /// How many of the first are kept for directories.
    pub for_directories: u64,
    pub summary: u64,
    /// The offset of each block of the map.
    map_blocks: Vec<u64>,
    block_size: u64,
}

impl InodeUnit {
    /// The offset of the byte that holds an inode's bit.
    pub fn byte_of(&self, number: u64) -> u64 {
        let byte = (number - self.inodes.start) / 8;
        self.map_blocks[(byte / self.block_size) as usize] + byte % self.block_size
    }

    pub fn is_free(&self, image: &Image, number: u64) -> bool {
        bit(&image.bytes(self.byte_of(number), 1), (number - self.inodes.start) % 8)
    }

    pub fn mark(&self, image: &mut Image, number: u64, is_free: bool) -> Result<()> {
        let mut byte = [0];
        image.read(self.byte_of(number), &mut byte)?;
        set_bit(&mut byte, (number - self.inodes.start) % 8, is_free);
        image.write(self.byte_of(number), &byte)
    }

    pub fn read_map(&self, image: &Image) -> Result<Vec<u8>> {
        let mut map = vec![0; self.map_blocks.len() * self.block_size as usize];
        let mut blocks = map.chunks_mut(self.block_size as usize).zip(&self.map_blocks);
        blocks.try_for_each(|(block, offset)| image.read(*offset, block))?;
        Ok(map)
    }

    /// The stored summary, with its counts of inodes as the map gives them.
    pub fn summed(&self, volume: &VxVolume) -> Result<Summary> {
        let (map, count) = (self.read_map(&volume.image)?, self.inodes.end - self.inodes.start);
        let groups = |inodes: Range<u64>, size: u64| {
            let is_free =
                |group: &u64| (group * size..(group + 1) * size).all(|index| bit(&map, index));
            (inodes.start.div_ceil(size)..inodes.end / size).filter(is_free).count() as u32
        };
        let (first, rest) = (0..self.for_directories, self.for_directories..count);
        Ok(Summary {
            dirifree: groups(first.clone(), 1),
            dirgroups: groups(first, self.block_size / volume.params.inode_size()),
            ifree: groups(rest.clone(), 1),
            igroups: groups(rest, GROUP),
            ..volume.decode(self.summary)?
        })
    }

    /// Stores the summary that the map gives, and returns how many inodes are free.
    pub fn store_summary(&self, volume: &mut VxVolume) -> Result<u32> {
        let summary = self.summed(volume)?;
        volume.image.encode(self.summary, volume.params.order, &summary)?;
        Ok(summary.ifree + summary.dirifree)
    }
}

impl VxVolume {
    pub fn iau_size(&self) -> Option<IauSize> {
        let (tail, block_size) = (&self.params.tail, self.geometry.block_size);
        let is_sane =
            (1..=MAX_MAP_BLOCKS).contains(&tail.iauimlen) && tail.iausize >= 2 + 2 * tail.iauimlen;
        let bytes = |blocks: u32| u64::from(blocks) * block_size;
        is_sane.then(|| IauSize { bytes: bytes(tail.iausize), map_bytes: bytes(tail.iauimlen) })
    }

    /// The structural inode of a fileset's inode allocation units.
    pub fn iau_file(&self, index: u32) -> Option<u64> {
        let Filesets { structural, user, .. } = &self.filesets;
        let fileset = if index == STRUCTURAL_FILESET { structural } else { user };
        let named = fileset.header.as_ref().map(|(_, header)| header.iauino.number());
        self.structural_files(named, IAU_FILE, Some(index)).first().copied()
    }

    /// The units whose maps are known to follow from their inodes.
    pub fn known_inode_units(&self) -> Vec<InodeUnit> {
        let mut units = self.inode_units(InodeList::User);
        if self.has_device_file() {
            units.extend(self.inode_units(InodeList::Structural));
        }
        units
    }

    /// Marks just the inodes without a mode as free, in all the maps that the image holds.
    pub fn rebuild_inode_maps(&mut self) -> Result<()> {
        for unit in self.known_inode_units() {
            let Ok(mut map) = unit.read_map(&self.image) else { break };
            self.for_each_state(unit.inodes.clone(), |number, is_free, _| {
                set_bit(&mut map, number - unit.inodes.start, is_free);
            });
            let mut blocks = map.chunks(unit.block_size as usize).zip(&unit.map_blocks);
            blocks.try_for_each(|(block, offset)| self.image.write(*offset, block))?;
        }
        Ok(())
    }

    /// The units that cover a list's inodes, up to the first that can't be found.
    pub fn inode_units(&self, list: InodeList) -> Vec<InodeUnit> {
        let (block_size, Range { start, end }) =
            (self.geometry.block_size, self.inode_numbers(list));
        let inodes = |unit: u64, each: u64| start + unit * each..end.min(start + (unit + 1) * each);
        if self.params.layout() == 1 {
            let fixed = &self.params.fixed;
            let each = u64::from(fixed.inopau.max(1));
            let unit = |unit| {
                let (inodes, map) = (inodes(unit, each), self.params.unit_offset(unit, fixed.imap));
                let count = inodes.end - inodes.start;
                let blocks = 0..count.div_ceil(8 * block_size);
                InodeUnit {
                    inodes,
                    for_directories: count.min(fixed.ndiripau.into()),
                    summary: self.params.summary_offset(unit),
                    map_blocks: blocks.map(|index| map + index * block_size).collect(),
                    block_size,
                }
            };
            return (0..(end - start).div_ceil(each)).map(unit).collect();
        }
        let file = match list {
            InodeList::Structural => self.iau_file(STRUCTURAL_FILESET),
            InodeList::User => self.iau_file(USER_FILESET),
            InodeList::Attributes => self.attribute_file(IAU_FILE),
        };
        let (Some(iau), Some(file)) = (self.iau_size(), file) else { return Vec::new() };
        let file = self.file_map(file);
        let unit = |unit: u64| {
            let block = |index: u64| file.offset_of(unit * iau.bytes + index * block_size);
            Some(InodeUnit {
                inodes: inodes(unit, iau.inodes()),
                for_directories: 0,
                summary: block(1)?,
                map_blocks: (0..iau.map_bytes / block_size)
                    .map(|index| block(2 + index))
                    .collect::<Option<_>>()?,
                block_size,
            })
        };
        (0..(end - start).div_ceil(iau.inodes())).map_while(unit).collect()
    }
}
