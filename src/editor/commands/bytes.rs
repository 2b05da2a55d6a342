//! Commands that overwrite bytes at the cursor, and nothing else.

use super::arguments::{HEX_BYTES, SIZE, TEXT};
use super::{Command, commands};
use crate::editor::Editor;
use crate::support::numbers::human_size;
use crate::support::{Result, usage};

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Overwrite bytes at the cursor. For example: hex de ad be ef.
    "hex" (bytes: HEX_BYTES) => overwrite(editor, "write", bytes.len() as u64, &bytes),
    /// Overwrite bytes at the cursor with text. Use \n and \xNN for special bytes.
    "text" (bytes: TEXT) => overwrite(editor, "write", bytes.len() as u64, &bytes),
    /// Fill a range at the cursor with repeated hex bytes. For example: fill 512 00.
    "fill" (length: SIZE.named("LENGTH"), bytes: HEX_BYTES) => fill(editor, length, &bytes),
];

/// Edits are held in memory, so a mistyped length must not use all of it.
const MAX_FILLED: u64 = 1 << 30;

fn fill(editor: &mut Editor, length: u64, pattern: &[u8]) -> Result<String> {
    if length > MAX_FILLED {
        return Err(usage!(
            "fill is limited to {} at a time; fill the range in parts",
            human_size(MAX_FILLED)
        ));
    }
    overwrite(editor, "fill", length, pattern)
}

fn overwrite(editor: &mut Editor, verb: &str, length: u64, pattern: &[u8]) -> Result<String> {
    let range = editor.cursor().offset..editor.cursor().offset + length;
    editor.fill(verb, &[range], pattern)
}
