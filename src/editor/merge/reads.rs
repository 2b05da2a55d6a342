//! The reads of one disk that a merge works with.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::check::find_shifts;
use crate::dump::mapfile;
use crate::editor::{Document, OpenOptions};
use crate::image::{Defects, Image};
use crate::support::{Progress, Result, escape_path};
use crate::volume::Volume;

/// One dump of the disk.
pub struct Read {
    /// Escaped.
    pub name: String,
    pub image: Image,
    pub defects: Defects,
}

impl Read {
    pub fn new(name: &str, image: Image) -> Self {
        Self { name: name.to_owned(), defects: image.defects(0..image.len()), image }
    }

    /// Opens another dump of the disk that has `volume`. What the user should know of it is added
    /// to `notes`.
    pub fn open(
        path: &Path,
        volume: Option<&dyn Volume>,
        notes: &mut Vec<String>,
        progress: &Progress,
    ) -> Result<Self> {
        let options = OpenOptions { read_only: true, ..OpenOptions::default() };
        let mut document = Document::open(path, &options, progress)?;
        notes.extend(document.take_notices());
        notes.extend(use_map_beside(&mut document)?);
        let (name, image) = (escape_path(path), document.image());
        let volume = volume.map(|volume| volume.reopen(image.clone()));
        let shifted = volume.map(|volume| find_shifts(&*volume, progress)).transpose()?;
        let Some(realignment) = shifted.flatten() else {
            return Ok(Self::new(&name, image.clone()));
        };
        let mut read = Self::new(&name, realignment.volume.image().clone());
        for shift in realignment.shifts {
            notes.push(format!("{name} {}, so it was realigned while reading", shift.describe()));
            // Sectors that may be misplaced are no better than unread ones.
            read.defects.unread.extend(shift.doubt.map(|doubt| doubt.bytes));
        }
        Ok(read)
    }

    /// Whether all these bytes were read from the disk, with or without an error.
    pub fn has(&self, bytes: &Range<u64>) -> bool {
        bytes.end <= self.image.len() && !self.defects.unread.overlaps(bytes)
    }
}

/// Gives a document the ddrescue map that lies beside its file, if one does, and says so.
pub fn use_map_beside(document: &mut Document) -> Result<Option<String>> {
    let Some(map) = document.path().and_then(map_beside) else { return Ok(None) };
    document.set_mapfile(mapfile::read(&map)?);
    Ok(Some(format!("using {} as the mapfile of {}", escape_path(&map), document.name())))
}

fn map_beside(image: &Path) -> Option<PathBuf> {
    let endings = ["map", "mapfile"].into_iter();
    let mut names =
        endings.flat_map(|end| [image.with_added_extension(end), image.with_extension(end)]);
    names.find(|name| name != image && name.is_file())
}
