//! An open volume, with all that the editor knows about it.

use std::sync::Arc;

use super::{DetectedVolume, Geometry, Options, OwnerMap, Volume, inode_label};
use crate::image::Image;
use crate::support::{Progress, Result};

/// One file system of a disk: where it was found, its options, its reader and its owner map.
///
/// It is known by its start. Its part number changes when a scan finds a volume before it.
#[derive(Clone)]
pub struct OpenVolume {
    pub detected: Arc<DetectedVolume>,
    pub options: Options,
    pub reader: Arc<dyn Volume>,
    /// It may be from before the last edits, which is better than none while a new one is made.
    pub owner_map: Option<Arc<OwnerMap>>,
    pub(super) owner_map_is_fresh: bool,
}

impl OpenVolume {
    pub fn new(detected: DetectedVolume, options: Options, reader: Box<dyn Volume>) -> Self {
        let (detected, reader) = (detected.into(), reader.into());
        Self { detected, options, reader, owner_map: None, owner_map_is_fresh: false }
    }

    pub fn start(&self) -> u64 {
        self.detected.start
    }

    pub fn geometry(&self) -> &Geometry {
        self.reader.geometry()
    }

    /// The same volume, decoded from other bytes.
    pub fn with_image(&self, image: Image) -> Self {
        Self { reader: self.reader.reopen(image).into(), owner_map_is_fresh: false, ..self.clone() }
    }

    /// A backup superblock counts, though it may lie beyond the volume's stated size.
    pub fn contains(&self, offset: u64) -> bool {
        self.geometry().bytes().contains(&offset)
            || self.reader.regions().iter().any(|region| region.bytes.contains(&offset))
    }

    pub fn set_owner_map(&mut self, owner_map: Arc<OwnerMap>) {
        (self.owner_map, self.owner_map_is_fresh) = (Some(owner_map), true);
    }

    /// The owner map, which is built now if it is missing or out of date.
    pub fn fresh_owner_map(&mut self, progress: &Progress) -> Result<Arc<OwnerMap>> {
        let owner_map = match self.owner_map.clone().filter(|_| self.owner_map_is_fresh) {
            Some(owner_map) => owner_map,
            None => Arc::new(OwnerMap::build(&*self.reader, progress)?),
        };
        self.set_owner_map(owner_map.clone());
        Ok(owner_map)
    }

    /// A path to the inode, if the owner map is there and has one.
    pub fn path_of(&self, inode: u64) -> Option<Vec<u8>> {
        self.owner_map.as_ref()?.names.path(inode)
    }

    /// The inode's escaped path if that is known, or else its number.
    pub fn name_of(&self, inode: u64) -> String {
        let by_number = || format!("inode {}", inode_label(inode));
        self.owner_map.as_ref().map_or_else(by_number, |owner_map| owner_map.names.label(inode))
    }
}
