//! Counts what the volume's totals should say.

use super::extent_map::{self, Counts, ExtentMap};
use super::layouts::fileset::{STRUCTURAL_FILESET, USER_FILESET, Usage};
use super::layouts::inode::USAGE_FILE;
use super::layouts::olt::{USAGE_RECORD, UsageRecord};
use super::volume::VxVolume;
use crate::layout::{Field, FieldLocation};
use crate::volume::{BlockSet, Flow, ImageExt, Kind, Role, Volume, WHOLE_FILE, walk_map};

impl VxVolume {
    /// The free extents of all units by size, if every map can be read.
    pub fn free_extents(&self) -> Option<Counts> {
        let units: Option<Vec<_>> =
            (0..self.units).map(|unit| Some(ExtentMap::read(self, unit)?.recompute())).collect();
        units.filter(|_| self.units == u64::from(self.plan.fixed.nau)).map(extent_map::total)
    }

    /// Where the usage table counts the blocks of the structural fileset, and of the user's.
    pub fn usage_locations(&self) -> [Option<FieldLocation>; 2] {
        let record =
            self.filesets.olt.as_ref().and_then(|olt| olt.record::<UsageRecord>(USAGE_RECORD));
        let files = self.structural_files(
            record.map(|(_, record)| record.cutino.number()),
            USAGE_FILE,
            None,
        );
        let first = files.first().and_then(|file| self.table(*file).offset_of(0));
        [STRUCTURAL_FILESET, USER_FILESET].map(|index| {
            let mut entries =
                (first?..first?.saturating_add(self.geometry.block_size)).step_by(Usage::SIZE);
            let is_wanted = |offset: &u64| {
                self.image
                    .decode(*offset, self.plan.order)
                    .is_ok_and(|it: Usage| it.fsetindex == index)
            };
            entries.find(is_wanted).map(|offset| Usage::blocks.at(offset))
        })
    }

    /// How many of the `owned` blocks the structural fileset holds, and how many the user's.
    pub fn count_usage(&self, owned: &BlockSet) -> [u64; 2] {
        let mut structural = BlockSet::empty_for(self);
        let inodes =
            self.geometry.structural_inodes.clone().filter_map(|number| self.inode(number).ok());
        for inode in inodes.filter(|inode| inode.kind != Kind::Free && inode.role != Role::Mirror) {
            let _ = walk_map(self, &inode, WHOLE_FILE, |run, _| {
                let blocks = run.blocks(&self.geometry);
                let is_known = structural.contains(blocks.start);
                structural.insert(&blocks);
                if is_known { Flow::Skip } else { Flow::Continue }
            });
        }
        structural.keep_only(owned);
        let count = |blocks: &BlockSet| blocks.count(&(0..u64::MAX));
        [count(&structural), count(owned) - count(&structural)]
    }
}
