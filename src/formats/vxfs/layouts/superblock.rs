//! The superblock, and the header and summary of an allocation unit.

use super::{Magic, sum_before_last};
use crate::layout::{Block32, Bytes, FieldKind, Hex32, Node, Size32, Text, Time, layout, numbers};
use crate::support::numbers::counted;

/// One count for each power of two.
pub const TIERS: usize = 32;

/// The last layout of which a volume has been seen.
pub const LAST_SEEN_LAYOUT: u32 = 4;

pub const CLEAN: u8 = 0x5a;
/// What fsck leaves in its place after a successful check. The volume is clean too.
pub const CHECKED: u8 = 0x69;
pub const DIRTY: u8 = 0x3c;

numbers! {
    pub struct VolumeFlags(u32; 4) = FieldKind::Flags(&[
        (0x1, "VX_FULLFSCK"),
        (0x2, "VX_LOGBAD"),
        (0x4, "VX_NOLOG"),
        (0x8, "VX_RESIZE"),
        (0x10, "VX_LOGRESET"),
        (0x20, "VX_UPGRADING"),
        (0x100, "VX_METAIOERR"),
        (0x200, "VX_DATAIOERR"),
    ]);
    pub struct CleanMark(u8; 1) = FieldKind::Magic(&[(CLEAN as u64, "clean"), (CHECKED as u64, "clean, checked"), (DIRTY as u64, "mounted")]);
}

layout! {
    /// The part of the superblock that mkfs sets once, and that its copies repeat.
    pub struct Fixed as "superblock-fixed" {
        /// Marks a VxFS superblock. The order of its bytes gives the volume's byte order.
        magic: Magic,
        /// The disk layout: 1 has fixed inode tables, 2 keeps inodes in a file, 3 and later keep all metadata in files.
        version: u32,
        /// When the volume was made. It also distinguishes this volume's copies from an older
        /// volume's.
        ctime: Time,
        /// The fraction of a second that goes with ctime.
        ectime: u32,
        /// Not used.
        spare1: Bytes<8>,
        /// The first block of the intent log, where changes are recorded before they are made.
        logstart: Block32,
        /// The last block of the intent log.
        logend: Block32,
        /// Bytes in a block: 1024, 2048, 4096 or 8192. All addresses count in these.
        bsize: Size32,
        /// Blocks in the whole volume.
        size: u32,
        /// Blocks that files can own: those in the data areas of all the allocation units.
        dsize: u32,
        /// Inodes in the volume, in layout 1. Later layouts count them in the fileset header.
        ninode: u32,
        /// How many allocation units the volume is divided into.
        nau: u32,
        /// Not used.
        spare2: Bytes<4>,
        /// The length in blocks that indirect data extents get by default.
        defiextsize: u32,
        /// How many bytes of inodes the system reads at a time, in layout 1.
        ilbsize: u32,
        /// How many bytes of data fit within an inode. Always 96.
        immedlen: u32,
        /// How many direct extents an EXT4 inode has. Always 10.
        ndaddr: u32,
        /// The block where allocation unit 0 starts, with its copy of this superblock.
        aufirst: Block32,
        /// Blocks from a unit's start to its map of free extents.
        emap: u32,
        /// Blocks from a unit's start to its map of free inodes, in layout 1.
        imap: u32,
        /// Blocks from a unit's start to its map of inodes with work pending, in layout 1.
        iextop: u32,
        /// Blocks from a unit's start to its inodes, in layout 1.
        istart: u32,
        /// Blocks from a unit's start to its data area.
        bstart: u32,
        /// The first unit's extent map: aufirst + emap.
        femap: Block32,
        /// The first unit's inode map, in layout 1: aufirst + imap.
        fimap: Block32,
        /// The first unit's map of pending work, in layout 1: aufirst + iextop.
        fiextop: Block32,
        /// The first unit's inodes, in layout 1: aufirst + istart.
        fistart: Block32,
        /// The first data block: aufirst + bstart.
        fbstart: Block32,
        /// How many addresses an indirect address extent holds. Always 2048.
        nindir: u32,
        /// Blocks from one allocation unit to the next. The last unit may be shorter.
        aulen: u32,
        /// Blocks in a unit's inode map, in layout 1.
        auimlen: u32,
        /// Blocks in a unit's extent map.
        auemlen: u32,
        /// Blocks of inodes in a unit, in layout 1.
        auilen: u32,
        /// Blocks of padding in a unit, which align its data area.
        aupad: u32,
        /// Data blocks in a full unit. No extent can be longer.
        aublocks: u32,
        /// The largest power of two within aublocks, as an exponent.
        maxtier: u32,
        /// Inodes in a block.
        inopb: u32,
        /// Inodes in a unit, in layout 1.
        inopau: u32,
        /// Inodes in ilbsize bytes, in layout 1.
        inopilb: u32,
        /// How many of each unit's first inodes are kept for directories, in layout 1.
        ndiripau: u32,
        /// Blocks in an indirect address extent, which always has 8192 bytes.
        iaddrlen: u32,
        /// bsize as a power of two, so that the system can shift rather than divide.
        bshift: u32,
        /// inopb as a power of two.
        inoshift: u32,
        /// Rounds a byte offset down to the start of its block.
        bmask: Hex32,
        /// Picks a byte's place within its block out of an offset.
        boffmask: Hex32,
        /// inopilb - 1, in layout 1.
        inomask: Hex32,
        /// The sum of all the 32-bit words before it. The rule is not known after layout 4.
        checksum: Hex32 => checksum(sum_before_last, Self::SIZE).with(|node| doubt_checksum_if(node, *version > LAST_SEEN_LAYOUT)),
    }

    /// The part of the superblock that changes in use. It has no checksum, and no copy is kept up to date.
    pub struct State as "superblock-state" {
        /// Free blocks in the whole volume.
        free: u32,
        /// Free inodes, in layout 1.
        ifree: u32,
        /// Entry k counts the free extents of 2^k blocks, so that space is found without reading maps.
        efree: [u32; TIERS] => with(label_tiers),
        /// Problems that the system has recorded. VX_FULLFSCK prevents mounting until a full check
        /// has run.
        flags: VolumeFlags,
        /// Set while the superblock in memory has changes that are not yet on the disk.
        modified: u8 => with(|node| node.name = "mod"),
        /// Says whether the volume was unmounted. If not, the log may hold changes not yet made.
        clean: CleanMark,
        /// Not used.
        spare3: Bytes<2>,
        /// The first transaction number used since the volume was last mounted.
        firstlogid: u32,
        /// When the superblock was last written.
        time: Time,
        /// The fraction of a second that goes with time.
        etime: u32,
        /// The name of the file system, as labelit sets it.
        fname: Text<6>,
        /// The name of the disk pack.
        fpack: Text<6>,
        /// Which format the intent log's records have.
        logversion: u32,
        /// Not used.
        spare4: Bytes<4>,
    }

    /// The part of the superblock that layout 2 added.
    pub struct Tail as "superblock-tail" {
        /// The object location table and its copy. Finding any inode starts there.
        oltext: [Block32; 2],
        /// Blocks in the object location table.
        oltsize: u32,
        /// Blocks in each map of an inode allocation unit.
        iauimlen: u32,
        /// Blocks in an inode allocation unit: a header, a summary and two maps.
        iausize: u32,
        /// Bytes in an inode: 256 or 512. The space after the fields holds attributes.
        dinosize: Size32,
        /// How many levels of indirect extents an inode has, on HP-UX. UnixWare leaves it 0.
        dniaddr: u32,
        /// The sum of the words from oltext to here, in layouts 2 to 4.
        checksum2: Hex32 => checksum(sum_before_last, Self::SIZE),
    }

    /// The superblock: the volume's sizes and state, and where everything else is.
    pub struct Superblock as "superblock" {
        /// Sizes and places.
        fixed: Fixed => flatten(),
        /// Totals and flags.
        state: State => flatten(),
        /// The pointers that lead to the inodes.
        tail: Tail => with(|tail| judge_tail(tail, fixed.version)).flatten(),
    }

    /// The first block of an allocation unit. It holds the copy from which a lost superblock is restored.
    pub struct UnitHeader as "au-header" {
        /// Marks the start of an allocation unit.
        au_magic: Magic,
        /// Which unit this is, from 0. With aufirst and aulen, it tells where the volume starts.
        au_number: u32,
        /// The superblock's sizes and places.
        fixed: Fixed => flatten(),
        /// The superblock's pointers that lead to the inodes.
        tail: Tail => with(|tail| judge_tail(tail, fixed.version)).flatten(),
    }

    /// What is free in one unit, so that the system can pick a unit without reading its maps.
    pub struct Summary as "au-summary" {
        /// How many of the unit's inodes have work pending, such as a removal.
        pending: u32,
        /// Free inodes among those kept for directories, in layout 1.
        dirifree: u32,
        /// Blocks of those inodes that are wholly free.
        dirgroups: u32,
        /// The other free inodes.
        ifree: u32,
        /// Groups of eight of those that are wholly free.
        igroups: u32,
        /// Entry k counts the unit's free extents of 2^k blocks.
        efree: [u32; TIERS] => with(label_tiers),
    }

    /// What is free in one allocation unit of layout 3 or later.
    pub struct ShortSummary as "au-summary-short" {
        /// Entry k counts the unit's free extents of 2^k blocks.
        efree: [u16; 16] => with(label_tiers),
    }
}

/// Layout 1 has no second checksum.
fn judge_tail(tail: &mut Node, layout: u32) {
    for field in &mut tail.children {
        if layout == 1 {
            skip_checksum(field);
        }
        doubt_checksum_if(field, layout > LAST_SEEN_LAYOUT);
    }
}

/// Where a checksum's rule is in doubt, a value that breaks it is no fault, and edits leave it alone.
pub fn doubt_checksum_if(field: &mut Node, is_in_doubt: bool) {
    if is_in_doubt && field.corrected_checksum().is_some() {
        skip_checksum(field);
    }
}

fn skip_checksum(field: &mut Node) {
    if field.checksum.take().is_some() {
        "not checked on this volume".clone_into(&mut field.note);
    }
}

impl CleanMark {
    pub fn is_clean(self) -> bool {
        [CLEAN, CHECKED].contains(&self.0)
    }
}

fn label_tiers(counts: &mut Node) {
    for (tier, count) in counts.children.iter_mut().enumerate() {
        if count.number().is_some_and(|number| number.raw != 0) {
            count.note = format!("of {}", counted(1u64 << tier, "block"));
        }
    }
}
