//! Writes the structural fileset of a new volume. The writer fills in the maps afterwards.

use super::plan::{Plan, Purpose, StructuralFile};
use super::tables;
use crate::formats::vxfs::layouts::{
    BLOCK_ZERO, DATA_EXTENT, Device, Dinode, DirectExtent, EXT4, Ext4, FourStates, IauHeader,
    LongUsage, STRUCTURAL_FILESET, Size64, Structural, StructuralArea, TYPED, TypedExtent,
    TypedExtents, USER_FILESET, UnitState, Usage, VxMode, WORD,
};
use crate::formats::vxfs::params::{Params, UNIT_BLOCKS};
use crate::image::Image;
use crate::layout::{Block32, Field, Record};
use crate::support::{Result, fail};

/// The one word that the vendor's mkfs sets in the quota file, and its place. Its meaning is not known.
const QUOTA_WORD: (u64, u64) = (0x14, 2);

struct FilesetWriter<'a> {
    image: &'a mut Image,
    params: &'a Params,
    plan: &'a Plan,
}

pub fn write(image: &mut Image, params: &Params, plan: &Plan, has_large_files: bool) -> Result<()> {
    let mut writer = FilesetWriter { image, params, plan };
    for file in &plan.files {
        let position = u64::from(file.number) * params.inode_size();
        writer.put(Purpose::OwnList, position, &inode(params, file).encode(params.order))?;
    }
    let entry_size = if params.has_units() { Usage::SIZE } else { LongUsage::SIZE } as u64;
    let filesets = [(STRUCTURAL_FILESET, Purpose::OwnUnits), (USER_FILESET, Purpose::UserUnits)];
    for (slot, (fsetindex, units)) in (0..).zip(filesets) {
        let header = tables::fileset_header(params, plan, fsetindex, has_large_files);
        writer.put(Purpose::Headers, slot * params.block_size(), &header)?;
        let usage = Usage { fsetindex, ..Usage::blank() };
        writer.put(Purpose::Usage, slot * entry_size, &usage.encode(params.order))?;
        let length = u64::from(params.tail.iausize);
        for unit in 0..plan.copies(units).map(StructuralFile::blocks).sum::<u64>() / length {
            let header = IauHeader::new(fsetindex, unit).encode(params.order);
            writer.put(units, unit * length * params.block_size(), &header)?;
        }
    }
    let table = tables::location_table(params, plan);
    for block in params.tail.oltext {
        writer.image.write(params.offset_of(block.0), &table)?;
    }
    if params.has_units() { writer.link_counts() } else { writer.later_files() }
}

impl FilesetWriter<'_> {
    /// Writes bytes that lie within one extent into a file, and into its copy.
    fn put(&mut self, purpose: Purpose, position: u64, bytes: &[u8]) -> Result<()> {
        for file in self.plan.copies(purpose) {
            let block = file.block_at(self.params, position);
            let block = block
                .ok_or_else(|| fail!("structural file {} has no byte {position}", file.number))?;
            self.image
                .write(self.params.offset_of(block) + position % self.params.block_size(), bytes)?;
        }
        Ok(())
    }

    fn put_word(&mut self, purpose: Purpose, (position, word): (u64, u64)) -> Result<()> {
        let mut bytes = [0; WORD];
        self.params.order.encode(word, &mut bytes);
        self.put(purpose, position, &bytes)
    }

    fn link_counts(&mut self) -> Result<()> {
        self.plan.files.iter().try_for_each(|file| {
            let (position, count) =
                (u64::from(file.number) * WORD as u64, 1 + u64::from(file.replica != 0));
            self.put_word(Purpose::LinkCounts, (position, count))
        })
    }

    /// The files that layout 3 added.
    fn later_files(&mut self) -> Result<()> {
        let (params, plan) = (self.params, self.plan);
        let ([map, replica], block_size) = (plan.pair(Purpose::Map), params.block_size());
        let files = [plan.number(Purpose::States), plan.number(Purpose::Summaries), map, replica];
        let device = Device::block(params.fixed.size, files, block_size as usize, params.order);
        self.put(Purpose::Device, 0, &device)?;
        let copy = params.new_superblock().encode(params.order);
        self.put(Purpose::Label, params.blocks_through_superblock() * block_size, &copy)?;

        // A short last unit is expanded from the start, and any other when it is first used.
        let whole_units = u64::from(params.fixed.size) / UNIT_BLOCKS;
        let mut states = vec![0; whole_units.div_ceil(FourStates::UNITS) as usize];
        for unit in 0..whole_units {
            let byte = &mut states[(unit / FourStates::UNITS) as usize];
            *byte = FourStates(*byte).with(unit, UnitState::Free).0;
        }
        self.put(Purpose::States, 0, &states)?;
        if params.layout() > 3 { self.put_word(Purpose::Quotas, QUOTA_WORD) } else { Ok(()) }
    }
}

fn inode(params: &Params, file: &StructuralFile) -> Dinode {
    let (order, time) = (params.order, params.fixed.ctime);
    let mut inode = Dinode {
        i_mode: VxMode::structural(file.file_type),
        i_nlink: 1,
        i_size: Size64(file.blocks() * params.block_size()),
        i_atime: time,
        i_mtime: time,
        i_ctime: time,
        i_orgtype: if file.purpose == Purpose::Map { TYPED } else { EXT4 },
        i_blocks: file.blocks() as u32,
        ..Dinode::blank()
    };
    let area = StructuralArea { i_matchino: Structural(file.replica), i_fsetindex: file.fileset };
    inode.i_ftarea.set_arm(&area, order);
    if inode.i_orgtype == TYPED {
        let (mut records, mut position) = (TypedExtents::blank(), 0);
        for (slot, blocks) in records.i_typed.iter_mut().zip(&file.extents) {
            *slot = TypedExtent::new(DATA_EXTENT, position, blocks.clone());
            position += blocks.end - blocks.start;
        }
        inode.ic_org.set_arm(&records, order);
    } else {
        let mut extents = Ext4::blank();
        for (slot, blocks) in extents.i_dext.iter_mut().zip(&file.extents) {
            let first = if blocks.start == 0 { BLOCK_ZERO } else { blocks.start as u32 };
            *slot =
                DirectExtent { i_de: Block32(first), i_des: (blocks.end - blocks.start) as u32 };
        }
        inode.ic_org.set_arm(&extents, order);
    }
    inode
}
