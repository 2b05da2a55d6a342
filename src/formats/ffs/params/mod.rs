//! The sizes and the variant that a superblock gives, and where they put each group's parts.

mod group;
mod superblock;
mod variant;

use std::ops::Range;

pub use group::Group;
pub use superblock::Superblock;
pub use variant::{Generation, SVR4_INODE, Vendor};

use super::layouts::{DIRECT_BLOCKS, INODE_BYTES, Summary};
use crate::layout::{ByteOrder, Field, FieldLocation};

/// All that reading and changing a volume needs from its superblock. Places count fragments.
#[derive(Clone, Copy, Debug)]
pub struct Params {
    /// The volume's first byte in the image.
    pub start: u64,
    pub order: ByteOrder,
    pub generation: Generation,
    pub vendor: Option<Vendor>,
    pub sector_size: u64,
    pub fragment_size: u64,
    /// In a full block.
    pub fragments: u64,
    pub size: u64,
    pub groups: u64,
    pub group_fragments: u64,
    pub group_inodes: u64,
    pub group_cylinders: u64,
    /// Where the backup superblock, the group block, the inodes and the data follow a group's start.
    pub parts: [u64; 4],
    /// A group's start lies `stagger` times its masked number past its first fragment.
    pub stagger: u64,
    pub stagger_mask: u64,
    pub summary_start: u64,
    pub summary_bytes: u64,
    pub superblock_bytes: u64,
    pub cylinders: u64,
    /// Into how many rotational positions a track is divided.
    pub positions: u64,
    /// `None` where the groups' rotational tables are not kept, or it is not known how.
    pub rotation: Option<Rotation>,
    /// The longest run that the cluster tables count. 0 if there are none.
    pub max_cluster: u64,
    /// A new symbolic link that is shorter than this goes in its inode.
    pub inline_limit: u64,
    pub has_wide_totals: bool,
}

/// The disk's shape, from which follows when each block passes under the heads.
#[derive(Clone, Copy, Debug)]
pub struct Rotation {
    pub cylinder_sectors: u64,
    pub track_sectors: u64,
    /// With the spare ones.
    pub physical_sectors: u64,
    pub interleave: u64,
    pub skew: u64,
}

impl Rotation {
    /// The cylinder and the position of the sector with this number in its group.
    fn place(&self, sector: u64, positions: u64) -> (u64, u64) {
        let within = sector % self.cylinder_sectors;
        let (track, on_track) = (within / self.track_sectors, within % self.track_sectors);
        let physical = (track * self.skew + on_track * self.interleave) % self.track_sectors;
        (sector / self.cylinder_sectors, physical * positions / self.physical_sectors)
    }
}

/// The metadata of a group, in the order in which it lies.
#[derive(Clone, Copy)]
pub enum Part {
    Backup,
    GroupBlock,
    Inodes,
}

impl Params {
    #[inline]
    pub fn block_size(&self) -> u64 {
        self.fragment_size * self.fragments
    }

    #[inline]
    pub fn fragment_sectors(&self) -> u64 {
        self.fragment_size / self.sector_size
    }

    #[inline]
    pub fn offset_of(&self, fragment: u64) -> u64 {
        self.start + fragment * self.fragment_size
    }

    /// All of a group's fragments.
    pub fn group(&self, group: u64) -> Range<u64> {
        group * self.group_fragments..self.size.min((group + 1) * self.group_fragments)
    }

    /// The fragment from which a group's metadata is placed.
    #[inline]
    pub fn group_start(&self, group: u64) -> u64 {
        group * self.group_fragments + self.stagger * (group & self.stagger_mask)
    }

    #[inline]
    pub fn part(&self, group: u64, part: Part) -> Range<u64> {
        let start = self.group_start(group);
        start + self.parts[part as usize]..start + self.parts[part as usize + 1]
    }

    #[inline]
    pub fn offset_of_part(&self, group: u64, part: Part) -> u64 {
        self.offset_of(self.part(group, part).start)
    }

    /// How many groups start before this byte of the image.
    pub fn groups_before(&self, offset: u64) -> u64 {
        let bytes = offset.saturating_sub(self.start);
        bytes.div_ceil(self.group_fragments * self.fragment_size).min(self.groups)
    }

    #[inline]
    pub fn offset_of_inode(&self, number: u64) -> u64 {
        self.offset_of_part(number / self.group_inodes, Part::Inodes)
            + number % self.group_inodes * INODE_BYTES
    }

    pub fn summary_area(&self) -> Range<u64> {
        self.summary_start..self.summary_start + self.summary_bytes.div_ceil(self.fragment_size)
    }

    /// A group's entry in the summary area.
    pub fn summary_of(&self, group: u64) -> FieldLocation {
        let offset = self.offset_of(self.summary_start) + group * Summary::SIZE as u64;
        FieldLocation::new("summary", offset, Summary::SIZE)
    }

    /// Data lies on both sides of a group's metadata, but for the first group's boot area.
    pub fn data_areas(&self, group: u64) -> impl Iterator<Item = Range<u64>> + use<> {
        let (all, summary) = (self.group(group), self.summary_area());
        let front = if group == 0 { 0..0 } else { all.start..self.part(group, Part::Backup).start };
        let around_summary = move |area: Range<u64>| {
            [area.start..area.end.min(summary.start), area.start.max(summary.end)..area.end]
        };
        let areas = [front, self.part(group, Part::Inodes).end..all.end];
        areas.into_iter().flat_map(around_summary).filter(|area| !area.is_empty())
    }

    /// How many fragments a file of this size has in its block that starts at `position`.
    #[inline]
    pub fn fragments_at(&self, position: u64, size: u64) -> u64 {
        if position >= DIRECT_BLOCKS as u64 * self.block_size() {
            return self.fragments;
        }
        size.saturating_sub(position).div_ceil(self.fragment_size).min(self.fragments)
    }
}
