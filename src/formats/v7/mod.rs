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
use super::{Candidate, Family, Options};
use crate::layout::{ByteOrder, Record};
use crate::support::{Result, usage};
use crate::volume::Format;
use detect::Scored;
use layouts::LongDirect;
use params::{Params, VARIANTS, Variant};
use volume::V7Volume;

const BLOCK_SIZE_OPTION: &str = "block-size";

/// Below this, a variant is not worth naming even as a runner-up.
const MIN_SCORE: u32 = 6;

pub static FAMILY: Family = Family {
    name: "v7",
    usual_order: ByteOrder::Pdp,
    formats: || VARIANTS.iter().map(|variant| &variant.format).collect(),
    layouts: || {
        let own = VARIANTS.iter().flat_map(|row| {
            let indexed = [row.superblock, row.inode.fields.layout].into_iter();
            let indexed = indexed.chain(row.chain_blocks.iter().copied());
            indexed.map(|layout| &**layout).chain([row.inode.tree.indirect])
        });
        let mut layouts: Vec<_> = own.chain([Direct::LAYOUT, LongDirect::LAYOUT]).collect();
        layouts.sort_by_key(|layout| layout.name);
        layouts.dedup_by_key(|layout| layout.name);
        layouts
    },
    options: &[(
        BLOCK_SIZE_OPTION,
        "bytes in a block, for System V and Xenix 3: 512, 1024 or 2048",
    )],
    labels: |_| Vec::new(),
    probe: |image, start| candidates(&detect::score(all_params(start), image)),
    hint_starts: detect::hint_starts,
    probe_headless: |image, start| candidates(&detect::score_headless(all_params(start), image)),
    hint_headless_starts: detect::hint_headless_starts,
    open: |format, image, start, options| {
        let all = allowed_params(format, start, options)?;
        let params = match all[..] {
            [only] => only,
            _ => detect::choose(&all, image),
        };
        Ok(Box::new(V7Volume::open(params, image.clone())?))
    },
    make: |format, mkfs| mkfs::make(allowed_params(format, 0, &mkfs.options)?[0], mkfs),
};

fn all_params(start: u64) -> impl Iterator<Item = Params> {
    VARIANTS.iter().flat_map(move |variant| variant.all_params(start))
}

/// The best of each variant's params.
fn candidates(scored: &[Scored]) -> Vec<Candidate> {
    let by_variant = scored.chunk_by(|one, next| one.candidate.format == next.candidate.format);
    let candidates = by_variant.filter_map(|all| detect::best(all.iter()));
    let worthy = candidates.filter(|best| best.candidate.score >= MIN_SCORE);
    worthy.map(|best| best.candidate.clone()).collect()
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
