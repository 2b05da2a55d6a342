//! Looks at bytes that may be an inode table, without relying on a superblock.

use std::ops::{Range, RangeInclusive};

use super::anchors::points_for_end;
use crate::formats::v7::params::{FIRST_INODE_BLOCK, InodeRules, Params};
use crate::image::{Image, is_zeros};
use crate::volume::{Inode, Kind};

/// How many inodes a sample reads.
pub const SAMPLED_INODES: u64 = 256;

/// Random bytes seldom give a count this small.
const MAX_LIKELY_LINKS: u64 = 1000;
const MAX_LIKELY_ROOT_SIZE: u64 = 1 << 20;

/// What some bytes look like when read as an inode.
pub enum InodeClass {
    Free,
    /// A device, or an empty file.
    NoBlocks,
    File(File),
    Invalid,
}

/// An inode whose addresses are those that its size calls for.
pub struct File {
    /// Its times may be left 0.
    pub inode: Inode,
    pub first_address: u64,
    /// From the lowest address in the inode to the highest.
    pub addresses: RangeInclusive<u64>,
    pub last: LastAddress,
}

/// The last address in an inode that is not a hole.
#[derive(Clone, Copy, Default)]
pub struct LastAddress {
    pub address: u64,
    /// How many indirect blocks lie between it and the data.
    pub level: u8,
    /// How many bytes the file has from there on.
    pub mapped: u64,
}

impl File {
    pub fn lies_in(&self, data: &Range<u64>) -> bool {
        data.contains(self.addresses.start()) && data.contains(self.addresses.end())
    }
}

/// The bytes of an image that would be the inode table under these params.
#[derive(Clone, Copy)]
pub struct InodeTable<'a> {
    pub params: Params,
    pub image: &'a Image,
}

impl<'a> InodeTable<'a> {
    pub fn blocks_held(&self) -> u64 {
        self.params.blocks_held(self.image)
    }

    pub fn block(&self, block: u64) -> Vec<u8> {
        let offset = self.params.offset_of(block);
        self.image.bytes(offset, self.params.block_size as usize)
    }

    /// The block that holds this inode.
    pub fn block_of(&self, number: u64) -> u64 {
        FIRST_INODE_BLOCK + (number - 1) / self.params.inodes_per_block()
    }

    pub fn first_inode_in(&self, block: u64) -> u64 {
        block.saturating_sub(FIRST_INODE_BLOCK) * self.params.inodes_per_block() + 1
    }

    /// The number of the inode at this offset.
    pub fn number_at(&self, offset: u64) -> u64 {
        let table = self.params.offset_of(FIRST_INODE_BLOCK);
        offset.saturating_sub(table) / self.params.variant.inode.size() as u64 + 1
    }

    /// The blocks that hold this many inodes.
    pub fn first_blocks(&self, inodes: u64) -> Range<u64> {
        FIRST_INODE_BLOCK..self.block_of(inodes) + 1
    }

    /// Classifies the bytes of these blocks as inodes, for as far as they can be read.
    pub fn classes(self, blocks: Range<u64>) -> impl Iterator<Item = InodeClass> + use<'a> {
        let (params, size) = (self.params, self.params.variant.inode.size());
        let offset = params.offset_of(blocks.start);
        let length = blocks.end.saturating_sub(blocks.start) * params.block_size;
        let first = self.first_inode_in(blocks.start);
        let bytes = self.image.bytes(offset, length as usize);
        (0..bytes.len() / size).map(move |index| {
            let at = index * size;
            self.classify(&bytes[at..at + size], first + index as u64, offset + at as u64)
        })
    }

    pub fn files(self, blocks: Range<u64>) -> impl Iterator<Item = File> + use<'a> {
        self.classes(blocks).filter_map(|class| match class {
            InodeClass::File(file) => Some(file),
            _ => None,
        })
    }

    /// Whether this block holds something, and that is mostly not inodes.
    pub fn holds_data(&self, block: u64) -> bool {
        let weight = |class: InodeClass| match class {
            InodeClass::Free => 0,
            InodeClass::Invalid => 1,
            _ => -1,
        };
        // A short directory is mostly zeros, and the rest of it can pass for an inode.
        self.classes(block..block + 1).map(weight).sum::<i32>() > 0 || self.dots_in(block).is_some()
    }

    /// Whether the root inode makes sense, and leads to a directory that is its own parent.
    pub fn has_sound_root(&self) -> bool {
        let root = self.params.variant.inode.root();
        let class = self.classes(self.first_blocks(root)).nth(root as usize - 1);
        matches!(class, Some(InodeClass::File(file)) if self.starts_the_root(file.first_address))
    }

    pub fn starts_the_root(&self, block: u64) -> bool {
        let root = self.params.variant.inode.root();
        self.dots_in(block) == Some((root, root))
    }

    /// The inodes that `.` and `..` name, if this block starts a directory.
    pub fn dots_in(&self, block: u64) -> Option<(u64, u64)> {
        self.params.variant.dots(&self.block(block))
    }

    fn classify(&self, bytes: &[u8], number: u64, offset: u64) -> InodeClass {
        let (format, order) = (self.params.variant.inode, self.params.variant.order);
        let mode = order.decode(&bytes[..size_of::<u16>()]);
        if mode == 0 {
            return InodeClass::Free;
        }
        // Most bytes that are no inode stop here, which spares decoding them.
        let links = format.fields.links;
        if order.decode(&bytes[links.offset..][..links.size]) > MAX_LIKELY_LINKS {
            return InodeClass::Invalid;
        }
        let inode = format.decode_untimed(bytes, order, number, offset);
        if matches!(inode.kind, Kind::Free | Kind::Unknown) {
            return InodeClass::Invalid;
        }
        let Some(tree) = format.tree_for(inode.kind, || mode).filter(|_| inode.size > 0) else {
            return if inode.size == 0 { InodeClass::NoBlocks } else { InodeClass::Invalid };
        };
        let mut unused =
            &bytes[tree.addresses.offset..][..tree.levels.len() * tree.addresses.stride];
        let (mut position, mut lowest, mut highest, mut first_address) = (0, u64::MAX, 0, 0);
        let mut last = LastAddress::default();
        for level in tree.levels {
            if position >= inode.size {
                break;
            }
            let address = order.decode(&unused[..tree.addresses.stride]);
            if address != 0 {
                (lowest, highest) = (lowest.min(address), highest.max(address));
                first_address = if position == 0 { address } else { first_address };
                last = LastAddress { address, level: *level, mapped: inode.size - position };
            }
            position += tree.span(self.params.block_size, *level);
            unused = &unused[tree.addresses.stride..];
        }
        let is_in_range = (1..self.params.variant.max_blocks).contains(&highest);
        if !is_zeros(unused) || !is_in_range || inode.size > position {
            return InodeClass::Invalid;
        }
        let file = File { inode, first_address, addresses: lowest..=highest, last };
        // Any bytes are addresses to V6, and most sizes call for all eight of them.
        let may_be_noise = format.rules == InodeRules::V6 && last.level > 1;
        if may_be_noise && points_for_end(*self, &file) == 0 {
            return InodeClass::Invalid;
        }
        InodeClass::File(file)
    }
}

/// Whether a directory with this link count and size could be a root.
pub fn is_like_a_root(links: u64, size: u64) -> bool {
    const ENTRY: u64 = 16;
    links >= 2 && size.is_multiple_of(ENTRY) && (2 * ENTRY..MAX_LIKELY_ROOT_SIZE).contains(&size)
}
