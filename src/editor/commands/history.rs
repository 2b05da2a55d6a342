//! Commands on the steps that have been made.

use super::{Arguments, Command};
use crate::editor::{Document, Editor};
use crate::support::{Result, fail};

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new("undo", "", "Take back the last step.", undo),
    Command::new("redo", "", "Make again the step that undo took back.", redo),
    Command::new(
        "patch",
        "FILE",
        "Write the edits to a patch file. patch! overwrites one.",
        write_patch,
    ),
    Command::new(
        "apply",
        "FILE",
        "Apply a patch whose old bytes match. apply! takes one made for another state of the disk.",
        apply,
    ),
];

fn undo(editor: &mut Editor, _: &Arguments) -> Result<String> {
    let name = editor.with_document(Document::undo)?.ok_or(fail!("there is nothing to undo"))?;
    Ok(format!("undid: {name}"))
}

fn redo(editor: &mut Editor, _: &Arguments) -> Result<String> {
    let name = editor.with_document(Document::redo)?.ok_or(fail!("there is nothing to redo"))?;
    Ok(format!("redid: {name}"))
}

fn write_patch(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    editor.document().write_patch(&arguments.host_path(0), arguments.is_forced)
}

fn apply(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    editor.with_document(|document| {
        document.apply_patch(&arguments.host_path(0), arguments.is_forced)
    })
}
