//! The 32-byte inode of V5, V6 and Venix.

use super::split_device;
use crate::formats::common::{AddressTree, annotate_addresses};
use crate::layout::{
    Block16, ByteOrder, FieldKind, ModeTypes, Node, REST, Record, Time, Value, layout, numbers,
};
use crate::support::{Result, fail};
use crate::volume::{Inode, Kind};

const ALLOCATED: u16 = 0o100000;
const TYPE_MASK: u16 = 0o060000;
pub const LARGE: u16 = 0o010000;
const PERMISSIONS: u16 = 0o7777;

const KINDS: [(Kind, u16); 4] = [
    (Kind::Regular, 0),
    (Kind::Directory, 0o040000),
    (Kind::CharacterDevice, 0o020000),
    (Kind::BlockDevice, 0o060000),
];

const TYPES: ModeTypes = ModeTypes::only(&[
    (0o100000, '-', "regular"),
    (0o110000, '-', "large regular"),
    (0o140000, 'd', "directory"),
    (0o150000, 'd', "large directory"),
    (0o120000, 'c', "character device"),
    (0o160000, 'b', "block device"),
]);

numbers! {
    pub struct V6Mode(u16; 2) = FieldKind::Mode(&TYPES);
    pub struct Size24(u32; 3) = FieldKind::Bytes;
}

layout! {
    /// An inode of V5 and V6: half the size of V7's, with no time of last change.
    pub struct InodeV6 as "inode-v6" {
        /// Type and permissions. 0100000 marks the inode as in use, and 010000 the file as large.
        i_mode: V6Mode,
        /// How many directory entries point to this inode.
        i_nlink: u8,
        /// The owner. One byte allows only 256 users.
        i_uid: u8,
        /// The file's group.
        i_gid: u8,
        /// The length in bytes. The manual splits it into a high byte, i_size0, and i_size1.
        i_size: Size24,
        /// A small file's eight data blocks. A large file has seven indirect blocks, then a double.
        i_addr: [Block16; 8] => with(|node| annotate_addresses(node, i_mode.kind(), i_mode.tree().levels)),
        /// When the file was last read.
        i_atime: Time,
        /// When the file or its inode last changed.
        i_mtime: Time,
    }

    /// An inode of Venix: that of V6, but each time has its low word first.
    pub struct InodeVenix as "inode-venix" {
        /// Those of V6.
        fields: InodeV6 => with(show_times_low_word_first).flatten(),
    }

    /// An indirect block of V5 and V6: 256 block numbers.
    pub struct IndirectV6 as "indirect-v6" {
        /// A data block, or an indirect block one level down. 0 is a hole.
        addr: Vec<Block16> [REST],
    }
}

pub const SMALL_TREE: AddressTree = AddressTree {
    addresses: InodeV6::i_addr,
    more_addresses: None,
    levels: &[0; 8],
    indirect: IndirectV6::LAYOUT,
    slots: IndirectV6::addr,
};
pub const LARGE_TREE: AddressTree = AddressTree { levels: &[1, 1, 1, 1, 1, 1, 1, 2], ..SMALL_TREE };

/// Converts a time between the PDP-11's order and that of Venix, in either direction.
pub fn swap_words(time: u32) -> u32 {
    time.rotate_left(16)
}

/// Describes the times in a structure of V6 as Venix stores them.
pub(super) fn show_times_low_word_first(structure: &mut Node) {
    for field in &mut structure.children {
        if let Value::Number(time) = &mut field.value
            && (time.kind, time.order) == (FieldKind::Time, ByteOrder::Pdp)
        {
            (time.raw, time.order) = (swap_words(time.raw as u32).into(), ByteOrder::Little);
        }
    }
}

impl V6Mode {
    pub fn kind(self) -> Kind {
        let known = KINDS.iter().find(|(_, bits)| *bits == self.0 & TYPE_MASK);
        known.filter(|_| self.0 & ALLOCATED != 0).map_or(Kind::Free, |(kind, _)| *kind)
    }

    pub fn tree(self) -> &'static AddressTree {
        if self.0 & LARGE == 0 { &SMALL_TREE } else { &LARGE_TREE }
    }
}

impl InodeV6 {
    /// `blank`, with the values of this inode filled in.
    pub fn fill_in(&self, blank: Inode) -> Inode {
        let (kind, changed) = (self.i_mode.kind(), self.i_mtime.0.into());
        Inode {
            kind,
            permissions: self.i_mode.0 & PERMISSIONS,
            links: self.i_nlink.into(),
            uid: self.i_uid.into(),
            gid: self.i_gid.into(),
            size: self.i_size.0.into(),
            atime: self.i_atime.0.into(),
            mtime: changed,
            ctime: changed,
            device: kind.is_device().then(|| split_device(self.i_addr[0].0.into())),
            ..blank
        }
    }

    /// Takes all but the addresses from `inode`. Owners past 255 become 255.
    pub fn take_from(&mut self, inode: &Inode) -> Result<()> {
        const BLOCK_SIZE: u64 = 512;
        let is_large = match self.i_mode.kind() {
            // A cleared mode has lost the flag, which the size then gives back.
            Kind::Free => inode.size > SMALL_TREE.max_file_size(BLOCK_SIZE),
            _ => self.i_mode.0 & LARGE != 0,
        };
        let flags = ALLOCATED | if is_large { LARGE } else { 0 };
        self.i_mode = V6Mode(match KINDS.iter().find(|(kind, _)| *kind == inode.kind) {
            Some((_, bits)) => flags | bits | inode.permissions,
            None if inode.kind == Kind::Free => 0,
            None => return Err(fail!("V6 can't hold a {}", inode.kind.name())),
        });
        self.i_nlink = u8::try_from(inode.links).map_err(|_| {
            fail!("V6 can't store {} as a link count; the maximum is 255", inode.links)
        })?;
        [self.i_uid, self.i_gid] =
            [inode.uid, inode.gid].map(|id| id.try_into().unwrap_or(u8::MAX));
        self.i_size = Size24(inode.size as u32);
        (self.i_atime, self.i_mtime) = (Time(inode.atime as u32), Time(inode.mtime as u32));
        Ok(())
    }
}
