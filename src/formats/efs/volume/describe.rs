//! Names and describes the parts of a volume that no file owns.

use std::ops::Range;

use super::EfsVolume;
use crate::formats::efs::layouts::{
    INODE_BYTES, SUPERBLOCK, SuperHead, SuperIrix, USUAL_BITMAP_BLOCK,
};
use crate::formats::efs::{BLOCK, ORDER};
use crate::layout::FieldDef;
use crate::support::numbers::counted;
use crate::volume::{ImageExt, Region, RegionKind, Section, SectionContents, Structure};

const REPLICA: &str = "replica of the superblock";

impl EfsVolume {
    /// The groups that start within the image.
    fn groups_held(&self) -> Range<u64> {
        0..self.params.groups_before(self.geometry.block_at(self.image.len()) + 1)
    }

    pub fn list_facts(&self) -> Vec<(&'static str, String)> {
        let root =
            self.image.describe(self.variant.superblock(), self.geometry.superblock, 0, ORDER);
        let raw = |def: FieldDef| {
            root.find_field(def.name).map(|field| field.raw_text()).unwrap_or_default()
        };
        let meaning = |def: FieldDef| {
            root.find_field(def.name).map(|field| field.meaning_text()).unwrap_or_default()
        };
        let params = &self.params;
        let groups = format!(
            "{} of {}, each with {}",
            params.groups,
            counted(params.group_blocks, "block"),
            counted(params.inodes_per_group(), "inode")
        );
        let grown =
            params.moved_bitmap.map(|block| format!("the bitmap has moved to block {block}"));
        let mut facts = vec![("groups", groups), ("grown", grown.unwrap_or_default())];
        if self.superblock_in_use().read(&self.image).is_ok_and(|stored| stored.has_magic) {
            facts.extend([
                ("name", raw(SuperIrix::fs_fname)),
                ("pack", raw(SuperIrix::fs_fpack)),
                ("state", meaning(SuperHead::fs_dirty)),
                ("last written", meaning(SuperIrix::fs_time)),
            ]);
        }
        facts.extend(params.replica.map(|block| ("replica", format!("in block {block}"))));
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    pub fn list_regions(&self) -> Vec<Region> {
        let (params, one) = (&self.params, |block: u64| block..block + 1);
        let mut parts = vec![
            ("boot block", RegionKind::Unused, one(0)),
            ("superblock", RegionKind::Header, one(SUPERBLOCK)),
            ("bitmap", RegionKind::Map, params.bitmap()),
        ];
        let tables = self.groups_held().map(|group| params.inode_table(group));
        parts.extend(tables.map(|table| ("inode table", RegionKind::Inodes, table)));
        parts.extend(params.replica.map(|block| (REPLICA, RegionKind::Header, one(block))));
        let tail_end = params.replica.unwrap_or(params.size);
        let (front, back) = (USUAL_BITMAP_BLOCK..params.first_group, params.groups_end()..tail_end);
        let unused = match params.moved_bitmap {
            None => vec![
                ("padding after the bitmap", params.bitmap().end..front.end),
                ("space after the last group", back),
            ],
            Some(moved) => vec![
                ("stale bitmap from before the volume grew", front),
                ("space after the last group", back.start..moved),
                ("padding after the bitmap", params.bitmap().end..back.end),
            ],
        };
        parts.extend(unused.into_iter().map(|(name, blocks)| (name, RegionKind::Unused, blocks)));
        parts.retain(|(.., blocks)| !blocks.is_empty());
        parts.sort_by_key(|(.., blocks)| blocks.start);
        let bytes = |blocks: Range<u64>| {
            self.geometry.offset_of(blocks.start)..self.geometry.offset_of(blocks.end)
        };
        parts
            .into_iter()
            .map(|(name, kind, blocks)| Region { name, kind, bytes: bytes(blocks) })
            .collect()
    }

    pub fn list_sections(&self) -> Vec<Section> {
        let (params, at) = (&self.params, |block| self.geometry.offset_of(block));
        let mut sections = vec![Section::new("superblock", at(SUPERBLOCK))];
        sections.extend(params.replica.map(|block| Section::new("replica", at(block))));
        if params.groups == 0 {
            return sections;
        }
        let bitmap_blocks = (0..).zip(params.bitmap()).map(|(index, block): (u64, _)| {
            Section::new(format!("from block {}", index * 8 * BLOCK), at(block))
        });
        let bitmap = Section::new("bitmap", at(params.bitmap().start));
        sections.push(match params.bitmap_blocks() {
            1 => bitmap,
            _ => bitmap.holding(SectionContents::Sections(bitmap_blocks.collect())),
        });
        let each = params.inodes_per_group();
        let groups = self.groups_held().map(|group| {
            let inodes = SectionContents::Inodes(group * each..(group + 1) * each);
            Section::new(format!("group {group}"), at(params.group_start(group))).holding(inodes)
        });
        let groups = SectionContents::Sections(groups.collect());
        sections.push(Section::new("cylinder groups", at(params.first_group)).holding(groups));
        sections
    }

    /// [`crate::volume::Volume::structure_at`]
    pub fn describe_metadata(&self, offset: u64) -> Option<Structure> {
        let within = offset.checked_sub(self.geometry.start)?;
        let block = within / BLOCK;
        let start = self.geometry.offset_of(block);
        if block == SUPERBLOCK || Some(block) == self.params.replica {
            let title = if block == SUPERBLOCK { "superblock" } else { REPLICA };
            let root = self.image.describe(self.variant.superblock(), start, BLOCK as usize, ORDER);
            return Some(Structure::new(title, root));
        }
        if self.params.bitmap().contains(&block) {
            return Some(self.describe_bitmap(block));
        }
        let index = within % BLOCK / INODE_BYTES;
        let number = self.inode_at_block(block)? + index;
        let root =
            self.image.describe(self.variant.inode().layout, start + index * INODE_BYTES, 0, ORDER);
        Some(Structure::of_inode(number, root))
    }
}
