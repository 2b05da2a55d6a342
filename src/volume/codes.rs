//! The table of finding codes, and how the checker treats each. `docs/findings.md` says what they
//! mean. Scripts match on the names, so those never change.

use Code::{
    BlockCountWrong, DirectoryBroken, DotWrong, FreeListBroken, HashChainWrong, IndexLost,
    SizeWrong,
};

/// How serious a finding is. The most serious sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

/// The part of a volume that a code is about. Each part is read by way of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The superblock, and the tables that describe the whole volume.
    Volume,
    Inodes,
    /// The addresses and sizes of files.
    Files,
    Names,
    /// Free space, totals and state.
    Totals,
}

/// A special treatment that findings with some codes get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    /// The whole volume may be misread, so `repair --all` applies no lossy fix to files.
    DoubtsGeometry,
    /// When a format's rule reports it, blocks in use may look lost, so none is freed.
    HidesBlocks,
    /// Its fix would hide that a file with holes lacks blocks, so it waits while any are lost.
    AcceptsHoles,
    /// Lost blocks may be mentioned in it, instead of getting a finding of their own.
    ExplainsLost,
    /// It is dropped if a format's rule reports the same bytes, as the format knows them best.
    YieldsToRules,
    /// It is reported even if it points at bytes that were never read, or that two files claim.
    AlwaysShown,
}

/// A row of the table of codes.
pub struct Policy {
    pub name: &'static str,
    /// Findings of one severity are listed and fixed from the lowest rank up.
    pub rank: u16,
    pub phase: Phase,
    /// The usual severity. A format may rate a finding otherwise.
    pub severity: Severity,
    pub flags: &'static [Flag],
    /// What else it makes look wrong in the same file. Those findings wait until it is fixed.
    pub consequences: &'static [Code],
}

macro_rules! codes {
    ($($code:ident $name:literal $rank:literal $phase:ident $severity:ident
        [$($flag:ident)*] $consequences:expr;)+) => {
        /// What kind of fault a finding is.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $($code),+ }

        impl Code {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$code),+];

            pub fn policy(self) -> &'static Policy {
                match self {
                    $(Self::$code => &Policy {
                        name: $name, rank: $rank, phase: Phase::$phase, severity: Severity::$severity,
                        flags: &[$(Flag::$flag),*], consequences: &$consequences,
                    }),+
                }
            }
        }
    };
}

/// What follows from a fault in the map of a file's blocks.
const BAD_MAP: [Code; 4] = [SizeWrong, BlockCountWrong, DirectoryBroken, HashChainWrong];
const BAD_EXTENT: [Code; 5] =
    [IndexLost, SizeWrong, BlockCountWrong, DirectoryBroken, HashChainWrong];
const BAD_SIZE: [Code; 3] = [BlockCountWrong, DirectoryBroken, HashChainWrong];

codes! {
    DumpShifted      "dump-shifted"         40 Volume Error   [AlwaysShown] [];
    ReadingDoubtful  "reading-doubtful"     50 Volume Error   [AlwaysShown] [];
    SuperblockLost   "superblock-lost"     100 Volume Error   [DoubtsGeometry ExplainsLost AlwaysShown] [];
    MagicWrong       "magic-wrong"         105 Volume Error   [ExplainsLost] [];
    GeometryWrong    "geometry-wrong"      110 Volume Error   [DoubtsGeometry HidesBlocks ExplainsLost] [];
    CopyDiffers      "copy-differs"        115 Volume Error   [ExplainsLost] [];
    ChecksumWrong    "checksum-wrong"      120 Volume Error   [] [];
    TableBroken      "table-broken"        125 Volume Error   [HidesBlocks ExplainsLost] [];
    ImageShort       "image-short"         130 Volume Note    [AlwaysShown] [];
    RootBad          "root-bad"            200 Inodes Error   [ExplainsLost YieldsToRules] [DotWrong];
    InodeType        "inode-type"          205 Inodes Error   [ExplainsLost YieldsToRules] [];
    InodeMarkedBad   "inode-marked-bad"    210 Inodes Error   [ExplainsLost] [];
    InodeField       "inode-field"         215 Inodes Error   [HidesBlocks ExplainsLost] BAD_MAP;
    EntryToFreeInode "entry-to-free-inode" 220 Inodes Error   [ExplainsLost] [];
    ExtentBad        "extent-bad"          300 Files  Error   [HidesBlocks ExplainsLost] BAD_EXTENT;
    AttributeBad     "attribute-bad"       305 Files  Error   [HidesBlocks ExplainsLost] [];
    IndexLost        "index-lost"          307 Files  Error   [ExplainsLost] BAD_MAP;
    BlockOutOfRange  "block-out-of-range"  310 Files  Error   [ExplainsLost YieldsToRules] BAD_MAP;
    BlockShared      "block-shared"        315 Files  Error   [ExplainsLost AlwaysShown] BAD_MAP;
    DataMissing      "data-missing"        320 Files  Error   [AlwaysShown] [];
    DataUnread       "data-unread"         325 Files  Error   [AlwaysShown] [];
    DataSuspect      "data-suspect"        327 Files  Warning [AlwaysShown] [];
    SizeWrong        "size-wrong"          330 Files  Error   [YieldsToRules AcceptsHoles] BAD_SIZE;
    BlockCountWrong  "block-count-wrong"   335 Files  Error   [AcceptsHoles] [];
    DirectoryBroken  "directory-broken"    400 Names  Error   [] [HashChainWrong];
    HashChainWrong   "hash-chain-wrong"    405 Names  Error   [] [];
    EntryOutOfRange  "entry-out-of-range"  410 Names  Error   [] [];
    NameIllegal      "name-illegal"        415 Names  Error   [] [];
    NameRepeated     "name-repeated"       420 Names  Error   [] [];
    DirectoryLoop    "directory-loop"      425 Names  Error   [] [];
    DotWrong         "dot-wrong"           430 Names  Error   [] [];
    ParentWrong      "parent-wrong"        435 Names  Error   [YieldsToRules] [];
    EntryTypeWrong   "entry-type-wrong"    437 Names  Error   [] [];
    Orphan           "orphan"              440 Names  Error   [YieldsToRules AlwaysShown] [FreeListBroken];
    LinkCount        "link-count"          445 Names  Error   [YieldsToRules] [];
    FreeListBroken   "free-list-broken"    500 Totals Error   [AlwaysShown] [];
    BlockUsedAndFree "block-used-and-free" 505 Totals Error   [AlwaysShown] [];
    BlocksLost       "blocks-lost"         510 Totals Error   [AlwaysShown] [];
    MapWrong         "map-wrong"           515 Totals Error   [] [];
    AccountingWrong  "accounting-wrong"    520 Totals Error   [] [];
    ReplicationOdd   "replication-odd"     525 Totals Warning [] [];
    FreeBlockTotal   "free-block-total"    530 Totals Warning [] [];
    FreeInodeTotal   "free-inode-total"    535 Totals Warning [] [];
    NotClean         "not-clean"           540 Totals Warning [] [];
    Leftover         "leftover"            545 Totals Note    [] [];
}

impl Code {
    pub fn name(self) -> &'static str {
        self.policy().name
    }

    pub fn has(self, flag: Flag) -> bool {
        self.policy().flags.contains(&flag)
    }
}
