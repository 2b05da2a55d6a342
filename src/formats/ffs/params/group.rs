//! One cylinder group's block: its two maps, and all the counts that follow from them.

use std::ops::Range;

use super::{Params, Part};
use crate::formats::common::runs_where;
use crate::formats::ffs::layouts::{Cg, CgHead, GROUP_MAGIC, OldCg, Summary};
use crate::image::Image;
use crate::layout::{Field, FieldDef, Record};

/// Where the tables lie in a group block, in bytes.
#[derive(Clone)]
pub struct Tables {
    pub cylinder_totals: Range<usize>,
    pub position_totals: Range<usize>,
    pub inode_map: Range<usize>,
    pub fragment_map: Range<usize>,
    /// From entry 1 on. This and the next are empty without cluster maps.
    pub cluster_sums: Range<usize>,
    pub cluster_map: Range<usize>,
}

/// Berkeley lets the unused entry 0 of the cluster sums overlap the map before it. Rhapsody gives
/// it these bytes of its own.
const CLUSTER_GAPS: [usize; 2] = [0, u32::SIZE];

impl Tables {
    fn new(params: &Params, cluster_gap: usize) -> Self {
        let cylinders = params.group_cylinders as usize;
        let sized = |start: usize, size: usize| start..start + size;
        let bits = |start: usize, count: u64| sized(start, count.div_ceil(8) as usize);
        let place = |old: FieldDef, new: usize| {
            if params.generation.has_old_groups() { old.offset } else { new }
        };
        let cylinder_totals = sized(place(OldCg::cg_btot, Cg::SIZE), cylinders * u32::SIZE);
        let position_totals = sized(
            place(OldCg::cg_b, cylinder_totals.end),
            cylinders * params.positions as usize * u16::SIZE,
        );
        let inode_map = bits(place(OldCg::cg_iused, position_totals.end), params.group_inodes);
        let map_start =
            if params.generation.has_old_groups() { OldCg::SIZE } else { inode_map.end };
        let fragment_map = bits(map_start, params.group_fragments);
        let (sums_start, blocks) = match params.max_cluster {
            0 => (fragment_map.end, 0),
            _ => (
                fragment_map.end.next_multiple_of(u32::SIZE) + cluster_gap,
                params.group_fragments / params.fragments,
            ),
        };
        let cluster_sums = sized(sums_start, params.max_cluster as usize * u32::SIZE);
        let cluster_map = bits(cluster_sums.end, blocks);
        Self {
            cylinder_totals,
            position_totals,
            inode_map,
            fragment_map,
            cluster_sums,
            cluster_map,
        }
    }
}

/// A copy of a group block, to read or to change. Fragments and inodes keep the volume's numbers.
#[derive(Clone)]
pub struct Group {
    pub number: u64,
    pub offset: u64,
    pub bytes: Vec<u8>,
    pub tables: Tables,
    params: Params,
}

impl Group {
    /// The bytes of a group block. `None` if its tables are too large for it.
    pub fn size(params: &Params) -> Option<u64> {
        let tables = Tables::new(params, 0);
        let fits = !params.generation.has_old_groups()
            || tables.cylinder_totals.len() <= OldCg::cg_btot.size
                && tables.inode_map.len() <= OldCg::cg_iused.size;
        Some(tables.cluster_map.end as u64).filter(|size| fits && *size <= params.block_size())
    }

    fn zeroed(params: &Params, number: u64, cluster_gap: usize) -> Self {
        let (tables, offset) =
            (Tables::new(params, cluster_gap), params.offset_of_part(number, Part::GroupBlock));
        Self { number, offset, bytes: vec![0; tables.cluster_map.end], tables, params: *params }
    }

    /// A new group block, in which no fragment is free.
    pub fn blank(params: &Params, number: u64, time: i64) -> Self {
        let mut group = Self::zeroed(params, number, 0);
        group.identity().into_iter().for_each(|(field, value)| group.set(field, value));
        group.set(Cg::head.part(CgHead::cg_time), time as u64);
        group
    }

    /// `None` if it can't be read, or is not this group's block.
    pub fn read(image: &Image, params: &Params, number: u64) -> Option<Self> {
        let mut forms =
            CLUSTER_GAPS.into_iter().filter_map(|gap| Self::stored(image, params, number, gap));
        forms.find(|group| group.wrong_identity().is_none())
    }

    /// Whatever lies in the place of a group block.
    pub fn stored(image: &Image, params: &Params, number: u64, cluster_gap: usize) -> Option<Self> {
        let mut group = Self::zeroed(params, number, cluster_gap);
        image.read(group.offset, &mut group.bytes).ok().map(|()| group)
    }

    /// The fields that show this to be the right block, read in the right way.
    fn identity(&self) -> Vec<(FieldDef, u64)> {
        let (all, tables) = (self.params.group(self.number), &self.tables);
        let is_old = self.params.generation.has_old_groups();
        let mut fields = vec![
            (self.params.generation.group_magic(), GROUP_MAGIC),
            (Cg::head.part(CgHead::cg_cgx), self.number),
            (Cg::head.part(CgHead::cg_ndblk), all.end - all.start),
        ];
        let offsets = [
            (Cg::cg_btotoff, tables.cylinder_totals.start),
            (Cg::cg_boff, tables.position_totals.start),
            (Cg::cg_iusedoff, tables.inode_map.start),
            (Cg::cg_freeoff, tables.fragment_map.start),
            (Cg::cg_clustersumoff, tables.cluster_sums.start - u32::SIZE),
            (Cg::cg_clusteroff, tables.cluster_map.start),
        ];
        let count = match self.params.max_cluster {
            _ if is_old => 0,
            0 => 4,
            _ => offsets.len(),
        };
        fields.extend(offsets.into_iter().take(count).map(|(field, at)| (field, at as u64)));
        fields
    }

    /// The first such field that is wrong, and what it should hold.
    pub fn wrong_identity(&self) -> Option<(FieldDef, u64)> {
        self.identity().into_iter().find(|(field, value)| self.get(*field) != *value)
    }

    pub fn get(&self, field: FieldDef) -> u64 {
        self.params.order.decode(&self.bytes[field.offset..][..field.size])
    }

    fn set(&mut self, field: FieldDef, value: u64) {
        self.params.order.encode(value, &mut self.bytes[field.offset..][..field.size]);
    }

    #[inline]
    fn bit(&self, map: &Range<usize>, index: u64) -> bool {
        self.bytes[map.start + index as usize / 8] >> (index % 8) & 1 == 1
    }

    #[inline]
    fn set_bit(&mut self, map_start: usize, index: u64, is_set: bool) {
        let byte = &mut self.bytes[map_start + index as usize / 8];
        *byte = *byte & !(1 << (index % 8)) | u8::from(is_set) << (index % 8);
    }

    fn first_fragment(&self) -> u64 {
        self.number * self.params.group_fragments
    }

    /// The offset in the image of the byte that holds a fragment's bit.
    pub fn offset_of_bit(&self, fragment: u64) -> u64 {
        self.offset + self.tables.fragment_map.start as u64 + (fragment - self.first_fragment()) / 8
    }

    #[inline]
    pub fn is_free(&self, fragment: u64) -> bool {
        self.bit(&self.tables.fragment_map, fragment - self.first_fragment())
    }

    pub fn set_free(&mut self, fragment: u64, is_free: bool) {
        self.set_bit(self.tables.fragment_map.start, fragment - self.first_fragment(), is_free);
    }

    /// The runs of free fragments in the group's data areas.
    pub fn free_runs(&self) -> impl Iterator<Item = Range<u64>> {
        let areas = self.params.data_areas(self.number);
        areas.flat_map(|area| runs_where(area, |fragment| self.is_free(fragment)))
    }

    pub fn set_inode_in_use(&mut self, inode: u64, is_in_use: bool) {
        self.set_bit(self.tables.inode_map.start, inode % self.params.group_inodes, is_in_use);
    }

    pub fn summary(&self) -> Summary {
        Summary::decode(&self.bytes[Cg::head.part(CgHead::cg_cs).offset..], self.params.order)
    }

    pub fn set_directories(&mut self, count: u64) {
        self.set(Cg::head.part(CgHead::cg_cs.part(Summary::cs_ndir)), count);
    }

    /// Makes all else follow from the two maps, as fsck does. Metadata is marked as not free.
    pub fn recount(&mut self) {
        let (params, all) = (self.params, self.params.group(self.number));
        self.reserve_metadata();
        let mut head = CgHead::decode(&self.bytes[Cg::head.offset..], params.order);
        let (mut free_blocks, mut runs) = (Vec::new(), [0; 8]);
        let full = u8::MAX >> (8 - params.fragments);
        for first in (0..all.end - all.start).step_by(params.fragments as usize) {
            let byte = self.bytes[self.tables.fragment_map.start + first as usize / 8];
            let mut bits = byte >> (first % 8) & full;
            free_blocks.extend((bits == full).then_some(first));
            while bits != full && bits != 0 {
                let rest = bits >> bits.trailing_zeros();
                runs[rest.trailing_ones() as usize] += 1;
                bits &= bits.wrapping_add(1 << bits.trailing_zeros());
            }
        }
        let in_use: u32 =
            self.bytes[self.tables.inode_map.clone()].iter().map(|it| it.count_ones()).sum();
        (head.cg_niblk, head.cg_frsum) = (params.group_inodes as u16, runs);
        head.cg_cs.cs_nbfree = free_blocks.len() as u32;
        head.cg_cs.cs_nffree = runs.iter().zip(0..).map(|(count, length)| count * length).sum();
        head.cg_cs.cs_nifree = u32::from(head.cg_niblk).saturating_sub(in_use);
        let within = |rotor: u32, end: u32| if rotor < end { rotor } else { 0 };
        head.cg_rotor = within(head.cg_rotor, head.cg_ndblk);
        head.cg_frotor = within(head.cg_frotor, head.cg_ndblk);
        head.cg_irotor = within(head.cg_irotor, head.cg_niblk.into());
        if params.rotation.is_some() {
            head.cg_ncyl = self.cylinders(head.cg_ncyl.into()) as u16;
        }
        self.bytes[Cg::head.offset..][..CgHead::SIZE].copy_from_slice(&head.encode(params.order));
        self.recount_positions(&free_blocks);
        self.recount_clusters(&free_blocks);
    }

    fn reserve_metadata(&mut self) {
        let first = self.first_fragment();
        let map_end = first + 8 * self.tables.fragment_map.len() as u64;
        let mut reached = first;
        for area in self.params.data_areas(self.number).chain(std::iter::once(map_end..map_end)) {
            (reached..area.start).for_each(|fragment| self.set_free(fragment, false));
            reached = area.end;
        }
    }

    /// What `cg_ncyl` should be. Where the last group is a whole one, most formatters store 0.
    fn cylinders(&self, stored: u64) -> u64 {
        let (each, is_last) = (self.params.group_cylinders, self.number + 1 == self.params.groups);
        match self.params.cylinders % each {
            0 if stored == each => each,
            rest if is_last => rest,
            _ => each,
        }
    }

    /// `free_blocks` are the first fragments of the free full blocks, counted within the group.
    fn recount_positions(&mut self, free_blocks: &[u64]) {
        let Params { rotation: Some(rotation), positions, group_cylinders, .. } = self.params
        else {
            return;
        };
        let mut totals = vec![0; (group_cylinders * positions) as usize];
        for first in free_blocks {
            let (cylinder, position) =
                rotation.place(first * self.params.fragment_sectors(), positions);
            totals[(cylinder * positions + position) as usize] += 1;
        }
        let by_cylinder: Vec<u64> =
            totals.chunks(positions as usize).map(|it| it.iter().sum()).collect();
        self.fill(self.tables.cylinder_totals.clone(), &by_cylinder);
        self.fill(self.tables.position_totals.clone(), &totals);
    }

    fn recount_clusters(&mut self, free_blocks: &[u64]) {
        let Params { max_cluster, fragments, generation, .. } = self.params;
        if !generation.has_old_groups() {
            self.set(Cg::cg_nextfreeoff, self.tables.cluster_map.end as u64);
        }
        if max_cluster == 0 {
            return;
        }
        let mut sums = vec![0; max_cluster as usize];
        for run in free_blocks.chunk_by(|first, next| first + fragments == *next) {
            sums[run.len().min(max_cluster as usize) - 1] += 1;
        }
        self.fill(self.tables.cluster_sums.clone(), &sums);
        let map = self.tables.cluster_map.clone();
        self.bytes[map.clone()].fill(0);
        free_blocks.iter().for_each(|first| self.set_bit(map.start, first / fragments, true));
        self.set(Cg::cg_nclusterblks, self.get(Cg::head.part(CgHead::cg_ndblk)) / fragments);
    }

    fn fill(&mut self, table: Range<usize>, numbers: &[u64]) {
        let width = table.len() / numbers.len();
        for (bytes, number) in self.bytes[table].chunks_mut(width).zip(numbers) {
            self.params.order.encode(*number, bytes);
        }
    }
}
