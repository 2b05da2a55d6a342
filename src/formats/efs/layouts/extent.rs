//! The extent, and which of an inode's twelve are data and which are pointers.

use std::ops::Range;

use super::inode::{Dinode, InodeHead, kind_of};
use crate::formats::efs::ORDER;
use crate::layout::{Block24, Bytes, Field, FieldKind, Hex8, Node, Record, layout, numbers};
use crate::support::numbers::counted;
use crate::volume::Kind;

pub const DIRECT_EXTENTS: usize = 12;
pub const EXTENTS_PER_BLOCK: usize = 64;
/// The most that the kernels write. The field, and one formatter, go up to 255.
pub const MAX_EXTENT_LEN: u64 = 248;

numbers! {
    pub struct Number24(u32; 3) = FieldKind::Number;
}

layout! {
    /// A run of adjacent blocks, and its place in a file.
    pub struct Extent as "extent" {
        /// Always 0. Anything else shows that these eight bytes are not an extent.
        ex_magic: Hex8,
        /// The run's first block. It has 24 bits, which limits a volume to 8 GiB.
        ex_bn: Block24,
        /// How many blocks the run has: 1 to 248, or to 255 from the formatter of 1987.
        ex_length: u8,
        /// The run's position in the file, in blocks. Each extent starts where the previous one
        /// ends.
        ex_offset: Number24,
    }

    /// The extents that end most inodes.
    pub struct ExtentArm as "dinode-extents" {
        /// The extents that hold the data or, if there are over 12, that hold the list of extents.
        di_extents: [Extent; DIRECT_EXTENTS],
    }

    /// A block of extents, for a file that has too many to fit in its inode.
    pub struct IndirectBlock as "indirect-extents" {
        /// The extents that hold the data. The list continues in the next block, then at the next
        /// pointer.
        extent: [Extent; EXTENTS_PER_BLOCK] => with(|node| summarise_extents(&mut node.children, extent)),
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

/// How an inode stores its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Nowhere,
    Inline,
    Direct(usize),
    Indirect { pointers: usize, extents: usize },
}

impl Storage {
    /// Free inodes are decoded too, so that a mode cleared by mistake can be put back.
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
    pub fn storage(&self) -> Storage {
        Storage::of(&self.head, self.di_numextents, &self.di_u)
    }
}

fn summarise_extents(nodes: &mut [Node], extents: &[Extent]) {
    for (node, extent) in nodes.iter_mut().zip(extents) {
        node.note = match extent.length() {
            0 if *extent == Extent::blank() => "empty".to_owned(),
            _ => format!("{}, at block {} of the file", extent.summary(), extent.position()),
        };
    }
}

/// Says, in an inode's description, what each of its twelve extents is for.
pub fn annotate_extents(union: &mut Node, storage: Storage, stored: &Bytes<96>) {
    let Some(array) = union.field_mut(ExtentArm::di_extents.name) else { return };
    let extents: Vec<Extent> = decode_all(&stored.0).collect();
    summarise_extents(&mut array.children, &extents);
    let (in_use, noun) = match storage {
        Storage::Direct(count) => (count, "extent"),
        Storage::Indirect { pointers, .. } => {
            for (node, extent) in array.children.iter_mut().zip(&extents).take(pointers) {
                annotate_pointer(node, extent);
            }
            (pointers, "pointer")
        }
        Storage::Nowhere | Storage::Inline => (0, "extent"),
    };
    array.children[in_use..].iter_mut().for_each(Node::mark_stale);
    array.note = format!("{} in use", counted(in_use, noun));
}

fn annotate_pointer(node: &mut Node, pointer: &Extent) {
    node.note = format!("indirect: {}", pointer.summary());
    let is_first = node.index == Some(0);
    if let Some(offset) = node.field_mut(Extent::ex_offset.name) {
        offset.doc = "In the first pointer, the number of pointers in use. Unused in the others.";
        offset.stale = !is_first;
    }
}
