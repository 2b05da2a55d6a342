//! Makes an empty volume.

use super::ROOT_INODE;
use super::layouts::{
    CLEAN, INODE_BYTES, InlineLink, Limits, MAGIC, NEW_GROUPS, NEW_INODES, OLD_POSITIONS, OldCg,
    OldLimits, OldSuper, SUPERBLOCK, SUPERBLOCK_SLOT, Summary, Super, SuperHead as Head, TREE,
};
use super::params::{Generation, Part, Superblock};
use super::volume::FfsVolume;
use super::writer::FfsWriter;
use crate::formats::MkfsOptions;
use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, Field, FieldDef};
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::Kind;
use crate::volume::write::{Attributes, BlockOwnership, Writer};

pub const OPTIONS: &[(&str, &str)] = &[
    ("order", "for mkfs: little (the default) or big"),
    ("block-size", "for mkfs: bytes in a full block, 4096 to 65536"),
    ("fragment-size", "for mkfs: bytes in a fragment, from an eighth of a block to all of it"),
    ("sector-size", "for mkfs: 512 (the default) or 1024"),
    ("clusters", "for mkfs: the longest run that the cluster maps count, up to 16, or 0 for none"),
];

const BYTES_PER_INODE: u64 = 4096;
/// Up to this size, a volume gets the 4 KiB blocks that floppies had. Others get 8 KiB.
const MAX_FLOPPY: u64 = 2880 << 10;
/// The disk that is made up for the volume has so many tracks in a cylinder, and cylinders in a group.
const TRACKS: u64 = 4;
const CYLINDERS: u64 = 16;
/// A volume has this many groups, unless that would make them smaller than this, or too large.
const USUAL_GROUPS: u64 = 4;
const MIN_GROUP_BYTES: u64 = 256 << 10;
const USUAL_MAX_CLUSTER: u64 = 8;

/// The sizes that the options choose.
struct Units {
    block: u64,
    fragment: u64,
    sector: u64,
    max_cluster: u64,
}

impl Units {
    fn choose(generation: Generation, mkfs: &MkfsOptions) -> Result<Self> {
        let option = |name| mkfs.options.number(name);
        let sector = option("sector-size")?.unwrap_or(SECTOR);
        let block =
            option("block-size")?.unwrap_or(if mkfs.size <= MAX_FLOPPY { 4096 } else { 8192 });
        let fragment = option("fragment-size")?.unwrap_or(sector.max(block / 8));
        let usual = if generation.has_old_inodes() { 0 } else { USUAL_MAX_CLUSTER };
        let max_cluster = option("clusters")?.unwrap_or(usual);
        let is_among = |size: u64, min, max| size.is_power_of_two() && (min..=max).contains(&size);
        if !is_among(sector, SECTOR, 1024) {
            Err(usage!("sector-size must be 512 or 1024"))
        } else if !is_among(block, 4096, 65536) {
            Err(usage!("block-size must be a power of two from 4096 to 65536"))
        } else if !is_among(fragment, sector.max(block / 8), block) {
            Err(usage!(
                "fragment-size must be a power of two from {} to {block}",
                sector.max(block / 8)
            ))
        } else if max_cluster > if generation.has_old_groups() { 0 } else { 16 } {
            Err(usage!("clusters must be from 0 to 16, and ffs-42 has none"))
        } else {
            Ok(Self { block, fragment, sector, max_cluster })
        }
    }
}

pub fn make(generation: Generation, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let units = Units::choose(generation, mkfs)?;
    let max_size = i32::MAX as u64 * if generation.has_old_inodes() { 1 } else { units.fragment };
    if mkfs.size > max_size {
        return Err(usage!(
            "a volume of this format must be smaller than {}",
            human_size(max_size + 1)
        ));
    }
    let order = mkfs.options.order()?.unwrap_or(ByteOrder::Little);
    let mut superblock = Superblock { offset: SUPERBLOCK, order, bytes: [0; Super::SIZE] };
    if generation.has_old_groups() {
        superblock.bytes[OldSuper::fs_postbl.offset..][..OldSuper::fs_postbl.size].fill(u8::MAX);
    }
    let inodes = mkfs.inode_count(BYTES_PER_INODE, u32::MAX.into())? + ROOT_INODE;
    let fields =
        [sizes(generation, &units, mkfs.size, inodes), settings(generation, &units, mkfs.now)];
    fields.concat().into_iter().for_each(|(field, value)| superblock.set(field, value));
    let params = superblock.params(0).filter(|it| it.groups * it.group_inodes >= inodes).ok_or_else(|| {
        usage!(
            "{} is too small for an FFS volume with {} inodes; give a larger --size or fewer --inodes",
            human_size(mkfs.size),
            inodes - ROOT_INODE
        )
    })?;
    params.derived_fields().into_iter().for_each(|(field, value)| superblock.set(field, value));

    let mut image = Image::blank(mkfs.size);
    let backups = (0..params.groups).map(|group| params.offset_of_part(group, Part::Backup));
    backups.chain([SUPERBLOCK]).try_for_each(|offset| image.write(offset, &superblock.bytes))?;
    let volume = FfsVolume::open(&image, 0)?;
    let ownership = BlockOwnership::collect(&volume, mkfs.now, &Progress::default())?;
    let mut writer: Box<dyn Writer> = Box::new(FfsWriter::new(volume, ownership)?);
    writer.rebuild_free_space()?;
    writer.start_inode(ROOT_INODE, &Attributes::new(Kind::Directory, mkfs.now), ROOT_INODE)?;
    writer.change_inode(ROOT_INODE, |root| root.links = 2)?;
    Ok(writer)
}

/// Divides the volume into groups, each small enough for its maps to fit in one block.
fn sizes(generation: Generation, units: &Units, bytes: u64, inodes: u64) -> Vec<(FieldDef, u64)> {
    let Units { block, fragment, sector, .. } = *units;
    let (fragments, block_inodes) = (block / fragment, block / INODE_BYTES);
    let max_inodes = match generation.has_old_groups() {
        true => 8 * OldCg::cg_iused.size as u64,
        false => (2 * block).min(16 << 10),
    };
    let groups = (bytes / MIN_GROUP_BYTES.max(32 * block))
        .clamp(1, USUAL_GROUPS)
        .max(bytes.div_ceil(3 * block * fragment))
        .max(inodes.div_ceil(max_inodes));
    let cylinder_blocks = (bytes / groups / CYLINDERS / block).max(1);
    let group_fragments = CYLINDERS * cylinder_blocks * fragments;
    let whole_groups = bytes / fragment / group_fragments;
    let group_inodes = inodes.div_ceil(whole_groups.max(1)).next_multiple_of(block_inodes);

    let backup = (SUPERBLOCK + SUPERBLOCK_SLOT).next_multiple_of(block) / fragment;
    let group_block = backup + SUPERBLOCK_SLOT.next_multiple_of(block) / fragment;
    let data = group_block + fragments + group_inodes * INODE_BYTES / fragment;
    let cylinder_sectors = cylinder_blocks * block / sector;
    let stagger = cylinder_blocks.div_ceil(TRACKS) * fragments;
    // A last group with no room for data is left out.
    let rest = bytes / fragment % group_fragments;
    let has_room = rest >= (TRACKS - 1) * stagger + data + fragments;
    let size = bytes / fragment - if has_room { 0 } else { rest };
    let groups = size.div_ceil(group_fragments);
    vec![
        (Head::fs_sblkno, backup),
        (Head::fs_cblkno, group_block),
        (Head::fs_iblkno, group_block + fragments),
        (Head::fs_dblkno, data),
        (Head::fs_cgoffset, stagger),
        (Head::fs_cgmask, TRACKS.wrapping_neg()),
        (Head::fs_size, size),
        (Head::fs_ncg, groups),
        (Head::fs_bsize, block),
        (Head::fs_fsize, fragment),
        (Head::fs_frag, fragments),
        (Head::fs_sbsize, (Super::SIZE as u64).next_multiple_of(fragment).min(SUPERBLOCK_SLOT)),
        (Head::fs_nspf, fragment / sector),
        (Head::fs_csaddr, data),
        (Head::fs_cssize, (groups * Summary::SIZE as u64).next_multiple_of(fragment)),
        (Head::fs_ntrak, TRACKS),
        (Head::fs_nsect, cylinder_sectors / TRACKS),
        (Head::fs_npsect, if generation.has_old_groups() { 0 } else { cylinder_sectors / TRACKS }),
        (Head::fs_spc, cylinder_sectors),
        (Head::fs_ncyl, size.div_ceil(cylinder_blocks * fragments)),
        (Head::fs_cpg, CYLINDERS),
        (Head::fs_ipg, group_inodes),
        (Head::fs_fpg, group_fragments),
    ]
}

/// The fields that do not depend on the volume's size. There is no rotation table.
fn settings(generation: Generation, units: &Units, now: i64) -> Vec<(FieldDef, u64)> {
    let mut fields = vec![
        (Super::fs_magic, MAGIC),
        (Head::fs_time, now as u64),
        (Head::fs_minfree, 10),
        (Head::fs_rps, 60),
        (Head::fs_maxcontig, units.max_cluster.max(1)),
        (Head::fs_maxbpg, units.block / 4),
    ];
    let limit = |field| Super::limits.part(field);
    if !generation.has_old_groups() {
        fields.extend([
            (Head::fs_interleave, 1),
            (Super::fs_contigsumsize, units.max_cluster),
            (Super::fs_postblformat, NEW_GROUPS),
            (Super::fs_nrpos, OLD_POSITIONS),
            (Super::fs_postbloff, Super::fs_opostbl.offset as u64),
            (Super::fs_rotbloff, Super::SIZE as u64),
        ]);
    }
    match generation {
        Generation::Bsd44 => fields.extend([
            (Head::fs_clean, CLEAN),
            (Super::fs_maxsymlinklen, InlineLink::SIZE as u64),
            (Super::fs_inodefmt, NEW_INODES),
            (limit(Limits::fs_maxfilesize), TREE.max_file_size(units.block) - 1),
            (limit(Limits::fs_qbmask), units.block - 1),
            (limit(Limits::fs_qfmask), units.fragment - 1),
        ]),
        Generation::Tahoe => fields.extend([
            (limit(OldLimits::fs_qbmask), units.block - 1),
            (limit(OldLimits::fs_qfmask), units.fragment - 1),
        ]),
        Generation::Bsd42 => {}
    }
    fields
}
