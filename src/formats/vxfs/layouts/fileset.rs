//! Fileset headers, and the tables that the structural fileset keeps.

use super::{IAU_MAGIC, Magic, Structural, WORD, sum, sum_before_last};
use crate::layout::{
    ByteOrder, Bytes, FieldKind, Hex32, REST, Record, Text, Time, bit_fields, layout, numbers,
};

pub const STRUCTURAL_FILESET: u32 = 1;
pub const USER_FILESET: u32 = 999;

pub const UNNAMED: u32 = 1;
pub const HOLDS_STRUCTURE: u32 = 2;
pub const NOT_MOUNTABLE: u32 = 8;

numbers! {
    pub struct FilesetFlags(u32; 4) = FieldKind::Flags(&[
        (UNNAMED as u64, "UNNAMED"),
        (HOLDS_STRUCTURE as u64, "STRUCTURAL"),
        (NOT_MOUNTABLE as u64, "NOMOUNT"),
    ]);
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
        /// The format of this header.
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
        /// The fileset's name.
        name: Text<32>,
    }

    /// A fileset header. A fileset is a set of inodes with numbers of its own.
    pub struct FilesetHeader as "fileset-header" {
        /// Its size, and the way to its inodes.
        fields: FilesetFields => flatten(),
        /// The sum of all the 32-bit words before it. The rule is known for layout 2 only.
        checksum: Hex32 => checksum(sum_before_last, Self::SIZE),
    }

    /// A fileset header of layout 4. A fileset is a set of inodes with numbers of its own.
    pub struct LongFilesetHeader as "fileset-header-4" {
        /// Its size, and the way to its inodes.
        fields: FilesetFields => flatten(),
        /// The meaning of these bytes is not known.
        unknown1: Bytes<8>,
        /// The sum of all the header's other 32-bit words.
        checksum: Hex32 => checksum(sum_of_the_others, Self::SIZE),
        /// The meaning of these bytes is not known.
        unknown2: Bytes<216>,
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
        /// How many blocks its files hold, to set against its quota.
        blocks: u32,
        /// A counter that grows as the fileset changes.
        version: u64,
    }

    /// The current usage table (CUT), which keeps what changes too often for the fileset headers.
    pub struct UsageTable as "cut" {
        /// One fileset's usage.
        usage: Vec<Usage> [REST],
    }

    /// The link count table (LCT).
    pub struct LinkCounts as "lct" {
        /// How many references one structural inode has, since no directory names it.
        links: Vec<LinkCount> [REST],
    }
}

impl FilesetHeader {
    /// Stores the checksum that its fields give.
    pub fn store_checksum(&mut self, order: ByteOrder) {
        self.checksum = Hex32(sum_before_last(&self.encode(order), order) as u32);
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

fn sum_of_the_others(bytes: &[u8], order: ByteOrder) -> u64 {
    let own = bytes.get(LongFilesetHeader::checksum.offset..).and_then(|rest| rest.get(..WORD));
    (sum(bytes, order) as u32).wrapping_sub(order.decode(own.unwrap_or_default()) as u32).into()
}
