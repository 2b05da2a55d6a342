//! The options that say how a volume is divided.

use std::ops::Range;

use super::dars::Packing;
use super::fmia::Fmia;
use crate::formats::Options;
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::NodeA;
use crate::layout::Field;
use crate::support::{Result, usage};

/// The block counts allowed for a volume or a DAR.
pub const ANY_COUNT: Range<u64> = 8..1 << 32;

/// The options that override the detected placement of the node tables.
pub struct TableOptions {
    pub packing: Option<Packing>,
    pub table: Option<u64>,
    pub later_tables: Option<u64>,
    pub first_node: Option<u64>,
}

/// A numeric option, which must lie in this range.
pub fn number_within(options: &Options, name: &str, range: Range<u64>) -> Result<Option<u64>> {
    match options.number(name)? {
        Some(number) if !range.contains(&number) => {
            Err(usage!("{name} must be from {} to {}", range.start, range.end - 1))
        }
        number => Ok(number),
    }
}

impl TableOptions {
    pub fn from_options(options: &Options) -> Result<Self> {
        const MIN_NODE: u64 = NodeA::SIZE as u64;
        let node_size = number_within(options, "node-size", MIN_NODE..BLOCK + 1)?;
        let header =
            number_within(options, "node-header", 0..BLOCK - node_size.unwrap_or(MIN_NODE) + 1)?;
        let packing = match (node_size, header) {
            (Some(node_size), Some(header)) => Some(Packing { node_size, header }),
            (Some(node_size), None) => Some(Packing { node_size, header: BLOCK % node_size }),
            (None, Some(header)) => {
                Some(Packing { node_size: ((BLOCK - header) / 4).max(MIN_NODE), header })
            }
            (None, None) => None,
        };
        Ok(Self {
            packing,
            table: number_within(options, "table", 1..1 << 32)?,
            later_tables: number_within(options, "later-tables", 0..1 << 32)?,
            first_node: number_within(options, "first-node", 0..2)?,
        })
    }
}

/// The blocks and the nodes in a DAR, by the options or else by the FMIA.
pub fn stated_sizes(fmia: &Fmia, options: &Options) -> Result<Option<(u64, u64)>> {
    let stated = |value: u32| fmia.is_usable().then_some(u64::from(value));
    let dar_size = number_within(options, "dar-size", ANY_COUNT)?.or(stated(fmia.sizes.dar_size));
    let max_nodes = dar_size.map_or(ANY_COUNT.end, |blocks| ANY_COUNT.end.min(4 * blocks));
    let nodes = number_within(options, "nodes-per-dar", 1..max_nodes)?;
    let stated_nodes = stated(fmia.sizes.file_nodes_per_dar).filter(|nodes| *nodes < max_nodes);
    Ok(dar_size.zip(nodes.or(stated_nodes)))
}
