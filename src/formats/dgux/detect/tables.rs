//! Finds the node tables, and works out how their slots are numbered.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use crate::formats::MAX_LOST_HEAD;
use crate::formats::dgux::layouts::{FileContents, FreeNode, NodeHead, RawNode, Tail};
use crate::formats::dgux::params::{Dars, PACKINGS, TableOptions, TablePlacement};
use crate::formats::dgux::{BLOCK, ROOT_NODE};
use crate::image::{Image, is_zeros};
use crate::layout::{ByteOrder, Bytes, Field};
use crate::volume::Kind;

/// How far past its bitmap the first table is looked for.
const MAX_BLOCKS_SEARCHED: u64 = 2048;
const BLOCKS_SAMPLED: u64 = 64;
/// How many blocks of a later table may come before the first in which a node was seen.
const MAX_EMPTY_BLOCKS: u64 = 8;
const DARS_SAMPLED: u64 = 16;

/// A slot that is not all zeros, decoded under one packing.
struct SampledNode {
    block: u64,
    slot: u64,
    node: RawNode,
    looks_live: bool,
}

/// The slots at the start of the first few tables.
pub struct Sample {
    dars: Dars,
    nodes: Vec<SampledNode>,
}

/// The numbers that a node, or a count of nodes, can have.
fn node_numbers(dars: &Dars) -> RangeInclusive<u64> {
    1..=dars.nodes_per_dar.saturating_mul(dars.count()).max(ROOT_NODE)
}

fn looks_live(head: &NodeHead, dars: &Dars) -> bool {
    let nodes = node_numbers(dars);
    let is_plausible = nodes.contains(&head.space_parent.0.into())
        && nodes.contains(&head.current_file_node_usage.into())
        && u64::from(head.dar_index) <= dars.count();
    head.is_allocated() && (head.has_plain_accounts() || is_plausible)
}

/// The slots in these blocks whose bytes pass `is_wanted`.
fn read_slots(
    image: &Image,
    order: ByteOrder,
    dars: &Dars,
    blocks: Range<u64>,
    is_wanted: impl Fn(&[u8]) -> bool,
) -> Vec<SampledNode> {
    let packing = dars.placement.packing;
    let length = blocks.end.saturating_sub(blocks.start) * BLOCK;
    let bytes = image.bytes(dars.offset_of(blocks.start), length as usize);
    let mut found = Vec::new();
    let blocks = blocks.zip(bytes.chunks_exact(BLOCK as usize));
    for (block, bytes) in blocks.filter(|(_, bytes)| !is_zeros(bytes)) {
        let slots = bytes[packing.header as usize..].chunks_exact(packing.node_size as usize);
        for (slot, bytes) in (0..).zip(slots).filter(|(_, bytes)| is_wanted(bytes)) {
            let node = RawNode::new(Bytes::padded(bytes).0, order);
            let looks_live = looks_live(&node.head, dars);
            found.push(SampledNode { block, slot, node, looks_live });
        }
    }
    found
}

fn has_a_head(slot: &[u8]) -> bool {
    !is_zeros(&slot[..NodeHead::SIZE])
}

/// Whether a node table seems to follow within `reach` bytes, on a volume of which nothing else
/// is known.
pub fn nodes_follow(image: &Image, start: u64, reach: u64) -> bool {
    let bytes = image.bytes(start.saturating_add(BLOCK), reach as usize);
    let endings = [[0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 1], [0xFF, 0xFF, 0xFF, 0xFF, 1, 0, 0, 0]];
    let (limit, ending) =
        (NodeHead::maximum_space_usage.offset, NodeHead::maximum_file_node_usage.offset);
    endings.iter().flat_map(|ending| memchr::memmem::find_iter(&bytes, ending)).any(|at| {
        let limit = (at + limit).checked_sub(ending);
        limit.is_some_and(|limit| {
            bytes[limit..].starts_with(&[0xFF; 4]) && bytes[at - 4..at] != [0xFF; 4]
        })
    })
}

impl Sample {
    /// Samples with the packing that finds the most live nodes. `None` if none finds any.
    pub fn take(
        image: &Image,
        order: ByteOrder,
        dars: &Dars,
        forced: &TableOptions,
    ) -> Option<Self> {
        let packings = forced.packing.map_or(PACKINGS.to_vec(), |packing| vec![packing]);
        let samples = packings.into_iter().filter_map(|packing| {
            let placement = TablePlacement { packing, ..dars.placement };
            Self::of_first_dar(image, order, Dars { placement, ..*dars }, forced.table)
        });
        let mut sample = samples.min_by_key(|sample| std::cmp::Reverse(sample.live().count()))?;
        let (dars, table) = (sample.dars, sample.dars.placement.table);
        for dar in 1..dars.count().min(DARS_SAMPLED) {
            let (whole, likely) = (dars.blocks_of(dar), forced.later_tables.unwrap_or(table));
            let first = whole.start + likely.saturating_sub(BLOCKS_SAMPLED);
            let end = whole.start + likely + dars.table_blocks().min(BLOCKS_SAMPLED) + 4;
            sample.nodes.extend(read_slots(
                image,
                order,
                &dars,
                first..end.min(whole.end),
                has_a_head,
            ));
        }
        Some(sample)
    }

    fn of_first_dar(
        image: &Image,
        order: ByteOrder,
        mut dars: Dars,
        table: Option<u64>,
    ) -> Option<Self> {
        let end = dars.blocks_of(0).end.min(dars.image_blocks);
        let searched = end.min(dars.dar_size / (8 * BLOCK) + MAX_BLOCKS_SEARCHED);
        // This one field rules most slots out, which spares decoding them.
        let (usage, counts) = (NodeHead::current_file_node_usage, node_numbers(&dars));
        let may_be_live =
            |slot: &[u8]| counts.contains(&order.decode(&slot[usage.offset..][..usage.size]));
        let first_live = |first: u64| {
            let blocks = first..searched.min(first + BLOCKS_SAMPLED);
            let found = read_slots(image, order, &dars, blocks, may_be_live);
            found.iter().find(|sampled| sampled.looks_live).map(|sampled| sampled.block)
        };
        let table = table
            .or_else(|| (1..searched).step_by(BLOCKS_SAMPLED as usize).find_map(first_live))?;
        dars.placement.table = table;
        let window = (table - 1).max(1)..end.min(table + dars.table_blocks().min(BLOCKS_SAMPLED));
        Some(Self { nodes: read_slots(image, order, &dars, window, has_a_head), dars })
    }

    pub fn live(&self) -> impl Iterator<Item = &RawNode> {
        self.nodes.iter().filter(|sampled| sampled.looks_live).map(|sampled| &sampled.node)
    }

    /// The placement that makes the most sense of the sample, and its score.
    pub fn place(&self, tail: &Tail, forced: &TableOptions, is_head_lost: bool) -> (Dars, i64) {
        let found = self.dars.placement;
        let best = |placements: Vec<TablePlacement>, dar_count: u64| {
            let candidates =
                placements.into_iter().map(|placement| Dars { placement, ..self.dars });
            let scored = candidates.map(|dars| (dars, self.score(&dars, tail, dar_count)));
            scored.min_by_key(|(_, score)| -score).unwrap_or((self.dars, 0))
        };
        let either =
            |forced: Option<u64>, guesses: Vec<u64>| forced.map_or(guesses, |one| vec![one]);
        // The table starts with its first live node, unless blocks of it are lost.
        let lost_blocks = if is_head_lost { MAX_LOST_HEAD / BLOCK } else { 1 };
        let earliest = found.table.saturating_sub(lost_blocks).max(1);
        let tables = either(forced.table, (earliest..=found.table).rev().collect());
        let numberings = either(forced.first_node, vec![0, 1]);
        let with_table = |table| {
            numberings.iter().map(move |&first_node| TablePlacement { table, first_node, ..found })
        };
        let first = best(tables.into_iter().flat_map(with_table).collect(), 1).0.placement;
        let later = either(forced.later_tables, self.later_table_guesses(first.table));
        let placements =
            later.into_iter().map(|later_tables| TablePlacement { later_tables, ..first });
        best(placements.collect(), u64::MAX)
    }

    /// Where later DARs may have their table: as in the first DAR, earlier for lack of an FMIA,
    /// straight after a bitmap, or near where nodes were seen.
    fn later_table_guesses(&self, table: u64) -> Vec<u64> {
        let dar_size = self.dars.dar_size;
        let later = self.nodes.iter().filter(|sampled| sampled.block >= dar_size);
        let seen = later.filter(|sampled| sampled.looks_live || self.free_link(sampled).is_some());
        let first_seen = seen.map(|sampled| sampled.block % dar_size).min();
        let near_seen = first_seen
            .into_iter()
            .flat_map(|seen| (seen.saturating_sub(MAX_EMPTY_BLOCKS)..=seen).rev());
        let usual = [table, table - 1, table.saturating_sub(2), dar_size.div_ceil(8 * BLOCK)];
        usual.into_iter().chain(near_seen.filter(|guess| !usual.contains(guess))).collect()
    }

    /// The node that a free node leads to, if that is in its own DAR by either numbering.
    fn free_link(&self, sampled: &SampledNode) -> Option<u64> {
        let Dars { dar_size, nodes_per_dar, .. } = self.dars;
        let first = sampled.block / dar_size * nodes_per_dar;
        let next = sampled.node.get(FreeNode::next_free_file_node_number).into();
        let is_in_dar = (first.max(1)..=first + nodes_per_dar).contains(&next);
        (is_in_dar && !sampled.node.head.is_allocated()).then_some(next)
    }

    /// Scores how well the sample agrees with this numbering, in the first `dar_count` DARs.
    fn score(&self, dars: &Dars, tail: &Tail, dar_count: u64) -> i64 {
        let considered =
            self.nodes.iter().filter(|sampled| sampled.block / dars.dar_size < dar_count);
        let numbered: HashMap<u64, &SampledNode> = considered
            .filter_map(|sampled| Some((dars.node_in(sampled.block, sampled.slot)?, sampled)))
            .collect();
        let live = |number: u64| numbered.get(&number).filter(|sampled| sampled.looks_live);
        let could_be_parent = |sampled: &&SampledNode| could_be_directory(&sampled.node, tail);
        let points = numbered.iter().map(|(&number, sampled)| match self.free_link(sampled) {
            Some(next) => {
                1 + i64::from(live(next).is_none()) + i64::from(next.abs_diff(number) == 1)
            }
            None if sampled.looks_live && number >= ROOT_NODE => {
                let parent = live(sampled.node.head.space_parent.0.into());
                8 + 8 * i64::from(parent.is_some_and(could_be_parent))
                    + address_points(&sampled.node, dars, tail)
            }
            None => 0,
        });
        points.sum::<i64>()
            + numbered.get(&ROOT_NODE).map_or(0, |root| self.root_points(&root.node, tail))
    }

    fn root_points(&self, root: &RawNode, tail: &Tail) -> i64 {
        let usage = root.head.current_file_node_usage;
        let is_busiest =
            usage > 1 && self.live().all(|node| node.head.current_file_node_usage <= usage);
        let tests = [
            (8, root.head.is_allocated()),
            (16, u64::from(root.head.space_parent.0) == ROOT_NODE),
            (16, could_be_directory(root, tail)),
            (32, is_busiest),
        ];
        tests.iter().filter(|test| test.1).map(|test| test.0).sum()
    }
}

/// A control-point directory's type is unknown, so any that is not another kind's will do.
pub fn could_be_directory(node: &RawNode, tail: &Tail) -> bool {
    let bits = node.type_bits(tail);
    bits != 0 && matches!(Kind::of_mode(bits as u16), Kind::Directory | Kind::Unknown | Kind::Free)
}

/// Data never lies in a table, and often starts straight after one.
fn address_points(node: &RawNode, dars: &Dars, tail: &Tail) -> i64 {
    if node.head.size() == 0 {
        return 0;
    }
    let FileContents { data, index_array } = node.contents(tail);
    let blocks = data.iter().chain(&index_array[..1]).map(|address| u64::from(address.0));
    let points = blocks.filter(|block| (1..dars.last_block()).contains(block)).map(|block| {
        let first = dars.file_space(block / dars.dar_size).start;
        if block < first { -4 } else { 2 * i64::from(block == first) }
    });
    points.sum::<i64>().max(-4)
}
