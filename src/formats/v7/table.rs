//! Looks at bytes that may be an inode table, without relying on a superblock.

use std::ops::{Range, RangeInclusive};

use super::variants::Dialect;
use super::volume::FIRST_INODE_BLOCK;
use crate::image::{Image, is_zeros};
use crate::volume::{Inode, Kind};

/// How many inodes a quick look takes in.
pub const SAMPLED_INODES: u64 = 256;

/// Noise seldom gives a count this small.
const MAX_LIKELY_LINKS: u32 = 1000;
const MAX_LIKELY_ROOT_SIZE: u64 = 1 << 20;

pub enum Verdict {
    Free,
    /// A device, or an empty file.
    Blockless,
    Fits(File),
    Nonsense,
}

/// An inode whose addresses are those that its size calls for.
pub struct File {
    pub inode: Inode,
    pub first_address: u64,
    /// From the lowest address in the inode to the highest.
    pub addresses: RangeInclusive<u64>,
}

impl File {
    pub fn lies_in(&self, data: &Range<u64>) -> bool {
        data.contains(self.addresses.start()) && data.contains(self.addresses.end())
    }
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub dialect: Dialect,
    pub image: &'a Image,
    pub start: u64,
}

impl Table<'_> {
    pub fn block(&self, block: u64) -> Vec<u8> {
        let offset = self.dialect.offset_of(self.start, block);
        self.image.bytes(offset, self.dialect.block_size as usize)
    }

    /// The block that holds this inode.
    pub fn block_of(&self, number: u64) -> u64 {
        FIRST_INODE_BLOCK + (number - 1) / self.dialect.inodes_per_block()
    }

    pub fn first_inode_in(&self, block: u64) -> u64 {
        block.saturating_sub(FIRST_INODE_BLOCK) * self.dialect.inodes_per_block() + 1
    }

    /// The blocks that hold this many inodes.
    pub fn first_blocks(&self, inodes: u64) -> Range<u64> {
        FIRST_INODE_BLOCK..self.block_of(inodes) + 1
    }

    /// Judges the bytes of these blocks as inodes, for as far as they can be read.
    pub fn verdicts(&self, blocks: Range<u64>) -> Vec<Verdict> {
        let (dialect, size) = (self.dialect, self.dialect.variant.inode.size());
        let offset = dialect.offset_of(self.start, blocks.start);
        let length = blocks.end.saturating_sub(blocks.start) * dialect.block_size;
        let first = self.first_inode_in(blocks.start);
        let bytes = self.image.bytes(offset, length as usize);
        let inodes = bytes.chunks_exact(size).zip(first..).zip((offset..).step_by(size));
        inodes.map(|((bytes, number), offset)| self.judge(bytes, number, offset)).collect()
    }

    pub fn files(&self, blocks: Range<u64>) -> impl Iterator<Item = File> + use<> {
        self.verdicts(blocks).into_iter().filter_map(|verdict| match verdict {
            Verdict::Fits(file) => Some(file),
            _ => None,
        })
    }

    /// Whether this block holds something, and that is mostly not inodes.
    pub fn holds_other_things(&self, block: u64) -> bool {
        let weight = |verdict: &Verdict| match verdict {
            Verdict::Free => 0,
            Verdict::Nonsense => 1,
            _ => -1,
        };
        // A short directory is mostly zeros, and the rest of it can pass for an inode.
        self.verdicts(block..block + 1).iter().map(weight).sum::<i32>() > 0
            || self.dots_in(block).is_some()
    }

    /// Whether the root inode makes sense, and leads to a directory that is its own parent.
    pub fn has_sound_root(&self) -> bool {
        let root = self.dialect.variant.inode.root();
        self.files(self.first_blocks(root))
            .any(|file| file.inode.number == root && self.starts_the_root(file.first_address))
    }

    pub fn starts_the_root(&self, block: u64) -> bool {
        let root = self.dialect.variant.inode.root();
        self.dots_in(block) == Some((root, root))
    }

    /// The inodes that `.` and `..` name, if this block starts a directory.
    pub fn dots_in(&self, block: u64) -> Option<(u64, u64)> {
        self.dialect.variant.directories.dots(&self.block(block), self.dialect.variant.order)
    }

    fn judge(&self, bytes: &[u8], number: u64, offset: u64) -> Verdict {
        let (style, order) = (self.dialect.variant.inode, self.dialect.variant.order);
        let mode = order.decode(&bytes[..size_of::<u16>()]);
        if mode == 0 {
            return Verdict::Free;
        }
        let inode = style.decode(bytes, order, number, offset);
        if matches!(inode.kind, Kind::Free | Kind::Unknown) || inode.links > MAX_LIKELY_LINKS {
            return Verdict::Nonsense;
        }
        let Some(tree) = style.tree_for(inode.kind, || mode).filter(|_| inode.size > 0) else {
            return if inode.size == 0 { Verdict::Blockless } else { Verdict::Nonsense };
        };
        let mut unused =
            &bytes[tree.addresses.offset..][..tree.levels.len() * tree.addresses.stride];
        let (mut position, mut lowest, mut highest, mut first_address) = (0, u64::MAX, 0, 0);
        for level in tree.levels {
            if position >= inode.size {
                break;
            }
            let address = order.decode(&unused[..tree.addresses.stride]);
            if address != 0 {
                (lowest, highest) = (lowest.min(address), highest.max(address));
                first_address = if position == 0 { address } else { first_address };
            }
            position += tree.span(self.dialect.block_size, *level);
            unused = &unused[tree.addresses.stride..];
        }
        if !is_zeros(unused) {
            return Verdict::Nonsense;
        }
        if highest == 0 || inode.size > position || highest >= self.dialect.variant.max_blocks {
            return Verdict::Nonsense;
        }
        Verdict::Fits(File { inode, first_address, addresses: lowest..=highest })
    }
}

/// Whether a directory with this link count and size could be a root.
pub fn is_like_a_root(links: u64, size: u64) -> bool {
    const ENTRY: u64 = 16;
    links >= 2 && size.is_multiple_of(ENTRY) && (2 * ENTRY..MAX_LIKELY_ROOT_SIZE).contains(&size)
}
