//! The records of free space: the group blocks, the summary area and the superblock's totals.

use super::FfsVolume;
use crate::formats::ffs::ROOT_INODE;
use crate::formats::ffs::layouts::{
    DI_SIZE, Dinode, FRAGMENT_MAP, INODE_BYTES, RawInode, SUPERBLOCK, Summary, Super, SuperHead,
    WideTotals,
};
use crate::formats::ffs::params::{Group, Part};
use crate::image::{Image, is_zeros};
use crate::layout::{Field, FieldDef, FieldLocation, Record};
use crate::support::Result;
use crate::volume::{FreeRun, FreeSpace, ImageExt, Kind};

/// The numbers of a [`Summary`], and what each counts.
pub const COUNTS: [(FieldDef, &str); 4] = [
    (Summary::cs_ndir, "directories"),
    (Summary::cs_nbfree, "free full blocks"),
    (Summary::cs_nifree, "free inodes"),
    (Summary::cs_nffree, "free fragments in partly used blocks"),
];

impl Summary {
    /// In the order of [`COUNTS`].
    pub fn counts(&self) -> [u64; 4] {
        [self.cs_ndir, self.cs_nbfree, self.cs_nifree, self.cs_nffree].map(u64::from)
    }
}

impl FfsVolume {
    /// The groups that start within the image.
    pub fn groups_held(&self) -> std::ops::Range<u64> {
        0..self.params.groups_before(self.image.len())
    }

    pub fn group(&self, number: u64) -> Option<Group> {
        Group::read(&self.image, &self.params, number)
    }

    /// [`crate::volume::Volume::free_space`]. It goes on past a group whose block is unusable.
    pub(super) fn walk_maps(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        let mut usable = 0;
        for group in self.groups_held().filter_map(|number| self.group(number)) {
            usable += 1;
            for blocks in group.free_runs() {
                let location =
                    FieldLocation::new(FRAGMENT_MAP.name, group.offset_of_bit(blocks.start), 1);
                visit(&FreeRun { blocks, location, holds_list: false });
            }
        }
        if usable == self.params.groups { FreeSpace::Whole } else { FreeSpace::Broken }
    }

    /// Whether all of a group's inodes are in the image, and were read from the disk.
    pub fn knows_inodes_of(&self, group: u64) -> bool {
        let (offset, length) = (
            self.params.offset_of_part(group, Part::Inodes),
            self.params.group_inodes * INODE_BYTES,
        );
        self.image.holds(offset, length)
            && self.image.defects(offset..offset + length).unread.is_empty()
    }

    /// Sets a group's inode map and its count of directories from the inodes themselves. Gives the
    /// free inodes that still have a size or an address.
    pub fn mark_inodes(&self, group: &mut Group) -> Vec<u64> {
        const CONTENTS: [FieldDef; 2] = [DI_SIZE, Dinode::di_addr];
        let (params, first) = (&self.params, group.number * self.params.group_inodes);
        let length = (params.group_inodes * INODE_BYTES) as usize;
        let table = self.image.bytes(params.offset_of_inode(first), length);
        let (mut directories, mut uncleared) = (0, Vec::new());
        for (bytes, number) in table.as_chunks::<{ Dinode::SIZE }>().0.iter().zip(first..) {
            let mode = RawInode { bytes: *bytes, order: params.order }.get(Dinode::di_mode) as u16;
            group.set_inode_in_use(number, mode != 0 || number < ROOT_INODE);
            let is_clear = |field: &FieldDef| is_zeros(&bytes[field.offset..][..field.size]);
            match mode {
                _ if number < ROOT_INODE => {}
                0 => uncleared.extend((!CONTENTS.iter().all(is_clear)).then_some(number)),
                _ => directories += u64::from(Kind::of_mode(mode) == Kind::Directory),
            }
        }
        group.set_directories(directories);
        uncleared
    }

    /// Recounts a group, and stores it and its entry in the summary area.
    pub fn store_group(&mut self, group: &mut Group) -> Result<()> {
        group.recount();
        self.image.write(group.offset, &group.bytes)?;
        self.image.encode(
            self.params.summary_of(group.number).offset,
            self.params.order,
            &group.summary(),
        )
    }

    /// The summary area's entry for each group.
    pub fn summaries(&self) -> Vec<Summary> {
        let length = self.params.groups as usize * Summary::SIZE;
        let bytes = self.image.bytes(self.params.summary_of(0).offset, length);
        bytes
            .chunks_exact(Summary::SIZE)
            .map(|entry| Summary::decode(entry, self.params.order))
            .collect()
    }

    /// Each of the primary superblock's totals: its place, its index in [`COUNTS`], and the value
    /// that the summary area gives it.
    pub fn totals(&self) -> Vec<(FieldLocation, usize, u64)> {
        let (primary, summaries) = (self.params.start + SUPERBLOCK, self.summaries());
        let wide = Super::fs_opostbl.part(WideTotals::fs_wide_cstotal);
        let mut totals = Vec::new();
        for (index, (field, _)) in COUNTS.into_iter().enumerate() {
            let sum: u64 = summaries.iter().map(|summary| summary.counts()[index]).sum();
            let sum = sum.min(u32::MAX.into());
            totals.push((SuperHead::fs_cstotal.at(primary).part(field), index, sum));
            totals.extend(
                self.params.has_wide_totals.then(|| (wide.element(primary, index), index, sum)),
            );
        }
        totals
    }

    /// The image with those totals stored. `fs_time` stays, as a vendor's state may depend on it.
    pub fn with_totals(mut self) -> Result<Image> {
        for (location, _, sum) in
            self.totals().into_iter().filter(|_| self.geometry.assumed.is_none())
        {
            self.image.set_number(location, self.params.order, sum)?;
        }
        Ok(self.image)
    }
}
