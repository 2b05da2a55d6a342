//! Reads a volume of the V7 family.

use std::ops::Range;

use super::superblock::{SuperblockFields, member};
use super::variants::Variant;
use super::writer::V7Writer;
use crate::formats::classic::{FreeChain, ShortDirectories};
use crate::image::Image;
use crate::support::Result;
use crate::volume::write::{Ledger, Writer};
use crate::volume::{
    Census, Entry, Flow, FreeRun, FreeSpace, Geometry, Inode, Inside, Kind, Naming, Records,
    Region, RegionKind, Report, Run, RunKind, Section, Structure, Trace, Volume,
};

pub const FIRST_INODE_BLOCK: u64 = 2;
pub const ROOT_INODE: u64 = 2;
/// Directory entries have 16 bits for the number.
pub const MOST_INODES: u64 = 65535;
/// Inodes have 24 bits for an address.
pub const MOST_BLOCKS: u64 = 1 << 24;

#[derive(Clone)]
pub struct V7Volume {
    pub variant: &'static Variant,
    pub image: Image,
    pub geometry: Geometry,
    pub superblock: SuperblockFields,
    pub chain: FreeChain,
}

impl V7Volume {
    pub fn open(variant: &'static Variant, image: Image, start: u64) -> Result<Self> {
        let superblock = SuperblockFields::find(
            variant.superblock,
            start.saturating_add(variant.superblock_at),
        )?;
        let first_data_block = image.number(superblock.isize, variant.order)?;
        let blocks = image.number(superblock.fsize, variant.order)?.min(MOST_BLOCKS);
        let table_bytes = first_data_block.saturating_sub(FIRST_INODE_BLOCK) * variant.block_size;
        let geometry = Geometry {
            format: &variant.format,
            order: variant.order,
            start,
            block_size: variant.block_size,
            blocks,
            superblock: superblock.offset,
            data_areas: std::iter::once(first_data_block..blocks.max(first_data_block)).collect(),
            inodes: 1..(table_bytes / variant.inode_size()).min(MOST_INODES) + 1,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            longest_name: ShortDirectories::LONGEST_NAME,
            largest_file: variant.inode.tree.largest_file(variant.block_size).min(i32::MAX as u64),
            assumed: None,
            notices: Vec::new(),
        };
        let chain = FreeChain::new(
            superblock.offset,
            (member(variant.superblock, "s_nfree")?, member(variant.superblock, "s_free")?),
            (member(variant.chain_block, "df_nfree")?, member(variant.chain_block, "df_free")?),
        );
        Ok(Self { variant, image, geometry, superblock, chain })
    }

    fn inode_table(&self) -> Range<u64> {
        let first_data_block = self.geometry.data_areas[0].start.max(FIRST_INODE_BLOCK);
        self.geometry.offset_of(FIRST_INODE_BLOCK)..self.geometry.offset_of(first_data_block)
    }

    fn superblock_bytes(&self) -> Range<u64> {
        self.superblock.offset..self.superblock.offset + self.variant.superblock_at
    }

    fn describe_superblock(&self) -> Structure {
        let (offset, room) = (self.superblock.offset, self.variant.superblock_at as usize);
        Structure::new(
            "superblock",
            self.image.describe(self.variant.superblock, offset, room, self.variant.order),
        )
    }
}

impl Volume for V7Volume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        let reopened = Self::open(self.variant, image.clone(), self.geometry.start);
        Box::new(reopened.unwrap_or_else(|_| Self { image, ..self.clone() }))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let root = self.describe_superblock().root;
        let labels = [("name", "s_fname"), ("pack", "s_fpack"), ("last mounted on", "s_fsmnt")];
        let labels = labels
            .into_iter()
            .filter_map(|(fact, name)| Some((fact, root.field(name).ok()?.raw_text())));
        let written = root.field("s_time").map(|time| ("last written", time.meaning_text()));
        labels.filter(|(_, text)| !text.is_empty()).chain(written).collect()
    }

    fn regions(&self) -> Vec<Region> {
        let (superblock, table) = (self.superblock_bytes(), self.inode_table());
        let regions = [
            ("boot block", RegionKind::Unused, self.geometry.start..superblock.start),
            ("superblock", RegionKind::Header, superblock.clone()),
            ("idle space before the inodes", RegionKind::Unused, superblock.end..table.start),
            ("inode table", RegionKind::Inodes, table),
        ];
        let present = regions.into_iter().filter(|(.., bytes)| !bytes.is_empty());
        present.map(|(name, kind, bytes)| Region { name, kind, bytes }).collect()
    }

    fn sections(&self) -> Vec<Section> {
        let cache =
            self.variant.superblock.member("s_nfree").map_or(0, |count| count.offset as u64);
        vec![
            Section::new("superblock", self.superblock.offset),
            Section::new("inodes", self.inode_table().start)
                .holding(Inside::Inodes(self.geometry.inodes.clone())),
            Section::new("free chain", self.superblock.offset + cache).holding(Inside::FreeList),
        ]
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        if self.superblock_bytes().contains(&offset) {
            return Some(self.describe_superblock());
        }
        let number = offset.checked_sub(self.inode_table().start)? / self.variant.inode_size() + 1;
        let start = self.locate_inode(number, &mut Trace::off()).ok()?;
        let root =
            self.image.describe(self.variant.inode.fields.layout, start, 0, self.variant.order);
        Some(Structure::of_inode(number, root))
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        if run.kind == RunKind::Index {
            return Some(self.variant.inode.tree.describe_indirect(self, run));
        }
        (inode.kind == Kind::Directory)
            .then(|| ShortDirectories::describe_block(self, inode, run, offset))
    }

    fn list_structure(&self, block: u64) -> Option<Structure> {
        let (offset, room) = (self.geometry.offset_of(block), self.geometry.block_size as usize);
        let root = self.image.describe(self.variant.chain_block, offset, room, self.variant.order);
        Some(Structure::new("free chain block", root))
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let (table, size) = (self.geometry.offset_of(FIRST_INODE_BLOCK), self.variant.inode_size());
        let offset = table + (number - 1) * size;
        trace.step(offset, || {
            format!(
                "The inode table starts in block {FIRST_INODE_BLOCK}, at byte {table}, with inode 1. So \
                 inode {number} is at {table} + ({number} - 1) x {size} = byte {offset}, in block {}.",
                self.geometry.block_at(offset)
            )
        });
        Ok(offset)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        let offset = self.locate_inode(number, &mut Trace::off())?;
        self.variant.inode.read(&self.image, self.variant.order, number, offset)
    }

    fn map(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        if inode.kind.is_device() {
            return Ok(());
        }
        self.variant.inode.tree.map(self, inode.offset, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut dyn FnMut(&Entry) -> Flow) -> Result<()> {
        ShortDirectories::entries(self, directory, visit)
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        self.chain
            .walk(&self.image, &self.geometry, visit)
            .map_or(FreeSpace::Whole, |_| FreeSpace::Broken)
    }

    fn writer(&self, ledger: Ledger) -> Result<Box<dyn Writer>> {
        Ok(Box::new(V7Writer::new(self.clone(), ledger, self.variant.keeps_totals)))
    }

    fn check(&self, census: &Census, report: &mut Report) {
        super::rules::check(self, census, report);
    }
}
