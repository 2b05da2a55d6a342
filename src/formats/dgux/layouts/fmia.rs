//! The file manager information area (FMIA), which is DG/UX's superblock.

use crate::layout::{
    Block24, Block32, ByteOrder, Bytes, FieldDef, Hex8, Hex16, Hex32, Inode32, Layout, Node,
    Record, Text, layout,
};

/// DF_NODE_NUMBER_FOR_NON_FILES: the owner that metadata names. It serves as the magic number.
pub const MAGIC: u32 = 0o12345670123;
const MAGIC_NOTE: &str = "no file owns this block";
pub const MIN_DAR_SIZE: u32 = 1000;
pub const MAX_DES: u8 = 31;
pub const MAX_IES: u8 = 15;

layout! {
    /// The label that identifies a block of metadata, in its most likely form.
    pub struct SelfId as "self-id" {
        /// What kind of block this is. The values are unknown.
        block_kind: Hex8 => inferred(),
        /// The block's number, probably counted from the start of the structure that it is part of.
        block_number: Block24 => inferred(),
        /// The node whose file owns the block, or 0x53977053 if none does.
        file_node_number: Inode32 => inferred().note(if file_node_number.0 == MAGIC { MAGIC_NOTE } else { "" }),
    }

    /// The FMIA's fields before its labels.
    pub struct Sizes as "fmia-sizes" {
        /// The minor number of the device that holds the volume.
        minor_device_number: u32,
        /// Blocks in each disk allocation region (DAR), with its bitmap and its node table.
        dar_size: u32,
        /// Slots in each DAR's node table. A node's number divided by this gives its DAR.
        file_nodes_per_dar: u32,
        /// If not 0, the volume must be checked before it is mounted.
        fsck_required: u16,
        /// The revision of the format. The values are unknown.
        revision: u16,
    }

    /// The FMIA's fields after its labels.
    pub struct Policy as "fmia-policy" {
        /// A new file's data elements have 2 to this power blocks.
        default_des_exponent: u8,
        /// A new file's index elements have 2 to this power blocks.
        default_ies_exponent: u8,
        /// A new directory's data elements have 2 to this power blocks.
        default_dir_des_exponent: u8,
        /// A new directory's index elements have 2 to this power blocks.
        default_dir_ies_exponent: u8,
        /// How many blocks a file gets from its first DAR, so that a large one can't fill it.
        first_anniversary: u32,
        /// How many blocks a file gets from each DAR after that.
        second_anniversary: u32,
        /// The volume's size in blocks: all of them, or perhaps only those that files can use.
        fs_size: u32,
        /// Blocks in use.
        space_used: u32,
        /// File nodes in use.
        number_of_used_file_nodes: u32,
        /// Where the first log is, from release 5.4R3.00 on. In earlier releases it is padding.
        first_log_lda: Block32,
        /// Where the second log is, from release 5.4R3.00 on.
        second_log_lda: Block32,
        /// The size of a log, from release 5.4R3.00 on.
        log_size: u32,
        /// From release 5.4R3.00 on, two bits say that the volume is being shrunk or grown.
        resize_flags: Hex16,
    }

    /// The file manager information area: DG/UX's superblock. The last block holds a copy.
    pub struct FmiaRecord<const ID_WORDS: usize, const FSID: usize, const LABEL: usize> as "fmia" {
        /// The block's kind, number and owner. The owner 0x53977053 identifies DG/UX.
        self_id: [Hex32; ID_WORDS] => inferred().with(note_magic),
        /// Distinguishes this file system from all others that are mounted.
        fsid: Bytes<FSID> => inferred(),
        /// How the volume is divided.
        sizes: Sizes => inferred().flatten(),
        /// The file system's name.
        fname: Text<LABEL> => inferred(),
        /// The name of the disk pack.
        fpack: Text<LABEL> => inferred(),
        /// Defaults and totals.
        policy: Policy => inferred().flatten(),
    }
}

fn note_magic(words: &mut Node) {
    for word in &mut words.children {
        if word.number().is_some_and(|number| number.raw == u64::from(MAGIC)) {
            MAGIC_NOTE.clone_into(&mut word.note);
        }
    }
}

/// One candidate layout of the FMIA. The manual leaves out three of its sizes.
pub struct FmiaVariant {
    pub name: &'static str,
    pub layout: &'static Layout,
    pub self_id: FieldDef,
    pub sizes: FieldDef,
    pub fname: FieldDef,
    pub fpack: FieldDef,
    pub policy: FieldDef,
}

macro_rules! fmia_variants {
    ($($id:literal $fsid:literal $label:literal),+) => {
        [$({
            type Declared = FmiaRecord<{ $id / 4 }, $fsid, $label>;
            FmiaVariant {
                name: concat!($id, "-", $fsid, "-", $label),
                layout: &Layout::of::<Declared>(concat!("fmia-", $id, "-", $fsid, "-", $label), Declared::LAYOUT.doc, ""),
                self_id: Declared::self_id,
                sizes: Declared::sizes,
                fname: Declared::fname,
                fpack: Declared::fpack,
                policy: Declared::policy,
            }
        }),+]
    };
}

/// The likeliest first.
pub static FMIA_VARIANTS: [FmiaVariant; 12] = fmia_variants![
    8 4 6, 8 4 8, 8 8 6, 8 8 8, 12 4 6, 12 4 8, 12 8 6, 12 8 8, 16 4 6, 16 4 8, 16 8 6, 16 8 8
];

impl FmiaVariant {
    pub fn named() -> [(&'static str, &'static Self); 12] {
        FMIA_VARIANTS.each_ref().map(|variant| (variant.name, variant))
    }
}

impl PartialEq for FmiaVariant {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// The offset and byte order of the magic number, if it is in a block's first 16 bytes.
#[inline]
pub fn find_magic(block: &[u8]) -> Option<(usize, ByteOrder)> {
    // The number starts with this byte in either order, and most blocks stop here.
    const FIRST: u8 = MAGIC as u8;
    let head = block.first_chunk::<16>()?;
    if head[0] != FIRST && head[4] != FIRST && head[8] != FIRST && head[12] != FIRST {
        return None;
    }
    let (words, _) = head.as_chunks::<4>();
    words.iter().enumerate().find_map(|(index, word)| {
        match (u32::from_be_bytes(*word), u32::from_le_bytes(*word)) {
            (MAGIC, _) => Some((4 * index, ByteOrder::Big)),
            (_, MAGIC) => Some((4 * index, ByteOrder::Little)),
            _ => None,
        }
    })
}
