//! Stores what follows from the maps: summaries, the superblock's totals, and the usage table.

use crate::formats::vxfs::extent_map::{self, ExtentMap};
use crate::formats::vxfs::layouts::superblock::{State, Summary};
use crate::formats::vxfs::volume::VxVolume;
use crate::support::Result;
use crate::volume::{BlockSet, ImageExt};

/// Stores these units' maps with their summaries, and then the totals over all units.
pub fn store_space_totals(volume: &mut VxVolume, maps: Vec<(u64, ExtentMap)>) -> Result<()> {
    let order = volume.plan.order;
    for (unit, mut map) in maps {
        let counts = map.recompute();
        volume.image.write(map.offset, &map.bytes)?;
        volume.image.update(volume.plan.summary_offset(unit), order, |summary: &mut Summary| {
            summary.efree = counts
        })?;
    }
    // Where the image lacks a map, the totals can't be known.
    let Some(counts) = volume.free_extents() else { return Ok(()) };
    volume.image.update(volume.state_offset(), order, |state: &mut State| {
        (state.free, state.efree) = (extent_map::blocks_in(&counts) as u32, counts);
    })
}

pub fn store_inode_totals(volume: &mut VxVolume) -> Result<()> {
    let (order, mut free) = (volume.plan.order, 0);
    for unit in volume.inode_units() {
        let Ok(summary) = unit.summed(volume) else { return Ok(()) };
        volume.image.encode(unit.summary, order, &summary)?;
        free += summary.ifree + summary.dirifree;
    }
    if volume.plan.layout() != 1 {
        return Ok(());
    }
    volume.image.set_number(State::ifree.at(volume.state_offset()), order, free.into())
}

pub fn store_usage(volume: &mut VxVolume, owned: &BlockSet) -> Result<()> {
    for (location, blocks) in volume.usage_locations().into_iter().zip(volume.count_usage(owned)) {
        location.map_or(Ok(()), |location| {
            volume.image.set_number(location, volume.plan.order, blocks)
        })?;
    }
    Ok(())
}

pub fn adjust_usage(volume: &mut VxVolume, changes: [i64; 2]) -> Result<()> {
    let order = volume.plan.order;
    for (location, change) in volume.usage_locations().into_iter().zip(changes) {
        if let Some(location) = location.filter(|_| change != 0) {
            let blocks = volume.image.number(location, order)?.saturating_add_signed(change);
            volume.image.set_number(location, order, blocks.min(u32::MAX.into()))?;
        }
    }
    Ok(())
}
