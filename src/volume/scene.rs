//! One state of a whole image: its bytes, its labels and its volumes. Cheap to clone.

use std::sync::Arc;

use super::{Atlas, Owner, Records, Spot, Structure, Volume, inode_label, locate};
use crate::image::Image;
use crate::layout::{Layout, Order};
use crate::support::{Progress, Result};

#[derive(Clone)]
pub struct Scene {
    pub image: Image,
    pub labels: Vec<Placed>,
    pub mounts: Vec<Mount>,
}

/// A layout laid over bytes that no volume explains.
#[derive(Clone, Debug)]
pub struct Placed {
    pub title: String,
    pub layout: &'static Layout,
    pub offset: u64,
    /// How many bytes a counted layout may take.
    pub room: usize,
    pub order: Order,
}

impl Placed {
    pub fn structure(&self, image: &Image) -> Structure {
        let room = if self.layout.counted { self.room } else { 0 };
        Structure::new(&self.title, image.describe(self.layout, self.offset, room, self.order))
    }
}

#[derive(Clone)]
pub struct Mount {
    pub volume: Arc<dyn Volume>,
    /// It may be from before the last edits, which is better than none while a new one is made.
    pub atlas: Option<Arc<Atlas>>,
    atlas_is_fresh: bool,
}

impl Mount {
    pub fn new(volume: Box<dyn Volume>) -> Self {
        Self { volume: volume.into(), atlas: None, atlas_is_fresh: false }
    }

    pub fn has_fresh_atlas(&self) -> bool {
        self.atlas_is_fresh
    }

    pub fn set_atlas(&mut self, atlas: Arc<Atlas>) {
        (self.atlas, self.atlas_is_fresh) = (Some(atlas), true);
    }

    pub fn fresh_atlas(&mut self, progress: &Progress) -> Result<Arc<Atlas>> {
        let atlas = match self.atlas.clone().filter(|_| self.atlas_is_fresh) {
            Some(atlas) => atlas,
            None => Arc::new(Atlas::build(&*self.volume, progress)?),
        };
        self.set_atlas(atlas.clone());
        Ok(atlas)
    }

    /// The inode's escaped path if that is known, or else its number.
    pub fn name_of(&self, inode: u64) -> String {
        let by_number = || format!("inode {}", inode_label(inode));
        self.atlas.as_ref().map_or_else(by_number, |atlas| atlas.names.label(inode))
    }
}

impl Scene {
    /// The same labels and volumes, decoded from other bytes.
    pub fn with_image(&self, image: Image) -> Self {
        let reopen = |mount: &Mount| Mount {
            atlas: mount.atlas.clone(),
            ..Mount::new(mount.volume.reopen(image.clone()))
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

    /// Who owns this byte. `mount` is as [`Scene::mount_at`] gives it.
    pub fn locate(&self, offset: u64, mount: Option<usize>, likely_inode: Option<u64>) -> Spot {
        let spot = match mount.and_then(|index| self.mounts.get(index)) {
            Some(mount) => locate(mount, offset, likely_inode),
            None => Spot { owner: Owner::NoVolume, structure: None },
        };
        if spot.structure.is_some() {
            return spot;
        }
        // A label may lie in a volume's boot block.
        let labels = self.labels.iter().filter(|label| label.offset <= offset);
        let mut structures = labels.map(|label| label.structure(&self.image));
        match structures.find(|structure| structure.root.range().contains(&offset)) {
            Some(label) => Spot { owner: Owner::Metadata("disk label"), structure: Some(label) },
            None => spot,
        }
    }
}
