//! What commands need the terminal for: the clipboard, suspending, and running a text editor.

use std::path::PathBuf;

use super::app::App;
use super::terminal::Terminal;
use super::{layouts, text_editor};
use crate::editor::Draft;

/// Queued by a command, which has no access to the terminal, and served by the main loop.
pub enum TerminalRequest {
    Copy(String),
    Suspend,
    Redraw,
    /// Edit a draft in the user's text editor. With `force`, apply it even if it is stale.
    Edit {
        draft: Draft,
        force: bool,
    },
    /// Edit a header of this computer, and load it again.
    EditLayout(PathBuf),
}

pub fn serve(app: &mut App, terminal: &mut Terminal) {
    for request in std::mem::take(&mut app.requests) {
        let outcome = match request {
            TerminalRequest::Copy(text) => terminal
                .copy(&text)
                .map(|()| String::new())
                .map_err(|error| error.within("could not copy to your clipboard")),
            TerminalRequest::Suspend => terminal.suspend().map(|()| String::new()),
            TerminalRequest::Redraw => {
                terminal.redraw_all();
                Ok(String::new())
            }
            TerminalRequest::EditLayout(path) => layouts::edit(app, terminal, &path),
            TerminalRequest::Edit { draft, force } => {
                text_editor::edit(app, terminal, draft, force)
            }
        };
        app.report(outcome);
    }
}
