//! One state of a whole image, and the structure that each of its bytes is shown as.

use std::collections::BTreeMap;

use super::{ByteInfo, Label, OpenVolume, Owner, Placement, Structure};
use crate::image::Image;

/// An image's bytes, and how they are decoded. Cheap to clone, so jobs and diffs take their own.
#[derive(Clone)]
pub struct DiskState {
    pub image: Image,
    pub labels: Vec<Label>,
    /// Where they overlap, the last one is shown.
    pub placements: Vec<Placement>,
    /// By their starts.
    volumes: BTreeMap<u64, OpenVolume>,
}

impl DiskState {
    pub fn new(image: Image, labels: Vec<Label>) -> Self {
        Self { image, labels, placements: Vec::new(), volumes: BTreeMap::new() }
    }

    /// The same labels, volumes and placements, decoded from other bytes.
    pub fn with_image(&self, image: Image) -> Self {
        let volumes = self
            .volumes()
            .map(|volume| (volume.start(), volume.with_image(image.clone())))
            .collect();
        let mut state = Self { volumes, ..Self::new(image, self.labels.clone()) };
        state.set_placements(&self.placements);
        state
    }

    /// Takes over the placements of another state. Their files may lie in other blocks here.
    pub fn set_placements(&mut self, placements: &[Placement]) {
        self.placements = placements.iter().map(|it| it.moved_to(it.anchor(), self)).collect();
    }

    /// In order of start.
    pub fn volumes(&self) -> impl DoubleEndedIterator<Item = &OpenVolume> + ExactSizeIterator {
        self.volumes.values()
    }

    pub fn volume(&self, start: u64) -> Option<&OpenVolume> {
        self.volumes.get(&start)
    }

    pub fn volume_mut(&mut self, start: u64) -> Option<&mut OpenVolume> {
        self.volumes.get_mut(&start)
    }

    /// Replaces any volume that has the same start.
    pub fn insert_volume(&mut self, volume: OpenVolume) {
        self.volumes.insert(volume.start(), volume);
        self.set_placements(&self.placements.clone());
    }

    /// What the user calls the volume with this start: its rank, counted from 1.
    pub fn part_number(&self, start: u64) -> usize {
        self.volumes.range(..start).count() + 1
    }

    /// The volume that this byte lies in. Of several, the one that starts at `preferred`, or else
    /// the innermost.
    pub fn volume_at(&self, offset: u64, preferred: u64) -> Option<&OpenVolume> {
        let mut volumes = self.volume(preferred).into_iter().chain(self.volumes().rev());
        volumes.find(|volume| volume.contains(offset))
    }

    /// Whether a label says that a volume which starts here would be read in the wrong order.
    pub fn declines(&self, start: u64) -> bool {
        let mut partitions = self.labels.iter().flat_map(|label| &label.partitions);
        partitions.any(|partition| partition.is_declined && partition.contains(start))
    }

    pub fn placement_at(&self, offset: u64) -> Option<&Placement> {
        self.placements.iter().rfind(|placement| placement.record_at(offset).is_some())
    }

    /// The page of the placement that is shown at this byte.
    fn placed_structure(&self, offset: u64) -> Option<Structure> {
        let placement = self.placement_at(offset)?;
        Some(placement.structure(placement.page_of(placement.record_at(offset)?), self))
    }

    /// Where the first placement after this byte starts, or `u64::MAX`.
    pub fn next_placement(&self, offset: u64) -> u64 {
        let stored = self.placements.iter().flat_map(|placement| placement.window().stored());
        let starts = stored.map(|(_, bytes)| bytes.start);
        starts.filter(|start| *start > offset).min().unwrap_or(u64::MAX)
    }

    /// Who owns this byte, and the structure that it is shown as. `volume` is the one that it
    /// lies in.
    pub fn locate(
        &self,
        offset: u64,
        volume: Option<&OpenVolume>,
        likely_inode: Option<u64>,
    ) -> ByteInfo {
        let ByteInfo { owner, structure } = self.locate_unplaced(offset, volume, likely_inode);
        ByteInfo { owner, structure: self.placed_structure(offset).or(structure) }
    }

    /// As [`DiskState::locate`], as if there were no placements.
    pub fn locate_unplaced(
        &self,
        offset: u64,
        volume: Option<&OpenVolume>,
        likely_inode: Option<u64>,
    ) -> ByteInfo {
        let byte_info = match volume {
            Some(volume) => volume.locate(offset, likely_inode),
            None => ByteInfo { owner: Owner::NoVolume, structure: None },
        };
        if byte_info.structure.is_some() {
            return byte_info;
        }
        // A label may lie in a volume's boot block.
        match self.labels.iter().find(|label| label.bytes().contains(&offset)) {
            Some(label) => {
                let structure = Some(label.structure(&self.image));
                ByteInfo { owner: Owner::Metadata("disk label"), structure }
            }
            None => byte_info,
        }
    }
}
