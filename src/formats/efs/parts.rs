//! Names and describes the parts of a volume that no file owns.

use std::ops::Range;

use super::inode::INODE_BYTES;
use super::superblock::{SUPERBLOCK, USUAL_BITMAP_BLOCK};
use super::volume::EfsVolume;
use super::{BLOCK, ORDER};
use crate::support::numbers::counted;
use crate::volume::{ImageExt, Region, RegionKind, Section, SectionContents, Structure};

impl EfsVolume {
    /// The groups that the image holds at least the start of.
    fn groups_held(&self) -> Range<u64> {
        0..self.shape.groups_before(self.geometry.block_at(self.image.len()) + 1)
    }

    pub fn list_facts(&self) -> Vec<(&'static str, String)> {
        let root =
            self.image.describe(self.dialect.superblock(), self.geometry.superblock, 0, ORDER);
        let raw = |name| root.field(name).map(|field| field.raw_text()).unwrap_or_default();
        let meant = |name| root.field(name).map(|field| field.meaning_text()).unwrap_or_default();
        let shape = &self.shape;
        let groups = format!(
            "{} of {}, each with {}",
            shape.groups,
            counted(shape.group_blocks, "block"),
            counted(shape.inodes_per_group(), "inode")
        );
        let grown =
            shape.moved_bitmap.map(|block| format!("the bitmap has moved to block {block}"));
        let mut facts = vec![("groups", groups), ("grown", grown.unwrap_or_default())];
        if self.superblock_in_use().read(&self.image).is_ok_and(|statement| statement.has_magic) {
            facts.extend([
                ("name", raw("fs_fname")),
                ("pack", raw("fs_fpack")),
                ("state", meant("fs_dirty")),
                ("last written", meant("fs_time")),
            ]);
        }
        facts.extend(shape.replica.map(|block| ("replica", format!("in block {block}"))));
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    pub fn list_regions(&self) -> Vec<Region> {
        let (shape, one) = (&self.shape, |block: u64| block..block + 1);
        let mut parts = vec![
            ("boot block", RegionKind::Unused, one(0)),
            ("superblock", RegionKind::Header, one(SUPERBLOCK)),
            ("bitmap", RegionKind::Map, shape.bitmap()),
        ];
        parts.extend(
            self.groups_held()
                .map(|group| ("inode table", RegionKind::Inodes, shape.inode_table(group))),
        );
        parts.extend(
            shape
                .replica
                .map(|block| ("replica of the superblock", RegionKind::Header, one(block))),
        );
        let tail_end = shape.replica.unwrap_or(shape.size);
        let (front, back) = (USUAL_BITMAP_BLOCK..shape.first_group, shape.groups_end()..tail_end);
        let idle = match shape.moved_bitmap {
            None => vec![
                ("padding after the bitmap", shape.bitmap().end..front.end),
                ("space after the last group", back),
            ],
            Some(moved) => vec![
                ("stale bitmap from before the volume grew", front),
                ("space after the last group", back.start..moved),
                ("padding after the bitmap", shape.bitmap().end..back.end),
            ],
        };
        parts.extend(idle.into_iter().map(|(name, blocks)| (name, RegionKind::Unused, blocks)));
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
        let (shape, at) = (&self.shape, |block| self.geometry.offset_of(block));
        let mut sections = vec![Section::new("superblock", at(SUPERBLOCK))];
        sections.extend(shape.replica.map(|block| Section::new("replica", at(block))));
        if shape.groups == 0 {
            return sections;
        }
        let bitmap_blocks = (0..).zip(shape.bitmap()).map(|(index, block): (u64, _)| {
            Section::new(format!("from block {}", index * 8 * BLOCK), at(block))
        });
        let bitmap = Section::new("bitmap", at(shape.bitmap().start));
        sections.push(match shape.bitmap_blocks() {
            1 => bitmap,
            _ => bitmap.holding(SectionContents::Sections(bitmap_blocks.collect())),
        });
        let each = shape.inodes_per_group();
        let groups = self.groups_held().map(|group| {
            let inodes = SectionContents::Inodes(group * each..(group + 1) * each);
            Section::new(format!("group {group}"), at(shape.group_start(group))).holding(inodes)
        });
        let groups = SectionContents::Sections(groups.collect());
        sections.push(Section::new("cylinder groups", at(shape.first_group)).holding(groups));
        sections
    }

    /// [`crate::volume::Volume::structure_at`]
    pub fn describe_metadata(&self, offset: u64) -> Option<Structure> {
        let within = offset.checked_sub(self.geometry.start)?;
        let block = within / BLOCK;
        let start = self.geometry.offset_of(block);
        if block == SUPERBLOCK || Some(block) == self.shape.replica {
            let title =
                if block == SUPERBLOCK { "superblock" } else { "replica of the superblock" };
            let root = self.image.describe(self.dialect.superblock(), start, BLOCK as usize, ORDER);
            return Some(Structure::new(title, root));
        }
        if self.shape.bitmap().contains(&block) {
            return Some(self.describe_bitmap(block));
        }
        let index = within % BLOCK / INODE_BYTES;
        let number = self.inode_at_block(block)? + index;
        let root =
            self.image.describe(self.dialect.inode().layout, start + index * INODE_BYTES, 0, ORDER);
        Some(Structure::of_inode(number, root))
    }
}
