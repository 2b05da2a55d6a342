//! One copy of the superblock, as it is stored.

use super::{Generation, Group, Params, Part, Rotation, Vendor};
use crate::formats::ffs::layouts::{
    HAS_WIDE_TOTALS, HPUX_FEATURES_MAGIC, HPUX_LONG_NAMES_MAGIC, HPUX_STATES, INODE_BYTES,
    InlineLink, MAGICS, NEW_GROUPS, NEW_INODES, OLD_POSITIONS, OldLimits, SOLARIS_LARGE_MAGIC,
    SOLARIS_LOGGING, SUPERBLOCK, SUPERBLOCK_SLOT, Summary, Super, SuperHead as Head,
};
use crate::image::{Image, SECTOR};
use crate::layout::{Block32, ByteOrder, Field, FieldDef};

/// A vendor's state word and `fs_time` add up to this on a sound volume.
const STATE_SUM: u64 = 0x7c26_9d38;
const MAX_GROUPS: u64 = 1 << 16;
const MAX_CLUSTER: u64 = 16;

/// The fields that mkfs sets for good, and in which all copies must therefore agree.
#[rustfmt::skip]
const FIXED: &[FieldDef] = &[
    Super::fs_magic, Head::fs_sblkno, Head::fs_cblkno, Head::fs_iblkno, Head::fs_dblkno,
    Head::fs_cgoffset, Head::fs_cgmask, Head::fs_size, Head::fs_dsize, Head::fs_ncg, Head::fs_bsize,
    Head::fs_fsize, Head::fs_frag, Head::fs_bmask, Head::fs_fmask, Head::fs_bshift, Head::fs_fshift,
    Head::fs_fragshift, Head::fs_sbsize, Head::fs_csmask, Head::fs_csshift, Head::fs_nindir,
    Head::fs_inopb, Head::fs_nspf, Head::fs_csaddr, Head::fs_cssize, Head::fs_cgsize, Head::fs_ntrak,
    Head::fs_nsect, Head::fs_spc, Head::fs_ncyl, Head::fs_cpg, Head::fs_ipg, Head::fs_fpg,
    Head::fs_cpc, Super::fs_postblformat,
];
const FIXED_SINCE_TAHOE: &[FieldDef] = &[Super::fs_nrpos, Super::fs_postbloff, Super::fs_rotbloff];
const FIXED_SINCE_44: &[FieldDef] =
    &[Super::fs_contigsumsize, Super::fs_maxsymlinklen, Super::fs_inodefmt];

/// The bytes at a place where a superblock should be. They need not make sense.
#[derive(Clone)]
pub struct Superblock {
    pub offset: u64,
    pub order: ByteOrder,
    pub bytes: [u8; Super::SIZE],
}

impl Superblock {
    /// The byte order in which these four bytes are a magic number, if they are one.
    #[inline]
    pub fn order_of(magic: &[u8]) -> Option<ByteOrder> {
        // The scan asks this of every sector. Most stop here, as each number's top byte is 0,
        // and its lowest is not.
        if !matches!(magic, [0, _, _, 1..=255] | [1..=255, _, _, 0]) {
            return None;
        }
        let is_magic = |order: &ByteOrder| MAGICS.iter().any(|row| row.0 == order.decode(magic));
        [ByteOrder::Little, ByteOrder::Big].into_iter().find(is_magic)
    }

    /// `None` if there is no magic number.
    pub fn find(image: &Image, offset: u64) -> Option<Self> {
        let mut magic = [0; Super::fs_magic.size];
        image.read(offset.checked_add(Super::fs_magic.offset as u64)?, &mut magic).ok()?;
        Self::read(image, offset, Self::order_of(&magic)?)
    }

    pub fn read(image: &Image, offset: u64, order: ByteOrder) -> Option<Self> {
        let mut bytes = [0; Super::SIZE];
        image.read(offset, &mut bytes).ok().map(|()| Self { offset, order, bytes })
    }

    pub fn get(&self, field: FieldDef) -> u64 {
        self.order.decode(&self.bytes[field.offset..][..field.stride])
    }

    /// Stores as much of `value` as fits.
    pub fn set(&mut self, field: FieldDef, value: u64) {
        self.order.encode(value, &mut self.bytes[field.offset..][..field.stride]);
    }

    fn generation(&self) -> Generation {
        match (self.get(Super::fs_postblformat), self.get(Super::fs_inodefmt)) {
            (NEW_GROUPS, NEW_INODES) => Generation::Bsd44,
            (NEW_GROUPS, _) => Generation::Tahoe,
            _ => Generation::Bsd42,
        }
    }

    /// The fields that should be the same in both, and are not.
    pub fn differences(&self, other: &Self) -> Vec<FieldDef> {
        let generations = [self.generation(), other.generation()];
        let lists = [
            (FIXED, true),
            (FIXED_SINCE_TAHOE, generations != [Generation::Bsd42; 2]),
            (FIXED_SINCE_44, generations.contains(&Generation::Bsd44)),
        ];
        let fields = lists.into_iter().filter(|list| list.1).flat_map(|list| list.0).copied();
        fields.filter(|field| self.get(*field) != other.get(*field)).collect()
    }

    fn vendor(&self) -> Option<Vendor> {
        let (magic, clean) = (self.get(Super::fs_magic), self.get(Head::fs_clean));
        let is_state =
            |field| (self.get(field) + self.get(Head::fs_time)) as u32 == STATE_SUM as u32;
        let has_old_groups = self.generation().has_old_groups();
        let is_hpux = [HPUX_LONG_NAMES_MAGIC, HPUX_FEATURES_MAGIC].contains(&magic)
            || has_old_groups && self.order == ByteOrder::Big && HPUX_STATES.contains(&clean);
        if is_hpux {
            let has_long_names = magic == HPUX_LONG_NAMES_MAGIC || self.get(Head::fs_id) & 1 == 1;
            Some(Vendor::HpUx { has_long_names })
        } else if !self.generation().has_old_inodes() {
            None
        } else if is_state(Head::fs_npsect) {
            Some(Vendor::Svr4OrSolaris)
        } else if has_old_groups {
            is_state(Head::fs_link).then_some(Vendor::SunOs)
        } else {
            let is_solaris = magic == SOLARIS_LARGE_MAGIC || clean == SOLARIS_LOGGING;
            (is_solaris || is_state(Super::limits.part(OldLimits::fs_state)))
                .then_some(Vendor::SunOsOrSolaris)
        }
    }

    fn rotation(&self) -> Option<Rotation> {
        let [cylinder_sectors, track_sectors] =
            [Head::fs_spc, Head::fs_nsect].map(|it| self.get(it));
        let since_tahoe =
            |field| if self.generation().has_old_groups() { 0 } else { self.get(field) };
        let fills_group = self.get(Head::fs_cpg) * cylinder_sectors
            == self.get(Head::fs_fpg) * self.get(Head::fs_nspf);
        (fills_group && (1..=cylinder_sectors).contains(&track_sectors)).then(|| Rotation {
            cylinder_sectors,
            track_sectors,
            physical_sectors: since_tahoe(Head::fs_npsect).max(track_sectors),
            interleave: since_tahoe(Head::fs_interleave).max(1) % track_sectors,
            skew: since_tahoe(Head::fs_trackskew) % track_sectors,
        })
    }

    /// What it says of a volume at `start`. `None` unless its sizes fit together.
    pub fn params(&self, start: u64) -> Option<Params> {
        let (generation, vendor) = (self.generation(), self.vendor());
        let has_wide_totals = !generation.has_old_groups()
            && self.get(Head::fs_flags) & u64::from(HAS_WIDE_TOTALS) != 0;
        let is_plain = vendor.and_then(Vendor::obstacle).is_none();
        let get_if = |has_it: bool, field| if has_it { self.get(field) } else { 0 };
        let positions =
            if generation.has_old_groups() { OLD_POSITIONS } else { self.get(Super::fs_nrpos) };
        let params = Params {
            start,
            order: self.order,
            generation,
            vendor,
            sector_size: self.get(Head::fs_fsize).checked_div(self.get(Head::fs_nspf))?,
            fragment_size: self.get(Head::fs_fsize),
            fragments: self.get(Head::fs_frag),
            size: self.get(Head::fs_size),
            groups: self.get(Head::fs_ncg),
            group_fragments: self.get(Head::fs_fpg),
            group_inodes: self.get(Head::fs_ipg),
            group_cylinders: self.get(Head::fs_cpg),
            parts: [Head::fs_sblkno, Head::fs_cblkno, Head::fs_iblkno, Head::fs_dblkno]
                .map(|field| self.get(field)),
            stagger: self.get(Head::fs_cgoffset),
            stagger_mask: !self.get(Head::fs_cgmask) % MAX_GROUPS,
            summary_start: self.get(Head::fs_csaddr),
            summary_bytes: self.get(Head::fs_cssize),
            superblock_bytes: self.get(Head::fs_sbsize),
            cylinders: self.get(Head::fs_ncyl),
            positions,
            rotation: self.rotation().filter(|_| is_plain && !has_wide_totals && positions > 0),
            max_cluster: get_if(is_plain && !generation.has_old_groups(), Super::fs_contigsumsize),
            inline_limit: get_if(!generation.has_old_inodes(), Super::fs_maxsymlinklen)
                .min(InlineLink::SIZE as u64),
            has_wide_totals,
        };
        let is_sound = params.block_size() == self.get(Head::fs_bsize)
            && params.has_sound_units()
            && params.has_sound_groups();
        is_sound.then_some(params)
    }
}

impl Params {
    fn has_sound_units(&self) -> bool {
        [self.sector_size, self.fragment_size, self.fragments].iter().all(|it| it.is_power_of_two())
            && self.sector_size >= SECTOR
            && self.fragments <= 8
            && (4 << 10..=64 << 10).contains(&self.block_size())
            && (Super::SIZE as u64..=SUPERBLOCK_SLOT).contains(&self.superblock_bytes)
            && self.max_cluster <= MAX_CLUSTER
    }

    fn has_sound_groups(&self) -> bool {
        let [backup, block, inodes, data] = self.parts.map(|part| part * self.fragment_size);
        let holds_metadata = |group| self.part(group, Part::Inodes).end <= self.group(group).end;
        let summary = self.summary_area();
        self.group_fragments > 0
            && self.group_fragments.is_multiple_of(self.fragments)
            && (1..=MAX_GROUPS).contains(&self.groups)
            && self.groups == self.size.div_ceil(self.group_fragments)
            && (8..=u16::MAX.into()).contains(&self.group_inodes)
            && (1..=u16::MAX.into()).contains(&self.group_cylinders)
            && self.positions <= u16::MAX.into()
            && backup >= SUPERBLOCK + self.superblock_bytes
            && backup + self.superblock_bytes <= block
            && Group::size(self).is_some_and(|size| block + size <= inodes)
            && inodes + self.group_inodes * INODE_BYTES <= data
            && (0..self.groups).all(holds_metadata)
            && self.summary_bytes >= self.groups * Summary::SIZE as u64
            && summary.end <= self.size
            && summary.start >= self.parts[3]
    }

    /// What mkfs stores in the fields that follow from these.
    pub fn derived_fields(&self) -> Vec<(FieldDef, u64)> {
        let (block_size, fragment_size) = (self.block_size(), self.fragment_size);
        let summaries = block_size / Summary::SIZE as u64;
        let data = (0..self.groups).flat_map(|group| self.data_areas(group));
        let mask = |size: u64| u64::from((size as u32).wrapping_neg());
        let log = |number: u64| u64::from(number.ilog2());
        vec![
            (
                Head::fs_sblkno,
                (SUPERBLOCK + SUPERBLOCK_SLOT).next_multiple_of(block_size) / fragment_size,
            ),
            (Head::fs_csaddr, self.parts[3]),
            (Head::fs_cssize, (self.groups * Summary::SIZE as u64).next_multiple_of(fragment_size)),
            (Head::fs_dsize, data.map(|area| area.end - area.start).sum()),
            (Head::fs_bmask, mask(block_size)),
            (Head::fs_fmask, mask(fragment_size)),
            (Head::fs_bshift, log(block_size)),
            (Head::fs_fshift, log(fragment_size)),
            (Head::fs_fragshift, log(self.fragments)),
            (Head::fs_fsbtodb, log(self.fragment_sectors())),
            (Head::fs_csmask, mask(summaries)),
            (Head::fs_csshift, log(summaries)),
            (Head::fs_nindir, block_size / Block32::SIZE as u64),
            (Head::fs_inopb, block_size / INODE_BYTES),
            (Head::fs_cgsize, Group::size(self).unwrap_or(0).next_multiple_of(fragment_size)),
        ]
    }
}

#[cfg(test)]
#[test]
fn every_magic_number_gives_its_byte_order() {
    for (magic, name) in MAGICS {
        let magic = *magic as u32;
        assert_eq!(Superblock::order_of(&magic.to_le_bytes()), Some(ByteOrder::Little), "{name}");
        assert_eq!(Superblock::order_of(&magic.to_be_bytes()), Some(ByteOrder::Big), "{name}");
    }
}
