//! The superblock, the inodes and the directories, as the panes show them.

use std::ops::Range;

use super::directory::{HEADER, Listing, LongDirect, Slot, has_long_entries};
use super::inode::Dinode;
use super::readings::Isize;
use super::superblock::{Caches, Filsys};
use super::volume::AixVolume;
use crate::formats::common::ShortDirectories;
use crate::layout::{Field, FieldKind, Link, Node, Record};
use crate::support::escape;
use crate::volume::{ImageExt, Inode, Kind, Structure, Volume, contents};

impl AixVolume {
    pub fn describe_superblock(&self) -> Structure {
        let Self { image, frame, readings, superblock, .. } = self;
        let mut root = image.describe(Filsys::LAYOUT, frame.superblock(), 0, frame.order);
        if let Some(isize) = root.field_mut(Filsys::s_isize.name) {
            let is_length = readings.isize == Isize::Length;
            isize.note = if is_length { "blocks of inodes" } else { "first data block" }.to_owned();
            isize.target = Some(Link::Block(u64::from(superblock.s_isize) + readings.isize.bias()));
        }
        if self.why_no_free_list().is_none() {
            let offset = frame.superblock() + readings.caches_at as u64;
            self.add_unknown(&mut root, offset);
            let caches = image.describe(Caches::LAYOUT, offset, 0, frame.order).children;
            for (mut field, used) in
                caches.into_iter().zip([superblock.s_ninode, superblock.s_nfree, 0])
            {
                field.children.iter_mut().skip(used.into()).for_each(Node::mark_stale);
                root.push(field);
            }
        }
        self.add_unknown(&mut root, self.inode_table().start);
        Structure::new("superblock", root)
    }

    fn add_unknown(&self, root: &mut Node, end: u64) {
        let bytes = self.image.bytes(root.end(), (end - root.end()) as usize);
        if !bytes.is_empty() {
            let doc = "We don't know what the superblock of such a volume keeps here.";
            root.push(Node::unused(root.end(), bytes, doc).named("unknown", doc));
        }
    }

    pub fn describe_inode(&self, number: u64, offset: u64) -> Structure {
        let layout = self.frame.version.fields.layout;
        let mut root = self.image.describe(layout, offset, 0, self.frame.order);
        if let Ok(inode) = self.inode(number) {
            if let Some(device) = root.field_mut("di_addr[0]").filter(|_| inode.kind.is_device()) {
                device.set_kind(FieldKind::Device { minor_bits: self.readings.minor_bits });
            }
            let is_shown = self.is_small(offset) && self.image.holds(offset, Dinode::SIZE as u64);
            if let Some(data) = root.field_mut(Dinode::di_sbbuf.name).filter(|_| is_shown) {
                self.show_small_block(&inode, data);
            }
        }
        Structure::of_inode(number, root)
    }

    fn show_small_block(&self, inode: &Inode, data: &mut Node) {
        const SHOWN_BYTES: usize = 60;
        if inode.kind == Kind::Directory {
            data.adopt(self.describe_entries(inode, 0, data.range()).children);
            "the directory's entries".clone_into(&mut data.note);
        } else {
            data.note =
                format!("\"{}\"", escape(&contents::read_part(self, inode, 0, SHOWN_BYTES)));
        }
    }

    pub fn describe_entries(&self, directory: &Inode, position: u64, room: Range<u64>) -> Node {
        if has_long_entries(self, directory) {
            return describe_long_entries(self, directory, room);
        }
        let bytes = self.image.bytes(room.start, (room.end - room.start) as usize);
        let in_use = directory.size.saturating_sub(position);
        ShortDirectories::describe(&bytes, room.start, in_use, self.frame.order)
    }
}

/// The entries in these bytes of the image: a block of the directory, or its small block.
fn describe_long_entries(volume: &dyn Volume, directory: &Inode, room: Range<u64>) -> Node {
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
