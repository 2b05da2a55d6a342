//! Names and describes the parts of a volume that no file owns.

use std::ops::Range;

use super::FfsVolume;
use crate::formats::ffs::layouts::{
    CLUSTER_MAP, CLUSTER_SUMS, CYLINDER_TOTALS, Cg, FRAGMENT_MAP, INODE_BYTES, INODE_MAP, OldCg,
    OldDinode, POSITION_TOTALS, SUPERBLOCK, SUPERBLOCK_SLOT, SolarisSpare, Summary, SummaryArea,
    SuperHead,
};
use crate::formats::ffs::params::{Group, Part, Vendor};
use crate::image::SECTOR;
use crate::layout::{Bitmap, Field, FieldDef, Link, Node, Record};
use crate::support::numbers::counted;
use crate::volume::{ImageExt, Region, RegionKind, Section, SectionContents, Structure};

const BACKUP: &str = "backup superblock";
const SUMMARY_AREA: &str = "summary area";
const PARTS: [(Part, &str, RegionKind); 3] = [
    (Part::Backup, BACKUP, RegionKind::Header),
    (Part::GroupBlock, "cylinder group block", RegionKind::Map),
    (Part::Inodes, "inode table", RegionKind::Inodes),
];

/// The part of a long table that holds `offset`. Such a table is shown a sector's worth at a time.
fn page_of(table: Range<u64>, offset: u64) -> Range<u64> {
    let start = offset - (offset - table.start) % SECTOR;
    start..table.end.min(start + SECTOR)
}

impl FfsVolume {
    pub(super) fn list_facts(&self) -> Vec<(&'static str, String)> {
        let (params, root) = (&self.params, self.describe_superblock(self.geometry.superblock));
        let text = |def: FieldDef, text: fn(&Node) -> String| {
            root.find_field(def.name).map(text).unwrap_or_default()
        };
        let blocks = format!(
            "{} bytes, or {}; block numbers count fragments",
            params.block_size(),
            counted(params.fragments, "fragment"),
        );
        let groups = format!(
            "{} of {}, each with {}{}",
            params.groups,
            counted(params.group_fragments, "fragment"),
            counted(params.group_inodes, "inode"),
            if params.max_cluster > 0 { " and a cluster map" } else { "" }
        );
        let untried = |vendor: Vendor| format!("{}, not yet tried on a real disk", vendor.name());
        let mut facts = vec![
            ("system", params.vendor.map(untried).unwrap_or_default()),
            ("full blocks", blocks),
            ("sectors", counted(params.sector_size, "byte")),
            ("groups", groups),
            ("last mounted on", text(SuperHead::fs_fsmnt, Node::raw_text)),
            ("state", text(SuperHead::fs_clean, Node::meaning_text)),
            ("last written", text(SuperHead::fs_time, Node::meaning_text)),
        ];
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    fn bytes_of(&self, fragments: Range<u64>) -> Range<u64> {
        self.params.offset_of(fragments.start)..self.params.offset_of(fragments.end)
    }

    pub(super) fn list_regions(&self) -> Vec<Region> {
        let (params, primary) = (&self.params, self.params.start + SUPERBLOCK);
        let region = |name, kind, bytes| Region { name, kind, bytes };
        let first_backup = params.offset_of_part(0, Part::Backup);
        let slot_end = first_backup.min(primary + SUPERBLOCK_SLOT);
        let mut regions = vec![
            region("boot area", RegionKind::Unused, params.start..primary),
            region("superblock", RegionKind::Header, primary..slot_end),
            region("padding after the superblock", RegionKind::Unused, slot_end..first_backup),
            region(SUMMARY_AREA, RegionKind::Map, self.bytes_of(params.summary_area())),
        ];
        for group in self.groups_held() {
            regions.extend(PARTS.map(|(part, name, kind)| {
                region(name, kind, self.bytes_of(params.part(group, part)))
            }));
        }
        regions.retain(|region| !region.bytes.is_empty());
        regions.sort_by_key(|region| region.bytes.start);
        regions
    }

    pub(super) fn list_sections(&self) -> Vec<Section> {
        let (params, tables) = (&self.params, Group::blank(&self.params, 0, 0).tables);
        let group = |number: u64| {
            let [backup, block, table] =
                PARTS.map(|(part, ..)| params.offset_of_part(number, part));
            let inodes = number * params.group_inodes..(number + 1) * params.group_inodes;
            let parts = vec![
                Section::new(BACKUP, backup),
                Section::new("inode map", block + tables.inode_map.start as u64),
                Section::new("fragment map", block + tables.fragment_map.start as u64),
                Section::new("inodes", table).holding(SectionContents::Inodes(inodes)),
            ];
            Section::new(format!("group {number}"), block).holding(SectionContents::Sections(parts))
        };
        let groups = SectionContents::Sections(self.groups_held().map(group).collect());
        vec![
            Section::new("superblock", params.start + SUPERBLOCK),
            Section::new(SUMMARY_AREA, params.summary_of(0).offset),
            Section::new("cylinder groups", params.offset_of_part(0, Part::GroupBlock))
                .holding(groups),
        ]
    }

    /// [`crate::volume::Volume::structure_at`]
    pub fn describe_metadata(&self, offset: u64) -> Option<Structure> {
        let params = &self.params;
        let group = params.groups_before(offset.saturating_add(1)).checked_sub(1)?;
        let [backup, block, table] = PARTS.map(|(part, ..)| params.offset_of_part(group, part));
        let within = |start: u64, length: u64| offset.checked_sub(start).filter(|at| *at < length);
        let (primary, summaries) = (params.start + SUPERBLOCK, params.summary_of(0).offset);
        let summary_bytes = params.groups * Summary::SIZE as u64;
        if within(primary, params.superblock_bytes).is_some() {
            Some(Structure::new("superblock", self.describe_superblock(primary)))
        } else if within(backup, params.superblock_bytes).is_some() {
            Some(Structure::new(
                format!("{BACKUP} of group {group}"),
                self.describe_superblock(backup),
            ))
        } else if let Some(at) = within(table, params.group_inodes * INODE_BYTES) {
            Some(self.describe_inode(group * params.group_inodes + at / INODE_BYTES))
        } else if within(summaries, summary_bytes).is_some() {
            Some(self.describe_summaries(page_of(summaries..summaries + summary_bytes, offset)))
        } else {
            self.describe_group(group, within(block, params.block_size())? as usize)
        }
    }

    fn describe_superblock(&self, offset: u64) -> Node {
        let (layout, params) = (self.params.generation.superblock(), &self.params);
        let mut root =
            self.image.describe(layout, offset, params.superblock_bytes as usize, params.order);
        if let Some(rest) =
            root.children.last_mut().filter(|rest| rest.offset == offset + layout.size as u64)
        {
            rest.doc = "Rotation tables, if fs_cpc is not 0. They only guide the allocator.";
        }
        root
    }

    fn describe_inode(&self, number: u64) -> Structure {
        let (params, offset) = (&self.params, self.params.offset_of_inode(number));
        let mut root =
            self.image.describe(params.generation.inode().layout, offset, 0, params.order);
        let is_sun = params.vendor.is_some_and(Vendor::may_be_solaris);
        let spare = root.field_mut(OldDinode::di_spare.name);
        if let Some(spare) = spare.filter(|spare| is_sun && spare.children.is_empty()) {
            spare.adopt(
                self.image.describe(SolarisSpare::LAYOUT, spare.offset, 0, params.order).children,
            );
        }
        Structure::of_inode(number, root)
    }

    fn describe_summaries(&self, page: Range<u64>) -> Structure {
        let (params, length) = (&self.params, (page.end - page.start) as usize);
        let mut root = self.image.describe(SummaryArea::LAYOUT, page.start, length, params.order);
        let first = (page.start - params.summary_of(0).offset) / Summary::SIZE as u64;
        for (entry, group) in
            root.children.iter_mut().flat_map(|array| &mut array.children).zip(first..)
        {
            entry.index = Some(group as usize);
            entry.target = Some(Link::Offset(params.offset_of_part(group, Part::GroupBlock)));
        }
        Structure::new(SUMMARY_AREA, root)
    }

    /// The map that holds the byte `at` of a group block, or else the block's header and counts.
    fn describe_group(&self, number: u64, at: usize) -> Option<Structure> {
        let params = &self.params;
        let group = self.group(number).unwrap_or_else(|| Group::blank(params, number, 0));
        let (tables, in_image) = (&group.tables, |at: usize| group.offset + at as u64);
        let (inodes, fragments) = (number * params.group_inodes, params.group(number).start);
        type Item<'a> = &'a dyn Fn(u64) -> (u64, Link);
        let block = |fragment| (fragment, Link::Block(fragment));
        let maps: [(_, _, &Bitmap, Item); 3] = [
            ("inode", &tables.inode_map, &INODE_MAP, &|bit| {
                (inodes + bit, Link::Inode(inodes + bit))
            }),
            ("fragment", &tables.fragment_map, &FRAGMENT_MAP, &|bit| block(fragments + bit)),
            ("cluster", &tables.cluster_map, &CLUSTER_MAP, &|bit| {
                block(fragments + bit * params.fragments)
            }),
        ];
        if let Some((noun, map, bitmap, item)) = maps.into_iter().find(|map| map.1.contains(&at)) {
            let page = page_of(in_image(map.start)..in_image(map.end), in_image(at));
            let bytes = self.image.bytes(page.start, (page.end - page.start) as usize);
            let first = 8 * (page.start - in_image(map.start));
            let root = bitmap.describe(&bytes, page.start, |bit| item(first + bit));
            return (!bytes.is_empty())
                .then(|| Structure::new(format!("{noun} map of group {number}"), root));
        }
        if tables.cluster_sums.contains(&at) {
            let mut sums =
                self.describe_table::<u32>(CLUSTER_SUMS, group.offset, &tables.cluster_sums);
            sums.children.iter_mut().for_each(|sum| sum.index = sum.index.map(|index| index + 1));
            return Some(Structure::new(format!("cluster sums of group {number}"), sums));
        }
        let is_old = params.generation.has_old_groups();
        let layout = if is_old { OldCg::LAYOUT } else { Cg::LAYOUT };
        let mut root = self.image.describe(layout, group.offset, 0, params.order);
        if !is_old {
            root.push(self.describe_table::<u32>(
                CYLINDER_TOTALS,
                group.offset,
                &tables.cylinder_totals,
            ));
            root.push(self.describe_table::<u16>(
                POSITION_TOTALS,
                group.offset,
                &tables.position_totals,
            ));
        }
        (at < root.size).then(|| Structure::new(format!("cylinder group {number}"), root))
    }

    fn describe_table<T: Field>(
        &self,
        (name, help): (&'static str, &'static str),
        block: u64,
        table: &Range<usize>,
    ) -> Node {
        let (offset, order) = (block + table.start as u64, self.params.order);
        let bytes = self.image.bytes(offset, table.len());
        let numbers = Vec::<T>::read(&mut std::io::Cursor::new(&bytes), order, table.len());
        numbers.unwrap_or_default().describe(&bytes, offset, order).named(name, help)
    }
}
