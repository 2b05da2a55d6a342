//! The lost-block search: which lost block a wrong address may have pointed at before.

use std::ops::Range;

use crate::check::facts::{Facts, State};
use crate::check::names::is_legal_name;
use crate::check::wording;
use crate::volume::{Fix, Flow, Inode, Kind, Naming, Run, RunKind, Volume, store, walk_map};

/// How many candidates one check may score, over all its searches.
const MAX_SEARCH_COST: u64 = 20_000;

/// Reading this much of a directory costs as much as scoring one more candidate.
const DIRECTORY_BYTES_PER_COST: u64 = 4096;

/// How many lost blocks are tried on each side of where the file lies.
const NEIGHBOURS_TRIED: usize = 48;

/// Allocators keep a file's blocks within about this distance of each other.
const NEAR: u64 = 32;

// Scores for evidence.
const WEAK: i32 = 1;
const FAIR: i32 = 2;
const STRONG: i32 = 4;
const DECISIVE: i32 = 8;

/// A lost block that may be a run's true start.
pub struct Guess {
    inode: u64,
    run: Run,
    blocks: Range<u64>,
    /// By how much it fits the file better than the present block does.
    pub gain: i32,
    /// Whether no other lost block fits the file as well.
    pub is_unique: bool,
    /// Whether the block may as well be free, or belong to another file.
    is_contested: bool,
}

impl Guess {
    pub fn stands_out(&self) -> bool {
        self.gain >= FAIR && self.is_unique
    }

    pub fn is_likely(&self) -> bool {
        self.stands_out() && !self.is_contested
    }

    /// A likely block is promised to this file, so that no other is offered it.
    pub fn fix(&self, facts: &mut Facts) -> Fix {
        let (location, label) = (self.run.pointer, facts.label(self.inode));
        let blocks = wording::blocks(std::slice::from_ref(&self.blocks));
        let title = format!("point {location} of {label} at lost {blocks}");
        let fix = Fix::set(location, self.blocks.start);
        if self.is_likely() {
            facts.blocks.promised.insert(&self.blocks);
            return fix.titled(title + ", the likely original");
        }
        let why = if self.gain < FAIR {
            "there is little evidence for it"
        } else {
            "another block or file may fit equally well"
        };
        fix.titled(title + ", a possible original").guessing(why)
    }
}

/// The best guess for a file's wrong runs. There is none unless just one run is wrong.
pub fn search(facts: &Facts, inode: u64, runs: &[Run]) -> Option<Guess> {
    let (space, &[run]) = (&facts.blocks.space, runs) else { return None };
    let can_afford = |cost: u64| {
        space.search_cost.set(space.search_cost.get().saturating_add(cost));
        space.search_cost.get() <= MAX_SEARCH_COST
    };
    if space.lost_ranges.is_empty() || !can_afford(1) {
        return None;
    }
    let scorer = Scorer::new(facts, inode, run)?;
    let present = run.blocks(facts.geometry);
    let is_out_of_range = !facts.geometry.allows_run(&present);
    let baseline = if is_out_of_range { 0 } else { scorer.score(present.start) };
    let is_only_loss = space.is_whole && wording::count(&space.lost_ranges) == scorer.length;
    let bytes_read = if scorer.inode.kind == Kind::Directory { scorer.inode.size } else { 0 };
    let cost = 1 + bytes_read / DIRECTORY_BYTES_PER_COST;
    let gain = |block: u64| {
        let is_favoured = is_only_loss || differs_in_one_byte(block, present.start);
        scorer.score(block) - baseline + FAIR * i32::from(is_out_of_range && is_favoured)
    };
    let candidates = scorer.candidates(present.start).into_iter().take_while(|_| can_afford(cost));
    let mut scored: Vec<(i32, u64)> = candidates.map(|block| (gain(block), block)).collect();
    scored.sort_by_key(|(gain, block)| (-gain, block.abs_diff(scorer.anchor())));
    let &(gain, block) = scored.first().filter(|(gain, _)| *gain >= 0)?;
    // One wrong byte explains the bad address, and the block suits the file besides.
    let is_slip = is_out_of_range && differs_in_one_byte(block, present.start) && gain > FAIR;
    let has_rivals = !space.is_whole
        || !facts.is_complete
        || facts.blocks.rivals.iter().any(|rival| *rival != inode);
    let is_unique = scored.get(1).is_none_or(|(next, _)| *next < gain);
    let is_contested = is_unique && has_rivals && !is_slip && !scorer.is_proven(block);
    let blocks = block..block + scorer.length;
    (gain > 0 || space.is_whole).then_some(Guess {
        inode,
        run,
        blocks,
        gain,
        is_unique,
        is_contested,
    })
}

fn differs_in_one_byte(one: u64, other: u64) -> bool {
    (one ^ other).to_le_bytes().iter().filter(|byte| **byte != 0).count() == 1
}

/// Scores lost blocks as the start of one run of a file.
struct Scorer<'a, 'b> {
    facts: &'a Facts<'b>,
    inode: Inode,
    run: Run,
    length: u64,
    /// Where the run would start if it followed the one before, and if it led up to the next.
    expected: [Option<u64>; 2],
}

impl<'a, 'b> Scorer<'a, 'b> {
    fn new(facts: &'a Facts<'b>, inode: u64, run: Run) -> Option<Self> {
        let inode = facts.volume.inode(inode).ok()?;
        let length = run.length / facts.geometry.block_size;
        let mut expected = [None; 2];
        let around = run.position.saturating_sub(1)..run.file_bytes().end.saturating_add(1);
        let _ = walk_map(facts.volume, &inode, around, |other, error| {
            let blocks = other.blocks(facts.geometry);
            if other.pointer == run.pointer {
                return Flow::Skip;
            } else if error.is_none() && other.kind == RunKind::Data {
                let is_before = other.position < run.position;
                expected[usize::from(!is_before)] =
                    if is_before { Some(blocks.end) } else { blocks.start.checked_sub(length) };
            }
            Flow::Continue
        });
        (length > 0).then_some(Self { facts, inode, run, length, expected })
    }

    /// The block near which the run most likely lay.
    fn anchor(&self) -> u64 {
        let present = self.facts.geometry.block_at(self.run.offset);
        self.expected[0].or(self.expected[1]).unwrap_or(present)
    }

    /// The lost blocks near the file, and those that one wrong byte would turn into `present`.
    fn candidates(&self, present: u64) -> Vec<u64> {
        let (ranges, anchor) = (&self.facts.blocks.space.lost_ranges, self.anchor());
        let split = ranges.partition_point(|range| range.end <= anchor);
        let above = ranges[split..].iter().flat_map(|range| range.start.max(anchor)..range.end);
        let earlier = ranges[..ranges.len().min(split + 1)].iter().rev();
        let below = earlier.flat_map(|range| (range.start..range.end.min(anchor)).rev());
        let one_byte_off = [8, 16, 24].into_iter().flat_map(|shift| {
            (0..=u8::MAX).map(move |byte| present & !(0xff << shift) | u64::from(byte) << shift)
        });
        let starts = ranges.iter().take(NEIGHBOURS_TRIED).map(|range| range.start);
        let fits = |block: &u64| {
            block.is_multiple_of(self.facts.geometry.fragments)
                || self.length < self.facts.geometry.fragments
        };
        let near = above
            .filter(fits)
            .take(NEIGHBOURS_TRIED)
            .chain(below.filter(fits).take(NEIGHBOURS_TRIED));
        let mut blocks: Vec<u64> = near.chain(one_byte_off).chain(starts).collect();
        blocks.retain(|block| self.is_available(&(*block..block.saturating_add(self.length))));
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    fn is_available(&self, blocks: &Range<u64>) -> bool {
        let lost = &self.facts.blocks.space.lost;
        lost.contains(blocks.start)
            && self.facts.geometry.allows_run(blocks)
            && lost.count(blocks) == blocks.end - blocks.start
            && !self.facts.blocks.promised.contains_any(blocks)
    }

    /// Whether the block's contents show that it is this file's, and no other's.
    fn is_proven(&self, block: u64) -> bool {
        match (self.run.kind, self.inode.kind) {
            (RunKind::Index, _) => self.score(block) > DECISIVE,
            (_, Kind::Directory) => self.score_moved(block, Self::score_as_directory) == DECISIVE,
            _ => false,
        }
    }

    /// How well the run would suit the file if it started at this block.
    fn score(&self, block: u64) -> i32 {
        let nearness = |expected: &u64| match expected.abs_diff(block) {
            0 => FAIR + WEAK,
            1..=NEAR => FAIR,
            _ => 0,
        };
        let contents = match (self.run.kind, self.inode.kind) {
            (RunKind::Index, _) => self.score_moved(block, Self::score_as_index),
            (_, Kind::Directory) => self.score_moved(block, Self::score_as_directory),
            _ => self.score_as_tail(block),
        };
        contents + self.expected.iter().flatten().map(nearness).sum::<i32>()
    }

    /// Scores a copy of the volume in which the run has been pointed at `block`.
    fn score_moved(&self, block: u64, score: fn(&Self, &dyn Volume, u64) -> i32) -> i32 {
        let volume = self.facts.volume;
        let moved = store::set_number(volume, self.run.pointer, block);
        moved.map_or(-DECISIVE, |image| score(self, &*volume.reopen(image), block))
    }

    /// A true index maps blocks that no other file has, as far as it can or up to the file's end.
    fn score_as_index(&self, moved: &dyn Volume, block: u64) -> i32 {
        let is_present = block == self.facts.geometry.block_at(self.run.offset);
        let (mut reach, mut is_sound) = (0, true);
        let _ = walk_map(moved, &self.inode, self.run.file_bytes(), |child, error| {
            if child.depth <= self.run.depth {
                return Flow::Continue;
            }
            let blocks = child.blocks(self.facts.geometry);
            reach = child.file_bytes().end.max(reach);
            is_sound = error.is_none()
                && child.position < self.inode.size
                && (is_present || self.is_available(&blocks));
            if is_sound { Flow::Skip } else { Flow::Stop }
        });
        if is_sound && reach >= self.run.file_bytes().end.min(self.inode.size) {
            DECISIVE
        } else {
            -DECISIVE
        }
    }

    fn score_as_directory(&self, moved: &dyn Volume, block: u64) -> i32 {
        let bytes = self.facts.bytes_of(&(block..block + self.length));
        let (mut names_itself, mut sound, mut seen) = (false, 0, 0);
        let _ = moved.entries(&self.inode, &mut |entry| {
            if !entry.deleted && bytes.contains(&entry.offset) {
                names_itself |= entry.name == b"." && entry.inode == self.inode.number;
                let is_in_use = self.facts.summary(entry.inode).state != State::Absent;
                sound += u32::from(is_in_use && is_legal_name(entry.name));
                seen += 1;
            }
            Flow::Continue
        });
        match self.facts.geometry.naming {
            Naming::WithDots if self.run.position == 0 && names_itself => DECISIVE,
            Naming::WithDots if self.run.position == 0 => -DECISIVE,
            _ if seen > 0 && sound == seen => STRONG,
            _ => -STRONG,
        }
    }

    /// A file's last block mostly has zeros after its end, and a text ends with a newline.
    fn score_as_tail(&self, block: u64) -> i32 {
        let geometry = self.facts.geometry;
        let last_byte = self.inode.size.checked_sub(1);
        let Some(last_byte) = last_byte.filter(|byte| self.run.file_bytes().contains(byte)) else {
            return 0;
        };
        let offset = geometry.offset_of(block) + (last_byte - self.run.position);
        let length = geometry.block_size - last_byte % geometry.block_size;
        let bytes = self.facts.volume.image().bytes(offset, length as usize);
        let Some((last, slack)) = bytes.split_first() else { return -DECISIVE };
        let ending = match (*last, !slack.is_empty() && slack.iter().all(|byte| *byte == 0)) {
            (_, false) => 0,
            (0, true) => WEAK,
            (_, true) => STRONG + WEAK,
        };
        ending + FAIR * i32::from(*last == b'\n')
    }
}
