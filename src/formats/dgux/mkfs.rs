//! Makes a teaching image from what is known of the format.

use super::layouts::{
    FMIA_VARIANTS, FmiaVariant, MAGIC, MAX_IES, MIN_DAR_SIZE, NO_LIMIT, PERMISSIONS, Policy, Sizes,
    TAILS, Tail,
};
use super::params::{
    Dars, Fmia, IndexVariant, PACKINGS, Params, TableOptions, TablePlacement, number_within,
};
use super::volume::DguxVolume;
use super::writer::{DguxWriter, FileDefaults};
use super::{BLOCK, ROOT_NODE};
use crate::formats::{MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Field};
use crate::support::numbers::human_size;
use crate::support::{Result, usage};
use crate::volume::write::{Attributes, Writer};
use crate::volume::{ImageExt, Kind};

const NOTICE: &str = "this is a teaching image: its bitmaps and directories are empty, because their layouts are \
     unknown, and DG/UX itself would not mount it";

const BYTES_PER_NODE: u64 = 8192;
const MAX_NODES: u64 = 1 << 20;
/// A `self_id` is believed to have three bytes for a block's number.
const MAX_BLOCKS: u64 = 1 << 24;
const MIN_BLOCKS: u64 = 64;
const USUAL_DARS: u64 = 16;
/// The real DG_IFCPD is unknown. This value is one that no other type has.
const TEACHING_CPD_TYPE: u64 = 0o110000;

pub fn make(mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let mut options = mkfs.options.clone();
    if options.get("index").is_none() {
        options.set("index=bare")?;
    }
    IndexVariant::from_options(&options)?;
    let dars = divide(mkfs)?;
    let defaults = defaults(&options, &dars)?;
    let cpd_type =
        number_within(&options, "cpd-type", 0o10000..0o200000)?.unwrap_or(TEACHING_CPD_TYPE);
    let tail = options.one_of("tail", &Tail::named())?.unwrap_or(&TAILS[0]);
    let node_size = tail.fields.layout.size as u64;
    if node_size > dars.placement.packing.node_size {
        return Err(usage!("tail {} needs a node-size of {node_size} or more", tail.name));
    }
    let mut image = Image::blank(mkfs.size);
    let fmia = write_fmia(&mut image, &options, &dars, &defaults)?;
    let cpd_type = cpd_type as u32 & !PERMISSIONS;
    let params = Params { fmia, dars, tail, cpd_type, choices: Vec::new(), options };
    let mut volume = DguxVolume::new(image, params);
    volume.geometry.notices.push(NOTICE.to_owned());
    let mut writer: Box<dyn Writer> = Box::new(DguxWriter::new(volume, defaults, mkfs.now)?);
    writer.allocate_inode(&Attributes::new(Kind::Directory, mkfs.now), ROOT_NODE)?;
    writer.change_inode(ROOT_NODE, |root| root.links = 2)?;
    Ok(writer)
}

fn divide(mkfs: &MkfsOptions) -> Result<Dars> {
    let (options, blocks) = (&mkfs.options, mkfs.size / BLOCK);
    if !(MIN_BLOCKS..=MAX_BLOCKS).contains(&blocks) {
        let [min, max] = [MIN_BLOCKS, MAX_BLOCKS].map(|blocks| human_size(blocks * BLOCK));
        return Err(usage!("a DG/UX teaching image must be from {min} to {max}"));
    }
    let usual = (blocks / USUAL_DARS).next_power_of_two().max(2048);
    let dar_size =
        number_within(options, "dar-size", MIN_DAR_SIZE.into()..MAX_BLOCKS)?.unwrap_or(usual);
    let forced = TableOptions::from_options(options)?;
    let table = forced.table.unwrap_or(1 + dar_size.div_ceil(8 * BLOCK));
    let placement = TablePlacement {
        packing: forced.packing.unwrap_or(PACKINGS[0]),
        table,
        later_tables: forced.later_tables.unwrap_or(table),
        first_node: forced.first_node.unwrap_or(0),
    };
    // A short last DAR may have no room for its table, so it is not counted on.
    let nodes = mkfs.inode_count(BYTES_PER_NODE, MAX_NODES)?.div_ceil((blocks / dar_size).max(1));
    let nodes_per_dar =
        number_within(options, "nodes-per-dar", 4..MAX_NODES)?.unwrap_or(nodes.next_multiple_of(4));
    let dars = Dars { start: 0, blocks, image_blocks: blocks, dar_size, nodes_per_dar, placement };
    if table.max(placement.later_tables) + dars.table_blocks() >= dars.blocks_of(0).end {
        return Err(usage!(
            "{nodes_per_dar} nodes leave no room for data in a DAR; use fewer nodes, or a larger \
             size"
        ));
    }
    Ok(dars)
}

fn defaults(options: &Options, dars: &Dars) -> Result<FileDefaults> {
    let exponents = 0..u64::from(dars.file_space(0).count().ilog2()).min(MAX_IES.into()) + 1;
    let limit = |name| {
        let forced = number_within(options, name, 1..NO_LIMIT.into());
        forced.map(|forced| forced.map_or(NO_LIMIT, |limit| limit as u32))
    };
    Ok(FileDefaults {
        des: number_within(options, "des", exponents.clone())?.unwrap_or(4.min(exponents.end - 1)),
        ies: number_within(options, "ies", exponents)?.unwrap_or(0),
        makes_control_points: options
            .one_of("folders", &[("cpd", true), ("plain", false)])?
            .unwrap_or(true),
        limits: [limit("space-limit")?, limit("node-limit")?],
    })
}

fn write_fmia(
    image: &mut Image,
    options: &Options,
    dars: &Dars,
    defaults: &FileDefaults,
) -> Result<Fmia> {
    let variant = options.one_of("fmia", &FmiaVariant::named())?.unwrap_or(&FMIA_VARIANTS[0]);
    let order = options.order()?.unwrap_or(ByteOrder::Big);
    let (des, ies, usable) =
        (defaults.des as u8, defaults.ies as u8, dars.file_space(0).count() as u32);
    let sizes = Sizes {
        dar_size: dars.dar_size as u32,
        file_nodes_per_dar: dars.nodes_per_dar as u32,
        ..Sizes::blank()
    };
    let policy = Policy {
        default_des_exponent: des,
        default_ies_exponent: ies,
        default_dir_des_exponent: des,
        default_dir_ies_exponent: ies,
        first_anniversary: usable,
        second_anniversary: usable,
        fs_size: dars.blocks as u32,
        ..Policy::blank()
    };
    image.set_number(
        variant.self_id.element(0, variant.self_id.size / 4 - 1),
        order,
        MAGIC.into(),
    )?;
    image.encode(variant.sizes.at(0).offset, order, &sizes)?;
    image.write(variant.fname.at(0).offset, b"teach")?;
    image.encode(variant.policy.at(0).offset, order, &policy)?;
    Ok(Fmia::read(&image.bytes(0, BLOCK as usize), 0, order, variant))
}
