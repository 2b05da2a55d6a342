//! The editor's commands that a lesson may run. A lesson is data, so none reaches a host file.

use super::lesson::{Numbered, advice};
use crate::check::damage;
use crate::editor::Editor;
use crate::editor::commands::{self, Arguments, Command, Line};
use crate::support::numbers::parse_number;
use crate::support::{Result, escape_line, fail};

/// Named one by one, so that a new command is never allowed by oversight. Undo and back are left
/// out, as what they do depends on what the student has done.
#[rustfmt::skip]
const ALLOWED: &[&str] = &[
    "goto", "field", "follow", "part", "as",
    "set", "checksum", "restore", "hex", "text", "fill",
    "mkdir", "rmdir", "rm", "ln", "mv", "truncate", "undelete",
    "alloc-block", "free-block", "alloc-inode", "free-inode",
];

const DAMAGE: Command<Editor> = Command::new("damage", "KIND [SEED]", "Break the volume.", inflict);

fn inflict(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let (kind, seed) =
        (damage::kind_named(arguments.text(0))?, arguments.get(1).map_or(Ok(1), parse_number)?);
    let (broken, what) = damage::apply(&*editor.volume()?, kind, seed)?;
    editor.commit_and_tell(what, broken)
}

/// The command of this table that a line names, and its arguments.
pub fn look_up<'a, Target>(
    text: &str,
    table: impl Iterator<Item = &'a Command<Target>> + Clone,
) -> Result<(&'a Command<Target>, Arguments)> {
    let Line { name, arguments } = Line::parse(text)?.ok_or(fail!("the line names no command"))?;
    let Some(command) = table.clone().find(|command| command.signature.name == name) else {
        let names: Vec<&str> = table.map(|command| command.signature.name).collect();
        let hint = advice(&name, &names);
        return Err(fail!("a lesson can't use {} here{hint}", escape_line(name.as_bytes())));
    };
    command.signature.admit(&arguments)?;
    Ok((command, arguments))
}

fn allowed() -> impl Iterator<Item = &'static Command<Editor>> + Clone {
    ALLOWED.iter().filter_map(|name| commands::named(name)).chain([&DAMAGE])
}

/// Passes a line that could run, and refuses any other.
pub fn admit(text: &str) -> Result<String> {
    look_up(text, allowed()).map(|_| text.to_owned())
}

pub fn run(editor: &mut Editor, lines: &[Numbered<String>]) -> Result<()> {
    lines.iter().try_for_each(|line| {
        line.then(|text| {
            let (command, arguments) = look_up(text, allowed())?;
            command.run(editor, &arguments)?;
            editor.resolve_owner()
        })
    })
}
