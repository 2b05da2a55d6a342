//! Fixes that add, remove, rename and repoint directory entries.

use super::{edit_each, inodes};
use crate::check::Facts;
use crate::image::Image;
use crate::layout::FieldLocation;
use crate::support::{Result, escape, fail};
use crate::volume::write::Writer;
use crate::volume::{Fix, Flow, OwnedEntry, Volume, store};

/// No format has more before the name in a directory entry.
const MAX_HEADER_BYTES: usize = 10;

/// Inodes, and the link counts to store in them along with a change of entries.
pub type LinkCounts = Vec<(u64, u32)>;

pub fn store_link_counts(writer: &mut dyn Writer, counts: &LinkCounts) -> Result<()> {
    let store = |&(number, links)| writer.change_inode(number, |inode| inode.links = links);
    counts.iter().try_for_each(store)
}

/// Stores an inode's number in entries or parent fields.
pub fn repoint(title: String, fields: Vec<FieldLocation>, inode: u64, counts: LinkCounts) -> Fix {
    Fix::new(title, move |volume| {
        let edited = volume.reopen(store::set_numbers(volume, &fields, inode)?);
        edit_each(&*edited, &counts, |volume, &(number, links)| {
            inodes::set_links(volume, number, links)
        })
    })
}

/// Without a writer, it only zeroes the entries' inode numbers.
pub fn remove(
    facts: &Facts,
    title: String,
    directory: u64,
    entries: Vec<OwnedEntry>,
    counts: LinkCounts,
) -> Fix {
    if !facts.can_write() {
        return repoint(title, entries.iter().map(|entry| entry.number).collect(), 0, counts);
    }
    replace(facts, title, directory, entries, Vec::new(), counts)
}

/// Removes all the `old` entries and then adds the `new` names, each with its inode. In turns it
/// would be slow, as each removal restarts the search for room.
pub fn replace(
    facts: &Facts,
    title: String,
    directory: u64,
    old: Vec<OwnedEntry>,
    new: Vec<(Vec<u8>, u64)>,
    counts: LinkCounts,
) -> Fix {
    let checked = facts.volume.image().clone();
    Fix::writing(title, move |writer| {
        for entry in &old {
            let offset = locate(writer.volume(), directory, entry, &checked)?;
            writer.remove_entry(directory, offset)?;
        }
        new.iter().try_for_each(|(name, inode)| writer.add_entry(directory, name, *inode))?;
        store_link_counts(writer, &counts)
    })
}

/// Where an entry of the `checked` image lies now. Removing its neighbours may have moved it.
fn locate(
    volume: &dyn Volume,
    directory: u64,
    wanted: &OwnedEntry,
    checked: &Image,
) -> Result<u64> {
    let mut found = None;
    // Searching for each of thousands of entries would take quadratic time.
    let record = |image: &Image| image.bytes(wanted.offset, MAX_HEADER_BYTES + wanted.name.len());
    if record(volume.image()) == record(checked) {
        return Ok(wanted.offset);
    }
    let _ = volume.entries_near(&volume.inode(directory)?, wanted.offset, &mut |entry| {
        if !entry.deleted && entry.inode == wanted.inode && entry.name == wanted.name {
            found = Some(entry.offset);
        }
        if found == Some(wanted.offset) { Flow::Stop } else { Flow::Continue }
    });
    found.ok_or_else(|| fail!("the entry {} no longer exists", escape(&wanted.name)))
}
