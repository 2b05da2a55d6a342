//! Finds the node tables, and works out how their slots are numbered.

use std::collections::HashMap;
use std::ops::Range;

use super::division::{Division, PACKINGS, TablePlacement};
use super::node::{FileContents, FreeNode, Head, RawNode, Tail};
use super::options::Asked;
use super::{BLOCK, ROOT_NODE};
use crate::image::{Image, is_zeros};
use crate::layout::{ByteOrder, Bytes, Field};
use crate::volume::Kind;

/// How far past its bitmap the first table is looked for.
const MAX_BLOCKS_SEARCHED: u64 = 2048;
const BLOCKS_SAMPLED: u64 = 64;
/// How many blocks of a later table may come before the first in which a node was seen.
const MAX_EMPTY_BLOCKS: u64 = 8;
const DARS_SAMPLED: u64 = 16;

/// A slot, by one packing, that is not all zeros.
struct Sighting {
    block: u64,
    slot: u64,
    node: RawNode,
    looks_live: bool,
}

/// The slots at the start of the first few tables.
pub struct Sample {
    division: Division,
    sightings: Vec<Sighting>,
}

fn looks_live(head: &Head, division: &Division) -> bool {
    let nodes = 1..=division.nodes_per_dar.saturating_mul(division.dars()).max(ROOT_NODE);
    let is_believable = nodes.contains(&head.space_parent.0.into())
        && nodes.contains(&head.current_file_node_usage.into())
        && u64::from(head.dar_index) <= division.dars();
    head.is_allocated() && (head.has_plain_accounts() || is_believable)
}

fn sightings(
    image: &Image,
    order: ByteOrder,
    division: &Division,
    blocks: Range<u64>,
) -> Vec<Sighting> {
    let packing = division.placement.packing;
    let length = blocks.end.saturating_sub(blocks.start) * BLOCK;
    let bytes = image.bytes(division.offset_of(blocks.start), length as usize);
    let mut found = Vec::new();
    for (block, bytes) in blocks.zip(bytes.chunks_exact(BLOCK as usize)) {
        let slots = bytes[packing.header as usize..].chunks_exact(packing.node_size as usize);
        for (slot, bytes) in (0..).zip(slots).filter(|(_, bytes)| !is_zeros(&bytes[..Head::SIZE])) {
            let node = RawNode::new(Bytes::padded(bytes).0, order);
            found.push(Sighting {
                block,
                slot,
                looks_live: looks_live(&node.head, division),
                node,
            });
        }
    }
    found
}

/// Whether a node table seems to follow, on a volume of which nothing else is known.
pub fn nodes_follow(image: &Image, start: u64) -> bool {
    let bytes = image.bytes(start.saturating_add(BLOCK), (BLOCKS_SAMPLED * BLOCK) as usize);
    let endings = [[0xFF, 0xFF, 0xFF, 0xFF, 0, 0, 0, 1], [0xFF, 0xFF, 0xFF, 0xFF, 1, 0, 0, 0]];
    let (limit, ending) = (Head::maximum_space_usage.offset, Head::maximum_file_node_usage.offset);
    endings.iter().flat_map(|ending| memchr::memmem::find_iter(&bytes, ending)).any(|at| {
        let limit = (at + limit).checked_sub(ending);
        limit.is_some_and(|limit| {
            bytes[limit..].starts_with(&[0xFF; 4]) && bytes[at - 4..at] != [0xFF; 4]
        })
    })
}

impl Sample {
    /// By the packing that shows the most live nodes. `None` if none shows any.
    pub fn take(
        image: &Image,
        order: ByteOrder,
        division: &Division,
        asked: &Asked,
    ) -> Option<Self> {
        let packings = asked.packing.map_or(PACKINGS.to_vec(), |packing| vec![packing]);
        let samples = packings.into_iter().filter_map(|packing| {
            let placement = TablePlacement { packing, ..division.placement };
            Self::of_first_dar(image, order, Division { placement, ..*division }, asked.table)
        });
        let mut sample = samples.min_by_key(|sample| std::cmp::Reverse(sample.live().count()))?;
        let (division, table) = (sample.division, sample.division.placement.table);
        for dar in 1..division.dars().min(DARS_SAMPLED) {
            let (whole, likely) = (division.dar(dar), asked.later_tables.unwrap_or(table));
            let first = whole.start + likely.saturating_sub(BLOCKS_SAMPLED);
            let end = whole.start + likely + division.table_blocks().min(BLOCKS_SAMPLED) + 4;
            sample.sightings.extend(sightings(image, order, &division, first..end.min(whole.end)));
        }
        Some(sample)
    }

    fn of_first_dar(
        image: &Image,
        order: ByteOrder,
        mut division: Division,
        table: Option<u64>,
    ) -> Option<Self> {
        let end = division.dar(0).end.min(division.held);
        let searched = end.min(division.dar_size / (8 * BLOCK) + MAX_BLOCKS_SEARCHED);
        let first_live = |first: u64| {
            let found =
                sightings(image, order, &division, first..searched.min(first + BLOCKS_SAMPLED));
            found.iter().find(|sighting| sighting.looks_live).map(|sighting| sighting.block)
        };
        let table = table
            .or_else(|| (1..searched).step_by(BLOCKS_SAMPLED as usize).find_map(first_live))?;
        division.placement.table = table;
        let window =
            (table - 1).max(1)..end.min(table + division.table_blocks().min(BLOCKS_SAMPLED));
        Some(Self { sightings: sightings(image, order, &division, window), division })
    }

    pub fn live(&self) -> impl Iterator<Item = &RawNode> {
        self.sightings.iter().filter(|sighting| sighting.looks_live).map(|sighting| &sighting.node)
    }

    /// The placement that makes the most sense of the sample, and its score.
    pub fn place(&self, tail: &Tail, asked: &Asked) -> (Division, i64) {
        let found = self.division.placement;
        let best = |placements: Vec<TablePlacement>, dars: u64| {
            let divisions =
                placements.into_iter().map(|placement| Division { placement, ..self.division });
            let scored = divisions.map(|division| (division, self.score(&division, tail, dars)));
            scored.min_by_key(|(_, score)| -score).unwrap_or((self.division, 0))
        };
        let either = |asked: Option<u64>, guesses: Vec<u64>| asked.map_or(guesses, |one| vec![one]);
        // The root is in the first block, unless all the nodes of that block are lost.
        let tables = either(asked.table, vec![found.table, (found.table - 1).max(1)]);
        let numberings = either(asked.first_node, vec![0, 1]);
        let with_table = |table| {
            numberings.iter().map(move |&first_node| TablePlacement { table, first_node, ..found })
        };
        let first = best(tables.into_iter().flat_map(with_table).collect(), 1).0.placement;
        let later = either(asked.later_tables, self.later_table_guesses(first.table));
        best(
            later
                .into_iter()
                .map(|later_tables| TablePlacement { later_tables, ..first })
                .collect(),
            u64::MAX,
        )
    }

    /// As in the first DAR; without its FMIA; straight after a bitmap; or where nodes were seen.
    fn later_table_guesses(&self, table: u64) -> Vec<u64> {
        let dar_size = self.division.dar_size;
        let later = self.sightings.iter().filter(|sighting| sighting.block >= dar_size);
        let seen =
            later.filter(|sighting| sighting.looks_live || self.free_link(sighting).is_some());
        let first_seen = seen.map(|sighting| sighting.block % dar_size).min();
        let near_seen = first_seen
            .into_iter()
            .flat_map(|seen| (seen.saturating_sub(MAX_EMPTY_BLOCKS)..=seen).rev());
        let usual = [table, table - 1, table.saturating_sub(2), dar_size.div_ceil(8 * BLOCK)];
        usual.into_iter().chain(near_seen.filter(|guess| !usual.contains(guess))).collect()
    }

    /// The node that a free node leads to, if that is in its own DAR by either numbering.
    fn free_link(&self, sighting: &Sighting) -> Option<u64> {
        let Division { dar_size, nodes_per_dar, .. } = self.division;
        let first = sighting.block / dar_size * nodes_per_dar;
        let next = sighting.node.get(FreeNode::next_free_file_node_number).into();
        (!sighting.node.head.is_allocated()
            && (first.max(1)..=first + nodes_per_dar).contains(&next))
        .then_some(next)
    }

    /// Counts what agrees with this numbering, in the first so many DARs.
    fn score(&self, division: &Division, tail: &Tail, dars: u64) -> i64 {
        let considered =
            self.sightings.iter().filter(|sighting| sighting.block / division.dar_size < dars);
        let numbered: HashMap<u64, &Sighting> = considered
            .filter_map(|sighting| {
                Some((division.node_in(sighting.block, sighting.slot)?, sighting))
            })
            .collect();
        let live = |number: u64| numbered.get(&number).filter(|sighting| sighting.looks_live);
        let could_be_parent = |sighting: &&Sighting| could_be_directory(&sighting.node, tail);
        let points = numbered.iter().map(|(&number, sighting)| match self.free_link(sighting) {
            Some(next) => {
                1 + i64::from(live(next).is_none()) + i64::from(next.abs_diff(number) == 1)
            }
            None if sighting.looks_live && number >= ROOT_NODE => {
                let parent = live(sighting.node.head.space_parent.0.into());
                8 + 8 * i64::from(parent.is_some_and(could_be_parent))
                    + address_points(&sighting.node, division, tail)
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
fn address_points(node: &RawNode, division: &Division, tail: &Tail) -> i64 {
    if node.head.size() == 0 {
        return 0;
    }
    let FileContents { data, index_array } = node.contents(tail);
    let blocks = data.iter().chain(&index_array[..1]).map(|address| u64::from(address.0));
    let points = blocks.filter(|block| (1..division.last_block()).contains(block)).map(|block| {
        let first = division.file_space(block / division.dar_size).start;
        if block < first { -4 } else { 2 * i64::from(block == first) }
    });
    points.sum::<i64>().max(-4)
}
