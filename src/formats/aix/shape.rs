//! The two versions of the format, and the readings that its documents leave open.

use super::inode::{Dinode, Dinode128, USUAL_MINOR_BITS};
use super::superblock::{Caches, Fblk, Filsys};
use crate::formats::Options;
use crate::formats::classic::FreeChain;
use crate::layout::{Field, Member, Order, Record};
use crate::support::{Result, usage};
use crate::volume::{Choice, InodeFields};

pub const FIRST_INODE_BLOCK: u64 = 2;
pub const INODES_PER_BLOCK: u64 = 8;
pub const BAD_BLOCK_INODE: u64 = 1;
pub const ROOT_INODE: u64 = 2;

pub struct Version {
    pub number: u8,
    pub block_size: u64,
    pub fields: InodeFields,
}

const fn version<T: Record>(number: u8) -> Version {
    let (mode, links, size) = ("di_mode", "di_nlink", "di_size");
    let fields = InodeFields { layout: T::LAYOUT, mode, links, size, parent: None };
    Version { number, block_size: INODES_PER_BLOCK * T::SIZE as u64, fields }
}

impl Version {
    pub const ALL: &[Self; 2] = &[version::<Dinode>(1), version::<Dinode128>(2)];

    pub fn asked_for(options: &Options) -> Result<Option<&'static Self>> {
        let rows = [("1", &Self::ALL[0]), ("2", &Self::ALL[1])];
        options.one_of("version", &rows)
    }

    pub fn has_small_block(&self) -> bool {
        self.number == 1
    }
}

/// Enough to find the superblock and the inodes.
#[derive(Clone, Copy)]
pub struct Frame {
    pub start: u64,
    pub order: Order,
    pub version: &'static Version,
}

impl Frame {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block.saturating_mul(self.version.block_size))
    }

    pub fn superblock(&self) -> u64 {
        self.offset_of(1)
    }

    pub fn inode_size(&self) -> u64 {
        self.version.block_size / INODES_PER_BLOCK
    }

    pub fn inode_offset(&self, number: u64) -> u64 {
        self.offset_of(FIRST_INODE_BLOCK).saturating_add((number - 1) * self.inode_size())
    }
}

/// What `s_isize` counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Isize {
    FirstData,
    Length,
}

impl Isize {
    pub const NAMES: [(&str, Self); 2] =
        [("first-data", Self::FirstData), ("length", Self::Length)];

    /// What to add to `s_isize` to get the first data block.
    pub fn bias(self) -> u64 {
        if self == Self::Length { FIRST_INODE_BLOCK } else { 0 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FreeListUse {
    Validate,
    Trust,
    Ignore,
}

impl FreeListUse {
    const NAMES: [(&str, Self); 3] =
        [("validate", Self::Validate), ("trust", Self::Trust), ("ignore", Self::Ignore)];
}

/// The readings in use. They outlast edits.
#[derive(Clone)]
pub struct Readings {
    pub isize: Isize,
    pub isize_evidence: String,
    /// Where [`Caches`] starts in the superblock.
    pub caches_at: usize,
    pub free_list: FreeListUse,
    /// For new directory entries.
    pub alignment: u64,
    pub minor_bits: u32,
    /// What the user has settled.
    pub options: Options,
}

const ALIGNMENTS: [(&str, u64); 5] = [("16", 16), ("8", 8), ("4", 4), ("2", 2), ("1", 1)];
const MINOR_BITS: [(&str, u32); 2] = [("16", 16), ("8", 8)];

impl Readings {
    /// The options' readings, and the likeliest ones for the rest.
    pub fn from_options(options: &Options) -> Result<Self> {
        let (least, most) = (Filsys::SIZE, Version::ALL[0].block_size as usize - Caches::SIZE);
        let caches_at = options.number("caches")?.unwrap_or(least as u64);
        if !(least as u64..=most as u64).contains(&caches_at) {
            return Err(usage!("caches must be from {least} to {most}, to fit in the superblock"));
        }
        let free_list = options.one_of("free-list", &FreeListUse::NAMES)?;
        Ok(Self {
            isize: options.one_of("isize", &Isize::NAMES)?.unwrap_or(Isize::FirstData),
            isize_evidence: String::new(),
            caches_at: caches_at as usize,
            free_list: free_list.unwrap_or(FreeListUse::Validate),
            alignment: options.one_of("align", &ALIGNMENTS)?.unwrap_or(ALIGNMENTS[0].1),
            minor_bits: options.one_of("minor-bits", &MINOR_BITS)?.unwrap_or(USUAL_MINOR_BITS),
            options: options.clone(),
        })
    }

    /// A field of [`Caches`], as a field of the superblock.
    pub fn cache(&self, mut member: Member) -> Member {
        member.offset += self.caches_at;
        member
    }

    pub fn chain(&self, frame: &Frame) -> FreeChain {
        let first = (Filsys::s_nfree, self.cache(Caches::s_free));
        FreeChain::new(frame.superblock(), first, (Fblk::df_nfree, Fblk::df_free))
    }

    /// `free_list` says how the walk of the free list went.
    pub fn choices(&self, free_list: &str) -> Vec<Choice> {
        let options = &self.options;
        let from_root = "as in the root's first entry, where that tells";
        vec![
            options.choice_among("isize", &Isize::NAMES, self.isize, &self.isize_evidence),
            options.choice("caches", self.caches_at, "straight after s_fpack"),
            options.choice_among("free-list", &FreeListUse::NAMES, self.free_list, free_list),
            options.choice_among("align", &ALIGNMENTS, self.alignment, from_root),
            options.choice_among(
                "minor-bits",
                &MINOR_BITS,
                self.minor_bits,
                "as a PS/2 driver has it",
            ),
        ]
    }
}
