//! One state of a whole image: its bytes, its labels and its volumes. Cheap to clone.

use std::sync::Arc;

use super::{ByteInfo, ImageExt, Owner, OwnerMap, Structure, Volume, inode_label, locate};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout};
use crate::support::{Progress, Result};

#[derive(Clone)]
pub struct DiskState {
    pub image: Image,
    pub labels: Vec<Placement>,
    pub mounts: Vec<OpenVolume>,
}

/// A layout laid over bytes that no volume explains.
#[derive(Clone, Debug)]
pub struct Placement {
    pub title: String,
    pub layout: &'static Layout,
    pub offset: u64,
    /// How many bytes a counted layout may take.
    pub room: usize,
    pub order: ByteOrder,
}

impl Placement {
    pub fn structure(&self, image: &Image) -> Structure {
        let room = if self.layout.counted { self.room } else { 0 };
        Structure::new(&self.title, image.describe(self.layout, self.offset, room, self.order))
    }
}

#[derive(Clone)]
pub struct OpenVolume {
    pub volume: Arc<dyn Volume>,
    /// It may be from before the last edits, which is better than none while a new one is made.
    pub owner_map: Option<Arc<OwnerMap>>,
    owner_map_is_fresh: bool,
}

impl OpenVolume {
    pub fn new(volume: Box<dyn Volume>) -> Self {
        Self { volume: volume.into(), owner_map: None, owner_map_is_fresh: false }
    }

    pub fn has_fresh_owner_map(&self) -> bool {
        self.owner_map_is_fresh
    }

    pub fn set_owner_map(&mut self, owner_map: Arc<OwnerMap>) {
        (self.owner_map, self.owner_map_is_fresh) = (Some(owner_map), true);
    }

    pub fn fresh_owner_map(&mut self, progress: &Progress) -> Result<Arc<OwnerMap>> {
        let owner_map = match self.owner_map.clone().filter(|_| self.owner_map_is_fresh) {
            Some(owner_map) => owner_map,
            None => Arc::new(OwnerMap::build(&*self.volume, progress)?),
        };
        self.set_owner_map(owner_map.clone());
        Ok(owner_map)
    }

    /// The inode's escaped path if that is known, or else its number.
    pub fn name_of(&self, inode: u64) -> String {
        let by_number = || format!("inode {}", inode_label(inode));
        self.owner_map.as_ref().map_or_else(by_number, |owner_map| owner_map.names.label(inode))
    }
}

impl DiskState {
    /// The same labels and volumes, decoded from other bytes.
    pub fn with_image(&self, image: Image) -> Self {
        let reopen = |mount: &OpenVolume| OpenVolume {
            owner_map: mount.owner_map.clone(),
            ..OpenVolume::new(mount.volume.reopen(image.clone()))
        };
        Self {
            labels: self.labels.clone(),
            mounts: self.mounts.iter().map(reopen).collect(),
            image,
        }
    }

    /// The volume that this byte lies in. Where volumes overlap, `preferred` wins.
    pub fn mount_at(&self, offset: u64, preferred: usize) -> Option<usize> {
        let holds = |index: &usize| {
            self.mounts.get(*index).is_some_and(|mount| {
                let volume = &mount.volume;
                // A backup superblock can lie beyond the volume's stated size.
                let in_a_region =
                    || volume.regions().iter().any(|region| region.bytes.contains(&offset));
                volume.geometry().bytes().contains(&offset) || in_a_region()
            })
        };
        [preferred].into_iter().chain((0..self.mounts.len()).rev()).find(holds)
    }

    /// Who owns this byte. `mount` is as [`DiskState::mount_at`] gives it.
    pub fn locate(&self, offset: u64, mount: Option<usize>, likely_inode: Option<u64>) -> ByteInfo {
        let byte_info = match mount.and_then(|index| self.mounts.get(index)) {
            Some(mount) => locate(mount, offset, likely_inode),
            None => ByteInfo { owner: Owner::NoVolume, structure: None },
        };
        if byte_info.structure.is_some() {
            return byte_info;
        }
        // A label may lie in a volume's boot block.
        let labels = self.labels.iter().filter(|label| label.offset <= offset);
        let mut structures = labels.map(|label| label.structure(&self.image));
        match structures.find(|structure| structure.root.range().contains(&offset)) {
            Some(label) => {
                ByteInfo { owner: Owner::Metadata("disk label"), structure: Some(label) }
            }
            None => byte_info,
        }
    }
}
