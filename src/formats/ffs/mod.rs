//! The Berkeley Fast File System (UFS1), from 4.2BSD on.
//!
//! Every address counts fragments, so a fragment is what generic code calls a block.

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
use super::common::Indirect;
use crate::layout::{ByteOrder, Record};
use params::Generation;
use volume::FfsVolume;

const ROOT_INODE: u64 = 2;

pub static FAMILY: Family = Family {
    name: "ffs",
    usual_order: ByteOrder::Little,
    formats: || Generation::ALL.map(Generation::format).to_vec(),
    layouts: || {
        vec![
            layouts::Super::LAYOUT,
            layouts::OldSuper::LAYOUT,
            layouts::Limits::LAYOUT,
            layouts::OldLimits::LAYOUT,
            layouts::WideTotals::LAYOUT,
            layouts::Summary::LAYOUT,
            layouts::SummaryArea::LAYOUT,
            layouts::Cg::LAYOUT,
            layouts::OldCg::LAYOUT,
            layouts::Dinode::LAYOUT,
            layouts::OldDinode::LAYOUT,
            layouts::Addresses::LAYOUT,
            layouts::InlineLink::LAYOUT,
            layouts::SolarisSpare::LAYOUT,
            layouts::Svr4Spare::LAYOUT,
            Indirect::LAYOUT,
            layouts::Direct::LAYOUT,
            layouts::OldDirect::LAYOUT,
        ]
    },
    options: mkfs::OPTIONS,
    labels: |_| Vec::new(),
    probe: |image, start| detect::score(detect::find(image, start, None)),
    hint_starts: detect::hint_starts,
    probe_headless: |image, start| detect::score(detect::search(image, start)),
    hint_headless_starts: detect::hint_headless_starts,
    // The superblock tells the generation, so any of the three names opens any volume.
    open: |_, image, start, _| Ok(Box::new(FfsVolume::open(image, start)?)),
    make: |format, mkfs| mkfs::make(Generation::of(format), mkfs),
};
