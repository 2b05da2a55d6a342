//! Finds the volumes of a document, and picks the one to work on.

use std::sync::Arc;

use super::{Cursor, Document, Editor, View};
use crate::formats::{self, Candidate, DetectedDisk, DetectedVolume, Options};
use crate::image::Image;
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};
use crate::volume::{DiskState, Format, OpenVolume, Placement};

/// Which file system the user asked for.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub offset: Option<u64>,
    /// Counted from 1.
    pub part: Option<usize>,
    pub format: Option<&'static Format>,
    pub options: Options,
    /// Search every sector if the usual places have nothing. The screen does so in the background.
    pub may_scan: bool,
}

impl Selection {
    /// Adds to a survey what the user asks for, and says which of its volumes is meant.
    fn choose(
        &self,
        image: &Image,
        mut disk: DetectedDisk,
        progress: &Progress,
    ) -> Result<(DetectedDisk, usize)> {
        let is_told = self.offset.is_some() || self.format.is_some();
        if self.part.is_some() || (self.may_scan && !is_told && disk.volumes.is_empty()) {
            add_volumes(&mut disk.volumes, formats::scan(image, progress)?);
        }
        let of_family = |found: &&DetectedVolume| {
            self.format.is_none_or(|format| format.family == found.best.format.family)
        };
        let start = match (self.offset, self.part) {
            (Some(offset), _) => offset,
            (None, Some(part)) => nth_volume(&disk.volumes, part)?.start,
            (None, None) => disk.volumes.iter().find(of_family).map_or(0, |found| found.start),
        };
        if start >= image.len() {
            return Err(fail!(
                "offset {start} lies past the end of the image, which has {} bytes",
                image.len()
            ));
        }
        if is_told {
            let detected = DetectedVolume::at(image, start);
            let chosen = match self.format {
                Some(format) => as_told(format, start, detected),
                None => detected.ok_or_else(|| {
                    fail!("no file system starts at byte {start}; scan finds those there are, and --format skips detection")
                })?,
            };
            disk.volumes.retain(|found| found.start != start);
            add_volumes(&mut disk.volumes, vec![chosen]);
        }
        let index = disk.volumes.iter().position(|found| found.start == start).unwrap_or(0);
        Ok((disk, index))
    }
}

fn nth_volume(volumes: &[DetectedVolume], part: usize) -> Result<&DetectedVolume> {
    part.checked_sub(1).and_then(|index| volumes.get(index)).ok_or_else(|| {
        let count = counted(volumes.len(), "file system");
        fail!("there is no part {part}: the image has {count}, counted from 1; scan lists them")
    })
}

fn add_volumes(volumes: &mut Vec<DetectedVolume>, more: Vec<DetectedVolume>) {
    volumes.extend(more);
    volumes.sort_by_key(|found| found.start);
    volumes.dedup_by_key(|found| found.start);
}

fn as_told(
    format: &'static Format,
    start: u64,
    detected: Option<DetectedVolume>,
) -> DetectedVolume {
    let length = detected.as_ref().map_or(0, |found| found.length);
    let mut others: Vec<_> =
        detected.into_iter().flat_map(|found| [vec![found.best], found.others].concat()).collect();
    let score = others.iter().find(|other| other.format == format).map_or(0, |own| own.score);
    others.retain(|other| other.format != format);
    let best = Candidate { format, score, evidence: vec!["you named this format".to_owned()] };
    DetectedVolume { start, length, best, others }
}

fn placed_labels(disk: &DetectedDisk) -> Vec<Placement> {
    let place = |label: &formats::Label| Placement {
        title: label.title.to_owned(),
        layout: label.layout,
        offset: label.offset,
        room: 512,
        order: label.order,
    };
    disk.labels.iter().map(place).collect()
}

impl Editor {
    pub fn open(
        mut document: Document,
        selection: &Selection,
        progress: &Progress,
    ) -> Result<Self> {
        let image = document.image().clone();
        let (disk, current) = selection.choose(&image, document.detect(), progress)?;
        let mut mounts = Vec::new();
        for (index, found) in disk.volumes.iter().enumerate() {
            let options = if index == current { &selection.options } else { &Options::default() };
            mounts.push(OpenVolume::new(found.open(&image, options)?));
        }
        let start = mounts.get(current).map_or(0, |mount| mount.volume.geometry().superblock);
        let mut editor = Self {
            disk_state: DiskState { image, labels: placed_labels(&disk), mounts },
            document,
            disk,
            current,
            options: selection.options.clone(),
            cursor: Cursor::at(start),
            view: View::default(),
            behind: Vec::new(),
            ahead: Vec::new(),
            revision: 0,
            cached_ownership: None,
            unread: Arc::default(),
            jumps: 0,
        };
        editor.cover_current_volume();
        editor.refresh_view();
        Ok(editor)
    }

    /// Adds the volumes that a scan found, and says how many were new.
    pub fn adopt_volumes(&mut self, found: Vec<DetectedVolume>) -> usize {
        let before = self.disk.volumes.len();
        for found in found {
            let place = self.disk.volumes.binary_search_by_key(&found.start, |known| known.start);
            if let (Err(index), Ok(volume)) = (place, found.open(self.image(), &Options::default()))
            {
                self.current += usize::from(index <= self.current && before > 0);
                self.disk.volumes.insert(index, found);
                self.disk_state.mounts.insert(index, OpenVolume::new(volume));
                self.revision += 1;
            }
        }
        self.refresh_view();
        self.disk.volumes.len() - before
    }

    /// Goes to the superblock of a volume, counted from 1.
    pub fn choose_part(&mut self, part: usize) -> Result<()> {
        nth_volume(&self.disk.volumes, part)?;
        self.current = part - 1;
        self.jump(Cursor::at(self.volume()?.geometry().superblock));
        Ok(())
    }

    /// Decodes the current volume as another format, or makes one of the bytes from `start`.
    pub fn choose_format(&mut self, format: &'static Format, start: Option<u64>) -> Result<()> {
        let start =
            start.or(self.disk.volumes.get(self.current).map(|found| found.start)).unwrap_or(0);
        self.remount(
            as_told(format, start, DetectedVolume::at(self.image(), start)),
            Options::default(),
        )
    }

    /// Overrides one of the current volume's guesses.
    pub fn choose_option(&mut self, assignment: &str) -> Result<()> {
        let mut options = self.options.clone();
        options.set(assignment)?;
        let found = self.disk.volumes.get(self.current).ok_or_else(|| self.no_volume())?;
        self.remount(found.clone(), options)
    }

    fn remount(&mut self, found: DetectedVolume, options: Options) -> Result<()> {
        let mount = OpenVolume::new(found.open(self.image(), &options)?);
        self.current = self.disk.volumes.partition_point(|known| known.start < found.start);
        let is_known =
            self.disk.volumes.get(self.current).is_some_and(|known| known.start == found.start);
        let replaced = self.current..self.current + usize::from(is_known);
        self.disk.volumes.splice(replaced.clone(), [found]);
        self.disk_state.mounts.splice(replaced, [mount]);
        self.options = options;
        self.revision += 1;
        self.refresh_view();
        Ok(())
    }
}
