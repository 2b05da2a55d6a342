//! The file node, which is DG/UX's inode, in each of the layouts that its manual allows.

use crate::formats::dgux::BLOCK;
use crate::image::Image;
use crate::layout::{
    BitField, Bits, Block32, ByteOrder, Bytes, Field, FieldDef, FieldKind, Inode32, Layout, Mode,
    Node, Record, Short, Time, UNIX_TYPES, Word, bit_fields, layout, numbers,
};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{InodeFields, Kind};

pub const NO_LIMIT: u32 = u32::MAX;
pub const PERMISSIONS: u32 = 0o7777;
pub const DIRECT_ELEMENTS: usize = 10;
const INDEX_TREES: usize = 3;
/// DF_MAX_FRAGMENT_SIZE is 16 blocks.
pub const MAX_FRAGMENT_EXPONENT: u64 = 4;
/// No layout reaches further into a node than this.
pub const NODE_BYTES: usize = 124;

bit_fields! {
    /// The first word of a file node that is in use.
    pub struct NodeFlags(u32; 4) {
        /// 1 if the node is in use. A free node has another layout.
        is_allocated: 31..31 = FieldKind::Number,
        /// 1 if the file is so small that it has only one short element, called a fragment.
        is_fragmented: 30..30 = FieldKind::Number,
        /// The fragment has 2 to this power blocks, at most 16. Used only if is_fragmented is 1.
        fragment_size_exponent: 29..27 = FieldKind::Number,
        /// Each data element is a run of 2 to this power blocks. Every file has its own size.
        des_exponent: 26..22 = FieldKind::Number,
        /// Each index element is a run of 2 to this power blocks of pointers.
        ies_exponent: 21..18 = FieldKind::Number,
        /// Padding.
        pad_to_double_word: 17..9 = FieldKind::Hex,
        /// The bytes of the file that follow its last whole block.
        partial_block_byte_count: 8..0 = FieldKind::Bytes,
    }
}

bit_fields! {
    /// The first word of a free file node.
    pub struct FreeNodeFlags(u32; 4) {
        /// 0, since the node is free.
        is_allocated: 31..31 = FieldKind::Number,
        /// Padding, or what is left of the file that was here.
        pad_to_word: 30..0 = FieldKind::Hex,
    }
}

numbers! {
    pub struct WideMode(u32; 4) = FieldKind::Mode(&UNIX_TYPES);
}

layout! {
    /// The fields of a file node whose offsets are known.
    pub struct NodeHead as "file-node-head" {
        /// Whether it is in use, and the sizes of its elements.
        flags: NodeFlags => with(|node| explain_flags(node, *flags)).flatten(),
        /// The file's whole blocks. Its size is this times 512, plus partial_block_byte_count.
        whole_block_count: u32 => note(format!("size {}", counted(size(*flags, *whole_block_count), "byte"))),
        /// Increases each time the node is freed, so that a stale handle can't reach the next file.
        generation_number: u32,
        /// The DAR, counted from 0, in which to look first for space for this file.
        dar_index: u32,
        /// The node that this one's usage is charged to: a control-point directory above it.
        space_parent: Inode32,
        /// A control-point directory's limit on the blocks in and below it. Other nodes have none.
        maximum_space_usage: u32 => note(limit_note(*maximum_space_usage)),
        /// Its own data and index blocks, plus all that is charged to a control-point directory.
        current_space_usage: u32 => note(usage_note(*current_space_usage, *maximum_space_usage, "block")),
        /// A control-point directory's limit on the nodes in and below it. Other nodes have none.
        maximum_file_node_usage: u32 => note(limit_note(*maximum_file_node_usage)),
        /// 1 for itself, plus all the nodes that are charged to a control-point directory.
        current_file_node_usage: u32 => note(usage_note(*current_file_node_usage, *maximum_file_node_usage, "node")),
    }

    /// A file node's contents, for all but directories and devices.
    pub struct FileContents as "element-addresses" {
        /// The first block of each of the first ten data elements, or of the fragment. 0 is a hole.
        data: [Block32; DIRECT_ELEMENTS],
        /// The index elements at the top of the trees of one, two and three levels.
        index_array: [Block32; INDEX_TREES],
    }

    /// A directory's contents.
    pub struct DirectoryContents as "directory-addresses" {
        /// The first block of each of the first ten data elements, or of the fragment.
        data: [Block32; DIRECT_ELEMENTS],
        /// The index element of the one-level tree. A directory has no deeper ones.
        index_array: [Block32; 1],
        /// The directory manager's own data, whose layout is unknown. These are not addresses.
        din: Bytes<8>,
    }

    /// A device's contents.
    pub struct DeviceContents as "represented-device" {
        /// Which driver serves the device.
        major_device_number: u16,
        /// Which of that driver's units it is.
        minor_device_number: u16,
        /// Must be zero.
        pad_to_union_size: Bytes<48>,
    }

    /// A file node that is not in use. Each DAR keeps its free nodes on a list.
    pub struct FreeNode as "free-file-node" {
        /// Says that it is free.
        flags: FreeNodeFlags => flatten(),
        /// The next free node of this DAR. The list probably ends with 0.
        next_free_file_node_number: Inode32 => inferred(),
        /// Kept while the node is free, for the next file that takes it.
        generation_number: u32 => inferred(),
    }
}

/// One candidate layout of a node from its mode on. The widths of the mode and times are unknown.
pub struct Tail {
    pub name: &'static str,
    pub fields: InodeFields,
    pub mode: FieldDef,
    pub link_count: FieldDef,
    /// Accessed, modified, changed.
    pub times: [FieldDef; 3],
    pub microseconds: [FieldDef; 3],
    pub contents: FieldDef,
}

macro_rules! tails {
    ($(#[doc = $doc:literal] $name:ident $option:literal $label:literal: $mode:ty, $pad:literal, $micro:ty;)+) => {
        layout! {$(
            /// A file node: all that is known of one file, except its name.
            #[doc = $doc]
            pub struct $name as $label {
                /// Size, elements and accounting.
                head: NodeHead => flatten(),
                /// Type and permissions. A control-point directory has a type of its own.
                mode: $mode => inferred(),
                /// The user who owns the file.
                user_id: Short => inferred(),
                /// The group that the file belongs to.
                group_id: Short => inferred(),
                /// How many directory entries name the file.
                link_count: i16 => inferred(),
                /// Brings the times to a multiple of four bytes.
                pad_to_times: Bytes<$pad> => inferred(),
                /// When the file was last read or run.
                time_last_accessed: Time => inferred(),
                /// The microseconds of that time.
                time_last_accessed_usec: $micro => inferred(),
                /// When the file was last written or truncated.
                time_last_modified: Time => inferred(),
                /// The microseconds of that time.
                time_last_modified_usec: $micro => inferred(),
                /// When its mode, owner, group or links last changed.
                time_attributes_last_changed: Time => inferred(),
                /// The microseconds of that time.
                time_attributes_last_changed_usec: $micro => inferred(),
                /// Where the data lies, or for a device its numbers. The file's type decides which.
                contents: Bytes<52> => arm(contents_arm(Kind::of_mode(mode.0 as u16))).inferred(),
            }
        )+}

        /// The likeliest first.
        pub static TAILS: [Tail; 6] = [$(Tail {
            name: $option,
            fields: InodeFields {
                layout: $name::INDEXED,
                mode: $name::mode,
                links: $name::link_count,
                owners: [$name::user_id, $name::group_id],
                size: NodeHead::whole_block_count,
                parent: None,
            },
            mode: $name::mode,
            link_count: $name::link_count,
            times: [
                $name::time_last_accessed,
                $name::time_last_modified,
                $name::time_attributes_last_changed,
            ],
            microseconds: [
                $name::time_last_accessed_usec,
                $name::time_last_modified_usec,
                $name::time_attributes_last_changed_usec,
            ],
            contents: $name::contents,
        }),+];
    };
}

tails! {
    /// Here the mode has two bytes, and a time four.
    NodeA "a" "file-node-a": Mode, 0, Bytes<0>;
    /// Here the mode has two bytes, and a time has microseconds.
    NodeB "b" "file-node-b": Mode, 0, u32;
    /// Here the mode has four bytes, and so has a time.
    NodeC "c" "file-node-c": WideMode, 2, Bytes<0>;
    /// Here the mode has four bytes, and a time has microseconds.
    NodeD "d" "file-node-d": WideMode, 2, u32;
    /// Here the mode has four bytes, and so has a time, with no padding before it.
    NodeCPacked "c-packed" "file-node-c-packed": WideMode, 0, Bytes<0>;
    /// Here the mode has four bytes, and a time has microseconds, with no padding before it.
    NodeDPacked "d-packed" "file-node-d-packed": WideMode, 0, u32;
}

impl Tail {
    pub fn named() -> [(&'static str, &'static Self); 6] {
        TAILS.each_ref().map(|tail| (tail.name, tail))
    }
}

impl PartialEq for Tail {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

pub fn contents_arm(kind: Kind) -> &'static Layout {
    match kind {
        Kind::Directory => DirectoryContents::LAYOUT,
        Kind::CharacterDevice | Kind::BlockDevice => DeviceContents::LAYOUT,
        _ => FileContents::LAYOUT,
    }
}

fn size(flags: NodeFlags, whole_blocks: u32) -> u64 {
    u64::from(whole_blocks) * BLOCK + NodeFlags::partial_block_byte_count.of(flags.0.into())
}

fn explain_flags(word: &mut Node, flags: NodeFlags) {
    let is_fragmented = NodeFlags::is_fragmented.of(flags.0.into()) == 1;
    for (field, BitField { bits, .. }) in word.children.iter_mut().zip(NodeFlags::BIT_FIELDS) {
        field.note = match *bits {
            NodeFlags::fragment_size_exponent if !is_fragmented => "not used".to_owned(),
            NodeFlags::fragment_size_exponent
            | NodeFlags::des_exponent
            | NodeFlags::ies_exponent => counted(1u64 << bits.of(flags.0.into()), "block"),
            _ => continue,
        };
    }
}

fn limit_note(limit: u32) -> &'static str {
    if limit == NO_LIMIT { "no limit" } else { "" }
}

fn usage_note(usage: u32, limit: u32, unit: &str) -> String {
    match limit {
        NO_LIMIT => String::new(),
        _ if usage > limit => format!("over its limit of {}", counted(limit, unit)),
        _ => format!("of {} allowed", counted(limit, unit)),
    }
}

impl NodeFlags {
    /// The name of one of its bit fields, for messages.
    pub fn name_of(bits: Bits) -> &'static str {
        Self::BIT_FIELDS.iter().find(|field| field.bits == bits).map_or("", |field| field.name)
    }
}

impl NodeHead {
    pub fn bits(&self, bits: Bits) -> u64 {
        bits.of(self.flags.0.into())
    }

    pub fn is_allocated(&self) -> bool {
        self.bits(NodeFlags::is_allocated) == 1
    }

    /// The blocks of its fragment, if it has one.
    pub fn fragment_blocks(&self) -> Option<u64> {
        (self.bits(NodeFlags::is_fragmented) == 1)
            .then(|| 1 << self.bits(NodeFlags::fragment_size_exponent))
    }

    pub fn element_blocks(&self) -> u64 {
        1 << self.bits(NodeFlags::des_exponent)
    }

    pub fn index_blocks(&self) -> u64 {
        1 << self.bits(NodeFlags::ies_exponent)
    }

    /// How many of `index_array`'s pointers a node of this kind may use.
    pub fn index_trees(&self, kind: Kind) -> usize {
        match kind {
            _ if kind.is_device() || self.fragment_blocks().is_some() => 0,
            Kind::Directory => 1,
            _ => INDEX_TREES,
        }
    }

    pub fn size(&self) -> u64 {
        size(self.flags, self.whole_block_count)
    }

    pub fn set_size(&mut self, size: u64) {
        self.flags.0 =
            NodeFlags::partial_block_byte_count.set(self.flags.0.into(), size % BLOCK) as u32;
        self.whole_block_count = (size / BLOCK) as u32;
    }

    /// Whether its accounting fields are those of every node but a control-point directory.
    pub fn has_plain_accounts(&self) -> bool {
        let limits = [self.maximum_space_usage, self.maximum_file_node_usage];
        limits == [NO_LIMIT; 2] && self.current_file_node_usage == 1
    }
}

/// A node's bytes, to be read by any [`Tail`].
#[derive(Clone)]
pub struct RawNode {
    pub head: NodeHead,
    bytes: [u8; NODE_BYTES],
    order: ByteOrder,
}

impl RawNode {
    #[inline]
    pub fn new(bytes: [u8; NODE_BYTES], order: ByteOrder) -> Self {
        Self { head: NodeHead::decode(&bytes[..NodeHead::SIZE], order), bytes, order }
    }

    #[inline]
    pub fn read(image: &Image, offset: u64, order: ByteOrder) -> Result<Self> {
        let mut bytes = [0; NODE_BYTES];
        image.read(offset, &mut bytes).map(|()| Self::new(bytes, order))
    }

    #[inline]
    pub fn get(&self, field: FieldDef) -> u32 {
        self.order.decode(&self.bytes[field.offset..field.offset + field.size]) as u32
    }

    pub fn type_bits(&self, tail: &Tail) -> u32 {
        self.get(tail.mode) & !PERMISSIONS
    }

    /// `cpd_type` is the type bits of a control-point directory.
    #[inline]
    pub fn kind(&self, tail: &Tail, cpd_type: u32) -> Kind {
        let bits = self.type_bits(tail);
        match Kind::of_mode(bits as u16) {
            _ if !self.head.is_allocated() => Kind::Free,
            _ if bits == cpd_type => Kind::Directory,
            // Only a control-point directory has other nodes charged to it.
            Kind::Unknown | Kind::Free if self.head.current_file_node_usage > 1 => Kind::Directory,
            Kind::Free => Kind::Unknown,
            kind => kind,
        }
    }

    #[inline]
    pub fn contents<T: Record>(&self, tail: &Tail) -> T {
        T::decode(&self.bytes[tail.contents.offset..], self.order)
    }
}
