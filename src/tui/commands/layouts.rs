//! The command that opens a layout in the user's text editor.

use crate::editor::commands::{Command, commands};
use crate::tui::app::App;
use crate::tui::requests::TerminalRequest;

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Edit this structure's layout as C, in $EDITOR. The panes follow when you save it.
    "edit-layout" => {
        let path = app.editor.layout_file()?;
        app.requests.push(TerminalRequest::EditLayout(path));
        Ok(())
    },
];
