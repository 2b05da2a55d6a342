//! Rebuilds a root inode that is lost, so that the files below it can still be reached.

use super::V7Volume;
use crate::formats::v7::detect::is_like_a_root;
use crate::formats::v7::directory::RawEntry;
use crate::image::Image;
use crate::support::Progress;
use crate::volume::write::BlockOwnership;
use crate::volume::{FreeSpace, ImageExt, Inode, Kind, Volume};

/// mkfs gives the root one of the first data blocks, and any more usually follow soon after.
const SEARCHED_BLOCKS: usize = 1 << 15;
const USUAL_PERMISSIONS: u16 = 0o755;

/// Garbage may have a directory's mode, but then neither its size nor its first block fits.
pub fn is_lost(volume: &V7Volume, root: &Inode) -> bool {
    root.kind != Kind::Directory
        || !(is_like_a_root(root.links.into(), root.size) || leads_to_the_root(volume, root))
}

fn leads_to_the_root(volume: &V7Volume, root: &Inode) -> bool {
    let first = volume.variant().inode.tree.addresses.element(root.offset, 0);
    volume.table().starts_the_root(volume.superblock.number(&volume.image, first))
}

/// The image with a sound root inode in place of `broken`, if its directory can be found.
pub fn rebuilt_image(volume: &V7Volume, broken: &Inode) -> Option<Image> {
    let variant = volume.variant();
    let (addresses, order) = (variant.inode.tree.addresses, variant.order);
    let mut image = volume.image.clone();
    let mut root = Inode { kind: Kind::Directory, ..broken.clone() };
    if root.permissions == 0 {
        root.permissions = USUAL_PERMISSIONS;
    }
    if root.size == 0 || !leads_to_the_root(volume, &root) {
        let blocks = find_blocks(volume)?;
        image.fill(root.offset..root.offset + variant.inode.size() as u64, &[0]).ok()?;
        for (index, block) in blocks.iter().enumerate() {
            image.set_number(addresses.element(root.offset, index), order, *block).ok()?;
        }
        let last_end = names_in(volume, *blocks.last()?).last()?.end as u64;
        root.size = (blocks.len() as u64 - 1) * volume.params.block_size + last_end;
        let names = blocks.iter().flat_map(|block| names_in(volume, *block));
        let is_subdirectory = |entry: &RawEntry| {
            entry.inode != root.number
                && volume.inode(entry.inode).is_ok_and(|inode| inode.kind == Kind::Directory)
        };
        root.links = 2 + volume.extra_root_links() + names.filter(is_subdirectory).count() as u32;
    }
    variant.inode.write(&mut image, order, &root).ok()?;
    Some(image)
}

fn names_in(volume: &V7Volume, block: u64) -> Vec<RawEntry> {
    volume.variant().raw_entries(&volume.table().block(block))
}

/// The root's first block, then further directory blocks that are neither in a file nor free.
fn find_blocks(volume: &V7Volume) -> Option<Vec<u64>> {
    let mut taken = BlockOwnership::collect(volume, 0, &Progress::default()).ok()?.owned().clone();
    let mut free_blocks = 0;
    let ending = volume.free_space(&mut |run| {
        taken.insert(&run.blocks);
        free_blocks += 1;
    });
    let held = volume.geometry.block_at(volume.image.len());
    let data = volume.sizes().data().take_while(|block| *block < held);
    let lost = data.filter(|block| !taken.contains(*block)).take(SEARCHED_BLOCKS);
    let mut blocks = vec![lost.clone().find(|block| volume.table().starts_the_root(*block))?];
    // Without the free list, a deleted directory's block could pass for one of the root's.
    let is_known_what_is_free = ending == FreeSpace::Whole && free_blocks > 0;
    let mut further =
        lost.filter(|block| is_known_what_is_free && continues_a_directory(volume, *block));
    let levels = volume.variant().inode.tree.levels;
    let direct = levels.iter().filter(|level| **level == 0).count().max(levels.len() / 2);
    while blocks.len() < direct && is_full(volume, *blocks.last()?) {
        let Some(block) = further.next() else { break };
        blocks.push(block);
    }
    Some(blocks)
}

fn is_full(volume: &V7Volume, block: u64) -> bool {
    names_in(volume, block).last().is_some_and(|last| last.end as u64 == volume.params.block_size)
}

/// Whether a block has names, all of them legal and of inodes that are in use.
fn continues_a_directory(volume: &V7Volume, block: u64) -> bool {
    let is_sound = |RawEntry { inode, name, .. }: &RawEntry| {
        let is_in_use = || volume.inode(*inode).is_ok_and(|inode| inode.kind != Kind::Free);
        !matches!(&name[..], b"" | b"." | b"..")
            && !name.contains(&b'/')
            && (*inode == 0 || is_in_use())
    };
    let names = names_in(volume, block);
    names.iter().any(|entry| entry.inode != 0) && names.iter().all(is_sound)
}
