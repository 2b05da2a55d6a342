//! The one text format of patches, journals and undo records. `docs/patch-format.md` defines it.

mod lines;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use read::{ReadError, parse};
pub use write::Writer;

use super::{Fingerprint, Step};

const VERSION: u64 = 1;

/// The most bytes that one line of a step may stand for.
const MAX_RUN_LEN: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Patch,
    Journal,
    Undo,
}

impl Kind {
    fn word(self) -> &'static str {
        match self {
            Self::Patch => "patch",
            Self::Journal => "journal",
            Self::Undo => "undo",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Entry {
    /// The image's name, escaped.
    Image(String),
    Fingerprint(Fingerprint),
    Step(Step),
    Undo,
    Redo,
    /// What came before is on the disk. In an undo record, the text is the image's stamp.
    Saved(String),
    /// The end of a patch, which shows that none of it is missing.
    Finish,
}

/// What could be read of a file.
#[derive(Debug)]
pub struct Record {
    pub kind: Kind,
    pub entries: Vec<Entry>,
    /// Why the reading stopped early. The entries before that are whole.
    pub damage: Option<String>,
}

impl Record {
    /// The state that the steps start from.
    pub fn fingerprint(&self) -> Option<&Fingerprint> {
        self.entries.iter().find_map(|entry| match entry {
            Entry::Fingerprint(fingerprint) => Some(fingerprint),
            _ => None,
        })
    }
}

/// The most bytes that the steps of a patch or undo record may span in all. A short line can
/// stand for a long run, so without this a small file could fill the memory.
pub fn max_bytes(image_len: u64) -> u64 {
    image_len.saturating_mul(4).saturating_add(16 << 20)
}

fn checksum(step: &Step) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    let mut end = None;
    // Changes that touch count as one, as they do once they are read back.
    let (mut old, mut new) = (hasher.clone(), hasher.clone());
    for change in &step.changes {
        if end != Some(change.offset) {
            hasher.update(&change.offset.to_be_bytes());
        }
        old.update(&change.old);
        new.update(&change.new);
        end = Some(change.range().end);
    }
    hasher.combine(&old);
    hasher.combine(&new);
    hasher.finalize()
}
