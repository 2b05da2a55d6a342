//! Searches every sector for volumes.

use super::{FAMILIES, Found};
use crate::image::Image;
use crate::support::{Progress, Result};

pub fn sweep(image: &Image, progress: &Progress) -> Result<Vec<Found>> {
    let mut starts = Vec::new();
    progress.begin(image.len());
    for start in (0..image.len()).step_by(1 << 20) {
        for (sector, offset) in
            image.bytes(start, 1 << 20).as_chunks().0.iter().zip((start..).step_by(512))
        {
            FAMILIES.iter().for_each(|family| family.hint_starts(sector, offset, &mut starts));
        }
        progress.advance(1 << 20)?;
    }
    starts.sort_unstable();
    starts.dedup();
    Ok(starts.into_iter().filter_map(|start| Found::at(image, start)).collect())
}
