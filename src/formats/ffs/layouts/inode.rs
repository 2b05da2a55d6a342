//! The inode in both its forms, with what the vendors keep in its spare room.

use crate::formats::common::{AddressTree, annotate_addresses};
use crate::layout::{
    Block32, ByteOrder, Bytes, Field, FieldDef, FieldKind, Hex32, Inode32, Layout, ModeTypes, Node,
    Record, Short, Text, Time, UNIX_TYPES, layout, numbers, until_nul,
};
use crate::volume::Kind;

pub const INODE_BYTES: u64 = Dinode::SIZE as u64;
pub const DIRECT_BLOCKS: usize = Addresses::di_db.count();
pub const DI_SIZE: FieldDef = Dinode::file.part(SizeAndTimes::di_size);
pub const DI_BLOCKS: FieldDef = Dinode::usage.part(Usage::di_blocks);
pub const PERMISSIONS: u16 = 0o7777;

pub const HPUX_CONTINUATION: u16 = 0o070000;
pub const SOLARIS_SHADOW: u16 = 0o130000;
pub const SOLARIS_ATTRIBUTES: u16 = 0o160000;
const TYPES: ModeTypes = UNIX_TYPES.extended(&[
    (HPUX_CONTINUATION as u64, '-', "continuation inode (HP-UX)"),
    (SOLARIS_SHADOW as u64, '-', "access control list (Solaris)"),
    (SOLARIS_ATTRIBUTES as u64, 'd', "attribute directory (Solaris)"),
]);

/// It reads the same in both byte orders.
pub const SVR4_MARK: u32 = 0x9090_9090;

pub const TREE: AddressTree = AddressTree {
    more_addresses: Some(Dinode::di_addr.part(Addresses::di_ib)),
    ..AddressTree::new(
        Dinode::di_addr.part(Addresses::di_db),
        &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3],
    )
};

numbers! {
    pub struct FfsMode(u16; 2) = FieldKind::Mode(&TYPES);
}

layout! {
    /// The size and times of a file.
    pub struct SizeAndTimes as "dinode-times" {
        /// The file's length. It also decides how many fragments a small file's last block has.
        di_size: u64 => kind(FieldKind::Bytes),
        /// When the contents were last read.
        di_atime: Time,
        /// The fraction of that second: 0 in 4.3BSD, microseconds on a Sun, nanoseconds in 4.4BSD.
        di_atimensec: u32,
        /// When the contents were last written.
        di_mtime: Time,
        /// The fraction of that second.
        di_mtimensec: u32,
        /// When anything in this inode last changed.
        di_ctime: Time,
        /// The fraction of that second.
        di_ctimensec: u32,
    }

    /// The fields that follow an inode's addresses.
    pub struct Usage as "dinode-usage" {
        /// The flags that chflags sets in 4.4BSD. In HP-UX, bit 0 marks a link stored in the inode.
        di_flags: Hex32,
        /// How many sectors the file holds, with its indirect blocks.
        di_blocks: u32,
        /// Tells this file from earlier ones in the same inode, so that NFS can spot a stale handle.
        di_gen: Hex32,
    }

    /// An inode of 4.4BSD: a file's type, owner and times, and the blocks that hold its bytes.
    pub struct Dinode as "dinode" {
        /// Type and permissions. 0 means that the inode is free.
        di_mode: FfsMode,
        /// How many directory entries point to this inode, including "." and "..".
        di_nlink: Short,
        /// Where old inodes have the owner.
        di_ouid: Short => stale_if(true),
        /// Where old inodes have the group.
        di_ogid: Short => stale_if(true),
        /// Its size and times.
        file: SizeAndTimes => flatten(),
        /// Addresses, a device number or a link's target.
        di_addr: Bytes<60> => arm(arm_of(*di_mode, file, di_addr, usage))
            .with(|node| annotate(node, *di_mode)).flatten(),
        /// Its flags and counts.
        usage: Usage => flatten(),
        /// The user who owns the file.
        di_uid: u32,
        /// The group that the file belongs to.
        di_gid: u32,
        /// Reserved for later versions.
        di_spare: Bytes<8>,
    }

    /// An inode from before 4.4BSD: a file's type, owner and times, and the blocks that hold its bytes.
    pub struct OldDinode as "dinode-old" {
        /// Type and permissions. 0 means that the inode is free.
        di_mode: FfsMode,
        /// How many directory entries point to this inode, including "." and "..".
        di_nlink: Short,
        /// The user who owns the file.
        di_uid: Short,
        /// The group that the file belongs to.
        di_gid: Short,
        /// Its size and times.
        file: SizeAndTimes => flatten(),
        /// Addresses, a device number or a link's target.
        di_addr: Bytes<60> => arm(arm_of(*di_mode, file, di_addr, usage))
            .with(|node| annotate(node, *di_mode)).flatten(),
        /// Its flags and counts.
        usage: Usage => flatten(),
        /// Unused in BSD, and scratch space in SunOS 4. HP-UX keeps an ACL's inode number in the
        /// last 4 bytes.
        di_spare: Bytes<16> => arm(has_svr4_mark(&di_spare.0).then_some(Svr4Spare::LAYOUT)),
    }

    /// The addresses in an inode. Each counts fragments from the start of the volume.
    pub struct Addresses as "dinode-addresses" {
        /// The first twelve blocks. The last block of a file this small may be only a few fragments.
        di_db: [Block32; 12],
        /// A single, a double and a triple indirect block. 0 is a hole.
        di_ib: [Block32; 3],
    }

    /// What a short symbolic link may have in place of addresses.
    pub struct InlineLink as "dinode-link" {
        /// The link's target, di_size bytes long. Keeping it here saves a fragment.
        di_shortlink: Text<60>,
    }

    /// What Solaris keeps in an old inode's spare space. SunOS 4 leaves scratch values there.
    pub struct SolarisSpare as "dinode-solaris" {
        /// The unnamed inode that holds the file's access control list.
        ic_shadow: Inode32,
        /// The owner, in 32 bits.
        ic_uid: u32,
        /// The group, in 32 bits.
        ic_gid: u32,
        /// The unnamed directory that holds the file's extended attributes.
        ic_oeftflag: Inode32,
    }

    /// What SVR4 keeps in an old inode's spare space.
    pub struct Svr4Spare as "dinode-svr4" {
        /// The mode, in 32 bits.
        ic_mode: u32 => kind(FieldKind::Mode(&TYPES)),
        /// The owner, in 32 bits.
        ic_uid: u32,
        /// The group, in 32 bits.
        ic_gid: u32,
        /// Says that the three fields before it are in use.
        ic_eftflag: u32 => kind(FieldKind::Magic(&[(SVR4_MARK as u64, "wide fields")])),
    }
}

/// `bytes` end where an inode does.
pub fn has_svr4_mark(bytes: &[u8]) -> bool {
    bytes.ends_with(&SVR4_MARK.to_be_bytes())
}

/// Whether a symbolic link has its text in place of its addresses. The systems differ in when they
/// did that, but a link has one block at most, so five bytes in a row that are not NUL are text.
pub fn is_inline_link(size: u64, sectors: u64, addresses: &[u8]) -> bool {
    let text = until_nul(addresses).len();
    text > Block32::SIZE || sectors == 0 && (1..=text as u64).contains(&size)
}

/// An inode's bytes. A check looks at each inode several times, and mostly for a few fields, so
/// those are taken one at a time instead of decoding them all.
pub struct RawInode {
    pub bytes: [u8; Dinode::SIZE],
    pub order: ByteOrder,
}

impl RawInode {
    /// A field of 2, 4 or 8 bytes.
    #[inline(always)]
    pub fn get(&self, field: FieldDef) -> u64 {
        match field.size {
            2 => u16::from_le_bytes(self.low_first(field.offset)).into(),
            4 => u32::from_le_bytes(self.low_first(field.offset)).into(),
            _ => u64::from_le_bytes(self.low_first(field.offset)),
        }
    }

    #[inline(always)]
    fn low_first<const N: usize>(&self, offset: usize) -> [u8; N] {
        let mut bytes = self.bytes[offset..].first_chunk().copied().unwrap_or([0; N]);
        if self.order == ByteOrder::Big {
            bytes.reverse();
        }
        bytes
    }

    /// One of its fifteen addresses.
    #[inline]
    pub fn address(&self, index: usize) -> u64 {
        u32::from_le_bytes(self.low_first(Dinode::di_addr.offset + index * Block32::SIZE)).into()
    }

    #[inline]
    pub fn addresses(&self) -> &[u8] {
        &self.bytes[Dinode::di_addr.offset..][..Dinode::di_addr.size]
    }
}

fn arm_of(mode: FfsMode, file: &SizeAndTimes, bytes: &Bytes<60>, usage: &Usage) -> &'static Layout {
    let is_inline = Kind::of_mode(mode.0) == Kind::Symlink
        && is_inline_link(file.di_size, usage.di_blocks.into(), &bytes.0);
    if is_inline { InlineLink::LAYOUT } else { Addresses::LAYOUT }
}

fn annotate(arm: &mut Node, mode: FfsMode) {
    let (kind, levels) = (Kind::of_mode(mode.0), TREE.levels.split_at(DIRECT_BLOCKS));
    if let [direct, indirect] = arm.children.as_mut_slice() {
        annotate_addresses(direct, kind, levels.0);
        annotate_addresses(indirect, Kind::Regular, levels.1);
    }
}
