//! Names differing bytes by the fields and files that hold them.

use std::collections::HashMap;
use std::ops::Range;

use super::{Diff, Difference};
use crate::image::SECTOR;
use crate::layout::{FieldKind, Node, Value};
use crate::support::numbers::{counted, spaced_hex};
use crate::support::{Progress, Result};
use crate::volume::{ByteInfo, DiskState, Kind, OpenVolume, Owner, RunKind, STRUCTURAL, Structure};

const MAX_LISTED: usize = 100_000;
/// Looking into a file's map costs a walk over it, so a big file gets only so many looks.
const MAX_LOOKS_PER_FILE: usize = 64;
const MAX_BYTES_SPELLED: u64 = 8;

pub fn describe(
    old: &DiskState,
    new: &DiskState,
    changed: &[Range<u64>],
    diff: &mut Diff,
    progress: &Progress,
) -> Result<()> {
    let mut namer = Namer { old, new, differences: Vec::new(), looks: HashMap::new() };
    let mut done = 0;
    progress.begin(changed.len() as u64);
    for bytes in changed {
        done = bytes.start.max(done);
        while done < bytes.end && namer.differences.len() < MAX_LISTED {
            done = namer.name_from(done..bytes.end).max(done + 1);
            progress.advance(0)?;
        }
        diff.unlisted_bytes += bytes.end.saturating_sub(done);
        progress.advance(1)?;
    }
    diff.differences = namer.differences;
    Ok(())
}

struct Namer<'a> {
    old: &'a DiskState,
    new: &'a DiskState,
    differences: Vec<Difference>,
    looks: HashMap<u64, usize>,
}

impl<'a> Namer<'a> {
    /// Names the first of these bytes and those that belong with it. Gives where the rest start.
    fn name_from(&mut self, bytes: Range<u64>) -> u64 {
        if let Some(end) = self.name_bulk(&bytes) {
            return end;
        }
        let (volume, byte_info) = self.locate(bytes.start);
        let inode = byte_info.owner.inode();
        let name = inode.zip(volume).map(|(inode, volume)| self.name_of(volume, inode));
        if let Some(structure) =
            byte_info.structure.as_ref().filter(|found| found.root.range().contains(&bytes.start))
        {
            let subject = match name {
                Some(name) if structure.inode.is_none() => format!("{name} ({})", structure.title),
                name => name.unwrap_or_else(|| structure.title.clone()),
            };
            self.name_fields(structure, &subject, inode);
            return structure.root.end();
        }
        let block_end = match volume.map(OpenVolume::geometry) {
            Some(geometry) => geometry.offset_of(geometry.block_at(bytes.start) + 1),
            None => (bytes.start / SECTOR + 1) * SECTOR,
        };
        let bytes = bytes.start..bytes.end.min(block_end);
        let place = match byte_info.owner.file_position(bytes.start) {
            Some(position) => format!("data at byte {position}"),
            None => format!("at {:#x}", bytes.start),
        };
        let subject = name.unwrap_or_else(|| byte_info.owner.describe(bytes.start));
        self.push_bytes(subject, place, bytes.clone(), inode);
        bytes.end
    }

    /// As the new state has it, unless only the old one has a use for the byte.
    fn locate(&self, offset: u64) -> (Option<&'a OpenVolume>, ByteInfo) {
        let look = |disk_state: &'a DiskState| {
            let volume = disk_state.volume_at(offset, first_start(disk_state));
            (volume, disk_state.locate(offset, volume, None))
        };
        let is_unused = |byte_info: &ByteInfo| {
            matches!(byte_info.owner, Owner::Free | Owner::Nobody | Owner::NoFile | Owner::NoVolume)
        };
        let new = look(self.new);
        if is_unused(&new.1) {
            Some(look(self.old)).filter(|old| !is_unused(&old.1)).unwrap_or(new)
        } else {
            new
        }
    }

    fn name_of(&self, volume: &OpenVolume, inode: u64) -> String {
        let volumes = [self.new, self.old].map(|disk_state| disk_state.volume(volume.start()));
        let mut names = volumes.iter().flatten().map(|volume| volume.name_of(inode));
        names
            .clone()
            .find(|name| name.starts_with('/'))
            .or_else(|| names.next())
            .unwrap_or_default()
    }

    /// Past its share of looks, a file's blocks are named from the owner map alone.
    fn name_bulk(&mut self, bytes: &Range<u64>) -> Option<u64> {
        let volume = self.new.volume_at(bytes.start, first_start(self.new))?;
        let (geometry, owner_map) = (volume.geometry(), volume.owner_map.as_ref()?);
        let block = geometry.block_at(bytes.start);
        let claim = owner_map
            .claims_on(block..block + 1)
            .next()
            .filter(|claim| claim.file_kind == Kind::Regular)?;
        if claim.inode >= STRUCTURAL {
            return None;
        }
        let looks = self.looks.entry(claim.inode).or_default();
        *looks += 1;
        if *looks <= MAX_LOOKS_PER_FILE {
            return None;
        }
        let bytes = bytes.start..bytes.end.min(geometry.offset_of(claim.blocks.end));
        let what = if claim.run_kind == RunKind::Index { "index" } else { "data" };
        self.push_bytes(
            self.name_of(volume, claim.inode),
            format!("{what} in block {block}"),
            bytes.clone(),
            Some(claim.inode),
        );
        Some(bytes.end)
    }

    fn name_fields(&mut self, structure: &Structure, subject: &str, inode: Option<u64>) {
        let root = &structure.root;
        let [old, new] =
            [self.old, self.new].map(|disk_state| disk_state.image.bytes(root.offset, root.size));
        let length = old.len().min(new.len());
        let mut unnamed: Vec<bool> = old.iter().zip(&new).map(|(old, new)| old != new).collect();
        let first = self.differences.len();
        root.visit(&mut |field_path, field| {
            let start = field.offset.saturating_sub(root.offset) as usize;
            let span = start.min(length)..(start + field.size).min(length);
            if !field.children.is_empty() || old[span.clone()] == new[span.clone()] {
                return;
            }
            unnamed[span.clone()].fill(false);
            let (was, is) = (field.holding(&old[span.clone()]), field.holding(&new[span]));
            if was.value == is.value {
                return;
            }
            let (name, number) = (root.name_along(field_path), field.number().copied());
            // A bit of a map is known by what it stands for.
            let is_map_bit =
                field.target.is_some() && number.is_some_and(|number| number.bits.width == 1);
            let name = if is_map_bit { format!("{name} ({})", field.note) } else { name };
            let values = Some(value_texts(&was, &is));
            self.differences.push(Difference {
                subject: subject.to_owned(),
                field: name,
                values,
                bytes: field.range(),
                number,
                inode,
            });
        });
        let mut at = root.offset;
        for stretch in unnamed.chunk_by(|one, next| one == next) {
            let bytes = at..at + stretch.len() as u64;
            at = bytes.end;
            if stretch[0] {
                self.push_bytes(subject.to_owned(), format!("at {:#x}", bytes.start), bytes, inode);
            }
        }
        self.differences[first..].sort_by_key(|difference| difference.bytes.start);
    }

    /// Bytes that follow on from the last difference, and have its owner, join it.
    fn push_bytes(
        &mut self,
        subject: String,
        mut place: String,
        mut bytes: Range<u64>,
        inode: Option<u64>,
    ) {
        let follows = |last: &mut Difference| {
            last.values.is_none() && last.subject == subject && last.bytes.end == bytes.start
        };
        if let Some(last) = self.differences.pop_if(follows) {
            bytes.start = last.bytes.start;
            place = last.field.rsplit_once(", ").map_or(place, |(earlier, _)| earlier.to_owned());
        }
        let length = bytes.end - bytes.start;
        let spelled = |disk_state: &DiskState| {
            spaced_hex(&disk_state.image.bytes(bytes.start, length as usize))
        };
        let values = (length <= MAX_BYTES_SPELLED).then(|| (spelled(self.old), spelled(self.new)));
        let field =
            if values.is_some() { place } else { format!("{place}, {}", counted(length, "byte")) };
        self.differences.push(Difference { subject, field, values, bytes, number: None, inode });
    }
}

fn first_start(disk_state: &DiskState) -> u64 {
    disk_state.volumes().next().map_or(0, OpenVolume::start)
}

/// Each value in the form that says most, and in hex if that would hide the change.
fn value_texts(old: &Node, new: &Node) -> (String, String) {
    let text = |field: &Node| match field.number().map(|number| number.kind) {
        Some(FieldKind::Time | FieldKind::Flags(_)) => field.meaning_text(),
        Some(FieldKind::Mode(_) | FieldKind::Choice(_)) => field.text().replace("  ", " "),
        _ => field.brief_text(),
    };
    match (&old.value, &new.value) {
        (Value::Text(was) | Value::Bytes(was), Value::Text(is) | Value::Bytes(is))
            if text(old) == text(new) =>
        {
            let first = was.iter().zip(is).position(|(was, is)| was != is).unwrap_or(0);
            let from_there = |bytes: &[u8]| {
                let end = bytes.len().min(first + MAX_BYTES_SPELLED as usize);
                format!("+{first}: {}", spaced_hex(&bytes[first..end]))
            };
            (from_there(was), from_there(is))
        }
        _ => (text(old), text(new)),
    }
}
