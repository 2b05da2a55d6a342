//! The one table of finding codes. Scripts match on these names, so they never change.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// A native checker would complain of it.
    Error,
    Warning,
    /// Healthy systems leave this behind.
    Note,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

macro_rules! codes {
    ($($variant:ident $name:literal $severity:ident $summary:literal)+) => {
        /// In the order in which faults are best fixed: causes before their consequences.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code { $($variant),+ }

        const TABLE: &[(Code, &str, Severity, &str)] =
            &[$((Code::$variant, $name, Severity::$severity, $summary)),+];
    };
}

codes! {
    SuperblockLost "superblock-lost" Error "The superblock is unusable, so the geometry is assumed."
    MagicWrong "magic-wrong" Error "A structure does not have its magic number."
    GeometryWrong "geometry-wrong" Error "A size, place or limit does not agree with the others."
    CopyDiffers "copy-differs" Error "A backup copy of a structure differs from the original."
    ChecksumWrong "checksum-wrong" Error "A stored checksum is not the computed one."
    TableBroken "table-broken" Error "A table that describes the volume is malformed."
    ImageShort "image-short" Note "The image ends before the volume does."
    RootBad "root-bad" Error "The root inode is not a directory."
    InodeType "inode-type" Error "An inode has a type that the format does not define."
    InodeMarkedBad "inode-marked-bad" Error "The system has marked an inode as not to be trusted."
    InodeField "inode-field" Error "A flag or field of an inode breaks the format's rules."
    EntryToFreeInode "entry-to-free-inode" Error "A name points to a free inode."
    ExtentBad "extent-bad" Error "An extent, element or fragment is malformed or out of order."
    AttributeBad "attribute-bad" Error "An inode's attribute records are malformed."
    BlockOutOfRange "block-out-of-range" Error "An address lies outside the data area."
    BlockShared "block-shared" Error "A block is claimed twice."
    DataMissing "data-missing" Error "Part of a file lies past the end of the image."
    DataUnread "data-unread" Error "Part of the volume was never read from the disk."
    SizeWrong "size-wrong" Error "A file's size does not agree with its blocks."
    BlockCountWrong "block-count-wrong" Error "An inode's count of its blocks is wrong."
    DirectoryBroken "directory-broken" Error "A directory's size, header or records are malformed."
    HashChainWrong "hash-chain-wrong" Error "A directory's hash chains miss or misplace a name."
    EntryOutOfRange "entry-out-of-range" Error "A name points to an inode that does not exist."
    NameIllegal "name-illegal" Error "A name is empty, or holds a slash or a NUL."
    NameRepeated "name-repeated" Error "A directory holds one name twice."
    DirectoryLoop "directory-loop" Error "A directory has a second name, or contains itself."
    DotWrong "dot-wrong" Error "A directory's . is missing or wrong."
    ParentWrong "parent-wrong" Error "A directory does not name its true parent."
    Orphan "orphan" Error "An inode is in use but has no name."
    LinkCount "link-count" Error "A link count differs from the number of names."
    FreeListBroken "free-list-broken" Error "The free list has a bad count or address, or loops."
    BlockUsedAndFree "block-used-and-free" Error "A block is in a file and also free."
    BlocksLost "blocks-lost" Error "Blocks are in no file and not free."
    MapWrong "map-wrong" Error "A map or summary disagrees with what it sums up."
    AccountingWrong "accounting-wrong" Error "The usage charged to a directory is wrong."
    ReplicationOdd "replication-odd" Warning "Replication fields disagree with each other."
    FreeBlockTotal "free-block-total" Warning "The total of free or used blocks is wrong."
    FreeInodeTotal "free-inode-total" Warning "The total of free or used inodes is wrong."
    NotClean "not-clean" Warning "The volume is marked as mounted, or as needing a check."
    Leftover "leftover" Note "Something that looks wrong, but that this system always does."
}

impl Code {
    #[cfg(test)]
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|row| row.0)
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    /// The usual severity. A format may rate a finding otherwise.
    pub fn severity(self) -> Severity {
        TABLE[self as usize].2
    }

    #[cfg(test)]
    pub fn summary(self) -> &'static str {
        TABLE[self as usize].3
    }
}
