//! The sizes and places that a superblock, or a copy of it, gives.

use std::ops::Range;

use super::layouts::{
    CLEAN, CleanMark, DIRECT_EXTENTS, Fixed, IMMEDIATE_BYTES, KNOWN_LOG_FORMAT, LAST_SEEN_LAYOUT,
    Magic, SUPERBLOCK_MAGIC, State, Superblock, Tail, UNIT_MAGIC, UnitHeader, sum_before_last,
};
use crate::image::Image;
use crate::layout::{Block32, ByteOrder, Field, Hex32, Node, Record};
use crate::support::Result;
use crate::volume::ImageExt;

pub const BLOCK_SIZES: [u32; 4] = [1024, 2048, 4096, 8192];
pub const INODE_SIZES: [u32; 2] = [256, 512];

/// Where UnixWare puts the superblock, and where HP-UX does.
pub const LOW_SUPERBLOCK: u64 = 1024;
pub const HIGH_SUPERBLOCK: u64 = 8192;
pub const SUPERBLOCK_ROOM: u64 = 1024;

/// An address extent, and a step by which an inode list grows.
pub const CHUNK_BYTES: u64 = 8192;
/// How many block numbers an address extent holds.
pub const ADDRESSES: u64 = 2048;

/// An extent map spends two bits on each block.
const BLOCKS_PER_MAP_BYTE: u64 = 4;

/// The last layout of which more than the superblock is known.
pub const LAST_KNOWN_LAYOUT: u32 = 5;

/// The length in blocks of an allocation unit, from layout 3 on.
pub const UNIT_BLOCKS: u64 = 32768;

/// The largest file that needs no typed extents, and no leave from its fileset's header.
pub const MAX_SMALL_FILE: u64 = i32::MAX as u64;

/// The most units that are assumed past the end of a truncated image.
const MAX_UNITS_PAST_END: u64 = 4096;

/// HP-UX is the big-endian system.
pub fn usual_superblock(order: ByteOrder) -> u64 {
    if order == ByteOrder::Big { HIGH_SUPERBLOCK } else { LOW_SUPERBLOCK }
}

/// The parts of a superblock that mkfs sets once, and how to read the volume's bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Params {
    pub fixed: Fixed,
    pub tail: Tail,
    pub order: ByteOrder,
    /// The offset of block 0.
    pub start: u64,
}

impl Params {
    pub fn blank(order: ByteOrder, start: u64) -> Self {
        Self { fixed: Fixed::blank(), tail: Tail::blank(), order, start }
    }

    pub fn of_superblock(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Result<Self> {
        let Superblock { fixed, tail, .. } = image.decode(offset, order)?;
        Ok(Self { fixed, tail, order, start })
    }

    /// The copy in this header, if it is sound and lies where it says that it should.
    pub fn of_header(
        header: UnitHeader,
        offset: u64,
        order: ByteOrder,
        start: u64,
    ) -> Option<Self> {
        let UnitHeader { au_magic, au_number, fixed, tail } = header;
        let params = Self { fixed, tail, order, start };
        let is_sound = au_magic.0 == UNIT_MAGIC && params.has_units() && params.is_usable();
        (is_sound
            && params.has_right_checksums()
            && params.unit_offset(au_number.into(), 0) == offset)
            .then_some(params)
    }

    pub fn store(&self, image: &mut Image, superblock: u64) -> Result<()> {
        image.encode(superblock, self.order, &self.fixed)?;
        image.encode(Superblock::tail.at(superblock).offset, self.order, &self.tail)
    }

    /// The superblock of a new volume.
    pub fn new_superblock(&self) -> Superblock {
        Superblock { fixed: self.fixed.clone(), state: State::fresh(self), tail: self.tail.clone() }
    }

    /// How many blocks a new volume's boot area and superblock take.
    pub fn blocks_through_superblock(&self) -> u64 {
        (usual_superblock(self.order) + SUPERBLOCK_ROOM).div_ceil(self.block_size())
    }

    pub fn unit_header(&self, unit: u64) -> UnitHeader {
        let (fixed, tail) = (self.fixed.clone(), self.tail.clone());
        UnitHeader { au_magic: Magic(UNIT_MAGIC), au_number: unit as u32, fixed, tail }
    }

    pub fn layout(&self) -> u32 {
        self.fixed.version
    }

    pub fn block_size(&self) -> u64 {
        self.fixed.bsize.0.into()
    }

    pub fn inode_size(&self) -> u64 {
        (if self.layout() == 1 { INODE_SIZES[0] } else { self.tail.dinosize.0 }).into()
    }

    pub fn offset_of(&self, block: impl Into<u64>) -> u64 {
        self.start.saturating_add(block.into().saturating_mul(self.block_size()))
    }

    /// Whether the layout is one whose allocation units start with a header and maps.
    pub fn has_units(&self) -> bool {
        matches!(self.layout(), 1 | 2)
    }

    pub fn has_filesets(&self) -> bool {
        (2..=LAST_KNOWN_LAYOUT).contains(&self.layout())
    }

    /// Whether the layout is one that keeps all its metadata in files, and has typed extents.
    pub fn has_map_files(&self) -> bool {
        self.has_filesets() && !self.has_units()
    }

    /// The first block of the allocation unit that holds a data block, and that of the next unit.
    pub fn unit_around(&self, block: u64) -> Range<u64> {
        let (first, length) = if self.has_units() {
            (self.fixed.aufirst.0.into(), self.fixed.aulen.max(1).into())
        } else {
            (0, UNIT_BLOCKS)
        };
        let start = block - block.saturating_sub(first) % length;
        start..start + length
    }

    /// The block that lies `within` blocks into a unit.
    fn unit_block(&self, unit: u64, within: u32) -> u64 {
        let first = u64::from(self.fixed.aufirst.0) + u64::from(within);
        first.saturating_add(unit.saturating_mul(self.fixed.aulen.into()))
    }

    pub fn unit_offset(&self, unit: u64, within: u32) -> u64 {
        self.offset_of(self.unit_block(unit, within))
    }

    pub fn summary_offset(&self, unit: u64) -> u64 {
        self.unit_offset(unit, 1)
    }

    pub fn data_area(&self, unit: u64) -> Range<u64> {
        let (first, length) = if self.has_units() {
            (self.unit_block(unit, self.fixed.bstart), self.fixed.aublocks.into())
        } else {
            (unit.saturating_mul(UNIT_BLOCKS), UNIT_BLOCKS)
        };
        first..first.saturating_add(length).min(self.fixed.size.into()).max(first)
    }

    /// How many allocation units the volume has, with or without headers.
    pub fn unit_count(&self) -> u64 {
        if self.has_units() {
            self.fixed.nau.into()
        } else {
            u64::from(self.fixed.size).div_ceil(UNIT_BLOCKS)
        }
    }

    /// How many units there are to look at.
    pub fn units_in(&self, image: &Image) -> u64 {
        let length = match self.layout() {
            1 | 2 if self.units_fit() => self.fixed.aulen.into(),
            _ if self.has_map_files() => UNIT_BLOCKS,
            _ => return 0,
        };
        self.unit_count().min(image.len() / self.block_size() / length + MAX_UNITS_PAST_END)
    }

    /// For layouts 1 and 2. The superblock can only be high if nothing else starts before it ends.
    pub fn likely_superblock(&self) -> u64 {
        let firsts = [self.fixed.logstart.0, self.tail.oltext[0].0];
        let first = firsts.into_iter().filter(|block| *block != 0).min().unwrap_or(0);
        let is_high = u64::from(first) * self.block_size() > HIGH_SUPERBLOCK;
        self.start + if is_high { HIGH_SUPERBLOCK } else { LOW_SUPERBLOCK }
    }

    /// How many inodes fill one of the 8 KiB steps by which an inode list grows.
    pub fn inodes_per_chunk(&self) -> u64 {
        CHUNK_BYTES / self.inode_size()
    }

    /// How many inodes the map of one inode allocation unit has bits for.
    pub fn inodes_per_iau(&self) -> u64 {
        u64::from(self.tail.iauimlen) * self.block_size() * 8
    }

    pub fn has_magic(&self) -> bool {
        self.fixed.magic.0 == SUPERBLOCK_MAGIC
    }

    /// Whether these parameters allow a volume to be read at all.
    pub fn is_usable(&self) -> bool {
        let has_inode_size = !self.has_filesets() || INODE_SIZES.contains(&self.tail.dinosize.0);
        self.has_magic()
            && self.layout() != 0
            && BLOCK_SIZES.contains(&self.fixed.bsize.0)
            && (self.fixed.size != 0 || self.layout() > LAST_KNOWN_LAYOUT)
            && has_inode_size
            && (!self.has_units() || u64::from(self.tail.oltsize) <= self.fixed.aufirst.0.into())
            && (!self.has_units() || self.units_fit())
    }

    fn units_fit(&self) -> bool {
        let Fixed { nau, aulen, bstart, aublocks, size, .. } = self.fixed;
        let Some(last) = u64::from(nau).checked_sub(1) else { return false };
        let mut reached = 2;
        let parts_in_order = self.unit_parts().into_iter().all(|(first, blocks)| {
            let is_after = u64::from(first) >= reached;
            reached = u64::from(first) + u64::from(blocks);
            is_after && reached <= bstart.into()
        });
        let bytes = |blocks: u32| u64::from(blocks).saturating_mul(self.block_size());
        let inodes = u64::from(self.fixed.inopau);
        let inodes_fit = inodes > 0
            && inodes * self.inode_size() <= bytes(self.fixed.auilen)
            && inodes.div_ceil(8) <= bytes(self.fixed.auimlen);
        parts_in_order
            && (self.layout() != 1 || inodes_fit)
            && aublocks > 0
            && u64::from(aublocks).div_ceil(BLOCKS_PER_MAP_BYTE) <= bytes(self.fixed.auemlen)
            && u64::from(bstart) + u64::from(aublocks) <= aulen.into()
            && (self.unit_block(last, bstart)..self.unit_block(last + 2, 0)).contains(&size.into())
    }

    /// Where each map and table of a unit starts, and its length, in the order that they come in.
    fn unit_parts(&self) -> Vec<(u32, u32)> {
        let Fixed { imap, iextop, emap, istart, auimlen, auemlen, auilen, .. } = self.fixed;
        let mut parts = vec![(emap, auemlen)];
        if self.layout() == 1 {
            parts.extend([(imap, auimlen), (iextop, auimlen), (istart, auilen)]);
        }
        parts.sort_unstable();
        parts
    }

    pub fn has_right_checksums(&self) -> bool {
        *self == self.clone().summed()
    }

    /// Recomputes the checksums, in the layouts whose rule is known.
    pub fn summed(mut self) -> Self {
        let sum = |bytes: Vec<u8>| Hex32(sum_before_last(&bytes, self.order) as u32);
        if (1..=LAST_SEEN_LAYOUT).contains(&self.layout()) {
            self.fixed.checksum = sum(self.fixed.encode(self.order));
        }
        if (2..=LAST_SEEN_LAYOUT).contains(&self.layout()) {
            self.tail.checksum2 = sum(self.tail.encode(self.order));
        }
        self
    }

    /// Recomputes every field that follows from the others. The parameters must be usable.
    pub fn derived(mut self) -> Self {
        let (block_size, fixed) = (self.fixed.bsize.0, &mut self.fixed);
        if fixed.version <= LAST_KNOWN_LAYOUT {
            fixed.bshift = block_size.ilog2();
            (fixed.bmask, fixed.boffmask) =
                (Hex32(block_size.wrapping_neg()), Hex32(block_size - 1));
        }
        if self.has_units() && self.units_fit() {
            self.derive_for_units();
        } else if self.has_map_files() && INODE_SIZES.contains(&self.tail.dinosize.0) {
            let (fixed, length) = (&mut self.fixed, UNIT_BLOCKS as u32);
            (fixed.aulen, fixed.aublocks) = (length, length);
            fixed.auemlen = (UNIT_BLOCKS / BLOCKS_PER_MAP_BYTE) as u32 / block_size;
            self.derive_sizes();
        }
        self
    }

    fn derive_sizes(&mut self) {
        let (inode_size, fixed) = (self.inode_size() as u32, &mut self.fixed);
        (fixed.immedlen, fixed.ndaddr) = (IMMEDIATE_BYTES as u32, DIRECT_EXTENTS as u32);
        (fixed.nindir, fixed.iaddrlen) = (ADDRESSES as u32, CHUNK_BYTES as u32 / fixed.bsize.0);
        fixed.maxtier = fixed.aublocks.ilog2();
        fixed.inopb = fixed.bsize.0 / inode_size;
        fixed.inoshift = fixed.inopb.ilog2();
    }

    fn derive_for_units(&mut self) {
        let last = self.fixed.nau - 1;
        let last_area = self.data_area(last.into());
        self.derive_sizes();
        let fixed = &mut self.fixed;
        fixed.dsize = last * fixed.aublocks + (last_area.end - last_area.start) as u32;
        let first = fixed.aufirst.0;
        [fixed.femap, fixed.fimap, fixed.fiextop, fixed.fistart, fixed.fbstart] =
            [fixed.emap, fixed.imap, fixed.iextop, fixed.istart, fixed.bstart]
                .map(|within| Block32(if within == 0 { 0 } else { first.wrapping_add(within) }));
        if fixed.version == 1 {
            fixed.ninode = fixed.nau.wrapping_mul(fixed.inopau);
        }
    }

    /// The fields that differ, except checksums, each as `self` has it and as `other` does.
    /// Their offsets count from the start of a superblock.
    pub fn differences(&self, other: &Self) -> Vec<(Node, Node)> {
        if self == other {
            return Vec::new();
        }
        let pairs = self.fields().into_iter().zip(other.fields());
        pairs.filter(|(own, other)| own.value != other.value).collect()
    }

    fn fields(&self) -> Vec<Node> {
        let fixed = Fixed::LAYOUT.describe(&self.fixed.encode(self.order), 0, self.order);
        let tail_at = Superblock::tail.offset as u64;
        let tail = Tail::LAYOUT.describe(&self.tail.encode(self.order), tail_at, self.order);
        let mut fields = Vec::new();
        for mut part in [fixed, tail] {
            // Each part ends in its checksum.
            part.children.pop();
            part.visit(&mut |_, field| {
                fields.extend(field.children.is_empty().then(|| field.clone()))
            });
        }
        fields
    }
}

impl State {
    /// The state of a new volume, with all totals 0.
    pub fn fresh(params: &Params) -> Self {
        let logversion = if params.has_units() { params.layout() - 1 } else { KNOWN_LOG_FORMAT };
        Self { clean: CleanMark(CLEAN), time: params.fixed.ctime, logversion, ..Self::blank() }
    }
}
