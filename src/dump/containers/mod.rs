//! Files that hold a disk's sectors among records of their own.

mod cd;
mod cd_codes;
mod chd;
mod floppy;
mod imagedisk;
mod lzhuf;
mod pcjs;
#[cfg(any(test, feature = "fuzzing"))]
pub mod samples;
mod tape;
mod teledisk;
#[cfg(test)]
mod tests;

use super::Extents;
use super::tracks::Track;
use crate::image::{Image, Step};
use crate::support::{Progress, Result, escape_line};

/// One kind of container: a row of [`CONTAINERS`].
pub struct Container {
    pub name: &'static str,
    /// What it has been checked on.
    pub verified: &'static str,
    /// Looks at the first few bytes only, since every file that is opened comes this way.
    pub recognizes: fn(&Image) -> bool,
    /// Takes the file, and the most bytes that it may unpack to.
    pub read: fn(&Image, u64, &Progress) -> Result<Contents>,
    pub saving: Saving,
}

/// How edits get back into a container.
#[derive(Clone, Copy)]
pub enum Saving {
    InPlace,
    /// In place, once this function has updated the error codes of the sectors that a step changed.
    WithErrorCodes(fn(&mut Image, &Step) -> Result<()>),
    /// As a copy, which this function makes from the file and its edited sectors.
    Encoded(fn(&Image, &Image) -> Result<Vec<u8>>),
    PlainCopy,
}

/// In the order in which they are tried.
pub static CONTAINERS: [Container; 6] = [
    imagedisk::CONTAINER,
    teledisk::CONTAINER,
    pcjs::CONTAINER,
    chd::CONTAINER,
    cd::CONTAINER,
    tape::CONTAINER,
];

/// What a container was found to hold.
pub struct Contents {
    pub sectors: Sectors,
    /// Empty if the container does not say.
    pub tracks: Vec<Track>,
    /// What it is, in a phrase for `info`.
    pub evidence: String,
    /// What its maker wrote in it, escaped.
    pub comment: Option<String>,
    /// What could not be read, as a clause that follows the file's name: "is cut short at byte 9".
    pub damage: Option<String>,
    /// Other things that the user should hear, worded in the same way.
    pub notes: Vec<String>,
}

pub enum Sectors {
    /// They lie in the file as they are, at these places.
    Stored(Extents),
    Decoded(Image),
}

impl Contents {
    fn new(sectors: Sectors, evidence: String) -> Self {
        Self {
            sectors,
            tracks: Vec::new(),
            evidence,
            comment: None,
            damage: None,
            notes: Vec::new(),
        }
    }
}

/// The first lines of a comment, as one line that is safe to show.
fn comment_line(text: &[u8]) -> Option<String> {
    const MAX_LINES: usize = 8;
    const MAX_CHARACTERS: usize = 200;
    let lines = text.split(|byte| b"\r\n\0\x1a".contains(byte)).map(<[u8]>::trim_ascii);
    let lines: Vec<String> =
        lines.filter(|line| !line.is_empty()).take(MAX_LINES).map(escape_line).collect();
    (!lines.is_empty()).then(|| lines.join(" / ").chars().take(MAX_CHARACTERS).collect())
}

/// Takes bytes from the front of a slice. Each method gives `None` if too few are left.
struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn byte(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    fn word(&mut self) -> Option<usize> {
        self.array().map(u16::from_le_bytes).map(usize::from)
    }
}
