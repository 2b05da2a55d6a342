//! The inode. Its type depends on both its mode and its flags.

use crate::formats::common::AddressTree;
use crate::layout::{
    Block32, Bytes, FieldKind, Hex8, Hex32, ModeTypes, Node, Short, Size32, Time, layout, numbers,
};
use crate::volume::Kind;

pub const DIDEL: u16 = 0x001;
pub const DISTORE: u16 = 0x002;
pub const DIALLOC: u16 = 0x010;
pub const DIHIDDEN: u16 = 0x020;
pub const DILONGDIR: u16 = 0x040;
pub const DILINK: u16 = 0x080;
pub const DIFORCE: u16 = 0x100;
pub const DISOCKET: u16 = 0x800;

pub const FLAGS: FieldKind = FieldKind::Flags(&[
    (DIDEL as u64, "DIDEL"),
    (DISTORE as u64, "DISTORE"),
    (DIALLOC as u64, "DIALLOC"),
    (DIHIDDEN as u64, "DIHIDDEN"),
    (DILONGDIR as u64, "DILONGDIR"),
    (DILINK as u64, "DILINK"),
    (DIFORCE as u64, "DIFORCE"),
    (0x200, "DIXIPC"),
    (0x400, "DIMOUNTEDON"),
    (DISOCKET as u64, "DISOCKET"),
]);

pub const PERMISSIONS: u16 = 0o7777;
const MULTIPLEXED_CHARACTER: u16 = 0o030000;
const MULTIPLEXED_BLOCK: u16 = 0o070000;

const TYPES: ModeTypes = ModeTypes::only(&[
    (0o010000, 'p', "FIFO"),
    (0o020000, 'c', "character device"),
    (MULTIPLEXED_CHARACTER as u64, 'c', "multiplexed character device"),
    (0o040000, 'd', "directory"),
    (0o060000, 'b', "block device"),
    (MULTIPLEXED_BLOCK as u64, 'b', "multiplexed block device"),
    (0o100000, '-', "regular"),
]);

/// The most that a file can hold within its inode.
pub const SMALL_BLOCK: u64 = Dinode::di_sbbuf.size as u64;
pub const SBINUSE: u64 = 1;
pub const USUAL_MINOR_BITS: u32 = 16;

/// Both sizes of inode have their addresses in one place.
pub const TREE: AddressTree = AddressTree::new(Dinode::di_addr, AddressTree::THIRTEEN);

numbers! {
    pub struct AixMode(u16; 2) = FieldKind::Mode(&TYPES);
    pub struct InodeFlags(u16; 2) = FLAGS;
}

layout! {
    /// The fields that both sizes of inode start with.
    pub struct Head as "dinode-head" {
        /// Type and permissions. A link, a socket or a hidden directory needs di_dflag as well.
        di_mode: AixMode => note(refined_type(*di_mode, *di_dflag)),
        /// How many directory entries point to this inode, including "." and "..".
        di_nlink: Short,
        /// The user who owns the file.
        di_uid: Short,
        /// The group that the file belongs to.
        di_gid: Short,
        /// Increases with each new file in this slot, so that other sites notice the reuse. The
        /// manual has this name and di_size swapped.
        di_uniqid: u32,
        /// Not used.
        di_filler: Bytes<2>,
        /// Whether the inode is in use (DIALLOC), deleted (DIDEL) or has its data on this copy of
        /// the volume (DISTORE), and the rest of its type.
        di_dflag: InodeFlags => note(state(*di_dflag)),
        /// The file's length in bytes. The manual has this name and di_uniqid swapped.
        di_size: Size32,
        /// When the contents last changed. In AIX it comes before the access time.
        di_mtime: Time,
        /// When the file was last read.
        di_atime: Time,
        /// When the file or its inode last changed.
        di_ctime: Time,
        /// The number of the file's last commit. Other sites catch up in this order.
        di_cmtcnt: u32,
        /// Which partial copies of a replicated volume store the data: those whose s_fstore has
        /// one of these bits.
        di_fstore: Hex32,
        /// Counts the updates to the data, so that sites can tell which copy is newer.
        di_version: u32,
        /// How many blocks the file uses, probably including its indirect blocks.
        di_blocks: u32,
    }

    /// An inode: everything about one file except its name. It also holds a small file's data.
    pub struct Dinode as "dinode" {
        /// Type, owner, size, times and replication.
        head: Head => flatten(),
        /// Reserved.
        di_pad: Bytes<27>,
        /// If not 0, the whole file is stored in di_sbbuf, and it has no blocks.
        di_sbflag: Hex8 => note(if di_sbflag.0 == 0 { "" } else { "the data is in di_sbbuf" }),
        /// Ten data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block32; 13] => with(|node| explain_addresses(node, head)),
        /// The small block. It holds a file, directory or link of up to 384 bytes.
        di_sbbuf: Bytes<384> => stale_if(di_sbflag.0 == 0),
    }

    /// An inode of version 2: everything about one file except its name.
    pub struct Dinode128 as "dinode-v2" {
        /// Type, owner, size, times and replication.
        head: Head => flatten(),
        /// Reserved.
        di_pad: Bytes<28>,
        /// Ten data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block32; 13] => with(|node| explain_addresses(node, head)),
    }
}

impl Head {
    pub fn has(&self, flag: u16) -> bool {
        self.di_dflag.0 & flag != 0
    }

    pub fn is_live(&self) -> bool {
        self.has(DIALLOC) && !self.has(DIDEL)
    }

    /// The type that the mode alone gives.
    pub fn mode_kind(&self) -> Kind {
        kind_of_mode(self.di_mode)
    }

    pub fn kind(&self) -> Kind {
        match self.mode_kind() {
            _ if !self.is_live() => Kind::Free,
            Kind::Regular if self.has(DILINK) => Kind::Symlink,
            Kind::Fifo if self.has(DISOCKET) => Kind::Socket,
            kind => kind,
        }
    }

    /// Makes it a live inode of this kind, or a deleted one.
    pub fn set_kind(&mut self, kind: Kind) {
        let (mode_kind, flag) = match kind {
            Kind::Free => {
                self.di_dflag.0 = self.di_dflag.0 & !(DIALLOC | DISTORE) | DIDEL;
                return;
            }
            Kind::Symlink => (Kind::Regular, DILINK),
            Kind::Socket => (Kind::Fifo, DISOCKET),
            Kind::Directory => (kind, DILONGDIR | self.di_dflag.0 & DIHIDDEN),
            _ => (kind, 0),
        };
        let kept = self.di_dflag.0 & !(DIDEL | DILINK | DISOCKET | DILONGDIR | DIHIDDEN);
        self.di_dflag.0 = kept | flag | DIALLOC | DISTORE;
        self.di_mode.0 = mode_kind.mode_bits() | self.di_mode.0 & PERMISSIONS;
    }
}

fn kind_of_mode(mode: AixMode) -> Kind {
    match mode.0 & !PERMISSIONS {
        0 => Kind::Unknown,
        MULTIPLEXED_CHARACTER => Kind::CharacterDevice,
        MULTIPLEXED_BLOCK => Kind::BlockDevice,
        bits => Kind::of_mode(bits),
    }
}

fn refined_type(mode: AixMode, flags: InodeFlags) -> &'static str {
    match kind_of_mode(mode) {
        Kind::Regular if flags.0 & DILINK != 0 => "with DILINK a symbolic link",
        Kind::Fifo if flags.0 & DISOCKET != 0 => "with DISOCKET a socket",
        Kind::Directory if flags.0 & DIHIDDEN != 0 => "with DIHIDDEN a hidden directory",
        _ => "",
    }
}

fn state(flags: InodeFlags) -> &'static str {
    match flags.0 & (DIDEL | DIALLOC | DISTORE) {
        DIALLOC => "stored elsewhere",
        bits if bits & DIDEL != 0 => "deleted",
        bits if bits & DIALLOC == 0 => "free",
        _ => "",
    }
}

fn explain_addresses(addresses: &mut Node, head: &Head) {
    if !head.mode_kind().is_device() {
        let roles = ["data", "single indirect", "double indirect", "triple indirect"];
        let levels = addresses.children.iter_mut().zip(AddressTree::THIRTEEN);
        for (address, level) in levels.filter(|(address, _)| address.link().is_some()) {
            address.note = format!("{} block", roles[usize::from(*level)]);
        }
        return;
    }
    addresses.set_kind(FieldKind::Number);
    if let [device, unused @ ..] = addresses.children.as_mut_slice() {
        device.set_kind(FieldKind::Device { minor_bits: USUAL_MINOR_BITS });
        device.mark_inferred();
        device.doc = "A device has no blocks, so this holds its major and minor numbers.";
        unused.iter_mut().for_each(Node::mark_stale);
    }
}
