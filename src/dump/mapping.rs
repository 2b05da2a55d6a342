//! The stack of layers between stored bytes and the logical bytes that dinode decodes and shows.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::Extents;
use crate::image::{Change, Image, Step};
use crate::support::{Result, fail};

/// Converts images, steps and offsets between stored and logical bytes. It is fixed when a dump is
/// opened, and cheap to clone. The default one changes nothing.
#[derive(Clone, Default)]
pub struct Mapping {
    /// From the stored side up, each with the length of the image below it.
    layers: Vec<(Layer, u64)>,
}

#[derive(Clone)]
enum Layer {
    /// The inverse is built when first needed, as most runs never need it.
    Table { extents: Arc<Extents>, inverse: Arc<OnceLock<Extents>> },
    /// The two bytes of each pair have changed places.
    Swap,
}

impl Mapping {
    pub(super) fn push_table(&mut self, extents: Extents, len_below: u64) {
        self.layers.push((
            Layer::Table { extents: Arc::new(extents), inverse: Arc::default() },
            len_below,
        ));
    }

    pub(super) fn push_swap(&mut self, len: u64) {
        self.layers.push((Layer::Swap, len));
    }

    pub fn is_plain(&self) -> bool {
        self.layers.is_empty()
    }

    pub fn is_swapped(&self) -> bool {
        self.layers.iter().any(|(layer, _)| matches!(layer, Layer::Swap))
    }

    pub fn logical_image(&self, stored: &Image) -> Image {
        self.layers.iter().fold(stored.clone(), |image, (layer, _)| match layer {
            Layer::Table { extents, .. } => extents.view(&image),
            Layer::Swap => image.swapped(),
        })
    }

    /// A logical image, with its edits, as it is below the last layer.
    pub fn without_last_layer(&self, logical: &Image) -> Image {
        match self.layers.last() {
            Some((Layer::Table { extents, .. }, len)) => {
                Arc::new(extents.inverse(*len)).view(logical)
            }
            Some((Layer::Swap, _)) => logical.swapped(),
            None => logical.clone(),
        }
    }

    /// Leaves out changes to bytes that the logical image does not show.
    pub fn logical_step(&self, stored: &Step) -> Result<Step> {
        self.require_in_place(stored)?;
        self.layers.iter().try_fold(stored.clone(), |step, (layer, len)| match layer {
            Layer::Table { extents, inverse } => {
                moved(&step, inverse.get_or_init(|| extents.inverse(*len)))
            }
            Layer::Swap => Ok(step.swapped(*len)),
        })
    }

    /// Fails if the step changes a byte that is stored nowhere.
    pub fn stored_step(&self, logical: &Step) -> Result<Step> {
        self.require_in_place(logical)?;
        self.require_stored(logical)?;
        self.layers.iter().rev().try_fold(logical.clone(), |step, (layer, len)| match layer {
            Layer::Table { extents, .. } => moved(&step, extents),
            Layer::Swap => Ok(step.swapped(*len)),
        })
    }

    fn require_in_place(&self, step: &Step) -> Result<()> {
        if self.is_plain() || step.splices.is_empty() {
            return Ok(());
        }
        Err(fail!("bytes can't be inserted or deleted in the file's stored format"))
    }

    /// Fails if the step could not be saved, because the file has no place for some of its bytes.
    pub fn require_stored(&self, logical: &Step) -> Result<()> {
        let is_stored = |range: &&Range<u64>| {
            let stored = self.stored_ranges(std::slice::from_ref(range));
            stored.iter().map(|part| part.end - part.start).sum::<u64>() >= range.end - range.start
        };
        match logical.ranges().iter().find(|range| !self.is_plain() && !is_stored(range)) {
            None => Ok(()),
            Some(range) => Err(fail!(
                "the file does not store the bytes at offset {:#x}; to edit them, make a plain \
                 image with 'dinode convert'",
                range.start
            )),
        }
    }

    /// Where logical bytes are stored, as far as they are. Swapping counts as moving nothing.
    pub fn stored_ranges(&self, logical: &[Range<u64>]) -> Vec<Range<u64>> {
        self.layers.iter().rev().fold(logical.to_vec(), |ranges, (layer, len)| {
            let Layer::Table { extents, .. } = layer else { return ranges };
            let runs = ranges.into_iter().flat_map(|range| extents.runs(range));
            let places = runs.filter_map(|run| run.stored_range());
            places
                .map(|place| place.start..place.end.min(*len))
                .filter(|place| !place.is_empty())
                .collect()
        })
    }
}

/// The step with each change at the place that the table gives for it, if it gives one.
fn moved(step: &Step, extents: &Extents) -> Result<Step> {
    let mut pieces = Vec::new();
    for change in step.changes() {
        for run in extents.runs(change.range()) {
            let part = (run.logical.start - change.offset) as usize
                ..(run.logical.end - change.offset) as usize;
            let (old, new) = (change.old[part.clone()].to_vec(), change.new[part].to_vec());
            pieces.extend(run.stored.map(|offset| Change { offset, old, new }));
        }
    }
    pieces.sort_by_key(|piece| piece.offset);
    let mut moved = Step::empty(&step.name);
    pieces.into_iter().try_for_each(|piece| moved.push(&piece))?;
    Ok(moved)
}
