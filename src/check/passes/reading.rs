//! Whether so much is wrong that the volume is more likely misread than damaged.

use std::collections::BTreeMap;

use super::directories::Directory;
use super::inodes::InodeFaults;

use crate::check::{Facts, reading_doubt};
use crate::image::{SECTOR, is_blank};
use crate::support::numbers::counted;
use crate::volume::{Findings, Flow, Naming, Run, RunKind, walk_map};

/// This many directories and indexes must hold something else, and one in so many of them all.
const MIN_STRANGE: u64 = 4;
const STRANGE_FRACTION: u64 = 4;

/// This many blocks must be claimed twice, by this many pairs of files.
const MIN_SHARED_BLOCKS: u64 = 100;
const MIN_SHARING_PAIRS: usize = 17;

/// An index with more bad addresses than this holds something else, at least in part.
const MIN_BAD_ADDRESSES: usize = 4;

/// A dump that lacks or repeats a sector is off by up to so many bytes, and has so many errors.
const MAX_SLIP: u64 = 2 * SECTOR;
const MIN_ERRORS_OF_SLIP: usize = 2;

/// How the sector starts that the SIMH emulator adds to an image.
const SIMH_FOOTER: &[u8] = b"simh";

/// A block with no entries and no more bytes than this is an empty one, with its header.
const MAX_HEADER_BYTES: usize = 16;

const ADVICE: &str = "The most likely cause is a wrong start offset, format or sector order, or a dump with a \
     missing or repeated sector. See what 'dinode info' found, and try --offset, --format or \
     --order.";

/// Notes the blocks of faulty directories that hold neither entries nor filler. They may be all
/// that is left of another file. Returns how many directories are not directories at all.
fn find_foreign_blocks(facts: &mut Facts, directories: &[Directory]) -> u64 {
    let mut strange = 0;
    for directory in directories {
        let number = directory.inode.number;
        let dot = directory.dot.as_ref().map(|dot| dot.inode);
        let has_own_dot = facts.geometry.naming != Naming::WithDots || dot == Some(number);
        if has_own_dot && directory.faults.is_empty() && !facts.inodes.damaged.contains(&number) {
            continue;
        }
        let foreign = foreign_blocks(facts, directory);
        strange += u64::from(!foreign.is_empty() || dot.is_some_and(|dot| dot != number));
        foreign.into_iter().for_each(|block| facts.blocks.foreign.insert(&(block..block + 1)));
    }
    strange
}

fn foreign_blocks(facts: &Facts, directory: &Directory) -> Vec<u64> {
    let (volume, geometry) = (facts.volume, facts.geometry);
    let inode = facts.read_budget.borrow_mut().trim(&directory.inode);
    // For each block, by how many its plausible entries outnumber the others.
    let mut balances: BTreeMap<u64, i64> = BTreeMap::new();
    let _ = volume.entries(&inode, &mut |entry| {
        let is_plausible = (entry.deleted || geometry.inodes.contains(&entry.inode))
            && !entry.name.is_empty()
            && !entry.name.iter().any(u8::is_ascii_control);
        *balances.entry(geometry.block_at(entry.offset)).or_default() +=
            if is_plausible { 1 } else { -1 };
        Flow::Continue
    });
    let is_foreign = |block: &u64| {
        let place = facts.bytes_of(&(*block..block + 1));
        let bytes = volume.image().bytes(place.start, geometry.block_size as usize);
        balances.get(block).is_none_or(|balance| *balance < 0)
            && !facts.defects.unread.overlaps(&place)
            && !is_blank(&bytes)
            && bytes.iter().filter(|byte| **byte != 0).count() > MAX_HEADER_BYTES
    };
    let mut blocks = Vec::new();
    let _ = walk_map(volume, &inode, 0..inode.size, |run, error| {
        if run.kind == RunKind::Data && error.is_none() {
            let used = (inode.size - run.position).div_ceil(geometry.block_size) as usize;
            blocks.extend(run.blocks(geometry).take(used).filter(is_foreign));
        }
        Flow::Continue
    });
    blocks
}

/// What a misreading would explain.
pub struct Symptoms {
    /// How many directories and files with an index there are, and how many hold something else.
    structures: u64,
    strange: u64,
    has_strange_inodes: bool,
    sharing_pairs: usize,
}

impl Symptoms {
    pub fn gather(
        facts: &mut Facts,
        faults: &InodeFaults,
        directories: &[Directory],
        sharing_pairs: usize,
    ) -> Self {
        let strange_directories = find_foreign_blocks(facts, directories);
        // Filler is plain damage, and no sign of a misreading.
        let is_strange = |offset: u64| {
            let sector = offset - offset.saturating_sub(facts.geometry.start) % SECTOR;
            !facts.defects.unread.overlaps(&(sector..sector + SECTOR))
                && !is_blank(&facts.volume.image().bytes(sector, SECTOR as usize))
        };
        let garbage = faults.lost_indexes.iter().map(|file| file.runs[0].offset);
        let in_index = |runs: &[Run]| {
            runs.iter()
                .filter(|run| run.depth > 0)
                .nth(MIN_BAD_ADDRESSES)
                .map(|run| run.pointer.offset)
        };
        let partly_garbage = faults.bad_addresses.iter().filter_map(|(_, runs)| in_index(runs));
        let strange_indexes =
            garbage.chain(partly_garbage).filter(|offset| is_strange(*offset)).count() as u64;
        Self {
            structures: directories.len() as u64 + faults.indexed_files,
            strange: strange_directories + strange_indexes,
            has_strange_inodes: faults.garbage.iter().any(|inode| is_strange(inode.offset)),
            sharing_pairs,
        }
    }

    /// All the findings must be in by now.
    pub fn report(&self, facts: &Facts, findings: &mut Findings) {
        let Self { structures, strange, sharing_pairs, .. } = *self;
        let (geometry, image) = (facts.geometry, facts.volume.image());
        let (end, shared) = (geometry.bytes().end, facts.blocks.shared.count(&(0..u64::MAX)));
        let slip = end.abs_diff(image.len());
        let has_slipped = (1..=MAX_SLIP).contains(&slip)
            && (strange > 0 || self.has_strange_inodes)
            && findings.list.iter().filter(|finding| finding.is_error()).count()
                >= MIN_ERRORS_OF_SLIP
            && image.bytes(end, SIMH_FOOTER.len()) != SIMH_FOOTER;
        let symptom = if strange >= MIN_STRANGE && strange * STRANGE_FRACTION >= structures {
            format!("Of {structures} directories and index blocks, {strange} hold other data.")
        } else if shared >= MIN_SHARED_BLOCKS && sharing_pairs >= MIN_SHARING_PAIRS {
            format!("{shared} blocks are claimed twice, by {sharing_pairs} pairs of files.")
        } else if has_slipped {
            let how = if end < image.len() { "longer" } else { "shorter" };
            format!(
                "The image is {} {how} than the volume, and its structures are not where they \
                 should be.",
                counted(slip, "byte")
            )
        } else if geometry.assumed.is_some() && self.has_strange_inodes && end / 2 > image.len() {
            "Its size had to be inferred, and is more than twice the size of the image.".to_owned()
        } else {
            return;
        };
        findings.add(reading_doubt(geometry, &format!("{symptom} {ADVICE}")));
    }
}
