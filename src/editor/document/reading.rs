//! Chooses how a dump is read: its container, its orders of sectors and of bytes, and its
//! logical volumes.

use std::cmp::Reverse;

use super::OpenOptions;
use crate::dump::{Dump, OrderChoice, SectorOrder};
use crate::formats::{self, Coherence, DetectedDisk, Label};
use crate::support::{Progress, Result};

const AS_ASKED: &str = "chosen by you";
const SWAP_DETECTED: &str = "the disk makes sense only with each pair of bytes swapped";

/// A dump with its whole mapping.
pub struct Reading {
    pub dump: Dump,
    /// What is on its logical image, if that had to be looked for anyway.
    pub detected: Option<DetectedDisk>,
    /// The labels with their new offsets, if the mapping's last layer gathers logical volumes.
    pub gathered_labels: Option<Vec<Label>>,
}

/// One way to read a dump, and how well its volumes then hang together.
struct Trial {
    order: SectorOrder,
    is_swapped: bool,
    coherence: Coherence,
}

impl Reading {
    /// `dump` is the file, unpacked.
    pub fn choose(mut dump: Dump, options: &OpenOptions, progress: &Progress) -> Result<Self> {
        if options.dump.order == OrderChoice::Stored {
            return Ok(Self::with_byte_order(dump, options.swapped.or(Some(false))));
        }
        dump.open_container(options.dump.max_unpacked, progress)?;
        let reading = match &options.dump.order {
            OrderChoice::Auto => Self::in_best_order(dump, options.swapped, progress)?,
            OrderChoice::Given(order) => {
                dump.add_order(order, AS_ASKED)?;
                Self::with_byte_order(dump, options.swapped)
            }
            OrderChoice::Stored | OrderChoice::Linear => {
                Self::with_byte_order(dump, options.swapped)
            }
        };
        Ok(reading.with_volumes_gathered())
    }

    fn with_volumes_gathered(mut self) -> Self {
        let image = self.dump.logical();
        let labels = &self.detected.get_or_insert_with(|| formats::detect(&image)).labels;
        if let Some(gathering) = formats::gather(labels, image.len()) {
            self.dump.add_table("logical volumes", gathering.evidence, gathering.extents);
            (self.detected, self.gathered_labels) = (None, Some(gathering.labels));
        }
        self
    }

    /// With `None`, the contents say whether the bytes are swapped.
    fn with_byte_order(mut dump: Dump, swapped: Option<bool>) -> Self {
        let (is_swapped, detected) = match swapped {
            Some(is_swapped) => (is_swapped, None),
            None => {
                let (is_swapped, detected) = formats::detect_either_way(&dump.logical());
                (is_swapped, Some(detected))
            }
        };
        if is_swapped {
            dump.add_swap(swapped.map_or(SWAP_DETECTED, |_| AS_ASKED).to_owned());
        }
        Self { dump, detected, gathered_labels: None }
    }

    /// Leaves the sectors as they lie, unless an order that suits the dump reads clearly better.
    fn in_best_order(mut dump: Dump, swapped: Option<bool>, progress: &Progress) -> Result<Self> {
        let mut linear = Self::with_byte_order(dump.clone(), swapped);
        let orders = dump.suitable_orders();
        if orders.is_empty() {
            return Ok(linear);
        }
        let image = linear.dump.logical();
        let volumes = &linear.detected.get_or_insert_with(|| formats::detect(&image)).volumes;
        let mut as_it_lies = formats::coherence(&image, volumes);
        if as_it_lies.hangs_together() && as_it_lies.conflicting == 0 {
            return Ok(linear);
        }
        let is_swapped = linear.dump.mapping.is_swapped();
        let mut best = best_trial(&dump, &orders, is_swapped, progress)?;
        if best.is_none() && swapped.is_none() && !as_it_lies.hangs_together() {
            best = best_trial(&dump, &orders, !is_swapped, progress)?;
        }
        let Some(Trial { order, is_swapped, coherence }) = best else { return Ok(linear) };
        if !as_it_lies.hangs_together() {
            // A volume at an unusual start must not lose to a lucky order.
            as_it_lies = formats::coherence(&image, &formats::scan(&image, progress)?);
        }
        // Damage lowers every count, so an order must explain more, and not just hide conflicts.
        if coherence.agreeing <= as_it_lies.agreeing || coherence.balance() <= as_it_lies.balance()
        {
            return Ok(linear);
        }
        dump.add_order(&order, &compare(coherence, as_it_lies))?;
        if is_swapped {
            dump.add_swap(swapped.map_or(SWAP_DETECTED, |_| AS_ASKED).to_owned());
        }
        Ok(Self { dump, detected: None, gathered_labels: None })
    }
}

/// The first of the orders that read best, if any gives volumes that hang together.
fn best_trial(
    dump: &Dump,
    orders: &[SectorOrder],
    is_swapped: bool,
    progress: &Progress,
) -> Result<Option<Trial>> {
    let mut trials = Vec::new();
    for order in orders {
        progress.advance(0)?;
        let mut ordered = dump.clone();
        if ordered.add_order(order, "").is_ok() {
            let image = if is_swapped { ordered.logical().swapped() } else { ordered.logical() };
            let coherence = formats::coherence(&image, &formats::detect(&image).volumes);
            trials.push(Trial { order: *order, is_swapped, coherence });
        }
    }
    trials.retain(|trial| trial.coherence.hangs_together());
    Ok(trials.into_iter().min_by_key(|trial| Reverse(trial.coherence.balance())))
}

fn compare(ordered: Coherence, as_it_lies: Coherence) -> String {
    let counts = |of: Coherence| format!("{} of {}", of.agreeing, of.agreeing + of.conflicting);
    let otherwise = match as_it_lies.agreeing {
        0 => "no volume is found".to_owned(),
        _ => format!("only {} are", counts(as_it_lies)),
    };
    format!(
        "in this order {} cross-references are consistent; without it {otherwise}",
        counts(ordered)
    )
}
