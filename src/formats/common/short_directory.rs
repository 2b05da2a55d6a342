//! Directories of 16-byte entries, with names of up to 14 bytes.

use std::collections::HashMap;

use crate::layout::{ByteOrder, Field, Inode16, Node, Record, Text, layout, until_nul};
use crate::support::{Result, escape, fail};
use crate::volume::contents::{self, Location};
use crate::volume::write::Writer;
use crate::volume::{Entry, Flow, ImageExt, Inode, Run, Structure, Volume};

layout! {
    /// A directory entry.
    pub struct Direct as "direct" {
        /// The inode that this name stands for. 0 marks an empty slot, whose old name may linger.
        d_ino: Inode16,
        /// The name, padded with NULs. One of full length has no NUL.
        d_name: Text<14>,
    }
}

/// Reads and changes such directories.
#[derive(Default)]
pub struct ShortDirectories {
    /// For each directory, a position before which it has no empty slot.
    full_until: HashMap<u64, u64>,
}

impl ShortDirectories {
    pub const MAX_NAME_LEN: usize = Direct::d_name.size;

    /// [`Volume::entries`]
    pub fn entries(
        volume: &dyn Volume,
        directory: &Inode,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        let geometry = volume.geometry();
        contents::for_each_block(volume, directory, geometry.block_size as usize, |start, block| {
            for (index, bytes) in block.chunks_exact(Direct::SIZE).enumerate() {
                let offset = start + (index * Direct::SIZE) as u64;
                let record = Direct::decode(bytes, geometry.order);
                let (inode, name) = (record.d_ino.0.into(), record.d_name.until_nul());
                let entry = Entry {
                    inode,
                    name,
                    offset,
                    number: Direct::d_ino.at(offset),
                    deleted: inode == 0,
                };
                if !(entry.deleted && name.is_empty()) && visit(&entry) == Flow::Stop {
                    return Flow::Stop;
                }
            }
            Flow::Continue
        })
    }

    /// The block of this run that holds `offset`, as entries.
    pub fn describe_block(
        volume: &dyn Volume,
        directory: &Inode,
        run: &Run,
        offset: u64,
    ) -> Structure {
        let geometry = volume.geometry();
        let within = (offset - run.offset) / geometry.block_size * geometry.block_size;
        let bytes = volume
            .image()
            .bytes(run.offset + within, geometry.block_size.min(run.length - within) as usize);
        let in_use = directory.size.saturating_sub(run.position + within);
        Structure::new(
            "directory block",
            Self::describe(&bytes, run.offset + within, in_use, geometry.order),
        )
    }

    /// Entries from byte `in_use` on are past the directory's size.
    pub fn describe(bytes: &[u8], offset: u64, in_use: u64, order: ByteOrder) -> Node {
        let mut root =
            Node::group("directory", "Names, each with the number of its inode.", offset);
        for (index, bytes) in bytes.chunks(Direct::SIZE).enumerate() {
            let record = Direct::decode(bytes, order);
            let mut entry = Direct::LAYOUT
                .describe(bytes, root.end(), order)
                .named("entry", Direct::LAYOUT.doc);
            let name = escape(until_nul(&record.d_name.0));
            let is_past_size = (index * Direct::SIZE) as u64 >= in_use;
            entry.note = match record.d_ino.0 {
                0 if name.is_empty() => "empty".to_owned(),
                0 => format!("{name}  (deleted)"),
                inode if is_past_size => {
                    format!("{name}  (inode {inode}, past the directory's size)")
                }
                inode => format!("{name:14}  inode {inode}"),
            };
            if record.d_ino.0 == 0 || is_past_size {
                entry.mark_stale();
            }
            root.push(entry.indexed(index));
        }
        root
    }

    /// Puts an entry in the first empty slot, or at the end.
    pub fn add(
        &mut self,
        writer: &mut dyn Writer,
        directory: u64,
        name: &[u8],
        inode: u64,
    ) -> Result<()> {
        let volume = writer.volume();
        let number =
            u16::try_from(inode).map_err(|_| fail!("a directory here can't name inode {inode}"))?;
        let record = Direct { d_ino: Inode16(number), d_name: Text::padded(name) }
            .encode(volume.geometry().order);
        let full_until = self.full_until.entry(directory).or_default();
        let position = first_empty_slot(volume, &volume.inode(directory)?, *full_until)?;
        *full_until = position + Direct::SIZE as u64;
        writer.write(directory, position, &record)
    }

    /// Clears the inode number. The name lingers, as it did on the real systems.
    pub fn remove(&mut self, writer: &mut dyn Writer, directory: u64, offset: u64) -> Result<()> {
        self.forget(directory);
        let order = writer.volume().geometry().order;
        writer.image_mut().set_number(Direct::d_ino.at(offset), order, 0)
    }

    /// To be called when a directory's inode is freed.
    pub fn forget(&mut self, directory: u64) {
        self.full_until.remove(&directory);
    }
}

fn first_empty_slot(volume: &dyn Volume, directory: &Inode, from: u64) -> Result<u64> {
    let end = directory.size - directory.size % Direct::SIZE as u64;
    for piece in contents::pieces(volume, directory, from..end) {
        let offset = match piece.location {
            Location::Stored(offset) => offset,
            Location::Hole => return Ok(piece.position),
            Location::Lost(loss) => {
                return Err(fail!("part of the directory is {loss}; repair it first"));
            }
        };
        for within in (0..piece.length).step_by(Direct::SIZE) {
            if volume.image().number(Direct::d_ino.at(offset + within), volume.geometry().order)?
                == 0
            {
                return Ok(piece.position + within);
            }
        }
    }
    Ok(end)
}
