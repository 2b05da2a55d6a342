//! What a family of formats must offer: recognising, opening and making its volumes.

use crate::image::Image;
use crate::layout::{ByteOrder, Layout};

use crate::support::{Result, usage};
use crate::volume::write::Writer;
use crate::volume::{Candidate, Format, Label, Options, Volume};

/// A volume is still found if up to this much of its start was overwritten.
pub const MAX_LOST_HEAD: u64 = 256 << 10;

/// A row of [`super::FAMILIES`]: the entry points of one family's folder.
pub struct Family {
    pub name: &'static str,
    /// The byte order of its layouts when no volume of the family is open.
    pub usual_order: ByteOrder,
    /// When two formats score the same, the earlier one wins.
    pub formats: fn() -> Vec<&'static Format>,
    /// Every layout that bytes can be viewed as, each under a name of its own.
    pub layouts: fn() -> Vec<&'static Layout>,
    /// The name and help of each option that `open` or `make` takes.
    pub options: &'static [(&'static str, &'static str)],
    /// The disk labels of this family's systems that the image has.
    pub labels: fn(&Image) -> Vec<Label>,
    /// The formats that a volume starting here could be. This runs before the first frame, so it
    /// reads little. A volume whose superblock is lost counts, if `open` can manage it.
    pub probe: fn(&Image, start: u64) -> Vec<Candidate>,
    /// For the scan: if the sector at `offset` looks like a known part of a volume, adds where that
    /// volume would start. It sees every sector of a disk, so a miss must take a few comparisons.
    /// Any further work belongs in a `#[cold]` function, so that a miss need not set up for it.
    pub hint_starts: fn(&[u8; 512], offset: u64, starts: &mut Vec<u64>),
    /// As `probe`, for a volume whose superblock and first inodes are overwritten. It runs only
    /// where `probe` found nothing and a start is likely, so it may read some megabytes.
    pub probe_headless: fn(&Image, start: u64) -> Vec<Candidate>,
    /// As `hint_starts`, for `probe_headless`. It sees every sector that lies in no known volume.
    pub hint_headless_starts: fn(&Image, &[u8; 512], offset: u64, starts: &mut Vec<u64>),
    /// Opens whatever is there as this format, as far as that can be done at all.
    pub open: OpenFn,
    pub make: fn(&'static Format, &MkfsOptions) -> Result<Box<dyn Writer>>,
}

type OpenFn = fn(&'static Format, &Image, u64, &Options) -> Result<Box<dyn Volume>>;

/// The size and settings of a volume that mkfs is to make.
#[derive(Clone, Debug)]
pub struct MkfsOptions {
    /// Bytes in the image.
    pub size: u64,
    /// How many inodes the user asked for.
    pub inodes: Option<u64>,
    /// How many files are about to be copied in.
    pub files: u64,
    pub now: i64,
    pub options: Options,
}

impl MkfsOptions {
    pub fn new(size: u64, now: i64) -> Self {
        Self { size, inodes: None, files: 0, now, options: Options::default() }
    }

    /// As many as were asked for. Failing that, one for each `bytes_each`, and enough for the files.
    pub fn inode_count(&self, bytes_each: u64, max: u64) -> Result<u64> {
        const SPARE: u64 = 16;
        match self.inodes {
            Some(asked) if asked > max => {
                Err(usage!("this format holds at most {max} inodes; ask for fewer"))
            }
            Some(asked) => Ok(asked.max(4)),
            None => Ok((self.size / bytes_each).max(self.files + SPARE).min(max)),
        }
    }
}
