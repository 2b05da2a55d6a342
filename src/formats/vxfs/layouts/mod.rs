//! Every structure that a VxFS volume holds.

mod attribute;
mod device;
mod directory;
mod fileset;
mod inode;
mod log;
mod olt;
mod superblock;

pub use attribute::*;
pub use device::*;
pub use directory::*;
pub use fileset::*;
pub use inode::*;
pub use log::*;
pub use olt::*;
pub use superblock::*;

use crate::layout::{ByteOrder, FieldDef, FieldKind, Layout, Record, numbers};
use crate::volume::STRUCTURAL;

pub const SUPERBLOCK_MAGIC: u32 = 0xa501_fcf5;
pub const UNIT_MAGIC: u32 = 0xa502_fcf5;
pub const OLT_MAGIC: u32 = 0xa504_fcf5;
const IAU_MAGIC: u32 = 0xa505_fcf5;
pub const DEVICE_MAGIC: u32 = 0xa514_fcf5;

numbers! {
    pub struct Magic(u32; 4) = FieldKind::Magic(&[
        (SUPERBLOCK_MAGIC as u64, "superblock"),
        (UNIT_MAGIC as u64, "allocation unit"),
        (OLT_MAGIC as u64, "object location table"),
        (IAU_MAGIC as u64, "inode allocation unit"),
        (DEVICE_MAGIC as u64, "device file"),
        (0xa501_fcf6, "snapshot"),
    ]);
    /// An inode of the structural fileset.
    pub struct Structural(u32; 4) = FieldKind::Inode(STRUCTURAL);
}

impl Structural {
    pub fn number(self) -> u64 {
        STRUCTURAL + u64::from(self.0)
    }

    pub fn of(number: u64) -> Self {
        Self((number % STRUCTURAL) as u32)
    }
}

pub const WORD: usize = 4;

/// The rule behind every checksum here: the sum of 32-bit words.
pub fn sum(bytes: &[u8], order: ByteOrder) -> u64 {
    let words = bytes.chunks_exact(WORD).map(|word| order.decode(word) as u32);
    words.fold(0, u32::wrapping_add).into()
}

/// For a structure that ends in its checksum.
pub fn sum_before_last(bytes: &[u8], order: ByteOrder) -> u64 {
    sum(&bytes[..bytes.len().saturating_sub(WORD)], order)
}

/// For a structure with its checksum in the middle.
fn sum_without(bytes: &[u8], checksum: FieldDef, order: ByteOrder) -> u64 {
    let own = bytes.get(checksum.offset..checksum.offset + WORD).unwrap_or_default();
    (sum(bytes, order) as u32).wrapping_sub(order.decode(own) as u32).into()
}

pub fn all() -> Vec<&'static Layout> {
    vec![
        Superblock::LAYOUT,
        UnitHeader::LAYOUT,
        Summary::LAYOUT,
        ShortSummary::LAYOUT,
        OltHeader::LAYOUT,
        HeaderRecord::LAYOUT,
        UsageRecord::LAYOUT,
        ListRecord::LAYOUT,
        DeviceRecord::LAYOUT,
        FilesRecord::LAYOUT,
        FilesetHeader::LAYOUT,
        LongFilesetHeader::LAYOUT,
        IauHeader::LAYOUT,
        UsageTable::LAYOUT,
        LongUsageTable::LAYOUT,
        LinkCounts::LAYOUT,
        Device::LAYOUT,
        UnitStates::LAYOUT,
        Dinode::LAYOUT,
        Ext4::LAYOUT,
        HpExt4::LAYOUT,
        AddressExtent::LAYOUT,
        TypedExtent::LAYOUT,
        RemoteExtent::LAYOUT,
        ImmediateAttribute::LAYOUT,
        DirectAttribute::LAYOUT,
        AccessList::LAYOUT,
        OtherAttribute::LAYOUT,
        DirectoryHeader::LAYOUT,
        Direct::LAYOUT,
        LogRecord::LAYOUT,
        InodeChange::LAYOUT,
        NameChange::LAYOUT,
        LogSubject::LAYOUT,
        GroupDone::LAYOUT,
    ]
}

/// In every bitmap of this format, the first item of a byte is its high bit.
#[inline]
pub fn bit(bytes: &[u8], index: u64) -> bool {
    bytes.get((index / 8) as usize).is_some_and(|byte| byte & (0x80 >> (index % 8)) != 0)
}

#[inline]
pub fn set_bit(bytes: &mut [u8], index: u64, is_set: bool) {
    if let Some(byte) = bytes.get_mut((index / 8) as usize) {
        let mask = 0x80 >> (index % 8);
        *byte = if is_set { *byte | mask } else { *byte & !mask };
    }
}
