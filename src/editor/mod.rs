//! The open document: places, commands, history and saving. It knows no terminal.

pub mod commands;
mod cursor;
mod document;
mod edits;
pub mod explain;
pub mod extract;
mod files;
mod place;
pub mod search;
mod selection;
mod summary;

use std::sync::Arc;

pub use cursor::{Cursor, View};
pub use document::{Document, OpenOptions, Pending};
pub use place::Place;
pub use selection::Selection;

use crate::check::Unread;
use crate::formats::{DetectedDisk, Options};
use crate::image::Image;
use crate::support::{Error, Progress, Result, fail};
use crate::volume::{DiskState, OpenVolume, OwnerMap, Volume};

/// A document, the volumes in it, and the one cursor that all panes share.
pub struct Editor {
    document: Document,
    /// What detection found. Its volumes are the disk state's mounts, in the same order.
    disk: DetectedDisk,
    disk_state: DiskState,
    /// The volume that places refer to.
    current: usize,
    options: Options,
    cursor: Cursor,
    view: View,
    behind: Vec<Cursor>,
    ahead: Vec<Cursor>,
    jumps: u64,
    revision: u64,
    cached_ownership: Option<files::CachedOwnership>,
    /// The sectors that the rescue could not read.
    pub unread: Arc<Unread>,
}

impl Editor {
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Lends out the document, for an undo, a save or the like, and then decodes anew.
    pub fn with_document<T>(&mut self, action: impl FnOnce(&mut Document) -> T) -> T {
        self.cover_current_volume();
        let outcome = action(&mut self.document);
        self.disk_state = self.disk_state.with_image(self.document.image().clone());
        self.revision += 1;
        self.refresh_view();
        outcome
    }

    /// Has the fingerprint take in a volume that only an option or a scan may have found.
    fn cover_current_volume(&mut self) {
        if let Some(found) = self.disk.volumes.get(self.current) {
            self.document.cover_volume(found.best.format, found.start);
        }
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        self.document.take_notices()
    }

    pub fn into_document(self) -> Document {
        self.document
    }

    /// Makes one undo step of an edited clone of the image. False if no byte changed.
    pub fn commit(&mut self, name: &str, edited: Image) -> Result<bool> {
        self.with_document(|document| document.commit(name, edited))
    }

    /// Goes up whenever anything derived from the bytes may have changed.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn image(&self) -> &Image {
        &self.disk_state.image
    }

    pub fn disk_state(&self) -> &DiskState {
        &self.disk_state
    }

    pub fn original_state(&self) -> DiskState {
        self.disk_state.with_image(self.document.original().clone())
    }

    pub fn disk(&self) -> &DetectedDisk {
        &self.disk
    }

    pub fn current_mount(&self) -> usize {
        self.current
    }

    pub fn mount(&self) -> Option<&OpenVolume> {
        self.disk_state.mounts.get(self.current)
    }

    pub fn volume(&self) -> Result<Arc<dyn Volume>> {
        self.mount().map(|mount| mount.volume.clone()).ok_or_else(|| self.no_volume())
    }

    /// The current volume's owner map, which is made now if it is not up to date.
    pub fn owner_map(&mut self) -> Result<Arc<OwnerMap>> {
        let no_volume = self.no_volume();
        self.disk_state
            .mounts
            .get_mut(self.current)
            .ok_or(no_volume)?
            .fresh_owner_map(&Progress::default())
    }

    /// Takes an owner map that was made in the background from the present revision.
    pub fn adopt_owner_map(&mut self, mount: usize, owner_map: Arc<OwnerMap>) {
        if let Some(mount) = self.disk_state.mounts.get_mut(mount) {
            mount.set_owner_map(owner_map);
            self.refresh_view();
        }
    }

    fn no_volume(&self) -> Error {
        let name = self.document.name();
        match &self.disk.foreign {
            Some(foreign) => fail!("{name} has no file system that dinode reads: {foreign}"),
            None => fail!(
                "no file system was found in {name}; if you know of one, give --offset and --format"
            ),
        }
    }
}
