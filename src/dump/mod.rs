//! From a file as it was published to the logical sectors of its disk, and back.
//!
//! A file is first unpacked: joined, decompressed, or taken from a zip archive. A container in it
//! is then decoded, or mapped where it lies. A sector order, swapped bytes and logical volumes are
//! further layers of that [`Mapping`]. Which of those fit is for the formats to judge, so the
//! caller adds them.

mod containers;
mod extents;
pub mod mapfile;
mod mapping;
mod order;
mod packing;
mod tracks;

use std::path::Path;
use std::sync::Arc;

pub use containers::CONTAINERS;
#[cfg(any(test, feature = "fuzzing"))]
pub use containers::samples;
use containers::{Container, Saving, Sectors};
pub use extents::Extents;
pub use mapping::Mapping;
pub use order::{KNOWN_ORDERS, OrderChoice, SectorOrder};
pub use tracks::SectorAddress;
use tracks::Track;

use crate::image::{Image, Step};
use crate::support::{Error, Progress, Result};

/// How to open a dump.
#[derive(Clone, Debug)]
pub struct DumpOptions {
    pub order: OrderChoice,
    /// Which file of a zip archive: its name, or its number in the list of images.
    pub member: Option<String>,
    /// The most bytes that a compressed file or a container may unpack to.
    pub max_unpacked: u64,
}

impl Default for DumpOptions {
    fn default() -> Self {
        Self { order: OrderChoice::Auto, member: None, max_unpacked: 16 << 30 }
    }
}

/// One link in the chain from a file to its logical bytes, as `info` shows it.
#[derive(Clone, Debug)]
pub struct Stage {
    /// `gzip`, `ImageDisk`, `rx50 order`
    pub name: String,
    /// Why it is believed to be there, or what it holds.
    pub evidence: String,
    /// One more fact and its name, such as a container's comment.
    pub detail: Option<(&'static str, String)>,
    /// False for unpacking and swapping, after which a sector has the same offset in every copy.
    moves_sectors: bool,
}

/// An opened file, and the way from it to its logical bytes. Cheap to clone.
#[derive(Clone)]
pub struct Dump {
    /// The bytes that `mapping` starts from: the file once it is unpacked, or the sectors that were
    /// decoded from it. Journals and undo records refer to these, whatever order is chosen.
    pub stored: Image,
    pub mapping: Mapping,
    /// Outermost first.
    pub chain: Vec<Stage>,
    /// What could not be unpacked or decoded. Each is a clause that follows the file's name.
    pub damage: Vec<String>,
    /// Other things that the user should hear, worded in the same way.
    pub notes: Vec<String>,
    /// The outermost compression.
    pub compression: Option<&'static str>,
    /// Why `stored` is not the file itself, as in "is packed with xz".
    packing: Option<String>,
    /// With the unpacked file that it was found in.
    container: Option<(&'static Container, Image)>,
    /// Where the tracks lie in `stored`. Empty if that is not known.
    tracks: Arc<[Track]>,
}

/// What a copy of a dump holds.
pub struct DumpCopy {
    pub bytes: Image,
    /// How it differs in kind from the file that was opened, as in "unpacked".
    pub difference: Option<String>,
}

impl Dump {
    /// A file's bytes as they are.
    pub fn plain(stored: Image) -> Self {
        Self {
            stored,
            mapping: Mapping::default(),
            chain: Vec::new(),
            damage: Vec::new(),
            notes: Vec::new(),
            compression: None,
            packing: None,
            container: None,
            tracks: Arc::default(),
        }
    }

    /// Unpacks `file`, which was opened from `path`. `has_volume` keeps a disk that only looks
    /// like a packed file from being taken for one.
    pub fn unpack(
        file: Image,
        path: &Path,
        options: &DumpOptions,
        has_volume: &dyn Fn(&Image) -> bool,
        progress: &Progress,
    ) -> Result<Self> {
        let mut dump = Self::plain(file);
        if options.order != OrderChoice::Stored {
            packing::join_pieces(&mut dump, path, has_volume)?;
        }
        packing::unpack(&mut dump, options, has_volume, progress)?;
        Ok(dump)
    }

    /// Undoes the container, if there is one. One that gives nothing is left as it is, with a note.
    pub fn open_container(&mut self, max_unpacked: u64, progress: &Progress) -> Result<()> {
        let Some(container) = CONTAINERS.iter().find(|known| (known.recognizes)(&self.stored))
        else {
            return Ok(());
        };
        let contents = match (container.read)(&self.stored, max_unpacked, progress) {
            Err(Error::Failed(cause)) => {
                let name = container.name;
                self.damage.push(format!(
                    "looks like a file in {name} format, but {cause}; it is shown as stored"
                ));
                return Ok(());
            }
            outcome => outcome?,
        };
        self.container = Some((container, self.stored.clone()));
        self.tracks = contents.tracks.into();
        self.damage.extend(contents.damage);
        self.notes.extend(contents.notes);
        match contents.sectors {
            Sectors::Stored(extents) => self.add_table(container.name, contents.evidence, extents),
            Sectors::Decoded(sectors) => {
                self.stored = sectors;
                self.add_stage(container.name, contents.evidence).moves_sectors = true;
            }
        }
        self.set_detail(contents.comment.map(|comment| ("comment", comment)));
        Ok(())
    }

    pub fn logical(&self) -> Image {
        self.mapping.logical_image(&self.stored)
    }

    fn add_stage(&mut self, name: &str, evidence: String) -> &mut Stage {
        self.chain.push_mut(Stage {
            name: name.to_owned(),
            evidence,
            detail: None,
            moves_sectors: false,
        })
    }

    fn set_detail(&mut self, detail: Option<(&'static str, String)>) {
        if let Some(last) = self.chain.last_mut() {
            last.detail = detail;
        }
    }

    /// The container, order and logical volumes, as a patch names them. `None` if there are none.
    pub fn mapping_names(&self) -> Option<String> {
        let moving = self.chain.iter().filter(|stage| stage.moves_sectors);
        let names: Vec<&str> = moving.map(|stage| stage.name.as_str()).collect();
        (!names.is_empty()).then(|| names.join(" > "))
    }

    /// Adds a layer that rearranges what are so far the logical bytes.
    pub fn add_table(&mut self, name: &str, evidence: String, extents: Extents) {
        self.mapping.push_table(extents, self.logical().len());
        self.add_stage(name, evidence).moves_sectors = true;
    }

    pub fn add_swap(&mut self, evidence: String) {
        self.mapping.push_swap(self.logical().len());
        self.add_stage("swapped bytes", evidence);
    }

    /// The orders that suit the dump's size, or the format that its container states.
    pub fn suitable_orders(&self) -> Vec<SectorOrder> {
        order::suitable_orders(self.logical().len(), &self.tracks)
    }

    /// `reason` says why this order was chosen.
    pub fn add_order(&mut self, order: &SectorOrder, reason: &str) -> Result<()> {
        let len = self.logical().len();
        let order = order.fitted_to(len, &self.tracks);
        let extents = order.extents(len)?;
        if self.container.is_none() {
            self.tracks = order.tracks(len).into();
        }
        self.add_table(&order.title(), reason.to_owned(), extents);
        self.set_detail(Some(("spelled out", order.to_string())));
        Ok(())
    }

    /// The sector on the medium that holds a logical byte, if that is known.
    pub fn address_of(&self, offset: u64) -> Option<SectorAddress> {
        let stored =
            self.mapping.stored_ranges(std::slice::from_ref(&(offset..offset.saturating_add(1))));
        tracks::address_at(&self.tracks, stored.first()?.start)
    }

    fn saving(&self) -> Saving {
        self.container.as_ref().map_or(Saving::InPlace, |(container, _)| container.saving)
    }

    /// The container that `stored` was decoded from, if it was.
    pub fn decoded_from(&self) -> Option<&'static str> {
        let is_decoded = matches!(self.saving(), Saving::Encoded(_) | Saving::PlainCopy);
        self.container.as_ref().filter(|_| is_decoded).map(|(container, _)| container.name)
    }

    /// Why edits can't be written into the file itself, as a clause that follows its name.
    pub fn copy_only(&self) -> Option<String> {
        self.packing.clone().or_else(|| Some(format!("is in {} format", self.decoded_from()?)))
    }

    /// As [`Mapping::logical_step`], but `None` if some of the change would be left out.
    pub fn whole_logical_step(&self, stored: &Step) -> Result<Option<Step>> {
        let logical = self.mapping.logical_step(stored)?;
        // Error codes are computed anew by each save.
        let is_whole = self.mapping.is_plain()
            || matches!(self.saving(), Saving::WithErrorCodes(_))
            || logical.changed_bytes() == stored.changed_bytes();
        Ok(is_whole.then_some(logical))
    }

    /// Applies a step in stored bytes to `stored`, and updates any error codes that cover them.
    pub fn apply(&self, step: &Step, stored: &mut Image) -> Result<()> {
        step.apply(stored)?;
        match self.saving() {
            Saving::WithErrorCodes(update) => update(stored, step),
            _ => Ok(()),
        }
    }

    /// The file that holds `edited`, an edited clone of `stored`, in the same container if it can.
    pub fn copy(&self, edited: Image) -> Result<DumpCopy> {
        let unpacked = self.packing.as_ref().map(|_| "uncompressed".to_owned());
        let (bytes, difference) = match (&self.container, self.saving()) {
            (Some((_, file)), Saving::Encoded(encode)) => {
                (Image::from_bytes(encode(file, &edited)?), unpacked)
            }
            (Some((container, _)), Saving::PlainCopy) => (
                edited,
                Some(format!("a plain image, because dinode can't write {}", container.name)),
            ),
            _ => (edited, unpacked),
        };
        Ok(DumpCopy { bytes, difference })
    }
}
