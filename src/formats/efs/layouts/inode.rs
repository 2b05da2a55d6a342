//! The inode in both its forms, with the three things that its last 96 bytes can hold.

use super::extent::{ExtentArm, Storage, annotate_extents};
use crate::formats::efs::BLOCK;
use crate::layout::{
    Bytes, Field, FieldKind, Layout, ModeTypes, Record, Short, Size32, Text, Time, UNIX_TYPES,
    layout, numbers,
};
use crate::volume::Kind;

pub const INODE_BYTES: u64 = Dinode::SIZE as u64;
pub const INODES_PER_BLOCK: u64 = BLOCK / INODE_BYTES;
/// The directories of 1987 have 16 bits for an inode's number.
pub const INODE_NUMBERS_1987: u64 = 1 << 16;

const CHARACTER_LINK: u16 = 0o030000;
const BLOCK_LINK: u16 = 0o070000;
pub const PERMISSIONS: u16 = 0o7777;

const TYPES: ModeTypes = UNIX_TYPES.extended(&[
    (CHARACTER_LINK as u64, 'l', "character special link"),
    (BLOCK_LINK as u64, 'l', "block special link"),
]);

/// In `di_dev`, it says that the number is in the wider field.
pub const SEE_NEW_DEVICE: u16 = 0xFFFF;
pub const NEW_MINOR_BITS: u32 = 18;

numbers! {
    pub struct EfsMode(u16; 2) = FieldKind::Mode(&TYPES);
    pub struct OldDevice(u16; 2) = FieldKind::Device { minor_bits: 8 };
    pub struct NewDevice(u32; 4) = FieldKind::Device { minor_bits: NEW_MINOR_BITS };
}

layout! {
    /// The fields with which both forms of inode start.
    pub struct InodeHead as "dinode-head" {
        /// Type and permissions. An inode is free when this is 0: EFS keeps no list of free ones.
        di_mode: EfsMode,
        /// How many directory entries point to this inode, including each subdirectory's "..".
        di_nlink: Short,
        /// The owner's user number.
        di_uid: Short,
        /// The number of the file's group.
        di_gid: Short,
        /// The file's length. EFS has no holes, so the extents hold all of it.
        di_size: Size32,
        /// When the contents were last read.
        di_atime: Time,
        /// When the contents were last written.
        di_mtime: Time,
        /// When anything in this inode last changed.
        di_ctime: Time,
    }

    /// An IRIX inode: a file's type, owner and times, and the extents that hold its data.
    pub struct Dinode as "dinode" {
        /// Type, owner, size and times.
        head: InodeHead => flatten(),
        /// Distinguishes this file from earlier ones in the same inode, so NFS can spot a stale
        /// handle.
        di_gen: u32,
        /// How many extents hold the data. If there are more than 12, they are in indirect blocks.
        di_numextents: i16 => stale_if(head.di_mode.0 == 0),
        /// 0, or 1 or 2 in an AFS inode, which uses di_spare and ex_magic for its own purposes.
        di_version: u8,
        /// Used only by AFS.
        di_spare: u8,
        /// Extents, a device number or a link's target, depending on the type and di_numextents.
        di_u: Bytes<96> => arm(arm_of(head, *di_numextents))
            .with(|node| annotate_extents(node, Storage::of(head, *di_numextents, di_u), di_u))
            .flatten(),
    }

    /// A 1987 inode: a file's type, owner and times, and the extents that hold its data.
    pub struct Dinode1987 as "dinode-1987" {
        /// Type, owner, size and times.
        head: InodeHead => flatten(),
        /// When the file was last extended, according to the manual. The headers call it a
        /// generation number.
        di_etime: Time,
        /// How many extents hold the data. If there are more than 12, they are in indirect blocks.
        di_numextents: i16 => stale_if(head.di_mode.0 == 0),
        /// Not used, according to the manual. The headers call it di_refs.
        di_unused: u16,
        /// Extents, a device number or a link's target, depending on the type and di_numextents.
        di_u: Bytes<96> => arm(arm_of(head, *di_numextents))
            .with(|node| annotate_extents(node, Storage::of(head, *di_numextents, di_u), di_u))
            .flatten(),
    }

    /// What a device or a socket has in place of extents.
    pub struct DeviceArm as "dinode-device" {
        /// The major and minor numbers, one byte each. 0xffff means that they are in di_ndev.
        di_dev: OldDevice => with(|node| if di_dev.0 == SEE_NEW_DEVICE {
            node.set_kind(FieldKind::Magic(&[(SEE_NEW_DEVICE as u64, "see di_ndev")]));
        }),
        /// Aligns the next field.
        di_pad: Bytes<2>,
        /// The major number in 14 bits and the minor in 18. IRIX only, and only if di_dev is
        /// 0xffff.
        di_ndev: NewDevice => stale_if(di_dev.0 != SEE_NEW_DEVICE),
    }

    /// What a short symbolic link may have in place of extents.
    pub struct LinkArm as "dinode-link" {
        /// The link's target, di_size bytes long. Keeping it here saves a block.
        di_symlink: Text<96>,
    }
}

#[inline]
pub fn kind_of(mode: EfsMode) -> Kind {
    match mode.0 & !PERMISSIONS {
        CHARACTER_LINK | BLOCK_LINK => Kind::Symlink,
        _ => Kind::of_mode(mode.0),
    }
}

impl InodeHead {
    pub fn is_inline_link(&self, extents: i16) -> bool {
        kind_of(self.di_mode) == Kind::Symlink
            && extents == 0
            && (1..=LinkArm::SIZE).contains(&(self.di_size.0 as usize))
    }

    /// How many blocks its size calls for.
    pub fn blocks_needed(&self) -> u64 {
        u64::from(self.di_size.0).div_ceil(BLOCK)
    }
}

impl Dinode {
    pub fn is_afs(&self) -> bool {
        matches!(self.di_version, 1 | 2)
    }
}

fn arm_of(head: &InodeHead, extents: i16) -> &'static Layout {
    match kind_of(head.di_mode) {
        Kind::CharacterDevice | Kind::BlockDevice | Kind::Socket => DeviceArm::LAYOUT,
        _ if head.is_inline_link(extents) => LinkArm::LAYOUT,
        _ => ExtentArm::LAYOUT,
    }
}
