//! Directories. Their records vary in length and may run on into the next block, but a directory
//! without DILONGDIR has V7's entries.

mod insert;
mod listing;

pub use insert::add;
pub use listing::Listing;

use super::layouts::{DILONGDIR, Head, LongDirect};
use crate::formats::common::{
    Chunk, DirRecord, EntryFormat, directory_node, push_unused, short_directory,
};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, Node, Record, until_nul};
use crate::support::{Result, fail};
use crate::volume::{EntryVisitor, Flow, ImageExt, Inode, Run, Structure, Volume, contents};

/// Any alignment is read. New records get the one that `add` is given.
pub const ENTRY: EntryFormat = EntryFormat {
    layout: LongDirect::LAYOUT,
    inode: LongDirect::d_ino,
    length: LongDirect::d_reclen,
    name_length: LongDirect::d_namlen,
    file_type: None,
    max_name_len: 255,
    has_nul: true,
    alignment: 1,
    padding_help: "The NUL after the name, and the spare room up to the next entry.",
};

pub fn starts_with_dot(bytes: &[u8], order: ByteOrder) -> bool {
    let first = LongDirect::decode(bytes, order);
    first.d_name.0 == b"." && usize::from(first.d_reclen) > LongDirect::SIZE
}

/// True if DILONGDIR is set, or if it was lost but the directory starts with a long `.` entry.
pub fn has_long_entries(volume: &dyn Volume, directory: &Inode) -> bool {
    let order = volume.geometry().order;
    volume.image().decode::<Head>(directory.offset, order).is_ok_and(|head| head.has(DILONGDIR))
        || starts_with_dot(&contents::read_part(volume, directory, 0, LongDirect::SIZE + 1), order)
}

/// [`Volume::entries`]
pub fn entries(volume: &dyn Volume, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
    if !has_long_entries(volume, directory) {
        return short_directory::entries(volume, directory, visit);
    }
    let listing = Listing::load(volume, directory, 0);
    for record in &listing.chunk.records {
        let entry = listing.chunk.entry(record, listing.offset_of(record.at), !record.is_live());
        if !(entry.deleted && until_nul(entry.name).is_empty()) && visit(&entry) == Flow::Stop {
            return Ok(());
        }
    }
    let gap = contents::describe_gaps(listing.gap.as_slice());
    gap.map_or(Ok(()), |gap| Err(fail!("in directory inode {}, {gap}", directory.number)))
}

/// [`Volume::loose_entries`]. A block whose first entry is not a long one is tried as V7's.
pub fn loose_entries(order: ByteOrder, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
    let mut chunk = Chunk::new(&ENTRY, order, block.to_vec());
    // The records break off where the directory ends, or where one runs on into the next block.
    chunk.walk(0);
    if !chunk.records.first().is_some_and(DirRecord::is_live) {
        short_directory::visit_block(order, offset, block, visit);
    } else {
        chunk.visit_entries(offset, visit);
    }
}

/// Describes the entries that start in this run: a block of the directory, or its small block.
pub fn describe(volume: &dyn Volume, directory: &Inode, run: &Run) -> Node {
    if !has_long_entries(volume, directory) {
        return short_directory::describe(volume, directory, run);
    }
    let (listing, mut root) = (Listing::load(volume, directory, 0), directory_node(run.offset));
    let fill_to = |root: &mut Node, end: u64, help| {
        let bytes = volume.image().bytes(root.end(), end.saturating_sub(root.end()) as usize);
        push_unused(root, &bytes, help);
    };
    if let Some(first) = listing.index_of(run.offset) {
        let (chunk, end) = (&listing.chunk, first + run.length as usize);
        let is_here =
            |record: &&DirRecord| record.at >= first && record.at + LongDirect::SIZE <= end;
        for (index, record) in chunk.records.iter().filter(is_here).enumerate() {
            let offset = listing.offset_of(record.at);
            fill_to(&mut root, offset, "The end of an entry from the previous block.");
            root.push(
                chunk
                    .describe(record, end.min(record.end()), offset, !record.is_live())
                    .indexed(index),
            );
        }
    }
    let help = "No entry starts here. The directory may grow into these bytes.";
    fill_to(&mut root, run.bytes().end, help);
    root
}

/// The long entry whose name is this field, if there is one.
pub fn entry_named_by<'a>(structure: &'a Structure, field: &Node) -> Option<&'a Node> {
    let field_path = structure.root.field_path_to(field.offset);
    let entry = structure.root.along(field_path.split_last()?.1);
    let is_long = entry.children.iter().any(|child| child.name == LongDirect::d_namlen.name);
    (is_long && field.name == LongDirect::d_name.name).then_some(entry)
}

/// Stores a name and its length, if the entry has room for them.
pub fn rename(image: &mut Image, order: ByteOrder, entry: &Node, name: &[u8]) -> Result<()> {
    let room = ENTRY.name_room(entry.size);
    if !(1..=room).contains(&name.len()) {
        return Err(fail!(
            "d_name: this entry has room for 1 to {room} bytes; use mv for a longer name"
        ));
    }
    ENTRY.store_name(image, order, entry.offset, name)
}
