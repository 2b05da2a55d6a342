//! Finds sectors of inodes that were written to the wrong place, over other inodes.

use std::collections::{BTreeMap, HashMap};

use super::inventory::Inventory;
use crate::image::SECTOR;
use crate::volume::write::names_itself;
use crate::volume::{Inode, Kind, Volume};

/// How many inodes on each side of a sector are looked at for one that has a block.
const REACH: u64 = 32;

/// The numbers of all the inodes in such sectors.
///
/// Two inodes with the same first block, size and time are twins. The true one is the directory
/// that its `.` names, or else the one whose neighbours in the table have their blocks nearer.
pub fn misplaced_inodes(volume: &dyn Volume, inventory: &Inventory) -> Vec<u64> {
    let sector_of = |inode: &Inode| (inode.offset - volume.geometry().start) / SECTOR;
    let (mut by_first_block, mut misplaced) = (HashMap::new(), BTreeMap::new());
    for (number, survivor) in inventory.survivors() {
        let Some(block) = survivor.first_block else { continue };
        let Some(other) = by_first_block.insert(block, number) else { continue };
        let (Ok(one), Ok(other)) = (volume.inode(number), volume.inode(other)) else { continue };
        let is_decided =
            [&one, &other].iter().any(|inode| misplaced.contains_key(&sector_of(inode)));
        let are_twins = (one.size, one.mtime, one.kind) == (other.size, other.mtime, other.kind);
        if is_decided || !are_twins || sector_of(&one) == sector_of(&other) {
            continue;
        }
        let strangeness = |inode: &Inode| {
            let is_foreign = inode.kind == Kind::Directory && !names_itself(volume, inode);
            (is_foreign, distance_from_neighbours(inventory, inode, block))
        };
        let copy = if strangeness(&one) > strangeness(&other) { one } else { other };
        misplaced.insert(sector_of(&copy), copy.number);
    }
    let sector_mates = |(sector, number): (u64, u64)| {
        let near = (number.saturating_sub(REACH)..number + REACH).flat_map(|at| volume.inode(at));
        near.filter(move |inode| sector_of(inode) == sector).map(|inode| inode.number)
    };
    misplaced.into_iter().flat_map(sector_mates).collect()
}

/// How far `block` is from the first blocks of the files just before and after the inode's sector.
fn distance_from_neighbours(inventory: &Inventory, inode: &Inode, block: u64) -> u64 {
    let per_sector = (SECTOR / inode.fields.layout.size as u64).max(1);
    let first_block = |number: u64| inventory.survivor(number)?.first_block;
    let steps = per_sector..per_sector + REACH;
    let before = steps.clone().find_map(|step| first_block(inode.number.checked_sub(step)?));
    let after = steps.clone().find_map(|step| first_block(inode.number + step));
    [before, after].into_iter().flatten().map(|near| near.abs_diff(block)).min().unwrap_or(u64::MAX)
}
