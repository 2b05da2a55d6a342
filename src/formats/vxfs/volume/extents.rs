//! Walks a file's extents, in each of the four organisations.

use std::ops::Range;

use super::VxVolume;
use super::attributes::AttributeArea;
use crate::formats::vxfs::layouts::{
    AddressExtent, BLOCK_ZERO, DATA_EXTENT, Dinode, DirectExtent, EMPTY_INDIRECT_EXTENT, EXT4,
    Ext4, HpExt4, IMMED, IMMEDIATE_BYTES, INDIRECT_EXTENT, Immediate, NONE, Organisation,
    RemoteExtent, TYPED, TypedExtent, TypedExtents, UNUSED_EXTENT, WORD, is_hp_variant,
};
use crate::formats::vxfs::params::{ADDRESSES, CHUNK_BYTES, Params};
use crate::layout::{Block32, ByteOrder, Field, FieldDef, FieldLocation, Record};
use crate::support::{Result, fail};
use crate::volume::{Flow, Inode, Kind, Run, RunVisitor, STRUCTURAL};

/// Typed extents that nest deeper than this are not followed.
const MAX_NESTING: u8 = 32;

/// The organisation to read an inode by: the stored one, unless the rest of the inode rules it out.
#[inline]
fn organisation(stored: &Dinode, layout: u32, order: ByteOrder) -> Organisation {
    let kind = stored.i_mode.kind();
    if !kind.has_contents() && !stored.i_mode.is_structural() {
        let is_typeless = matches!(kind, Kind::Free | Kind::Unknown);
        return if is_typeless { stored.i_orgtype } else { NONE };
    }
    let is_small = stored.i_size.0 <= IMMEDIATE_BYTES as u64;
    let looks_immediate =
        || kind != Kind::Regular && is_small && stored.i_size.0 > 0 && stored.i_blocks == 0;
    let looks_typed = || {
        let first: TypedExtent = stored.ic_org.arm(order);
        matches!(first.extent_type(), DATA_EXTENT | INDIRECT_EXTENT) && first.ext_size != 0
    };
    match stored.i_orgtype {
        IMMED if is_small || stored.i_blocks == 0 => IMMED,
        NONE if layout > 2
            && kind != Kind::Directory
            && stored.i_blocks == 0
            && stored.i_size.0 == 0 =>
        {
            NONE
        }
        TYPED if layout > 2 => TYPED,
        EXT4 if !looks_immediate() || stored.ic_org.0[..WORD] == [0; WORD] => EXT4,
        _ if looks_immediate() => IMMED,
        _ if looks_typed() => TYPED,
        _ => EXT4,
    }
}

/// Where an EXT4 inode keeps what its indirect extents need.
#[derive(Clone, Copy)]
pub struct Ext4Variant {
    pub extent_size: FieldDef,
    pub roots: FieldDef,
}

impl Ext4Variant {
    pub const SVR4: Self = Self { extent_size: Ext4::i_ies, roots: Ext4::i_ie };
    pub const HP: Self = Self { extent_size: HpExt4::i_ies, roots: HpExt4::i_ie };

    /// HP-UX never wrote a little-endian volume of the first two layouts.
    pub fn of(stored: &Dinode, params: &Params) -> Self {
        let may_be_hp = params.order == ByteOrder::Big || !params.has_units();
        if may_be_hp && is_hp_variant(&stored.ic_org) { Self::HP } else { Self::SVR4 }
    }

    pub fn extent_blocks(self, stored: &Dinode, order: ByteOrder) -> u64 {
        order.decode(&stored.ic_org.0[self.extent_size.offset..][..WORD])
    }

    pub fn root(self, stored: &Dinode, level: usize, order: ByteOrder) -> u64 {
        order.decode(&stored.ic_org.0[self.roots.offset + level * WORD..][..WORD])
    }

    pub fn has_indirects(self, stored: &Dinode) -> bool {
        stored.ic_org.0[self.roots.offset..][..self.roots.size].iter().any(|&byte| byte != 0)
    }
}

/// The typed extents in these bytes, each with its slot.
pub fn typed_extents(bytes: &[u8], order: ByteOrder) -> impl Iterator<Item = (usize, TypedExtent)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let slot = next;
        let own = bytes.get(slot * TypedExtent::SIZE..)?.get(..TypedExtent::SIZE)?;
        let extent = TypedExtent::decode(own, order);
        next += if extent.is_remote() { RemoteExtent::SIZE / TypedExtent::SIZE } else { 1 };
        Some((slot, extent))
    })
}

impl VxVolume {
    #[inline]
    pub fn organisation(&self, stored: &Dinode) -> Organisation {
        organisation(stored, self.params.layout(), self.params.order)
    }

    /// [`crate::volume::Volume::map`]
    pub fn walk_extents(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut RunVisitor,
    ) -> Result<()> {
        let stored = self.dinode_at(inode.offset)?;
        let base = Dinode::ic_org.at(inode.offset).offset;
        let owns_block_zero = inode.number >= STRUCTURAL;
        let mut walk = Walk { volume: self, window, visit, owns_block_zero, result: Ok(()) };
        match self.organisation(&stored) {
            IMMED => walk.immediate(inode, base),
            EXT4 => walk.ext4(&stored, base),
            TYPED => walk.typed(&stored.ic_org.0, base, u64::MAX, 0),
            _ => Flow::Continue,
        };
        walk.result
    }
}

struct Walk<'a> {
    volume: &'a VxVolume,
    window: Range<u64>,
    visit: &'a mut dyn FnMut(&Run) -> Flow,
    /// Whether block 0 is a real address, as in the label file. In a user's file it is a hole.
    owns_block_zero: bool,
    result: Result<()>,
}

impl Walk<'_> {
    #[inline]
    fn offer(&mut self, run: &Run) -> Flow {
        if run.touches(&self.window) { (self.visit)(run) } else { Flow::Skip }
    }

    /// As much of an index as the image holds.
    fn read_index(&mut self, index: &Run) -> Vec<u8> {
        let image = &self.volume.image;
        let held = image.len().saturating_sub(index.offset);
        let mut bytes = vec![0; index.length.min(CHUNK_BYTES).min(held) as usize];
        if held > 0
            && let Err(error) = image.read(index.offset, &mut bytes)
        {
            self.result = Err(error);
            bytes.clear();
        }
        bytes
    }

    /// Bytes after the first 96 are in ATTR_EXTIMMED records.
    fn immediate(&mut self, inode: &Inode, base: u64) -> Flow {
        let mut parts = vec![Immediate::i_immed.at(base)];
        if inode.size > IMMEDIATE_BYTES as u64 {
            parts.extend(AttributeArea::read(self.volume, inode.offset).more_data());
        }
        let mut position = 0;
        for part in parts {
            if self.offer(&Run { position, ..Run::inline(part) }) == Flow::Stop {
                return Flow::Stop;
            }
            position += part.size as u64;
        }
        Flow::Continue
    }

    fn block_of(&self, address: Block32) -> u64 {
        if address.0 == BLOCK_ZERO && self.owns_block_zero { 0 } else { address.0.into() }
    }

    fn ext4(&mut self, stored: &Dinode, base: u64) -> Flow {
        let geometry = &self.volume.geometry;
        let mut position = 0;
        let pairs = stored.ic_org.0[Ext4::i_dext.offset..].chunks_exact(DirectExtent::SIZE);
        for (index, pair) in pairs.enumerate().filter(|(_, pair)| **pair != [0; DirectExtent::SIZE])
        {
            let DirectExtent { i_de, i_des } = DirectExtent::decode(pair, geometry.order);
            let pointer = Ext4::i_dext.element(base, index).part(DirectExtent::i_de);
            let run = Run::data(geometry, position, self.block_of(i_de), i_des.into(), pointer);
            if i_de.0 != 0 && i_des != 0 && self.offer(&run) == Flow::Stop {
                return Flow::Stop;
            }
            position += run.span;
        }
        let variant = Ext4Variant::of(stored, &self.volume.params);
        if !variant.has_indirects(stored) {
            return Flow::Continue;
        }
        let blocks = variant.extent_blocks(stored, geometry.order);
        if blocks == 0 {
            self.result = Err(fail!("i_ies is 0, so the indirect extents have no length"));
            return Flow::Continue;
        }
        for index in 0..variant.roots.count() {
            let (block, level) = (variant.root(stored, index, geometry.order), index as u32 + 1);
            let step =
                Step { pointer: variant.roots.element(base, index), position, level, depth: 0 };
            if block != 0 && self.follow(block, blocks, step) == Flow::Stop {
                return Flow::Stop;
            }
            position = position.saturating_add(self.span(blocks, level));
        }
        Flow::Continue
    }

    /// How many bytes of the file one address maps, `level` levels above the data.
    fn span(&self, extent_blocks: u64, level: u32) -> u64 {
        (extent_blocks * self.volume.geometry.block_size).saturating_mul(ADDRESSES.pow(level))
    }

    fn follow(&mut self, block: u64, extent_blocks: u64, step: Step) -> Flow {
        let (geometry, Step { pointer, position, level, depth }) = (&self.volume.geometry, step);
        let blocks = if level == 0 { extent_blocks } else { CHUNK_BYTES / geometry.block_size };
        let run = Run::data(geometry, position, block, blocks, pointer).at_depth(depth);
        if level == 0 {
            return self.offer(&run);
        }
        let index = run.as_index(self.span(extent_blocks, level));
        match self.offer(&index) {
            Flow::Continue => {}
            flow => return flow,
        }
        let (bytes, span) = (self.read_index(&index), self.span(extent_blocks, level - 1));
        let first = (self.window.start.saturating_sub(position) / span) as usize;
        for (slot, address) in bytes.chunks_exact(WORD).enumerate().skip(first) {
            let position = position.saturating_add(span.saturating_mul(slot as u64));
            if position >= self.window.end {
                break;
            }
            let pointer = AddressExtent::addr.element(index.offset, slot);
            let step = Step { pointer, position, level: level - 1, depth: depth + 1 };
            if address != [0; WORD]
                && self.follow(geometry.order.decode(address), extent_blocks, step) == Flow::Stop
            {
                return Flow::Stop;
            }
        }
        Flow::Continue
    }

    /// Offsets count from the file's start at every level. These records map it up to `end`.
    fn typed(&mut self, bytes: &[u8], base: u64, end: u64, depth: u8) -> Flow {
        let geometry = &self.volume.geometry;
        let position_of =
            |extent: &TypedExtent| extent.position().saturating_mul(geometry.block_size);
        for (slot, extent) in typed_extents(bytes, geometry.order) {
            let (block, position) = (self.block_of(extent.ext_block), position_of(&extent));
            let pointer = TypedExtents::i_typed.element(base, slot).part(TypedExtent::ext_block);
            let run = Run::data(geometry, position, block, extent.ext_size.into(), pointer)
                .at_depth(depth);
            let flow = match extent.extent_type() {
                UNUSED_EXTENT | EMPTY_INDIRECT_EXTENT => continue,
                DATA_EXTENT | INDIRECT_EXTENT
                    if run.length == 0 || block == 0 && !self.owns_block_zero =>
                {
                    continue;
                }
                DATA_EXTENT => self.offer(&run),
                INDIRECT_EXTENT => {
                    let later = typed_extents(&bytes[slot * TypedExtent::SIZE..], geometry.order);
                    let next = later
                        .map(|(_, later)| (later.extent_type(), position_of(&later)))
                        .find(|(kind, start)| *kind != UNUSED_EXTENT && *start > position);
                    let end = next.map_or(end, |(_, start)| start);
                    self.enter_typed(&run.as_index(end.saturating_sub(position).max(1)))
                }
                _ => {
                    let why = if extent.is_remote() {
                        "is on another device"
                    } else {
                        "has an unknown type"
                    };
                    let offset = base + (slot * TypedExtent::SIZE) as u64;
                    self.result = Err(fail!("the typed extent at byte {offset} {why}"));
                    // Bad addresses are how an index that holds something else is recognised.
                    if depth == 0 || extent.is_remote() || geometry.is_data(&run.blocks(geometry)) {
                        continue;
                    }
                    self.offer(&Run { position: self.window.start, ..run })
                }
            };
            if flow == Flow::Stop {
                return Flow::Stop;
            }
        }
        Flow::Continue
    }

    fn enter_typed(&mut self, index: &Run) -> Flow {
        match self.offer(index) {
            Flow::Continue if index.depth >= MAX_NESTING => {
                self.result = Err(fail!("its indirect extents are nested over {MAX_NESTING} deep"));
                Flow::Continue
            }
            Flow::Continue => {
                let bytes = self.read_index(index);
                self.typed(&bytes, index.offset, index.file_bytes().end, index.depth + 1)
            }
            flow => flow,
        }
    }
}

/// One address on the way down an EXT4 tree.
#[derive(Clone, Copy)]
struct Step {
    pointer: FieldLocation,
    position: u64,
    /// How many address extents lie between it and the data.
    level: u32,
    depth: u8,
}
