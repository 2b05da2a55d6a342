//! The editor's commands that a lesson may run. A lesson is data, so none reaches a host file.

use super::damage;
use super::lesson::{Numbered, advice};
use crate::editor::Editor;
use crate::editor::commands::arguments::{NUMBER, WORD};
use crate::editor::commands::{self, Command, Line, commands};
use crate::support::{Result, escape_line, fail};

/// Named one by one, so that a new command is never allowed by oversight. Undo and back are left
/// out, as what they do depends on what the student has done.
#[rustfmt::skip]
const ALLOWED: &[&str] = &[
    "goto", "field", "follow", "part", "as", "contents-as", "declare",
    "set", "checksum", "restore", "hex", "text", "fill", "insert", "delete",
    "mkdir", "rmdir", "rm", "ln", "mv", "truncate", "undelete",
    "alloc-block", "free-block", "alloc-inode", "free-inode",
    "adopt", "append-block", "fill-gap",
];

const DAMAGE: &[Command<Editor>] = commands![editor:
    /// Break the volume.
    "damage" (kind: WORD.named("KIND")) [seed: NUMBER.named("SEED")] => {
        let kind = damage::kind_named(&kind)?;
        let (broken, what) = damage::apply(&*editor.volume()?, kind, seed.unwrap_or(1))?;
        editor.commit_and_tell(what, broken)
    },
];

/// The command of this table that a line names, and the line parsed.
pub fn look_up<'a, Target, Output>(
    text: &str,
    table: impl Iterator<Item = &'a Command<Target, Output>> + Clone,
) -> Result<(&'a Command<Target, Output>, Line)> {
    let line = Line::parse(text)?.ok_or(fail!("the line has no command"))?;
    let Some(command) = table.clone().find(|command| command.signature.name == line.name) else {
        let names: Vec<&str> = table.map(|command| command.signature.name).collect();
        let hint = advice(&line.name, &names);
        return Err(fail!("a lesson can't use {} here{hint}", escape_line(line.name.as_bytes())));
    };
    command.signature.bind(&line)?;
    Ok((command, line))
}

fn allowed() -> impl Iterator<Item = &'static Command<Editor>> + Clone {
    ALLOWED.iter().filter_map(|name| commands::named(name)).chain(DAMAGE)
}

/// Passes a line that could run, and refuses any other.
pub fn admit(text: &str) -> Result<String> {
    look_up(text, allowed()).map(|_| text.to_owned())
}

pub fn run(editor: &mut Editor, lines: &[Numbered<String>]) -> Result<()> {
    lines.iter().try_for_each(|line| {
        line.then(|text| {
            let (command, line) = look_up(text, allowed())?;
            command.run(editor, &line)?.complete(editor)?;
            editor.resolve_owner()
        })
    })
}
