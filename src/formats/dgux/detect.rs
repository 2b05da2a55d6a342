//! Recognises a volume, and settles all that the manuals leave open.

use super::division::{Division, Placement};
use super::fmia::{Form, SelfId, Stated, find_mark};
use super::index_form::IndexForm;
use super::node::{PERMISSIONS, TAILS, Tail};
use super::tables::{Asked, PACKINGS, Sample, nodes_follow, number_within};
use super::volume::{DguxVolume, Plan, read_node};
use super::{BLOCK, FORMAT, ROOT_NODE, tails};
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::{Order, Record};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Choice, Kind, Volume};

const ANY_COUNT: std::ops::Range<u64> = 8..1 << 32;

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
            size..primary.most_blocks().min(self.held)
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
            Placement { packing: PACKINGS[0], table: 1, later_tables: 1, first_node: 0 };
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
        let orders = [("big", Order::Big), ("little", Order::Little)];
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

/// The blocks and the nodes in a DAR, by the options or else by the FMIA.
pub fn stated_sizes(fmia: &Stated, options: &Options) -> Result<Option<(u64, u64)>> {
    let stated = |value: u32| fmia.is_usable().then_some(u64::from(value));
    let dar_size = number_within(options, "dar-size", ANY_COUNT)?.or(stated(fmia.sizes.dar_size));
    let most_nodes = dar_size.map_or(ANY_COUNT.end, |blocks| ANY_COUNT.end.min(4 * blocks));
    let nodes = number_within(options, "nodes-per-dar", 1..most_nodes)?;
    let stated_nodes = stated(fmia.sizes.file_nodes_per_dar).filter(|nodes| *nodes < most_nodes);
    Ok(dar_size.zip(nodes.or(stated_nodes)))
}

fn table_choices(options: &Options, placement: &Placement, live: usize) -> [Choice; 5] {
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
        if (copy_score, false) > (score, fmia.suits(ends.blocks)) || !fmia.suits(ends.blocks) {
            (fmia, plan) = (copy, by_copy);
        }
    }
    Ok(DguxVolume::new(image.clone(), fmia.clone(), plan))
}

pub fn probe(image: &Image, start: u64) -> Option<Candidate> {
    let options = Options::default();
    let is_marked = find_mark(&image.bytes(start, 16)).is_some();
    if !is_marked && !nodes_follow(image, start) || is_marked && is_copy(image, start) {
        return None;
    }
    let volume = open(image, start, &options).ok()?;
    let (fmia, geometry) = (&volume.fmia, volume.geometry());
    let root = volume.node(ROOT_NODE).ok().filter(|root| volume.kind_of(root) == Kind::Directory);
    let has_root = root.is_some_and(|root| u64::from(root.head.space_parent.0) == ROOT_NODE);
    let copy = volume.copy().filter(|copy| copy.mark_at.is_some() && copy.is_usable());
    let has_copy = copy.is_some();
    // Without its first block, only the copy's place shows that a volume starts just here.
    let is_anchored = |copy: Stated| {
        let own_number = own_block_number(&image.bytes(copy.offset, BLOCK as usize), &copy);
        own_number.map_or(copy.policy.fs_size.into(), |last| last + 1) == geometry.blocks
    };
    if !(is_marked || has_root && copy.is_some_and(is_anchored)) {
        return None;
    }
    // A disk that opens with the mark is DG/UX, even if we can't read it. Further in, the mark
    // may be any block's.
    let tests = [
        (
            if start == 0 { Candidate::ACCEPTED } else { 4 },
            is_marked,
            "block 0 has the constant 0x53977053",
        ),
        (3, fmia.is_usable(), "the FMIA's sizes are sane"),
        (3, has_copy, "the last block holds a copy of the FMIA"),
        (3, fmia.is_usable() && !geometry.inodes.is_empty(), "a node table was found"),
        (4, has_root, "node 2 is a directory and its own space parent"),
    ];
    let (points, evidence): (Vec<u32>, Vec<String>) =
        tests.into_iter().filter(|test| test.1).map(|test| (test.0, test.2.to_owned())).unzip();
    Some(Candidate { format: &FORMAT, score: points.iter().sum(), evidence })
}

/// Whether the FMIA at this offset ends a volume: by its own block number, or by its twin.
fn is_copy(image: &Image, offset: u64) -> bool {
    let block_at = |offset| image.bytes(offset, BLOCK as usize);
    let bytes = block_at(offset);
    let Ok(fmia) = Stated::best(&bytes, offset, u64::MAX, &Options::default()) else {
        return false;
    };
    let is_twin = |start| {
        let other = Stated::read(&block_at(start), start, fmia.order, fmia.form);
        other.mark_at.is_some() && other.geometry() == fmia.geometry()
    };
    own_block_number(&bytes, &fmia).is_some_and(|number| number * BLOCK <= offset)
        || fmia.is_usable() && start_if_copy(&fmia).is_some_and(is_twin)
}

/// A number in an FMIA's `self_id` that could be its volume's last block.
fn own_block_number(block: &[u8], fmia: &Stated) -> Option<u64> {
    let words =
        block.chunks(4).take(fmia.form.self_id.size / 4).map(|word| fmia.order.decode(word));
    let likeliest = SelfId::decode(block, fmia.order).block_number.0.into();
    std::iter::once(likeliest).chain(words).find(|number| fmia.suits(number + 1))
}

fn start_if_copy(fmia: &Stated) -> Option<u64> {
    fmia.offset.checked_sub(u64::from(fmia.policy.fs_size).saturating_sub(1) * BLOCK)
}

/// For a sector that has the mark: it may be a volume's first block, or its last.
pub fn hint_starts(sector: &[u8], offset: u64, starts: &mut Vec<u64>) {
    let best = Stated::best(sector, offset, u64::MAX, &Options::default());
    if let Some(fmia) = best.ok().filter(Stated::is_usable) {
        starts.push(offset);
        starts.extend(start_if_copy(&fmia));
    }
}
