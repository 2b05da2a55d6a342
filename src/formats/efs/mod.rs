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

use super::common::Direct;
use super::{Candidate, Family, Label, MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout, Record};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};
use layouts::find_label;
use params::Variant;
use volume::EfsVolume;

const ORDER: ByteOrder = ByteOrder::Big;
/// Bytes in a block, on any medium.
const BLOCK: u64 = 512;
const ROOT_INODE: u64 = 2;

pub struct EfsFamily;

impl Family for EfsFamily {
    fn name(&self) -> &'static str {
        "efs"
    }

    fn formats(&self) -> Vec<&'static Format> {
        Variant::ALL.map(Variant::format).to_vec()
    }

    fn layouts(&self) -> Vec<&'static Layout> {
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
    }

    fn usual_order(&self) -> ByteOrder {
        ORDER
    }

    fn labels(&self, image: &Image) -> Vec<Label> {
        find_label(image).into_iter().collect()
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        detect::probe(image, start)
    }

    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
        detect::hint_starts(sector, offset, starts);
    }

    fn open(
        &self,
        format: &'static Format,
        image: &Image,
        start: u64,
        _: &Options,
    ) -> Result<Box<dyn Volume>> {
        Ok(Box::new(EfsVolume::open(Variant::of(format), image, start)?))
    }

    fn make(&self, format: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
        mkfs::make(Variant::of(format), mkfs)
    }
}
