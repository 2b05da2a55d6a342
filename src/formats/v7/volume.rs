//! Reads a volume of the V7 family.

use std::ops::Range;

use super::directory::{BSD211, DirectoryFormat};
use super::infer::Inference;
use super::inode::Quirk;
use super::inode::v6::{LARGE, SMALL_TREE};
use super::superblock::{Sizes, Superblock};
use super::table::Table;
use super::variants::Dialect;
use super::writer::V7Writer;
use super::{lost_root, rules};
use crate::formats::common::AddressTree;
use crate::image::Image;
use crate::layout::{Node, ParsedValue};
use crate::support::{Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Entry, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind, Naming, Region,
    RegionKind, Run, RunKind, Section, SectionContents, Structure, Trace, UsageCounts, Volume,
};

pub const FIRST_INODE_BLOCK: u64 = 2;
/// Directory entries have 16 bits for the number.
pub const MAX_INODES: u64 = 65535;

#[derive(Clone)]
pub struct V7Volume {
    pub dialect: Dialect,
    pub image: Image,
    pub geometry: Geometry,
    pub superblock: Superblock,
    /// The same volume with its root inode rebuilt, if that is lost.
    pub with_mended_root: Option<Box<Self>>,
}

impl V7Volume {
    pub fn open(dialect: Dialect, image: Image, start: u64) -> Result<Self> {
        if start >= image.len() {
            return Err(fail!("byte {start} lies past the end of the image; try a lower offset"));
        }
        Ok(Self::assess(Superblock::of(dialect, start)?, image, None))
    }

    /// Takes the superblock's sizes where the rest of the volume bears them out.
    fn assess(superblock: Superblock, image: Image, settled: Option<Sizes>) -> Self {
        let stated = superblock.sizes(&image);
        let table = Table { dialect: superblock.dialect, image: &image, start: superblock.start };
        let inference = Inference { table, superblock: &superblock, stated };
        let infer = || if inference.is_called_for() { inference.sizes() } else { stated };
        let sizes = settled.unwrap_or_else(infer);
        let mut volume = Self::with_sizes(superblock, image, sizes);
        if sizes != stated {
            volume.geometry.assumed = Some("the inodes and the free chain".to_owned());
        }
        let root = volume.inode(volume.geometry.root).ok();
        let broken = root.filter(|root| lost_root::is_lost(&volume, root));
        if let Some(image) = broken.and_then(|root| lost_root::mended_image(&volume, &root)) {
            volume.with_mended_root = Some(Box::new(Self::with_sizes(superblock, image, sizes)));
            let notice =
                "the root inode is damaged, so the root is read from the blocks that look like it";
            volume.geometry.notices.push(notice.to_owned());
        }
        volume
    }

    pub fn with_sizes(superblock: Superblock, image: Image, sizes: Sizes) -> Self {
        let dialect @ Dialect { variant, block_size, .. } = superblock.dialect;
        let table_blocks = sizes.first_data_block.saturating_sub(FIRST_INODE_BLOCK);
        let size_bits = if variant.inode.quirk == Quirk::V6 { 24 } else { 31 };
        let geometry = Geometry {
            format: &variant.format,
            order: variant.order,
            start: superblock.start,
            block_size,
            blocks: sizes.blocks,
            superblock: superblock.offset,
            data_areas: vec![sizes.data()],
            inodes: 1..(table_blocks * dialect.inodes_per_block()).min(MAX_INODES) + 1,
            structural_inodes: 0..0,
            root: variant.inode.root(),
            naming: Naming::WithDots,
            max_name_len: variant.directories.max_name_len(),
            max_file_size: variant.inode.tree.max_file_size(block_size).min((1 << size_bits) - 1),
            assumed: None,
            notices: Vec::new(),
        };
        Self { dialect, image, geometry, superblock, with_mended_root: None }
    }

    /// Those in use, which the superblock may not share.
    pub fn sizes(&self) -> Sizes {
        Sizes { first_data_block: self.geometry.data_areas[0].start, blocks: self.geometry.blocks }
    }

    pub fn table(&self) -> Table<'_> {
        Table { dialect: self.dialect, image: &self.image, start: self.geometry.start }
    }

    /// Whether the superblock's sizes are impossible, so that none of it is to be trusted.
    pub fn is_superblock_lost(&self) -> bool {
        !self.dialect.variant.allows(self.superblock.sizes(&self.image))
    }

    /// How this inode reaches its blocks, if it has any.
    pub fn tree_of(&self, inode: &Inode) -> Option<&'static AddressTree> {
        let mode = || match self.superblock.number(&self.image, inode.location(inode.fields.mode)) {
            // A cleared mode has lost V6's flag for large files, which the size gives back.
            0 if inode.size > SMALL_TREE.max_file_size(self.geometry.block_size) => LARGE.into(),
            mode => mode,
        };
        self.dialect.variant.inode.tree_for(inode.kind, mode)
    }

    /// The volume that this inode is read from.
    fn source_of(&self, number: u64) -> &Self {
        self.with_mended_root.as_deref().filter(|_| number == self.geometry.root).unwrap_or(self)
    }

    fn inode_table(&self) -> Range<u64> {
        let first_data_block = self.geometry.data_areas[0].start.max(FIRST_INODE_BLOCK);
        self.geometry.offset_of(FIRST_INODE_BLOCK)..self.geometry.offset_of(first_data_block)
    }

    fn superblock_bytes(&self) -> Range<u64> {
        self.superblock.offset..self.superblock.offset + self.dialect.variant.superblock_at
    }

    fn describe_superblock(&self) -> Structure {
        let (offset, room) = (self.superblock.offset, self.dialect.variant.superblock_at as usize);
        Structure::new(
            "superblock",
            self.image.describe(
                self.dialect.variant.superblock,
                offset,
                room,
                self.dialect.variant.order,
            ),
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
        let is_unchanged = self.superblock.sizes(&image) == self.superblock.sizes(&self.image);
        Box::new(Self::assess(self.superblock, image, is_unchanged.then(|| self.sizes())))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let root = self.describe_superblock().root;
        let labels = [("name", "s_fname"), ("pack", "s_fpack"), ("last mounted on", "s_fsmnt")];
        let labels = labels
            .into_iter()
            .filter_map(|(fact, name)| Some((fact, root.field(name).ok()?.raw_text())));
        let written = root.field("s_time").map(|time| ("last written", time.meaning_text()));
        let mark = root.field("s_state").or_else(|_| root.field("s_clean"));
        let state = mark.map(|mark| ("state", mark.meaning_text()));
        labels.filter(|(_, text)| !text.is_empty()).chain(written).chain(state).collect()
    }

    fn extra_root_links(&self) -> u32 {
        (self.dialect.variant.inode.quirk == Quirk::Coherent).into()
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
        let cache = self
            .dialect
            .variant
            .superblock
            .field_def("s_nfree")
            .map_or(0, |count| count.offset as u64);
        vec![
            Section::new("superblock", self.superblock.offset),
            Section::new("inodes", self.inode_table().start)
                .holding(SectionContents::Inodes(self.geometry.inodes.clone())),
            Section::new("free chain", self.superblock.offset + cache)
                .holding(SectionContents::FreeList),
        ]
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        if self.superblock_bytes().contains(&offset) {
            return Some(self.describe_superblock());
        }
        let number = offset.checked_sub(self.inode_table().start)?
            / self.dialect.variant.inode.size() as u64
            + 1;
        let start = self.locate_inode(number, &mut Trace::off()).ok()?;
        let root = self.image.describe(
            self.dialect.variant.inode.fields.layout,
            start,
            0,
            self.dialect.variant.order,
        );
        Some(Structure::of_inode(number, root))
    }

    fn structure_in(&self, inode: &Inode, run: &Run, _: u64) -> Option<Structure> {
        if run.kind == RunKind::Index {
            return Some(self.dialect.variant.inode.tree.describe_indirect(self, run));
        }
        (inode.kind == Kind::Directory)
            .then(|| self.dialect.variant.directories.describe(self, inode, run))
    }

    fn list_structure(&self, block: u64) -> Option<Structure> {
        let (offset, room) = (self.geometry.offset_of(block), self.geometry.block_size as usize);
        let root =
            self.image.describe(self.dialect.chain_block, offset, room, self.dialect.variant.order);
        Some(Structure::new("free chain block", root))
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let (table, size) =
            (self.geometry.offset_of(FIRST_INODE_BLOCK), self.dialect.variant.inode.size() as u64);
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
        self.dialect.variant.inode.read(
            &self.source_of(number).image,
            self.dialect.variant.order,
            number,
            offset,
        )
    }

    fn map(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        let source = self.source_of(inode.number);
        source.tree_of(inode).map_or(Ok(()), |tree| tree.map(source, inode.offset, window, visit))
    }

    fn entries(&self, directory: &Inode, visit: &mut dyn FnMut(&Entry) -> Flow) -> Result<()> {
        self.dialect.variant.directories.entries(self, directory, visit)
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        let mut is_empty = true;
        let fault = self.superblock.chain.walk(&self.image, &self.geometry, &mut |run| {
            is_empty = false;
            visit(run);
        });
        let is_wiped = is_empty && self.is_superblock_lost();
        if fault.is_some() || is_wiped { FreeSpace::Broken } else { FreeSpace::Whole }
    }

    fn store_field(
        &self,
        image: &mut Image,
        _: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        let has_long_names = self.dialect.variant.directories == DirectoryFormat::Long;
        match value {
            ParsedValue::Number(time)
                if field.name == "s_time" && field.offset == self.superblock.time.offset =>
            {
                self.superblock.set_time(image, *time)
            }
            ParsedValue::Bytes(name) if field.name == "d_name" && has_long_names => {
                BSD211.rename(image, self.geometry.order, field.offset, name)
            }
            _ => image.store(field, value),
        }
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        if self.with_mended_root.is_some() {
            return Err(fail!("the root inode is damaged; repair the volume first"));
        }
        Ok(Box::new(V7Writer::new(self.clone(), ownership, self.dialect.variant.keeps_totals)))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn check_inode(&self, inode: &Inode, _: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, findings);
    }
}
