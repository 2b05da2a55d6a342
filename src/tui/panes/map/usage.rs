//! What the blocks of a volume are used for.

use std::collections::HashSet;
use std::ops::Range;

use crate::tui::app::App;
use crate::volume::{
    Geometry, Kind, OpenVolume, OwnerMap, Region, RegionKind, RunKind, STRUCTURAL,
};

/// What a cell shows. If its blocks differ, the first in this order wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum BlockUse {
    Damage,
    Unread,
    Edited,
    Selected,
    Header,
    Inodes,
    Directory,
    File,
    Index,
    Unowned,
    Free,
    Absent,
}

/// The volume's own files that hold its inodes, where those are not in a fixed table.
pub fn inode_lists(volume: &OpenVolume) -> HashSet<u64> {
    let claims = volume.owner_map.iter().flat_map(|owner_map| &owner_map.claims);
    let mut seen = HashSet::new();
    let own = claims.filter(|it| it.inode >= STRUCTURAL && it.run_kind == RunKind::Data);
    let lists = own.filter(|claim| seen.insert(claim.inode)).filter(|claim| {
        let structure = volume.reader.structure_at(volume.geometry().offset_of(claim.blocks.start));
        structure.is_some_and(|structure| structure.inode.is_some())
    });
    lists.map(|claim| claim.inode).collect()
}

/// Tells what any range of blocks is used for.
pub struct UsageMap<'a> {
    pub geometry: &'a Geometry,
    pub owner_map: &'a OwnerMap,
    regions: Vec<Region>,
    /// Sorted byte ranges that don't overlap, each with the use that it stands for.
    marks: [(BlockUse, std::borrow::Cow<'a, [Range<u64>]>); 3],
    image_length: u64,
    inode: Option<u64>,
    inode_lists: &'a HashSet<u64>,
}

impl<'a> UsageMap<'a> {
    pub fn new(app: &'a App, inode: Option<u64>, inode_lists: &'a HashSet<u64>) -> Option<Self> {
        let volume = app.editor.current_volume()?;
        let mut damage: Vec<_> =
            app.analysis.faults().map(|finding| finding.bytes.clone()).collect();
        damage.sort_by_key(|bytes| bytes.start);
        damage.dedup_by(|later, earlier| {
            let overlaps = later.start <= earlier.end;
            earlier.end = if overlaps { earlier.end.max(later.end) } else { earlier.end };
            overlaps
        });
        let marks = [
            (BlockUse::Damage, damage.into()),
            (
                BlockUse::Unread,
                app.editor.image().recorded_defects().unread.ranges().to_vec().into(),
            ),
            (BlockUse::Edited, app.analysis.changed_bytes().into()),
        ];
        let (geometry, regions) = (volume.geometry(), volume.reader.regions());
        let (owner_map, image_length) = (volume.owner_map.as_ref()?, app.editor.image().len());
        Some(Self { geometry, owner_map, regions, marks, image_length, inode, inode_lists })
    }

    fn bytes_of(&self, blocks: &Range<u64>) -> Range<u64> {
        self.geometry.offset_of(blocks.start)..self.geometry.offset_of(blocks.end)
    }

    pub fn regions_on(&self, blocks: &Range<u64>) -> impl Iterator<Item = &Region> {
        let bytes = self.bytes_of(blocks);
        let later =
            &self.regions[self.regions.partition_point(|region| region.bytes.end <= bytes.start)..];
        later.iter().take_while(move |region| region.bytes.start < bytes.end)
    }

    pub fn use_of(&self, blocks: Range<u64>) -> BlockUse {
        let bytes = self.bytes_of(&blocks);
        let marks = self.marks.iter().filter_map(|(mark, ranges)| {
            let next = ranges.get(ranges.partition_point(|range| range.end <= bytes.start))?;
            (next.start < bytes.end).then_some(*mark)
        });
        let regions = self.regions_on(&blocks).map(|region| {
            if region.kind == RegionKind::Inodes { BlockUse::Inodes } else { BlockUse::Header }
        });
        let claims = self.owner_map.claims_on(blocks.clone()).map(|claim| {
            match (claim.run_kind, claim.file_kind) {
                _ if Some(claim.inode) == self.inode => BlockUse::Selected,
                (RunKind::Index, _) => BlockUse::Index,
                _ if self.inode_lists.contains(&claim.inode) => BlockUse::Inodes,
                _ if claim.inode >= STRUCTURAL => BlockUse::Header,
                (_, Kind::Directory) => BlockUse::Directory,
                _ => BlockUse::File,
            }
        });
        let free = self.owner_map.free.as_ref();
        let is_all_free = free.is_none_or(|free| free.count(&blocks) == blocks.end - blocks.start);
        let rest = match is_all_free {
            _ if bytes.start >= self.image_length => BlockUse::Absent,
            true => BlockUse::Free,
            false => BlockUse::Unowned,
        };
        marks.chain(regions).chain(claims).fold(rest, BlockUse::min)
    }
}
