//! SGI's Extent File System, in its IRIX and 1987 forms, and SGI's two disk labels.

mod basis;
mod bitmap;
mod detect;
mod dialect;
mod directory;
mod extent;
mod infer;
mod inode;
mod label;
mod mapping;
mod mkfs;
mod parts;
mod rules;
mod shape;
mod superblock;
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
use dialect::Dialect;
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
        Dialect::ALL.map(Dialect::format).to_vec()
    }

    fn layouts(&self) -> Vec<&'static Layout> {
        vec![
            label::VolumeHeader::LAYOUT,
            label::SgiLabel::LAYOUT,
            label::DiskLabel::LAYOUT,
            label::BadBlocks::LAYOUT,
            superblock::SuperIrix::LAYOUT,
            superblock::Super1987::LAYOUT,
            inode::Dinode::LAYOUT,
            inode::Dinode1987::LAYOUT,
            inode::DeviceArm::LAYOUT,
            inode::LinkArm::LAYOUT,
            extent::Extent::LAYOUT,
            extent::IndirectBlock::LAYOUT,
            directory::DirectoryBlock::LAYOUT,
            directory::Dent::LAYOUT,
            Direct::LAYOUT,
        ]
    }

    fn usual_order(&self) -> ByteOrder {
        ORDER
    }

    fn labels(&self, image: &Image) -> Vec<Label> {
        label::find(image).into_iter().collect()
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
        Ok(Box::new(EfsVolume::open(Dialect::of(format), image, start)?))
    }

    fn make(&self, format: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
        mkfs::make(Dialect::of(format), mkfs)
    }
}
