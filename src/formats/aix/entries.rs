//! Shows and changes directory entries of variable length.

use std::ops::Range;

use super::directory::{HEADER, Listing, LongDirect, Slot};
use crate::image::Image;
use crate::layout::{Chars, Inode32, Node, Order, Record};
use crate::support::{Result, escape, fail};
use crate::volume::write::Writer;
use crate::volume::{Inode, Records, Structure, Volume};

/// We don't know what boundary an entry must not cross, so new ones keep within a sector.
const SECTOR: u64 = 512;

/// The entries in these bytes of the image: a block of the directory, or its small block.
pub fn describe(volume: &dyn Volume, directory: &Inode, room: Range<u64>) -> Node {
    let listing = Listing::load(volume, directory, 0);
    let mut root =
        Node::group("directory", "Names, each with the number of its inode.", room.start);
    let leftover = |root: &mut Node, end: u64, doc| {
        let bytes = volume.image().bytes(root.end(), end.saturating_sub(root.end()) as usize);
        if !bytes.is_empty() {
            root.push(Node::unused(root.end(), bytes, doc));
        }
    };
    if let Some(first) = listing.place_of(room.start) {
        let end = listing.bytes.len().min(first + (room.end - room.start) as usize);
        let slots = listing.slots();
        let here = slots.iter().filter(|slot| slot.at >= first && slot.at + HEADER <= end);
        for (index, slot) in here.enumerate() {
            let entry = describe_entry(&listing, slot, end).indexed(index);
            leftover(&mut root, entry.offset, "The end of an entry from the block before.");
            root.push(entry);
        }
    }
    leftover(&mut root, room.end, "No entry starts here. The directory may grow into these bytes.");
    root
}

fn describe_entry(listing: &Listing, slot: &Slot, end: usize) -> Node {
    let bytes = &listing.bytes[slot.at..end.min(slot.at + slot.length)];
    let layout = LongDirect::LAYOUT;
    let mut entry = layout
        .describe(bytes, listing.offset_of(slot.at), listing.order)
        .named("entry", layout.doc);
    if let Some(slack) = bytes.get(entry.size..).filter(|slack| !slack.is_empty()) {
        let doc = "The NUL after the name, and the spare room up to the next entry.";
        entry.push(Node::unused(entry.end(), slack.to_vec(), doc));
    }
    let name = escape(listing.name(slot));
    entry.note = match slot.inode {
        0 if name.is_empty() => "empty".to_owned(),
        0 => format!("{name}  (deleted)"),
        inode => format!("{name:14}  inode {inode}"),
    };
    if slot.inode == 0 {
        entry.mark_stale();
    }
    entry
}

/// The long entry whose name is this field, if it is one.
pub fn entry_named_by<'a>(structure: &'a Structure, field: &Node) -> Option<&'a Node> {
    let route = structure.root.route_to(field.offset);
    let entry = structure.root.along(route.split_last()?.1);
    let is_long = entry.children.iter().any(|child| child.name == LongDirect::d_namlen.name);
    (is_long && field.name == LongDirect::d_name.name).then_some(entry)
}

/// Stores a name and its length, if the entry has room for them.
pub fn rename(image: &mut Image, order: Order, entry: &Node, name: &[u8]) -> Result<()> {
    let room = entry.size.saturating_sub(HEADER + 1).min(u8::MAX.into());
    if name.is_empty() || name.len() > room {
        return Err(fail!(
            "d_name: this entry has room for 1 to {room} bytes; use mv for a longer name"
        ));
    }
    image.write(LongDirect::d_name.at(entry.offset).offset, &[name, &[0]].concat())?;
    image.set_number(LongDirect::d_namlen.at(entry.offset), order, name.len() as u64)
}

/// Puts an entry in the first room for it from the entry at position `from` on, or at the end.
/// Gives its position.
pub fn add(
    writer: &mut dyn Writer,
    directory: &Inode,
    from: u64,
    alignment: u64,
    (name, inode): (&[u8], u64),
) -> Result<u64> {
    let listing = Listing::load(writer.volume(), directory, from);
    let slots = listing.slots();
    let is_whole = listing.bytes.len() as u64 == directory.size.saturating_sub(from);
    if !is_whole || slots.iter().any(|slot| slot.is_broken) {
        return Err(fail!("directory inode {} is damaged; repair it first", directory.number));
    }
    let size_for =
        |name_length: usize| ((HEADER + name_length + 1) as u64).next_multiple_of(alignment);
    let needed = size_for(name.len());
    let span = |slot: &Slot| from + slot.at as u64..from + (slot.at + slot.length) as u64;
    let place_in = |slot: &Slot| {
        let after = span(slot).start + if slot.inode == 0 { 0 } else { size_for(slot.name_length) };
        if after % SECTOR + needed > SECTOR { after.next_multiple_of(SECTOR) } else { after }
    };
    let host = slots.iter().find(|slot| place_in(slot) + needed <= span(slot).end).or(slots.last());
    let (position, end) = host.map_or((from, 0), |host| (place_in(host), span(host).end));
    let record = LongDirect {
        d_ino: Inode32(inode as u32),
        d_reclen: end.saturating_sub(position).clamp(needed, u16::MAX.into()) as u16,
        d_namlen: name.len() as u16,
        d_name: Chars(name.to_vec()),
    };
    let mut bytes = record.encode(listing.order);
    bytes.resize(needed as usize, 0);
    writer.write(directory.number, position, &bytes)?;
    if let Some(start) = host.map(|host| span(host).start).filter(|start| *start < position) {
        let mut length = [0; LongDirect::d_reclen.size];
        listing.order.encode(position - start, &mut length);
        writer.write(directory.number, start + LongDirect::d_reclen.offset as u64, &length)?;
    }
    Ok(position)
}
