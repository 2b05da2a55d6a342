//! Commands that move the cursor.

use super::arguments::{Arity, FIELD, PLACE};
use super::{Command, commands};
use crate::editor::Editor;
use crate::support::Result;

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Go to super, inode:N, block:N, @OFFSET, /PATH, entry:/PATH, data:/PATH, +N, -N, N% or end.
    /// A number may be a sum, such as 0x200+3*64.
    "goto" (place: PLACE.with_arity(Arity::Rest)) => editor.go_to(&place),
    /// Select a field of this structure.
    "field" (name: FIELD) => select_field(editor, &name),
    /// Go where a field points. From a file's data, go to its inode.
    "follow" [name: FIELD] => {
        name.map_or(Ok(()), |name| select_field(editor, &name))?;
        editor.follow()
    },
    /// Go back to where you were before the last jump.
    "back" => editor.go_back(),
    /// Go forward, after going back.
    "forward" => editor.go_forward(),
];

fn select_field(editor: &mut Editor, name: &str) -> Result<()> {
    let (field_path, _) = editor.named_field(name)?;
    editor.select(field_path);
    Ok(())
}
