//! The table of variants. All that tells one from another is here.

use super::inode::{self, InodeStyle};
use super::superblock::{Fblk, Filsys, FilsysBsd};
use crate::layout::{Layout, Order, Record};
use crate::volume::{Format, Kind};

pub struct Variant {
    pub format: Format,
    pub order: Order,
    pub block_size: u64,
    /// Bytes from the volume's start.
    pub superblock_at: u64,
    pub superblock: &'static Layout,
    pub chain_block: &'static Layout,
    pub inode: &'static InodeStyle,
    /// The kinds of file that the system can make, beyond files, directories and devices.
    pub further_kinds: &'static [Kind],
    /// Whether the system keeps s_tfree and s_tinode up to date.
    pub keeps_totals: bool,
}

const ALL_WORKS: &str = "read, edit, change files, check, mkfs";

const V7: Variant = Variant {
    format: Format {
        name: "v7",
        family: "v7",
        title: "V7 (PDP-11)",
        works: ALL_WORKS,
        verified: "a real disk, and V7's own icheck and dcheck",
    },
    order: Order::Pdp,
    block_size: 512,
    superblock_at: 512,
    superblock: Filsys::LAYOUT,
    chain_block: Fblk::LAYOUT,
    inode: &inode::THIRTEEN_ADDRESSES,
    further_kinds: &[],
    keeps_totals: false,
};

/// In the order that settles a tie.
pub static VARIANTS: &[Variant] = &[
    V7,
    Variant {
        format: Format {
            name: "bsd29",
            title: "2.9BSD",
            verified: "a real disk, and 2.9BSD's own fsck",
            ..V7.format
        },
        block_size: 1024,
        superblock_at: 1024,
        superblock: FilsysBsd::LAYOUT,
        inode: &inode::SEVEN_ADDRESSES,
        keeps_totals: true,
        ..V7
    },
];

impl Variant {
    pub fn of(format: &Format) -> &'static Self {
        VARIANTS.iter().find(|variant| variant.format == *format).unwrap_or(&VARIANTS[0])
    }

    pub fn inode_size(&self) -> u64 {
        self.inode.fields.layout.size as u64
    }

    pub fn can_hold(&self, kind: Kind) -> bool {
        matches!(kind, Kind::Regular | Kind::Directory)
            || kind.is_device()
            || self.further_kinds.contains(&kind)
    }
}
