//! Commands that overwrite bytes at the cursor, and nothing else.

use super::{Arguments, Command};
use crate::editor::Editor;
use crate::support::numbers::{human_size, parse_hex_bytes, parse_size};
use crate::support::{Result, unescape, usage};

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new("hex", "BYTES...", "Overwrite bytes from here on: hex de ad be ef.", hex),
    Command::new(
        "text",
        "TEXT...",
        "Overwrite bytes from here on with text, which may hold \\n or \\xNN.",
        text,
    ),
    Command::new(
        "fill",
        "LENGTH BYTES...",
        "Repeat hex bytes over a length from here on: fill 512 00.",
        fill,
    ),
];

/// Edits are held in memory, so a slip of the finger must not ask for all of it.
const MAX_FILLED: u64 = 1 << 30;

fn hex(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let bytes = parse_hex_bytes(&arguments.rest(0))?;
    overwrite(editor, "write", bytes.len() as u64, &bytes)
}

fn text(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let bytes = unescape(&arguments.rest(0));
    overwrite(editor, "write", bytes.len() as u64, &bytes)
}

fn fill(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let length = parse_size(arguments.text(0))?;
    if length > MAX_FILLED {
        return Err(usage!("one fill takes at most {}; do it in parts", human_size(MAX_FILLED)));
    }
    overwrite(editor, "fill", length, &parse_hex_bytes(&arguments.rest(1))?)
}

fn overwrite(editor: &mut Editor, verb: &str, length: u64, pattern: &[u8]) -> Result<String> {
    let range = editor.cursor().offset..editor.cursor().offset + length;
    editor.fill(verb, &[range], pattern)
}
