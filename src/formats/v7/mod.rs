//! Seventh Edition UNIX and its relatives.

mod detect;
mod inode;
mod mkfs;
mod rules;
mod superblock;
mod variants;
mod volume;
mod writer;

use super::classic::{Direct, Indirect};
use super::{Candidate, Family, Options, Recipe};
use crate::image::Image;
use crate::layout::{Layout, Order, Record};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};
use variants::{VARIANTS, Variant};
use volume::V7Volume;

pub struct V7Family;

impl Family for V7Family {
    fn name(&self) -> &'static str {
        "v7"
    }

    fn formats(&self) -> Vec<&'static Format> {
        VARIANTS.iter().map(|variant| &variant.format).collect()
    }

    fn layouts(&self) -> Vec<&'static Layout> {
        let own = VARIANTS
            .iter()
            .flat_map(|row| [row.superblock, row.inode.fields.layout, row.chain_block]);
        let mut layouts: Vec<_> = own.chain([Direct::LAYOUT, Indirect::LAYOUT]).collect();
        layouts.sort_by_key(|layout| layout.name);
        layouts.dedup_by_key(|layout| layout.name);
        layouts
    }

    fn usual_order(&self) -> Order {
        Order::Pdp
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        VARIANTS.iter().filter_map(|variant| detect::score(variant, image, start)).collect()
    }

    fn hint_starts(&self, _: &[u8; 512], _: u64, _: &mut Vec<u64>) {}

    fn open(
        &self,
        format: &'static Format,
        image: &Image,
        start: u64,
        _: &Options,
    ) -> Result<Box<dyn Volume>> {
        Ok(Box::new(V7Volume::open(Variant::of(format), image.clone(), start)?))
    }

    fn make(&self, format: &'static Format, recipe: &Recipe) -> Result<Box<dyn Writer>> {
        mkfs::make(Variant::of(format), recipe)
    }
}
