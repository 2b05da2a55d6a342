//! AIX 1.x for the PS/2 and the System/370, whose file system came from LOCUS.

mod describe;
mod detect;
mod directory;
mod diskettes;
mod free_list;
mod inode;
mod inode_rules;
mod minidisks;
mod mkfs;
mod readings;
mod rules;
mod shape;
mod sizes;
mod superblock;
mod table_scan;
mod volume;
mod writer;

use super::common::{Direct, Indirect};
use super::{Candidate, Family, Label, MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout, Record};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};

static FORMAT: Format = Format {
    name: "aix",
    family: "aix",
    title: "AIX PS/2 and 370",
    works: "read, edit, check, mkfs; change files where the free list is known",
    verified: "not yet tried on a real disk",
};

pub struct AixFamily;

impl Family for AixFamily {
    fn name(&self) -> &'static str {
        "aix"
    }

    fn formats(&self) -> Vec<&'static Format> {
        vec![&FORMAT]
    }

    fn layouts(&self) -> Vec<&'static Layout> {
        vec![
            superblock::Filsys::LAYOUT,
            superblock::Caches::LAYOUT,
            superblock::Fblk::LAYOUT,
            inode::Dinode::LAYOUT,
            inode::Dinode128::LAYOUT,
            Indirect::LAYOUT,
            directory::LongDirect::LAYOUT,
            Direct::LAYOUT,
            minidisks::Vtoc::LAYOUT,
            diskettes::DisketteHeader::LAYOUT,
        ]
    }

    fn usual_order(&self) -> ByteOrder {
        ByteOrder::Little
    }

    fn options(&self) -> &'static [(&'static str, &'static str)] {
        &[
            ("order", "little (PS/2) or big (System/370)"),
            ("version", "1 for blocks of 4096 bytes, 2 for blocks of 1024"),
            ("isize", "what s_isize is: first-data (block), or length (of the inode table)"),
            ("caches", "the byte of the superblock at which s_inode starts, with s_free after it"),
            ("free-list", "validate it before use, trust it even when damaged, or ignore it"),
            ("align", "what the length of a new directory entry is rounded up to"),
            ("minor-bits", "how many low bits of a device number are the minor: 16 or 8"),
        ]
    }

    fn labels(&self, image: &Image) -> Vec<Label> {
        minidisks::find(image).into_iter().chain(diskettes::second_diskette(image)).collect()
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        detect::probe(image, start).into_iter().collect()
    }

    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
        if superblock::order_of_magic(sector).is_some() {
            let versions = shape::Version::ALL.iter();
            starts.extend(versions.filter_map(|version| offset.checked_sub(version.block_size)));
        }
    }

    fn open(
        &self,
        _: &'static Format,
        image: &Image,
        start: u64,
        options: &Options,
    ) -> Result<Box<dyn Volume>> {
        Ok(Box::new(volume::AixVolume::open(image.clone(), start, options)?))
    }

    fn make(&self, _: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
        mkfs::make(mkfs)
    }
}
