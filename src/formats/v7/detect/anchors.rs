//! Tests whether inodes lead to the blocks that they describe.
//!
//! Inodes look the same from any start. But their addresses count from the true one, so only from
//! there do they lead to the right blocks.

use std::collections::HashSet;

use super::{File, InodeTable};
use crate::image::is_zeros;
use crate::volume::Kind;

const DIRECTORIES_TRIED: usize = 6;
const FILES_TRIED: usize = 24;

const POINTS_FOR_AN_INDEX: usize = 3;
const POINTS_NEEDED: usize = 3;
/// A block that ends in fewer zeros than this may do so by chance.
const MIN_PADDING: u64 = 16;

/// How these files confirm that the volume starts where `table` has it, if they do.
pub fn confirm_start(table: InodeTable, files: &[File]) -> Option<&'static str> {
    let root = table.params.variant.inode.root();
    let (mut tried, mut confirmed) = (0, 0);
    let directories = files.iter().filter(|file| file.inode.kind == Kind::Directory);
    for directory in directories.take(DIRECTORIES_TRIED) {
        let number = table.number_at(directory.inode.offset);
        let names_itself =
            table.dots_in(directory.first_address).is_some_and(|dots| dots.0 == number);
        if names_itself && number == root {
            return Some("the root starts with . and ..");
        }
        (tried, confirmed) = (tried + 1, confirmed + usize::from(names_itself));
    }
    // Directories that were made in a row lie in a row, so one of them may fit a wrong start.
    if confirmed > 0 && 2 * confirmed >= tried {
        return Some("a directory starts with . and .., and . points to itself");
    }
    do_files_end_right(table, files).then_some("files end where their sizes say")
}

fn do_files_end_right(table: InodeTable, files: &[File]) -> bool {
    // Files of one size would confirm each other's blocks.
    let mut sizes = HashSet::new();
    let tried = files.iter().filter(|file| sizes.insert(file.inode.size)).take(FILES_TRIED);
    let points: Vec<usize> = tried.map(|file| points_for_end(table, file)).collect();
    let right = points.iter().filter(|points| **points > 0).count();
    points.iter().sum::<usize>() >= POINTS_NEEDED && 4 * right >= points.len()
}

/// A file's last block has zeros after its last byte, and its last index after its last address.
pub fn points_for_end(table: InodeTable, file: &File) -> usize {
    let (params, last) = (table.params, file.last);
    let (tree, block) = (params.variant.inode.tree, table.block(last.address));
    let (unit, used, points) = match last.level {
        0 => (1, last.mapped, 1),
        level => {
            let (stride, span) = (tree.slots.stride, tree.span(params.block_size, level - 1));
            (stride, last.mapped.div_ceil(span) * stride as u64, POINTS_FOR_AN_INDEX)
        }
    };
    if used + MIN_PADDING > block.len() as u64 {
        return 0;
    }
    let (used, padding) = block.split_at(used as usize);
    let units_tested = if last.level == 0 { 1 } else { usize::MAX };
    let is_filled = used.rchunks(unit).take(units_tested).all(|unit| !is_zeros(unit));
    if is_filled && is_zeros(padding) { points } else { 0 }
}
