//! The arithmetic of disk allocation regions (DARs) and their node tables.

use std::ops::Range;

use crate::formats::dgux::BLOCK;

/// The most DARs that are listed past the end of a truncated image.
const MAX_DARS_PAST_END: u64 = 4096;

/// How nodes lie in a block of the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Packing {
    pub node_size: u64,
    pub header: u64,
}

/// The likeliest first.
pub const PACKINGS: [Packing; 4] = [
    Packing { node_size: 128, header: 0 },
    Packing { node_size: 126, header: 8 },
    Packing { node_size: 124, header: 12 },
    Packing { node_size: 124, header: 16 },
];

impl Packing {
    pub fn per_block(self) -> u64 {
        (BLOCK - self.header) / self.node_size
    }

    fn offset_in_block(self, slot: u64) -> u64 {
        self.header + slot * self.node_size
    }
}

/// Where each DAR has its node table, and how the slots are numbered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TablePlacement {
    pub packing: Packing,
    /// How many blocks into the first DAR its table starts.
    pub table: u64,
    /// The same for the others, which have no FMIA before it.
    pub later_tables: u64,
    /// The number of the first slot.
    pub first_node: u64,
}

/// How a volume is divided into DARs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Dars {
    pub start: u64,
    pub blocks: u64,
    /// How many blocks the image holds from `start` on.
    pub image_blocks: u64,
    pub dar_size: u64,
    /// 0 if no table was found.
    pub nodes_per_dar: u64,
    pub placement: TablePlacement,
}

impl Dars {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block.saturating_mul(BLOCK))
    }

    pub fn block_at(&self, offset: u64) -> u64 {
        offset.saturating_sub(self.start) / BLOCK
    }

    /// The block of the FMIA's copy, which lies outside every DAR.
    pub fn last_block(&self) -> u64 {
        self.blocks.saturating_sub(1)
    }

    pub fn count(&self) -> u64 {
        self.last_block().div_ceil(self.dar_size)
    }

    /// The DARs to show and check. There are none if no node table was found.
    pub fn listed(&self) -> Range<u64> {
        let end = self.count().min(self.image_blocks / self.dar_size + MAX_DARS_PAST_END);
        0..if self.nodes_per_dar == 0 { 0 } else { end }
    }

    pub fn blocks_of(&self, dar: u64) -> Range<u64> {
        let first = dar * self.dar_size;
        first..(first + self.dar_size).min(self.last_block()).max(first)
    }

    pub fn table_blocks(&self) -> u64 {
        self.nodes_per_dar.div_ceil(self.placement.packing.per_block())
    }

    /// How many blocks into this DAR its table starts.
    fn table_start(&self, dar: u64) -> u64 {
        if dar == 0 { self.placement.table } else { self.placement.later_tables }
    }

    pub fn table(&self, dar: u64) -> Range<u64> {
        let whole = self.blocks_of(dar);
        let first = whole.start + self.table_start(dar);
        first.min(whole.end)..(first + self.table_blocks()).min(whole.end)
    }

    pub fn file_space(&self, dar: u64) -> Range<u64> {
        self.table(dar).end..self.blocks_of(dar).end
    }

    /// How many blocks files can have in a DAR of the full size. No element may have more.
    pub fn user_blocks(&self) -> u64 {
        let before_table = self.placement.table.min(self.placement.later_tables);
        self.dar_size.saturating_sub(before_table + self.table_blocks()).max(1)
    }

    pub fn nodes_of(&self, dar: u64) -> Range<u64> {
        let first = self.placement.first_node + dar * self.nodes_per_dar;
        first..first + self.nodes_per_dar
    }

    /// The nodes whose slots lie in the volume and in the image.
    pub fn nodes(&self) -> Range<u64> {
        if self.nodes_per_dar == 0 {
            return 0..0;
        }
        let end = self.last_block().min(self.image_blocks);
        let dar = end.saturating_sub(1) / self.dar_size;
        let blocks = end.saturating_sub(dar * self.dar_size + self.table_start(dar));
        let slots = self.nodes_per_dar.min(blocks * self.placement.packing.per_block());
        self.placement.first_node..(self.nodes_of(dar).start + slots).min(u32::MAX.into())
    }

    /// A node's DAR, and its slot in that DAR's table.
    #[inline]
    pub fn slot_of(&self, number: u64) -> (u64, u64) {
        let (index, per_dar) = (number - self.placement.first_node, self.nodes_per_dar.max(1));
        (index / per_dar, index % per_dar)
    }

    #[inline]
    pub fn node_offset(&self, number: u64) -> u64 {
        let ((dar, slot), packing) = (self.slot_of(number), self.placement.packing);
        let block = dar * self.dar_size + self.table_start(dar) + slot / packing.per_block();
        self.offset_of(block).saturating_add(packing.offset_in_block(slot % packing.per_block()))
    }

    /// The node in this slot of this block, if that is part of a table.
    pub fn node_in(&self, block: u64, slot: u64) -> Option<u64> {
        let (dar, per_block) = (block / self.dar_size, self.placement.packing.per_block());
        let table = Some(self.table(dar)).filter(|table| table.contains(&block))?;
        let index = (block - table.start) * per_block + slot;
        (slot < per_block && index < self.nodes_per_dar).then(|| self.nodes_of(dar).start + index)
    }

    pub fn node_at(&self, offset: u64) -> Option<u64> {
        let (within, packing) = (offset.checked_sub(self.start)?, self.placement.packing);
        let slot = (within % BLOCK).checked_sub(packing.header)? / packing.node_size;
        self.node_in(within / BLOCK, slot)
    }
}
