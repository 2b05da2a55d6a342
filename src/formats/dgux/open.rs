//! Opens a volume, and settles all that the manuals leave open.

use super::division::{Division, PACKINGS, TablePlacement};
use super::fmia::{Form, Stated, find_mark};
use super::index_form::IndexForm;
use super::node::{PERMISSIONS, TAILS, Tail};
use super::options::{ANY_COUNT, Asked, number_within, stated_sizes};
use super::tables::{Sample, nodes_follow};
use super::volume::{DguxVolume, Plan, read_node};
use super::{BLOCK, ROOT_NODE, tails};
use crate::formats::Options;
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Choice, Kind};

/// The two FMIAs of a volume, and its length.
struct Ends {
    primary: Stated,
    copy: Option<Stated>,
    blocks: u64,
    evidence: &'static str,
}

struct Search<'a> {
    image: &'a Image,
    start: u64,
    held: u64,
    options: &'a Options,
}

impl<'a> Search<'a> {
    fn new(image: &'a Image, start: u64, options: &'a Options) -> Self {
        Self { image, start, held: image.len().saturating_sub(start) / BLOCK, options }
    }

    fn block(&self, block: u64) -> (Vec<u8>, u64) {
        let offset = self.start.saturating_add(block * BLOCK);
        (self.image.bytes(offset, BLOCK as usize), offset)
    }

    /// The FMIA in this block, if it could end a volume that begins at the start.
    fn copy_in(&self, block: u64) -> Option<Stated> {
        let (bytes, offset) = self.block(block);
        find_mark(&bytes)?;
        let copy = Stated::best(&bytes, offset, block + 1, self.options).ok()?;
        (copy.mark_at.is_some() && copy.suits(block + 1)).then_some(copy)
    }

    fn find_copy(&self, primary: &Stated) -> Option<Stated> {
        let (size, last) = (u64::from(primary.policy.fs_size), self.held.saturating_sub(1));
        let further = if primary.is_usable() && primary.mark_at.is_some() {
            size..primary.max_blocks().min(self.held)
        } else if nodes_follow(self.image, self.start) {
            1..self.held
        } else {
            0..0
        };
        let likely = [size.saturating_sub(1), last];
        likely.into_iter().chain(further).find_map(|block| self.copy_in(block))
    }

    fn ends(&self) -> Result<Ends> {
        let (bytes, offset) = self.block(0);
        let mut primary = Stated::best(&bytes, offset, self.held, self.options)?;
        let asked = number_within(self.options, "blocks", ANY_COUNT)?;
        let copy =
            asked.map_or_else(|| self.find_copy(&primary), |blocks| self.copy_in(blocks - 1));
        let size = u64::from(primary.policy.fs_size);
        let (blocks, evidence) = match &copy {
            Some(copy) => {
                ((copy.offset - self.start) / BLOCK + 1, "the FMIA's copy is the last of them")
            }
            None if !primary.is_usable() || primary.suits(self.held) && self.held > size + 1 => (
                self.held.min(u32::MAX.into()),
                "the image's length; the FMIA's copy was not found",
            ),
            None => (size, "fs_size; the FMIA's copy was not found"),
        };
        if let Some(copy) = copy.as_ref().filter(|copy| copy.score(blocks) > primary.score(blocks))
        {
            primary = Stated::read(&bytes, offset, copy.order, copy.form);
        }
        Ok(Ends { primary, copy, blocks: asked.unwrap_or(blocks), evidence })
    }

    /// All that follows from believing this FMIA, and how well the node tables bear it out.
    fn plan(&self, fmia: &Stated, ends: &Ends) -> Result<(Plan, i64)> {
        let Self { image, start, held, options } = *self;
        let asked = Asked::from_options(options)?;
        let (dar_size, nodes_per_dar) =
            stated_sizes(fmia, options)?.unwrap_or((ends.blocks.max(1), 0));
        let placement =
            TablePlacement { packing: PACKINGS[0], table: 1, later_tables: 1, first_node: 0 };
        let division =
            Division { start, blocks: ends.blocks, held, dar_size, nodes_per_dar, placement };
        let (order, asked_tail) = (fmia.order, options.one_of("tail", &Tail::named())?);
        let asked_type = number_within(options, "cpd-type", 0o10000..1 << 32)?;
        let mut plan = Plan {
            division: Division { nodes_per_dar: 0, ..division },
            tail: asked_tail.unwrap_or(&TAILS[0]),
            cpd_type: Kind::Directory.mode_bits().into(),
            choices: self.fmia_choices(fmia, ends),
            options: options.clone(),
        };
        let sample = (nodes_per_dar > 0).then(|| Sample::take(image, order, &division, &asked));
        let Some(sample) = sample.flatten() else { return Ok((plan, i64::MIN)) };

        let (tail, tail_evidence) = tails::choose(&sample, ends.blocks);
        plan.tail = asked_tail.unwrap_or(tail);
        let (division, score) = sample.place(plan.tail, &asked);
        let root = read_node(image, order, division.node_offset(ROOT_NODE)).ok();
        let (cpd_type, type_evidence) = tails::cpd_type(&sample, root.as_ref(), plan.tail);
        plan.cpd_type = asked_type.map_or(cpd_type, |bits| bits as u32 & !PERMISSIONS);
        plan.division = division;
        plan.choices.extend(table_choices(options, &division.placement, sample.live().count()));
        plan.choices.push(options.choice_among("tail", &Tail::named(), plan.tail, &tail_evidence));
        plan.choices.push(options.choice(
            "cpd-type",
            format!("{:#o}", plan.cpd_type),
            type_evidence,
        ));
        Ok((plan, score))
    }

    fn fmia_choices(&self, fmia: &Stated, ends: &Ends) -> Vec<Choice> {
        let orders = [("big", ByteOrder::Big), ("little", ByteOrder::Little)];
        let by =
            if fmia.mark_at.is_some() { "the constant 0x53977053 is stored so" } else { "a guess" };
        vec![
            self.options.choice_among("order", &orders, fmia.order, by),
            self.options.choice_among(
                "fmia",
                &Form::named(),
                fmia.form,
                &fmia.evidence(ends.blocks),
            ),
            self.options.choice("blocks", ends.blocks, ends.evidence),
        ]
    }
}

fn table_choices(options: &Options, placement: &TablePlacement, live: usize) -> [Choice; 5] {
    let spacing = format!("{} in the sample lie so", counted(live, "live node"));
    let agreement = "parents, free links and addresses agree best with it";
    let numbering = "this makes the root node 2, and the parents directories";
    [
        options.choice("node-size", placement.packing.node_size, &spacing),
        options.choice("node-header", placement.packing.header, &spacing),
        options.choice("table", placement.table, "the first nodes are in this block"),
        options.choice("later-tables", placement.later_tables, agreement),
        options.choice_among("first-node", &[("0", 0), ("1", 1)], placement.first_node, numbering),
    ]
}

pub fn open(image: &Image, start: u64, options: &Options) -> Result<DguxVolume> {
    IndexForm::asked_for(options)?;
    let search = Search::new(image, start, options);
    let ends = search.ends()?;
    let (mut fmia, (mut plan, score)) = (&ends.primary, search.plan(&ends.primary, &ends)?);
    // Where the two disagree, the node tables say which is right.
    if let Some(copy) = ends.copy.as_ref().filter(|copy| copy.geometry() != ends.primary.geometry())
    {
        let (by_copy, copy_score) = search.plan(copy, &ends)?;
        if copy_score > score || !fmia.suits(ends.blocks) {
            (fmia, plan) = (copy, by_copy);
        }
    }
    Ok(DguxVolume::new(image.clone(), fmia.clone(), plan))
}
