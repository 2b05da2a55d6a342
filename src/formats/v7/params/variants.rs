//! The table of variants. Every difference between them is stated here.

use super::inode::{self, InodeFormat};
use super::{FIRST_INODE_BLOCK, Params, Sizes};
use crate::formats::common::ChunkedDirectory;
use crate::formats::v7::layouts::{
    Fblk, FblkCoherent, FblkV6, FblkWide, FblkXenix, Filsys, Filsys3b1, FilsysAligned, FilsysBsd,
    FilsysBsd211, FilsysCoherent, FilsysSys3, FilsysSys3Aligned, FilsysSysv, FilsysSysvAligned,
    FilsysV6, FilsysVenix, FilsysXenix, FilsysXenix3, LONG_DIRECTORY, Labels, SYSTEM_V_MAGIC,
    TailBsd, XENIX_MAGIC,
};
use crate::layout::c::Abi;
use crate::layout::{ByteOrder, FieldDef, IndexedLayout, Record};
use crate::volume::{Format, Kind};

/// One system's version of the file system.
pub struct Variant {
    pub format: Format,
    pub order: ByteOrder,
    /// The usual one first.
    pub block_sizes: &'static [u64],
    /// Bytes from the volume's start.
    pub superblock_at: u64,
    pub superblock: &'static IndexedLayout,
    /// The usual one first. A 68000's compiler may make the count 16 or 32 bits wide.
    pub chain_blocks: &'static [&'static IndexedLayout],
    pub inode: &'static InodeFormat,
    /// `None` for V7's entries of 16 bytes.
    pub long_directory: Option<ChunkedDirectory>,
    pub magic: Option<u64>,
    /// Fields of the superblock, and text that they usually start with.
    pub usual_labels: &'static [(FieldDef, &'static str)],
    /// The kinds of file that the system can make, beyond files, directories and devices.
    pub extra_kinds: &'static [Kind],
    /// Whether the system keeps s_tfree and s_tinode up to date.
    pub keeps_totals: bool,
    /// Whether the system is known to compare all 14 bytes of a name, even those after a NUL.
    pub compares_padding: bool,
    /// Whether s_isize counts the blocks of inodes, rather than naming the first data block.
    pub isize_is_a_count: bool,
    pub max_blocks: u64,
}

const fn format(name: &'static str, title: &'static str, verified: &'static str) -> Format {
    Format { name, family: "v7", title, works: "read, edit, change files, check, mkfs", verified }
}

const REAL: &str = "a real disk";
const REAL_AND_LINUX: &str = "a real disk, and Linux's sysv driver";
const ONLY_LINUX: &str = "no real disk; Linux's sysv driver reads what mkfs makes";
const NO_REAL_DISK: &str = "no real disk";

const WIDE: &[&IndexedLayout] = &[FblkWide::INDEXED];
const NARROW_OR_WIDE: &[&IndexedLayout] = &[Fblk::INDEXED, FblkWide::INDEXED];
const WIDE_OR_NARROW: &[&IndexedLayout] = &[FblkWide::INDEXED, Fblk::INDEXED];

const V7: Variant = Variant {
    format: format("v7", "V7 (PDP-11)", "a real disk, and V7's own icheck and dcheck"),
    order: ByteOrder::Pdp,
    block_sizes: &[512],
    superblock_at: 512,
    superblock: Filsys::INDEXED,
    chain_blocks: &[Fblk::INDEXED],
    inode: &inode::V7,
    long_directory: None,
    magic: None,
    usual_labels: &[],
    extra_kinds: &[],
    keeps_totals: false,
    compares_padding: true,
    isize_is_a_count: false,
    // Inodes have 24 bits for an address.
    max_blocks: 1 << 24,
};

/// Vendors added named pipes to their ports of V7.
const V7_PORT: Variant = Variant { extra_kinds: &[Kind::Fifo], compares_padding: false, ..V7 };

const V6: Variant = Variant {
    format: format("v6", "V5 or V6", "real disks of V6, LSX and Micronix, and a tape of V4"),
    superblock: FilsysV6::INDEXED,
    chain_blocks: &[FblkV6::INDEXED],
    inode: &inode::V6,
    isize_is_a_count: true,
    max_blocks: u16::MAX as u64,
    ..V7
};

const BSD29: Variant = Variant {
    format: format("bsd29", "2.9BSD", "a real disk, and 2.9BSD's own fsck"),
    block_sizes: &[1024],
    superblock_at: 1024,
    superblock: FilsysBsd::INDEXED,
    inode: &inode::BSD29,
    keeps_totals: true,
    ..V7
};

const SYS3: Variant = Variant {
    format: format("sys3", "System III (PDP-11)", NO_REAL_DISK),
    superblock: FilsysSys3::INDEXED,
    keeps_totals: true,
    ..V7_PORT
};

const SYSV: Variant = Variant {
    format: format("sysv", "System V (386)", REAL_AND_LINUX),
    order: ByteOrder::Little,
    block_sizes: &[1024, 512, 2048],
    superblock: FilsysSysvAligned::INDEXED,
    chain_blocks: WIDE,
    inode: &inode::SYSTEM_V,
    magic: Some(SYSTEM_V_MAGIC),
    extra_kinds: &[Kind::Fifo, Kind::Symlink],
    ..SYS3
};

const XENIX3: Variant = Variant {
    format: format("xenix3-le2", "Xenix 3 (8086)", NO_REAL_DISK),
    order: ByteOrder::Little,
    block_sizes: &[512, 1024],
    superblock: FilsysXenix3::INDEXED,
    inode: &inode::XENIX,
    magic: Some(XENIX_MAGIC),
    ..SYS3
};

/// When two score alike, the earlier wins. A suffix gives the byte order, and how longs are aligned.
pub static VARIANTS: &[Variant] = &[
    V7,
    BSD29,
    Variant {
        format: format("bsd211", "2.11BSD", REAL),
        superblock: FilsysBsd211::INDEXED,
        inode: &inode::BSD211,
        long_directory: Some(LONG_DIRECTORY),
        extra_kinds: &[Kind::Symlink, Kind::Socket],
        ..BSD29
    },
    V6,
    Variant {
        format: format("venix", "Venix", "real floppies of Venix/86, from a PC and a Rainbow"),
        superblock: FilsysVenix::INDEXED,
        inode: &inode::VENIX,
        ..V6
    },
    Variant {
        format: format("coherent", "Coherent", REAL_AND_LINUX),
        superblock: FilsysCoherent::INDEXED,
        chain_blocks: &[FblkCoherent::INDEXED],
        inode: &inode::COHERENT,
        usual_labels: &[(Labels::s_fname, "noname"), (Labels::s_fpack, "nopack")],
        ..SYS3
    },
    SYS3,
    Variant {
        format: format("bsd29-512", "2.9BSD (512)", NO_REAL_DISK),
        superblock: FilsysBsd::INDEXED,
        usual_labels: &[(TailBsd::s_fsmnt, "/")],
        keeps_totals: true,
        ..V7
    },
    Variant {
        format: format("v7-be2", "V7 (68000, Z8000)", REAL),
        order: ByteOrder::Big,
        chain_blocks: NARROW_OR_WIDE,
        ..V7_PORT
    },
    Variant {
        format: format("v7-le4", "32V or V7/x86", "a real disk of V7/x86"),
        order: ByteOrder::Little,
        superblock: FilsysAligned::INDEXED,
        chain_blocks: WIDE,
        ..V7_PORT
    },
    Variant {
        format: format("v7-le2", "V7 (8086)", NO_REAL_DISK),
        order: ByteOrder::Little,
        ..V7_PORT
    },
    Variant {
        format: format("v7-be4", "V7 (big-endian)", NO_REAL_DISK),
        order: ByteOrder::Big,
        superblock: FilsysAligned::INDEXED,
        chain_blocks: WIDE,
        ..V7_PORT
    },
    Variant {
        format: format("sys3-le4", "System III (VAX)", NO_REAL_DISK),
        order: ByteOrder::Little,
        superblock: FilsysSys3Aligned::INDEXED,
        chain_blocks: WIDE,
        ..SYS3
    },
    Variant {
        format: format("sys3-le2", "System III (8086)", NO_REAL_DISK),
        order: ByteOrder::Little,
        ..SYS3
    },
    Variant {
        format: format("sys3-be2", "System III (68000)", NO_REAL_DISK),
        order: ByteOrder::Big,
        chain_blocks: WIDE_OR_NARROW,
        ..SYS3
    },
    Variant {
        format: format("xenix", "SCO Xenix", REAL_AND_LINUX),
        block_sizes: &[1024],
        superblock_at: 1024,
        superblock: FilsysXenix::INDEXED,
        chain_blocks: &[FblkXenix::INDEXED],
        ..XENIX3
    },
    SYSV,
    Variant {
        format: format("sysv-le2", "System V (286)", NO_REAL_DISK),
        superblock: FilsysSysv::INDEXED,
        chain_blocks: NARROW_OR_WIDE,
        ..SYSV
    },
    Variant {
        format: format("sysv-be4", "System V (3B2)", ONLY_LINUX),
        order: ByteOrder::Big,
        ..SYSV
    },
    Variant {
        format: format("sysv-be2", "System V (68000)", "real floppies of the Morrow Tricep"),
        order: ByteOrder::Big,
        superblock: FilsysSysv::INDEXED,
        chain_blocks: WIDE_OR_NARROW,
        ..SYSV
    },
    Variant {
        format: format("sysv-3b1", "System V (3B1)", REAL),
        order: ByteOrder::Big,
        block_sizes: &[1024, 512],
        superblock: Filsys3b1::INDEXED,
        chain_blocks: WIDE_OR_NARROW,
        ..SYSV
    },
    XENIX3,
    Variant {
        format: format("xenix3-be2", "Xenix 3 (68000)", NO_REAL_DISK),
        order: ByteOrder::Big,
        chain_blocks: NARROW_OR_WIDE,
        ..XENIX3
    },
];

impl Variant {
    pub fn of(format: &Format) -> &'static Self {
        VARIANTS.iter().find(|variant| variant.format == *format).unwrap_or(&VARIANTS[0])
    }

    /// The superblock starts with a short and a long, and so shows how longs are aligned.
    pub fn abi(&self) -> Abi {
        let is_aligned = self.superblock.field_def("s_fsize").is_some_and(|it| it.offset == 4);
        match (self.order, is_aligned) {
            (ByteOrder::Pdp, _) => Abi::PDP11,
            (ByteOrder::Little, false) => Abi::I286,
            (ByteOrder::Little, true) => Abi::I386,
            (ByteOrder::Big, false) => Abi::M68K,
            (ByteOrder::Big, true) => Abi::WE32K,
        }
    }

    pub fn can_hold(&self, kind: Kind) -> bool {
        matches!(kind, Kind::Regular | Kind::Directory)
            || kind.is_device()
            || self.extra_kinds.contains(&kind)
    }

    pub fn allows(&self, sizes: Sizes) -> bool {
        (FIRST_INODE_BLOCK + 1..sizes.blocks).contains(&sizes.first_data_block)
            && sizes.blocks <= self.max_blocks
    }

    /// Each block size and form of chain block that it allows, the usual ones first.
    pub fn all_params(&'static self, start: u64) -> impl Iterator<Item = Params> {
        self.block_sizes.iter().flat_map(move |&block_size| {
            let with = move |&chain_block| Params { variant: self, start, block_size, chain_block };
            self.chain_blocks.iter().map(with)
        })
    }
}
