//! Stores the indirect extents of an EXT4 file.
//!
//! Indirect data extents must all have one length. Those made here have a single block, which
//! can describe any file on any volume, however scattered, without moving its data.

use super::VxWriter;
use super::extents::Extent;
use super::space::RunRequest;
use crate::formats::vxfs::layouts::{AddressExtent, Dinode};
use crate::formats::vxfs::params::{ADDRESSES, CHUNK_BYTES, HIGH_SUPERBLOCK};
use crate::formats::vxfs::volume::extents::Ext4Variant;
use crate::layout::FieldLocation;
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Inode};

impl VxWriter {
    /// Enters the extents and holes that follow the direct ones, in a file with no indirect extents.
    pub(super) fn start_indirects(&mut self, inode: &Inode, row: &[Extent]) -> Result<()> {
        let Some(first) = row.first() else { return Ok(()) };
        let is_hp = self.volume.geometry.superblock - self.volume.params.start == HIGH_SUPERBLOCK;
        let size = if is_hp { Ext4Variant::HP } else { Ext4Variant::SVR4 }.extent_size;
        self.volume.set_number(Dinode::ic_org.part(size).at(inode.offset), 1)?;
        let mut data = row.iter().filter(|extent| extent.block != 0);
        data.try_for_each(|extent| self.store_indirect(inode, *extent, first.position))
    }

    /// Enters blocks in the address extents, which map the file from block `direct_end` on.
    pub(super) fn store_indirect(
        &mut self,
        inode: &Inode,
        extent: Extent,
        direct_end: u64,
    ) -> Result<()> {
        let (stored, order) = (self.volume.dinode_at(inode.offset)?, self.order());
        let (variant, base) =
            (Ext4Variant::of(&stored, &self.volume.params), Dinode::ic_org.at(inode.offset).offset);
        let each = variant.extent_blocks(&stored, order);
        let mut table = 0;
        for within in (0..extent.length).step_by(each as usize) {
            let slot = (extent.position + within - direct_end) / each;
            if within == 0 || slot.is_multiple_of(ADDRESSES) {
                let level = usize::from(slot >= ADDRESSES);
                table = self.address_extent(inode, variant.roots.element(base, level))?;
                if let Some(upper) = (slot / ADDRESSES).checked_sub(1) {
                    if upper >= ADDRESSES {
                        return Err(fail!("the file is too large for its indirect extents"));
                    }
                    let pointer = AddressExtent::addr.element(table, upper as usize);
                    table = self.address_extent(inode, pointer)?;
                }
            }
            let location = AddressExtent::addr.element(table, (slot % ADDRESSES) as usize);
            self.volume.image.set_number(location, order, extent.block + within)?;
        }
        Ok(())
    }

    /// The offset of the address extent that `pointer` names, which is made if there is none.
    fn address_extent(&mut self, inode: &Inode, pointer: FieldLocation) -> Result<u64> {
        let order = self.order();
        let mut block = self.volume.image.number(pointer, order)?;
        if block == 0 {
            let request = RunRequest::exactly(CHUNK_BYTES / self.block_size());
            block = self.allocate_for(inode, 0, request, &(0..0))?.block;
            self.volume.image.set_number(pointer, order, block)?;
        }
        Ok(self.volume.geometry.offset_of(block))
    }
}
