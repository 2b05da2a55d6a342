//! The superblock, and where each variant keeps the fields that the shared code needs.

mod layouts;
mod parts;

pub use layouts::*;
pub use parts::{
    EAFS_MAGIC, Lists, SYSTEM_V_MAGIC, Stamp, XENIX_CLEAN, XENIX_MAGIC, clean_state, state_name,
    type_code,
};

use super::variants::Dialect;
use super::volume::FIRST_INODE_BLOCK;
use crate::formats::common::FreeChain;
use crate::image::Image;
use crate::layout::{FieldDef, FieldLocation, Layout};
use crate::support::{Result, fail};
use crate::volume::ImageExt;

/// How a volume is divided, in blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sizes {
    pub first_data_block: u64,
    pub blocks: u64,
}

impl Sizes {
    pub fn data(self) -> std::ops::Range<u64> {
        self.first_data_block..self.blocks.max(self.first_data_block)
    }
}

#[derive(Clone, Copy)]
pub struct Superblock {
    pub dialect: Dialect,
    /// Where its volume starts.
    pub start: u64,
    pub offset: u64,
    pub isize: FieldLocation,
    pub fsize: FieldLocation,
    pub ninode: FieldLocation,
    inode_cache: FieldDef,
    pub time: FieldLocation,
    pub tfree: Option<FieldLocation>,
    pub tinode: Option<FieldLocation>,
    pub chain: FreeChain,
}

impl Superblock {
    /// That of the volume which starts at `start`.
    pub fn of(dialect: Dialect, start: u64) -> Result<Self> {
        let (layout, chain_block) = (dialect.variant.superblock, dialect.chain_block);
        let offset = start + dialect.variant.superblock_at;
        let location = |name| field_def(layout, name).map(|field_def| field_def.at(offset));
        let optional = |name| layout.field_def(name).map(|field_def| field_def.at(offset));
        Ok(Self {
            dialect,
            start,
            offset,
            isize: location("s_isize")?,
            fsize: location("s_fsize")?,
            ninode: location("s_ninode")?,
            inode_cache: field_def(layout, "s_inode")?,
            time: location("s_time")?,
            tfree: optional("s_tfree"),
            tinode: optional("s_tinode"),
            chain: FreeChain::new(
                offset,
                (field_def(layout, "s_nfree")?, field_def(layout, "s_free")?),
                (field_def(chain_block, "df_nfree")?, field_def(chain_block, "df_free")?),
            ),
        })
    }

    /// A field that only some variants have.
    pub fn location(&self, name: &str) -> Option<FieldLocation> {
        self.dialect.variant.superblock.field_def(name).map(|field_def| field_def.at(self.offset))
    }

    /// What can't be read counts as 0, which no rule takes for sound.
    pub fn number(&self, image: &Image, location: FieldLocation) -> u64 {
        image.number(location, self.dialect.variant.order).unwrap_or(0)
    }

    pub fn cached_inode(&self, index: u64) -> FieldLocation {
        self.inode_cache.element(self.offset, index as usize)
    }

    pub fn inode_cache_capacity(&self) -> u64 {
        (self.inode_cache.size / self.inode_cache.stride) as u64
    }

    /// What s_isize lacks of the first data block.
    fn isize_shortfall(&self) -> u64 {
        if self.dialect.variant.isize_is_a_count { FIRST_INODE_BLOCK } else { 0 }
    }

    pub fn sizes(&self, image: &Image) -> Sizes {
        Sizes {
            first_data_block: self.number(image, self.isize) + self.isize_shortfall(),
            blocks: self.number(image, self.fsize),
        }
    }

    /// The values of s_isize and s_fsize that say these sizes.
    pub fn size_fields(&self, sizes: Sizes) -> [(FieldLocation, u64); 2] {
        let isize = sizes.first_data_block.saturating_sub(self.isize_shortfall());
        [(self.isize, isize), (self.fsize, sizes.blocks)]
    }

    /// The values of s_magic and s_type, for a variant that has them.
    pub fn stamp_fields(&self) -> Option<[(FieldLocation, u64); 2]> {
        let (magic, code) = (self.dialect.variant.magic?, type_code(self.dialect.block_size));
        Some([(self.location("s_magic")?, magic), (self.location("s_type")?, code)])
    }

    /// Stores the sizes, and all else by which the volume is recognised.
    pub fn establish(&self, image: &mut Image, sizes: Sizes) -> Result<()> {
        let fields = self.size_fields(sizes).into_iter();
        fields.chain(self.stamp_fields().into_iter().flatten()).try_for_each(|(location, value)| {
            image.set_number(location, self.dialect.variant.order, value)
        })
    }

    /// The field that marks the volume as clean, and what it must hold to do so.
    pub fn clean_mark(&self, image: &Image) -> Option<(FieldLocation, u64)> {
        let state = |location| (location, clean_state(self.number(image, self.time)));
        self.location("s_state")
            .map(state)
            .or_else(|| Some((self.location("s_clean")?, XENIX_CLEAN)))
    }

    /// Stores s_time. A volume that was marked clean stays so.
    pub fn set_time(&self, image: &mut Image, time: u64) -> Result<()> {
        let order = self.dialect.variant.order;
        let was_clean = self
            .clean_mark(image)
            .is_some_and(|(location, clean)| self.number(image, location) == clean);
        image.set_number(self.time, order, time)?;
        let mark = self.clean_mark(image).filter(|_| was_clean);
        mark.map_or(Ok(()), |(location, clean)| image.set_number(location, order, clean))
    }
}

fn field_def(layout: &Layout, name: &str) -> Result<FieldDef> {
    layout.field_def(name).ok_or_else(|| fail!("the layout {} lacks {name}", layout.name))
}
