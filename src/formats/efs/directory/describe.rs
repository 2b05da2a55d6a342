//! The layouts of a directory block and its entries.

use super::parse::{BLOCK_BYTES, FIRST_SLOT, ParsedBlock, SlotEntry};
use crate::formats::efs::ORDER;
use crate::layout::{
    Blob, Bytes, Chars, Field, FieldKind, Inode32, Link, Node, Record, layout, numbers,
};
use crate::support::escape;
use crate::support::numbers::counted;

pub const DIRECTORY_MAGIC: u16 = 0xBEEF;

numbers! {
    pub struct DirectoryMagic(u16; 2) = FieldKind::Magic(&[(DIRECTORY_MAGIC as u64, "directory block")]);
}

layout! {
    /// A block of a directory. Slots grow up from its start, and entries down from its end.
    pub struct DirectoryBlock as "dirblk" {
        /// Marks a directory block, so that one can be recognised even without its inode.
        magic: DirectoryMagic,
        /// Half the offset of the lowest entry, where the free space ends. 0 in an empty block.
        firstused: u8 => with(|node| point_within(node, node.offset - Self::firstused.offset as u64, *firstused)),
        /// How many slots follow, including empty ones. At most 72 fit.
        slots: u8,
        /// The slots, the free space and the entries.
        space: Bytes<508> => with(|node| describe_space(node, &Self { magic: *magic, firstused: *firstused, slots: *slots, space: *space })).flatten(),
    }

    /// A directory entry: a name and its inode number.
    pub struct Dent as "dent" {
        /// The file's inode number.
        d_inum: Inode32,
        /// How many bytes the name has, from 1 to 255.
        d_namelen: u8,
        /// The name, with no NUL after it. Changing its length moves the entries below.
        d_name: Chars [d_namelen],
        /// Makes the entry's size even, so that a slot can hold half its offset.
        d_pad: Blob [d_namelen.is_multiple_of(2)],
    }
}

const SLOT_HELP: &str =
    "Half the offset of an entry, so that it fits in a byte. 0 is an empty slot, and is skipped.";

/// Says where a halved offset leads, in the block that starts at `start`.
fn point_within(node: &mut Node, start: u64, half: u8) {
    let within = 2 * u64::from(half);
    if within != 0 {
        node.note = format!("byte {within} of the block");
        node.target = Some(Link::Offset(start + within));
    }
}

fn describe_space(space: &mut Node, whole: &DirectoryBlock) {
    let (start, block) =
        (space.offset - FIRST_SLOT as u64, Bytes::<BLOCK_BYTES>::padded(&whole.encode(ORDER)).0);
    let parsed = ParsedBlock::read(&block);
    let mut parts = Vec::new();
    if parsed.slots_end > FIRST_SLOT {
        parts.push(describe_slots(&block[FIRST_SLOT..parsed.slots_end], start, &parsed.names));
    }
    let entries = [parsed.names.clone(), parsed.unreferenced(&block)].concat();
    let mut spare_indexes = parsed.slots_end - FIRST_SLOT..;
    for entry in &entries {
        let index = entry.slot.or_else(|| spare_indexes.next()).unwrap_or(0);
        parts.push(describe_entry(&block[entry.bytes()], start, entry).indexed(index));
    }
    for gap in parsed.gaps(&entries) {
        let doc = "Free space. A new entry is added at its end, and a new slot at its start.";
        parts.push(Node::unused(start + gap.start as u64, block[gap].to_vec(), doc));
    }
    space.adopt(parts);
}

fn describe_slots(slots: &[u8], start: u64, names: &[SlotEntry]) -> Node {
    let mut array =
        slots.to_vec().describe(slots, start + FIRST_SLOT as u64, ORDER).named("slot", SLOT_HELP);
    for (node, half) in array.children.iter_mut().zip(slots) {
        point_within(node, start, *half);
        match names.iter().find(|entry| entry.slot == node.index) {
            Some(entry) => node.note = format!("{}: {}", node.note, escape(entry.name)),
            None if *half == 0 => "vacant".clone_into(&mut node.note),
            None => node.note.push_str(", which is not an entry"),
        }
    }
    array.note = format!("{}, {} in use", counted(slots.len(), "slot"), names.len());
    array
}

fn describe_entry(bytes: &[u8], start: u64, entry: &SlotEntry) -> Node {
    let mut node = Dent::LAYOUT
        .describe(bytes, start + entry.offset as u64, ORDER)
        .named("entry", Dent::LAYOUT.doc);
    let (name, inode) = (escape(entry.name), entry.inode);
    if entry.slot.is_some() {
        node.note = format!("{name:14}  inode {inode}");
    } else {
        node.note = format!("{name}  (inode {inode}, but no slot points here)");
        node.mark_stale();
    }
    node
}
