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
use super::{Candidate, Family, Label, MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout, Record};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};

pub struct AixFamily;

impl Family for AixFamily {
    fn name(&self) -> &'static str {
        "aix"
    }

    fn formats(&self) -> Vec<&'static Format> {
        vec![&params::FORMAT]
    }

    fn layouts(&self) -> Vec<&'static Layout> {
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
        detect::minidisk_tables(image).into_iter().chain(detect::second_diskette(image)).collect()
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        detect::probe(image, start, volume::root_has_dots).into_iter().collect()
    }

    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
        if layouts::order_of_magic(sector).is_some() {
            let versions = params::Version::ALL.iter();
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
