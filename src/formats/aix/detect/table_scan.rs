//! Looks at the inode table itself to see where it ends, since `s_isize` is open to doubt.

use std::collections::BTreeSet;

use crate::formats::aix::layouts::Dinode128;
use crate::formats::aix::params::{FIRST_INODE_BLOCK, INODES_PER_BLOCK, Isize, Params};
use crate::image::{Image, is_zeros};
use crate::layout::Record;
use crate::volume::Kind;

/// With a superblock to go by, opening looks at no more of the table than this.
const MAX_BLOCKS_SAMPLED: u64 = 256;
/// Without one, it looks past this many blocks in a row that are no inodes, as they may be damage.
const MAX_DAMAGED_BLOCKS: u64 = 256;
/// No flag above these is defined.
const FLAG_BITS: u16 = 0x0FFF;

/// No disk of the time came near this block, and any four printable bytes lie beyond it.
const HIGHEST_ADDRESS: u32 = 1 << 26;

/// What one block holds when it is read as inodes.
#[derive(Default)]
struct BlockSummary {
    live: u64,
    /// Slots that can't be inodes, live or free.
    invalid: u64,
    addresses: Vec<u64>,
}

impl BlockSummary {
    fn of(image: &Image, params: &Params, block: u64) -> Self {
        let mut summary = Self::default();
        let bytes = image.bytes(params.offset_of(block), params.version.block_size as usize);
        let slots = bytes.chunks_exact(params.inode_size() as usize);
        for slot in slots.filter(|slot| !is_zeros(slot)) {
            let Dinode128 { head, di_addr, .. } = Dinode128::decode(slot, params.order);
            let has_type = head.mode_kind() != Kind::Unknown;
            let out_of_range = di_addr.iter().filter(|address| address.0 > HIGHEST_ADDRESS).count();
            let is_text = out_of_range > di_addr.len() / 2;
            if is_text || head.di_dflag.0 & !FLAG_BITS != 0 || !has_type && head.di_mode.0 != 0 {
                summary.invalid += 1;
            } else if head.is_live() && has_type {
                summary.live += 1;
                let blocks = di_addr.iter().map(|address| u64::from(address.0));
                let has_blocks = head.kind().has_contents();
                let is_data = |block: &u64| has_blocks && *block > FIRST_INODE_BLOCK;
                summary.addresses.extend(blocks.filter(is_data));
            } else if !head.is_live() && head.di_nlink.0 != 0 && head.di_dflag.0 == 0 {
                summary.invalid += 1;
            }
        }
        summary
    }
}

/// What the inodes themselves show about the end of their table.
pub struct TableScan {
    /// The block at which the scan stopped.
    end: u64,
    /// The block after the last one with a live inode.
    live_end: u64,
    live: u64,
    /// The blocks that live inodes point at.
    addresses: BTreeSet<u64>,
    /// It stopped at a block that a file owns and that holds no inodes.
    met_data: bool,
}

impl TableScan {
    /// Reads on until the table plainly ends. `isize` is the superblock's, if it has a sane one.
    pub fn run(image: &Image, params: &Params, isize: Option<u64>) -> Self {
        let held = params.blocks_held(image);
        let limit = if isize.is_some() { held.min(MAX_BLOCKS_SAMPLED) } else { held };
        let (end, addresses) = (FIRST_INODE_BLOCK, BTreeSet::new());
        let mut scan = Self { end, live_end: end + 1, live: 0, addresses, met_data: false };
        // The first of the blocks since the last live inode that are no inodes.
        let mut first_invalid = None;
        while scan.end < limit {
            let summary = BlockSummary::of(image, params, scan.end);
            let is_owned = scan.addresses.contains(&scan.end);
            scan.met_data = is_owned && summary.invalid > summary.live;
            let is_past_claim = match isize {
                Some(isize) => scan.end >= isize && (is_owned || summary.live == 0),
                None if summary.invalid > INODES_PER_BLOCK / 2 => {
                    is_owned
                        || scan.end - *first_invalid.get_or_insert(scan.end) > MAX_DAMAGED_BLOCKS
                }
                None => is_owned,
            };
            // If the superblock and a file agree that this is data, its contents don't matter.
            let is_surely_data = is_past_claim && is_owned && isize.is_some();
            if scan.met_data || is_surely_data || is_past_claim && summary.live <= summary.invalid {
                break;
            }
            scan.end += 1;
            if summary.live > summary.invalid {
                scan.live += summary.live;
                (scan.live_end, first_invalid) = (scan.end, None);
                scan.addresses.extend(summary.addresses);
            }
        }
        scan.end = first_invalid.unwrap_or(scan.end);
        scan
    }

    /// Whether the table plainly ends elsewhere than either meaning of `isize` has it.
    pub fn contradicts(&self, isize: u64) -> bool {
        self.live_end > isize + FIRST_INODE_BLOCK || self.met_data && self.end < isize
    }

    /// For a volume with no `s_isize` to go by.
    pub fn first_data_block(&self) -> u64 {
        if self.addresses.is_empty() { self.live_end } else { self.end.max(self.live_end) }
    }

    /// The two meanings of `s_isize` differ by two blocks. Picks one, and gives the evidence.
    pub fn read_isize(
        &self,
        isize: u64,
        free_inodes: u64,
        lowest_free: impl FnOnce() -> Option<u64>,
    ) -> (Isize, String) {
        if self.live_end > isize {
            return (Isize::Length, format!("block {} holds live inodes", self.live_end - 1));
        }
        let other = isize + FIRST_INODE_BLOCK;
        let in_use = self.addresses.range(isize..).next().copied();
        let is_disputed = |block: &u64| *block < other;
        let lowest =
            in_use.filter(is_disputed).or_else(|| in_use.into_iter().chain(lowest_free()).min());
        let by_lowest = |block| format!("the lowest block in use or free is {block}");
        if let Some(block) = lowest.filter(is_disputed) {
            return (Isize::FirstData, by_lowest(block));
        }
        let fits_total = |first_data: u64| {
            let slots = (first_data - FIRST_INODE_BLOCK) * INODES_PER_BLOCK;
            self.end >= isize && slots.abs_diff(self.live + free_inodes) <= 2
        };
        let by_total = "s_tinode plus the live inodes match a table of this size".to_owned();
        if fits_total(other) {
            (Isize::Length, by_total)
        } else if fits_total(isize) {
            (Isize::FirstData, by_total)
        } else if lowest == Some(other) {
            (Isize::Length, by_lowest(other))
        } else {
            (
                Isize::FirstData,
                "the volume gives no evidence, so V7's meaning is assumed".to_owned(),
            )
        }
    }
}
