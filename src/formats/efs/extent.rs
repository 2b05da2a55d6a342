//! Extents, in the inode or in indirect blocks, and the way from them to a file's runs.

use std::ops::Range;

use super::dialect::Dialect;
use super::inode::{Dinode, InodeHead, LinkArm, kind_of};
use super::volume::EfsVolume;
use super::{BLOCK, ORDER};
use crate::layout::{Block24, Bytes, Field, Hex8, Meaning, Node, Record, Site, layout, numbers};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Flow, Inode, Kind, Records, Run, Structure};

pub const DIRECT_EXTENTS: usize = 12;
pub const EXTENTS_PER_BLOCK: usize = 64;
/// The most that the kernels write. The field, and one formatter, go up to 255.
pub const LONGEST_EXTENT: u64 = 248;

numbers! {
    pub struct Number24(u32; 3) = Meaning::Number;
}

layout! {
    /// A run of adjacent blocks, and its place in a file.
    pub struct Extent as "extent" {
        /// Always 0. Anything else shows that these eight bytes are not an extent.
        ex_magic: Hex8,
        /// The run's first block. Having 24 bits, it limits a volume to 8 GiB.
        ex_bn: Block24,
        /// How many blocks the run has: 1 to 248, or to 255 from the formatter of 1987.
        ex_length: u8,
        /// Which block of the file the run starts with. Each extent begins where the last ended.
        ex_offset: Number24,
    }

    /// What most inodes end with.
    pub struct ExtentArm as "dinode-extents" {
        /// The runs that hold the data; or, if there are over 12, the runs that hold their list.
        di_extents: [Extent; DIRECT_EXTENTS],
    }

    /// A block of the extents of a file that has too many for its inode.
    pub struct IndirectBlock as "indirect-extents" {
        /// The runs that hold the data. The list goes on in the next block, then at the next pointer.
        extent: [Extent; EXTENTS_PER_BLOCK] => with(|node| sum_up(&mut node.children, extent)),
    }
}

impl Copy for Extent {}

impl Extent {
    pub fn new(blocks: &Range<u64>, position: u64) -> Self {
        Self {
            ex_magic: Hex8(0),
            ex_bn: Block24(blocks.start as u32),
            ex_length: (blocks.end - blocks.start) as u8,
            ex_offset: Number24(position as u32),
        }
    }

    pub fn block(&self) -> u64 {
        self.ex_bn.0.into()
    }

    pub fn length(&self) -> u64 {
        self.ex_length.into()
    }

    pub fn blocks(&self) -> Range<u64> {
        self.block()..self.block() + self.length()
    }

    /// In blocks from the start of the file.
    pub fn position(&self) -> u64 {
        self.ex_offset.0.into()
    }

    pub fn end(&self) -> u64 {
        self.position() + self.length()
    }

    fn summary(&self) -> String {
        format!("{} from {}", counted(self.length(), "block"), self.block())
    }
}

pub fn decode_all(bytes: &[u8]) -> impl Iterator<Item = Extent> {
    bytes.chunks_exact(Extent::SIZE).map(|bytes| Extent::decode(bytes, ORDER))
}

/// How many of these extents it takes to hold just `blocks` blocks, if they do so in order.
pub fn count_covering(extents: impl Iterator<Item = Extent>, blocks: u64) -> Option<usize> {
    let (mut reached, mut count) = (0, 0);
    for extent in extents {
        if reached >= blocks || extent.position() != reached || extent.length() == 0 {
            break;
        }
        (reached, count) = (extent.end(), count + 1);
    }
    (reached == blocks).then_some(count)
}

/// Where an inode keeps its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plan {
    Nowhere,
    Inline,
    Direct(usize),
    Indirect { pointers: usize, extents: usize },
}

impl Plan {
    /// A free inode has one too, so that a mode cleared by mistake can be put back.
    #[inline]
    pub fn of(head: &InodeHead, count: i16, union: &Bytes<96>) -> Self {
        match kind_of(head.di_mode) {
            Kind::CharacterDevice | Kind::BlockDevice | Kind::Socket | Kind::Fifo => Self::Nowhere,
            _ if head.is_inline_link(count) => Self::Inline,
            _ if (0..=DIRECT_EXTENTS as i16).contains(&count) => Self::Direct(count as usize),
            // Pointers never cover a whole file. If these do, the count is what is wrong.
            _ => match count_covering(decode_all(&union.0), head.blocks_needed()) {
                Some(direct) if direct > 0 || count < 0 => Self::Direct(direct),
                _ => Self::indirect(union, (count & i16::MAX) as usize),
            },
        }
    }

    /// The formatter of 1987 leaves the number of pointers 0 when there is one.
    pub fn indirect(union: &Bytes<96>, extents: usize) -> Self {
        let pointers = match Extent::decode(&union.0, ORDER).position() as usize {
            stated @ 1..=DIRECT_EXTENTS => stated,
            _ => 1,
        };
        Self::Indirect { pointers, extents }
    }
}

impl Dinode {
    pub fn plan(&self) -> Plan {
        Plan::of(&self.head, self.di_numextents, &self.di_u)
    }
}

fn sum_up(nodes: &mut [Node], extents: &[Extent]) {
    for (node, extent) in nodes.iter_mut().zip(extents) {
        node.note = match extent.length() {
            0 if *extent == Extent::blank() => "empty".to_owned(),
            _ => format!("{}, at block {} of the file", extent.summary(), extent.position()),
        };
    }
}

/// Says, in an inode's description, what each of its twelve extents is for.
pub fn annotate(union: &mut Node, plan: Plan, stored: &Bytes<96>) {
    let Some(array) = union.field_mut(ExtentArm::di_extents.name) else { return };
    let extents: Vec<Extent> = decode_all(&stored.0).collect();
    sum_up(&mut array.children, &extents);
    let (in_use, noun) = match plan {
        Plan::Direct(count) => (count, "extent"),
        Plan::Indirect { pointers, .. } => {
            for (node, extent) in array.children.iter_mut().zip(&extents).take(pointers) {
                annotate_pointer(node, extent);
            }
            (pointers, "pointer")
        }
        Plan::Nowhere | Plan::Inline => (0, "extent"),
    };
    array.children[in_use..].iter_mut().for_each(Node::mark_stale);
    array.note = format!("{} in use", counted(in_use, noun));
}

fn annotate_pointer(node: &mut Node, pointer: &Extent) {
    node.note = format!("indirect: {}", pointer.summary());
    let is_first = node.index == Some(0);
    if let Some(offset) = node.field_mut(Extent::ex_offset.name) {
        offset.doc = "In the first pointer, how many pointers are in use. In the others, nothing.";
        offset.stale = !is_first;
    }
}

/// An extent, and the place of its record.
#[derive(Clone, Copy)]
pub struct Placed {
    pub extent: Extent,
    pub site: Site,
}

/// A pointer to indirect blocks, and how many extents they hold.
pub struct Pointer {
    pub placed: Placed,
    pub extents: usize,
}

/// The first `count` of an inode's own twelve.
pub fn in_inode(stored: &Dinode, offset: u64, count: usize) -> impl Iterator<Item = Placed> {
    let union = Dinode::di_u.at(offset).offset;
    let place =
        move |(index, extent)| Placed { extent, site: ExtentArm::di_extents.element(union, index) };
    decode_all(&stored.di_u.0).take(count).enumerate().map(place)
}

pub fn pointers(stored: &Dinode, offset: u64, plan: Plan) -> Vec<Pointer> {
    let Plan::Indirect { pointers, extents: mut left } = plan else { return Vec::new() };
    let share_out = |placed: Placed| {
        let extents = left.min(placed.extent.length() as usize * EXTENTS_PER_BLOCK);
        left -= extents;
        Pointer { placed, extents }
    };
    in_inode(stored, offset, pointers).map(share_out).collect()
}

impl EfsVolume {
    /// The extents behind a pointer, as far as the image has them. A wild pointer has none.
    pub fn extents_behind(&self, pointer: &Pointer) -> Vec<Placed> {
        let blocks = pointer.placed.extent.blocks();
        let count = if self.geometry.is_data(&blocks) { pointer.extents } else { 0 };
        let bytes = self.image.bytes(self.geometry.offset_of(blocks.start), count * Extent::SIZE);
        let place = |(index, extent)| {
            let block = self.geometry.offset_of(blocks.start + (index / EXTENTS_PER_BLOCK) as u64);
            Placed { extent, site: IndirectBlock::extent.element(block, index % EXTENTS_PER_BLOCK) }
        };
        decode_all(&bytes).enumerate().map(place).collect()
    }

    /// All of a file's data extents that can be read.
    pub fn extents_by(&self, plan: Plan, stored: &Dinode, offset: u64) -> Vec<Placed> {
        if let Plan::Direct(count) = plan {
            return in_inode(stored, offset, count).collect();
        }
        pointers(stored, offset, plan)
            .iter()
            .flat_map(|pointer| self.extents_behind(pointer))
            .collect()
    }

    fn run_of(&self, placed: &Placed) -> Option<Run> {
        let Placed { extent, site } = placed;
        let is_hole = extent.length() == 0 || extent.block() == 0 && self.dialect == Dialect::Iris;
        let (position, pointer) = (extent.position() * BLOCK, site.part(Extent::ex_bn));
        (!is_hole)
            .then(|| Run::data(&self.geometry, position, extent.block(), extent.length(), pointer))
    }

    /// [`crate::volume::Volume::map`]
    pub fn map_extents(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        if window.is_empty() {
            return Ok(());
        }
        let stored: Dinode = self.image.decode(inode.offset, ORDER)?;
        let mut offer = |run: Run| if run.touches(&window) { visit(&run) } else { Flow::Skip };
        match stored.plan() {
            Plan::Nowhere => {}
            Plan::Inline => {
                offer(Run::inline(LinkArm::di_symlink.at(Dinode::di_u.at(inode.offset).offset)));
            }
            Plan::Direct(count) => {
                let runs = in_inode(&stored, inode.offset, count)
                    .filter_map(|placed| self.run_of(&placed));
                let _stopped = runs.map(offer).any(|flow| flow == Flow::Stop);
            }
            plan => {
                self.map_indirect(&pointers(&stored, inode.offset, plan), inode.size, &mut offer)
            }
        }
        Ok(())
    }

    fn map_indirect(&self, pointers: &[Pointer], size: u64, offer: &mut dyn FnMut(Run) -> Flow) {
        let mut position = 0;
        for (index, pointer) in pointers.iter().enumerate() {
            let Some(run) = self.run_of(&pointer.placed) else { continue };
            // Nothing says how much of the file a pointer maps, except its last extent.
            let known_end = self.end_behind(pointer).filter(|_| index + 1 < pointers.len());
            let span = known_end.unwrap_or(size).saturating_sub(position).max(1);
            match offer(Run { position, ..run }.as_index(span)) {
                Flow::Stop => return,
                Flow::Skip => {}
                Flow::Continue => {
                    let extents = self.extents_behind(pointer);
                    let mut runs = extents.iter().filter_map(|placed| self.run_of(placed));
                    if runs.any(|run| offer(run.at_depth(1)) == Flow::Stop) {
                        return;
                    }
                }
            }
            position = known_end.filter(|end| *end <= size).unwrap_or(position);
        }
    }

    fn end_behind(&self, pointer: &Pointer) -> Option<u64> {
        let blocks =
            Some(pointer.placed.extent.blocks()).filter(|blocks| self.geometry.is_data(blocks))?;
        let within = (pointer.extents.checked_sub(1)? * Extent::SIZE) as u64;
        let last: Extent =
            self.image.decode(self.geometry.offset_of(blocks.start) + within, ORDER).ok()?;
        (last.length() > 0).then(|| last.end() * BLOCK)
    }

    /// The indirect block of this inode that starts at `offset`.
    pub fn describe_indirect(&self, inode: &Inode, offset: u64) -> Option<Structure> {
        let stored: Dinode = self.image.decode(inode.offset, ORDER).ok()?;
        let extents = self.extents_by(stored.plan(), &stored, inode.offset);
        let block = offset..offset + BLOCK;
        let in_use = extents.iter().filter(|placed| block.contains(&placed.site.offset)).count();
        let mut root = self.image.describe(IndirectBlock::LAYOUT, offset, 0, ORDER);
        let array = root.children.first_mut()?;
        array.children.iter_mut().skip(in_use).for_each(Node::mark_stale);
        array.note = format!("{} in use", counted(in_use, "extent"));
        Some(Structure::new("indirect extents", root))
    }
}
