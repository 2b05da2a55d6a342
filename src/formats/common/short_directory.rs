//! Directories of 16-byte entries, with names of up to 14 bytes.

use super::{annotate_entry, directory_node};
use crate::layout::{ByteOrder, Field, Inode16, Node, Record, Text, layout};
use crate::support::{Result, escape, fail};
use crate::volume::contents::{self, Location};
use crate::volume::write::Writer;
use crate::volume::{Entry, EntryVisitor, Flow, ImageExt, Inode, Run, Volume};

layout! {
    /// A directory entry.
    pub struct Direct as "direct" {
        /// The file's inode number. 0 marks an empty slot, which may still hold its old name.
        d_ino: Inode16,
        /// The name, padded with NULs. A full-length name has no NUL.
        d_name: Text<14>,
    }
}

pub const MAX_NAME_LEN: usize = Direct::d_name.size;

/// [`Volume::entries`]
pub fn entries(volume: &dyn Volume, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
    let geometry = volume.geometry();
    contents::for_each_block(volume, directory, geometry.block_size as usize, |start, block| {
        visit_block(geometry.order, start, block, visit)
    })
}

/// Visits the entries of the block at `start`.
pub fn visit_block(order: ByteOrder, start: u64, block: &[u8], visit: &mut EntryVisitor) -> Flow {
    for (index, bytes) in block.chunks_exact(Direct::SIZE).enumerate() {
        let offset = start + (index * Direct::SIZE) as u64;
        let record = Direct::decode(bytes, order);
        let (inode, name) = (record.d_ino.0.into(), record.d_name.until_nul());
        let (number, deleted) = (Direct::d_ino.at(offset), inode == 0);
        let entry = Entry { inode, name, offset, number, deleted };
        if !(deleted && name.is_empty()) && visit(&entry) == Flow::Stop {
            return Flow::Stop;
        }
    }
    Flow::Continue
}

/// Describes a run of the directory as its entries.
pub fn describe(volume: &dyn Volume, directory: &Inode, run: &Run) -> Node {
    let (layout, order) = (Direct::LAYOUT, volume.geometry().order);
    let mut root = directory_node(run.offset);
    let block = volume.image().bytes(run.offset, run.length as usize);
    for (index, bytes) in block.chunks(Direct::SIZE).enumerate() {
        let record = Direct::decode(bytes, order);
        let (inode, name) = (u64::from(record.d_ino.0), record.d_name.until_nul());
        let mut entry = layout.describe(bytes, root.end(), order).named("entry", layout.doc);
        annotate_entry(&mut entry, name, (inode != 0).then_some(inode));
        if inode != 0 && run.position + (index * Direct::SIZE) as u64 >= directory.size {
            entry.note = format!("{}  (inode {inode}, past the directory's size)", escape(name));
            entry.mark_stale();
        }
        root.push(entry.indexed(index));
    }
    root
}

/// Puts an entry in the first empty slot from position `from` on, or at the end. Gives the
/// position after it.
pub fn add(
    writer: &mut dyn Writer,
    directory: &Inode,
    from: u64,
    name: &[u8],
    inode: u64,
) -> Result<u64> {
    let number = u16::try_from(inode)
        .map_err(|_| fail!("a directory in this format can't refer to inode {inode}"))?;
    let record = Direct { d_ino: Inode16(number), d_name: Text::padded(name) };
    let position = first_empty_slot(writer.volume(), directory, from)?;
    writer.write(directory.number, position, &record.encode(writer.volume().geometry().order))?;
    Ok(position + Direct::SIZE as u64)
}

/// Clears the inode number. The name stays, as it did on the real systems.
pub fn remove(writer: &mut dyn Writer, offset: u64) -> Result<()> {
    let order = writer.volume().geometry().order;
    writer.image_mut().set_number(Direct::d_ino.at(offset), order, 0)
}

fn first_empty_slot(volume: &dyn Volume, directory: &Inode, from: u64) -> Result<u64> {
    let end = directory.size - directory.size % Direct::SIZE as u64;
    for piece in contents::pieces(volume, directory, from..end) {
        let offset = match piece.location {
            Location::Stored(offset) => offset,
            Location::Hole => return Ok(piece.position),
            Location::Lost(reason) => {
                return Err(fail!("part of the directory is {reason}; repair it first"));
            }
        };
        for within in (0..piece.length).step_by(Direct::SIZE) {
            let number = Direct::d_ino.at(offset + within);
            if volume.image().number(number, volume.geometry().order)? == 0 {
                return Ok(piece.position + within);
            }
        }
    }
    Ok(end)
}
