//! What differs between two states of a disk, told by structure, field and file.

mod fields;
mod files;
mod lines;
mod ranges;

use std::collections::BTreeSet;
use std::ops::Range;

use files::FileChange;
pub use ranges::differing_bytes;
use ranges::touches;

use crate::layout::Number;
use crate::support::{Progress, Result};
use crate::volume::{DiskState, OpenVolume};

#[derive(Clone, Debug, Default)]
pub struct Diff {
    /// In order of offset.
    pub differences: Vec<Difference>,
    /// Bytes that differ beyond those, when there are too many to list.
    pub unlisted_bytes: u64,
    /// In order of path.
    pub files: Vec<FileChange>,
    /// The old and the new length, if they differ.
    pub lengths: Option<(u64, u64)>,
}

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
        let is_touched = |volume: &&OpenVolume| {
            let bytes = volume.geometry().bytes();
            touches(&changed, &bytes) || lengths.is_some_and(|(old, new)| old.min(new) < bytes.end)
        };
        let touched: BTreeSet<u64> =
            old.volumes().chain(new.volumes()).filter(is_touched).map(OpenVolume::start).collect();
        for &start in &touched {
            for volume in [old.volume_mut(start), new.volume_mut(start)].into_iter().flatten() {
                volume.fresh_owner_map(progress)?;
            }
        }
        let mut diff = Self { lengths, ..Self::default() };
        fields::describe(&old, &new, &changed, &mut diff, progress)?;
        for start in touched {
            let part = new.part_number(start);
            let Some((old, new)) = old.volume(start).zip(new.volume(start)) else { continue };
            let prefix = if part == 1 { String::new() } else { format!("part {part}: ") };
            diff.files.extend(files::compare(old, new, &changed, &prefix, progress)?);
        }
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
    let claims = blocks.flat_map(|blocks| {
        volume.owner_map.iter().flat_map(move |owner_map| owner_map.claims_on(blocks.clone()))
    });
    claims.map(|claim| claim.inode).collect()
}
