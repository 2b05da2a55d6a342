//! Counts and stores what follows from the maps: summaries, totals, and the usage table.

use super::extent_map::{Counts, ExtentMap};
use super::{VxVolume, extent_map};
use crate::formats::vxfs::layouts::{STRUCTURAL_FILESET, State, USAGE_FILE, USER_FILESET, Usage};
use crate::layout::{Field, FieldLocation};
use crate::support::Result;
use crate::volume::{BlockSet, Flow, ImageExt, Kind, Role, Volume, WHOLE_FILE, walk_map};

/// Stores these units' maps with their summaries, and then the totals over all units.
pub fn store_space_totals(volume: &mut VxVolume, maps: Vec<ExtentMap>) -> Result<()> {
    maps.into_iter().try_for_each(|map| map.store(volume))?;
    // Where the image lacks a map, the totals can't be known.
    let Some(counts) = volume.free_extents() else { return Ok(()) };
    volume.update(volume.state_offset(), |state: &mut State| {
        (state.free, state.efree) = (extent_map::blocks_in(&counts) as u32, counts);
    })
}

pub fn store_inode_totals(volume: &mut VxVolume) -> Result<()> {
    let (order, mut free) = (volume.params.order, 0);
    for unit in volume.known_inode_units() {
        let Ok(count) = unit.store_summary(volume) else { return Ok(()) };
        free += count;
    }
    if volume.params.layout() != 1 {
        return Ok(());
    }
    volume.image.set_number(State::ifree.at(volume.state_offset()), order, free.into())
}

pub fn store_usage(volume: &mut VxVolume, owned: &BlockSet) -> Result<()> {
    for (location, blocks) in volume.usage_locations().into_iter().zip(volume.count_usage(owned)) {
        location.map_or(Ok(()), |location| volume.set_number(location, blocks))?;
    }
    Ok(())
}

pub fn adjust_usage(volume: &mut VxVolume, changes: [i64; 2]) -> Result<()> {
    let order = volume.params.order;
    for (location, change) in volume.usage_locations().into_iter().zip(changes) {
        if let Some(location) = location.filter(|_| change != 0) {
            let blocks = volume.image.number(location, order)?.saturating_add_signed(change);
            volume.image.set_number(location, order, blocks.min(u32::MAX.into()))?;
        }
    }
    Ok(())
}

impl VxVolume {
    /// The free extents of all units by size, if every map can be read.
    pub fn free_extents(&self) -> Option<Counts> {
        let count = |mut map: ExtentMap| (map.state, map.recompute());
        let units: Option<Vec<_>> =
            (0..self.mapped_units).map(|unit| ExtentMap::read(self, unit).map(count)).collect();
        let units = units.filter(|_| self.mapped_units == self.params.unit_count())?;
        Some(extent_map::total(&units))
    }

    /// Where the usage table counts the blocks of the structural fileset, and of the user's.
    /// From layout 3 on, systems differ in what they count there, so it is left alone.
    pub fn usage_locations(&self) -> [Option<FieldLocation>; 2] {
        if !self.params.has_units() {
            return [None; 2];
        }
        let files = self.own_files(USAGE_FILE);
        let first = files.first().and_then(|file| self.file_map(*file).offset_of(0));
        [STRUCTURAL_FILESET, USER_FILESET].map(|index| {
            let mut entries =
                (first?..first?.saturating_add(self.geometry.block_size)).step_by(Usage::SIZE);
            let is_wanted =
                |at: &u64| self.decode(*at).is_ok_and(|it: Usage| it.fsetindex == index);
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
