//! The inode, in each of its forms.

use crate::formats::classic::AddressTree;
use crate::image::Image;
use crate::layout::{
    Block24, Bytes, Meaning, ModeTypes, Node, Order, Record, Short, Size32, Time, layout, numbers,
};
use crate::support::{Result, fail};
use crate::volume::{Inode, InodeFields, Kind, Records, Role};

const MULTIPLEXED_CHARACTER: u16 = 0o030000;
const MULTIPLEXED_BLOCK: u16 = 0o070000;

const TYPES: ModeTypes = ModeTypes {
    mask: 0o170000,
    types: &[
        (0o100000, '-', "regular"),
        (0o040000, 'd', "directory"),
        (0o020000, 'c', "character device"),
        (0o060000, 'b', "block device"),
        (MULTIPLEXED_CHARACTER as u64, 'c', "multiplexed character device"),
        (MULTIPLEXED_BLOCK as u64, 'b', "multiplexed block device"),
        (0o010000, 'p', "FIFO"),
        (0o120000, 'l', "symbolic link"),
        (0o140000, 's', "socket"),
    ],
};

numbers! {
    pub struct V7Mode(u16; 2) = Meaning::Mode(&TYPES);
}

const SEVEN: &[u8] = &[0, 0, 0, 0, 1, 2, 3];

layout! {
    /// The fields of an inode that come before its addresses.
    pub struct InodeHead as "dinode-head" {
        /// The file's type and permissions. 0 means that the inode is free.
        di_mode: V7Mode,
        /// How many directory entries name this inode, counting "." and "..".
        di_nlink: Short,
        /// The user who owns the file.
        di_uid: Short,
        /// The group that the file belongs to.
        di_gid: Short,
        /// The file's length in bytes.
        di_size: Size32,
    }

    /// The times that end an inode.
    pub struct InodeTimes as "dinode-times" {
        /// When the file was last read.
        di_atime: Time,
        /// When the contents last changed.
        di_mtime: Time,
        /// When the inode itself last changed.
        di_ctime: Time,
    }

    /// An inode: all that is known of one file, except its name.
    pub struct Dinode as "dinode" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Ten data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block24; 13] => with(|node| label_addresses(node, head.di_mode, AddressTree::THIRTEEN)),
        /// The byte that thirteen 3-byte addresses leave of their 40.
        di_spare: Bytes<1>,
        /// Its times.
        times: InodeTimes => flatten(),
    }

    /// An inode of 2.9BSD with 1K blocks: all that is known of one file, except its name.
    pub struct DinodeSeven as "dinode-bsd29" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Four data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block24; 7] => with(|node| label_addresses(node, head.di_mode, SEVEN)),
        /// The room that seven 3-byte addresses leave of their 40 bytes.
        di_spare: Bytes<19>,
        /// Its times.
        times: InodeTimes => flatten(),
    }
}

fn label_addresses(addresses: &mut Node, mode: V7Mode, levels: &[u8]) {
    if kind_of(mode).is_device() {
        addresses.set_meaning(Meaning::Number);
        addresses.children[0].set_meaning(Meaning::Device { minor_bits: 8 });
        addresses.children[0].doc = "A device has no blocks. Its first address holds its number.";
        addresses.children[1..].iter_mut().for_each(Node::mark_stale);
        return;
    }
    const LEVEL_NAMES: [&str; 4] =
        ["data block", "single indirect block", "double indirect block", "triple indirect block"];
    for (address, level) in addresses.children.iter_mut().zip(levels) {
        if address.link().is_some() {
            LEVEL_NAMES[usize::from(*level)].clone_into(&mut address.note);
        }
    }
}

fn kind_of(mode: V7Mode) -> Kind {
    match mode.0 & TYPES.mask as u16 {
        MULTIPLEXED_CHARACTER => Kind::CharacterDevice,
        MULTIPLEXED_BLOCK => Kind::BlockDevice,
        _ => Kind::of_mode(mode.0),
    }
}

/// One form of inode.
pub struct InodeStyle {
    pub fields: InodeFields,
    pub tree: AddressTree,
}

const fn fields<T: Record>() -> InodeFields {
    InodeFields {
        layout: T::LAYOUT,
        mode: "di_mode",
        links: "di_nlink",
        size: "di_size",
        parent: None,
    }
}

pub static THIRTEEN_ADDRESSES: InodeStyle = InodeStyle {
    fields: fields::<Dinode>(),
    tree: AddressTree::new(Dinode::di_addr, AddressTree::THIRTEEN),
};

pub static SEVEN_ADDRESSES: InodeStyle = InodeStyle {
    fields: fields::<DinodeSeven>(),
    tree: AddressTree::new(DinodeSeven::di_addr, SEVEN),
};

/// It owns the bad blocks, and has no name.
pub const BAD_BLOCK_INODE: u64 = 1;

impl InodeStyle {
    /// Both forms have these fields in the same places.
    pub fn read(
        &'static self,
        image: &Image,
        order: Order,
        number: u64,
        offset: u64,
    ) -> Result<Inode> {
        let Dinode { head, di_addr, times, .. } = image.decode(offset, order)?;
        let (kind, device) = (kind_of(head.di_mode), di_addr[0].0);
        Ok(Inode {
            number,
            offset,
            kind,
            role: if number == BAD_BLOCK_INODE { Role::Reserved } else { Role::Ordinary },
            permissions: head.di_mode.0 & 0o7777,
            links: head.di_nlink.0.into(),
            uid: head.di_uid.0.into(),
            gid: head.di_gid.0.into(),
            size: head.di_size.0.into(),
            atime: times.di_atime.0.into(),
            mtime: times.di_mtime.0.into(),
            ctime: times.di_ctime.0.into(),
            device: kind.is_device().then_some((device >> 8 & 0xff, device & 0xff)),
            parent: None,
            fields: &self.fields,
        })
    }

    /// Stores all but the block addresses.
    pub fn write(&self, image: &mut Image, order: Order, inode: &Inode) -> Result<()> {
        let short = |value: u32, what| {
            u16::try_from(value)
                .map(Short)
                .map_err(|_| fail!("this format can't store {value} as {what}"))
        };
        let mut stored: Dinode = image.decode(inode.offset, order)?;
        let is_same_kind = kind_of(stored.head.di_mode) == inode.kind;
        let type_bits =
            if is_same_kind { stored.head.di_mode.0 & !0o7777 } else { inode.kind.mode_bits() };
        stored.head = InodeHead {
            di_mode: V7Mode(type_bits | inode.permissions),
            di_nlink: short(inode.links, "a link count")?,
            di_uid: short(inode.uid, "an owner")?,
            di_gid: short(inode.gid, "a group")?,
            di_size: Size32(inode.size as u32),
        };
        let [di_atime, di_mtime, di_ctime] =
            [inode.atime, inode.mtime, inode.ctime].map(|time| Time(time as u32));
        stored.times = InodeTimes { di_atime, di_mtime, di_ctime };
        image.encode(inode.offset, order, &stored)
    }

    pub fn write_device(
        &self,
        image: &mut Image,
        order: Order,
        offset: u64,
        device: (u32, u32),
    ) -> Result<()> {
        let (major, minor) = device;
        if major > 0xff || minor > 0xff {
            return Err(fail!(
                "this format can't store device {major},{minor}; each part ends at 255"
            ));
        }
        image.set_number(self.tree.addresses.element(offset, 0), order, (major << 8 | minor).into())
    }
}
