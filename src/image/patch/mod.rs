//! The one format of patches, journals and undo records. `docs/patch-format.md` defines it.

mod lines;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use read::{ReadError, parse, parse_undo_ending};
pub use write::Writer;

use super::{Change, Fingerprint, Splice, Step};

/// A version of the format. A file is marked with the oldest one that can hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Version {
    First = 1,
    /// Adds `mapping`, `insert`, `delete` and raw bytes.
    Second = 2,
}

const NEWEST_VERSION: u64 = Version::Second as u64;

/// Stands in place of a pattern, for bytes that follow the line as they are.
const RAW: &str = "raw";

/// The most bytes that one line of a step may stand for.
const MAX_RUN_LEN: usize = 1 << 20;

/// What a file in this format is for, as its first line says.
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

/// One item of a file: a whole step, or a single line outside the steps.
pub enum Entry {
    /// The image's name, escaped.
    Image(String),
    /// The names of the mappings that were undone before offsets were counted.
    Mapping(String),
    Fingerprint(Fingerprint),
    Step(Step),
    Undo,
    Redo,
    /// What came before is on the disk. In an undo record, the text is the image's stamp.
    Saved(String),
    /// The end of a patch, which shows that none of it is missing.
    Finish,
}

/// The contents of a patch, journal or undo record, as far as they could be read.
pub struct PatchFile {
    pub kind: Kind,
    pub entries: Vec<Entry>,
    /// Why the reading stopped early. The entries before that are whole.
    pub damage: Option<String>,
}

impl PatchFile {
    pub fn mapping(&self) -> Option<&str> {
        self.entries.iter().find_map(|entry| match entry {
            Entry::Mapping(names) => Some(names.as_str()),
            _ => None,
        })
    }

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

/// The checksum of a step, computed as its changes are written or read.
#[derive(Default)]
struct Checksum {
    offsets: crc32fast::Hasher,
    old: crc32fast::Hasher,
    new: crc32fast::Hasher,
    /// Where the last change ended.
    end: Option<u64>,
}

impl Checksum {
    fn add(&mut self, change: &Change) {
        // Changes that touch count as one, so the sum does not depend on where lines break.
        if self.end != Some(change.offset) {
            self.offsets.update(&change.offset.to_be_bytes());
        }
        self.old.update(&change.old);
        self.new.update(&change.new);
        self.end = Some(change.range().end);
    }

    fn add_splice(&mut self, splice: &Splice) {
        for number in [splice.offset, splice.deleted, splice.inserted] {
            self.offsets.update(&number.to_be_bytes());
        }
    }

    fn finish(mut self) -> u32 {
        self.offsets.combine(&self.old);
        self.offsets.combine(&self.new);
        self.offsets.finalize()
    }
}
