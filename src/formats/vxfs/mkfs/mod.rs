//! Makes an empty volume, after the pattern of UnixWare's mkfs.

mod plan;
mod structural;
mod tables;

use super::ROOT_INODE;
use super::detect::{Detected, Source};
use super::layouts::{Magic, SUPERBLOCK_MAGIC};
use super::params::{BLOCK_SIZES, CHUNK_BYTES, INODE_SIZES, Params, usual_superblock};
use super::volume::VxVolume;
use super::volume::extent_map::{PIECE_BLOCKS, PIECE_BYTES};
use super::writer::VxWriter;
use crate::formats::{MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{Block32, ByteOrder, Hex32, Size32, Time};
use crate::support::numbers::human_size;
use crate::support::{Error, Progress, Result, usage};
use crate::volume::write::{Attributes, BlockOwnership, Writer, create};
use crate::volume::{ImageExt, Kind};
use plan::Plan;

pub const OPTIONS: &[(&str, &str)] = &[
    ("order", "mkfs: little (UnixWare, the default) or big (HP-UX)"),
    ("layout", "mkfs: 2 (the default), 1, 3 or 4"),
    ("block-size", "mkfs: 1K (the default), 2K, 4K or 8K"),
    ("inode-size", "mkfs: 256 (the default) or 512, from layout 2 on"),
    ("holes", "mkfs: fill (the default, as Linux can't read holes) or keep"),
    ("large-files", "mkfs: no (the default) or yes, for files of 2 GiB or more in layouts 3 and 4"),
];

const MAX_BLOCKS: u64 = i32::MAX as u64;
/// An inode list is a file, and so ends at 2 GiB.
const MAX_INODES: u64 = 4_000_000;
const BYTES_PER_INODE: u64 = 8192;

/// Units get this many blocks, until there would be too many for ten extents to span the volume.
const USUAL_UNIT: u64 = 32768;
const MAX_UNITS: u64 = 8;
/// A volume this large gets a second unit, and so a second copy of its superblock.
const SECOND_UNIT_FROM: u64 = 1024;

const DEFAULT_INDIRECT_EXTENT: u32 = 64;
const INODE_IO_BYTES: u32 = 2048;
const INODE_MAP_BYTES: u32 = 2048;
const INDIRECT_LEVELS: u32 = 2;

pub fn make(mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let fills_holes = match mkfs.options.get("holes") {
        None | Some("fill") => true,
        Some("keep") => false,
        Some(_) => return Err(usage!("holes must be fill or keep")),
    };
    let (mut params, inodes) = choose_params(mkfs)?;
    let has_large_files = match mkfs.options.get("large-files") {
        None | Some("no") => false,
        Some("yes") if params.has_map_files() => true,
        Some(_) => {
            return Err(usage!("large-files must be no or yes, and yes needs layout 3 or 4"));
        }
    };
    let (superblock, mut image) = (usual_superblock(params.order), Image::blank(mkfs.size));
    if params.has_filesets() {
        let plan = Plan::new(&mut params, inodes).ok_or_else(|| too_small(mkfs, inodes))?;
        structural::write(&mut image, &params, &plan, has_large_files)?;
    }
    image.encode(superblock, params.order, &params.new_superblock())?;
    for unit in 0..params.fixed.nau.into() {
        image.encode(params.unit_offset(unit, 0), params.order, &params.unit_header(unit))?;
    }

    let volume = VxVolume::new(image, Detected { params, superblock, source: Source::Superblock });
    let ownership = BlockOwnership::collect(&volume, mkfs.now, &Progress::default())?;
    let mut writer = VxWriter::new(volume, ownership)?;
    writer.fills_holes = fills_holes;
    writer.rebuild_free_space()?;
    let directory = Attributes::new(Kind::Directory, mkfs.now);
    writer.start_inode(ROOT_INODE, &directory, ROOT_INODE)?;
    let mut writer: Box<dyn Writer> = Box::new(writer);
    writer.change_inode(ROOT_INODE, |root| root.links = 2)?;
    create(&mut *writer, ROOT_INODE, b"lost+found", &directory)?;
    Ok(writer)
}

fn too_small(mkfs: &MkfsOptions, inodes: u64) -> Error {
    let size = human_size(mkfs.size);
    usage!("{size} is too small for a VxFS volume with {inodes} inodes; ask for a larger size")
}

/// The first of `allowed` is the default.
fn one_of(options: &Options, name: &str, allowed: &[u32]) -> Result<u32> {
    let Some(asked) = options.number(name)? else { return Ok(allowed[0]) };
    allowed.iter().copied().find(|value| asked == u64::from(*value)).ok_or_else(|| {
        let allowed: Vec<_> = allowed.iter().map(u32::to_string).collect();
        usage!("{name} must be one of {}", allowed.join(", "))
    })
}

/// The superblock, and how many inodes to start with.
fn choose_params(mkfs: &MkfsOptions) -> Result<(Params, u64)> {
    let options = &mkfs.options;
    let mut params = Params::blank(options.order()?.unwrap_or(ByteOrder::Little), 0);
    let (fixed, layout) = (&mut params.fixed, one_of(options, "layout", &[2, 1, 3, 4])?);
    let block_size = one_of(options, "block-size", &BLOCK_SIZES)?;
    let inode_size = one_of(options, "inode-size", &INODE_SIZES[..layout.min(2) as usize])?;
    let blocks = mkfs.size / u64::from(block_size);
    if blocks > MAX_BLOCKS {
        let max = human_size(MAX_BLOCKS * u64::from(block_size));
        return Err(usage!("a VxFS volume with this block size holds at most {max}"));
    }
    (fixed.magic, fixed.version) = (Magic(SUPERBLOCK_MAGIC), layout);
    (fixed.bsize, fixed.size) = (Size32(block_size), blocks as u32);
    fixed.ctime = Time(mkfs.now as u32);
    // An inode list grows on demand, so it starts with just what is needed.
    let inodes =
        mkfs.inode_count(if layout == 1 { BYTES_PER_INODE } else { u64::MAX }, MAX_INODES)?;
    if layout > 1 {
        let tail = &mut params.tail;
        // The vendor's table has 8 KiB in layout 2, but Linux refuses one of more than a block.
        (tail.oltsize, tail.dinosize) = (1, Size32(inode_size));
        tail.iauimlen = if layout == 2 { INODE_MAP_BYTES.div_ceil(block_size) } else { 1 };
        tail.iausize = 2 + 2 * tail.iauimlen;
    }
    if params.has_units() {
        place_log_and_tables(&mut params);
        divide_into_units(&mut params, inodes).ok_or_else(|| too_small(mkfs, inodes))?;
    } else {
        (params.fixed.dsize, params.tail.dniaddr) = (params.fixed.size, INDIRECT_LEVELS);
    }
    Ok((params.derived().summed(), inodes))
}

/// In layouts 1 and 2 they lie before the first allocation unit.
fn place_log_and_tables(params: &mut Params) {
    let (first, block_size) = (params.blocks_through_superblock() as u32, params.fixed.bsize.0);
    let (fixed, table_blocks) = (&mut params.fixed, params.tail.oltsize);
    let log_blocks = (fixed.size / 64).clamp(32, 256) * BLOCK_SIZES[0] / block_size;
    fixed.logstart = Block32(first + table_blocks);
    fixed.logend = Block32(fixed.logstart.0 + log_blocks - 1);
    fixed.aufirst = Block32(fixed.logend.0 + 1 + table_blocks);
    fixed.defiextsize = DEFAULT_INDIRECT_EXTENT;
    if table_blocks > 0 {
        params.tail.oltext = [Block32(first), Block32(fixed.logend.0 + 1)];
    }
}

fn divide_into_units(params: &mut Params, inodes: u64) -> Option<()> {
    let (block_size, inode_size, fixed) =
        (params.block_size(), params.inode_size(), &mut params.fixed);
    let room = u64::from(fixed.size.checked_sub(fixed.aufirst.0)?);
    let units = room.div_ceil(USUAL_UNIT).clamp(1 + u64::from(room >= SECOND_UNIT_FROM), MAX_UNITS);
    let length = room.div_ceil(units);
    (fixed.nau, fixed.aulen, fixed.emap) = (units as u32, length as u32, 2);
    fixed.auemlen = (length.div_ceil(PIECE_BLOCKS) * PIECE_BYTES).div_ceil(block_size) as u32;
    fixed.bstart = fixed.emap + fixed.auemlen;
    if fixed.version == 1 {
        let per_unit = inodes.div_ceil(units).next_multiple_of(CHUNK_BYTES / inode_size);
        fixed.ilbsize = INODE_IO_BYTES.max(fixed.bsize.0);
        fixed.inopilb = fixed.ilbsize / inode_size as u32;
        (fixed.inopau, fixed.inomask) = (per_unit as u32, Hex32(fixed.inopilb - 1));
        fixed.ndiripau = (fixed.inopau / 10 / fixed.inopilb).max(1) * fixed.inopilb;
        fixed.auimlen = per_unit.div_ceil(8 * block_size) as u32;
        fixed.auilen = (per_unit * inode_size / block_size) as u32;
        (fixed.imap, fixed.iextop, fixed.emap) = (2, 2 + fixed.auimlen, 2 + 2 * fixed.auimlen);
        fixed.istart = fixed.emap + fixed.auemlen;
        fixed.bstart = fixed.istart + fixed.auilen;
    }
    fixed.aublocks = fixed.aulen.checked_sub(fixed.bstart)?;
    (params.is_usable() && !params.data_area(units - 1).is_empty()).then_some(())
}
