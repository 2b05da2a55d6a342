//! Repeats a field edit in the second copy of a structure that is stored twice.

use std::ops::Range;

use super::VxVolume;
use crate::formats::vxfs::detect::olt::Olt;
use crate::formats::vxfs::detect::{Source, is_trustworthy};
use crate::formats::vxfs::layouts::{STRUCTURAL_FILESET, Superblock, USER_FILESET};
use crate::image::Image;
use crate::layout::Node;
use crate::support::Result;
use crate::volume::store;

impl VxVolume {
    /// Makes the copy follow an edit of `field`, if the two agreed before. An edit that changes
    /// how the volume is read stays where it is, so that the copy can still put it right.
    pub fn repeat_in_copy(&self, edited: &mut Image, structure: &Node, field: &Node) -> Result<()> {
        let Some((bytes, copy)) = self.copy_of(field.offset) else { return Ok(()) };
        let length = (bytes.end - bytes.start) as usize;
        let agreed = self.image.bytes(bytes.start, length) == self.image.bytes(copy, length);
        if !agreed || field.checksum.is_some() {
            return Ok(());
        }
        let mut both = edited.clone();
        store::follow_checksums(&mut both, structure, field.offset)?;
        both.write(copy, &both.bytes(bytes.start, length))?;
        if self.reads_like(&Self::reopened(self.detected(), both.clone())) {
            *edited = both;
        }
        Ok(())
    }

    /// The stretch around `offset` that is stored twice, and where its copy starts.
    fn copy_of(&self, offset: u64) -> Option<(Range<u64>, u64)> {
        if !self.params.has_filesets() {
            return None;
        }
        let (block_size, table) = (self.geometry.block_size, Olt::place(&self.params, 0));
        let mut pairs = vec![
            (self.header_offsets(STRUCTURAL_FILESET), block_size),
            (self.header_offsets(USER_FILESET), block_size),
            (self.filesets.space.devices.clone(), block_size),
            (vec![table.start, Olt::place(&self.params, 1).start], table.end - table.start),
        ];
        if let Some(copy) = self.has_device_file().then(|| self.superblock_copy()).flatten() {
            pairs.extend([Superblock::fixed, Superblock::tail].map(|part| {
                let starts = [self.geometry.superblock, copy].map(|base| part.at(base).offset);
                (starts.to_vec(), part.size as u64)
            }));
        }
        pairs.into_iter().find_map(|(starts, length)| {
            let [one, other] = starts[..] else { return None };
            let ways = [(one, other), (other, one)];
            let mut ways =
                ways.into_iter().map(|(start, copy)| (start..start.saturating_add(length), copy));
            ways.find(|(bytes, _)| bytes.contains(&offset))
        })
    }

    fn reads_like(&self, other: &Self) -> bool {
        let outline = |volume: &Self| {
            let lists = volume.filesets.shared_files().map(|file| file.contents.runs().to_vec());
            let inodes = (volume.geometry.inodes.clone(), volume.known_inode_units().len());
            (volume.geometry.blocks, lists, inodes, volume.require_known_allocation().is_ok())
        };
        other.source == Source::Superblock
            && is_trustworthy(&other.image, &other.params)
            && outline(self) == outline(other)
    }
}
