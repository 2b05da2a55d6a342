//! The steps from the superblock to an inode, or to one byte of a file.
//!
//! Each step is written by the code that reads the volume, or is worked out from what that returns.

mod diagram;
mod mapping;
mod placement;

pub use diagram::diagram;
pub use mapping::ByteOutcome;

use super::Editor;
use crate::support::numbers::counted;
use crate::support::{Result, escape};
use crate::volume::{Inode, Naming, Trace, TraceStep, Volume, inode_label, resolve_path};

/// How the system gets to an inode or a byte, step by step, for `explain`.
pub struct Explanation {
    /// `byte 9000 of /usr/dict/words`
    pub subject: String,
    pub steps: Vec<TraceStep>,
    /// The file that the steps lead to, if they lead to one.
    pub inode: Option<u64>,
    /// Where the byte of the file turned out to be, if one was asked for.
    pub ending: Option<ByteOutcome>,
}

impl Editor {
    /// Explains the way to the cursor, or to another byte of the file that it is in.
    pub fn explain(&self, byte: Option<u64>) -> Result<Explanation> {
        let (volume, offset, owner) = (self.volume()?, self.cursor.offset, &self.view.owner);
        let mut trace = Trace::on();
        trace_superblock(&*volume, &mut trace);
        if owner.inode().is_none() && byte.is_none() {
            self.trace_other_byte(&*volume, &mut trace);
            self.trace_placement(&mut trace);
            let (subject, steps) = (format!("byte {offset} of the image"), trace.into_steps());
            return Ok(Explanation { subject, steps, inode: None, ending: None });
        }
        let inode = self.inode_at(&super::Place::Offset(offset))?;
        let path = self.path_leading_to(&*volume, &inode);
        if let Some(path) = &path {
            trace_path(&*volume, path, &mut trace)?;
        }
        volume.locate_inode(inode.number, &mut trace)?;
        trace_inode(&inode, &mut trace);
        let is_about_cursor = byte.is_none();
        let byte = byte.or(owner.file_position(offset));
        let ending = byte.map(|byte| mapping::trace_byte(&*volume, &inode, byte, &mut trace));
        if byte.is_none() {
            mapping::trace_index(&*volume, owner, &mut trace);
        }
        if is_about_cursor {
            self.trace_placement(&mut trace);
        }
        let file =
            path.map_or(format!("inode {}", inode_label(inode.number)), |path| escape(&path));
        let subject = byte.map_or(file.clone(), |byte| format!("byte {byte} of {file}"));
        Ok(Explanation { subject, steps: trace.into_steps(), inode: Some(inode.number), ending })
    }

    /// The cursor's path to the file, or any other. Each is tried, as an edit may have broken it.
    fn path_leading_to(&self, volume: &dyn Volume, inode: &Inode) -> Option<Vec<u8>> {
        // Where the entries' form is unknown, paths are made up, and the system took no such steps.
        if volume.geometry().naming == Naming::Unknown {
            return None;
        }
        let known = self.current_volume()?.path_of(inode.number);
        [self.cursor.path.clone(), known].into_iter().flatten().find(|path| {
            resolve_path(volume, path, &mut Trace::off())
                .is_ok_and(|found| found.number == inode.number)
        })
    }

    fn trace_other_byte(&self, volume: &dyn Volume, trace: &mut Trace) {
        let (geometry, offset) = (volume.geometry(), self.cursor.offset);
        trace.step(offset, || {
            let (owner, size) = (self.view.owner.describe(offset), geometry.block_size);
            match offset.checked_sub(geometry.start).filter(|_| self.view.volume_start.is_some()) {
                Some(within) => {
                    let (block, unit) = (within / size, geometry.unit_name());
                    let dividend = mapping::difference(offset, geometry.start);
                    format!("{dividend} / {size} = {block}, so byte {offset} is in {unit} {block}: {owner}.")
                }
                None => format!("Byte {offset} is {owner}."),
            }
        });
    }
}

fn trace_superblock(volume: &dyn Volume, trace: &mut Trace) {
    let geometry = volume.geometry();
    trace.step(geometry.superblock, || {
        let assumed = geometry.assumed.as_ref().map(|basis| {
            format!(" The superblock is damaged, so these sizes were inferred from {basis}.")
        });
        format!(
            "Start at the superblock, at byte {}. This {} volume has {} of {} bytes, counted \
             from byte {} of the image.{}",
            geometry.superblock,
            geometry.format.title,
            counted(geometry.blocks, geometry.unit_name()),
            geometry.block_size,
            geometry.start,
            assumed.unwrap_or_default()
        )
    });
}

fn trace_path(volume: &dyn Volume, path: &[u8], trace: &mut Trace) -> Result<()> {
    let root = volume.geometry().root;
    let offset = volume.inode_offset(root)?;
    trace.step(offset, || {
        format!("A path starts at the root directory: inode {root}, at byte {offset}.")
    });
    resolve_path(volume, path, trace).map(drop)
}

fn trace_inode(inode: &Inode, trace: &mut Trace) {
    let (mode, size) = (inode.location(inode.fields.mode), inode.location(inode.fields.size));
    trace.step(mode.offset, || {
        let (kind, length) = (inode.kind.name(), counted(inode.size, "byte"));
        format!("{mode} gives its type: {kind}. {size} gives its length: {length}.")
    });
}
