//! AIX 1.x for the PS/2 and the System/370, whose file system came from LOCUS.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
mod volume;
mod writer;

use super::common::{Direct, Indirect};
use super::{Family, MAX_LOST_HEAD};
use crate::layout::{ByteOrder, Record};

pub static FAMILY: Family = Family {
    name: "aix",
    usual_order: ByteOrder::Little,
    formats: || vec![&params::FORMAT],
    layouts: || {
        vec![
            layouts::Filsys::LAYOUT,
            layouts::Caches::LAYOUT,
            layouts::Fblk::LAYOUT,
            layouts::Dinode::LAYOUT,
            layouts::Dinode128::LAYOUT,
            Indirect::LAYOUT,
            layouts::LongDirect::LAYOUT,
            Direct::LAYOUT,
            detect::Vtoc::LAYOUT,
            detect::DisketteHeader::LAYOUT,
        ]
    },
    options: &[
        ("order", "little (PS/2) or big (System/370)"),
        ("version", "1 for blocks of 4096 bytes, 2 for blocks of 1024"),
        ("isize", "the meaning of s_isize: first-data (block), or length (of the inode table)"),
        ("caches", "the offset of s_inode in the superblock; s_free follows it"),
        ("free-list", "validate it before use, trust it even when damaged, or ignore it"),
        ("align", "the multiple that a new directory entry's length is rounded up to"),
        ("minor-bits", "how many low bits of a device number are the minor number: 16 or 8"),
    ],
    labels: |image| {
        detect::minidisk_tables(image).into_iter().chain(detect::second_diskette(image)).collect()
    },
    probe: |image, start| detect::probe(image, start, 0),
    hint_starts: detect::hint_starts,
    probe_headless: |image, start| detect::probe(image, start, MAX_LOST_HEAD),
    hint_headless_starts: detect::hint_headless_starts,
    open: |_, image, start, options| {
        Ok(Box::new(volume::AixVolume::open(image.clone(), start, options)?))
    },
    make: |_, mkfs| mkfs::make(mkfs),
};
