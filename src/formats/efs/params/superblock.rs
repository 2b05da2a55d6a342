//! Reads the parameters from a superblock or its replica, and stores them in one.

use super::Params;
use super::variant::Variant;
use crate::formats::efs::layouts::{
    GROWN_MAGIC, IRIX_MAGIC, MAGIC_1987, Magic1987, Super1987, SuperHead, SuperIrix, USUAL_SECTORS,
    checksum_1987, irix_checksum, nonzero_sum, rotating_sum, split_sum,
};
use crate::formats::efs::{BLOCK, ORDER};
use crate::image::Image;
use crate::layout::{Field, FieldDef, FieldLocation, Record, Text};
use crate::support::Result;
use crate::volume::ImageExt;

/// Reads and writes one superblock, the primary or the replica, at its offset.
#[derive(Clone, Copy, Debug)]
pub struct Superblock {
    pub variant: Variant,
    pub offset: u64,
}

/// A decoded superblock, which may be damaged.
#[derive(Clone, Copy, Debug)]
pub struct StoredSuperblock {
    pub params: Params,
    pub has_magic: bool,
    pub has_right_checksum: bool,
}

impl StoredSuperblock {
    pub fn is_intact(&self) -> bool {
        self.has_magic && self.has_right_checksum && self.params.is_consistent()
    }
}

impl Superblock {
    pub fn in_block(variant: Variant, start: u64, block: u64) -> Self {
        Self { variant, offset: start.saturating_add(block * BLOCK) }
    }

    /// The whole superblock.
    pub fn whole(self) -> FieldLocation {
        FieldLocation::new("superblock", self.offset, self.variant.superblock().size)
    }

    /// Where this variant keeps one of IRIX's fields. The whole superblock, if it lacks that field.
    pub fn location(self, field: FieldDef) -> FieldLocation {
        self.variant.superblock().find(field).map_or(self.whole(), |own| own.at(self.offset))
    }

    /// 0 for a field that this variant or the image lacks.
    pub fn number(self, image: &Image, field: FieldDef) -> u64 {
        let own = self.variant.superblock().find(field);
        own.and_then(|own| image.number(own.at(self.offset), ORDER).ok()).unwrap_or(0)
    }

    fn bytes(self, image: &Image) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.variant.superblock().size];
        image.read(self.offset, &mut bytes).map(|()| bytes)
    }

    pub fn read(self, image: &Image) -> Result<StoredSuperblock> {
        let bytes = self.bytes(image)?;
        let head = SuperHead::decode(&bytes, ORDER);
        let mut params = Params {
            size: head.fs_size.into(),
            first_group: head.fs_firstcg.0.into(),
            group_blocks: head.fs_cgfsize.into(),
            inode_blocks: head.fs_cgisize.into(),
            groups: head.fs_ncg.into(),
            ..Params::default()
        };
        let (magic, sum) = if self.variant == Variant::Irix {
            let SuperIrix { fs_magic, fs_bmblock, fs_replsb, .. } = Record::decode(&bytes, ORDER);
            let is_grown =
                fs_magic.0 == GROWN_MAGIC || fs_magic.0 != IRIX_MAGIC && fs_bmblock.0 != 0;
            params = params.with_irix_fields(is_grown, fs_bmblock.0.into(), fs_replsb.0.into());
            (fs_magic.0, irix_checksum(&bytes, ORDER))
        } else {
            (Super1987::decode(&bytes, ORDER).fs_magic.0, checksum_1987(&bytes, ORDER))
        };
        let has_magic = self.variant.magics().contains(&magic);
        Ok(StoredSuperblock { params, has_magic, has_right_checksum: sum == split_sum(&bytes).1 })
    }

    /// The fields that follow from the parameters, with their values.
    pub fn fields_of(self, params: &Params) -> Vec<(FieldDef, u64)> {
        let mut fields = vec![
            (SuperHead::fs_size, params.size),
            (SuperHead::fs_firstcg, params.first_group),
            (SuperHead::fs_cgfsize, params.group_blocks),
            (SuperHead::fs_cgisize, params.inode_blocks),
            (SuperHead::fs_ncg, params.groups),
            (SuperIrix::fs_bmsize, params.bitmap_bytes()),
        ];
        if self.variant == Variant::Irix {
            fields.push((
                SuperIrix::fs_magic,
                self.variant.magics()[usize::from(params.is_grown)].into(),
            ));
            fields.push((SuperIrix::fs_bmblock, params.moved_bitmap.unwrap_or(0)));
            fields.push((SuperIrix::fs_replsb, params.replica.unwrap_or(0)));
        }
        fields
    }

    /// Stores these fields, and a checksum to match.
    pub fn store(self, image: &mut Image, fields: &[(FieldDef, u64)]) -> Result<()> {
        for (field, value) in fields {
            image.set_number(self.location(*field), ORDER, *value)?;
        }
        let bytes = self.bytes(image)?;
        let (covered, _) = split_sum(&bytes);
        let sum = self.variant.pick(rotating_sum(covered), nonzero_sum(covered));
        image.set_number(self.location(SuperIrix::fs_checksum), ORDER, sum)
    }

    /// Writes a whole superblock, with the hints that SGI's formatters give, and totals of 0.
    pub fn create(self, image: &mut Image, params: &Params) -> Result<()> {
        let mut head = SuperHead::blank();
        (head.fs_sectors, head.fs_heads) = self.variant.pick((USUAL_SECTORS, 10), (17, 7));
        if self.variant == Variant::Irix {
            let (fs_fname, fs_fpack) = (Text(*b"noname"), Text(*b"nopack"));
            let whole = SuperIrix { head, fs_fname, fs_fpack, ..Field::blank() };
            image.encode(self.offset, ORDER, &whole)?;
        } else {
            let fs_magic = Magic1987(MAGIC_1987);
            let whole = Super1987 { head, fs_magic, fs_prealloc: 16, ..Field::blank() };
            image.encode(self.offset, ORDER, &whole)?;
        }
        self.store(image, &self.fields_of(params))
    }

    pub fn copy_to(self, image: &mut Image, other: Self) -> Result<()> {
        let bytes = self.bytes(image)?;
        image.write(other.offset, &bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::efs::layouts::fold_words;
    use crate::support::numbers::parse_hex_bytes;

    #[test]
    fn the_sum_of_a_superblock_that_irix_wrote() {
        let mut bytes = parse_hex_bytes(
            "00723b22 00000726 000176d2 099c003f 000a004e 00000000 5dbc0555 00072959 6e6f6e61 \
             6d656e6f 7061636b 000e4765 003f2e33 000b2248 00000000 00723b51 0004f66d",
        )
        .unwrap();
        bytes.resize(SuperIrix::SIZE, 0);
        assert_eq!(irix_checksum(&bytes, ORDER), 0xDE58_A0B8);

        let shifted = fold_words(split_sum(&bytes).0, |sum| sum << 1);
        ORDER.encode(shifted, &mut bytes[SuperIrix::fs_checksum.offset..]);
        let place = Superblock { variant: Variant::Irix, offset: 0 };
        let stored = place.read(&Image::from_bytes(bytes)).unwrap();
        assert!(stored.is_intact());
        assert_eq!(stored.params.replica, Some(7_486_289));
    }
}
