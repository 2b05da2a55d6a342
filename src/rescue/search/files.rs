//! Puts files together from blocks that no inode leads to: first by indexes, then by contents.

use super::pool::{Contents, Loose, Pool, used_length};
use super::signatures::Signature;
use crate::rescue::{Confidence, Method};
use crate::support::Result;
use crate::volume::contents::is_text;
use crate::volume::{Flow, Inode, RunKind, WHOLE_FILE, walk_map};

/// A file has at most triple indirection.
const MAX_INDEX_DEPTH: usize = 3;
/// Binary data is taken to end at a block whose last eighth, or more, is zeros.
const ZERO_TAIL_FRACTION: u64 = 8;

/// A file whose inode is gone.
pub struct CarvedFile {
    /// In the file's order. 0 stands for a block that is missing.
    pub blocks: Vec<u64>,
    pub indexes: Vec<u64>,
    pub size: u64,
    /// What its first block holds.
    pub start: Contents,
    pub method: Method,
    pub confidence: Confidence,
}

impl CarvedFile {
    /// Its size is the one that its header states, if that suits its blocks. Otherwise it ends
    /// with its last byte that is not zero.
    fn new(pool: &Pool, blocks: Vec<u64>, indexes: Vec<u64>) -> Self {
        let read = |position, length| pool.read_file(|n| blocks.get(n).copied(), position, length);
        let (block_size, first) = (pool.block_size, read(0, pool.block_size as usize));
        let signature =
            Some(&first).filter(|first| !first.is_empty()).and_then(|at| Signature::of(at));
        // An index gives all of the last full block, however little of it the file uses.
        let last_run =
            if indexes.is_empty() { block_size } else { pool.volume.geometry().full_block_size() };
        let last_start = (blocks.len() as u64 * block_size).saturating_sub(last_run);
        let end = last_start + last_run;
        let used = Some(used_length(&read(last_start, last_run as usize))).filter(|used| *used > 0);
        let stated = signature.and_then(|signature| signature.stated_size(&read));
        let stated =
            stated.filter(|size| (last_start + used.unwrap_or(1) as u64..=end).contains(size));
        let size = stated.unwrap_or(used.map_or(end, |used| last_start + used as u64));
        let is_plain = !first.is_empty() && is_text(&first[..used_length(&first)]);
        let plain = if is_plain { Contents::Text } else { Contents::Binary };
        let method = match stated {
            _ if !indexes.is_empty() => Method::IndexBlock,
            Some(_) => Method::Header,
            None => Method::ZeroTail,
        };
        let is_likely = stated.is_some() && !blocks.contains(&0);
        let confidence = if is_likely { Confidence::Likely } else { Confidence::Guess };
        let start = signature.map_or(plain, Contents::Header);
        Self { blocks, indexes, size, start, method, confidence }
    }

    /// The file that a free inode still describes, unless some of its blocks are in use again.
    pub fn of_freed_inode(pool: &mut Pool, inode: &Inode) -> Option<Self> {
        let (mut blocks, mut indexes, mut is_intact) = (Vec::new(), Vec::new(), true);
        let capacity = pool.sequence.len() as u64;
        let walked = walk_map(pool.volume, inode, WHOLE_FILE, |run, error| {
            let held = run.blocks(pool.volume.geometry());
            let position = run.position / pool.block_size;
            is_intact = error.is_none()
                && position <= capacity
                && held.clone().all(|block| pool.is_available(block));
            if !is_intact {
                return Flow::Stop;
            } else if run.kind == RunKind::Index {
                indexes.extend(held);
            } else {
                blocks.resize(position as usize, 0);
                blocks.extend(held);
            }
            Flow::Continue
        });
        if walked.is_err() || !is_intact || blocks.is_empty() {
            return None;
        }
        indexes.iter().for_each(|index| _ = pool.take(*index));
        let blocks: Vec<u64> = blocks.into_iter().map(|block| pool.take(block)).collect();
        let size = inode.size.min(blocks.len() as u64 * pool.block_size);
        let (method, confidence) = (Method::FreedInode, Confidence::Likely);
        Some(Self { size, method, confidence, ..Self::new(pool, blocks, indexes) })
    }

    pub fn first_block(&self) -> Option<u64> {
        self.blocks.iter().copied().find(|block| *block != 0)
    }
}

/// Takes all that is left of the pool, but for blocks that hold nothing.
pub fn carve(pool: &mut Pool) -> Result<Vec<CarvedFile>> {
    let mut files = by_indexes(pool)?;
    let rest: Vec<Loose> =
        pool.sequence.iter().filter(|loose| pool.is_data(loose)).copied().collect();
    let mut rest = &rest[..];
    while let Some(first) = rest.first() {
        pool.progress.advance(0)?;
        if matches!(first.contents, Contents::Blank | Contents::Destroyed) {
            rest = &rest[1..];
            continue;
        }
        let candidates = Candidates::new(pool, rest);
        let members: Vec<Loose> =
            (0..candidates.file_length(pool)).filter_map(|n| candidates.get(n)).collect();
        rest = &rest[candidates.position(members.len() - 1) + 1..];
        let blocks = members.iter().map(|loose| pool.take(loose.block)).collect();
        files.push(CarvedFile::new(pool, blocks, Vec::new()));
    }
    Ok(files)
}

/// Takes an index, and adds what it maps to `blocks`. Says whether it is full.
pub fn take_index(
    pool: &mut Pool,
    block: u64,
    (blocks, indexes): (&mut Vec<u64>, &mut Vec<u64>),
    depth: usize,
) -> bool {
    let Some(index) = pool.indexes.get(&block).filter(|_| pool.is_available(block)).cloned() else {
        return false;
    };
    indexes.push(pool.take(block));
    let is_index = |block: &u64| pool.is_available(*block) && pool.indexes.contains_key(block);
    let maps_indexes = depth < MAX_INDEX_DEPTH && index.blocks.first().is_some_and(is_index);
    for below in index.blocks {
        if !maps_indexes {
            blocks.push(pool.take(below));
        } else if !take_index(pool, below, (blocks, indexes), depth + 1) {
            return false;
        }
    }
    index.is_full
}

/// An index maps a file but for its first few blocks, which were allocated just before it.
fn by_indexes(pool: &mut Pool) -> Result<Vec<CarvedFile>> {
    let mut bodies: Vec<(usize, Vec<u64>, Vec<u64>)> = Vec::new();
    // Whether the last index was full, and no block has been passed over since.
    let mut may_go_on = false;
    for position in 0..pool.sequence.len() {
        pool.progress.advance(0)?;
        let Loose { block, contents, .. } = pool.sequence[position];
        if !pool.is_available(block) {
            continue;
        }
        let maps_available = |pool: &Pool| {
            let listed = &pool.indexes[&block].blocks;
            2 * listed.iter().filter(|block| pool.is_available(**block)).count() > listed.len()
        };
        if contents != Contents::Index || !maps_available(pool) {
            may_go_on = false;
            continue;
        }
        if !may_go_on {
            bodies.push((position, Vec::new(), Vec::new()));
        }
        if let Some((_, blocks, indexes)) = bodies.last_mut() {
            may_go_on = take_index(pool, block, (blocks, indexes), 1);
        }
    }
    let mut files = Vec::new();
    let mut floor = 0;
    for (position, body, indexes) in bodies {
        let mut blocks = take_head(pool, floor..position);
        blocks.extend(body);
        files.push(CarvedFile::new(pool, blocks, indexes));
        floor = position;
    }
    Ok(files)
}

/// The blocks that the inode itself would have listed: the last ones in this part of the sequence.
fn take_head(pool: &mut Pool, positions: std::ops::Range<usize>) -> Vec<u64> {
    let direct = pool.direct_blocks();
    let mut head = Vec::new();
    for loose in
        pool.sequence[positions].iter().rev().filter(|loose| pool.is_data(loose)).take(direct)
    {
        // A text that ends here is another file.
        if loose.contents == Contents::Text && loose.used < pool.block_size / 2 {
            break;
        }
        head.push(loose.block);
    }
    head.resize(direct, 0);
    head.into_iter().rev().map(|block| pool.take(block)).collect()
}

/// The blocks that a file would have if it started with the first of them.
struct Candidates<'a> {
    blocks: &'a [Loose],
    /// Where its index would have been, if the block there is destroyed.
    lost_index: Option<usize>,
}

impl<'a> Candidates<'a> {
    fn new(pool: &Pool, blocks: &'a [Loose]) -> Self {
        let direct = pool.direct_blocks();
        let is_gone =
            |loose: &Loose| matches!(loose.contents, Contents::Destroyed | Contents::Index);
        let has_lost_index = direct > 0 && blocks.get(direct).is_some_and(is_gone);
        Self { blocks, lost_index: has_lost_index.then_some(direct) }
    }

    fn position(&self, n: usize) -> usize {
        n.saturating_add(self.lost_index.is_some_and(|index| n >= index).into())
    }

    fn get(&self, n: usize) -> Option<Loose> {
        self.blocks.get(self.position(n)).copied()
    }

    /// How many of the blocks are the file's: at least one.
    fn file_length(&self, pool: &Pool) -> usize {
        let (block_size, start) = (pool.block_size, self.blocks[0].contents);
        let read =
            |position, length| pool.read_file(|n| Some(self.get(n)?.block), position, length);
        let signature =
            if let Contents::Header(signature) = start { Some(signature) } else { None };
        let stated = signature.and_then(|signature| signature.stated_size(&read)).unwrap_or(0);
        let is_archive = matches!(signature, Some(Signature::Archive(_)));
        let mut count = 1;
        while let Some((last, next)) = self.get(count - 1).zip(self.get(count)) {
            let end = count as u64 * block_size;
            let starts_another = matches!(next.contents, Contents::Header(_));
            let goes_on = if stated > end {
                is_archive || !starts_another
            } else if stated >= end - block_size + last.used.max(1) {
                false
            } else if last.used == block_size {
                !starts_another && next.contents != Contents::Blank
            } else {
                let has_short_tail = block_size - last.used < block_size / ZERO_TAIL_FRACTION;
                last.contents != Contents::Text
                    && next.contents == Contents::Binary
                    && has_short_tail
            };
            if !goes_on {
                break;
            }
            count += 1;
        }
        count
    }
}
