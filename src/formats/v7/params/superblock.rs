//! The superblock, and where each variant keeps the fields that the shared code needs.

use super::{FIRST_INODE_BLOCK, InodeSearch, Params, Sizes};
use crate::formats::common::{FreeChain, InodeCache};
use crate::formats::v7::layouts::{
    Group, Head, InodeList, Lists, S_CLEAN, S_STATE, Stamp, Totals, XENIX_CLEAN, clean_state,
    type_code,
};
use crate::image::Image;
use crate::layout::{FieldDef, FieldLocation, IndexedLayout};
use crate::support::{Result, fail};
use crate::volume::ImageExt;

/// Where one volume's superblock has the fields that all variants share.
#[derive(Clone, Copy)]
pub struct Superblock {
    pub params: Params,
    pub offset: u64,
    pub isize: FieldLocation,
    pub fsize: FieldLocation,
    pub time: FieldLocation,
    pub tfree: Option<FieldLocation>,
    pub tinode: Option<FieldLocation>,
    pub chain: FreeChain,
    pub inode_cache: InodeCache,
    pub inode_search: Option<InodeSearch>,
}

impl Superblock {
    pub fn of(params: Params) -> Result<Self> {
        let offset = params.start + params.variant.superblock_at;
        let own = |field| require(params.variant.superblock, field);
        let chained = |field| require(params.chain_block, field);
        let first_group = (own(Lists::<50, 0>::s_nfree)?, own(Lists::<50, 0>::s_free)?);
        let later_group = (chained(Group::<50>::df_nfree)?, chained(Group::<50>::df_free)?);
        let (count, slots) = (own(InodeList::s_ninode)?, own(InodeList::s_inode)?);
        Ok(Self {
            params,
            offset,
            isize: own(Lists::<50, 0>::s_isize)?.at(offset),
            fsize: own(Lists::<50, 0>::s_fsize)?.at(offset),
            time: own(Head::<50, 0>::s_time)?.at(offset),
            tfree: params.superblock_field(Totals::s_tfree),
            tinode: params.superblock_field(Totals::s_tinode),
            chain: FreeChain::new(offset, first_group, later_group),
            inode_cache: InodeCache::new(offset, count, slots),
            inode_search: InodeSearch::of(params),
        })
    }

    /// Whether the count of its first group could be right, and is not 0. This is far quicker than
    /// [`Self::of`], and rules out most bytes that are no superblock.
    pub fn may_list_blocks(params: Params, image: &Image) -> bool {
        let count = params.superblock_field(Lists::<50, 0>::s_nfree);
        let count = count.and_then(|count| image.number(count, params.variant.order).ok());
        let slots = params.variant.superblock.find(Lists::<50, 0>::s_free);
        count.zip(slots).is_some_and(|(count, slots)| (1..=slots.count() as u64).contains(&count))
    }

    /// A field that can't be read gives 0.
    pub fn number(&self, image: &Image, location: FieldLocation) -> u64 {
        image.number(location, self.params.variant.order).unwrap_or(0)
    }

    /// What to add to s_isize to get the first data block.
    fn isize_bias(&self) -> u64 {
        if self.params.variant.isize_is_a_count { FIRST_INODE_BLOCK } else { 0 }
    }

    pub fn sizes(&self, image: &Image) -> Sizes {
        Sizes {
            first_data_block: self.number(image, self.isize) + self.isize_bias(),
            blocks: self.number(image, self.fsize),
        }
    }

    /// The values of s_isize and s_fsize that say these sizes.
    pub fn size_fields(&self, sizes: Sizes) -> [(FieldLocation, u64); 2] {
        let isize = sizes.first_data_block.saturating_sub(self.isize_bias());
        [(self.isize, isize), (self.fsize, sizes.blocks)]
    }

    /// The values of s_magic and s_type, for a variant that has them.
    pub fn magic_fields(&self) -> Option<[(FieldLocation, u64); 2]> {
        let (magic, code) = (self.params.variant.magic?, type_code(self.params.block_size));
        let field = |field| self.params.superblock_field(field);
        Some([(field(Stamp::<0>::s_magic)?, magic), (field(Stamp::<0>::s_type)?, code)])
    }

    /// Stores the sizes, the magic number and the code for the block size.
    pub fn store_geometry(&self, image: &mut Image, sizes: Sizes) -> Result<()> {
        let fields = self.size_fields(sizes).into_iter();
        fields.chain(self.magic_fields().into_iter().flatten()).try_for_each(|(location, value)| {
            image.set_number(location, self.params.variant.order, value)
        })
    }

    /// The field that marks the volume as clean, and what it must hold to do so.
    pub fn clean_mark(&self, image: &Image) -> Option<(FieldLocation, u64)> {
        let state = |location| (location, clean_state(self.number(image, self.time)));
        let xenix = || Some((self.params.superblock_field(S_CLEAN)?, XENIX_CLEAN));
        self.params.superblock_field(S_STATE).map(state).or_else(xenix)
    }

    /// Stores s_time. A volume that was marked clean stays so.
    pub fn set_time(&self, image: &mut Image, time: u64) -> Result<()> {
        let order = self.params.variant.order;
        let was_clean = self
            .clean_mark(image)
            .is_some_and(|(location, clean)| self.number(image, location) == clean);
        let convert = |time| self.params.variant.inode.convert_time(time).into();
        image.set_number(self.time, order, u32::try_from(time).map_or(time, convert))?;
        let mark = self.clean_mark(image).filter(|_| was_clean);
        mark.map_or(Ok(()), |(location, clean)| image.set_number(location, order, clean))
    }
}

fn require(layout: &IndexedLayout, field: FieldDef) -> Result<FieldDef> {
    layout.find(field).ok_or_else(|| fail!("the layout {} has no {}", layout.name, field.name))
}
