//! Detects the sizes and variants that the manuals leave open.

use super::tables::{Sample, nodes_follow};
use super::tails;
use crate::formats::dgux::layouts::{FmiaVariant, PERMISSIONS, RawNode, TAILS, Tail, find_magic};
use crate::formats::dgux::params::{
    ANY_COUNT, Dars, Fmia, IndexVariant, PACKINGS, Params, TableOptions, TablePlacement,
    number_within, stated_sizes,
};
use crate::formats::dgux::{BLOCK, ROOT_NODE};
use crate::formats::{MAX_LOST_HEAD, Options};
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Choice, Kind};

/// The two FMIAs of a volume, and its length.
struct Copies {
    primary: Fmia,
    copy: Option<Fmia>,
    blocks: u64,
    evidence: &'static str,
}

struct Detector<'a> {
    image: &'a Image,
    start: u64,
    image_blocks: u64,
    options: &'a Options,
}

impl Detector<'_> {
    fn block(&self, block: u64) -> (Vec<u8>, u64) {
        let offset = self.start.saturating_add(block * BLOCK);
        (self.image.bytes(offset, BLOCK as usize), offset)
    }

    /// The FMIA in this block, if it could end a volume that begins at the start.
    fn copy_in(&self, block: u64) -> Option<Fmia> {
        let (bytes, offset) = self.block(block);
        find_magic(&bytes)?;
        let copy = Fmia::best(&bytes, offset, block + 1, self.options).ok()?;
        (copy.magic_at.is_some() && copy.suits(block + 1)).then_some(copy)
    }

    fn find_copy(&self, primary: &Fmia) -> Option<Fmia> {
        let (size, last) = (u64::from(primary.policy.fs_size), self.image_blocks.saturating_sub(1));
        let further = if primary.is_usable() && primary.magic_at.is_some() {
            size..primary.max_blocks().min(self.image_blocks)
        } else if nodes_follow(self.image, self.start, MAX_LOST_HEAD) {
            1..self.image_blocks
        } else {
            0..0
        };
        let likely = [size.saturating_sub(1), last];
        likely.into_iter().chain(further).find_map(|block| self.copy_in(block))
    }

    fn copies(&self) -> Result<Copies> {
        let (bytes, offset) = self.block(0);
        let mut primary = Fmia::best(&bytes, offset, self.image_blocks, self.options)?;
        let forced = number_within(self.options, "blocks", ANY_COUNT)?;
        let copy =
            forced.map_or_else(|| self.find_copy(&primary), |blocks| self.copy_in(blocks - 1));
        let size = u64::from(primary.policy.fs_size);
        let (blocks, evidence) = match &copy {
            Some(copy) => (
                (copy.offset - self.start) / BLOCK + 1,
                "the FMIA's copy is in the last of these blocks",
            ),
            None if !primary.is_usable()
                || primary.suits(self.image_blocks) && self.image_blocks > size + 1 =>
            {
                (
                    self.image_blocks.min(u32::MAX.into()),
                    "the image's length; the FMIA's copy was not found",
                )
            }
            None => (size, "fs_size; the FMIA's copy was not found"),
        };
        if let Some(copy) = copy.as_ref().filter(|copy| copy.score(blocks) > primary.score(blocks))
        {
            primary = Fmia::read(&bytes, offset, copy.order, copy.variant);
        }
        Ok(Copies { primary, copy, blocks: forced.unwrap_or(blocks), evidence })
    }

    /// The parameters that this FMIA gives, and a score for how well the node tables fit them.
    fn params(&self, fmia: &Fmia, copies: &Copies) -> Result<(Params, i64)> {
        let Self { image, start, image_blocks, options } = *self;
        let forced = TableOptions::from_options(options)?;
        let (dar_size, nodes_per_dar) =
            stated_sizes(fmia, options)?.unwrap_or((copies.blocks.max(1), 0));
        let placement =
            TablePlacement { packing: PACKINGS[0], table: 1, later_tables: 1, first_node: 0 };
        let dars =
            Dars { start, blocks: copies.blocks, image_blocks, dar_size, nodes_per_dar, placement };
        let (order, forced_tail) = (fmia.order, options.one_of("tail", &Tail::named())?);
        let forced_type = number_within(options, "cpd-type", 0o10000..1 << 32)?;
        let mut params = Params {
            fmia: fmia.clone(),
            dars: Dars { nodes_per_dar: 0, ..dars },
            tail: forced_tail.unwrap_or(&TAILS[0]),
            cpd_type: Kind::Directory.mode_bits().into(),
            choices: self.fmia_choices(fmia, copies),
            options: options.clone(),
        };
        let sample = (nodes_per_dar > 0).then(|| Sample::take(image, order, &dars, &forced));
        let Some(sample) = sample.flatten() else { return Ok((params, i64::MIN)) };

        let (tail, tail_evidence) = tails::choose(&sample, copies.blocks);
        params.tail = forced_tail.unwrap_or(tail);
        let (dars, score) = sample.place(params.tail, &forced, copies.primary.magic_at.is_none());
        let root = RawNode::read(image, dars.node_offset(ROOT_NODE), order).ok();
        let (cpd_type, type_evidence) = tails::cpd_type(&sample, root.as_ref(), params.tail);
        params.cpd_type = forced_type.map_or(cpd_type, |bits| bits as u32 & !PERMISSIONS);
        params.dars = dars;
        params.choices.extend(table_choices(options, &dars.placement, sample.live().count()));
        params.choices.push(options.choice_among(
            "tail",
            &Tail::named(),
            params.tail,
            &tail_evidence,
        ));
        let cpd_type = format!("{:#o}", params.cpd_type);
        params.choices.push(options.choice("cpd-type", cpd_type, type_evidence));
        Ok((params, score))
    }

    fn fmia_choices(&self, fmia: &Fmia, copies: &Copies) -> Vec<Choice> {
        let orders = [("big", ByteOrder::Big), ("little", ByteOrder::Little)];
        let order_evidence = if fmia.magic_at.is_some() {
            "the constant 0x53977053 is stored in this order"
        } else {
            "a guess"
        };
        let evidence = fmia.evidence(copies.blocks);
        vec![
            self.options.choice_among("order", &orders, fmia.order, order_evidence),
            self.options.choice_among("fmia", &FmiaVariant::named(), fmia.variant, &evidence),
            self.options.choice("blocks", copies.blocks, copies.evidence),
        ]
    }
}

fn table_choices(options: &Options, placement: &TablePlacement, live: usize) -> [Choice; 5] {
    let spacing = format!("{} in the sample have this spacing", counted(live, "live node"));
    let agreement = "parents, free links and addresses agree best with it";
    let numbering = "this makes the root node 2, and every parent a directory";
    [
        options.choice("node-size", placement.packing.node_size, &spacing),
        options.choice("node-header", placement.packing.header, &spacing),
        options.choice("table", placement.table, "the first nodes are in this block"),
        options.choice("later-tables", placement.later_tables, agreement),
        options.choice_among("first-node", &[("0", 0), ("1", 1)], placement.first_node, numbering),
    ]
}

/// The parameters of the volume at `start`. The options override what is detected.
pub fn params(image: &Image, start: u64, options: &Options) -> Result<Params> {
    IndexVariant::from_options(options)?;
    let detector =
        Detector { image, start, image_blocks: image.len().saturating_sub(start) / BLOCK, options };
    let copies = detector.copies()?;
    let (by_primary, score) = detector.params(&copies.primary, &copies)?;
    let differing =
        copies.copy.as_ref().filter(|copy| copy.geometry() != copies.primary.geometry());
    let Some(copy) = differing else { return Ok(by_primary) };
    // Where the two disagree, the node tables say which is right.
    let (by_copy, copy_score) = detector.params(copy, &copies)?;
    Ok(if copy_score > score || !copies.primary.suits(copies.blocks) {
        by_copy
    } else {
        by_primary
    })
}
