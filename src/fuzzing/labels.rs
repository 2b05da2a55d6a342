//! Reads the labels of a disk that holds little else, and gathers its logical volumes.

use super::require_printable;
use super::volumes::show;
use crate::formats;
use crate::image::Image;
use crate::support::{RangeSet, Result};

const DISK_BYTES: u64 = 5 << 20;

/// Runs of bytes, and their offsets on a disk that is otherwise blank.
type Sparse<'a> = &'a [(u32, &'a [u8])];

const EXTENDED: Sparse = &[
    (446, b"\0\0\0\0\x05\0\0\0\x02\0\0\0\x40\0\0\0"),
    (510, b"\x55\xaa"),
    (1470, b"\0\0\0\0\x63\0\0\0\x01\0\0\0\x02\0\0\0\0\0\0\0\x05\0\0\0\x04\0\0\0\x08\0\0\0"),
    (1534, b"\x55\xaa"),
    (3518, b"\0\0\0\0\xdf\0\0\0\x01\0\0\0\x02\0\0\0"),
    (3582, b"\x55\xaa"),
];

const LIF: Sparse = &[
    (0, b"\x80\0ISL10 \0\0\0\x08\x10\0\0\0\0\0\0\x01"),
    (2048, b"LABEL     \xa2\x71\0\0\0\x10\0\0\0\x08"),
    (2090, b"\xff\xff"),
    (4100, b"\x8b\x7f\x6a\x3c\0\0\0\x01\0\0\0\0\0\0\0\0\0\0\x04\0\0\0\x04\0"),
];

const LVM: Sparse = &[
    (0x2000, b"LVMREC01"),
    (0x200f, b"\x01"),
    (0x2028, b"\0\0\0\x04\0\0\0\0\0\0\0\x10\0\0\0\x10"),
    (0x2048, b"\0\0\0\x20\0\0\0\x14\0\0\x04\0"),
    (0x2400, b"DEFECT01\x10\0\0\x40\0\0\0\x50"),
    (0x4000, b"\0\0\0\x07"),
    (0x4010, b"\0\x04\0\x02\0\x08"),
    (0x4400, b"\0\x03\0\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\x02\0\x01\0\x01"),
    (0x4807, b"\x01\0\x04\0\x01\0\0\0\0\0\x01\0\x02\0\x02\0\0\0\x01\0\0\0\x02\0\x01"),
    (0x4c00, b"\0\0\0\x07"),
];

/// Three drivers, the disk, two pieces of it, and the two joined.
const VIRTUAL_DISKS: Sparse = &[
    (456, b"\x12\x34\xab\xcd"),
    (512, b"\x14\0\0\0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\0\0\x01"),
    (536, b"\0\x03\0\x2e\0\0\0\0\0\0\0\0\0\x01vdmphys"),
    (582, b"\0\x03\0\x2e\0\0\0\0\0\0\0\0\0\x02vdmpart"),
    (628, b"\0\x03\0\x2e\0\0\0\0\0\0\0\0\0\x03vdmaggr"),
    (674, b"\0\x04\0\x3b"),
    (719, b"\x01\x01"),
    (733, b"\0\x04\0\x51"),
    (778, b"\x02\x02\0\0\0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\0\0\0\x40\0\0\0\x10"),
    (814, b"\0\x04\0\x51"),
    (859, b"\x02\x03\0\0\0\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\0\0\0\x20\0\0\0\x10"),
    (895, b"\0\x04\0\x4f\0\0\0\0\0\0usr"),
    (940, b"\x03\x04\0\0\0\0\0\0\0\0\0\0\0\x02\0\0\0\0\x02\0\0\0\0\0\0\0\x03"),
];

/// The labels of Sun, BSD, NeXT and Ultrix, on one disk.
const BERKELEY: Sparse = &[
    (436, b"\0\x02\0\x10\0\0\0\0\0\0\0\x01\0\0\x01\0"),
    (508, b"\xda\xbe"),
    (512, b"\x57\x45\x56\x82"),
    (650, b"\x01\0\0\0\0\0\0\0\0\0\0\x01\0\0\x20\0\0\0"),
    (7680, b"dlV3"),
    (7772, b"\0\0\x04\0"),
    (7874, b"\0\0\x01\0"),
    (16312, b"\x57\x29\x03\0\x01\0\0\0\0\x01\0\0"),
];

pub fn seeds() -> Vec<Vec<u8>> {
    let encode = |(offset, bytes): &(u32, &[u8])| {
        [&offset.to_le_bytes()[..3], &[bytes.len() as u8], bytes].concat()
    };
    [EXTENDED, LIF, LVM, VIRTUAL_DISKS, BERKELEY]
        .map(|disk| disk.iter().flat_map(encode).collect())
        .into()
}

/// The input is a series of runs: an offset of three bytes, a length of one, and that many bytes.
pub(super) fn disk_from(mut input: &[u8]) -> Result<Image> {
    let mut image = Image::blank(DISK_BYTES);
    while let [low, middle, high, length, rest @ ..] = input {
        let (bytes, later) = rest.split_at(rest.len().min((*length).into()));
        image.write(u32::from_le_bytes([*low, *middle, high % 4, 0]).into(), bytes)?;
        input = later;
    }
    Ok(image)
}

pub fn read_and_gather(input: &[u8]) -> Result<()> {
    let image = disk_from(input)?;
    let labels = formats::read_labels(&image);
    for label in &labels {
        show(&label.structure(&image));
        let names =
            label.partitions.iter().flat_map(|partition| [&partition.slot, &partition.kind]);
        names.chain(&label.warnings).for_each(|text| require_printable(text));
    }
    if let Some(gathering) = formats::gather(&labels, image.len()) {
        let extents = gathering.extents;
        let runs: Vec<_> =
            extents.runs(0..extents.len()).filter_map(|run| run.stored_range()).collect();
        let shown: RangeSet = runs.iter().cloned().collect();
        assert!(shown.gaps(0..image.len()).next().is_none(), "a byte is left out");
        assert_eq!(
            runs.iter().map(|run| run.end - run.start).sum::<u64>(),
            shown.size(),
            "a byte appears twice"
        );
    }
    Ok(())
}
