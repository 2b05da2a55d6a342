//! Reads a volume of the V7 family.

mod infer;
mod lost_root;

use std::ops::Range;

pub use infer::Inference;

use super::detect::InodeTable;
use super::layouts::{
    Dinode, Head, LARGE, Labels, LongDirect, S_CLEAN, S_STATE, SMALL_TREE, TailBsd,
};
use super::params::{
    FIRST_INODE_BLOCK, InodeRules, MAX_INODES, Params, Sizes, Superblock, Variant,
};
use super::rules;
use super::writer::V7Writer;
use crate::formats::common::{AddressTree, short_directory};
use crate::image::Image;
use crate::layout::c::Abi;
use crate::layout::{FieldDef, Layout, Node, ParsedValue, Record};
use crate::support::{Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    BlockSet, EntryVisitor, Findings, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind,
    LooseIndex, Naming, Region, RegionKind, Run, RunKind, RunVisitor, Section, SectionContents,
    Structure, Trace, UsageCounts, Volume,
};

/// An open volume of any variant.
#[derive(Clone)]
pub struct V7Volume {
    pub params: Params,
    pub image: Image,
    pub geometry: Geometry,
    pub superblock: Superblock,
    /// The same volume with its root inode rebuilt, if that is lost.
    pub with_rebuilt_root: Option<Box<Self>>,
}

impl V7Volume {
    pub fn open(params: Params, image: Image) -> Result<Self> {
        let start = params.start;
        if start >= image.len() {
            return Err(fail!("byte {start} is past the end of the image; try a lower offset"));
        }
        Ok(Self::load(Superblock::of(params)?, image, None))
    }

    /// Uses the `known` sizes, or else the superblock's unless the volume contradicts them.
    fn load(superblock: Superblock, image: Image, known: Option<Sizes>) -> Self {
        let stated = superblock.sizes(&image);
        let table = InodeTable { params: superblock.params, image: &image };
        let inference = Inference { table, superblock: &superblock, stated };
        let infer = || if inference.is_needed() { inference.sizes() } else { stated };
        let sizes = known.unwrap_or_else(infer);
        let mut volume = Self::with_sizes(superblock, image, sizes);
        if sizes != stated {
            volume.geometry.assumed = Some("the inodes and the free list".to_owned());
        }
        let root = volume.inode(volume.geometry.root).ok();
        let broken = root.filter(|root| lost_root::is_lost(&volume, root));
        if let Some(image) = broken.and_then(|root| lost_root::rebuilt_image(&volume, &root)) {
            volume.with_rebuilt_root = Some(Box::new(Self::with_sizes(superblock, image, sizes)));
            let notice = "the root inode is damaged, so the root is read from the blocks that look like \
                 the root directory";
            volume.geometry.notices.push(notice.to_owned());
        }
        volume
    }

    pub fn with_sizes(superblock: Superblock, image: Image, sizes: Sizes) -> Self {
        let params @ Params { variant, block_size, .. } = superblock.params;
        let table_blocks = sizes.first_data_block.saturating_sub(FIRST_INODE_BLOCK);
        let size_bits = if variant.inode.rules == InodeRules::V6 { 24 } else { 31 };
        let geometry = Geometry {
            format: &variant.format,
            order: variant.order,
            start: params.start,
            block_size,
            fragments: 1,
            blocks: sizes.blocks,
            superblock: superblock.offset,
            data_areas: vec![sizes.data()],
            inodes: 1..(table_blocks * params.inodes_per_block()).min(MAX_INODES) + 1,
            structural_inodes: 0..0,
            root: variant.inode.root(),
            naming: Naming::WithDots,
            max_name_len: variant.max_name_len(),
            max_file_size: variant.inode.tree.max_file_size(block_size).min((1 << size_bits) - 1),
            assumed: None,
            notices: Vec::new(),
        };
        Self { params, image, geometry, superblock, with_rebuilt_root: None }
    }

    /// The sizes in use, which may differ from the superblock's.
    pub fn sizes(&self) -> Sizes {
        Sizes { first_data_block: self.geometry.data_areas[0].start, blocks: self.geometry.blocks }
    }

    pub fn variant(&self) -> &'static Variant {
        self.params.variant
    }

    pub fn table(&self) -> InodeTable<'_> {
        InodeTable { params: self.params, image: &self.image }
    }

    /// Whether the superblock's sizes are impossible, so that none of it is to be trusted.
    pub fn is_superblock_lost(&self) -> bool {
        !self.variant().allows(self.superblock.sizes(&self.image))
    }

    /// How this inode reaches its blocks, if it has any.
    pub fn tree_of(&self, inode: &Inode) -> Option<&'static AddressTree> {
        let mode = || match self.superblock.number(&self.image, inode.location(inode.fields.mode)) {
            // A cleared mode has lost V6's flag for large files, which the size gives back.
            0 if inode.size > SMALL_TREE.max_file_size(self.geometry.block_size) => LARGE.into(),
            mode => mode,
        };
        self.variant().inode.tree_for(inode.kind, mode)
    }

    /// The volume that this inode is read from.
    fn source_of(&self, number: u64) -> &Self {
        self.with_rebuilt_root.as_deref().filter(|_| number == self.geometry.root).unwrap_or(self)
    }

    fn inode_table(&self) -> Range<u64> {
        let first_data_block = self.geometry.data_areas[0].start.max(FIRST_INODE_BLOCK);
        self.geometry.offset_of(FIRST_INODE_BLOCK)..self.geometry.offset_of(first_data_block)
    }

    fn superblock_bytes(&self) -> Range<u64> {
        self.superblock.offset..self.superblock.offset + self.variant().superblock_at
    }

    fn describe(&self, layout: &Layout, offset: u64, room: u64) -> Node {
        self.image.describe(layout, offset, room as usize, self.geometry.order)
    }

    fn describe_superblock(&self) -> Node {
        let Variant { superblock, superblock_at, .. } = *self.variant();
        self.describe(superblock, self.superblock.offset, superblock_at)
    }
}

impl Volume for V7Volume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn abi(&self) -> Abi {
        self.params.variant.abi()
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        let is_unchanged = self.superblock.sizes(&image) == self.superblock.sizes(&self.image);
        Box::new(Self::load(self.superblock, image, is_unchanged.then(|| self.sizes())))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        if self.is_superblock_lost() {
            return Vec::new();
        }
        let root = self.describe_superblock();
        let node = |field: FieldDef| root.find_field(field.name);
        let label = |fact, field| {
            Some((fact, node(field)?.raw_text())).filter(|(_, text)| !text.is_empty())
        };
        let facts = [
            label("name", Labels::s_fname),
            label("pack", Labels::s_fpack),
            label("last mounted on", TailBsd::s_fsmnt),
            node(Head::<50, 0>::s_time).map(|time| ("last written", time.meaning_text())),
            node(S_STATE).or(node(S_CLEAN)).map(|mark| ("state", mark.meaning_text())),
        ];
        facts.into_iter().flatten().collect()
    }

    fn extra_root_links(&self) -> u32 {
        (self.variant().inode.rules == InodeRules::Coherent).into()
    }

    fn regions(&self) -> Vec<Region> {
        let (superblock, table) = (self.superblock_bytes(), self.inode_table());
        let regions = [
            ("boot block", RegionKind::Unused, self.geometry.start..superblock.start),
            ("superblock", RegionKind::Header, superblock.clone()),
            ("unused space before the inodes", RegionKind::Unused, superblock.end..table.start),
            ("inode table", RegionKind::Inodes, table),
        ];
        let present = regions.into_iter().filter(|(.., bytes)| !bytes.is_empty());
        present.map(|(name, kind, bytes)| Region { name, kind, bytes }).collect()
    }

    fn sections(&self) -> Vec<Section> {
        vec![
            Section::new("superblock", self.superblock.offset),
            Section::new("inodes", self.inode_table().start)
                .holding(SectionContents::Inodes(self.geometry.inodes.clone())),
            Section::new("free chain", self.superblock.chain.head().offset)
                .holding(SectionContents::FreeList),
        ]
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        if self.superblock_bytes().contains(&offset) {
            return Some(Structure::new("superblock", self.describe_superblock()));
        }
        let layout = self.variant().inode.fields.layout;
        let number = offset.checked_sub(self.inode_table().start)? / layout.size as u64 + 1;
        let start = self.locate_inode(number, &mut Trace::off()).ok()?;
        Some(Structure::of_inode(number, self.describe(layout, start, 0)))
    }

    fn structure_in(&self, inode: &Inode, run: &Run, _: u64) -> Option<Structure> {
        let root = match (run.kind, self.variant().long_directory) {
            (RunKind::Index, _) => {
                return Some(self.variant().inode.tree.describe_indirect(self, run));
            }
            _ if inode.kind != Kind::Directory => return None,
            (_, Some(long)) => long.describe(self, inode, run),
            (_, None) => short_directory::describe(self, inode, run),
        };
        Some(Structure::new("directory block", root))
    }

    fn list_structure(&self, block: u64) -> Option<Structure> {
        let (offset, room) = (self.geometry.offset_of(block), self.geometry.block_size);
        let root = self.describe(self.params.chain_block, offset, room);
        Some(Structure::new("free chain block", root))
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let (table, size) =
            (self.geometry.offset_of(FIRST_INODE_BLOCK), self.variant().inode.size() as u64);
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
        let format = self.variant().inode;
        let bytes = &mut [0; Dinode::LAYOUT.size][..format.size()];
        self.source_of(number).image.read(offset, bytes)?;
        Ok(format.decode(bytes, self.geometry.order, number, offset))
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        let source = self.source_of(inode.number);
        source.tree_of(inode).map_or(Ok(()), |tree| tree.map(source, inode.offset, window, visit))
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        match self.variant().long_directory {
            Some(long) => long.entries(self, directory, visit),
            None => short_directory::entries(self, directory, visit),
        }
    }

    fn loose_entries(&self, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
        match self.variant().long_directory {
            Some(long) => long.loose_entries(self.geometry.order, offset, block, visit),
            None => _ = short_directory::visit_block(self.geometry.order, offset, block, visit),
        }
    }

    fn loose_index(&self, block: &[u8]) -> Option<LooseIndex> {
        self.variant().inode.tree.loose_index(&self.geometry, block)
    }

    fn holds_free_list(&self, block: u64) -> bool {
        self.superblock.chain.full_group(&self.image, &self.geometry, block).is_some()
    }

    fn direct_blocks(&self) -> usize {
        self.variant().inode.tree.direct_blocks()
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        let mut is_empty = true;
        let fault = self.superblock.chain.walk(&self.image, &self.geometry, |run| {
            is_empty = false;
            visit(run);
        });
        let is_wiped = is_empty && self.is_superblock_lost();
        if fault.is_some() || is_wiped { FreeSpace::Broken } else { FreeSpace::Whole }
    }

    fn cut_off_free_blocks(&self, lost: &BlockSet) -> Vec<u64> {
        self.superblock.chain.cut_off_blocks(&self.image, &self.geometry, lost)
    }

    fn store_field(
        &self,
        image: &mut Image,
        _: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        let is_time =
            field.name == Head::<50, 0>::s_time.name && field.offset == self.superblock.time.offset;
        let is_name = field.name == LongDirect::d_name.name;
        match (value, self.variant().long_directory) {
            (ParsedValue::Number(time), _) if is_time => self.superblock.set_time(image, *time),
            (ParsedValue::Bytes(name), Some(long)) if is_name => {
                long.rename(image, self.geometry.order, field.offset, name)
            }
            _ => image.store(field, value),
        }
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        if self.with_rebuilt_root.is_some() {
            return Err(fail!("the root inode is damaged; repair the volume first"));
        }
        Ok(Box::new(V7Writer::new(self.clone(), ownership, self.variant().keeps_totals)))
    }

    fn check(&self, usage: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage, findings);
    }

    fn check_inode(&self, inode: &Inode, _: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, findings);
    }
}
