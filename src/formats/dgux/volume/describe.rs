//! The parts of a volume, as the panes show them.

use std::ops::Range;

use super::DguxVolume;
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::{
    FileContents, FreeNode, IndexBlock, RawNode, SelfId, contents_arm,
};
use crate::formats::dgux::params::Dars;
use crate::layout::{Field, FieldKind, Layout, ModeTypes, Node, Record, Value};
use crate::support::numbers::counted;
use crate::volume::{
    ImageExt, Inode, Kind, Region, RegionKind, Run, RunKind, Section, SectionContents, Structure,
};

const BITMAP: &str = "bitmap and DAR information";
const CONTROL_POINT: &str = "control-point directory";

/// For each value that a control-point directory's four type bits might have, its name.
static CONTROL_POINT_TYPES: [ModeTypes; 16] = {
    macro_rules! named {
        ($($bits:literal)+) => { [$(ModeTypes::only(&[($bits << 12, 'd', CONTROL_POINT)])),+] };
    }
    named![0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15]
};

pub fn regions(dars: &Dars) -> Vec<Region> {
    let mut parts = vec![("FMIA", RegionKind::Header, 0..1)];
    for dar in dars.listed() {
        let table = dars.table(dar);
        parts.push((BITMAP, RegionKind::Map, dars.blocks_of(dar).start.max(1)..table.start));
        parts.push(("node table", RegionKind::Inodes, table));
    }
    if dars.nodes_per_dar > 0 {
        parts.push(("FMIA copy", RegionKind::Header, dars.last_block()..dars.blocks));
    }
    let bytes = |blocks: Range<u64>| dars.offset_of(blocks.start)..dars.offset_of(blocks.end);
    let present = parts.into_iter().filter(|(.., blocks)| !blocks.is_empty());
    present.map(|(name, kind, blocks)| Region { name, kind, bytes: bytes(blocks) }).collect()
}

pub fn sections(dars: &Dars) -> Vec<Section> {
    let mut sections = vec![Section::new("FMIA", dars.start)];
    if dars.nodes_per_dar == 0 {
        return sections;
    }
    let present = dars.nodes();
    let numbers = dars.listed().map(|dar| (dar, dars.nodes_of(dar)));
    let tables = numbers.take_while(|(_, nodes)| nodes.start < present.end).map(|(dar, nodes)| {
        Section::new(format!("DAR {dar}"), dars.node_offset(nodes.start))
            .holding(SectionContents::Inodes(nodes.start..nodes.end.min(present.end)))
    });
    let first = dars.node_offset(present.start);
    sections.push(
        Section::new("file nodes", first).holding(SectionContents::Sections(tables.collect())),
    );
    sections.push(Section::new("FMIA copy", dars.offset_of(dars.last_block())));
    sections
}

pub fn metadata(volume: &DguxVolume, offset: u64) -> Option<Structure> {
    let (dars, geometry) = (&volume.params.dars, &volume.geometry);
    let block = geometry.block_at(offset);
    let start = geometry.offset_of(block);
    let has_table = dars.nodes_per_dar > 0;
    if offset < geometry.start || block > 0 && !(has_table && block < dars.blocks) {
        return None;
    }
    if block == 0 || block == dars.last_block() {
        let root = padded(volume, volume.params.fmia.variant.layout, start, BLOCK, "pad_to_block");
        return Some(Structure::new(if block == 0 { "FMIA" } else { "FMIA copy" }, root));
    }
    if let Some(number) = dars.node_at(offset) {
        return Some(file_node(volume, number));
    }
    let (table, header) = (dars.table(block / dars.dar_size), dars.placement.packing.header);
    if block < table.start {
        let doc =
            "The DAR's bitmap is here, and perhaps the table of DARs. Their layouts are unknown.";
        return Some(unknown(volume, BITMAP, start, doc));
    }
    (block < table.end && offset - start < header && header >= SelfId::SIZE as u64).then(|| {
        let root = padded(volume, SelfId::LAYOUT, start, header, "unknown");
        Structure::new("self_id of a node block", root)
    })
}

/// Describes a layout in `room` bytes, and names the bytes left over `rest`.
fn padded(
    volume: &DguxVolume,
    layout: &Layout,
    offset: u64,
    room: u64,
    rest: &'static str,
) -> Node {
    let mut root = volume.image.describe(layout, offset, room as usize, volume.geometry.order);
    if let Some(spare) =
        root.children.last_mut().filter(|last| last.offset >= offset + layout.size as u64)
    {
        spare.name = rest;
    }
    root
}

fn unknown(volume: &DguxVolume, title: &'static str, offset: u64, doc: &'static str) -> Structure {
    let bytes = volume.image.bytes(offset, BLOCK as usize);
    let mut root = Node::group("unknown", doc, offset);
    root.push(Node::leaf(offset, bytes.len(), Value::Bytes(bytes)).named("bytes", doc));
    Structure::new(title, root)
}

fn file_node(volume: &DguxVolume, number: u64) -> Structure {
    let (dars, tail) = (&volume.params.dars, volume.params.tail);
    let (offset, room) = (dars.node_offset(number), dars.placement.packing.node_size);
    let node = volume.node(number).ok();
    if node.as_ref().is_some_and(|node| !node.head.is_allocated()) {
        let root = padded(volume, FreeNode::LAYOUT, offset, room, "pad_to_file_node_size");
        return Structure::of_inode(number, root);
    }
    let mut root = padded(volume, tail.fields.layout, offset, room, "reserved");
    if let Some(node) = node {
        explain_node(volume, number, &node, &mut root);
    }
    Structure::of_inode(number, root)
}

/// Adds what only the volume knows: which type is a control-point directory's.
fn explain_node(volume: &DguxVolume, number: u64, node: &RawNode, root: &mut Node) {
    let (tail, kind) = (volume.params.tail, volume.params.kind_of(node));
    if let Some(mode) = root.field_mut(tail.mode.name)
        && kind == Kind::Directory
        && volume.is_control_point(number, node)
    {
        let type_bits = node.get(tail.mode) as u16 >> 12;
        mode.set_kind(FieldKind::Mode(&CONTROL_POINT_TYPES[usize::from(type_bits)]));
    }
    let Some(contents) = root.field_mut(tail.contents.name) else { return };
    let arm = volume.image.describe(contents_arm(kind), contents.offset, 0, volume.geometry.order);
    contents.adopt(arm.children);
    contents.mark_inferred();
    let element = if node.head.fragment_blocks().is_some() { "fragment" } else { "data element" };
    for array in &mut contents.children {
        for (index, address) in
            array.children.iter_mut().enumerate().filter(|each| each.1.link().is_some())
        {
            address.note = if array.name == FileContents::data.name {
                element.to_owned()
            } else {
                format!("index element, {} above the data", counted(index + 1, "level"))
            };
        }
    }
}

/// The block of a file's run that holds `offset`, if it has more to show than a file's bytes.
pub fn file_block(volume: &DguxVolume, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
    let block = offset.checked_sub(run.offset)? / BLOCK;
    let start = run.offset + block * BLOCK;
    if run.kind != RunKind::Index {
        let doc =
            "Directory entries, whose layout is unknown. The names may be readable in the bytes.";
        return (inode.kind == Kind::Directory)
            .then(|| unknown(volume, "directory data", start, doc));
    }
    let (variant, order) = (volume.index_variant(), volume.geometry.order);
    let (header, mut root) = (variant.header(block), Node::group("", "", start));
    if header > 0 {
        let self_id = volume.image.describe(SelfId::LAYOUT, start, 0, order);
        root.push(self_id.named("self_id", SelfId::LAYOUT.doc));
    }
    let pointers =
        volume.image.describe(IndexBlock::LAYOUT, start + header, (BLOCK - header) as usize, order);
    let span = run.span / variant.pointers(run.length / BLOCK);
    for mut array in pointers.children {
        for (slot, pointer) in (variant.pointers(block)..)
            .zip(&mut array.children)
            .filter(|each| each.1.link().is_some())
        {
            pointer.note =
                format!("from byte {} of the file", run.position.saturating_add(slot * span));
        }
        array.mark_inferred();
        root.push(array);
    }
    let root = root.named(IndexBlock::LAYOUT.name, IndexBlock::LAYOUT.doc);
    Some(Structure::new("index element", root))
}
