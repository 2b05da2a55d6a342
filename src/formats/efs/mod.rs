//! SGI's Extent File System, in its IRIX and 1987 forms, and SGI's two disk labels.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
#[cfg(test)]
mod tests;
mod volume;
mod writer;

use super::Family;
use super::common::Direct;
use crate::layout::{ByteOrder, Record};
use layouts::find_label;
use params::Variant;
use volume::EfsVolume;

const ORDER: ByteOrder = ByteOrder::Big;
/// Bytes in a block, on any medium.
const BLOCK: u64 = 512;
const ROOT_INODE: u64 = 2;

pub static FAMILY: Family = Family {
    name: "efs",
    usual_order: ORDER,
    formats: || Variant::ALL.map(Variant::format).to_vec(),
    layouts: || {
        vec![
            layouts::VolumeHeader::LAYOUT,
            layouts::SgiLabel::LAYOUT,
            layouts::DiskLabel::LAYOUT,
            layouts::BadBlocks::LAYOUT,
            layouts::SuperIrix::LAYOUT,
            layouts::Super1987::LAYOUT,
            layouts::Dinode::LAYOUT,
            layouts::Dinode1987::LAYOUT,
            layouts::DeviceArm::LAYOUT,
            layouts::LinkArm::LAYOUT,
            layouts::Extent::LAYOUT,
            layouts::IndirectBlock::LAYOUT,
            directory::DirectoryBlock::LAYOUT,
            directory::Dent::LAYOUT,
            Direct::LAYOUT,
        ]
    },
    options: &[],
    labels: |image| find_label(image).into_iter().collect(),
    probe: detect::probe,
    hint_starts: detect::hint_starts,
    probe_headless: detect::probe_headless,
    // The replica is all that tells the start from afar, and `hint_starts` sees that.
    hint_headless_starts: |_, _, _, _| {},
    open: |format, image, start, _| {
        Ok(Box::new(EfsVolume::open(Variant::of(format), image, start)?))
    },
    make: |format, mkfs| mkfs::make(Variant::of(format), mkfs),
};
