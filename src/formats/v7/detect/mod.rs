//! Scores how well each variant explains the bytes, since most have no magic number.

mod anchors;
mod chain_search;
mod dates;
mod headless;
mod hints;
mod inode_table;
mod sample;

use std::collections::HashSet;
use std::ops::Range;

pub use chain_search::ChainSearch;
pub use headless::{hint_headless_starts, score_headless};
pub use hints::hint_starts;
pub use inode_table::{File, InodeClass, InodeTable, SAMPLED_INODES, is_like_a_root};

use super::layouts::Stamp;
use super::params::{FIRST_INODE_BLOCK, MAX_INODES, Params, Sizes, Superblock};
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::FieldDef;
use crate::volume::{ImageExt, Kind};
use sample::Sample;

const GROUPS_FOLLOWED: usize = 8;
/// This many full groups in a row can't be chance, and they confirm the volume's start.
const CONFIRMING_GROUPS: usize = 2;
/// mkfs gives the root one of this many blocks, at the start of the data.
const ROOT_REACH: u64 = 64;
const POINTS_FOR_INODES: usize = 6;

/// The evidence for reading a volume with these params.
pub struct Scored {
    pub params: Params,
    pub candidate: Candidate,
    has_sane_sizes: bool,
}

impl Scored {
    fn new(params: Params, has_sane_sizes: bool) -> Self {
        let candidate =
            Candidate { format: &params.variant.format, score: 0, evidence: Vec::new() };
        Self { params, candidate, has_sane_sizes }
    }

    fn award(&mut self, points: u32, phrase: impl Into<String>) {
        self.candidate.score += points;
        self.candidate.evidence.push(phrase.into());
    }
}

/// Scores each of these params that has anything in its favour, in the order given.
pub fn score(all: impl Iterator<Item = Params>, image: &Image) -> Vec<Scored> {
    let (mut samples, mut scored) = (Vec::<Sample>::new(), Vec::new());
    let within = all.filter(|params| params.start < image.len());
    let tables = worth_scoring(within.map(|params| InodeTable { params, image }).collect());
    for table in &tables {
        if !samples.iter().any(|sample| sample.applies_to(table.params)) {
            samples.push(Sample::of_start(*table));
        }
    }
    // If any variant's files lead to their blocks, the start of the table is there.
    let is_start_lost = samples.iter().all(|sample| sample.confirmation.is_none());
    for table in tables {
        let Some(sample) = samples.iter().find(|it| it.applies_to(table.params)) else { continue };
        if is_start_lost && let Some(by_survivors) = score_survivors(table, sample) {
            scored.push(by_survivors);
        } else if !sample.files.is_empty() || has_magic(table) {
            scored.extend(score_table(table, sample));
        }
    }
    break_ties(&mut scored, &samples, image);
    scored
}

/// A root that leads to its own `.` decides the byte order and the block size, so most variants
/// need no scoring. That keeps opening quick.
fn worth_scoring(mut tables: Vec<InodeTable>) -> Vec<InodeTable> {
    let key = |table: &InodeTable| (table.params.variant.order, table.params.block_size);
    let (mut tried, mut confirmed) = (HashSet::new(), HashSet::new());
    for table in &tables {
        if tried.insert(table.params.inode_key()) && table.has_sound_root() {
            confirmed.insert(key(table));
        }
    }
    tables.retain(|table| {
        confirmed.is_empty() || confirmed.contains(&key(table)) || has_magic(*table)
    });
    tables
}

/// The likeliest of these params, of which there must be one. If nothing tells, it is the first.
pub fn choose(all: &[Params], image: &Image) -> Params {
    let mut scored = score(all.iter().copied(), image);
    if scored.iter().all(|scored| scored.candidate.score < Candidate::ACCEPTED) {
        scored.extend(score_headless(all.iter().copied(), image));
    }
    best(scored.iter()).map_or(all[0], |best| best.params)
}

/// The first of those with the highest score.
pub fn best<'a>(scored: impl DoubleEndedIterator<Item = &'a Scored>) -> Option<&'a Scored> {
    scored.rev().max_by_key(|scored| scored.candidate.score)
}

/// Scores a volume whose first inodes are destroyed. `None` unless its superblock is sound.
fn score_survivors(table: InodeTable, of_start: &Sample) -> Option<Scored> {
    if !Superblock::may_list_blocks(table.params, table.image) {
        return None;
    }
    let superblock = Superblock::of(table.params).ok()?;
    let sizes = superblock.sizes(table.image);
    let chain = ChainSearch { image: table.image, superblock: &superblock, data: sizes.data() };
    if !are_plausible(table, sizes) || chain.first_group()?.is_empty() {
        return None;
    }
    let survivors = Sample::of_survivors(table, sizes.first_data_block);
    let sample = survivors.as_ref().unwrap_or(of_start);
    let mut scored = score_table(table, sample)?;
    if sample.confirmation.is_some() {
        return Some(scored);
    }
    if chain.follow(chain.first_link(), CONFIRMING_GROUPS).groups == CONFIRMING_GROUPS {
        scored
            .award(4, "no directory can be read, but the free list continues from block to block");
    } else if sizes.data().take(ROOT_REACH as usize).any(|block| table.starts_the_root(block)) {
        scored.award(5, "the root's . and .. are where the superblock says that the data starts");
    }
    Some(scored)
}

/// An inode passes for a superblock of possible sizes, but then its mode is the length of a table
/// with more inodes than directories can name.
fn are_plausible(table: InodeTable, sizes: Sizes) -> bool {
    table.params.variant.allows(sizes)
        && sizes.first_data_block <= table.first_blocks(MAX_INODES).end + 1
}

fn has_magic(InodeTable { params, image }: InodeTable) -> bool {
    params.variant.magic.is_some_and(|magic| {
        let location = params.superblock_field(Stamp::<0>::s_magic);
        location.and_then(|location| image.number(location, params.variant.order).ok())
            == Some(magic)
    })
}

/// All the blocks that the image could give a volume whose sizes are unknown.
fn widest_data(table: InodeTable) -> Range<u64> {
    FIRST_INODE_BLOCK + 1..table.blocks_held()
}

fn score_table(table: InodeTable, sample: &Sample) -> Option<Scored> {
    let InodeTable { params, image } = table;
    let superblock = Superblock::of(params).ok()?;
    let sizes = superblock.sizes(image);
    let fits = sizes.blocks <= widest_data(table).end;
    let has_list = || {
        let chain = ChainSearch { image, superblock: &superblock, data: sizes.data() };
        chain.first_group().is_some_and(|slots| !slots.is_empty())
    };
    // Noise often has sizes that are merely possible.
    let mut scored = Scored::new(params, are_plausible(table, sizes) && (fits || has_list()));
    score_marks(&mut scored, &superblock, image);
    let sane = scored.has_sane_sizes.then_some(sizes);
    if sane.is_some() {
        scored.award(2, "the superblock's sizes are plausible");
        if fits {
            scored.award(1, "the volume fits the image");
        }
    }
    let data = sane.map_or(widest_data(table), Sizes::data);
    let chain = ChainSearch { image: table.image, superblock: &superblock, data };
    let has_chain = score_free_lists(&mut scored, &chain);
    score_inodes(&mut scored, sample, sane, widest_data(table));
    dates::score_dates(&mut scored, table, &sample.files);
    // Inodes look the same from any start, so something else must say that this is the right one.
    if !(sample.confirmation.is_some() || (sane.is_some() && has_chain) || has_magic(table)) {
        scored.candidate.score = scored.candidate.score.min(Candidate::ACCEPTED - 1);
    }
    Some(scored)
}

fn score_marks(scored: &mut Scored, superblock: &Superblock, image: &Image) {
    if let Some([(location, magic), (type_location, code)]) = superblock.magic_fields() {
        let difference = (superblock.number(image, location) ^ magic).to_le_bytes();
        let wrong_bytes = difference.iter().filter(|byte| **byte != 0).count();
        match wrong_bytes {
            0 => scored.award(3, "the magic number is present"),
            1 => scored.award(2, "all but one byte of the magic number is present"),
            _ => {}
        }
        // By itself, so small a number is often just a leftover.
        if wrong_bytes <= 1 && superblock.number(image, type_location) == code {
            scored.award(1, format!("s_type says {}-byte blocks", scored.params.block_size));
        }
    }
    let is_there = |(field, text): &&(FieldDef, &str)| {
        let location = superblock.params.superblock_field(*field);
        location.is_some_and(|location| image.bytes(location.offset, text.len()) == text.as_bytes())
    };
    if let Some((field, text)) = superblock.params.variant.usual_labels.iter().find(is_there) {
        scored.award(1, format!("{} starts with \"{text}\"", field.name));
    }
}

/// Scores the free lists, and says whether there is a free chain.
fn score_free_lists(scored: &mut Scored, chain: &ChainSearch) -> bool {
    let (superblock, image) = (chain.superblock, chain.image);
    let are_inodes_sound =
        superblock.number(image, superblock.inode_cache.count) <= superblock.inode_cache.capacity();
    let first = chain.first_group().filter(|slots| !slots.is_empty() && are_inodes_sound);
    let followed = chain.follow(chain.first_link(), GROUPS_FOLLOWED);
    if first.is_some() {
        scored.award(1, "the superblock's free lists are valid");
    }
    let has_chain = followed.groups > 0 || (first.is_some() && followed.has_ended);
    if has_chain {
        scored.award(1, "the free list has this variant's form");
    }
    let (Some(tfree), Some(tinode)) = (superblock.tfree, superblock.tinode) else {
        return has_chain;
    };
    let [blocks, inodes] = [tfree, tinode].map(|location| superblock.number(image, location));
    let max_inodes = match scored.has_sane_sizes {
        true => chain.data.start * scored.params.inodes_per_block(),
        false => u64::MAX,
    };
    let cached = first.map_or(0, |slots| slots.iter().filter(|block| **block != 0).count());
    if followed.has_ended && blocks > 0 && blocks == (cached + followed.blocks.len()) as u64 {
        scored.award(2, "s_tfree equals the length of the free list");
    } else if inodes > 0 && inodes <= max_inodes && blocks <= chain.data.end {
        scored.award(1, "the totals are plausible");
    }
    has_chain
}

fn score_inodes(scored: &mut Scored, sample: &Sample, sizes: Option<Sizes>, widest: Range<u64>) {
    if sample.has_root {
        scored.award(2, "the root inode is a directory");
    }
    if let Some(phrase) = sample.confirmation {
        scored.award(4, phrase);
    }
    // The sizes may be sane and yet wrong, so the inodes get the benefit of the doubt.
    let by_sizes = sizes.map(|sizes| sample.fitting(&sizes.data(), sizes.first_data_block));
    let counts = by_sizes.into_iter().chain([sample.fitting(&widest, widest.end)]);
    let points =
        |(fitting, all): &(usize, usize)| (POINTS_FOR_INODES * fitting + all / 2) / all.max(&1);
    if let Some(best @ (fitting @ 1.., all)) = counts.max_by_key(points) {
        let phrase = format!("{fitting} of {all} sampled files have addresses that fit their size");
        scored.award(points(&best) as u32, phrase);
    }
}

/// With the superblock gone, only the form of the chain's blocks and the kinds of file still tell
/// some variants apart.
fn break_ties(scored: &mut [Scored], samples: &[Sample], image: &Image) {
    let files_of = |params: Params| {
        let own = samples.iter().filter(move |sample| sample.applies_to(params));
        own.flat_map(|sample| &sample.files)
    };
    let has_chain = |params: Params| {
        let data = widest_data(InodeTable { params, image });
        let files = files_of(params).filter(|file| file.lies_in(&data));
        let highest = files.map(|file| *file.addresses.end()).max().unwrap_or(data.start);
        Superblock::of(params).is_ok_and(|superblock| {
            ChainSearch { image, superblock: &superblock, data }.search(highest).is_some()
        })
    };
    let has_links = |params: Params| {
        params.variant.can_hold(Kind::Symlink)
            && files_of(params).any(|file| file.inode.kind == Kind::Symlink)
    };
    break_tie(scored, has_chain, "the data area has a free list block in this variant's form");
    break_tie(scored, has_links, "there are symbolic links, which this variant has");
}

fn break_tie(scored: &mut [Scored], test: impl Fn(Params) -> bool, phrase: &str) {
    let Some(leader) = best(scored.iter()).filter(|leader| !leader.has_sane_sizes) else { return };
    let top = leader.candidate.score;
    let tied = |scored: &Scored| scored.candidate.score == top && top >= Candidate::ACCEPTED;
    if scored.iter().filter(|scored| tied(scored)).count() > 1 {
        let passing = scored.iter_mut().filter(|scored| tied(scored) && test(scored.params));
        passing.for_each(|scored| scored.award(1, phrase));
    }
}
