//! The three generations of the format, and the vendors that changed it.

use crate::formats::ffs::layouts::{
    Cg, DI_SIZE, Dinode, OldCg, OldDinode, OldSuper, Super, Svr4Spare,
};
use crate::layout::{FieldDef, Layout, Record};
use crate::volume::{Format, InodeFields};

/// Which kinds of group and inode a volume has. Byte order, sector size and cluster maps vary apart
/// from this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Generation {
    /// New groups, and the inodes and directories of 4.4BSD.
    Bsd44,
    /// New groups, old inodes.
    Tahoe,
    /// Old groups, old inodes.
    Bsd42,
}

const fn format(name: &'static str, title: &'static str, verified: &'static str) -> Format {
    Format { name, family: "ffs", title, works: "read, edit, change files, check, mkfs", verified }
}

static FORMATS: [Format; 3] = [
    format("ffs", "FFS (4.4BSD)", "disks of OpenBSD and Rhapsody, and OpenBSD's fsck and kernel"),
    format("ffs-tahoe", "FFS (Tahoe)", "disks of 4.3BSD-Quasijarus, and its fsck and kernel"),
    format("ffs-42", "FFS (4.2BSD)", "disks of 4.3BSD, SunOS 2 and NeXTSTEP, and 4.3BSD's fsck"),
];

static INODE: InodeFields = InodeFields {
    layout: Dinode::INDEXED,
    mode: Dinode::di_mode,
    links: Dinode::di_nlink,
    owners: [Dinode::di_uid, Dinode::di_gid],
    size: DI_SIZE,
    parent: None,
};
static OLD_INODE: InodeFields = InodeFields {
    layout: OldDinode::INDEXED,
    owners: [OldDinode::di_uid, OldDinode::di_gid],
    ..INODE
};
/// For an old inode in which SVR4 has marked its wide fields as the true ones.
pub static SVR4_INODE: InodeFields = InodeFields {
    mode: OldDinode::di_spare.part(Svr4Spare::ic_mode),
    owners: [
        OldDinode::di_spare.part(Svr4Spare::ic_uid),
        OldDinode::di_spare.part(Svr4Spare::ic_gid),
    ],
    ..OLD_INODE
};

impl Generation {
    pub const ALL: [Self; 3] = [Self::Bsd44, Self::Tahoe, Self::Bsd42];

    pub fn of(format: &Format) -> Self {
        Self::ALL.into_iter().find(|known| known.format() == format).unwrap_or(Self::Bsd44)
    }

    pub fn format(self) -> &'static Format {
        &FORMATS[self as usize]
    }

    pub fn has_old_groups(self) -> bool {
        self == Self::Bsd42
    }

    #[inline]
    pub fn has_old_inodes(self) -> bool {
        self != Self::Bsd44
    }

    pub fn group_magic(self) -> FieldDef {
        if self.has_old_groups() { OldCg::cg_magic } else { Cg::cg_magic }
    }

    pub fn superblock(self) -> &'static Layout {
        if self.has_old_groups() { OldSuper::LAYOUT } else { Super::LAYOUT }
    }

    #[inline]
    pub fn inode(self) -> &'static InodeFields {
        if self.has_old_inodes() { &OLD_INODE } else { &INODE }
    }
}

/// A system whose volumes differ from Berkeley's. None has been tried on a real disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vendor {
    /// SunOS 4 with old groups.
    SunOs,
    /// Their superblocks look alike.
    SunOsOrSolaris,
    Svr4OrSolaris,
    HpUx {
        has_long_names: bool,
    },
}

impl Vendor {
    pub fn name(self) -> &'static str {
        match self {
            Self::SunOs => "SunOS 4",
            Self::SunOsOrSolaris => "SunOS 4.1 or Solaris",
            Self::Svr4OrSolaris => "SVR4 or Solaris",
            Self::HpUx { .. } => "HP-UX",
        }
    }

    pub fn may_be_solaris(self) -> bool {
        matches!(self, Self::SunOsOrSolaris | Self::Svr4OrSolaris)
    }

    /// What it may keep that changing files would break.
    pub fn obstacle(self) -> Option<&'static str> {
        match self {
            Self::SunOs => None,
            Self::SunOsOrSolaris => Some("a log, access control lists and 32-bit owners"),
            Self::Svr4OrSolaris => Some("a second copy of each mode and owner, and paired inodes"),
            Self::HpUx { .. } => Some("access control lists and directory entries of a fixed size"),
        }
    }
}
