//! HP-UX's logical volume manager (LVM), which builds volumes from a disk's extents in any order.

mod descriptor;
mod layouts;
mod volumes;

pub use layouts::{BadBlockDirectory, Descriptor, DiskTable, LvmRecord, VolumeTable};

use super::Label;
use crate::image::Image;
use crate::layout::{ByteOrder, Field, Record};
use crate::support::numbers::counted;
use crate::volume::ImageExt;
use descriptor::GroupTables;
use layouts::{BadBlock, CodedSector, Id, KIB};

const ORDER: ByteOrder = ByteOrder::Big;
const MAGIC: &[u8; 8] = b"LVMREC01";
const RECORDS: [(u64, &str); 2] = [(8 * KIB, "LVM record"), (72 * KIB, "LVM record, copy")];
const EXTENT_EXPONENTS: std::ops::RangeInclusive<u32> = 20..=28;

const BAD_BLOCK_MAGIC: &[u8; 8] = b"DEFECT01";
const BAD_BLOCK_BYTES: usize = 55 << 10;

/// The magic numbers of VxFS and HFS on a disk without LVM, where the record's copy may linger.
const WHOLE_DISK_MARKS: [(u64, u32); 5] = [
    (8192, 0xa501_fcf5),
    (9564, 0x0001_1954),
    (9564, 0x0009_5014),
    (9564, 0x0019_5612),
    (9564, 0x0523_1994),
];

/// All of LVM's structures. The disk's table in the descriptor that is in use lists the volumes.
pub fn read(image: &Image) -> Vec<Label> {
    let marked = |(offset, title)| {
        let record: LvmRecord = image.decode(offset, ORDER).ok()?;
        (record.magic.0 == *MAGIC)
            .then(|| (Label::new(title, LvmRecord::LAYOUT, offset, ORDER, Vec::new()), record))
    };
    let (mut labels, records): (Vec<Label>, Vec<LvmRecord>) =
        RECORDS.into_iter().filter_map(marked).unzip();
    let has_mark = |(offset, magic): &(u64, u32)| image.bytes(*offset, 4) == magic.to_be_bytes();
    if records.is_empty() || WHOLE_DISK_MARKS.iter().any(has_mark) {
        return Vec::new();
    }
    let bad_blocks = labels.iter().find_map(|record| read_bad_blocks(image, record.offset + KIB));
    let mut sane = records.iter().filter(|record| record.is_sane());
    match sane.find_map(|record| read_group(image, record)) {
        Some(group) => labels.extend(group),
        None if records.iter().all(|record| record.group_id == Id::blank()) => {}
        None => labels[0].warnings.push(
            "neither of LVM's descriptors can be read, so a volume whose extents are scattered \
             will give wrong data"
                .to_owned(),
        ),
    }
    labels.extend(bad_blocks);
    labels
}

impl LvmRecord {
    fn is_sane(&self) -> bool {
        EXTENT_EXPONENTS.contains(&self.extent_exponent)
            && u64::from(self.extent_stride) * KIB >= self.extent_size()
            && self.data_start > self.descriptor1_start.max(self.descriptor2_start)
    }

    fn extent_size(&self) -> u64 {
        1 << self.extent_exponent
    }

    fn extent_offset(&self, extent: u64) -> u64 {
        (u64::from(self.data_start) + extent * u64::from(self.extent_stride)) * KIB
    }
}

/// The parts of both descriptors, if either can be read.
fn read_group(image: &Image, record: &LvmRecord) -> Option<Vec<Label>> {
    let starts =
        [record.descriptor1_start, record.descriptor2_start].into_iter().filter(|start| *start > 0);
    let mut copies: Vec<_> = starts
        .filter_map(|start| GroupTables::read(image, record, u64::from(start) * KIB))
        .collect();
    copies.sort_by_key(|copy| std::cmp::Reverse(copy.rank()));
    let (chosen, other) = (copies.first()?, copies.get(1));
    let [mut head, table, mut disk] =
        chosen.labels(["LVM descriptor", "LVM volumes", "LVM extents"]);
    volumes::list(record, chosen, &mut disk);
    if other.is_some_and(|other| other.time() > chosen.time()) {
        head.warnings.push(
            "LVM's newer descriptor was only partly written, so the older one is used".to_owned(),
        );
    }
    let unused =
        ["LVM descriptor, not in use", "LVM volumes, not in use", "LVM extents, not in use"];
    Some(
        [head, table, disk]
            .into_iter()
            .chain(other.into_iter().flat_map(|other| other.labels(unused)))
            .collect(),
    )
}

/// The directory is a label only if it lists something.
fn read_bad_blocks(image: &Image, offset: u64) -> Option<Label> {
    let directory = BadBlockDirectory::decode(&image.bytes(offset, BAD_BLOCK_BYTES), ORDER);
    let is_used = |entry: &&BadBlock| CodedSector::code.of(entry.bad.0.into()) != 0;
    let count = directory.entry.iter().take_while(is_used).count();
    (directory.magic.0 == *BAD_BLOCK_MAGIC && count > 0).then(|| Label {
        size: BadBlockDirectory::SIZE + count * BadBlock::SIZE,
        warnings: vec![format!(
            "LVM has replaced {} of this disk, but dinode reads the old ones; the directory at \
             byte {offset} lists them",
            counted(count, "bad sector")
        )],
        ..Label::new(
            "LVM bad block directory",
            BadBlockDirectory::LAYOUT,
            offset,
            ORDER,
            Vec::new(),
        )
    })
}
