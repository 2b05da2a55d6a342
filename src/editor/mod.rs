//! The open document: places, commands, history and saving. It knows no terminal.

mod byte_owner;
pub mod commands;
mod cursor;
mod document;
mod draft;
mod edits;
pub mod explain;
mod files;
pub mod layouts;
mod merge;
mod place;
pub mod search;
mod selection;
mod splices;
mod summary;
pub mod table;
mod user_state;

use std::sync::Arc;

pub use byte_owner::ByteOwner;
pub use cursor::{Cursor, View};
pub use document::{Document, OpenOptions, Pending, WriteWarning};
pub use draft::Draft;
pub use merge::Merge;
pub use place::Place;
pub use selection::Selection;

use crate::image::Image;
use crate::support::{Error, Progress, Result, fail};
use crate::volume::{DiskState, OpenVolume, OwnerMap, Volume};

/// A document, the volumes in it, and the one cursor that all panes share.
pub struct Editor {
    document: Document,
    disk_state: DiskState,
    /// A container or file system that was recognised but can't be read, and what to do about it.
    foreign: Option<String>,
    /// The start of the volume that places and commands refer to.
    current: u64,
    cursor: Cursor,
    view: View,
    behind: Vec<Cursor>,
    ahead: Vec<Cursor>,
    jumps: u64,
    revision: u64,
    cached_ownership: Option<files::CachedOwnership>,
    disputed_sectors: Vec<merge::DisputedSector>,
    headers: layouts::Headers,
    /// `None` while layouts are not being remembered.
    remembered_layouts: Option<layouts::RememberedLayouts>,
    user_state: user_state::UserState,
    last_search: Option<search::LastSearch>,
}

impl Editor {
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Lends out the document, for an undo, a save or the like, and then decodes anew.
    pub fn with_document<T>(&mut self, action: impl FnOnce(&mut Document) -> T) -> T {
        self.cover_current_volume();
        let outcome = action(&mut self.document);
        if let Some(state) = self.state_after_splices() {
            let current = state.volume(self.current).or(state.volumes().next());
            self.current = current.map_or(0, OpenVolume::start);
            (self.disk_state, self.disputed_sectors) = (state, Vec::new());
        } else {
            self.disk_state = self.disk_state.with_image(self.document.image().clone());
        }
        self.revision += 1;
        self.refresh_view();
        outcome
    }

    /// Has the fingerprint take in a volume that only an option or a scan may have found.
    fn cover_current_volume(&mut self) {
        if let Some(volume) = self.disk_state.volume(self.current) {
            self.document.cover_volume(volume.geometry().format, volume.start());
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

    pub fn foreign(&self) -> Option<&str> {
        self.foreign.as_deref()
    }

    /// The start of the current volume, which is how to find it in a [`DiskState`].
    pub fn current_start(&self) -> u64 {
        self.current
    }

    pub fn current_volume(&self) -> Option<&OpenVolume> {
        self.disk_state.volume(self.current)
    }

    /// The current volume's reader. Fails with advice if there is no volume.
    pub fn volume(&self) -> Result<Arc<dyn Volume>> {
        self.current_volume().map(|volume| volume.reader.clone()).ok_or_else(|| self.no_volume())
    }

    /// The current volume's owner map, which is made now if it is not up to date.
    pub fn owner_map(&mut self) -> Result<Arc<OwnerMap>> {
        let no_volume = self.no_volume();
        self.disk_state
            .volume_mut(self.current)
            .ok_or(no_volume)?
            .fresh_owner_map(&Progress::default())
    }

    /// Takes an owner map that was made in the background from the present revision.
    pub fn adopt_owner_map(&mut self, start: u64, owner_map: Arc<OwnerMap>) {
        if let Some(volume) = self.disk_state.volume_mut(start) {
            volume.set_owner_map(owner_map);
            self.refresh_view();
        }
    }

    fn no_volume(&self) -> Error {
        let name = self.document.name();
        match &self.foreign {
            Some(foreign) => fail!("{name} has no file system that dinode can read: {foreign}"),
            None => fail!(
                "no file system was found in {name}; if you know where one is, give --offset and \
                 --format"
            ),
        }
    }
}
