//! Reads and writes inodes, whatever their form.

use crate::formats::common::AddressTree;
use crate::formats::v7::layouts::{
    CoherentDevice, Dinode, DinodeBsd211, DinodeCoherent, DinodeSeven, InodeHead, InodeTimes,
    InodeV6, InodeVenix, LARGE_TREE, PIPE_ADDRESSES, SEVEN, V6Mode, V7Mode, kind_of, split_device,
    swap_words,
};
use crate::image::Image;
use crate::layout::{ByteOrder, FieldLocation, Record, Short, Size32, Time};
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Inode, InodeFields, Kind, Role};

/// The nameless file that owns the bad blocks. V6 has none.
pub const BAD_BLOCK_INODE: u64 = 1;

/// Whose rules give an inode's bytes their meaning.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InodeRules {
    V7,
    /// The inode has 32 bytes and other fields: see [`InodeV6`].
    V6,
    /// Devices and pipes have their own fields, and the root has one extra link.
    Coherent,
    /// Device numbers may be wide.
    SystemV,
    /// Semaphores and shared data have names.
    Xenix,
}

/// One form of inode.
pub struct InodeFormat {
    pub fields: InodeFields,
    /// How the largest files reach their blocks.
    pub tree: AddressTree,
    pub rules: InodeRules,
    /// Whether times, here and in the superblock, have their two words swapped from V6's order.
    pub swaps_time_words: bool,
}

const fn format<T: Record>(tree: AddressTree, rules: InodeRules) -> InodeFormat {
    let (mode, links, size) = match rules {
        InodeRules::V6 => (InodeV6::i_mode, InodeV6::i_nlink, InodeV6::i_size),
        _ => (InodeHead::di_mode, InodeHead::di_nlink, InodeHead::di_size),
    };
    let owners = match rules {
        InodeRules::V6 => [InodeV6::i_uid, InodeV6::i_gid],
        _ => [InodeHead::di_uid, InodeHead::di_gid],
    };
    let fields = InodeFields { layout: T::INDEXED, mode, links, owners, size, parent: None };
    InodeFormat { fields, tree, rules, swaps_time_words: false }
}

const THIRTEEN: AddressTree = AddressTree::new(Dinode::di_addr, AddressTree::THIRTEEN);
const PIPE: AddressTree =
    AddressTree::new(Dinode::di_addr, AddressTree::THIRTEEN.split_at(PIPE_ADDRESSES).0);

pub static V7: InodeFormat = format::<Dinode>(THIRTEEN, InodeRules::V7);
pub static SYSTEM_V: InodeFormat = format::<Dinode>(THIRTEEN, InodeRules::SystemV);
pub static XENIX: InodeFormat = format::<Dinode>(THIRTEEN, InodeRules::Xenix);
pub static COHERENT: InodeFormat = format::<DinodeCoherent>(THIRTEEN, InodeRules::Coherent);
pub static V6: InodeFormat = format::<InodeV6>(LARGE_TREE, InodeRules::V6);
pub static VENIX: InodeFormat =
    InodeFormat { swaps_time_words: true, ..format::<InodeVenix>(LARGE_TREE, InodeRules::V6) };
pub static BSD29: InodeFormat =
    format::<DinodeSeven>(AddressTree::new(DinodeSeven::di_addr, SEVEN), InodeRules::V7);
pub static BSD211: InodeFormat =
    format::<DinodeBsd211>(AddressTree::new(DinodeBsd211::di_addr, SEVEN), InodeRules::V7);

fn number_at(bytes: &[u8], location: FieldLocation, order: ByteOrder) -> u64 {
    order.decode(&bytes[location.offset as usize..][..location.size])
}

impl InodeFormat {
    pub fn size(&self) -> usize {
        self.fields.layout.size
    }

    pub fn root(&self) -> u64 {
        if self.rules == InodeRules::V6 { 1 } else { 2 }
    }

    /// Converts between a time and what its field holds in the volume's byte order, either way.
    pub fn convert_time(&self, time: u32) -> u32 {
        if self.swaps_time_words { swap_words(time) } else { time }
    }

    fn with_times_converted(&self, inode: InodeV6) -> InodeV6 {
        let [i_atime, i_mtime] =
            [inode.i_atime, inode.i_mtime].map(|time| Time(self.convert_time(time.0)));
        InodeV6 { i_atime, i_mtime, ..inode }
    }

    /// `bytes` are one whole inode.
    pub fn decode(
        &'static self,
        bytes: &[u8],
        order: ByteOrder,
        number: u64,
        offset: u64,
    ) -> Inode {
        let mut inode = self.decode_untimed(bytes, order, number, offset);
        // All the 64-byte forms have their head and their times in the same places.
        if self.rules != InodeRules::V6 {
            let times = InodeTimes::decode(&bytes[Dinode::times.offset..], order);
            (inode.atime, inode.mtime, inode.ctime) =
                (times.di_atime.0.into(), times.di_mtime.0.into(), times.di_ctime.0.into());
        }
        inode
    }

    /// As [`Self::decode`], but may leave the times 0. Detection reads many inodes without them.
    #[inline]
    pub fn decode_untimed(
        &'static self,
        bytes: &[u8],
        order: ByteOrder,
        number: u64,
        offset: u64,
    ) -> Inode {
        let blank = Inode {
            number,
            offset,
            kind: Kind::Free,
            role: if number < self.root() { Role::Reserved } else { Role::Ordinary },
            permissions: 0,
            links: 0,
            uid: 0,
            gid: 0,
            size: 0,
            atime: 0,
            mtime: 0,
            ctime: 0,
            device: None,
            parent: None,
            fields: &self.fields,
        };
        if self.rules == InodeRules::V6 {
            return self.with_times_converted(InodeV6::decode(bytes, order)).fill_in(blank);
        }
        let head = InodeHead::decode(bytes, order);
        let kind = self.kind_of(head.di_mode);
        Inode {
            kind,
            permissions: head.di_mode.0 & 0o7777,
            links: head.di_nlink.0.into(),
            uid: head.di_uid.0.into(),
            gid: head.di_gid.0.into(),
            size: head.di_size.0.into(),
            device: kind.is_device().then(|| self.device_in(bytes, order)),
            ..blank
        }
    }

    fn kind_of(&self, mode: V7Mode) -> Kind {
        // A socket is the nearest kind: a name for processes to meet at, with no blocks.
        if self.rules == InodeRules::Xenix && mode.is_xenix_named() {
            Kind::Socket
        } else {
            kind_of(mode)
        }
    }

    fn device_location(&self, inode_offset: u64) -> FieldLocation {
        match self.rules {
            InodeRules::Coherent => {
                self.tree.addresses.at(inode_offset).part(CoherentDevice::di_rdev)
            }
            _ => self.tree.addresses.element(inode_offset, 0),
        }
    }

    fn device_in(&self, bytes: &[u8], order: ByteOrder) -> (u32, u32) {
        let address = |index| number_at(bytes, self.tree.addresses.element(0, index), order) as u32;
        if self.rules == InodeRules::SystemV && address(1) & 1 != 0 {
            return (address(2), address(3));
        }
        split_device(number_at(bytes, self.device_location(0), order))
    }

    /// How an inode with this kind and stored mode reaches its blocks, if it has any.
    pub fn tree_for(&self, kind: Kind, mode: impl FnOnce() -> u64) -> Option<&AddressTree> {
        match (self.rules, kind) {
            (_, Kind::CharacterDevice | Kind::BlockDevice) | (InodeRules::Xenix, Kind::Socket) => {
                None
            }
            (InodeRules::Coherent, Kind::Fifo) => Some(&PIPE),
            (InodeRules::V6, _) => Some(V6Mode(mode() as u16).tree()),
            _ => Some(&self.tree),
        }
    }

    /// Stores all but the block addresses.
    pub fn write(&self, image: &mut Image, order: ByteOrder, inode: &Inode) -> Result<()> {
        if self.rules == InodeRules::V6 {
            let mut stored: InodeV6 = image.decode(inode.offset, order)?;
            stored.take_from(inode)?;
            return image.encode(inode.offset, order, &self.with_times_converted(stored));
        }
        let short = |value: u32, what| {
            u16::try_from(value)
                .map(Short)
                .map_err(|_| fail!("this format can't store {value} as {what}"))
        };
        let mode = image.decode::<InodeHead>(inode.offset, order)?.di_mode;
        let is_same_kind = self.kind_of(mode) == inode.kind;
        let type_bits = if is_same_kind { mode.0 & !0o7777 } else { inode.kind.mode_bits() };
        let head = InodeHead {
            di_mode: V7Mode(type_bits | inode.permissions),
            di_nlink: short(inode.links, "a link count")?,
            di_uid: short(inode.uid, "an owner")?,
            di_gid: short(inode.gid, "a group")?,
            di_size: Size32(inode.size as u32),
        };
        let [di_atime, di_mtime, di_ctime] =
            [inode.atime, inode.mtime, inode.ctime].map(|time| Time(time as u32));
        image.encode(inode.offset, order, &head)?;
        let times = InodeTimes { di_atime, di_mtime, di_ctime };
        image.encode(Dinode::times.at(inode.offset).offset, order, &times)
    }

    pub fn write_device(
        &self,
        image: &mut Image,
        order: ByteOrder,
        offset: u64,
        (major, minor): (u32, u32),
    ) -> Result<()> {
        if major > 0xff || minor > 0xff {
            return Err(fail!(
                "this format can't store device {major},{minor}; the maximum for each part is 255"
            ));
        }
        image.set_number(self.device_location(offset), order, (major << 8 | minor).into())
    }
}
