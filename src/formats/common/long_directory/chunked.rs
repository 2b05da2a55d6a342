//! A whole directory in the Berkeley style: chunks of one size that hold nothing but records.

use super::{Chunk, DirRecord, EntryFormat};
use crate::formats::common::{directory_node, push_unused};
use crate::image::Image;
use crate::layout::{ByteOrder, Node};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{EntryVisitor, Flow, ImageExt, Inode, Kind, Run, Volume, contents};

/// Reads, changes and checks the directories of one such format.
#[derive(Clone, Copy)]
pub struct ChunkedDirectory {
    pub format: &'static EntryFormat,
    pub chunk_size: usize,
}

impl ChunkedDirectory {
    /// Reads a chunk's records. After a broken one, it goes on at the next that a search finds.
    pub fn parse(self, bytes: &[u8], order: ByteOrder) -> Chunk {
        let (format, mut from) = (self.format, 0);
        let mut chunk = Chunk::new(format, order, bytes.to_vec());
        while let Some(at) = chunk.walk(from) {
            if at + format.layout.size > bytes.len() {
                // No header fits here, so it is the length before that is wrong.
                chunk.broken_at.get_or_insert(chunk.records.last().map_or(0, |last| last.at));
                break;
            }
            chunk.broken_at.get_or_insert(at);
            let record = chunk.record_at(at);
            let length = format.size_for(record.name_length);
            // With one wrong field the name is kept. Two suggest that this is no record at all.
            let is_kept = (chunk.has_sound_name(&record)
                || chunk.wrong_field(&record) == Some(format.name_length))
                && (1..=format.max_name_len).contains(&record.name_length)
                && at + length <= bytes.len();
            chunk.records.extend(is_kept.then_some(DirRecord { length, ..record }));
            let rest = at + if is_kept { length } else { format.alignment }..bytes.len();
            from = chunk.search(rest).first().map_or(bytes.len(), |next| next.at);
        }
        chunk
    }

    /// The directory with its last chunk whole. In 4.2BSD its size may end with the last name,
    /// though that name's record reaches to the end of the chunk.
    pub fn whole(self, directory: &Inode) -> Inode {
        let size = directory.size.checked_next_multiple_of(self.chunk_size as u64);
        Inode { size: size.unwrap_or(directory.size), ..directory.clone() }
    }

    /// [`Volume::entries`]
    pub fn entries(
        self,
        volume: &dyn Volume,
        directory: &Inode,
        visit: &mut EntryVisitor,
    ) -> Result<()> {
        contents::for_each_block(volume, directory, self.chunk_size, |offset, bytes| {
            self.parse(bytes, volume.geometry().order).visit_entries(offset, visit)
        })
    }

    /// [`Volume::loose_entries`]
    pub fn loose_entries(
        self,
        order: ByteOrder,
        offset: u64,
        block: &[u8],
        visit: &mut EntryVisitor,
    ) {
        for (bytes, offset) in
            block.chunks(self.chunk_size).zip((offset..).step_by(self.chunk_size))
        {
            let mut chunk = Chunk::new(self.format, order, bytes.to_vec());
            if chunk.walk(0).is_some() || chunk.visit_entries(offset, visit) == Flow::Stop {
                return;
            }
        }
    }

    /// Describes a run of the directory as its records.
    pub fn describe(self, volume: &dyn Volume, directory: &Inode, run: &Run) -> Node {
        const HELP: &str = "Room for more names.";
        let block = volume.image().bytes(run.offset, run.length as usize);
        let in_use = directory.size.saturating_sub(run.position).min(block.len() as u64) as usize;
        let (mut root, mut indexes) = (directory_node(run.offset), 0..);
        for start in (0..in_use).step_by(self.chunk_size) {
            let chunk = self
                .parse(&block[start..in_use.min(start + self.chunk_size)], volume.geometry().order);
            for ((record, deleted), index) in chunk.with_deleted().zip(&mut indexes) {
                let gap = block.get(root.size..start + record.at).unwrap_or_default();
                push_unused(&mut root, gap, HELP);
                let end = record.at + self.format.size_for(record.name_length);
                root.push(chunk.describe(&record, end, root.end(), deleted).indexed(index));
            }
        }
        let rest = block.get(root.size..).unwrap_or_default();
        push_unused(&mut root, rest, HELP);
        root
    }

    /// Puts an entry in the first chunk with room from position `from` on, or in a new one.
    /// Gives that chunk's position.
    pub fn add(
        self,
        writer: &mut dyn Writer,
        directory: &Inode,
        from: u64,
        name: &[u8],
        inode: u64,
    ) -> Result<u64> {
        if inode >> (8 * self.format.inode.size) != 0 {
            return Err(fail!("a directory in this format can't refer to inode {inode}"));
        }
        let (order, mut position) = (writer.volume().geometry().order, from);
        let (mut chunk, added) = loop {
            let mut bytes;
            if position < directory.size {
                bytes = contents::read_part(writer.volume(), directory, position, self.chunk_size);
            } else {
                bytes = self.format.encode(order, 0, self.chunk_size, b"");
                bytes.resize(self.chunk_size, 0);
            }
            let mut chunk = self.parse(&bytes, order);
            if chunk.broken_at.is_some() || bytes.len() < self.chunk_size {
                return Err(fail!("the directory's records are malformed; repair it first"));
            }
            if let Some(added) = chunk.insert(name, inode) {
                break (chunk, added);
            }
            position += self.chunk_size as u64;
        };
        if let Some(field) = self.format.file_type {
            let kind = writer.volume().inode(inode).map_or(Kind::Free, |named| named.kind);
            chunk.set(added.at, field, kind.entry_type().into());
        }
        writer.write(directory.number, position, &chunk.bytes).map(|()| position)
    }

    /// [`Writer::remove_entry`]
    pub fn remove(self, writer: &mut dyn Writer, offset: u64) -> Result<()> {
        let (image, geometry) = (writer.volume().image(), writer.volume().geometry());
        let start = offset - (offset - geometry.start) % self.chunk_size as u64;
        let mut chunk = self.parse(&image.bytes(start, self.chunk_size), geometry.order);
        let index = chunk.records.iter().position(|record| start + record.at as u64 == offset);
        chunk.remove(index.ok_or_else(|| fail!("no entry starts at byte {offset}"))?);
        writer.image_mut().write(start, &chunk.bytes)
    }

    /// Stores a name and its length in the record whose name lies at `name_offset`.
    pub fn rename(
        self,
        image: &mut Image,
        order: ByteOrder,
        name_offset: u64,
        name: &[u8],
    ) -> Result<()> {
        let offset = name_offset.saturating_sub(self.format.layout.size as u64);
        let max =
            self.format.name_room(image.number(self.format.length.at(offset), order)? as usize);
        if !(1..=max).contains(&name.len()) {
            return Err(fail!(
                "d_name: this record holds a name of 1 to {max} bytes; use mv for a longer name"
            ));
        }
        self.format.store_name(image, order, offset, name)
    }
}
