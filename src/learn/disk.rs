//! Makes a lesson's disk on the spot: its volumes, their files, and then its faults.

use super::files::Maker;
use super::lesson::{Numbered, mistake};
use super::sample::{self, TIME};
use super::script;
use crate::editor::{Document, Editor, Selection};
use crate::formats::{self, MkfsOptions};
use crate::image::Image;
use crate::support::numbers::{human_size, parse_number, parse_size};
use crate::support::{Progress, Result, fail};
use crate::volume::write::Writer;
use crate::volume::{DiskState, Format};

/// The disk is held in memory, and checked after each edit.
const MAX_BYTES: u64 = 64 << 20;

/// What a lesson's `volume:`, `make:` and `break:` lines ask for.
#[derive(Default)]
pub struct DiskSpec {
    /// They lie one after the other.
    pub volumes: Vec<Numbered<VolumeSpec>>,
    /// Every volume gets the same files.
    pub files: Vec<Numbered<String>>,
    pub faults: Vec<Numbered<String>>,
}

/// A volume, before the lesson's own files are put in it.
pub enum VolumeSpec {
    Sample,
    New(&'static Format, MkfsOptions),
}

impl VolumeSpec {
    /// `sample`, or `FORMAT SIZE [NAME=VALUE...]`.
    pub fn parse(text: &str) -> Result<Self> {
        let words: Vec<&str> = text.split_whitespace().collect();
        let (format, size, options) = match words[..] {
            ["sample"] => return Ok(Self::Sample),
            [format, size, ref options @ ..] => {
                (formats::format_named(format)?, parse_size(size)?, options)
            }
            _ => {
                return Err(fail!(
                    "usage: volume: FORMAT SIZE, such as v7 360K, or volume: sample"
                ));
            }
        };
        let mut mkfs = MkfsOptions::new(require_modest(size)?, TIME);
        for option in options {
            match option.strip_prefix("inodes=") {
                Some(count) => mkfs.inodes = Some(parse_number(count)?),
                None => mkfs.options.set(option)?,
            }
        }
        Ok(Self::New(format, mkfs))
    }

    fn writer(&self) -> Result<Box<dyn Writer>> {
        match self {
            Self::Sample => sample::writer(),
            Self::New(format, mkfs) => formats::make(format, mkfs),
        }
    }
}

pub fn require_modest(size: u64) -> Result<u64> {
    if size > MAX_BYTES {
        return Err(fail!(
            "a lesson's disk holds at most {}; choose a smaller size",
            human_size(MAX_BYTES)
        ));
    }
    Ok(size)
}

impl DiskSpec {
    /// An editor on the disk as the student gets it, and the disk as it was before its faults.
    pub fn build(&self) -> Result<(Editor, DiskState)> {
        let (mut bytes, mut starts) = (Vec::new(), Vec::new());
        for volume in &self.volumes {
            let writer = volume.then(VolumeSpec::writer)?;
            starts.push((writer.volume().geometry().format, bytes.len() as u64));
            let mut maker = Maker::new(writer);
            self.files.iter().try_for_each(|line| line.then(|text| maker.run(text)))?;
            let image = maker.finish().map_err(|error| mistake(volume.line, error))?;
            volume.then(|_| require_modest(bytes.len() as u64 + image.len()))?;
            bytes.extend(image.bytes(0, image.len() as usize));
        }
        let mut editor = open(Image::from_bytes(bytes), &starts)?;
        let sound = editor.disk_state().clone();
        script::run(&mut editor, &self.faults)?;
        // Copied and opened anew, so that neither undo nor the diff gives the faults away.
        let broken = Image::from_bytes(editor.image().bytes(0, MAX_BYTES as usize));
        Ok((open(broken, &starts)?, sound))
    }
}

/// Volumes that detection misses or takes for a sister format are opened as what they were made.
fn open(image: Image, starts: &[(&'static Format, u64)]) -> Result<Editor> {
    let document = Document::in_memory("lesson", image);
    let mut editor = Editor::open(document, &Selection::default(), &Progress::default())?;
    let first = editor.cursor().clone();
    for &(format, start) in starts {
        let volume = editor.disk_state().volume(start);
        if volume.is_none_or(|volume| volume.geometry().format != format) {
            editor.choose_format(format, Some(start))?;
        }
    }
    editor.place_cursor_in(starts.first().map_or(0, |(_, start)| *start), first);
    Ok(editor)
}
