//! Typing over bytes in the hex pane. A run of typed bytes is one undo step.

use std::ops::Range;

use super::hex::{Column, Hex};
use crate::editor::Editor;
use crate::support::numbers::counted;
use crate::support::{Result, fail};

/// Each key writes its whole run to the journal again, and a terminal may paste text as keys.
const MAX_RUN: u64 = 1024;

/// Adjacent bytes that have been typed or pasted, with no other edit since.
pub struct TypedRun {
    positions: Range<u64>,
    /// The editor's, just after the last of them.
    revision: u64,
    /// Whether more typing joins its step.
    is_open: bool,
    /// The cursor has not been moved since. It can't go past the last byte, but typing must.
    pub is_at_its_end: bool,
}

impl TypedRun {
    pub fn pasted(editor: &Editor, positions: Range<u64>) -> Self {
        Self { positions, revision: editor.revision(), is_open: false, is_at_its_end: true }
    }
}

impl Hex {
    fn current_run(&self, editor: &Editor) -> Option<&TypedRun> {
        self.run.as_ref().filter(|run| run.revision == editor.revision())
    }

    /// The cursor's position. Fails if it is on the last byte only because that was just written.
    pub(super) fn next_to_write(&self, editor: &Editor) -> Result<u64> {
        let position = self.position(editor);
        let is_stuck = |run: &TypedRun| run.is_at_its_end && run.positions.end == position + 1;
        if position + 1 == self.length(editor) && self.current_run(editor).is_some_and(is_stuck) {
            let whole = if self.file.is_some() { "file" } else { "image" };
            return Err(fail!("this is the end of the {whole}, which typing can't extend"));
        }
        Ok(position)
    }

    /// Overwrites one nibble or one character, and moves on.
    pub fn type_character(&mut self, editor: &mut Editor, character: char) -> Result<()> {
        let position = self.next_to_write(editor)?;
        let digit = character.to_digit(16).filter(|_| self.typing == Some(Column::Hex));
        let length = if digit.is_some() { 1 } else { character.len_utf8() as u64 };
        let stored = self.stored_ranges(editor, position..position + length)?;
        let mut edited = editor.image().clone();
        for (offset, byte) in stored.into_iter().flatten().zip(character.to_string().bytes()) {
            let mut old = [0];
            edited.read(offset, &mut old)?;
            let new = match digit.map(|digit| digit as u8) {
                Some(digit) if self.is_on_low_nibble => old[0] & 0xf0 | digit,
                Some(digit) => digit << 4 | old[0] & 0x0f,
                None => byte,
            };
            edited.write(offset, &[new])?;
        }

        // Going back within the run, to correct a slip, does not end it.
        let earlier = self.current_run(editor).filter(|run| run.is_open).map(|run| &run.positions);
        let is_joined = |run: &&Range<u64>| {
            (run.start..=run.end).contains(&position) && position - run.start < MAX_RUN
        };
        let earlier = earlier.filter(is_joined).cloned();
        let Range { start, end } = earlier.clone().unwrap_or(position..position);
        let positions = start..end.max(position + length);
        let first = self.stored_ranges(editor, start..start + 1)?.first().map_or(0, |it| it.start);
        let name = format!("type {} at {first:#x}", counted(positions.end - start, "byte"));
        editor.commit_typing(&name, edited, earlier.is_some())?;

        self.anchor = None;
        let is_complete = digit.is_none() || std::mem::replace(&mut self.is_on_low_nibble, true);
        if is_complete {
            self.go_to_position(editor, position + length);
        }
        let is_at_its_end = is_complete && position + length == positions.end;
        let revision = editor.revision();
        self.run = Some(TypedRun { positions, revision, is_open: true, is_at_its_end });
        Ok(())
    }
}
