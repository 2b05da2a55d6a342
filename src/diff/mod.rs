//! What differs between two states of a disk, by structure, field and file.

mod fields;
mod files;
mod lines;
mod ranges;
mod volumes;

use std::collections::BTreeSet;
use std::ops::Range;

use files::{FileChange, FileState};
pub use ranges::differing_bytes;
use ranges::touches;

use crate::layout::Number;
use crate::support::{Progress, Result};
use crate::volume::{DiskState, OpenVolume};

/// All that differs between two states of a disk, ready to be listed.
#[derive(Clone, Debug, Default)]
pub struct Diff {
    /// In order of offset.
    pub differences: Vec<Difference>,
    /// Bytes that differ beyond those, when there are too many to list.
    pub unlisted_bytes: u64,
    /// By volume, and then in order of path.
    pub files: Vec<FileChange>,
    /// The old and the new length, if they differ.
    pub lengths: Option<(u64, u64)>,
}

/// One field, or one run of bytes, that differs.
#[derive(Clone, Debug)]
pub struct Difference {
    /// A path, or the name of a structure.
    pub subject: String,
    /// A field, or a few words on the bytes.
    pub field: String,
    /// The old and the new value, unless they are too long to show.
    pub values: Option<(String, String)>,
    pub bytes: Range<u64>,
    /// If the field is a number: which bits of those bytes are its own.
    pub number: Option<Number>,
    pub inode: Option<u64>,
}

impl Difference {
    /// `di_uid  0 → 7`
    pub fn change_text(&self, arrow: &str) -> String {
        match &self.values {
            Some((old, new)) => format!("{}  {old} {arrow} {new}", self.field),
            None => self.field.clone(),
        }
    }
}

impl Diff {
    pub fn between(mut old: DiskState, mut new: DiskState, progress: &Progress) -> Result<Self> {
        let lengths = Some((old.image.len(), new.image.len())).filter(|(old, new)| old != new);
        let changed = differing_bytes(&old.image, &new.image, progress)?;
        if changed.is_empty() && lengths.is_none() {
            return Ok(Self::default());
        }
        let is_touched = |volume: &OpenVolume| {
            let bytes = volume.geometry().bytes();
            touches(&changed, &bytes) || lengths.is_some_and(|(old, new)| old.min(new) < bytes.end)
        };
        let mut diff = Self { lengths, ..Self::default() };
        for (part, [was, is]) in (1..).zip(volumes::pair_up(&old, &new)) {
            let mut sides = [
                was.and_then(|start| old.volume_mut(start)),
                is.and_then(|start| new.volume_mut(start)),
            ];
            if was == is && !sides.iter().flatten().any(|volume| is_touched(volume)) {
                continue;
            }
            for volume in sides.iter_mut().flatten() {
                volume.fresh_owner_map(progress)?;
            }
            diff.files.extend(match sides {
                [Some(old), Some(new)] => files::compare(old, new, &changed, part, progress)?,
                [Some(old), None] => vec![FileChange::of_volume(FileState::Removed, old, part)],
                [None, Some(new)] => vec![FileChange::of_volume(FileState::Added, new, part)],
                [None, None] => Vec::new(),
            });
        }
        fields::describe(&old, &new, &changed, &mut diff, progress)?;
        Ok(diff)
    }

    pub fn is_empty(&self) -> bool {
        self.differences.is_empty() && self.unlisted_bytes == 0 && self.lengths.is_none()
    }
}

/// The inodes of one volume whose blocks hold any of these bytes. It needs the volume's owner map.
pub fn files_holding(volume: &OpenVolume, changed: &[Range<u64>]) -> BTreeSet<u64> {
    let geometry = volume.geometry();
    let in_volume = changed.iter().filter(|bytes| bytes.end > geometry.start);
    let blocks =
        in_volume.map(|bytes| geometry.block_at(bytes.start)..geometry.block_at(bytes.end - 1) + 1);
    let Some(owner_map) = &volume.owner_map else { return BTreeSet::new() };
    blocks.flat_map(|blocks| owner_map.claims_on(blocks)).map(|claim| claim.inode).collect()
}
