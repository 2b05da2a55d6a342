//! Stores typed extents: up to six in the inode, and any more in indirect extents.

use super::VxWriter;
use super::extents::{Extent, joined};
use super::space::RunRequest;
use crate::formats::vxfs::layouts::{
    DATA_EXTENT, Dinode, INDIRECT_EXTENT, TYPED, TypedExtent, TypedExtents, UNUSED_EXTENT,
};
use crate::formats::vxfs::params::CHUNK_BYTES;
use crate::formats::vxfs::volume::extents::typed_extents;
use crate::layout::{Field, Record};
use crate::support::Result;
use crate::volume::{Flow, Inode, RunKind, walk_map};

const RECORDS_PER_INDIRECT: usize = CHUNK_BYTES as usize / TypedExtent::SIZE;

fn data_record(extent: &Extent) -> TypedExtent {
    TypedExtent::new(DATA_EXTENT, extent.position, extent.blocks())
}

impl VxWriter {
    /// Adds an extent to the list that maps its part of the file. If that list is full, or holds
    /// indirect extents, all the file's lists are written anew.
    pub(super) fn add_typed(&mut self, inode: &Inode, extent: Extent) -> Result<()> {
        let (own, position) =
            (Dinode::ic_org.at(inode.offset), extent.position * self.block_size());
        let (mut offset, mut length, mut end) = (own.offset, own.size, u64::MAX);
        walk_map(&self.volume, inode, position..position + 1, |run, error| {
            if run.kind == RunKind::Index && error.is_none() {
                (offset, length) = (run.offset, run.length.min(CHUNK_BYTES) as usize);
                end = run.file_bytes().end;
            }
            Flow::Continue
        })?;
        let bytes = self.volume.image.bytes(offset, length);
        let records = typed_extents(&bytes, self.order()).map(|(_, record)| record);
        let records: Vec<_> =
            records.filter(|record| record.extent_type() != UNUSED_EXTENT).collect();
        let is_leaf = records.iter().all(|record| record.extent_type() == DATA_EXTENT);
        let extents = records.iter().map(|record| Extent::at(record.position(), record.blocks()));
        let extents = joined(extents.chain([extent]).collect());
        let fits =
            extents.len() * TypedExtent::SIZE <= length && extent.end() * self.block_size() <= end;
        if is_leaf && fits {
            self.store_records(offset, length, &extents.iter().map(data_record).collect::<Vec<_>>())
        } else {
            self.rewrite_extents(inode, Some(extent), self.blocks_allowed(inode)?)
        }
    }

    /// Makes these the extents of a file that has none. As the vendor's tools do, it fills indirect
    /// extents in order, and gives the first the offset 0.
    pub(super) fn store_typed(&mut self, inode: &Inode, extents: &[Extent]) -> Result<()> {
        let mut records: Vec<_> = extents.iter().map(data_record).collect();
        while records.len() > TypedExtents::i_typed.count() {
            let mut above = Vec::new();
            for group in records.chunks(RECORDS_PER_INDIRECT) {
                let request = RunRequest::exactly(CHUNK_BYTES / self.block_size());
                let blocks = self.allocate_for(inode, 0, request, &(0..0))?.blocks();
                self.store_records(
                    self.volume.geometry.offset_of(blocks.start),
                    CHUNK_BYTES as usize,
                    group,
                )?;
                let position = if above.is_empty() { 0 } else { group[0].position() };
                above.push(TypedExtent::new(INDIRECT_EXTENT, position, blocks));
            }
            records = above;
        }
        self.change_dinode(inode, |stored| stored.i_orgtype = TYPED)?;
        let own = Dinode::ic_org.at(inode.offset);
        self.store_records(own.offset, own.size, &records)
    }

    fn store_records(&mut self, offset: u64, length: usize, records: &[TypedExtent]) -> Result<()> {
        let mut bytes: Vec<u8> =
            records.iter().flat_map(|record| record.encode(self.order())).collect();
        bytes.resize(length, 0);
        self.volume.image.write(offset, &bytes)
    }
}
