//! The two formats that share the name EFS, and the limits in which they differ.

use crate::formats::efs::layouts::{
    Dinode, Dinode1987, GROWN_MAGIC, IRIX_MAGIC, InodeHead, MAGIC_1987, MARK_2_MAGIC,
    MAX_EXTENT_LEN, Super1987, SuperIrix,
};
use crate::layout::{FieldDef, IndexedLayout, Record};
use crate::volume::{Format, InodeFields};

/// Which of the two formats a volume has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Irix,
    /// The IRIS 2000 and 3000 of 1987.
    Iris,
}

static IRIX: Format = Format {
    name: "efs",
    family: "efs",
    title: "EFS (IRIX)",
    works: "read, edit, change files, check, mkfs",
    verified: "volumes from SGI's formatter, a real volume header, and Linux's efs driver",
};

static IRIS: Format = Format {
    name: "efs-1987",
    family: "efs",
    title: "EFS (1987)",
    works: "read, edit, change files, check, mkfs",
    verified: "volumes from SGI's formatter; no disk from a running system",
};

const fn fields(layout: &'static IndexedLayout) -> InodeFields {
    let (mode, links, size) = (InodeHead::di_mode, InodeHead::di_nlink, InodeHead::di_size);
    let owners = [InodeHead::di_uid, InodeHead::di_gid];
    InodeFields { layout, mode, links, owners, size, parent: None }
}

static IRIX_INODE: InodeFields = fields(Dinode::INDEXED);
static IRIS_INODE: InodeFields = fields(Dinode1987::INDEXED);

impl Variant {
    pub const ALL: [Self; 2] = [Self::Irix, Self::Iris];

    pub fn of(format: &Format) -> Self {
        if format.name == IRIS.name { Self::Iris } else { Self::Irix }
    }

    /// Chooses between two values by variant.
    #[inline]
    pub fn pick<T>(self, irix: T, iris: T) -> T {
        if self == Self::Irix { irix } else { iris }
    }

    pub fn format(self) -> &'static Format {
        self.pick(&IRIX, &IRIS)
    }

    pub fn superblock(self) -> &'static IndexedLayout {
        self.pick(SuperIrix::INDEXED, Super1987::INDEXED)
    }

    pub fn inode(self) -> &'static InodeFields {
        self.pick(&IRIX_INODE, &IRIS_INODE)
    }

    pub fn magic_field(self) -> FieldDef {
        self.pick(SuperIrix::fs_magic, Super1987::fs_magic)
    }

    /// The magic numbers, the usual one first.
    pub fn magics(self) -> [u32; 2] {
        self.pick([IRIX_MAGIC, GROWN_MAGIC], [MAGIC_1987, MARK_2_MAGIC])
    }

    pub fn max_extents(self) -> usize {
        self.pick(32767, 2048)
    }

    /// The longest extent that this variant's own programs write.
    pub fn max_extent_len(self) -> u64 {
        self.pick(MAX_EXTENT_LEN, u8::MAX.into())
    }

    /// Neither format uses inodes 0 and 1, but that of 1987 counts one of them in `fs_tinode`.
    pub fn reserved_inodes_counted_free(self) -> u64 {
        self.pick(0, 1)
    }
}
