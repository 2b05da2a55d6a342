//! Every structure that a VxFS volume holds.

pub mod attribute;
pub mod directory;
pub mod fileset;
pub mod inode;
pub mod log;
pub mod olt;
pub mod superblock;

use crate::layout::{ByteOrder, FieldKind, Layout, Record, numbers};
use crate::volume::STRUCTURAL;

pub const SUPERBLOCK_MAGIC: u32 = 0xa501_fcf5;
pub const UNIT_MAGIC: u32 = 0xa502_fcf5;
pub const OLT_MAGIC: u32 = 0xa504_fcf5;
const IAU_MAGIC: u32 = 0xa505_fcf5;

numbers! {
    pub struct Magic(u32; 4) = FieldKind::Magic(&[
        (SUPERBLOCK_MAGIC as u64, "superblock"),
        (UNIT_MAGIC as u64, "allocation unit"),
        (OLT_MAGIC as u64, "object location table"),
        (IAU_MAGIC as u64, "inode allocation unit"),
        (0xa501_fcf6, "snapshot"),
    ]);
    /// An inode of the structural fileset.
    pub struct Structural(u32; 4) = FieldKind::Inode(STRUCTURAL);
}

impl Structural {
    pub fn number(self) -> u64 {
        STRUCTURAL + u64::from(self.0)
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

pub fn all() -> Vec<&'static Layout> {
    vec![
        superblock::Superblock::LAYOUT,
        superblock::UnitHeader::LAYOUT,
        superblock::Summary::LAYOUT,
        superblock::ShortSummary::LAYOUT,
        olt::OltHeader::LAYOUT,
        olt::HeaderRecord::LAYOUT,
        olt::UsageRecord::LAYOUT,
        olt::ListRecord::LAYOUT,
        olt::DeviceRecord::LAYOUT,
        olt::FilesRecord::LAYOUT,
        fileset::FilesetHeader::LAYOUT,
        fileset::LongFilesetHeader::LAYOUT,
        fileset::IauHeader::LAYOUT,
        fileset::UsageTable::LAYOUT,
        fileset::LinkCounts::LAYOUT,
        inode::Dinode::LAYOUT,
        inode::Ext4::LAYOUT,
        inode::HpExt4::LAYOUT,
        inode::AddressExtent::LAYOUT,
        inode::TypedExtent::LAYOUT,
        inode::RemoteExtent::LAYOUT,
        attribute::ImmediateAttribute::LAYOUT,
        attribute::DirectAttribute::LAYOUT,
        attribute::AccessList::LAYOUT,
        attribute::OtherAttribute::LAYOUT,
        directory::DirectoryHeader::LAYOUT,
        directory::Direct::LAYOUT,
        log::LogRecord::LAYOUT,
    ]
}
