//! The 64-byte inode, in each of its forms.

use crate::formats::common::{AddressTree, annotate_addresses};
use crate::layout::{
    Block24, Block32, ByteOrder, Bytes, Field, FieldKind, Hex16, ModeTypes, Node, Record, Short,
    Size32, Time, UNIX_TYPES, layout, numbers,
};
use crate::volume::Kind;

const MULTIPLEXED_CHARACTER: u16 = 0o030000;
const MULTIPLEXED_BLOCK: u16 = 0o070000;
const XENIX_NAMED: u16 = 0o050000;

const TYPES: ModeTypes = UNIX_TYPES.extended(&[
    (MULTIPLEXED_CHARACTER as u64, 'c', "multiplexed character device"),
    (MULTIPLEXED_BLOCK as u64, 'b', "multiplexed block device"),
    (XENIX_NAMED as u64, 's', "Xenix semaphore or shared data"),
]);

numbers! {
    pub struct V7Mode(u16; 2) = FieldKind::Mode(&TYPES);
}

impl V7Mode {
    pub fn is_xenix_named(self) -> bool {
        self.0 & TYPES.mask as u16 == XENIX_NAMED
    }
}

/// A Coherent pipe keeps counters where the indirect addresses would be.
pub const PIPE_ADDRESSES: usize = 10;
pub const DEVICE_NUMBER: FieldKind = FieldKind::Device { minor_bits: 8 };

pub const SEVEN: &[u8] = &[0, 0, 0, 0, 1, 2, 3];

layout! {
    /// The fields of an inode that come before its addresses.
    pub struct InodeHead as "dinode-head" {
        /// The file's type and permissions. 0 means that the inode is free.
        di_mode: V7Mode,
        /// How many directory entries point to this inode, including "." and "..".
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

    /// An inode: everything about one file except its name.
    pub struct Dinode as "dinode" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Ten data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block24; 13] => with(|node| label_addresses(node, head.di_mode, AddressTree::THIRTEEN)),
        /// The byte left over after thirteen 3-byte addresses in a 40-byte field.
        di_spare: Bytes<1>,
        /// Its times.
        times: InodeTimes => flatten(),
    }

    /// An inode of 2.9BSD with 1K blocks: everything about one file except its name.
    pub struct DinodeSeven as "dinode-bsd29" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Four data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block24; 7] => with(|node| label_addresses(node, head.di_mode, SEVEN)),
        /// The space left over after seven 3-byte addresses in a 40-byte field.
        di_spare: Bytes<19>,
        /// Its times.
        times: InodeTimes => flatten(),
    }

    /// An inode of 2.11BSD, whose addresses have 32 bits.
    pub struct DinodeBsd211 as "dinode-bsd211" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Four data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block32; 7] => with(|node| label_addresses(node, head.di_mode, SEVEN)),
        /// Reserved for later versions.
        di_reserved: Bytes<10>,
        /// The flags that chflags sets, such as immutable and append-only.
        di_flags: Hex16,
        /// Its times.
        times: InodeTimes => flatten(),
    }

    /// A Coherent inode. Devices and pipes use the space of the addresses for other data.
    pub struct DinodeCoherent as "dinode-coherent" {
        /// Type, owner and size.
        head: InodeHead => flatten(),
        /// Ten data blocks, then a single, a double and a triple indirect block. 0 is a hole.
        di_addr: [Block24; 13] => with(|node| label_coherent(node, head.di_mode, di_addr)),
        /// The byte left over after the addresses.
        di_spare: Bytes<1>,
        /// Its times.
        times: InodeTimes => flatten(),
    }

    /// What a Coherent device has in place of addresses.
    pub struct CoherentDevice as "dinode-coherent-device" {
        /// Which driver serves the device, and which of its units this is.
        di_rdev: u16 => kind(DEVICE_NUMBER),
        /// Leftover bytes from the kernel's memory.
        di_rest: Bytes<37> => stale_if(true),
    }
}

fn label_coherent(addresses: &mut Node, mode: V7Mode, stored: &[Block24; 13]) {
    if kind_of(mode).is_device() {
        let mut bytes = [0; CoherentDevice::SIZE];
        for (address, room) in stored.iter().zip(bytes.chunks_mut(Block24::SIZE)) {
            ByteOrder::Pdp.encode(address.0.into(), room);
        }
        let device = CoherentDevice::LAYOUT.describe(&bytes, addresses.offset, ByteOrder::Pdp);
        return addresses.adopt(device.children);
    }
    if kind_of(mode) == Kind::Fifo {
        for counters in &mut addresses.children[PIPE_ADDRESSES..] {
            counters.set_kind(FieldKind::Hex);
            counters.doc = "A pipe keeps three 16-bit counters where its indirect blocks would be.";
        }
    }
    label_addresses(addresses, mode, AddressTree::THIRTEEN);
}

fn label_addresses(addresses: &mut Node, mode: V7Mode, levels: &[u8]) {
    annotate_addresses(addresses, kind_of(mode), levels);
}

pub fn kind_of(mode: V7Mode) -> Kind {
    match mode.0 & TYPES.mask as u16 {
        MULTIPLEXED_CHARACTER => Kind::CharacterDevice,
        MULTIPLEXED_BLOCK => Kind::BlockDevice,
        _ => Kind::of_mode(mode.0),
    }
}

/// Major and minor.
pub fn split_device(number: u64) -> (u32, u32) {
    ((number >> 8 & 0xff) as u32, (number & 0xff) as u32)
}
