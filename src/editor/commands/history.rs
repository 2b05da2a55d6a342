//! Commands on the steps that have been made.

use super::arguments::{FILE, FORCE};
use super::{Command, commands};
use crate::editor::{Document, Editor};
use crate::support::fail;

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Undo the last step.
    "undo" => {
        let step = editor.with_document(Document::undo)?;
        step.map(|name| format!("undid: {name}")).ok_or(fail!("there is nothing to undo"))
    },
    /// Redo the step that was last undone.
    "redo" => {
        let step = editor.with_document(Document::redo)?;
        step.map(|name| format!("redid: {name}")).ok_or(fail!("there is nothing to redo"))
    },
    /// Write the edits to a patch file. patch! overwrites an existing file.
    "patch" (force: FORCE, file: FILE) => editor.document().write_patch(&file, force),
    /// Apply a patch, if its old bytes match. apply! also accepts a patch made for another state of
    /// the disk.
    "apply" (force: FORCE, file: FILE) => {
        editor.with_document(|document| document.apply_patch(&file, force))
    },
];
