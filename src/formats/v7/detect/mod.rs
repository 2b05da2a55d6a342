//! Scores how well each variant explains the bytes, since most have no magic number.

mod chain_search;
mod dates;
mod hints;
mod inode_table;
mod sample;

use std::collections::HashSet;
use std::ops::Range;

pub use chain_search::ChainSearch;
pub use hints::hint_starts;
pub use inode_table::{File, InodeClass, InodeTable, SAMPLED_INODES, is_like_a_root};

use super::layouts::Stamp;
use super::params::{FIRST_INODE_BLOCK, Params, Sizes, Superblock};
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::FieldDef;
use crate::volume::ImageExt;
use sample::Sample;

const GROUPS_FOLLOWED: usize = 8;
/// This many full groups in a row can't be chance, and they confirm the volume's start.
const CONFIRMING_GROUPS: usize = 2;
const POINTS_FOR_INODES: usize = 6;

/// The evidence for reading a volume with these params.
pub struct Scored {
    pub params: Params,
    pub candidate: Candidate,
    has_sane_sizes: bool,
}

impl Scored {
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
    // If any variant can read a directory, the start of the table is there.
    let is_start_lost = samples.iter().all(|sample| sample.dots.is_none());
    for table in tables {
        let Some(sample) = samples.iter().find(|it| it.applies_to(table.params)) else { continue };
        if is_start_lost && let Some(by_survivors) = score_survivors(table, sample) {
            scored.push(by_survivors);
        } else if !sample.files.is_empty() || has_magic(table) {
            scored.extend(score_table(table, sample));
        }
    }
    break_tie_by_chain(&mut scored, &samples, image);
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

/// The first of those with the highest score.
pub fn best<'a>(scored: impl DoubleEndedIterator<Item = &'a Scored>) -> Option<&'a Scored> {
    scored.rev().max_by_key(|scored| scored.candidate.score)
}

/// Scores a volume whose first inodes are destroyed. `None` unless its superblock is sound.
fn score_survivors(table: InodeTable, of_start: &Sample) -> Option<Scored> {
    let superblock = Superblock::of(table.params).ok()?;
    let sizes = superblock.sizes(table.image);
    let chain = ChainSearch { image: table.image, superblock: &superblock, data: sizes.data() };
    if !table.params.variant.allows(sizes) || chain.first_group()?.is_empty() {
        return None;
    }
    let survivors = Sample::of_survivors(table, sizes);
    let sample = survivors.as_ref().unwrap_or(of_start);
    let is_long = chain.follow(chain.first_link(), CONFIRMING_GROUPS).groups == CONFIRMING_GROUPS;
    let mut scored = score_table(table, sample)?;
    if sample.dots.is_none() && is_long {
        scored.award(4, "no directory can be read, but the free chain goes on from block to block");
    }
    Some(scored)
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
    let variant = params.variant;
    let superblock = Superblock::of(params).ok()?;
    let sizes = superblock.sizes(image);
    let candidate = Candidate { format: &params.variant.format, score: 0, evidence: Vec::new() };
    let mut scored = Scored { params, candidate, has_sane_sizes: variant.allows(sizes) };
    score_marks(&mut scored, &superblock, image);
    let sane = scored.has_sane_sizes.then_some(sizes);
    if sane.is_some() {
        scored.award(2, "the superblock's sizes are sane");
        if sizes.blocks <= widest_data(table).end {
            scored.award(1, "the volume fits the image");
        }
    }
    let data = sane.map_or(widest_data(table), Sizes::data);
    let chain = ChainSearch { image: table.image, superblock: &superblock, data };
    let has_chain = score_free_lists(&mut scored, &chain);
    score_inodes(&mut scored, sample, sane, widest_data(table));
    dates::score_dates(&mut scored, table, &sample.files);
    // Inodes look the same from any start, so something else must say that this is the right one.
    if !(sample.dots.is_some() || (sane.is_some() && has_chain) || has_magic(table)) {
        scored.candidate.score = scored.candidate.score.min(Candidate::ACCEPTED - 1);
    }
    Some(scored)
}

fn score_marks(scored: &mut Scored, superblock: &Superblock, image: &Image) {
    if let Some([(location, magic), (type_location, code)]) = superblock.magic_fields() {
        let difference = (superblock.number(image, location) ^ magic).to_le_bytes();
        let wrong_bytes = difference.iter().filter(|byte| **byte != 0).count();
        match wrong_bytes {
            0 => scored.award(3, "the magic number is there"),
            1 => scored.award(2, "all but one byte of the magic number is there"),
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
        scored.award(1, "the superblock's free lists are sound");
    }
    let has_chain = followed.groups > 0 || (first.is_some() && followed.has_ended);
    if has_chain {
        scored.award(1, "the free chain has this variant's form");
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
        scored.award(2, "s_tfree is the length of the free chain");
    } else if inodes > 0 && inodes <= max_inodes && blocks <= chain.data.end {
        scored.award(1, "the totals are possible");
    }
    has_chain
}

fn score_inodes(scored: &mut Scored, sample: &Sample, sizes: Option<Sizes>, widest: Range<u64>) {
    if sample.has_root {
        scored.award(2, "the root inode is a directory");
    }
    if let Some(phrase) = sample.dots {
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

/// With the superblock gone, only the form of the chain's blocks still tells some variants apart.
fn break_tie_by_chain(scored: &mut [Scored], samples: &[Sample], image: &Image) {
    let Some(leader) = best(scored.iter()).filter(|leader| !leader.has_sane_sizes) else { return };
    let top = leader.candidate.score;
    let tied = |scored: &Scored| scored.candidate.score == top && top >= Candidate::ACCEPTED;
    if scored.iter().filter(|scored| tied(scored)).count() < 2 {
        return;
    }
    for scored in scored.iter_mut().filter(|scored| tied(scored)) {
        let table = InodeTable { params: scored.params, image };
        let Ok(superblock) = Superblock::of(scored.params) else { continue };
        let data = widest_data(table);
        let sample = samples.iter().filter(|sample| sample.applies_to(scored.params));
        let files = sample.flat_map(|sample| &sample.files).filter(|file| file.lies_in(&data));
        let highest = files.map(|file| *file.addresses.end()).max().unwrap_or(data.start);
        if (ChainSearch { image: table.image, superblock: &superblock, data })
            .search(highest)
            .is_some()
        {
            scored.award(1, "a block of free list in this variant's form lies among the data");
        }
    }
}
