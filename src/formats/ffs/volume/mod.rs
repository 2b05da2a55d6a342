//! Reads a volume.

mod describe;
pub mod groups;
mod inode;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::detect::{self, Detected};
use super::layouts::{
    Direct, GROUP_MAGIC, INODE_BYTES, InlineLink, MAGIC, SUPERBLOCK, Super, SuperHead, TREE,
    has_svr4_mark,
};
use super::params::{Params, Part, Vendor};
use super::writer::FfsWriter;
use super::{ROOT_INODE, directory, rules};
use crate::formats::common::ChunkedDirectory;
use crate::image::Image;
use crate::layout::{Field, FieldDef, FieldLocation, Node, ParsedValue};
use crate::support::{Progress, Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    BlockSet, EntryVisitor, Findings, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind,
    LooseIndex, Naming, Region, Run, RunKind, RunVisitor, Section, Structure, Trace, UsageCounts,
    Volume,
};

/// The most inodes assumed in a truncated image.
const MAX_INODES_PAST_END: u64 = 1 << 22;

/// One state of a volume, read by the superblock that detection believed.
#[derive(Clone)]
pub struct FfsVolume {
    pub image: Image,
    pub geometry: Geometry,
    pub params: Params,
    pub directories: ChunkedDirectory,
    /// Collected only when a finding needs it.
    ownership: OnceLock<Option<Arc<BlockOwnership>>>,
}

impl FfsVolume {
    pub fn open(image: &Image, start: u64) -> Result<Self> {
        let detected = detect::find(image, start, None).or_else(|| detect::search(image, start));
        detected.map(|detected| Self::new(image, detected)).ok_or_else(|| {
            fail!(
                "no FFS superblock or backup fits a volume that starts at byte {start}; use \
                 'dinode scan' to look for other starts"
            )
        })
    }

    fn new(image: &Image, Detected { superblock, mut params, backup_of, .. }: Detected) -> Self {
        // SVR4's state shows only on a clean volume, but its inodes are always marked.
        let root = image.bytes(params.offset_of_inode(ROOT_INODE), INODE_BYTES as usize);
        if params.generation.has_old_inodes() && has_svr4_mark(&root) {
            (params.vendor, params.rotation) = (Some(Vendor::Svr4OrSolaris), None);
        }
        let directories = directory::form(&params);
        let inodes_held = params.groups_before(image.len()) * params.group_inodes;
        let has_small_files = params.generation.has_old_inodes() && params.vendor.is_none();
        let max_size = if has_small_files { i32::MAX as u64 } else { u64::MAX };
        let geometry = Geometry {
            format: params.generation.format(),
            order: params.order,
            start: params.start,
            block_size: params.fragment_size,
            fragments: params.fragments,
            blocks: params.size,
            superblock: superblock.offset,
            data_areas: (0..params.groups).flat_map(|group| params.data_areas(group)).collect(),
            inodes: 0..(params.groups * params.group_inodes)
                .min(inodes_held.max(MAX_INODES_PAST_END)),
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            max_name_len: directories.format.max_name_len,
            max_file_size: TREE.max_file_size(params.block_size()).min(max_size),
            assumed: backup_of.map(|group| format!("the backup in cylinder group {group}")),
            notices: Vec::new(),
        };
        Self { image: image.clone(), geometry, params, directories, ownership: OnceLock::new() }
    }

    /// The same volume in a later state of the image.
    pub fn reopened(&self, image: &Image) -> Self {
        let (start, in_use) = (self.params.start, self.geometry.superblock);
        let is_changed =
            |offset| image.bytes(offset, Super::SIZE) != self.image.bytes(offset, Super::SIZE);
        let mut assumed = self.geometry.assumed.clone();
        if [start + SUPERBLOCK, in_use].into_iter().any(is_changed) {
            match detect::find(image, start, Some(in_use)) {
                Some(detected) => return Self::new(image, detected),
                None => assumed = Some("the superblock as it was before the edit".to_owned()),
            }
        }
        let geometry = Geometry { assumed, ..self.geometry.clone() };
        Self { image: image.clone(), geometry, ownership: OnceLock::new(), ..*self }
    }

    /// The fragments that files own. The first call takes a pass over all inodes.
    pub fn owned(&self) -> Option<&BlockSet> {
        let collect = || BlockOwnership::collect(self, 0, &Progress::default()).ok().map(Arc::new);
        self.ownership.get_or_init(collect).as_deref().map(BlockOwnership::owned)
    }

    fn explain_inode(&self, number: u64, offset: u64, trace: &mut Trace) {
        let Params { group_inodes, group_fragments, stagger, stagger_mask, parts, .. } =
            self.params;
        let (group, index) = (number / group_inodes, number % group_inodes);
        let (start, table) =
            (self.params.group_start(group), self.params.part(group, Part::Inodes).start);
        let place = |field: FieldDef| field.at(self.geometry.superblock).offset;
        trace.step(place(SuperHead::fs_ipg), || {
            format!(
                "Each cylinder group has fs_ipg = {group_inodes} inodes. {number} / \
                 {group_inodes} = {group}, remainder {index}, so inode {number} is number {index} \
                 of group {group}."
            )
        });
        trace.step(place(SuperHead::fs_fpg), || {
            let steps = group & stagger_mask;
            format!(
                "That group starts at fragment {group} x fs_fpg + {steps} x fs_cgoffset = \
                 {group} x {group_fragments} + {steps} x {stagger} = {start}."
            )
        });
        let base = self.params.offset_of(table);
        trace.step(place(SuperHead::fs_iblkno), || {
            let distance = parts[Part::Inodes as usize];
            format!(
                "Its inodes start fs_iblkno = {distance} fragments later: in fragment {table}, at \
                 byte {base}."
            )
        });
        trace.step(offset, || {
            format!("So inode {number} is at {base} + {index} x {INODE_BYTES} = byte {offset}.")
        });
    }
}

impl Volume for FfsVolume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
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

    fn structure_in(&self, inode: &Inode, run: &Run, _: u64) -> Option<Structure> {
        match (run.kind, inode.kind) {
            (RunKind::Index, _) => Some(TREE.describe_indirect(self, run)),
            (RunKind::Data, Kind::Directory) => {
                let whole = self.directories.whole(inode);
                Some(Structure::new(
                    "directory block",
                    self.directories.describe(self, &whole, run),
                ))
            }
            _ => None,
        }
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let offset = self.params.offset_of_inode(number);
        self.explain_inode(number, offset, trace);
        Ok(offset)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        self.geometry.require_inode(number)?;
        self.read_inode(number)
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        self.map_file(inode, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        directory::entries(self.directories, self, directory, visit)
    }

    fn loose_entries(&self, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
        self.directories.loose_entries(self.params.order, offset, block, visit);
    }

    fn loose_index(&self, block: &[u8]) -> Option<LooseIndex> {
        TREE.loose_index(&self.geometry, block)
    }

    fn direct_blocks(&self) -> usize {
        TREE.direct_blocks()
    }

    fn magic_numbers(&self) -> Vec<(FieldLocation, u64)> {
        let params = &self.params;
        let stored = self.image.number(Super::fs_magic.at(self.geometry.superblock), params.order);
        let magics = [
            (Super::fs_magic, Part::Backup, stored.unwrap_or(MAGIC)),
            (params.generation.group_magic(), Part::GroupBlock, GROUP_MAGIC),
        ];
        let of_group = |group| {
            magics.map(|(field, part, magic)| (field.at(params.offset_of_part(group, part)), magic))
        };
        self.groups_held().flat_map(of_group).collect()
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        self.walk_maps(visit)
    }

    fn store_field(
        &self,
        image: &mut Image,
        structure: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        match (value, structure.inode) {
            (ParsedValue::Bytes(name), _) if field.name == Direct::d_name.name => {
                self.directories.rename(image, self.params.order, field.offset, name)
            }
            (ParsedValue::Bytes(path), Some(number))
                if field.name == InlineLink::di_shortlink.name =>
            {
                image.store(field, value)?;
                self.store_size(image, &self.inode(number)?, path.len() as u64)
            }
            _ => image.store(field, value),
        }
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        Ok(Box::new(FfsWriter::new(self.clone(), ownership)?))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn check_inode(&self, inode: &Inode, blocks: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, blocks, findings);
    }

    fn counts_blocks(&self) -> bool {
        true
    }
}
