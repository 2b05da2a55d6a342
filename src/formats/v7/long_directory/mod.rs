//! The directories of 2.11BSD, whose records vary in length.

mod chunk;

use std::collections::HashMap;

pub use chunk::{CHUNK, Chunk, LongDirect};

use crate::image::Image;
use crate::layout::{Field, FieldDef, Node, Record};
use crate::support::{Result, escape, fail};
use crate::volume::write::Writer;
use crate::volume::{
    Code, Entry, Finding, Findings, Fix, Flow, ImageExt, Inode, Run, Structure, Volume, contents,
};
use chunk::{ORDER, Slot, room_for};

#[derive(Default)]
pub struct LongDirectories {
    /// For each directory, a position before which room was sought in vain.
    full_until: HashMap<u64, u64>,
}

/// Every record of a chunk in order, each with whether it is deleted.
fn records(bytes: &[u8]) -> impl Iterator<Item = (Slot<'_>, bool)> {
    Chunk::parse(bytes).slots.into_iter().flat_map(move |slot| {
        let swallowed = slot.swallowed(bytes).map(|deleted| (deleted, true));
        std::iter::once((slot, slot.inode == 0)).chain(swallowed)
    })
}

impl LongDirectories {
    pub const MAX_NAME_LEN: usize = chunk::MAX_NAME_LEN;

    /// [`Volume::entries`]
    pub fn entries(
        volume: &dyn Volume,
        directory: &Inode,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        contents::for_each_block(volume, directory, CHUNK, |start, bytes| {
            for (Slot { at, inode, name, .. }, deleted) in records(bytes) {
                let offset = start + at as u64;
                let number = LongDirect::d_ino.at(offset);
                let entry = Entry { inode, name, offset, number, deleted };
                if !(deleted && name.is_empty()) && visit(&entry) == Flow::Stop {
                    return Flow::Stop;
                }
            }
            Flow::Continue
        })
    }

    /// Puts an entry in the first slack that is large enough, or in a new chunk.
    pub fn add(
        &mut self,
        writer: &mut dyn Writer,
        directory: u64,
        name: &[u8],
        inode: u64,
    ) -> Result<()> {
        let number =
            u16::try_from(inode).map_err(|_| fail!("a directory here can't name inode {inode}"))?;
        let holder = writer.volume().inode(directory)?;
        let position = self.full_until.entry(directory).or_default();
        while *position < holder.size {
            let bytes = contents::read_part(writer.volume(), &holder, *position, CHUNK);
            let chunk = Chunk::parse(&bytes);
            if chunk.fault.is_some() || bytes.len() < CHUNK {
                return Err(fail!("the directory's records are malformed; repair it first"));
            }
            let has_slack = |slot: &&Slot| slot.length - slot.room() >= room_for(name.len());
            if let Some(slot) = chunk.slots.iter().find(has_slack) {
                let (start, kept) = (*position + slot.at as u64, slot.room());
                let length = LongDirect::d_reclen.at(start).offset;
                writer.write(directory, length, &(kept as u16).to_le_bytes())?;
                let record = chunk::encode(number, name, slot.length - kept);
                return writer.write(directory, start + kept as u64, &record);
            }
            *position += CHUNK as u64;
        }
        let mut bytes = chunk::encode(number, name, CHUNK);
        bytes.resize(CHUNK, 0);
        writer.write(directory, *position, &bytes)
    }

    /// The record before swallows it. The first of a chunk has none, and loses its inode number.
    pub fn remove(&mut self, writer: &mut dyn Writer, directory: u64, offset: u64) -> Result<()> {
        self.forget(directory);
        let at = ((offset - writer.volume().geometry().start) % CHUNK as u64) as usize;
        let start = offset - at as u64;
        let bytes = writer.volume().image().bytes(start, CHUNK);
        let chunk = Chunk::parse(&bytes);
        let (location, value) = match chunk.slots.windows(2).find(|pair| pair[1].at == at) {
            Some([before, doomed]) if chunk.fault.is_none() => {
                (LongDirect::d_reclen.at(start + before.at as u64), before.length + doomed.length)
            }
            _ => (LongDirect::d_ino.at(offset), 0),
        };
        writer.image_mut().set_number(location, ORDER, value as u64)
    }

    /// To be called when a directory's inode is freed.
    pub fn forget(&mut self, directory: u64) {
        self.full_until.remove(&directory);
    }
}

/// Stores a name and its length in the record whose d_name lies at `name_offset`.
pub fn rename(image: &mut Image, name_offset: u64, name: &[u8]) -> Result<()> {
    let offset = name_offset.saturating_sub(LongDirect::SIZE as u64);
    let record: LongDirect = image.decode(offset, ORDER)?;
    let length = usize::from(record.d_reclen);
    let max = length.saturating_sub(LongDirect::SIZE + 1).min(chunk::MAX_NAME_LEN);
    if !(1..=max).contains(&name.len()) {
        return Err(fail!(
            "d_name: this record holds a name of 1 to {max} bytes; mv can give a longer one"
        ));
    }
    image.set_number(LongDirect::d_namlen.at(offset), ORDER, name.len() as u64)?;
    image.write(name_offset, &[name, b"\0"].concat())
}

pub fn describe_block(volume: &dyn Volume, directory: &Inode, run: &Run) -> Structure {
    let block = volume.image().bytes(run.offset, run.length as usize);
    let in_use = directory.size.saturating_sub(run.position).min(block.len() as u64) as usize;
    let mut root =
        Node::group("directory", "Names, each with the number of its inode.", run.offset);
    let fill_to = |root: &mut Node, end: usize| {
        if let Some(slack) = block.get(root.size..end).filter(|slack| !slack.is_empty()) {
            root.push(Node::unused(root.end(), slack.to_vec(), "Room for further names."));
        }
    };
    let chunks = block[..in_use].chunks(CHUNK).zip((0..).step_by(CHUNK));
    let all = chunks.flat_map(|(bytes, start)| records(bytes).map(move |record| (start, record)));
    for (index, (start, (slot, deleted))) in all.enumerate() {
        let at = start + slot.at;
        fill_to(&mut root, at);
        let bytes = &block[at..block.len().min(at + room_for(slot.name.len()))];
        root.push(describe_record(bytes, root.end(), &slot, deleted).indexed(index));
    }
    fill_to(&mut root, block.len());
    Structure::new("directory block", root)
}

fn describe_record(bytes: &[u8], offset: u64, slot: &Slot, deleted: bool) -> Node {
    let layout = LongDirect::LAYOUT;
    let mut entry = layout.describe(bytes, offset, ORDER).named("entry", layout.doc);
    if let Some(padding) = bytes.get(entry.size..).filter(|padding| !padding.is_empty()) {
        let doc = "The NUL that ends the name, and padding up to a multiple of 4.";
        entry.push(Node::unused(entry.end(), padding.to_vec(), doc));
    }
    let name = escape(slot.name);
    entry.note = match deleted {
        true if name.is_empty() => "empty".to_owned(),
        true => format!("{name}  (deleted)"),
        false => format!("{name:14}  inode {}", slot.inode),
    };
    if deleted {
        entry.mark_stale();
    }
    entry
}

/// Reports the first chunk whose records don't lead from its start to its end. The fix fixes all.
pub fn check(volume: &dyn Volume, directory: &Inode, findings: &mut Findings) {
    let broken = broken_chunks(volume, directory);
    let Some(&(start, (at, field))) = broken.first() else { return };
    let location = field.at(start + at as u64);
    let value = volume.image().number(location, ORDER).unwrap_or(0);
    let message = format!("{location} is {value}, which does not fit its directory record.");
    let number = directory.number;
    let fix = Fix::new("link up the records that can be read", move |volume| {
        let mut image = volume.image().clone();
        for (start, _) in broken_chunks(volume, &volume.inode(number)?) {
            let bytes = image.bytes(start, CHUNK);
            image.write(start, &Chunk::parse(&bytes).relinked(&bytes))?;
        }
        Ok(image)
    });
    findings
        .add(Finding::new(Code::DirectoryBroken, location, message).of_inode(number).fixed_by(fix));
}

fn broken_chunks(volume: &dyn Volume, directory: &Inode) -> Vec<(u64, (usize, FieldDef))> {
    let mut broken = Vec::new();
    // What can't be read at all is for the generic passes to report.
    let _ = contents::for_each_block(volume, directory, CHUNK, |start, bytes| {
        let fault = Chunk::parse(bytes).fault.filter(|_| bytes.len() == CHUNK);
        broken.extend(fault.map(|fault| (start, fault)));
        Flow::Continue
    });
    broken
}
