//! What the inodes of all formats have in common.

use crate::layout::{FieldDef, FieldLocation, IndexedLayout, ModeTypes};

/// Added to the number of an inode in the volume's own file set, which counts from 0 again.
pub const STRUCTURAL: u64 = 1 << 32;

/// `138`, or `s5` for a structural inode.
pub fn inode_label(number: u64) -> String {
    number.checked_sub(STRUCTURAL).map_or_else(|| number.to_string(), |own| format!("s{own}"))
}

/// The file type of an inode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Free,
    Regular,
    Directory,
    Symlink,
    CharacterDevice,
    BlockDevice,
    Fifo,
    Socket,
    /// In use, with a type that the format does not define.
    Unknown,
}

/// The usual type bits of a mode, the letter in a listing, and the name.
const KINDS: [(Kind, u16, char, &str); 7] = [
    (Kind::Regular, 0o100000, 'f', "file"),
    (Kind::Directory, 0o040000, 'd', "directory"),
    (Kind::Symlink, 0o120000, 'l', "symbolic link"),
    (Kind::CharacterDevice, 0o020000, 'c', "character device"),
    (Kind::BlockDevice, 0o060000, 'b', "block device"),
    (Kind::Fifo, 0o010000, 'p', "FIFO"),
    (Kind::Socket, 0o140000, 's', "socket"),
];

impl Kind {
    /// By the type bits that most systems share.
    #[inline]
    pub fn of_mode(mode: u16) -> Self {
        let known = KINDS.iter().find(|(_, bits, ..)| *bits == mode & 0o170000);
        known.map_or(if mode == 0 { Self::Free } else { Self::Unknown }, |(kind, ..)| *kind)
    }

    fn row(self) -> Option<&'static (Self, u16, char, &'static str)> {
        KINDS.iter().find(|(kind, ..)| *kind == self)
    }

    pub fn mode_bits(self) -> u16 {
        self.row().map_or(0, |row| row.1)
    }

    /// What a directory entry stores for it, in the formats whose entries have a type.
    pub fn entry_type(self) -> u8 {
        (self.mode_bits() >> 12) as u8
    }

    /// One of `f d l c b p s`, or `?`.
    pub fn letter(self) -> char {
        self.row().map_or('?', |row| row.2)
    }

    pub fn name(self) -> &'static str {
        let other = if self == Self::Free { "free inode" } else { "inode of unknown type" };
        self.row().map_or(other, |row| row.3)
    }

    pub fn is_device(self) -> bool {
        matches!(self, Self::CharacterDevice | Self::BlockDevice)
    }

    pub fn has_contents(self) -> bool {
        matches!(self, Self::Regular | Self::Directory | Self::Symlink)
    }
}

/// Whether an inode is a user's file, or has a special use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Ordinary,
    /// Nameless by design, and never allocated: a bad-block file, a structural file.
    Reserved,
    /// A reserved inode that names the same blocks as another, and so owns none.
    Mirror,
    /// In use, but another copy of a replicated volume holds the data.
    StoredElsewhere,
}

/// An inode of any format, for generic code.
#[derive(Clone, Debug)]
pub struct Inode {
    pub number: u64,
    pub offset: u64,
    pub kind: Kind,
    pub role: Role,
    /// The low twelve bits of the mode.
    pub permissions: u16,
    pub links: u32,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    pub atime: i64,
    pub mtime: i64,
    pub ctime: i64,
    /// Major and minor.
    pub device: Option<(u32, u32)>,
    /// For a directory on a volume that stores no `..`.
    pub parent: Option<u64>,
    /// Where this format keeps the fields that generic code points at.
    pub fields: &'static InodeFields,
}

/// An inode's layout, and where it has the fields that all inodes share.
#[derive(Debug)]
pub struct InodeFields {
    pub layout: &'static IndexedLayout,
    pub mode: FieldDef,
    pub links: FieldDef,
    /// The user and the group.
    pub owners: [FieldDef; 2],
    pub size: FieldDef,
    pub parent: Option<FieldDef>,
}

impl Inode {
    /// Where one of this inode's fields lies in the image.
    pub fn location(&self, field: FieldDef) -> FieldLocation {
        field.at(self.offset)
    }

    /// `-rw-r--r--`
    pub fn mode_text(&self) -> String {
        let letter = if self.kind == Kind::Regular { '-' } else { self.kind.letter() };
        format!("{letter}{}", ModeTypes::permissions_text(self.permissions.into()))
    }
}
