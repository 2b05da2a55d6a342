//! Edits at the cursor. Each is one undo step.

use std::ops::Range;

use super::{Document, Editor, Place, View};
use crate::image::{Image, SECTOR};
use crate::layout::{FieldKind, ModeTypes, Node, Number, ParsedValue};
use crate::support::numbers::counted;
use crate::support::{Result, fail, unescape};
use crate::volume::{
    Flow, ImageExt, OpenVolume, RunError, RunKind, Structure, WHOLE_FILE, store, walk_map,
};

pub(super) const NO_CHANGE: &str = "no byte changed";

impl Editor {
    /// Sets fields of the structure under the cursor, each seeing those before it. Says what it did.
    pub fn set_fields(&mut self, assignments: &[(String, String)]) -> Result<String> {
        self.resolve_owner()?;
        let cursor = &self.cursor;
        let (mut disk_state, mut view) = (self.disk_state.clone(), self.view.clone());
        let (mut done, mut warnings) = (Vec::new(), Vec::new());
        for (name, text) in assignments {
            view.turn_to(name, &disk_state, cursor.offset);
            let structure = view.require_structure(cursor.offset)?;
            let field_path = structure.root.field_path_near(&self.view.field_path, name)?;
            let field = structure.root.along(&field_path);
            let value = self.parse_value(field, text)?;
            warnings.extend(lost_type_warning(field, text, &value));
            // A placed field is stored as plain bytes: the volume knows nothing of it.
            let start = view.volume_start.filter(|_| !view.is_placed);
            let volume =
                start.and_then(|start| disk_state.volume(start)).map(|volume| &*volume.reader);
            let edited = store::set_field(&disk_state.image, volume, structure, field, &value)?;
            let shown = field.holding(&edited.field_bytes(field)).raw_text();
            let shown = if matches!(value, ParsedValue::Number(_)) { &shown } else { text };
            done.push(format!("{}={shown}", structure.root.name_along(&field_path)));
            disk_state = disk_state.with_image(edited);
            view = View::of(&disk_state, cursor, self.current);
        }
        let name = format!("set {} in {}", done.join(" "), self.subject());
        let message = self.commit_and_tell(name, disk_state.image)?;
        self.document.add_notices(warnings);
        Ok(message)
    }

    /// As [`Node::parse`], but an inode number may be given as the path of a file.
    pub fn parse_value(&self, field: &Node, text: &str) -> Result<ParsedValue> {
        let kind = field.number().map(|number| number.kind).filter(|_| text.starts_with('/'));
        let Some(FieldKind::Inode(base)) = kind else { return field.parse(text) };
        let number = self.inode_at(&Place::Path(unescape(text)))?.number;
        let other =
            || fail!("{} holds one of the volume's own inodes; give a number", field.label());
        field.parse(&number.checked_sub(base).ok_or_else(other)?.to_string())
    }

    /// What the cursor is in, for the name of a step.
    fn subject(&self) -> String {
        match (self.path_here(), &self.view.structure) {
            (Some(path), Some(Structure { title, inode: None, .. })) => format!("{path} ({title})"),
            (None, Some(structure)) => structure.title.clone(),
            (path, _) => path.unwrap_or_default(),
        }
    }

    /// Commits a step, and gives the line to show for it.
    pub fn commit_and_tell(&mut self, name: String, edited: Image) -> Result<String> {
        Ok(if self.commit(&name, edited)? { name } else { NO_CHANGE.to_owned() })
    }

    /// Repeats `pattern` over these ranges, carrying on from one into the next.
    pub fn fill(&mut self, verb: &str, ranges: &[Range<u64>], pattern: &[u8]) -> Result<String> {
        let (mut edited, mut done) = (self.image().clone(), 0);
        for range in ranges {
            if range.end > edited.len() {
                let excess = counted(range.end - edited.len(), "byte");
                return Err(fail!("that would go {excess} past the end of the image"));
            }
            let mut rotated = pattern.to_vec();
            rotated.rotate_left((done % pattern.len().max(1) as u64) as usize);
            edited.fill(range.clone(), &rotated)?;
            done += range.end - range.start;
        }
        let start = ranges.first().map_or(0, |range| range.start);
        self.commit_and_tell(format!("{verb} {} at {start:#x}", counted(done, "byte")), edited)
    }

    /// Commits bytes that were typed. With `continues`, they join the step before.
    pub fn commit_typing(&mut self, name: &str, edited: Image, continues: bool) -> Result<()> {
        let commit = if continues { Document::amend } else { Document::commit };
        self.with_document(|document| commit(document, name, edited)).map(drop)
    }

    pub fn correct_checksums(&mut self) -> Result<String> {
        self.resolve_owner()?;
        let structure = self.view.require_structure(self.cursor.offset)?;
        let edited = store::correct_checksums(self.image(), &structure.root)?;
        self.commit_and_tell(format!("correct the checksum of the {}", structure.title), edited)
    }

    /// Copies these ranges from another state of the image. Of one that holds a number, only that
    /// number's own bits are copied.
    pub fn take_bytes(
        &mut self,
        name: String,
        from: &Image,
        ranges: impl IntoIterator<Item = (Range<u64>, Option<Number>)>,
    ) -> Result<String> {
        let (mut edited, mut located) = (self.image().clone(), None::<Structure>);
        for (bytes, number) in ranges {
            let (start, length) = (bytes.start, (bytes.end - bytes.start) as usize);
            if let Some(Number { bits, order, .. }) = number {
                let word = |image: &Image| order.decode(&image.bytes(start, length));
                let mut merged = vec![0; length];
                order.encode(bits.set(word(&edited), bits.of(word(from))), &mut merged);
                edited.write(start, &merged)?;
            } else {
                copy_bytes(from, &mut edited, bytes)?;
            }
            if !located.as_ref().is_some_and(|last| last.root.contains(start)) {
                let volume = self.disk_state.volume_at(start, self.current);
                located = self.disk_state.locate(start, volume, self.cursor.inode).structure;
            }
            if let Some(structure) = self.view.structure_holding(start).or(located.as_ref()) {
                store::follow_checksums(&mut edited, &structure.root, start)?;
            }
        }
        self.commit_and_tell(name, edited)
    }

    /// Copies the block that holds `offset` from another dump of the same disk.
    pub fn take_block(&mut self, from: &Image, offset: u64) -> Result<String> {
        let geometry = self.disk_state.volume_at(offset, self.current).map(OpenVolume::geometry);
        let (start, size) =
            geometry.map_or((0, SECTOR), |geometry| (geometry.start, geometry.block_size));
        let block = (offset - start) / size;
        let (first, mut edited) = (start + block * size, self.image().clone());
        copy_bytes(from, &mut edited, first..(first + size).min(self.image().len()))?;
        self.commit_and_tell(format!("take block {block} from the other image"), edited)
    }

    /// Copies a file's blocks from another dump of the same disk, as that dump maps them.
    pub fn take_file(&mut self, from: &Image, number: u64) -> Result<String> {
        let other = self.volume()?.reopen(from.clone());
        let mut runs = Vec::new();
        walk_map(&*other, &other.inode(number)?, WHOLE_FILE, |run, error| {
            runs.extend((error != Some(RunError::OutsideData)).then_some(*run));
            Flow::Continue
        })?;
        // Taking blocks that the two inodes don't agree on would overwrite some other file.
        for run in runs.iter().filter(|run| run.depth == 0 && run.kind != RunKind::Inline) {
            let pointer = run.pointer;
            if from.bytes(pointer.offset, pointer.size)
                != self.image().bytes(pointer.offset, pointer.size)
            {
                return Err(fail!(
                    "the two images differ in {pointer}; take the inode's fields first"
                ));
            }
        }
        let mut edited = self.image().clone();
        runs.iter().try_for_each(|run| copy_bytes(from, &mut edited, run.bytes()))?;
        let name = self.current_volume().map(|volume| volume.name_of(number)).unwrap_or_default();
        self.commit_and_tell(format!("take the blocks of {name} from the other image"), edited)
    }
}

/// Warns of digits that were probably meant as octal permissions, and cost a mode its type.
fn lost_type_warning(field: &Node, text: &str, value: &ParsedValue) -> Option<String> {
    let (old, text) = (field.number()?, text.trim());
    let (FieldKind::Mode(types), &ParsedValue::Number(new @ 1..)) = (old.kind, value) else {
        return None;
    };
    let (was, is) = (types.name_of(old.raw)?, types.name_of(new));
    let permissions = u64::from_str_radix(text, 8).ok().filter(|bits| *bits <= 0o7777);
    if is == Some(was) || (is.is_some() && permissions.is_none()) {
        return None;
    }
    let is_decimal = permissions.is_some_and(|bits| bits != new);
    let reading = if is_decimal { format!("{text} is decimal here, so ") } else { String::new() };
    Some(format!(
        "{reading}{} is now 0{new:o}, and has lost its file type ({was}). To change only the \
         permissions, use {}={} or the chmod command",
        field.label(),
        field.label(),
        ModeTypes::permissions_text(permissions.unwrap_or(new)),
    ))
}

fn copy_bytes(from: &Image, to: &mut Image, bytes: Range<u64>) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    for offset in bytes.clone().step_by(buffer.len()) {
        let piece = &mut buffer[..(bytes.end - offset).min(64 << 10) as usize];
        from.read(offset, piece)?;
        to.write(offset, piece)?;
    }
    Ok(())
}
