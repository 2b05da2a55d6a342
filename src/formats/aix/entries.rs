//! Renames and adds directory entries of variable length.

use super::directory::{HEADER, Listing, LongDirect, MAX_NAME_LEN, Slot};
use super::shape::SECTOR;
use crate::image::Image;
use crate::layout::{ByteOrder, Chars, Inode32, Node, Record};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{ImageExt, Inode, Structure};

/// The long entry whose name is this field, if it is one.
pub fn entry_named_by<'a>(structure: &'a Structure, field: &Node) -> Option<&'a Node> {
    let field_path = structure.root.field_path_to(field.offset);
    let entry = structure.root.along(field_path.split_last()?.1);
    let is_long = entry.children.iter().any(|child| child.name == LongDirect::d_namlen.name);
    (is_long && field.name == LongDirect::d_name.name).then_some(entry)
}

/// Stores a name and its length, if the entry has room for them.
pub fn rename(image: &mut Image, order: ByteOrder, entry: &Node, name: &[u8]) -> Result<()> {
    let room = entry.size.saturating_sub(HEADER + 1).min(MAX_NAME_LEN);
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
    // We don't know what boundary an entry must not cross, so new ones keep within a sector.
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
