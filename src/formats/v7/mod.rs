//! Seventh Edition UNIX and its relatives.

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
use super::{Candidate, Family, MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout, Record};
use crate::support::{Result, usage};
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};
use layouts::LongDirect;
use params::{Params, VARIANTS, Variant};
use volume::V7Volume;

const BLOCK_SIZE_OPTION: &str = "block-size";

/// Below this, a variant is not worth naming even as a runner-up.
const MIN_SCORE: u32 = 6;

pub struct V7Family;

impl Family for V7Family {
    fn name(&self) -> &'static str {
        "v7"
    }

    fn formats(&self) -> Vec<&'static Format> {
        VARIANTS.iter().map(|variant| &variant.format).collect()
    }

    fn layouts(&self) -> Vec<&'static Layout> {
        let own = VARIANTS.iter().flat_map(|row| {
            let single = [row.superblock, row.inode.fields.layout, row.inode.tree.indirect];
            single.into_iter().chain(row.chain_blocks.iter().copied())
        });
        let mut layouts: Vec<_> = own.chain([Direct::LAYOUT, LongDirect::LAYOUT]).collect();
        layouts.sort_by_key(|layout| layout.name);
        layouts.dedup_by_key(|layout| layout.name);
        layouts
    }

    fn usual_order(&self) -> ByteOrder {
        ByteOrder::Pdp
    }

    fn options(&self) -> &'static [(&'static str, &'static str)] {
        &[(BLOCK_SIZE_OPTION, "bytes in a block, for System V and Xenix 3: 512, 1024 or 2048")]
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        let scored =
            detect::score(VARIANTS.iter().flat_map(|variant| variant.all_params(start)), image);
        let by_variant = scored.chunk_by(|one, next| one.candidate.format == next.candidate.format);
        let candidates = by_variant.filter_map(|all| detect::best(all.iter()));
        let worthy = candidates.filter(|best| best.candidate.score >= MIN_SCORE);
        worthy.map(|best| best.candidate.clone()).collect()
    }

    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
        detect::hint_starts(sector, offset, starts);
    }

    fn open(
        &self,
        format: &'static Format,
        image: &Image,
        start: u64,
        options: &Options,
    ) -> Result<Box<dyn Volume>> {
        let all = allowed_params(format, start, options)?;
        let scored = match all.len() {
            1 => Vec::new(),
            _ => detect::score(all.iter().copied(), image),
        };
        let params = detect::best(scored.iter()).map_or(all[0], |best| best.params);
        Ok(Box::new(V7Volume::open(params, image.clone())?))
    }

    fn make(&self, format: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
        mkfs::make(allowed_params(format, 0, &mkfs.options)?[0], mkfs)
    }
}

/// The params that the options allow: at least one, with the usual one first.
fn allowed_params(format: &Format, start: u64, options: &Options) -> Result<Vec<Params>> {
    let (variant, wanted) = (Variant::of(format), options.number(BLOCK_SIZE_OPTION)?);
    let is_wanted = |params: &Params| wanted.is_none_or(|size| size == params.block_size);
    let all: Vec<Params> = variant.all_params(start).filter(is_wanted).collect();
    if all.is_empty() {
        let sizes: Vec<String> = variant.block_sizes.iter().map(u64::to_string).collect();
        let (name, sizes) = (format.name, sizes.join(" or "));
        return Err(usage!("for {name}, {BLOCK_SIZE_OPTION} must be {sizes}"));
    }
    Ok(all)
}
