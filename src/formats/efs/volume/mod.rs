//! Reads an EFS volume.

mod bitmap;
mod describe;
pub mod extents;
pub mod inode;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::detect::{Detected, Detector, Root, Source, search_headless};
use super::layouts::{INODE_BYTES, INODES_PER_BLOCK, InodeHead, LinkArm, SUPERBLOCK, SuperHead};
use super::params::{Params, Superblock, Variant};
use super::writer::EfsWriter;
use super::{BLOCK, ORDER, ROOT_INODE, directory, rules};
use crate::formats::common::short_directory;
use crate::image::Image;
use crate::layout::c::Abi;
use crate::layout::{Node, ParsedValue, Record};
use crate::support::{Progress, Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    BlockSet, EntryVisitor, Findings, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind,
    LooseIndex, Naming, Region, Run, RunKind, RunVisitor, Section, Structure, Trace, UsageCounts,
    Volume,
};

/// The most inodes assumed in a truncated image: over twice what 8 GiB usually has.
const MAX_INODES_PAST_END: u64 = 1 << 22;

#[derive(Clone)]
pub struct EfsVolume {
    pub variant: Variant,
    pub image: Image,
    pub geometry: Geometry,
    pub params: Params,
    pub source: Source,
    /// Whether directories have the 16-byte entries of 1987.
    pub has_short_names: bool,
    /// Collected only when a fix needs it.
    ownership: OnceLock<Option<Arc<BlockOwnership>>>,
}

impl EfsVolume {
    pub fn open(variant: Variant, image: &Image, start: u64) -> Result<Self> {
        if start >= image.len() {
            return Err(fail!("the image ends before byte {start}, so no volume starts there"));
        }
        let detector = Detector { variant, image, start };
        let searched = || search_headless(&detector).map(|(_, detected)| detected);
        Ok(Self::new(
            &detector,
            detector.read_superblocks(None).or_else(searched).unwrap_or_else(Detected::nothing),
        ))
    }

    fn new(detector: &Detector, detected: Detected) -> Self {
        let (Detector { variant, image, start }, Detected { params, source }) =
            (*detector, detected);
        // The first IRIX may have kept the old directories, so there the root decides.
        let has_short_names = variant == Variant::Iris
            || Root::in_table_at(detector, params.first_group)
                .is_some_and(|root| root.has_short_names);
        let replica = params.replica.filter(|_| source == Source::Replica);
        let inodes_held = params.groups_before(detector.blocks_held()) * params.inodes_per_group();
        let inodes = params.groups * params.inodes_per_group();
        let mappable = variant.max_extents() as u64 * variant.max_extent_len() * BLOCK;
        let max_name_len =
            if has_short_names { short_directory::MAX_NAME_LEN } else { u8::MAX.into() };
        let geometry = Geometry {
            format: variant.format(),
            order: ORDER,
            start,
            block_size: BLOCK,
            fragments: 1,
            blocks: params.blocks(),
            superblock: detector.offset_of(replica.unwrap_or(SUPERBLOCK)),
            data_areas: (0..params.groups).map(|group| params.data_area(group)).collect(),
            inodes: 0..inodes.min(inodes_held.max(MAX_INODES_PAST_END)),
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            max_name_len,
            max_file_size: mappable.min(i32::MAX as u64),
            assumed: detected.assumed_from(),
            notices: Vec::new(),
        };
        let (image, ownership) = (image.clone(), OnceLock::new());
        Self { variant, image, geometry, params, source, has_short_names, ownership }
    }

    /// The same volume in a later state of the image.
    pub fn reopened(&self, image: &Image) -> Self {
        let detector = Detector { image, ..self.detector() };
        let source = match self.source {
            Source::Contents | Source::Nothing => self.source,
            _ => Source::Earlier,
        };
        let detected = detector
            .read_superblocks(self.params.replica)
            .unwrap_or(Detected { params: self.params, source });
        Self::new(&detector, detected)
    }

    pub fn detector(&self) -> Detector<'_> {
        Detector { variant: self.variant, image: &self.image, start: self.geometry.start }
    }

    /// The blocks that files own. The first call takes a pass over all inodes.
    pub fn owned(&self) -> Option<&BlockSet> {
        let collect = || BlockOwnership::collect(self, 0, &Progress::default()).ok().map(Arc::new);
        self.ownership.get_or_init(collect).as_deref().map(BlockOwnership::owned)
    }

    pub fn superblock_in(&self, block: u64) -> Superblock {
        Superblock::in_block(self.variant, self.geometry.start, block)
    }

    pub fn primary(&self) -> Superblock {
        self.superblock_in(SUPERBLOCK)
    }

    /// The primary, or the replica if the parameters came from that.
    pub fn superblock_in_use(&self) -> Superblock {
        Superblock { variant: self.variant, offset: self.geometry.superblock }
    }

    /// The first inode in a block, if it is a block of inodes.
    pub fn inode_at_block(&self, block: u64) -> Option<u64> {
        let group = self.params.group_of(block)?;
        let table = Some(self.params.inode_table(group)).filter(|table| table.contains(&block))?;
        Some(group * self.params.inodes_per_group() + (block - table.start) * INODES_PER_BLOCK)
    }

    pub fn holds_all_inodes(&self) -> bool {
        let last_table = self.params.inode_table(self.params.groups.saturating_sub(1));
        self.geometry.offset_of(last_table.end) <= self.image.len()
    }

    /// What `fs_tinode` should be.
    pub fn count_free_inodes(&self) -> u64 {
        let inodes =
            (ROOT_INODE..self.geometry.inodes.end).map_while(|number| self.inode(number).ok());
        let free = inodes.filter(|inode| inode.kind == Kind::Free).count() as u64;
        free + self.variant.reserved_inodes_counted_free()
    }

    fn explain_inode(&self, number: u64, offset: u64, trace: &mut Trace) {
        let Params { first_group, group_blocks, inode_blocks, .. } = self.params;
        let each = self.params.inodes_per_group();
        let (group, index) = (number / each, number % each);
        let superblock = self.superblock_in_use();
        let table = self.params.group_start(group);
        let base = self.geometry.offset_of(table);
        trace.step(superblock.location(SuperHead::fs_cgisize).offset, || {
            format!(
                "Each group has fs_cgisize x 4 = {inode_blocks} x 4 = {each} inodes. {number} / \
                 {each} = {group}, remainder {index}, so inode {number} is number {index} of \
                 group {group}."
            )
        });
        trace.step(superblock.location(SuperHead::fs_firstcg).offset, || {
            format!(
                "That group starts with its inodes, in block fs_firstcg + {group} x fs_cgfsize = \
                 {first_group} + {group} x {group_blocks} = {table}, at byte {base}."
            )
        });
        trace.step(offset, || {
            let block = self.geometry.block_at(offset);
            format!("So inode {number} is at {base} + {index} x {INODE_BYTES} = byte {offset}, in block {block}.")
        });
    }

    #[inline]
    fn offset_of_inode(&self, number: u64) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let each = self.params.inodes_per_group();
        Ok(self.geometry.offset_of(self.params.group_start(number / each))
            + number % each * INODE_BYTES)
    }
}

impl Volume for EfsVolume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn abi(&self) -> Abi {
        self.variant.pick(Abi::MIPS, Abi::M68K)
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        Box::new(self.reopened(&image))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        self.list_facts()
    }

    fn regions(&self) -> Vec<Region> {
        self.list_regions()
    }

    fn sections(&self) -> Vec<Section> {
        self.list_sections()
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        self.describe_metadata(offset)
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        let block = directory::block_start(&self.geometry, offset);
        match run.kind {
            RunKind::Index => self.describe_indirect(inode, block),
            _ if inode.kind != Kind::Directory => None,
            _ if self.has_short_names => {
                let position = run.position + (block - run.offset);
                let one_block = Run { position, offset: block, length: BLOCK, ..*run };
                Some(Structure::new(
                    "directory block",
                    short_directory::describe(self, inode, &one_block),
                ))
            }
            _ => {
                let root = self.image.describe(directory::DirectoryBlock::LAYOUT, block, 0, ORDER);
                Some(Structure::new("directory block", root))
            }
        }
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        let offset = self.offset_of_inode(number)?;
        self.explain_inode(number, offset, trace);
        Ok(offset)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        inode::read(self.variant, &self.image, number, self.offset_of_inode(number)?)
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        self.map_extents(inode, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        if self.has_short_names {
            short_directory::entries(self, directory, visit)
        } else {
            directory::entries(self, directory, visit)
        }
    }

    fn entries_near(&self, directory: &Inode, offset: u64, visit: &mut EntryVisitor) -> Result<()> {
        if self.has_short_names {
            self.entries(directory, visit)
        } else {
            directory::entries_in_block(self, offset, visit)
        }
    }

    fn loose_entries(&self, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
        if self.has_short_names {
            short_directory::visit_block(ORDER, offset, block, visit);
        } else if let Ok(block) = block.try_into() {
            directory::loose_entries(offset, block, visit);
        }
    }

    fn loose_index(&self, block: &[u8]) -> Option<LooseIndex> {
        self.loose_extents(block)
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        self.walk_bitmap(visit)
    }

    fn store_field(
        &self,
        image: &mut Image,
        structure: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        let is_in_slotted_block = structure.root.name == directory::DirectoryBlock::LAYOUT.name;
        match value {
            ParsedValue::Bytes(name)
                if is_in_slotted_block && field.name == directory::Dent::d_name.name =>
            {
                directory::rename(image, structure.root.offset, field.offset, name)
            }
            ParsedValue::Bytes(path) if field.name == LinkArm::di_symlink.name => {
                image.store(field, value)?;
                let size = InodeHead::di_size.at(structure.root.offset);
                structure.inode.map_or(Ok(()), |_| image.set_number(size, ORDER, path.len() as u64))
            }
            _ => image.store(field, value),
        }
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        Ok(Box::new(EfsWriter::new(self.clone(), ownership)?))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn check_inode(&self, inode: &Inode, _: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, findings);
    }
}
