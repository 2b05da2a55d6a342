//! Where the contents of one of the volume's own files lie.

use std::ops::Range;
use std::sync::Arc;

use super::VxVolume;
use crate::support::Result;
use crate::volume::{Flow, Run, RunError, RunKind, Volume, WHOLE_FILE, walk_map};

/// The most extents that are followed past the end of a truncated image.
const MAX_EXTENTS_PAST_END: u64 = 1 << 16;

/// A file's data runs, in order of position.
#[derive(Clone, Default)]
pub struct FileMap {
    runs: Arc<[Run]>,
}

impl FileMap {
    pub fn new(mut runs: Vec<Run>) -> Self {
        runs.sort_by_key(|run| run.position);
        Self { runs: runs.into() }
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn end(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.file_bytes().end)
    }

    #[inline]
    pub fn run_at(&self, position: u64) -> Option<&Run> {
        let after = self.runs.partition_point(|run| run.position <= position);
        self.runs[..after].last().filter(|run| position - run.position < run.length)
    }

    pub fn offset_of(&self, position: u64) -> Option<u64> {
        self.run_at(position).map(|run| run.offset + (position - run.position))
    }

    /// Where these bytes of the file lie, in order. `None` if any is in a hole.
    pub fn spans(&self, bytes: Range<u64>) -> Option<Vec<Range<u64>>> {
        let (mut spans, mut position) = (Vec::new(), bytes.start);
        while position < bytes.end {
            let run = self.run_at(position)?;
            let (start, end) = (run.offset + (position - run.position), run.file_bytes().end);
            spans.push(start..start + (end.min(bytes.end) - position));
            position = end.max(position + 1);
        }
        Some(spans)
    }

    pub fn position_of(&self, offset: u64) -> Option<u64> {
        let run = self.runs.iter().find(|run| run.bytes().contains(&offset))?;
        run.position.checked_add(offset - run.offset)
    }
}

impl VxVolume {
    /// The sound data extents of a file.
    pub fn file_map(&self, number: u64) -> FileMap {
        // Only a file that names the same blocks over and over has more.
        let max = self.image.len() / self.geometry.block_size + MAX_EXTENTS_PAST_END;
        let mut runs = Vec::new();
        // What a broken map does give is still worth having.
        let _ = self.inode(number).and_then(|inode| {
            walk_map(self, &inode, WHOLE_FILE, |run, error| {
                if run.kind == RunKind::Data && error != Some(RunError::OutsideData) {
                    runs.push(*run);
                }
                if (runs.len() as u64) < max { Flow::Continue } else { Flow::Stop }
            })
        });
        FileMap::new(runs)
    }
}

/// How many blocks a file's extents hold, indirect ones included.
pub fn count_blocks(volume: &dyn Volume, number: u64) -> Result<u64> {
    let mut held: u64 = 0;
    walk_map(volume, &volume.inode(number)?, WHOLE_FILE, |run, _| {
        held = held.saturating_add(run.length / volume.geometry().block_size);
        Flow::Continue
    })?;
    Ok(held)
}
