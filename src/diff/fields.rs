//! Names differing bytes by the fields and files that hold them.

use std::collections::HashMap;
use std::ops::Range;

use super::{Diff, Difference};
use crate::image::SECTOR;
use crate::layout::{FieldKind, Node, Value};
use crate::support::numbers::{counted, spaced_hex};
use crate::support::{Progress, Result};
use crate::volume::{ByteInfo, DiskState, ImageExt, Kind, OpenVolume, Owner, RunKind, STRUCTURAL};

const MAX_LISTED: usize = 100_000;
/// Finding a byte's place in a file means walking its map, so that is done only this many times.
const MAX_WALKS_PER_FILE: usize = 64;
const MAX_BYTES_SPELLED: u64 = 8;

pub fn describe(
    old: &DiskState,
    new: &DiskState,
    changed: &[Range<u64>],
    diff: &mut Diff,
    progress: &Progress,
) -> Result<()> {
    let mut namer = Namer { old, new, differences: Vec::new(), walks: HashMap::new() };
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
    /// By the start of the volume, and the inode.
    walks: HashMap<(u64, u64), usize>,
}

impl<'a> Namer<'a> {
    /// Names the first of these bytes and those that belong with it. Gives where the rest start.
    fn name_from(&mut self, bytes: Range<u64>) -> u64 {
        let (start, limit) = (bytes.start, self.new.next_placement(bytes.start));
        let bytes = start..bytes.end.min(limit);
        if let Some(end) = self.name_bulk(&bytes) {
            return end;
        }
        let (volume, ByteInfo { owner, structure }) = self.locate(start);
        let inode = owner.inode();
        let name = inode.zip(volume).map(|(inode, volume)| self.name_of(volume, inode));
        if let Some(structure) = structure
            && let Some(span) = structure.root.span_holding(start)
        {
            let subject = match name {
                Some(name) if structure.inode.is_none() => format!("{name} ({})", structure.title),
                name => name.unwrap_or(structure.title),
            };
            let end = span.end.min(limit);
            self.name_fields(&structure.root, start..end, &subject, inode);
            return end;
        }
        let block_end = match volume.map(OpenVolume::geometry) {
            Some(geometry) => geometry.offset_of(geometry.block_at(start) + 1),
            None => (start / SECTOR + 1) * SECTOR,
        };
        let place = match owner.file_position(start) {
            Some(position) => format!("data at byte {position}"),
            None => format!("at {start:#x}"),
        };
        let subject = name.unwrap_or_else(|| owner.describe(start));
        self.push_bytes(subject, place, start..bytes.end.min(block_end), inode)
    }

    /// As the new state has it, unless only the old one has a use for the byte.
    fn locate(&self, offset: u64) -> (Option<&'a OpenVolume>, ByteInfo) {
        let look = |state: &'a DiskState| {
            let volume = volume_at(state, offset);
            (volume, state.locate(offset, volume, None))
        };
        let is_used = |(_, found): &(_, ByteInfo)| {
            found.structure.is_some()
                || !matches!(
                    found.owner,
                    Owner::Free | Owner::Lost | Owner::Unclaimed | Owner::NoVolume
                )
        };
        let new = look(self.new);
        if is_used(&new) { new } else { Some(look(self.old)).filter(is_used).unwrap_or(new) }
    }

    /// The inode's path in the new state, or else in the old, or else its number.
    fn name_of(&self, volume: &OpenVolume, inode: u64) -> String {
        let volumes = [self.new, self.old].map(|state| state.volume(volume.start()));
        let mut names = volumes.iter().flatten().map(|volume| volume.name_of(inode));
        names.find(|name| name.starts_with('/')).unwrap_or_else(|| volume.name_of(inode))
    }

    /// Once a file's map has been walked too often, names its blocks from the owner map alone.
    fn name_bulk(&mut self, bytes: &Range<u64>) -> Option<u64> {
        let volume = volume_at(self.new, bytes.start).or(volume_at(self.old, bytes.start))?;
        let block = volume.geometry().block_at(bytes.start);
        let claim = volume.owner_map.as_ref()?.claims_on(block..block + 1).next()?;
        let is_plain_file = claim.file_kind == Kind::Regular && claim.inode < STRUCTURAL;
        let walks = self.walks.entry((volume.start(), claim.inode)).or_default();
        *walks += usize::from(is_plain_file);
        if *walks <= MAX_WALKS_PER_FILE || self.new.placement_at(bytes.start).is_some() {
            return None;
        }
        let bytes = bytes.start..bytes.end.min(volume.geometry().offset_of(claim.blocks.end));
        let what = if claim.run_kind == RunKind::Index { "index" } else { "data" };
        let name = self.name_of(volume, claim.inode);
        Some(self.push_bytes(name, format!("{what} in block {block}"), bytes, Some(claim.inode)))
    }

    /// Names the fields that differ within `window`. A placement may hide the others.
    fn name_fields(&mut self, root: &Node, window: Range<u64>, subject: &str, inode: Option<u64>) {
        let [old, new] = [self.old, self.new].map(|state| state.image.field_bytes(root));
        let (length, first_position) = (old.len().min(new.len()), root.position_of(window.start));
        let positions = first_position..first_position + (window.end - window.start);
        let differs = |at: usize| old[at] != new[at] && positions.contains(&(at as u64));
        let mut unnamed: Vec<bool> = (0..length).map(differs).collect();
        let first = self.differences.len();
        root.visit(&mut |path, field| {
            let start = root.position_of(field.offset) as usize;
            let span = start.min(length)..(start + field.size).min(length);
            if !field.children.is_empty() || !span.clone().any(differs) {
                return;
            }
            unnamed[span.clone()].fill(false);
            // A scattered field is named once, with the first of its pieces that differs.
            let earlier = span.start..(first_position as usize).max(span.start);
            let is_named = !field.scattered.is_empty() && old[earlier.clone()] != new[earlier];
            let (was, is) = (field.holding(&old[span.clone()]), field.holding(&new[span]));
            if is_named || was.value == is.value {
                return;
            }
            let (name, number) = (
                root.name_along(path),
                field.number().copied().filter(|_| field.scattered.is_empty()),
            );
            // A bit of a bitmap is named after the block or inode that it stands for.
            let is_map_bit = field.target.is_some() && number.is_some_and(|it| it.bits.width == 1);
            let (subject, bytes) =
                (subject.to_owned(), field.span_holding(window.start).unwrap_or(field.range()));
            let field = if is_map_bit { format!("{name} ({})", field.note) } else { name };
            let values = Some(value_texts(&was, &is));
            self.differences.push(Difference { subject, field, values, bytes, number, inode });
        });
        let mut at = window.start;
        for stretch in
            unnamed[length.min(first_position as usize)..].chunk_by(|one, next| one == next)
        {
            let bytes = at..at + stretch.len() as u64;
            at = bytes.end;
            if stretch[0] {
                self.push_bytes(subject.to_owned(), format!("at {:#x}", bytes.start), bytes, inode);
            }
        }
        self.differences[first..].sort_by_key(|difference| difference.bytes.start);
    }

    /// Bytes that follow on from the last difference, and have its owner, join it. Gives their end.
    fn push_bytes(
        &mut self,
        subject: String,
        mut place: String,
        mut bytes: Range<u64>,
        inode: Option<u64>,
    ) -> u64 {
        let follows = |last: &mut Difference| {
            last.values.is_none() && last.subject == subject && last.bytes.end == bytes.start
        };
        if let Some(last) = self.differences.pop_if(follows) {
            bytes.start = last.bytes.start;
            place = last.field.rsplit_once(", ").map_or(place, |(earlier, _)| earlier.to_owned());
        }
        let (length, end) = (bytes.end - bytes.start, bytes.end);
        let hex = |state: &DiskState| spaced_hex(&state.image.bytes(bytes.start, length as usize));
        let values = (length <= MAX_BYTES_SPELLED).then(|| (hex(self.old), hex(self.new)));
        let field =
            if values.is_some() { place } else { format!("{place}, {}", counted(length, "byte")) };
        self.differences.push(Difference { subject, field, values, bytes, number: None, inode });
        end
    }
}

/// Where volumes overlap, the first is preferred.
fn volume_at(state: &DiskState, offset: u64) -> Option<&OpenVolume> {
    state.volume_at(offset, state.volumes().next()?.start())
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
