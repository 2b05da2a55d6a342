//! Names the archives, containers and file systems that we don't read.

use super::archives::{self, Archive};
use super::{DetectedVolume, Label, labels};
use crate::image::Image;
use crate::support::RangeSet;

struct Signature {
    /// Any one of these: an offset, and the bytes there.
    marks: &'static [(u64, &'static [u8])],
    name: &'static str,
    advice: &'static str,
}

const CONTAINERS: &[Signature] = &[
    Signature {
        marks: &[(0, b"QFI\xfb")],
        name: "a QEMU qcow2 file",
        advice: "convert it with 'qemu-img convert -O raw IN OUT'",
    },
    Signature {
        marks: &[(0, b"KDMV"), (0, b"conectix"), (0, b"vhdxfile"), (64, b"\x7f\x10\xda\xbe")],
        name: "a virtual machine's disk (VMDK, VHD or VDI)",
        advice: "convert it with 'qemu-img convert -O raw IN OUT'",
    },
];

const fn compressed(
    marks: &'static [(u64, &'static [u8])],
    name: &'static str,
    advice: &'static str,
) -> Signature {
    Signature { marks, name, advice }
}

const BY_7Z: &str = "unpack it first with '7z x'";
const BY_GZIP: &str = "unpack it first with 'gzip -dc < IN > OUT'";
const BY_UNAR: &str = "unpack it first with 'unar'";

#[rustfmt::skip]
const COMPRESSED: &[Signature] = &[
    compressed(&[(0, b"7z\xbc\xaf\x27\x1c")], "a 7-Zip archive", BY_7Z),
    compressed(&[(0, b"Rar!\x1a\x07")], "a RAR archive", BY_UNAR),
    compressed(&[(0, b"MSCF\0\0\0\0")], "a Microsoft cabinet archive", BY_7Z),
    compressed(&[(2, b"-lh"), (2, b"-lz")], "an LHA archive", BY_7Z),
    compressed(&[(0, b"\x60\xea")], "an ARJ archive", BY_7Z),
    compressed(&[(20, b"\xdc\xa7\xc4\xfd")], "a zoo archive", BY_UNAR),
    compressed(&[(0, b"SIT!"), (0, b"StuffIt ")], "a StuffIt archive", BY_UNAR),
    compressed(&[(0, b"LZIP")], "a file compressed with lzip", "unpack it first with 'lzip -d'"),
    compressed(&[(0, b"\x5d\0\0")], "a file compressed with lzma", "unpack it first with 'unlzma'"),
    compressed(&[(0, b"\x89LZO\0")], "a file compressed with lzop", "unpack it first with 'lzop -d'"),
    compressed(&[(0, b"\x04\x22\x4d\x18"), (0, b"\x02\x21\x4c\x18")], "a file compressed with lz4", "unpack it first with 'lz4 -d'"),
    compressed(&[(0, b"\x1f\x1e")], "a file compressed with pack", BY_GZIP),
    compressed(&[(0, b"\x1f\xa0")], "a file compressed with SCO's 'compress -H'", BY_GZIP),
    compressed(&[(0, b"\xff\x1f"), (0, b"\x1f\xff")], "a file compressed with compact", "unpack it first with 'uncompact'"),
    compressed(&[(0, b"\x1f\x9e"), (0, b"\x1f\x9f")], "a file compressed with freeze", "unpack it first with 'melt'"),
];

const UFS2_BIG: &[u8] = b"\x19\x54\x01\x19";
const UFS2_LITTLE: &[u8] = b"\x19\x01\x54\x19";

const FILE_SYSTEMS: &[Signature] = &[
    Signature {
        marks: &[(0, b"XFSB")],
        name: "an XFS file system",
        advice: "examine it with xfs_db",
    },
    Signature {
        marks: &[(66908, UFS2_BIG), (66908, UFS2_LITTLE), (9564, UFS2_BIG), (9564, UFS2_LITTLE)],
        name: "a UFS2 file system",
        advice: "Linux reads it with 'mount -r -t ufs -o ufstype=ufs2'",
    },
    Signature {
        marks: &[(32769, b"CD001")],
        name: "an ISO 9660 file system",
        advice: "extract its files with 'bsdtar -xf'",
    },
    Signature {
        // The magic number is short, so the state that follows it must be a known one too.
        marks: &[
            (1080, b"\x53\xef\0\0"),
            (1080, b"\x53\xef\x01\0"),
            (1080, b"\x53\xef\x02\0"),
            (1080, b"\x53\xef\x03\0"),
        ],
        name: "an ext2, ext3 or ext4 file system",
        advice: "examine it with debugfs",
    },
    Signature {
        // Disks from before DOS 4 have no name, but their table starts with the medium's type.
        marks: &[
            (54, b"FAT1"),
            (82, b"FAT32"),
            (510, b"\x55\xaa\xf0\xff\xff"),
            (510, b"\x55\xaa\xf9\xff\xff"),
            (510, b"\x55\xaa\xfd\xff\xff"),
        ],
        name: "a FAT file system",
        advice: "read it with mtools",
    },
];

impl Signature {
    fn is_at(&self, image: &Image, start: u64) -> bool {
        let has = |(offset, mark): &(u64, &[u8])| {
            image.bytes(start.saturating_add(*offset), mark.len()) == *mark
        };
        self.marks.iter().any(has)
    }
}

/// A clause that says what the image is, or what one of its partitions is, and what to do.
pub fn identify(image: &Image, labels: &[Label], volumes: &[DetectedVolume]) -> Option<String> {
    let look = |signatures: &'static [Signature], start: u64| {
        let is_ours = volumes.iter().any(|found| found.bytes().contains(&start));
        signatures.iter().find(|signature| !is_ours && signature.is_at(image, start))
    };
    let whole = [CONTAINERS, FILE_SYSTEMS, COMPRESSED].into_iter().find_map(|table| look(table, 0));
    if let Some(Signature { name, advice, .. }) = whole {
        return Some(format!("this is {name}, which dinode does not read; {advice}"));
    }
    if let Some(archive) = find_archive(image, volumes) {
        let advice = archive.advice();
        return Some(format!("there is {archive}, which dinode does not read; {advice}"));
    }
    let mut partitions = labels.iter().flat_map(|label| &label.partitions);
    let in_partition = partitions.find_map(|partition| {
        let Signature { name, advice, .. } = look(FILE_SYSTEMS, partition.offset)?;
        let slot = &partition.slot;
        Some(format!("partition {slot} holds {name}, which dinode does not read; {advice}"))
    });
    in_partition.or_else(|| labels::spare_sector_advice(image))
}

/// An archive near the start of the disk, unless it is a file of a volume that is trusted.
fn find_archive(image: &Image, volumes: &[DetectedVolume]) -> Option<Archive> {
    let trusted = volumes.iter().filter(|found| found.doubts.is_empty());
    let taken: RangeSet = trusted.map(DetectedVolume::bytes).collect();
    let origin = labels::first_sector(image);
    taken.gaps(origin..origin + archives::REACH).find_map(|gap| Archive::first_in(image, gap))
}
