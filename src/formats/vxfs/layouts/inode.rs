//! The inode, its two unions, and the extents that hang from it.

use std::ops::Range;

use super::Structural;
use super::fileset::fileset_name;
use crate::layout::{
    Block32, Bytes, FieldKind, Hex32, Inode32, Layout, ModeTypes, Node, REST, Record, Text, Time,
    UNIX_TYPES, bit_fields, layout, numbers,
};
use crate::volume::Kind;

pub const IMMEDIATE_BYTES: usize = 96;
pub const DIRECT_EXTENTS: usize = 10;

pub const TYPE_MASK: u32 = 0xff00_f000;
const XENIX_NAME: u32 = 0x5000;

pub const HEADER_FILE: u32 = 0x1000_0000;
pub const INODE_LIST: u32 = 0x2000_0000;
pub const IAU_FILE: u32 = 0x3000_0000;
pub const USAGE_FILE: u32 = 0x4000_0000;
pub const ATTRIBUTE_FILE: u32 = 0x5000_0000;
pub const LINK_COUNT_FILE: u32 = 0x6000_0000;
pub const INDIRECT_ATTRIBUTE_FILE: u32 = 0x7000_0000;
pub const REORGANISATION_FILE: u32 = 0x8000_0000;
pub const QUOTA_FILE: u32 = 0x9000_0000;
pub const LABEL_FILE: u32 = 0x1100_0000;
pub const OLT_FILE: u32 = 0x1200_0000;
pub const LOG_FILE: u32 = 0x1300_0000;
pub const MAP_FILE: u32 = 0x1400_0000;
pub const STATE_FILE: u32 = 0x1500_0000;
pub const SUMMARY_FILE: u32 = 0x1600_0000;
pub const DEVICE_FILE: u32 = 0x1700_0000;

/// Stands for block 0 in the label file, since an address of 0 would be a hole.
pub const BLOCK_ZERO: u32 = 0xffff_fffd;

const TYPES: ModeTypes = UNIX_TYPES.masked_by(TYPE_MASK as u64).extended(&[
    (XENIX_NAME as u64, 'c', "XENIX name"),
    (HEADER_FILE as u64, '-', "fileset headers"),
    (INODE_LIST as u64, '-', "inode list"),
    (IAU_FILE as u64, '-', "inode allocation units"),
    (USAGE_FILE as u64, '-', "current usage table"),
    (ATTRIBUTE_FILE as u64, '-', "attribute"),
    (LINK_COUNT_FILE as u64, '-', "link count table"),
    (INDIRECT_ATTRIBUTE_FILE as u64, '-', "indirect attributes"),
    (REORGANISATION_FILE as u64, '-', "reorganisation"),
    (QUOTA_FILE as u64, '-', "quotas"),
    (0xa000_0000, '-', "pass-through"),
    (LABEL_FILE as u64, '-', "label"),
    (OLT_FILE as u64, '-', "object location table"),
    (LOG_FILE as u64, '-', "intent log"),
    (MAP_FILE as u64, '-', "free extent map"),
    (STATE_FILE as u64, '-', "allocation unit states"),
    (SUMMARY_FILE as u64, '-', "allocation unit summaries"),
    (DEVICE_FILE as u64, '-', "devices"),
]);

pub const IBAD: u8 = 1;
pub const NOEXTEND: u8 = 2;
pub const ALIGN: u8 = 4;
pub const NOGROW: u8 = 8;

pub const NONE: Organisation = Organisation(0);
pub const EXT4: Organisation = Organisation(1);
pub const IMMED: Organisation = Organisation(2);
pub const TYPED: Organisation = Organisation(3);

pub const UNUSED_EXTENT: u64 = 0;
pub const INDIRECT_EXTENT: u64 = 1;
pub const DATA_EXTENT: u64 = 2;
pub const REMOTE_INDIRECT_EXTENT: u64 = 3;
pub const REMOTE_DATA_EXTENT: u64 = 4;
pub const EMPTY_INDIRECT_EXTENT: u64 = 5;

numbers! {
    pub struct VxMode(u32; 4) = FieldKind::Mode(&TYPES);
    pub struct Size64(u64; 8) = FieldKind::Bytes;
    pub struct AllocationFlags(u8; 1) = FieldKind::Flags(&[
        (IBAD as u64, "VX_AF_IBAD"),
        (NOEXTEND as u64, "VX_AF_NOEXTEND"),
        (ALIGN as u64, "VX_AF_ALIGN"),
        (NOGROW as u64, "VX_AF_NOGROW"),
        (0x10, "VX_AF_ALTDIR"),
        (0x20, "VX_AF_COMPRESS"),
        (0x40, "VX_AF_NOCLONE"),
    ]);
    pub struct Organisation(u8; 1) =
        FieldKind::Choice(&[(0, "IORG_NONE"), (1, "IORG_EXT4"), (2, "IORG_IMMED"), (3, "IORG_TYPED")]);
    pub struct PendingFlags(u16; 2) = FieldKind::Flags(&[
        (0x1, "REMOVE"),
        (0x2, "TRUNCATE"),
        (0x4, "TRIM"),
        (0x8, "SHORTEN"),
        (0x10, "ZERO_EXTENT"),
        (0x20, "TRIM_RESERVATION"),
        (0x40, "NO_LINKS"),
        (0x80, "PUNCH_HOLE"),
        (0x100, "REORGANISE"),
        (0x200, "PASS_THROUGH"),
    ]);
}

bit_fields! {
    /// What a typed extent is, and which part of the file it is for.
    pub struct ExtentHead(u64; 8) {
        /// Whether the extent holds data, or more records like this one.
        ext_type: 63..56 = FieldKind::Choice(&[
            (UNUSED_EXTENT, "unused"),
            (INDIRECT_EXTENT, "indirect"),
            (DATA_EXTENT, "data"),
            (REMOTE_INDIRECT_EXTENT, "indirect on another device"),
            (REMOTE_DATA_EXTENT, "data on another device"),
            (EMPTY_INDIRECT_EXTENT, "empty indirect"),
        ]),
        /// The first block of the file that it is for. What no record covers is a hole.
        ext_offset: 55..0 = FieldKind::Number,
    }
}

layout! {
    /// An inode: everything about one file except its name.
    pub struct Dinode as "dinode" {
        /// The file's type and permissions. 0 means free. The volume's own files have their type in the top byte.
        i_mode: VxMode,
        /// How many names it has. A directory has 2 plus its subdirectories, as if "." and ".."
        /// were stored.
        i_nlink: u32,
        /// The user who owns the file.
        i_uid: u32,
        /// The group that the file belongs to.
        i_gid: u32,
        /// The file's length in bytes.
        i_size: Size64,
        /// When the file was last read.
        i_atime: Time,
        /// The fraction of that second: microseconds on HP-UX, nanoseconds on UnixWare 2.
        i_autime: u32,
        /// When the contents last changed.
        i_mtime: Time,
        /// The fraction of that second.
        i_mutime: u32,
        /// When the inode itself last changed.
        i_ctime: Time,
        /// The fraction of that second.
        i_cutime: u32,
        /// IBAD blocks access until the file is checked. NOEXTEND and NOGROW limit it to its
        /// reservation. ALIGN requires extents of i_fixextsize.
        i_aflags: AllocationFlags,
        /// How ic_org is to be read: nothing, ten extents and indirect ones, the data itself, or typed extents.
        i_orgtype: Organisation,
        /// Long operations that were begun on the file, and that the next mount must finish.
        i_eopflags: PendingFlags,
        /// What the pending operation needs to know, such as the size to truncate the file to.
        i_eopdata: u32,
        /// A union: the type in i_mode decides what these bytes mean.
        i_ftarea: Bytes<8> => arm(i_mode.type_area()),
        /// How many blocks the file holds, including indirect extents but not holes.
        i_blocks: u32,
        /// Changes each time the inode is reused, so that an NFS handle to the old file goes stale.
        i_gen: u32,
        /// How many times the inode has been changed.
        i_vversion: u64,
        /// A union: i_orgtype decides how these bytes lead to the file's data.
        ic_org: Bytes<IMMEDIATE_BYTES> => arm(organisation_arm(*i_orgtype, *i_mode, ic_org)),
        /// The attribute inode that lists the attributes for which there is no room here, or 0.
        i_iattrino: Structural,
    }

    /// The type area of a device.
    pub struct DeviceArea as "ftarea-device" {
        /// Which driver, and which of its units. HP-UX gives the unit 24 bits, and UnixWare 18.
        i_rdev: Hex32,
    }

    /// The type area of a directory.
    pub struct DirectoryArea as "ftarea-directory" {
        /// The parent directory. It stands for "..", which no entry holds.
        i_dotdot: Inode32,
    }

    /// The type area of a regular file.
    pub struct RegularArea as "ftarea-regular" {
        /// Blocks reserved for the file in advance. It may hold that many, whatever its size.
        i_reserve: u32,
        /// The length in blocks that its extents are to have. 0 leaves that to the system.
        i_fixextsize: u32,
    }

    /// The type area of one of the volume's own files.
    pub struct StructuralArea as "ftarea-structural" {
        /// The replica of this inode, used if this one is lost. In a reorganisation file, the file
        /// that is being moved.
        i_matchino: Structural,
        /// The fileset that this file serves.
        i_fsetindex: u32 => note(fileset_name(*i_fsetindex)),
    }

    /// IORG_IMMED: the data is in the inode.
    pub struct Immediate as "org-immed" {
        /// The file's contents. Reading them needs no second disk access.
        i_immed: Bytes<IMMEDIATE_BYTES>,
    }

    /// IORG_IMMED, for a symbolic link.
    pub struct ImmediateText as "org-immed-text" {
        /// The link's target, of which i_size bytes count. Changing it sets i_size too.
        i_immed: Text<IMMEDIATE_BYTES>,
    }

    /// A run of adjacent blocks.
    pub struct DirectExtent as "dext" {
        /// Its first block. 0 with a length is a hole, which reads as zeros.
        i_de: Block32,
        /// How many blocks it has.
        i_des: u32,
    }

    /// IORG_EXT4, as SVR4.2 and UnixWare have it.
    pub struct Ext4 as "org-ext4" {
        /// Not used. If it is not 0, the inode is read as HP-UX would, with i_ies here.
        i_spare: u32,
        /// The length in blocks of every indirect data extent of this file.
        i_ies: u32,
        /// A single and a double indirect address extent, for what follows the direct extents.
        i_ie: [Block32; 2],
        /// Ten extents, which hold the start of the file in order.
        i_dext: [DirectExtent; DIRECT_EXTENTS] => with(label_direct_extents),
    }

    /// IORG_EXT4, as HP-UX has it.
    pub struct HpExt4 as "org-ext4-hp" {
        /// The length in blocks of every indirect data extent of this file.
        i_ies: u32,
        /// A single, a double and a triple indirect address extent, for what follows the direct extents.
        i_ie: [Block32; 3] => with(|levels| levels.children[2].mark_inferred()),
        /// Ten extents, which hold the start of the file in order.
        i_dext: [DirectExtent; DIRECT_EXTENTS] => with(label_direct_extents),
    }

    /// An indirect address extent: 2048 block numbers, whatever the block size.
    pub struct AddressExtent as "address-extent" {
        /// A data extent of i_ies blocks, or an address extent one level down. 0 is a hole.
        addr: Vec<Block32> [REST],
    }

    /// An extent that says which part of the file it is for.
    pub struct TypedExtent as "typed-extent" {
        /// Its type, and its place in the file.
        head: ExtentHead => flatten(),
        /// Its first block.
        ext_block: Block32,
        /// How many blocks it has.
        ext_size: u32,
    }

    /// A typed extent on another device, which takes two slots.
    pub struct RemoteExtent as "typed-extent-remote" {
        /// Its type, and its place in the file.
        head: ExtentHead => flatten(),
        /// Its first block on that device.
        ext_block: u32,
        /// How many blocks it has.
        ext_size: u32,
        /// Which device it is on.
        ext_device: u32,
        /// Not used.
        spare: Bytes<12>,
    }

    /// IORG_TYPED.
    pub struct TypedExtents as "org-typed" {
        /// Six extents, each of data or of further such records.
        i_typed: [TypedExtent; 6],
    }
}

impl VxMode {
    /// The mode that all the volume's own files of this type have.
    pub fn structural(file_type: u32) -> Self {
        Self(file_type | 0o777)
    }

    pub fn file_type(self) -> u32 {
        self.0 & TYPE_MASK
    }

    pub fn type_name(self) -> Option<&'static str> {
        TYPES.name_of(self.0.into())
    }

    pub fn is_structural(self) -> bool {
        self.file_type() > u32::from(u16::MAX)
    }

    pub fn is_attribute(self) -> bool {
        matches!(self.file_type(), ATTRIBUTE_FILE | INDIRECT_ATTRIBUTE_FILE)
    }

    /// Whether structural files of this type have a second inode.
    pub fn is_replicated(self) -> bool {
        [HEADER_FILE, INODE_LIST, OLT_FILE, LOG_FILE, MAP_FILE, DEVICE_FILE]
            .contains(&self.file_type())
    }

    /// What it is as one of the user's files.
    #[inline]
    pub fn kind(self) -> Kind {
        match self.file_type() {
            XENIX_NAME => Kind::CharacterDevice,
            _ if self.0 > u32::from(u16::MAX) && (self.is_structural() || self.0 as u16 == 0) => {
                Kind::Unknown
            }
            _ => Kind::of_mode(self.0 as u16),
        }
    }

    fn type_area(self) -> Option<&'static Layout> {
        match self.kind() {
            _ if self.is_structural() => Some(StructuralArea::LAYOUT),
            Kind::Directory => Some(DirectoryArea::LAYOUT),
            Kind::Regular => Some(RegularArea::LAYOUT),
            kind => kind.is_device().then_some(DeviceArea::LAYOUT),
        }
    }
}

impl TypedExtent {
    pub fn new(extent_type: u64, position: u64, blocks: Range<u64>) -> Self {
        let head = ExtentHead::ext_type.set(ExtentHead::ext_offset.set(0, position), extent_type);
        let (ext_block, ext_size) =
            (Block32(blocks.start as u32), (blocks.end - blocks.start) as u32);
        Self { head: ExtentHead(head), ext_block, ext_size }
    }

    pub fn extent_type(&self) -> u64 {
        ExtentHead::ext_type.of(self.head.0)
    }

    /// In blocks.
    pub fn position(&self) -> u64 {
        ExtentHead::ext_offset.of(self.head.0)
    }

    pub fn blocks(&self) -> Range<u64> {
        let first = u64::from(self.ext_block.0);
        first..first + u64::from(self.ext_size)
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.extent_type(), REMOTE_DATA_EXTENT | REMOTE_INDIRECT_EXTENT)
    }
}

/// The word that the older variant leaves 0 is the one where HP-UX keeps `i_ies`.
pub fn is_hp_variant(organised: &Bytes<IMMEDIATE_BYTES>) -> bool {
    organised.0[..Ext4::i_spare.size].iter().any(|&byte| byte != 0)
}

fn organisation_arm(
    organisation: Organisation,
    mode: VxMode,
    organised: &Bytes<IMMEDIATE_BYTES>,
) -> Option<&'static Layout> {
    match organisation {
        EXT4 if is_hp_variant(organised) => Some(HpExt4::LAYOUT),
        EXT4 => Some(Ext4::LAYOUT),
        IMMED if mode.kind() == Kind::Symlink => Some(ImmediateText::LAYOUT),
        IMMED => Some(Immediate::LAYOUT),
        TYPED => Some(TypedExtents::LAYOUT),
        _ => None,
    }
}

fn label_direct_extents(extents: &mut Node) {
    let mut position = 0;
    for extent in &mut extents.children {
        let value = |index: usize| extent.children[index].number().map_or(0, |number| number.raw);
        let (block, length) = (value(0), value(1));
        extent.note = extent_note(position, block, length);
        position += length;
    }
}

/// `file blocks 0 to 3, at block 80`
pub fn extent_note(position: u64, block: u64, length: u64) -> String {
    let place = match block {
        0 => "a hole".to_owned(),
        _ if block == u64::from(BLOCK_ZERO) => "at block 0".to_owned(),
        _ => format!("at block {block}"),
    };
    match length {
        0 => "empty".to_owned(),
        1 => format!("file block {position}, {place}"),
        _ => format!("file blocks {position} to {}, {place}", position + length - 1),
    }
}
