//! What a family of formats must offer: recognising, opening and making its volumes.

use std::collections::BTreeMap;

use super::Label;
use crate::image::Image;
use crate::layout::{ByteOrder, Layout};
use crate::support::numbers::parse_size;
use crate::support::{Result, escape_line, usage};
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};

pub trait Family: Sync {
    fn name(&self) -> &'static str;

    /// In the order that settles a tie.
    fn formats(&self) -> Vec<&'static Format>;

    /// Every layout that bytes can be viewed as, each under a name of its own.
    fn layouts(&self) -> Vec<&'static Layout>;

    /// The byte order of its layouts when no volume of the family is open.
    fn usual_order(&self) -> ByteOrder;

    /// The name and help of each option that `open` or `make` takes.
    fn options(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    /// The disk labels of this family's systems that the image has.
    fn labels(&self, _: &Image) -> Vec<Label> {
        Vec::new()
    }

    /// The formats that a volume starting here could be. This is on the way to the first frame,
    /// so it reads little. A volume whose superblock is lost counts, if `open` can manage it.
    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate>;

    /// For the scan: if these 512 bytes at `offset` look like a landmark of a volume, adds where
    /// that would start. It sees every sector of a disk, so a miss must take a few comparisons.
    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>);

    /// Opens whatever is there as this format, as far as that can be done at all.
    fn open(
        &self,
        format: &'static Format,
        image: &Image,
        start: u64,
        options: &Options,
    ) -> Result<Box<dyn Volume>>;

    fn make(&self, format: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>>;
}

#[derive(Clone, Debug)]
pub struct Candidate {
    pub format: &'static Format,
    /// From [`Candidate::ACCEPTED`] up to about [`Candidate::CERTAIN`]. Less is only a runner-up.
    pub score: u32,
    /// Short phrases, each a test that it passed.
    pub evidence: Vec<String>,
}

impl Candidate {
    pub const ACCEPTED: u32 = 9;
    /// A magic number, a sound geometry and a root directory.
    pub const CERTAIN: u32 = 22;
}

/// What the user gave as `--option NAME=VALUE`.
#[derive(Clone, Debug, Default)]
pub struct Options(BTreeMap<String, String>);

impl Options {
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let (name, value) = assignment.split_once('=').ok_or_else(|| {
            usage!("write the option '{}' as NAME=VALUE", escape_line(assignment.as_bytes()))
        })?;
        self.0.insert(name.trim().to_owned(), value.trim().to_owned());
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str) -> Result<Option<u64>> {
        self.get(name).map(parse_size).transpose().map_err(|error| error.within(name))
    }

    /// The option `order`, for a format that comes little-endian and big-endian.
    pub fn order(&self) -> Result<Option<ByteOrder>> {
        let parse = |name| ByteOrder::named(name).filter(|order| *order != ByteOrder::Pdp);
        let order =
            self.get("order").map(|name| parse(name).ok_or(usage!("order must be little or big")));
        order.transpose()
    }

    pub(super) fn require_known(&self, family: &dyn Family) -> Result<()> {
        let known: Vec<&str> = family.options().iter().map(|(name, _)| *name).collect();
        let Some(unknown) = self.0.keys().find(|name| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let listed = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        let (family, unknown) = (family.name(), escape_line(unknown.as_bytes()));
        Err(usage!("the {family} family has no option {unknown}; it has {listed}"))
    }
}

/// What to make.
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
