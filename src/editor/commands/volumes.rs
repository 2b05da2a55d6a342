//! Commands that choose a volume, and how it is decoded.

use super::{Arguments, Command};
use crate::editor::Editor;
use crate::formats::format_named;
use crate::support::Result;
use crate::support::numbers::{parse_number, parse_size};

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new("part", "N", "Go to another of the disk's volumes, counted from 1.", part),
    Command::new(
        "format",
        "NAME [OFFSET]",
        "Decode this volume as another format, or open one at an offset.",
        format,
    ),
    Command::new(
        "option",
        "NAME=VALUE",
        "Override something that had to be guessed about this volume.",
        option,
    ),
];

fn part(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    editor.choose_part(usize::try_from(parse_number(arguments.text(0))?).unwrap_or(usize::MAX))?;
    Ok(String::new())
}

fn format(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let format = format_named(arguments.text(0))?;
    editor.choose_format(format, arguments.get(1).map(parse_size).transpose()?)?;
    Ok(format!("decoding as {}", format.title))
}

fn option(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    editor.choose_option(arguments.text(0))?;
    Ok(format!("decoding with {}", arguments.text(0)))
}
