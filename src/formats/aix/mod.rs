//! AIX 1.x for the PS/2 and the System/370, whose file system came from LOCUS.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
mod volume;
mod writer;

use super::Family;
use super::common::{Direct, Indirect};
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
        ("isize", "what s_isize is: first-data (block), or length (of the inode table)"),
        ("caches", "the byte of the superblock at which s_inode starts, with s_free after it"),
        ("free-list", "validate it before use, trust it even when damaged, or ignore it"),
        ("align", "what the length of a new directory entry is rounded up to"),
        ("minor-bits", "how many low bits of a device number are the minor: 16 or 8"),
    ],
    labels: |image| {
        detect::minidisk_tables(image).into_iter().chain(detect::second_diskette(image)).collect()
    },
    probe: |image, start| detect::probe(image, start, volume::root_has_dots).into_iter().collect(),
    hint_starts: |sector, offset, starts| {
        if layouts::order_of_magic(sector).is_some() {
            let versions = params::Version::ALL.iter();
            starts.extend(versions.filter_map(|version| offset.checked_sub(version.block_size)));
        }
    },
    open: |_, image, start, options| {
        Ok(Box::new(volume::AixVolume::open(image.clone(), start, options)?))
    },
    make: |_, mkfs| mkfs::make(mkfs),
};
