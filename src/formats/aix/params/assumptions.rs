//! What the format's documents leave open, and the options that override our guesses.

use super::{FIRST_INODE_BLOCK, Params, Version};
use crate::formats::Options;
use crate::formats::aix::layouts::{Caches, Fblk, Filsys, USUAL_MINOR_BITS};
use crate::formats::common::{FreeChain, InodeCache};
use crate::layout::{Field, FieldDef};
use crate::support::{Result, usage};
use crate::volume::Choice;

/// What `s_isize` counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Isize {
    FirstData,
    Length,
}

impl Isize {
    const NAMES: [(&str, Self); 2] = [("first-data", Self::FirstData), ("length", Self::Length)];

    /// What to add to `s_isize` to get the first data block.
    pub fn bias(self) -> u64 {
        if self == Self::Length { FIRST_INODE_BLOCK } else { 0 }
    }
}

/// How far the free list is believed, since its place is a guess.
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

/// The guesses in use, or what options gave instead. They are kept across edits.
#[derive(Clone)]
pub struct Assumptions {
    pub isize: Isize,
    pub isize_evidence: String,
    /// Where [`Caches`] starts in the superblock.
    pub caches_at: usize,
    pub free_list: FreeListUse,
    /// For new directory entries.
    pub alignment: usize,
    pub minor_bits: u32,
    /// The options that the user gave.
    pub options: Options,
}

const ALIGNMENTS: [(&str, usize); 5] = [("16", 16), ("8", 8), ("4", 4), ("2", 2), ("1", 1)];
const MINOR_BITS: [(&str, u32); 2] = [("16", 16), ("8", 8)];

impl Assumptions {
    /// What the options say, and the likeliest guess for the rest.
    pub fn from_options(options: &Options) -> Result<Self> {
        let (min, max) = (Filsys::SIZE, Version::ALL[0].block_size as usize - Caches::SIZE);
        let caches_at = options.number("caches")?.unwrap_or(min as u64);
        if !(min as u64..=max as u64).contains(&caches_at) {
            return Err(usage!("caches must be from {min} to {max}, to fit in the superblock"));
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
    pub fn cache(&self, mut field: FieldDef) -> FieldDef {
        field.offset += self.caches_at;
        field
    }

    pub fn chain(&self, params: &Params) -> FreeChain {
        let first = (Filsys::s_nfree, self.cache(Caches::s_free));
        FreeChain::new(params.superblock(), first, (Fblk::df_nfree, Fblk::df_free))
    }

    pub fn inode_cache(&self, params: &Params) -> InodeCache {
        InodeCache::new(params.superblock(), Filsys::s_ninode, self.cache(Caches::s_inode))
    }

    /// `free_list` says how the walk of the free list went.
    pub fn choices(&self, free_list: &str) -> Vec<Choice> {
        let options = &self.options;
        let from_root = "taken from the root's first entry, if that shows it";
        let from_driver = "as in a PS/2 driver";
        vec![
            options.choice_among("isize", &Isize::NAMES, self.isize, &self.isize_evidence),
            options.choice("caches", self.caches_at, "directly after s_fpack"),
            options.choice_among("free-list", &FreeListUse::NAMES, self.free_list, free_list),
            options.choice_among("align", &ALIGNMENTS, self.alignment, from_root),
            options.choice_among("minor-bits", &MINOR_BITS, self.minor_bits, from_driver),
        ]
    }
}
