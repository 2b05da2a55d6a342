//! Opens an image as it is kept: raw, packed or swapped, in a file or on a device.

use std::fs::{self, File, Metadata};
use std::path::Path;
use std::sync::Arc;

use super::disk::Disk;
use super::journal::Journal;
use super::metadata::Chosen;
use super::undo_record::{self, Past};
use super::{Document, Pending};
use crate::formats;
use crate::image::unpack::{Packing, unpack};
use crate::image::{Step, host};
use crate::support::numbers::human_size;
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::Format;

/// Chance bytes after a magic number can unpack to a little, but hardly to a whole sector.
const LEAST_BELIEVABLE: u64 = 512;

#[derive(Clone, Debug)]
pub struct OpenOptions {
    pub read_only: bool,
    /// Keep a journal of the edits, and look for those left behind. For the full-screen editor.
    pub journal: bool,
    /// Whether byte pairs are swapped. `None` goes by the contents.
    pub swapped: Option<bool>,
    pub most_unpacked: u64,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self { read_only: false, journal: false, swapped: None, most_unpacked: 16 << 30 }
    }
}

impl Document {
    pub fn open(path: &Path, options: &OpenOptions, progress: &Progress) -> Result<Self> {
        let shown = escape_path(path);
        let (file, metadata) = host::open(path)?;
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let second = file.try_clone().context(|| format!("can't open {shown}"))?;
        let raw = Disk::new(real, second, &metadata)?;
        let (mut disk, notice) = unpacked(raw, &file, &metadata, options, progress)
            .map_err(|error| error.within(&shown))?;
        if disk.bytes.len() == 0 {
            return Err(fail!("{shown} is empty; is it the right file, and was it copied whole?"));
        }
        let survey;
        (disk.swapped, survey) = match options.swapped {
            Some(swapped) => (swapped, None),
            None => {
                let (swapped, survey) = formats::survey_either_way(&disk.bytes);
                (swapped, Some(survey))
            }
        };

        let name = escape_path(path.file_name().map_or(path, Path::new));
        let mut document = Self::in_memory(&name, disk.view(&disk.bytes));
        document.notices.extend(notice.map(|notice| format!("{name} {notice}")));
        document.path = Some(path.to_owned());
        document.read_only = options.read_only;
        document.copy_only = match disk.packing {
            Some(packing) => Some(format!("{name} is packed with {}", packing.name())),
            None => (!host::is_writable(path)).then(|| format!("{name} can't be written")),
        };
        document.journal = (options.journal && !options.read_only).then(Journal::default);
        document.attach(disk);
        document.find_abandoned_journals();
        document.opening_survey = survey;
        Ok(document)
    }

    /// The labels and volumes. The first call gets those that opening had to look for anyway.
    pub fn survey(&mut self) -> formats::Disk {
        let known = self.opening_survey.take().filter(|_| !self.is_modified());
        known.unwrap_or_else(|| formats::survey(self.image()))
    }

    /// Takes the fingerprint on another thread, so that the first edit need not wait for it.
    pub fn prepare_for_edits(&self) {
        self.disk.iter().filter(|_| self.journal.is_some()).for_each(Disk::start_fingerprint);
    }

    /// Names the volume that the user works in, so that fingerprints cover it even if only
    /// `--offset`, `--format` or a sweep could find it. It reads nothing, and may be called often.
    pub fn cover_volume(&mut self, format: &'static Format, start: u64) {
        let is_this = |known: &Chosen| known.start == start && known.format.name == format.name;
        if let Some(disk) = self.disk.as_ref().filter(|disk| !disk.chosen.iter().any(is_this)) {
            self.disk = Some(Arc::new(disk.covering(Chosen { format, start })));
        }
    }

    /// Carries on over the disk as a write has left it, with `unsaved` on top.
    pub(super) fn reload(&mut self, disk: &Disk, unsaved: Option<&Step>) -> Result<()> {
        let now = disk.reopen()?;
        self.history.move_onto(now.view(&now.bytes), unsaved)?;
        self.attach(now);
        Ok(())
    }

    fn attach(&mut self, disk: Disk) {
        let past = Past::find(&disk, undo_record::Check::TrustStamp);
        self.original = self.history.saved().clone();
        (self.interrupted, self.opening_survey) = (None, None);
        if let Past::Interrupted(record) = &past {
            self.interrupted = Pending::for_save(record, &disk);
        }
        match &past {
            Past::Current(record) | Past::Interrupted(record) => {
                if let Err(error) = record.take_back(&disk, &mut self.original) {
                    self.notices.push(format!("the original can't be shown whole: {error}"));
                }
            }
            Past::Stale(_) => self.notices.push(format!(
                "{} has changed since dinode last saved it, so it now counts as the original",
                self.name
            )),
            Past::Damaged(reason) | Past::Newer(reason) => self.notices.push(reason.clone()),
            Past::None => {}
        }
        self.disk = Some(Arc::new(disk));
    }
}

/// The disk that `raw` unpacks to, or else `raw` itself; and what the user should know of that.
fn unpacked(
    raw: Disk,
    file: &File,
    metadata: &Metadata,
    options: &OpenOptions,
    progress: &Progress,
) -> Result<(Disk, Option<String>)> {
    let Some(packing) = Packing::of(file).filter(|_| !raw.is_device()) else {
        return Ok((raw, None));
    };
    let output = unpack(file, packing, options.most_unpacked, progress)?;
    let (kind, size) = (packing.name(), human_size(output.len));
    let has_volume =
        || output.len < raw.bytes.len() && !formats::survey(&raw.bytes).volumes.is_empty();
    let notice = match output.trouble {
        None if output.len >= raw.bytes.len() || !has_volume() => None,
        Some(trouble) if output.len >= LEAST_BELIEVABLE && !has_volume() => {
            Some(format!("{trouble}: only {size} could be unpacked from its {kind} stream"))
        }
        trouble => {
            let trouble = trouble.unwrap_or_else(|| "is not all of it".into());
            let notice =
                format!("begins like a {kind} stream, which {trouble}; it is shown as it is");
            return Ok((raw, Some(notice)));
        }
    };
    let mut disk = Disk::new(raw.path, output.file, metadata)?;
    disk.packing = Some(packing);
    Ok((disk, notice))
}
