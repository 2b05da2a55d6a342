//! The edits that fixes are made of. They go by field, so they work where a writer is refused.

use super::scan::Scan;
use super::wording;
use crate::image::Image;
use crate::layout::{FieldKind, FieldLocation, Node, ParsedValue};
use crate::support::{Result, escape, fail};
use crate::volume::write::{Attributes, Writer, open_writer};
use crate::volume::{
    Fix, Flow, Inode, Kind, OwnedEntry, Run, Structure, Volume, WHOLE_FILE, inode_label, store,
    walk_map,
};

/// No format has more before the name in a directory entry.
const MAX_HEAD_BYTES: usize = 10;

fn described(volume: &dyn Volume, inode: &Inode) -> Result<Structure> {
    let missing = || fail!("inode {} can't be decoded", inode_label(inode.number));
    volume.structure_at(inode.offset).ok_or_else(missing)
}

/// The mode as it is stored.
pub fn mode_text(volume: &dyn Volume, inode: &Inode) -> String {
    let text =
        |structure: Structure| structure.root.field(inode.fields.mode.name).map(Node::raw_text);
    described(volume, inode).and_then(text).unwrap_or_default()
}

/// As [`Inode::location`], but it also finds a field in an arm of a union.
pub fn location_of(volume: &dyn Volume, inode: &Inode, name: &str) -> Option<FieldLocation> {
    let structure = described(volume, inode).ok()?;
    structure
        .root
        .field(name)
        .ok()
        .map(|field| FieldLocation::new(field.name, field.offset, field.size))
}

/// Stores a number in one of an inode's fields.
pub fn set_field(volume: &dyn Volume, inode: &Inode, name: &str, value: u64) -> Result<Image> {
    let structure = described(volume, inode)?;
    let field = structure.root.field(name)?;
    store::set_field(volume.image(), None, &structure, field, &ParsedValue::Number(value))
}

pub fn set_links(volume: &dyn Volume, number: u64, links: u32) -> Result<Image> {
    let inode = volume.inode(number)?;
    set_field(volume, &inode, inode.fields.links.name, links.into())
}

pub fn set_size(volume: &dyn Volume, number: u64, size: u64) -> Result<Image> {
    let (inode, mut image) = (volume.inode(number)?, volume.image().clone());
    volume.store_size(&mut image, &inode, size)?;
    if volume.reopen(image.clone()).inode(number)?.size != size {
        return Err(fail!("{} can't hold {size}", inode.fields.size.name));
    }
    Ok(image)
}

/// Changes an inode's type. Permissions that were wiped become the usual ones.
pub fn set_kind(volume: &dyn Volume, number: u64, kind: Kind, links: Option<u32>) -> Result<Image> {
    let inode = volume.inode(number)?;
    let usual = Attributes::new(kind, 0).permissions;
    let permissions = if inode.permissions == 0 { usual } else { inode.permissions };
    let wanted = Inode { kind, permissions, links: links.unwrap_or(inode.links), ..inode };
    // V6 keeps the form of a file's map in its mode, which only the format's writer knows.
    let keeps_blocks = |edited: &dyn Volume| {
        inode.kind != Kind::Free
            || !kind.has_contents()
            || first_run(edited, number) == first_run(volume, number)
            || open_writer(volume).is_err()
    };
    let by_field = store_mode(volume, &wanted).map(|image| volume.reopen(image));
    match by_field {
        Ok(edited) if edited.inode(number)?.kind == kind && keeps_blocks(&*edited) => {
            set_links(&*edited, number, wanted.links)
        }
        // The mode alone does not say what this format's inodes are.
        _ => {
            let mut writer = open_writer(volume)?;
            writer.update_inode(&wanted)?;
            writer.finish()
        }
    }
}

pub fn store_mode(volume: &dyn Volume, wanted: &Inode) -> Result<Image> {
    let structure = described(volume, wanted)?;
    let field = structure.root.field(wanted.fields.mode.name)?;
    let is_mode = field.number().is_some_and(|number| matches!(number.kind, FieldKind::Mode(_)));
    let text = if is_mode { wanted.mode_text() } else { wanted.kind.name().to_owned() };
    store::set_field(volume.image(), None, &structure, field, &field.parse(&text)?)
}

/// Applies one edit after another.
pub fn each<T>(
    volume: &dyn Volume,
    items: impl IntoIterator<Item = T>,
    edit: impl Fn(&dyn Volume, T) -> Result<Image>,
) -> Result<Image> {
    let mut edited: Option<Image> = None;
    for item in items {
        let reopened = edited.map(|image| volume.reopen(image));
        edited = Some(edit(reopened.as_deref().unwrap_or(volume), item)?);
    }
    Ok(edited.unwrap_or_else(|| volume.image().clone()))
}

/// The last choice: wipes inodes. Their names are the next check's business.
pub fn clear(scan: &Scan, numbers: &[u64]) -> Fix {
    let title = format!("clear {}", wording::inodes(numbers));
    let (loses, numbers) = (format!("all of {}", wording::files(scan, numbers)), numbers.to_vec());
    let wipe = move |volume: &dyn Volume| {
        let mut image = volume.image().clone();
        for number in &numbers {
            let inode = volume.inode(*number)?;
            image.write(inode.offset, &vec![0; inode.fields.layout.size])?;
        }
        Ok(image)
    };
    Fix::new(title, wipe).then_rebuilding().losing(loses)
}

/// Link counts to store along with a change of names: each an inode and its count.
pub type Counts = Vec<(u64, u32)>;

pub fn store_counts(writer: &mut dyn Writer, counts: &Counts) -> Result<()> {
    let store = |&(number, links)| writer.change_inode(number, |inode| inode.links = links);
    counts.iter().try_for_each(store)
}

/// Stores inode numbers in entries or parent fields, and then link counts.
pub fn repoint(title: String, numbers: Vec<(FieldLocation, u64)>, counts: Counts) -> Fix {
    Fix::new(title, move |volume| {
        let store =
            |volume: &dyn Volume, &(location, number)| store::set_number(volume, location, number);
        let edited = volume.reopen(each(volume, &numbers, store)?);
        each(&*edited, &counts, |volume, &(number, links)| set_links(volume, number, links))
    })
}

/// Removing one entry can move its neighbours, so each is looked for again.
pub fn remove_entry(writer: &mut dyn Writer, directory: u64, wanted: &OwnedEntry) -> Result<()> {
    let volume = writer.volume();
    let mut found = None;
    let _ = volume.entries_near(&volume.inode(directory)?, wanted.offset, &mut |entry| {
        if entry.deleted || entry.inode != wanted.inode || entry.name != wanted.name {
            return Flow::Continue;
        }
        found = Some(entry.offset);
        if entry.offset == wanted.offset { Flow::Stop } else { Flow::Continue }
    });
    let offset = found.ok_or_else(|| fail!("the entry {} is gone", escape(&wanted.name)))?;
    writer.remove_entry(directory, offset)
}

/// `checked` is the image in which the entries were listed.
pub fn remove_all(
    writer: &mut dyn Writer,
    directory: u64,
    entries: &[OwnedEntry],
    checked: &Image,
) -> Result<()> {
    entries.iter().try_for_each(|entry| {
        // Searching for each of thousands would take time in proportion to their square.
        let record = |image: &Image| image.bytes(entry.offset, MAX_HEAD_BYTES + entry.name.len());
        if record(writer.volume().image()) == record(checked) {
            writer.remove_entry(directory, entry.offset)
        } else {
            remove_entry(writer, directory, entry)
        }
    })
}

pub fn remove_entries(
    scan: &Scan,
    title: String,
    directory: u64,
    entries: Vec<OwnedEntry>,
    counts: Counts,
) -> Fix {
    if !scan.can_write() {
        return repoint(title, entries.iter().map(|entry| (entry.number, 0)).collect(), counts);
    }
    let checked = scan.volume.image().clone();
    Fix::writing(title, move |writer| {
        remove_all(writer, directory, &entries, &checked)?;
        store_counts(writer, &counts)
    })
}

fn first_run(volume: &dyn Volume, number: u64) -> Option<Run> {
    let mut first = None;
    let _ = walk_map(volume, &volume.inode(number).ok()?, WHOLE_FILE, |run, _| {
        first = Some(*run);
        Flow::Stop
    });
    first
}
