//! Fileset headers, and the tables that the structural fileset keeps.

use super::{IAU_MAGIC, Magic, Structural, sum_before_last, sum_without};
use crate::layout::{
    ByteOrder, Bytes, FieldKind, Hex32, REST, Record, Text, Time, bit_fields, layout, numbers,
};

pub const STRUCTURAL_FILESET: u32 = 1;
pub const USER_FILESET: u32 = 999;

pub const UNNAMED: u32 = 1;
pub const HOLDS_STRUCTURE: u32 = 2;
pub const NOT_MOUNTABLE: u32 = 8;

pub const LARGE_FILES: u32 = 1;

/// The one version of the header that keeps its quota inode at another place.
const LATE_QUOTA_VERSION: u32 = 3;

numbers! {
    pub struct FilesetFlags(u32; 4) = FieldKind::Flags(&[
        (UNNAMED as u64, "UNNAMED"),
        (HOLDS_STRUCTURE as u64, "STRUCTURAL"),
        (NOT_MOUNTABLE as u64, "NOMOUNT"),
    ]);
    pub struct Features(u32; 4) = FieldKind::Flags(&[(LARGE_FILES as u64, "LARGEFILES")]);
}

bit_fields! {
    /// One structural inode's entry in the link count table.
    pub struct LinkCount(u32; 4) {
        /// Set if the inode is waiting to be removed.
        remove: 31..31 = FieldKind::Number,
        /// How many references it has.
        count: 30..0 = FieldKind::Number,
    }
}

layout! {
    /// What the fileset headers of all layouts share.
    pub struct FilesetFields as "fileset-fields" {
        /// The format of this header: 1 in layout 2, 2 in layout 3, and 3 or 4 in layout 4.
        version: u32,
        /// Which fileset this is: 1 holds the volume's own files, and 999 the user's.
        fsetindex: u32 => note(fileset_name(*fsetindex)),
        /// When the header last changed.
        time: Time,
        /// The fraction of a second that goes with time.
        etime: u32,
        /// Work pending on the whole fileset: 1 means that it is being removed.
        extop: u32,
        /// How many inodes the fileset's list holds, free or not. The list grows on demand.
        ninode: u32,
        /// How many inode allocation units keep track of them.
        niau: u32,
        /// How many blocks the inode list grows by.
        ilesize: u32,
        /// What kind of fileset this is.
        flags: FilesetFlags,
        /// The most blocks that the fileset may use. 0 is no limit.
        quota: u32,
        /// The highest inode number that the list may grow to.
        maxinode: u32,
        /// The structural inode of the file that holds the maps of free inodes.
        iauino: Structural,
        /// The structural inode whose contents are this fileset's inodes, and its replica.
        ilistino: [Structural; 2],
        /// The structural inode of the link count table, if the fileset has one.
        lctino: Structural,
    }

    /// A fileset header of layout 2. A fileset is a set of inodes with numbers of its own.
    pub struct FilesetHeader as "fileset-header" {
        /// Its size, and the pointers to its inodes.
        fields: FilesetFields => flatten(),
        /// The fileset's name.
        name: Text<32>,
        /// The sum of all the 32-bit words before it.
        checksum: Hex32 => checksum(sum_before_last, Self::SIZE),
    }

    /// What version 3 of the fileset header keeps before its checksum.
    pub struct LateQuota as "fileset-quota" {
        /// The meaning of these bytes is not known.
        unknown6: Bytes<4>,
        /// The structural inode of the file of users' quotas.
        quotaino: Structural,
    }

    /// A fileset header of layout 3 or later. A fileset is a set of inodes with numbers of its own.
    pub struct LongFilesetHeader as "fileset-header-4" {
        /// Its size, and the pointers to its inodes.
        fields: FilesetFields => flatten(),
        /// The structural inode of the file of users' quotas, except in version 3 of the header.
        quotaino: Structural => with(|node| if fields.has_late_quota() { node.name = "unknown0" }),
        /// The meaning of these bytes is not known.
        unknown4: Bytes<28>,
        /// The meaning of these bytes is not known, except in version 3 of the header.
        unknown1: Bytes<8> => arm(fields.has_late_quota().then_some(LateQuota::LAYOUT)),
        /// The sum of all the other 32-bit words of the header's block.
        checksum: Hex32 => checksum(header_checksum, Self::SIZE),
        /// The structural inode of the list of this fileset's attribute inodes, and its replica.
        attrilistino: [Structural; 2],
        /// The structural inode of the file that holds the maps of free attribute inodes.
        attriauino: Structural,
        /// The structural inode of the table that counts the references to each attribute inode.
        attrlctino: Structural,
        /// How many attribute inodes the list holds, free or not.
        attrninode: u32,
        /// How many inode allocation units keep track of them.
        attrniau: u32,
        /// The meaning of this word is not known. It is 64 in the user's fileset.
        unknown5: u32,
        /// Without LARGEFILES, the vendor's fsck clears any file of 2 GiB or more.
        features: Features,
        /// The meaning of these bytes is not known.
        unknown7: Bytes<40>,
        /// When the fileset was made, in layout 4.
        ctime: Time,
        /// The fraction of a second that goes with ctime.
        ectime: u32,
        /// The fileset's name, in layout 4.
        name: Text<32>,
        /// The meaning of these bytes is not known.
        unknown2: Bytes<96>,
        /// The index of the fileset before this one in a chain of clones, or 0.
        previous: u32,
        /// The index of the fileset after it, or 0.
        next: u32,
        /// A second time, whose purpose is not known.
        time2: Time,
        /// The meaning of these bytes is not known.
        unknown3: Bytes<12>,
    }

    /// The first block of an inode allocation unit (IAU). A summary and two maps follow it.
    pub struct IauHeader as "iau-header" {
        /// Marks an inode allocation unit.
        magic: Magic,
        /// The fileset whose inodes it keeps track of.
        fsetindex: u32 => note(fileset_name(*fsetindex)),
        /// Which of that fileset's units this is, from 0.
        number: u32,
    }

    /// How much one fileset uses.
    pub struct Usage as "cut-entry" {
        /// The fileset. 0 marks an empty slot.
        fsetindex: u32 => note(fileset_name(*fsetindex)),
        /// How many blocks its files hold, which count against its quota.
        blocks: u32,
        /// A counter that grows as the fileset changes.
        version: u64,
    }

    /// The current usage table (CUT), which keeps what changes too often for the fileset headers.
    pub struct UsageTable as "cut" {
        /// One fileset's usage.
        usage: Vec<Usage> [REST],
    }

    /// How much one fileset uses, from layout 3 on.
    pub struct LongUsage as "cut-entry-4" {
        /// The fileset, its blocks and its version. Not every system counts the blocks.
        usage: Usage => flatten(),
        /// Two further counts, whose meaning is not known.
        counts: [u32; 2],
        /// When the entry last changed.
        time: Time,
        /// The fraction of a second that goes with time.
        etime: u32,
        /// Flags, whose meaning is not known.
        flags: Hex32,
        /// The meaning of these bytes is not known.
        unknown: Bytes<28>,
    }

    /// The current usage table (CUT) of layout 3 or later.
    pub struct LongUsageTable as "cut-4" {
        /// One fileset's usage.
        usage: Vec<LongUsage> [REST],
    }

    /// The link count table (LCT).
    pub struct LinkCounts as "lct" {
        /// How many references one structural inode has, since no directory points to it.
        links: Vec<LinkCount> [REST],
    }
}

impl FilesetFields {
    pub fn has_late_quota(&self) -> bool {
        self.version == LATE_QUOTA_VERSION
    }
}

impl IauHeader {
    pub fn new(fsetindex: u32, unit: u64) -> Self {
        Self { magic: Magic(IAU_MAGIC), fsetindex, number: unit as u32 }
    }
}

pub fn fileset_name(index: u32) -> &'static str {
    match index {
        STRUCTURAL_FILESET => "structural fileset",
        USER_FILESET => "user's fileset",
        _ => "",
    }
}

/// The checksum of a fileset header of layout 3 or later.
pub fn header_checksum(block: &[u8], order: ByteOrder) -> u64 {
    sum_without(block, LongFilesetHeader::checksum, order)
}
