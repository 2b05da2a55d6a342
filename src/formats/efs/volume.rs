//! Reads an EFS volume.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::basis::{Basis, Ground, Source};
use super::dialect::Dialect;
use super::infer::{Root, find_root, infer};
use super::inode::{self, INODE_BYTES, INODES_PER_BLOCK, InodeHead, LinkArm};
use super::shape::{MAX_BLOCKS, Shape};
use super::superblock::{SUPERBLOCK, Superblock};
use super::writer::EfsWriter;
use super::{BLOCK, ORDER, ROOT_INODE, directory, rules};
use crate::formats::common::short_directory;
use crate::image::Image;
use crate::layout::{Node, ParsedValue, Record};
use crate::support::{Progress, Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    BlockSet, Entry, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind, Naming,
    Region, Run, RunKind, Section, Structure, Trace, UsageCounts, Volume,
};

/// Inodes past the end of a short image exist only up to here: over twice what 8 GiB usually has.
const MAX_INODES_ON_TRUST: u64 = 1 << 22;

#[derive(Clone)]
pub struct EfsVolume {
    pub dialect: Dialect,
    pub image: Image,
    pub geometry: Geometry,
    pub shape: Shape,
    pub source: Source,
    /// Whether directories have the 16-byte entries of 1987.
    pub has_short_names: bool,
    /// Surveyed only when a fix must know it.
    ownership: OnceLock<Option<Arc<BlockOwnership>>>,
}

impl EfsVolume {
    pub fn open(dialect: Dialect, image: &Image, start: u64) -> Result<Self> {
        if start >= image.len() {
            return Err(fail!("the image ends before byte {start}, so no volume starts there"));
        }
        let ground = Ground { dialect, image, start };
        let searched = || {
            let (table, root) = find_root(&ground, MAX_BLOCKS)?;
            infer(&ground, table, root)
        };
        Ok(Self::on(&ground, ground.stated(None).or_else(searched).unwrap_or_else(Basis::nothing)))
    }

    fn on(ground: &Ground, basis: Basis) -> Self {
        let (Ground { dialect, image, start }, Basis { shape, source }) = (*ground, basis);
        // The first IRIX may have kept the old directories, so there the root decides.
        let has_short_names = dialect == Dialect::Iris
            || Root::in_table_at(ground, shape.first_group)
                .is_some_and(|root| root.has_short_names);
        let replica = shape.replica.filter(|_| source == Source::Replica);
        let inodes_held = shape.groups_before(ground.blocks_held()) * shape.inodes_per_group();
        let inodes = shape.groups * shape.inodes_per_group();
        let mappable = dialect.max_extents() as u64 * dialect.max_extent_len() * BLOCK;
        let geometry = Geometry {
            format: dialect.format(),
            order: ORDER,
            start,
            block_size: BLOCK,
            blocks: shape.blocks(),
            superblock: ground.offset_of(replica.unwrap_or(SUPERBLOCK)),
            data_areas: (0..shape.groups).map(|group| shape.data_area(group)).collect(),
            inodes: 0..inodes.min(inodes_held.max(MAX_INODES_ON_TRUST)),
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            max_name_len: if has_short_names {
                short_directory::MAX_NAME_LEN
            } else {
                u8::MAX.into()
            },
            max_file_size: mappable.min(i32::MAX as u64),
            assumed: basis.assumed_from(),
            notices: Vec::new(),
        };
        Self {
            dialect,
            image: image.clone(),
            geometry,
            shape,
            source,
            has_short_names,
            ownership: OnceLock::new(),
        }
    }

    /// The same volume in a later state of the image.
    pub fn refreshed(&self, image: &Image) -> Self {
        let ground = Ground { image, ..self.ground() };
        let source = match self.source {
            Source::Contents | Source::Nothing => self.source,
            _ => Source::Earlier,
        };
        let basis =
            ground.stated(self.shape.replica).unwrap_or(Basis { shape: self.shape, source });
        Self::on(&ground, basis)
    }

    pub fn ground(&self) -> Ground<'_> {
        Ground { dialect: self.dialect, image: &self.image, start: self.geometry.start }
    }

    /// The blocks that files own. The first call takes a pass over all inodes.
    pub fn owned(&self) -> Option<&BlockSet> {
        let survey = || BlockOwnership::collect(self, 0, &Progress::default()).ok().map(Arc::new);
        self.ownership.get_or_init(survey).as_deref().map(BlockOwnership::owned)
    }

    pub fn superblock_in(&self, block: u64) -> Superblock {
        Superblock::in_block(self.dialect, self.geometry.start, block)
    }

    pub fn primary(&self) -> Superblock {
        self.superblock_in(SUPERBLOCK)
    }

    /// The primary, or the replica if that is believed instead.
    pub fn superblock_in_use(&self) -> Superblock {
        Superblock { dialect: self.dialect, offset: self.geometry.superblock }
    }

    /// Where the block that holds this byte starts.
    pub fn block_start(&self, offset: u64) -> u64 {
        self.geometry.offset_of(self.geometry.block_at(offset))
    }

    /// The first inode in a block, if it is a block of inodes.
    pub fn inode_at_block(&self, block: u64) -> Option<u64> {
        let group = self.shape.group_of(block)?;
        let table = Some(self.shape.inode_table(group)).filter(|table| table.contains(&block))?;
        Some(group * self.shape.inodes_per_group() + (block - table.start) * INODES_PER_BLOCK)
    }

    pub fn holds_all_inodes(&self) -> bool {
        let last_table = self.shape.inode_table(self.shape.groups.saturating_sub(1));
        self.geometry.offset_of(last_table.end) <= self.image.len()
    }

    /// What `fs_tinode` should be.
    pub fn count_free_inodes(&self) -> u64 {
        let inodes =
            (ROOT_INODE..self.geometry.inodes.end).map_while(|number| self.inode(number).ok());
        let free = inodes.filter(|inode| inode.kind == Kind::Free).count() as u64;
        free + self.dialect.reserved_inodes_counted_free()
    }

    fn explain_inode(&self, number: u64, offset: u64, trace: &mut Trace) {
        let Shape { first_group, group_blocks, inode_blocks, .. } = self.shape;
        let each = self.shape.inodes_per_group();
        let (group, index) = (number / each, number % each);
        let superblock = self.superblock_in_use();
        let table = self.shape.group_start(group);
        let base = self.geometry.offset_of(table);
        trace.step(superblock.location("fs_cgisize").offset, || {
            format!(
                "Each group has fs_cgisize x 4 = {inode_blocks} x 4 = {each} inodes. {number} / {each} \
                 = {group}, leaving {index}, so inode {number} is number {index} of group {group}."
            )
        });
        trace.step(superblock.location("fs_firstcg").offset, || {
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
        let each = self.shape.inodes_per_group();
        Ok(self.geometry.offset_of(self.shape.group_start(number / each))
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

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        Box::new(self.refreshed(&image))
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
        let block = self.block_start(offset);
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
        inode::read(self.dialect, &self.image, number, self.offset_of_inode(number)?)
    }

    fn map(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        self.map_extents(inode, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut dyn FnMut(&Entry) -> Flow) -> Result<()> {
        if self.has_short_names {
            short_directory::entries(self, directory, visit)
        } else {
            directory::entries(self, directory, visit)
        }
    }

    fn entries_near(
        &self,
        directory: &Inode,
        offset: u64,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        if self.has_short_names {
            self.entries(directory, visit)
        } else {
            directory::entries_in_block(self, offset, visit)
        }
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
