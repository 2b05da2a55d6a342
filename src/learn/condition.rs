//! What must be true of the disk, or of the cursor, for a task to count as done.

use super::lesson::advice;
use crate::check::{Unread, check};
use crate::editor::commands::{Arguments, Line, Signature};
use crate::editor::{Editor, Place, View};
use crate::layout::Node;
use crate::support::numbers::{parse_number, parse_size};
use crate::support::{Progress, Result, escape_line, fail};
use crate::volume::contents::{self, Location, Piece};
use crate::volume::{
    DiskState, Flow, Inode, Kind, Owner, RunKind, Severity, Trace, Visit, Volume, resolve_path,
    walk_tree,
};

/// No more of a file than this is compared or searched.
const MAX_COMPARED: usize = 64 << 20;

pub struct Condition {
    test: &'static Test,
    arguments: Arguments,
    is_negated: bool,
}

/// What a test looks at: the editor now, and the disk before the lesson broke it.
pub struct Evidence<'a> {
    pub editor: &'a Editor,
    pub sound: &'a DiskState,
}

/// A path that leads nowhere makes a test false. An error is a mistake in the lesson.
type Judge = fn(&Evidence, &Arguments) -> Result<bool>;

struct Test {
    signature: Signature,
    is_about_cursor: bool,
    judge: Judge,
}

const fn on_disk(name: &'static str, takes: &'static str, judge: Judge) -> Test {
    Test { signature: Signature { name, takes, help: "" }, is_about_cursor: false, judge }
}

const fn on_cursor(name: &'static str, takes: &'static str, judge: Judge) -> Test {
    Test { is_about_cursor: true, ..on_disk(name, takes, judge) }
}

const TESTS: &[Test] = &[
    on_cursor("at", "PLACE [FIELD]", is_at),
    on_cursor("in", "PATH [BYTE]", is_in_contents),
    on_cursor("index", "PATH [DEPTH]", is_in_index),
    on_cursor("part", "N", |evidence, arguments| {
        let part = evidence.editor.disk_state().part_number(evidence.editor.current_start());
        Ok(parse_number(arguments.text(0))? == part as u64)
    }),
    on_disk("field", "PLACE FIELD=VALUE", has_value),
    on_disk("exists", "PATH", |evidence, arguments| Ok(evidence.file(arguments)?.is_some())),
    on_disk("holds", "PATH TEXT", holds_text),
    on_disk("free", "BLOCK", is_free),
    on_disk("clean", "", is_clean),
    on_disk("intact", "[PATH]", is_intact),
];

impl Condition {
    pub fn parse(text: &str) -> Result<Self> {
        let negated = text.strip_prefix("not ");
        let line = Line::parse(negated.unwrap_or(text))?.ok_or(fail!("the line names no test"))?;
        let test = TESTS.iter().find(|test| test.signature.name == line.name).ok_or_else(|| {
            let names: Vec<&str> = TESTS.iter().map(|test| test.signature.name).collect();
            let hint = advice(&line.name, &names);
            fail!("there is no test {}{hint}", escape_line(line.name.as_bytes()))
        })?;
        test.signature.admit(&line.arguments)?;
        Ok(Self { test, arguments: line.arguments, is_negated: negated.is_some() })
    }

    pub fn is_about_cursor(&self) -> bool {
        self.test.is_about_cursor
    }

    pub fn holds(&self, evidence: &Evidence) -> Result<bool> {
        Ok((self.test.judge)(evidence, &self.arguments)? != self.is_negated)
    }
}

impl Evidence<'_> {
    /// The inode that the first argument names.
    fn file(&self, arguments: &Arguments) -> Result<Option<Inode>> {
        Ok(self.editor.inode_at(&Place::parse(&arguments.bytes(0))?).ok())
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

fn is_at(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let (editor, place) = (evidence.editor, Place::parse(&arguments.bytes(0))?);
    let Some((start, view)) = evidence.view_of(&place) else { return Ok(false) };
    let root = view.structure.as_ref().map(|structure| &structure.root);
    let bytes = match (arguments.get(1), &place, root) {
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

fn is_in_contents(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let byte = arguments.get(1).map(parse_size).transpose()?;
    let Some(inode) = evidence.file(arguments)? else { return Ok(false) };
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

fn is_in_index(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let depth = arguments.get(1).map(parse_number).transpose()?;
    let wanted = evidence.file(arguments)?.map(|inode| inode.number);
    let Owner::File(inode, run) = &evidence.editor.view().owner else { return Ok(false) };
    let is_at_depth = depth.is_none_or(|depth| depth == u64::from(run.depth) + 1);
    Ok(Some(inode.number) == wanted && run.kind == RunKind::Index && is_at_depth)
}

fn has_value(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let (name, value) =
        arguments.text(1).split_once('=').ok_or(fail!("write it as: field PLACE FIELD=VALUE"))?;
    let view = evidence.view_of(&Place::parse(&arguments.bytes(0))?).map(|(_, view)| view);
    let Some(View { structure: Some(structure), field_path, .. }) = view else { return Ok(false) };
    let field = structure.root.along(&structure.root.field_path_near(&field_path, name)?);
    let stored = evidence.editor.image().bytes(field.offset, field.size);
    let mut wanted = stored.clone();
    field.encode(&field.parse(value)?, &mut wanted)?;
    Ok(wanted == stored)
}

fn holds_text(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let Some(inode) = evidence.file(arguments)? else { return Ok(false) };
    let bytes = contents::read_part(&*evidence.editor.volume()?, &inode, 0, MAX_COMPARED);
    Ok(memchr::memmem::find(&bytes, &arguments.bytes(1)).is_some())
}

fn is_free(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let (block, mut is_free) = (parse_number(arguments.text(0))?, false);
    evidence.editor.volume()?.free_space(&mut |run| is_free |= run.blocks.contains(&block));
    Ok(is_free)
}

fn is_clean(evidence: &Evidence, _: &Arguments) -> Result<bool> {
    let verdict = check(&*evidence.editor.volume()?, &Unread::default(), &Progress::default())?;
    Ok(verdict.findings.iter().all(|finding| finding.severity == Severity::Note))
}

/// Whether a file, or all below a directory, has the name and the contents that it was made with.
fn is_intact(evidence: &Evidence, arguments: &Arguments) -> Result<bool> {
    let Some(volume) = evidence.sound.volume(evidence.editor.current_start()) else {
        return Ok(false);
    };
    let (sound, present) = (&*volume.reader, evidence.editor.volume()?);
    let top = arguments.get(0).map_or(b"/".to_vec(), |_| arguments.bytes(0));
    let is_as_made = |path: &[u8], made: &Inode| {
        let read = |volume: &dyn Volume, inode| contents::read_part(volume, inode, 0, MAX_COMPARED);
        let Ok(now) = resolve_path(&*present, path, &mut Trace::off()) else { return false };
        let is_same = || now.size == made.size && read(&*present, &now) == read(sound, made);
        now.kind == made.kind && (made.kind == Kind::Directory || is_same())
    };
    let made = resolve_path(sound, &top, &mut Trace::off())?;
    let mut is_intact = is_as_made(&top, &made);
    if made.kind == Kind::Directory {
        walk_tree(sound, &made, &top, |path, visit| {
            is_intact &= !matches!(visit, Visit::Found(made) if !is_as_made(path, made));
            Ok(if is_intact { Flow::Continue } else { Flow::Stop })
        })?;
    }
    Ok(is_intact)
}
