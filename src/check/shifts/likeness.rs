//! Measures how likely it is that one sector follows another in a file.

use std::ops::Range;

use crate::image::{Image, SECTOR, is_zeros};

/// Two sectors of one file share many runs of this length, and two of different files share few.
const SHORT_RUN: usize = 3;
const SHORT_RUN_BITS: u32 = 13;

/// Words and library code recur all over a disk, so a run of this length that spans a true joint
/// is usually found within some other sector too.
const LONG_RUN: usize = 6;
const LONG_RUN_BITS: u32 = 26;

/// How far around a place long runs are collected.
const REACH: u64 = 2 << 20;

/// A set of hashes of the runs of bytes that have one length.
struct Runs {
    words: Vec<u64>,
    length: usize,
    bits: u32,
}

impl Runs {
    fn new(length: usize, bits: u32) -> Self {
        Self { words: vec![0; (1 << bits) / 64], length, bits }
    }

    /// The word and the bit of each run in these bytes.
    fn slots(&self, bytes: &[u8]) -> impl Iterator<Item = (usize, u64)> {
        let (unused, shift) = (64 - 8 * self.length, 64 - self.bits);
        let mut run = 0_u64;
        let hashes = bytes.iter().map(move |byte| {
            run = run << 8 | u64::from(*byte);
            (run << unused >> unused).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift
        });
        hashes.skip(self.length - 1).map(|hash| (hash as usize / 64, 1 << (hash % 64)))
    }

    fn add(&mut self, bytes: &[u8]) {
        let mut words = std::mem::take(&mut self.words);
        self.slots(bytes).for_each(|(word, bit)| words[word] |= bit);
        self.words = words;
    }

    fn shared_with(&self, other: &Self) -> u32 {
        self.words.iter().zip(&other.words).map(|(one, other)| (one & other).count_ones()).sum()
    }
}

/// Compares sectors of an image, in one part of it.
pub struct Likeness<'a> {
    image: &'a Image,
    long_runs: Runs,
}

impl<'a> Likeness<'a> {
    pub fn around(image: &'a Image, offset: u64) -> Self {
        let mut long_runs = Runs::new(LONG_RUN, LONG_RUN_BITS);
        let before = offset.min(REACH) / SECTOR * SECTOR;
        let near = image.bytes(offset - before, (before + REACH) as usize);
        let sectors = near.chunks(SECTOR as usize).filter(|sector| !is_zeros(sector));
        sectors.for_each(|sector| long_runs.add(sector));
        Self { image, long_runs }
    }

    fn bytes(&self, bytes: Range<u64>) -> Vec<u8> {
        self.image.bytes(bytes.start, (bytes.end - bytes.start) as usize)
    }

    /// How alike two sectors are as a whole, from 0 to 1.
    pub fn of_contents(&self, sectors: [u64; 2]) -> f32 {
        let [one, other] = sectors.map(|offset| {
            let mut runs = Runs::new(SHORT_RUN, SHORT_RUN_BITS);
            runs.add(&self.bytes(offset..offset + SECTOR));
            runs
        });
        let sizes = one.shared_with(&one) * other.shared_with(&other);
        one.shared_with(&other) as f32 / (sizes.max(1) as f32).sqrt()
    }

    /// How well the end of one sector leads into the start of the next, from 0 to 1.
    pub fn of_joint(&self, [one, next]: [u64; 2]) -> f32 {
        let (reach, end) = (LONG_RUN as u64 - 1, one + SECTOR);
        let joint = [self.bytes(end - reach..end), self.bytes(next..next + reach)].concat();
        let slots = self.long_runs.slots(&joint);
        let known = slots.filter(|(word, bit)| self.long_runs.words[*word] & bit != 0);
        known.count() as f32 / reach as f32
    }
}
