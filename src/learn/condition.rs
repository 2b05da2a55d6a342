//! What must be true of the disk, or of the cursor, for a task to count as done.

use super::lesson::advice;
use crate::check::check;
use crate::editor::commands::arguments::{Arity, FIELD, NUMBER, PATH, PLACE, SIZE, TEXT, WORD};
use crate::editor::commands::{Command, Line, commands};
use crate::editor::{Editor, Place, View};
use crate::layout::Node;
use crate::support::{Progress, Result, escape_line, fail};
use crate::volume::contents::{self, Location, Piece};
use crate::volume::{
    DiskState, Flow, ImageExt, Inode, Kind, Owner, RunKind, Severity, Trace, Visit, Volume,
    resolve_path, walk_tree,
};

/// No more of a file than this is compared or searched.
const MAX_COMPARED: usize = 64 << 20;

pub struct Condition {
    line: Line,
    is_negated: bool,
}

/// What a test looks at: the editor now, and the disk before the lesson broke it.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub editor: &'a Editor,
    pub sound: &'a DiskState,
}

/// A path that leads nowhere makes a test false. An error is a mistake in the lesson.
type Test<'a> = Command<Evidence<'a>, bool>;

impl Condition {
    pub fn parse(text: &str) -> Result<Self> {
        let negated = text.strip_prefix("not ");
        let line = Line::parse(negated.unwrap_or(text))?.ok_or(fail!("the line has no test"))?;
        Evidence::test_named(&line.name)?.signature.bind(&line)?;
        Ok(Self { line, is_negated: negated.is_some() })
    }

    pub fn is_about_cursor(&self) -> bool {
        Evidence::CURSOR_TESTS.iter().any(|test| test.signature.name == self.line.name)
    }

    pub fn holds(&self, evidence: &Evidence) -> Result<bool> {
        let test = Evidence::test_named(&self.line.name)?;
        Ok(test.run(&mut { *evidence }, &self.line)? != self.is_negated)
    }
}

impl<'a> Evidence<'a> {
    const CURSOR_TESTS: &'a [Test<'a>] = commands![evidence:
        /// The cursor is at this place, or on this field of it.
        "at" (place: PLACE) [field: FIELD] => is_at(evidence, &place, field),
        /// The cursor is in this file's contents, or in the block that holds this byte of them.
        "in" (file: PLACE.named("PATH")) [byte: SIZE.named("BYTE")] => {
            is_in_contents(evidence, &file, byte)
        },
        /// The cursor is in one of this file's indirect blocks.
        "index" (file: PLACE.named("PATH")) [depth: NUMBER.named("DEPTH")] => {
            Ok(is_in_index(evidence, &file, depth))
        },
        /// The cursor is in this volume.
        "part" (part: NUMBER) => {
            let editor = evidence.editor;
            Ok(editor.disk_state().part_number(editor.current_start()) as u64 == part)
        },
    ];

    const DISK_TESTS: &'a [Test<'a>] = commands![evidence:
        /// A field has this value.
        "field" (place: PLACE, assignment: WORD.named("FIELD=VALUE")) => {
            has_value(evidence, &place, &assignment)
        },
        /// The file exists.
        "exists" (file: PLACE.named("PATH")) => Ok(evidence.file(&file).is_some()),
        /// The file holds this text.
        "holds" (file: PLACE.named("PATH"), text: TEXT.with_arity(Arity::One)) => {
            holds_text(evidence, &file, &text)
        },
        /// The block is free.
        "free" (block: NUMBER.named("BLOCK")) => is_free(evidence, block),
        /// The check finds no error or warning.
        "clean" => is_clean(evidence),
        /// A file, or all below a directory, has the name and the contents that it was made with.
        "intact" [top: PATH] => is_intact(evidence, top.as_deref().unwrap_or(b"/")),
    ];

    fn test_named(name: &str) -> Result<&'a Test<'a>> {
        let tests = Self::CURSOR_TESTS.iter().chain(Self::DISK_TESTS);
        tests.clone().find(|test| test.signature.name == name).ok_or_else(|| {
            let names: Vec<&str> = tests.map(|test| test.signature.name).collect();
            fail!("there is no test {}{}", escape_line(name.as_bytes()), advice(name, &names))
        })
    }

    fn file(&self, place: &Place) -> Option<Inode> {
        self.editor.inode_at(place).ok()
    }

    /// The first byte of a place, and what lies there.
    fn view_of(&self, place: &Place) -> Option<(u64, View)> {
        let cursor = self.editor.cursor_for(place).ok()?;
        Some((
            cursor.offset,
            View::of(self.editor.disk_state(), &cursor, self.editor.current_start()),
        ))
    }
}

fn is_at(evidence: &Evidence, place: &Place, field: Option<String>) -> Result<bool> {
    let editor = evidence.editor;
    let Some((start, view)) = evidence.view_of(place) else { return Ok(false) };
    let root = view.structure.as_ref().map(|structure| &structure.root);
    let bytes = match (field.as_deref(), place, root) {
        (Some(name), _, Some(root)) => {
            let field_path = root.field_path_near(&view.field_path, name)?;
            // Bit fields share their bytes, so the selection must lead to this very field.
            if !editor.view().field_path.starts_with(&field_path) {
                return Ok(false);
            }
            root.along(&field_path).range()
        }
        (Some(_), _, None) => return Ok(false),
        (None, Place::Block(_), _) => start..start + editor.volume()?.geometry().block_size,
        (None, Place::Entry(_), Some(root)) => record_at(root, &view.field_path).range(),
        (None, Place::Superblock | Place::Inode(_) | Place::Path(_), Some(root)) => root.range(),
        (None, ..) => start..start + 1,
    };
    Ok(bytes.contains(&editor.cursor().offset))
}

/// The element of an array, such as a directory entry, that this field path leads into.
fn record_at<'a>(root: &'a Node, field_path: &[usize]) -> &'a Node {
    let mut outermost_first =
        (1..=field_path.len()).map(|length| root.along(&field_path[..length]));
    outermost_first.find(|node| node.index.is_some()).unwrap_or(root.along(field_path))
}

fn is_in_contents(evidence: &Evidence, file: &Place, byte: Option<u64>) -> Result<bool> {
    let Some(inode) = evidence.file(file) else { return Ok(false) };
    let (volume, offset) = (evidence.editor.volume()?, evidence.editor.cursor().offset);
    let size = volume.geometry().block_size;
    let block = byte.map(|byte| byte - byte % size);
    let window = block.map_or(0..MAX_COMPARED as u64, |start| start..start.saturating_add(size));
    let holds_cursor = |piece: &Piece| match piece.location {
        Location::Stored(start) => (start..start + piece.length).contains(&offset),
        _ => false,
    };
    Ok(contents::pieces(&*volume, &inode, window).iter().any(holds_cursor))
}

fn is_in_index(evidence: &Evidence, file: &Place, depth: Option<u64>) -> bool {
    let wanted = evidence.file(file).map(|inode| inode.number);
    let Owner::File(inode, run) = &evidence.editor.view().owner else { return false };
    let is_at_depth = depth.is_none_or(|depth| depth == u64::from(run.depth) + 1);
    Some(inode.number) == wanted && run.kind == RunKind::Index && is_at_depth
}

fn has_value(evidence: &Evidence, place: &Place, assignment: &str) -> Result<bool> {
    let (name, value) =
        assignment.split_once('=').ok_or(fail!("usage: field PLACE FIELD=VALUE"))?;
    let view = evidence.view_of(place).map(|(_, view)| view);
    let Some(View { structure: Some(structure), field_path, .. }) = view else { return Ok(false) };
    let field = structure.root.along(&structure.root.field_path_near(&field_path, name)?);
    let stored = evidence.editor.image().field_bytes(field);
    let mut wanted = stored.clone();
    field.encode(&field.parse(value)?, &mut wanted)?;
    Ok(wanted == stored)
}

fn holds_text(evidence: &Evidence, file: &Place, text: &[u8]) -> Result<bool> {
    let Some(inode) = evidence.file(file) else { return Ok(false) };
    let bytes = contents::read_part(&*evidence.editor.volume()?, &inode, 0, MAX_COMPARED);
    Ok(memchr::memmem::find(&bytes, text).is_some())
}

fn is_free(evidence: &Evidence, block: u64) -> Result<bool> {
    let mut is_free = false;
    evidence.editor.volume()?.free_space(&mut |run| is_free |= run.blocks.contains(&block));
    Ok(is_free)
}

fn is_clean(evidence: &Evidence) -> Result<bool> {
    let verdict = check(&*evidence.editor.volume()?, &Progress::default())?;
    Ok(verdict.findings.iter().all(|finding| finding.severity == Severity::Note))
}

fn is_intact(evidence: &Evidence, top: &[u8]) -> Result<bool> {
    let Some(volume) = evidence.sound.volume(evidence.editor.current_start()) else {
        return Ok(false);
    };
    let (sound, present) = (&*volume.reader, evidence.editor.volume()?);
    let is_as_made = |path: &[u8], made: &Inode| {
        let read = |volume: &dyn Volume, inode| contents::read_part(volume, inode, 0, MAX_COMPARED);
        let Ok(now) = resolve_path(&*present, path, &mut Trace::off()) else { return false };
        let is_same = || now.size == made.size && read(&*present, &now) == read(sound, made);
        now.kind == made.kind && (made.kind == Kind::Directory || is_same())
    };
    let made = resolve_path(sound, top, &mut Trace::off())?;
    let mut is_intact = is_as_made(top, &made);
    if made.kind == Kind::Directory {
        walk_tree(sound, &made, top, |path, visit| {
            is_intact &= !matches!(visit, Visit::Found(made) if !is_as_made(path, made));
            Ok(if is_intact { Flow::Continue } else { Flow::Stop })
        })?;
    }
    Ok(is_intact)
}
