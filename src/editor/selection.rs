//! Finds the volumes of a document, and picks the one to work on.

use std::sync::Arc;

use super::user_state::UserState;
use super::{Cursor, Document, Editor, View};
use crate::formats::{self, DetectedDisk, Reach};
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};
use crate::volume::{DetectedVolume, DiskState, Format, Options};

/// Which file system the user asked for.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub offset: Option<u64>,
    /// Counted from 1.
    pub part: Option<usize>,
    pub format: Option<&'static Format>,
    pub options: Options,
    /// How far to search beyond the usual places. The screen searches in the background instead.
    pub reach: Reach,
}

impl Selection {
    /// Adds the volumes that a search finds and the one that the user asks for to the detected
    /// ones, and gives the start of the one to work on.
    fn choose(
        &self,
        disk_state: &DiskState,
        volumes: &mut Vec<DetectedVolume>,
        progress: &Progress,
    ) -> Result<u64> {
        let image = &disk_state.image;
        let is_explicit = self.offset.is_some() || self.format.is_some();
        let reach = match self.reach {
            _ if self.part.is_some() => Reach::Everything,
            Reach::Gaps if self.offset.is_some() => Reach::Nothing,
            reach => reach,
        };
        *volumes = formats::search(image, std::mem::take(volumes), reach, progress)?;
        volumes.retain(|found| !disk_state.declines(found.start));
        let of_family = |found: &&DetectedVolume| {
            self.format.is_none_or(|format| format.family == found.best.format.family)
        };
        let start = match (self.offset, self.part) {
            (Some(offset), _) => offset,
            (None, Some(part)) => nth_part(volumes.iter(), part)?.start,
            (None, None) => volumes.iter().find(of_family).map_or(0, |found| found.start),
        };
        if start >= image.len() {
            return Err(fail!(
                "offset {start} is past the end of the image, which has {} bytes",
                image.len()
            ));
        }
        if is_explicit {
            let known = volumes.extract_if(.., |found| found.start == start).next();
            let detected = known
                .or_else(|| DetectedVolume::at(image, start))
                .or_else(|| DetectedVolume::headless_at(image, start));
            volumes.push(match self.format {
                Some(format) => DetectedVolume::named(format, start, detected),
                None => detected.ok_or_else(|| {
                    fail!(
                        "no file system starts at byte {start}; use scan to find one, or --format \
                         to skip detection"
                    )
                })?,
            });
        }
        Ok(start)
    }
}

pub(super) fn nth_part<T>(mut volumes: impl ExactSizeIterator<Item = T>, part: usize) -> Result<T> {
    let count = counted(volumes.len(), "file system");
    part.checked_sub(1).and_then(|index| volumes.nth(index)).ok_or_else(|| {
        fail!("there is no part {part}: the image has {count}, numbered from 1; scan lists them")
    })
}

impl Editor {
    pub fn open(document: Document, selection: &Selection, progress: &Progress) -> Result<Self> {
        let DetectedDisk { labels, mut volumes, foreign } = document.detect();
        let mut disk_state = DiskState::new(document.image().clone(), labels);
        let current = selection.choose(&disk_state, &mut volumes, progress)?;
        for found in volumes {
            let options =
                if found.start == current { selection.options.clone() } else { Options::default() };
            disk_state.insert_volume(found.open(&disk_state.image, options)?);
        }
        let offset = disk_state.volume(current).map_or(0, |volume| volume.geometry().superblock);
        let mut editor = Self {
            user_state: UserState::load(&document),
            document,
            disk_state,
            foreign,
            current,
            cursor: Cursor::at(offset),
            view: View::default(),
            behind: Vec::new(),
            ahead: Vec::new(),
            revision: 0,
            headers: Default::default(),
            remembered_layouts: None,
            cached_ownership: None,
            disputed_sectors: Vec::new(),
            last_search: None,
            jumps: 0,
        };
        editor.cover_current_volume();
        editor.refresh_view();
        Ok(editor)
    }

    /// The known volumes, as detection found them.
    pub fn detected_volumes(&self) -> Vec<DetectedVolume> {
        self.disk_state.volumes().map(|volume| (*volume.detected).clone()).collect()
    }

    /// Adds the volumes that a search found, and its doubts about the known ones. Says how many
    /// were new.
    pub fn adopt_volumes(&mut self, mut found: Vec<DetectedVolume>) -> usize {
        found.retain(|found| !self.disk_state.declines(found.start));
        found.retain(|found| {
            let Some(known) = self.disk_state.volume_mut(found.start) else { return true };
            Arc::make_mut(&mut known.detected).doubts.clone_from(&found.doubts);
            false
        });
        let opened: Vec<_> = found
            .iter()
            .filter_map(|found| found.open(self.image(), Options::default()).ok())
            .collect();
        let count = opened.len();
        if let (None, Some(first)) = (self.current_volume(), opened.first()) {
            self.current = first.start();
        }
        opened.into_iter().for_each(|volume| self.disk_state.insert_volume(volume));
        self.revision += u64::from(count > 0);
        self.refresh_view();
        count
    }

    /// Goes to the superblock of a volume, counted from 1.
    pub fn choose_part(&mut self, part: usize) -> Result<()> {
        self.current = nth_part(self.disk_state.volumes(), part)?.start();
        self.jump(Cursor::at_structure(self.volume()?.geometry().superblock));
        Ok(())
    }

    /// Decodes the current volume as another format, or opens a volume at `start`.
    pub fn choose_format(&mut self, format: &'static Format, start: Option<u64>) -> Result<()> {
        let start = start.unwrap_or(self.current);
        let found = DetectedVolume::named(format, start, DetectedVolume::at(self.image(), start));
        self.replace_volume(&found, Options::default())
    }

    /// Overrides one of the current volume's guesses.
    pub fn choose_option(&mut self, assignment: &str) -> Result<()> {
        let mut volume = self.current_volume().ok_or_else(|| self.no_volume())?.clone();
        volume.options.set(assignment)?;
        self.replace_volume(&volume.detected, volume.options)
    }

    fn replace_volume(&mut self, found: &DetectedVolume, options: Options) -> Result<()> {
        self.disk_state.insert_volume(found.open(self.image(), options)?);
        self.current = found.start;
        self.revision += 1;
        self.refresh_view();
        Ok(())
    }
}
