//! Looks among the lost blocks for the one that a wrong address used to name.

use std::ops::Range;

use super::free_space::Space;
use super::names::is_legal;
use super::scan::{Holding, Scan, State};
use super::wording;
use crate::volume::{
    Fix, Flow, FreeSpace, Inode, Kind, Naming, Run, RunKind, Volume, store, walk_map,
};

/// How many lost blocks are tried on each side of where the file lies.
const NEIGHBOURS_TRIED: usize = 48;

/// Allocators keep a file's blocks within about this distance of each other.
const NEAR: u64 = 32;

/// Reading this much of a directory costs as much as one trial of another kind.
const DIRECTORY_BYTES_PER_TRIAL: u64 = 4096;

// A generous bound on a file's index blocks: one for so many of data, and a few more.
const DATA_PER_INDEX: u64 = 32;
const SPARE_INDEXES: u64 = 8;

// Weights of evidence.
const HINT: i32 = 1;
const SIGN: i32 = 2;
const STRONG_SIGN: i32 = 4;
const PROOF: i32 = 8;

/// A lost block that may be a run's true start.
pub struct Guess {
    holding: Holding,
    blocks: Range<u64>,
    /// By how much it fits the file better than the present block does.
    pub gain: i32,
    /// Whether no other lost block fits as well.
    stands_out: bool,
}

impl Guess {
    pub fn is_likely(&self) -> bool {
        self.gain >= SIGN && self.stands_out
    }

    /// For when the block suits another file as well.
    pub fn doubt(&mut self) {
        self.stands_out = false;
    }

    /// The fix. A likely block is promised to this file, and so to no other.
    pub fn fix(&self, scan: &mut Scan) -> Fix {
        let (location, label) = (self.holding.run.pointer, scan.label(self.holding.inode));
        let blocks = wording::block_range(self.blocks.clone());
        let fix = Fix::set(location, self.blocks.start);
        if self.is_likely() {
            scan.promised.insert(&self.blocks);
            return fix.titled(format!(
                "point {location} of {label} at lost {blocks}, the likely original"
            ));
        }
        fix.titled(format!("point {location} of {label} at lost {blocks}, a possible original"))
            .losing("the present address, for a guess")
    }
}

/// How many blocks, with their indexes, a file of this size may hold.
pub fn blocks_for(scan: &Scan, size: u64) -> u64 {
    let data = size.div_ceil(scan.geometry.block_size);
    data.saturating_add(data / DATA_PER_INDEX + SPARE_INDEXES)
}

pub fn best(scan: &Scan, space: &Space, holding: &Holding) -> Option<Guess> {
    if space.lost_ranges.is_empty() || !scan.may_try(1) {
        return None;
    }
    let trial = Trial::new(scan, space, holding)?;
    let present = holding.run.blocks(scan.geometry);
    let is_out_of_range = !scan.geometry.is_data(&present);
    let baseline = if is_out_of_range { 0 } else { trial.fit(present.start) };
    let is_only_loss =
        space.ending == FreeSpace::Whole && wording::count(&space.lost_ranges) == trial.length;
    let cost = 1 + if trial.inode.kind == Kind::Directory {
        trial.inode.size / DIRECTORY_BYTES_PER_TRIAL
    } else {
        0
    };
    let score = |block: u64| {
        let slip = differs_in_one_byte(block, present.start);
        trial.fit(block) - baseline
            + if is_out_of_range { SIGN * i32::from(slip || is_only_loss) } else { 0 }
    };
    let candidates = trial.candidates(present.start).into_iter().take_while(|_| scan.may_try(cost));
    let mut scored: Vec<(i32, u64)> = candidates.map(|block| (score(block), block)).collect();
    scored.sort_by_key(|(gain, block)| (-gain, block.abs_diff(trial.anchor())));
    let &(gain, block) = scored.first().filter(|(gain, _)| *gain >= 0)?;
    let stands_out = scored.get(1).is_none_or(|(next, _)| *next < gain);
    let is_worth_offering = gain > 0 || space.ending == FreeSpace::Whole;
    let blocks = block..block + trial.length;
    is_worth_offering.then_some(Guess { holding: *holding, blocks, gain, stands_out })
}

fn differs_in_one_byte(one: u64, other: u64) -> bool {
    (one ^ other).to_le_bytes().iter().filter(|byte| **byte != 0).count() == 1
}

/// One run of a file, for which other blocks are tried.
struct Trial<'a, 'b> {
    scan: &'a Scan<'b>,
    space: &'a Space,
    inode: Inode,
    run: Run,
    length: u64,
    /// Where the run would start if it followed the one before, and if it led up to the next.
    expected: [Option<u64>; 2],
}

impl<'a, 'b> Trial<'a, 'b> {
    fn new(scan: &'a Scan<'b>, space: &'a Space, holding: &Holding) -> Option<Self> {
        let (inode, run) = (scan.volume.inode(holding.inode).ok()?, holding.run);
        let length = run.length / scan.geometry.block_size;
        let mut expected = [None; 2];
        let around = run.position.saturating_sub(1)..run.file_bytes().end.saturating_add(1);
        let _ = walk_map(scan.volume, &inode, around, |other, run_error| {
            let blocks = other.blocks(scan.geometry);
            if other.pointer == run.pointer {
                return Flow::Skip;
            } else if run_error.is_none() && other.kind == RunKind::Data {
                let is_before = other.position < run.position;
                expected[usize::from(!is_before)] =
                    if is_before { Some(blocks.end) } else { blocks.start.checked_sub(length) };
            }
            Flow::Continue
        });
        (length > 0).then_some(Self { scan, space, inode, run, length, expected })
    }

    fn anchor(&self) -> u64 {
        let present = self.scan.geometry.block_at(self.run.offset);
        self.expected[0].or(self.expected[1]).unwrap_or(present)
    }

    /// The lost blocks near the file, and those that one wrong byte would turn into `present`.
    fn candidates(&self, present: u64) -> Vec<u64> {
        let (ranges, anchor) = (&self.space.lost_ranges, self.anchor());
        let split = ranges.partition_point(|range| range.end <= anchor);
        let above = ranges[split..].iter().flat_map(|range| range.start.max(anchor)..range.end);
        let earlier = ranges[..ranges.len().min(split + 1)].iter().rev();
        let below = earlier.flat_map(|range| (range.start..range.end.min(anchor)).rev());
        let slips = [8, 16, 24].into_iter().flat_map(|shift| {
            (0..=u8::MAX).map(move |byte| present & !(0xff << shift) | u64::from(byte) << shift)
        });
        let starts = ranges.iter().take(NEIGHBOURS_TRIED).map(|range| range.start);
        let near = above.take(NEIGHBOURS_TRIED).chain(below.take(NEIGHBOURS_TRIED));
        let mut blocks: Vec<u64> = near.chain(slips).chain(starts).collect();
        blocks.retain(|block| self.is_available(&(*block..block.saturating_add(self.length))));
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    fn is_available(&self, blocks: &Range<u64>) -> bool {
        self.space.lost.contains(blocks.start)
            && self.space.lost.count(blocks) == blocks.end - blocks.start
            && !self.scan.promised.contains_any(blocks)
    }

    /// How well the run would suit the file if it started at this block.
    fn fit(&self, block: u64) -> i32 {
        let nearness = |expected: &u64| match expected.abs_diff(block) {
            0 => SIGN + HINT,
            1..=NEAR => SIGN,
            _ => 0,
        };
        let contents = match (self.run.kind, self.inode.kind) {
            (RunKind::Index, _) => self.moved(block, Self::fit_as_index),
            (_, Kind::Directory) => self.moved(block, Self::fit_as_directory),
            _ => self.fit_as_tail(block),
        };
        contents + self.expected.iter().flatten().map(nearness).sum::<i32>()
    }

    fn moved(&self, block: u64, judge: fn(&Self, &dyn Volume, u64) -> i32) -> i32 {
        let volume = self.scan.volume;
        let moved = store::set_number(volume, self.run.pointer, block);
        moved.map_or(-PROOF, |image| judge(self, &*volume.reopen(image), block))
    }

    /// A true index maps blocks that no other file has, and none past the file's end.
    fn fit_as_index(&self, moved: &dyn Volume, block: u64) -> i32 {
        let is_present = block == self.scan.geometry.block_at(self.run.offset);
        let (mut children, mut is_sound) = (0, true);
        let _ = walk_map(moved, &self.inode, self.run.file_bytes(), |child, run_error| {
            if child.depth <= self.run.depth {
                return Flow::Continue;
            }
            let blocks = child.blocks(self.scan.geometry);
            children += 1;
            is_sound = run_error.is_none()
                && child.position < self.inode.size
                && (is_present || self.is_available(&blocks));
            if is_sound { Flow::Skip } else { Flow::Stop }
        });
        if is_sound && children > 0 { PROOF } else { -PROOF }
    }

    fn fit_as_directory(&self, moved: &dyn Volume, block: u64) -> i32 {
        let geometry = self.scan.geometry;
        let bytes = geometry.offset_of(block)..geometry.offset_of(block + self.length);
        let (mut names_itself, mut sound, mut seen) = (false, 0, 0);
        let _ = moved.entries(&self.inode, &mut |entry| {
            if !entry.deleted && bytes.contains(&entry.offset) {
                names_itself |= entry.name == b"." && entry.inode == self.inode.number;
                let is_in_use = self.scan.tally(entry.inode).state != State::Absent;
                sound += u32::from(is_in_use && is_legal(entry.name));
                seen += 1;
            }
            Flow::Continue
        });
        match geometry.naming {
            Naming::WithDots if self.run.position == 0 && names_itself => PROOF,
            Naming::WithDots if self.run.position == 0 => -PROOF,
            _ if seen > 0 && sound == seen => STRONG_SIGN,
            _ => -STRONG_SIGN,
        }
    }

    /// A file's last block mostly has zeros after its end, and a text ends with a newline.
    fn fit_as_tail(&self, block: u64) -> i32 {
        let geometry = self.scan.geometry;
        let last_byte = self.inode.size.checked_sub(1);
        let Some(last_byte) = last_byte.filter(|byte| self.run.file_bytes().contains(byte)) else {
            return 0;
        };
        let offset = geometry.offset_of(block) + (last_byte - self.run.position);
        let length = geometry.block_size - last_byte % geometry.block_size;
        let bytes = self.scan.volume.image().bytes(offset, length as usize);
        let Some((last, slack)) = bytes.split_first() else { return -PROOF };
        let ending = match (*last, !slack.is_empty() && slack.iter().all(|byte| *byte == 0)) {
            (_, false) => 0,
            (0, true) => HINT,
            (_, true) => STRONG_SIGN + HINT,
        };
        ending + SIGN * i32::from(*last == b'\n')
    }
}
