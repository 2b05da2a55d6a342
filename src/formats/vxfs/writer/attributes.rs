//! Releases the attribute inodes of a file that is removed.

use super::VxWriter;
use crate::formats::vxfs::layouts::LinkCount;
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::ImageExt;

impl VxWriter {
    /// Several files may share an attribute, so its inode is freed with the last of them.
    pub(super) fn release_attributes(&mut self, number: u64) -> Result<()> {
        for attribute in self.volume.attributes_of(self.volume.offset_of_inode(number)?) {
            let Some(location) = self.link_count_of(attribute) else { continue };
            let entry = self.volume.image.number(location, self.order())?;
            let references =
                self.references.get_or_insert_with(|| self.volume.count_attribute_references());
            let seen = references.entry(attribute).or_default();
            *seen = seen.saturating_sub(1);
            // A count that is too low must not cost another file its attribute.
            match LinkCount::count.of(entry).saturating_sub(1).max(*seen) {
                0 => self.wipe_inode(attribute)?,
                left => self.volume.set_number(location, LinkCount::count.set(entry, left))?,
            }
        }
        Ok(())
    }

    /// Where the link count table has an attribute inode's count.
    pub(super) fn link_count_of(&self, number: u64) -> Option<FieldLocation> {
        self.volume.link_count_location(&self.volume.file_map(self.volume.link_table()?), number)
    }
}
