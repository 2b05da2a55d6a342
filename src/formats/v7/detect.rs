//! Scores how well each variant explains the bytes, since most have no magic number.

use std::collections::HashSet;
use std::ops::Range;

use super::chain_search::Trail;
use super::sample::Sample;
use super::superblock::{Sizes, Stamp, Superblock};
use super::table::Table;
use super::variants::Dialect;
use super::volume::FIRST_INODE_BLOCK;
use crate::formats::Candidate;
use crate::image::Image;
use crate::volume::ImageExt;

const GROUPS_FOLLOWED: usize = 8;
/// So many full groups in a row are no chance, and lie there from one start only.
const TELLING_GROUPS: usize = 2;
const POINTS_FOR_INODES: usize = 6;

pub struct Scored {
    pub dialect: Dialect,
    pub candidate: Candidate,
    has_sane_sizes: bool,
}

impl Scored {
    fn award(&mut self, points: u32, phrase: impl Into<String>) {
        self.candidate.score += points;
        self.candidate.evidence.push(phrase.into());
    }
}

/// Each of these dialects that has anything in its favour, in the order given.
pub fn score(dialects: impl Iterator<Item = Dialect>, image: &Image, start: u64) -> Vec<Scored> {
    let (mut samples, mut scored) = (Vec::<Sample>::new(), Vec::new());
    if start >= image.len() {
        return scored;
    }
    let tables = worth_weighing(dialects.map(|dialect| Table { dialect, image, start }).collect());
    for table in &tables {
        if !samples.iter().any(|sample| sample.serves(table.dialect)) {
            samples.push(Sample::of_the_start(*table));
        }
    }
    // If any dialect can read a directory, the start of the table is there.
    let is_start_lost = samples.iter().all(|sample| sample.dots.is_none());
    for table in tables {
        let Some(sample) = samples.iter().find(|it| it.serves(table.dialect)) else { continue };
        if is_start_lost && let Some(by_survivors) = weigh_survivors(table, sample) {
            scored.push(by_survivors);
        } else if !sample.files.is_empty() || has_magic(table) {
            scored.extend(weigh(table, sample));
        }
    }
    settle_by_the_chain(&mut scored, &samples, image, start);
    scored
}

/// A root that leads to its own `.` settles the byte order and the block size. That spares the
/// first frame most of the scoring.
fn worth_weighing(mut tables: Vec<Table>) -> Vec<Table> {
    let frame = |table: &Table| (table.dialect.variant.order, table.dialect.block_size);
    let (mut tried, mut confirmed) = (HashSet::new(), HashSet::new());
    for table in &tables {
        if tried.insert(table.dialect.reading_of_inodes()) && table.has_sound_root() {
            confirmed.insert(frame(table));
        }
    }
    tables.retain(|table| {
        confirmed.is_empty() || confirmed.contains(&frame(table)) || has_magic(*table)
    });
    tables
}

/// The first of those with the highest score.
pub fn best<'a>(scored: impl DoubleEndedIterator<Item = &'a Scored>) -> Option<&'a Scored> {
    scored.rev().max_by_key(|scored| scored.candidate.score)
}

/// `None` unless the superblock is sound enough to be believed before any inode is.
fn weigh_survivors(table: Table, of_the_start: &Sample) -> Option<Scored> {
    let superblock = Superblock::of(table.dialect, table.start).ok()?;
    let sizes = superblock.sizes(table.image);
    let trail = Trail { table, superblock: &superblock, data: sizes.data() };
    if !table.dialect.variant.allows(sizes) || trail.first_group()?.is_empty() {
        return None;
    }
    let survivors = Sample::of_what_survives(table, sizes);
    let sample = survivors.as_ref().unwrap_or(of_the_start);
    let is_long = trail.follow(trail.first_link(), TELLING_GROUPS).groups == TELLING_GROUPS;
    let mut scored = weigh(table, sample)?;
    if sample.dots.is_none() && is_long {
        scored.award(4, "no directory can be read, but the free chain goes on from block to block");
    }
    Some(scored)
}

fn has_magic(Table { dialect: Dialect { variant, .. }, image, start }: Table) -> bool {
    variant.magic.is_some_and(|magic| {
        let location = variant
            .superblock
            .find(Stamp::<0>::s_magic)
            .map(|it| it.at(start + variant.superblock_at));
        location.is_some_and(|location| {
            image.number(location, variant.order).is_ok_and(|found| found == magic)
        })
    })
}

/// All the blocks that the image could give a volume whose sizes are unknown.
fn widest_data(table: Table) -> Range<u64> {
    FIRST_INODE_BLOCK + 1..table.dialect.blocks_held(table.image.len(), table.start)
}

fn weigh(table: Table, sample: &Sample) -> Option<Scored> {
    let Table { dialect, image, start } = table;
    let variant = dialect.variant;
    let superblock = Superblock::of(dialect, start).ok()?;
    let sizes = superblock.sizes(image);
    let candidate = Candidate { format: &dialect.variant.format, score: 0, evidence: Vec::new() };
    let mut scored = Scored { dialect, candidate, has_sane_sizes: variant.allows(sizes) };
    weigh_marks(&mut scored, &superblock, image);
    let sane = scored.has_sane_sizes.then_some(sizes);
    if sane.is_some() {
        scored.award(2, "the superblock's sizes are sane");
        if sizes.blocks <= widest_data(table).end {
            scored.award(1, "the volume fits the image");
        }
    }
    let data = sane.map_or(widest_data(table), Sizes::data);
    let trail = Trail { table, superblock: &superblock, data };
    let has_chain = weigh_free_lists(&mut scored, &trail);
    weigh_inodes(&mut scored, sample, sane, widest_data(table));
    // Inodes look the same from any start, so something else must say that this is the right one.
    if !(sample.dots.is_some() || (sane.is_some() && has_chain) || has_magic(table)) {
        scored.candidate.score = scored.candidate.score.min(Candidate::ACCEPTED - 1);
    }
    Some(scored)
}

fn weigh_marks(scored: &mut Scored, superblock: &Superblock, image: &Image) {
    if let Some([(location, magic), (type_location, code)]) = superblock.stamp_fields() {
        let difference = (superblock.number(image, location) ^ magic).to_le_bytes();
        let wrong_bytes = difference.iter().filter(|byte| **byte != 0).count();
        match wrong_bytes {
            0 => scored.award(3, "the magic number is there"),
            1 => scored.award(2, "all but one byte of the magic number is there"),
            _ => {}
        }
        // By itself, so small a number is often just a leftover.
        if wrong_bytes <= 1 && superblock.number(image, type_location) == code {
            scored.award(1, format!("s_type says {}-byte blocks", scored.dialect.block_size));
        }
    }
    let is_there = |(name, text): &&(&str, &str)| {
        let stored =
            superblock.location(name).map(|location| image.bytes(location.offset, text.len()));
        stored.is_some_and(|stored| stored == text.as_bytes())
    };
    if let Some((name, text)) = scored.dialect.variant.hallmarks.iter().find(is_there) {
        scored.award(1, format!("{name} starts with \"{text}\""));
    }
}

/// Says whether there is a free chain.
fn weigh_free_lists(scored: &mut Scored, trail: &Trail) -> bool {
    let (superblock, image) = (trail.superblock, trail.table.image);
    let are_inodes_sound =
        superblock.number(image, superblock.ninode) <= superblock.inode_cache_capacity();
    let first = trail.first_group().filter(|slots| !slots.is_empty() && are_inodes_sound);
    let followed = trail.follow(trail.first_link(), GROUPS_FOLLOWED);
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
        true => trail.data.start * scored.dialect.inodes_per_block(),
        false => u64::MAX,
    };
    let cached = first.map_or(0, |slots| slots.iter().filter(|block| **block != 0).count());
    if followed.has_ended && blocks > 0 && blocks == (cached + followed.blocks.len()) as u64 {
        scored.award(2, "s_tfree is the length of the free chain");
    } else if inodes > 0 && inodes <= max_inodes && blocks <= trail.data.end {
        scored.award(1, "the totals are possible");
    }
    has_chain
}

fn weigh_inodes(scored: &mut Scored, sample: &Sample, sizes: Option<Sizes>, widest: Range<u64>) {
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
fn settle_by_the_chain(scored: &mut [Scored], samples: &[Sample], image: &Image, start: u64) {
    let Some(leader) = best(scored.iter()).filter(|leader| !leader.has_sane_sizes) else { return };
    let top = leader.candidate.score;
    let tied = |scored: &Scored| scored.candidate.score == top && top >= Candidate::ACCEPTED;
    if scored.iter().filter(|scored| tied(scored)).count() < 2 {
        return;
    }
    for scored in scored.iter_mut().filter(|scored| tied(scored)) {
        let table = Table { dialect: scored.dialect, image, start };
        let Ok(superblock) = Superblock::of(scored.dialect, start) else { continue };
        let data = widest_data(table);
        let sample = samples.iter().filter(|sample| sample.serves(scored.dialect));
        let files = sample.flat_map(|sample| &sample.files).filter(|file| file.lies_in(&data));
        let highest = files.map(|file| *file.addresses.end()).max().unwrap_or(data.start);
        if (Trail { table, superblock: &superblock, data }).search(highest).is_some() {
            scored.award(1, "a block of free list in this variant's form lies among the data");
        }
    }
}
