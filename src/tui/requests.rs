//! What commands need the terminal for: the clipboard, suspending, and running a text editor.

use std::path::Path;
use std::process::Command;

use super::app::App;
use super::terminal::Terminal;
use crate::support::{IoContext, Result, escape_path, fail};

/// Queued by a command, which has no access to the terminal, and served by the main loop.
pub enum TerminalRequest {
    Copy(String),
    Suspend,
    Redraw,
    /// Edit this inode's contents in the user's text editor.
    EditContents(u64),
}

pub fn serve(app: &mut App, terminal: &mut Terminal) {
    for request in std::mem::take(&mut app.requests) {
        let outcome = match request {
            TerminalRequest::Copy(text) => terminal
                .copy(&text)
                .map(|()| String::new())
                .map_err(|error| error.within("copied within dinode only")),
            TerminalRequest::Suspend => terminal.suspend().map(|()| String::new()),
            TerminalRequest::Redraw => {
                terminal.redraw_all();
                Ok(String::new())
            }
            TerminalRequest::EditContents(inode) => edit_contents(app, terminal, inode),
        };
        app.report(outcome);
    }
}

fn edit_contents(app: &mut App, terminal: &mut Terminal, inode: u64) -> Result<String> {
    let folder = tempfile::tempdir().context(|| "can't make a temporary folder".to_owned())?;
    let path = folder.path().join(format!("inode-{inode}"));
    app.editor.export_contents(inode, &path)?;
    terminal.while_restored(|| run_text_editor(&path))??;
    // If the volume is full, the user's text must not be lost.
    app.editor.replace_contents(inode, &path).map_err(|error| {
        let _ = folder.keep();
        fail!("{error}. Your text is kept in {}", escape_path(&path))
    })
}

fn run_text_editor(path: &Path) -> Result<()> {
    let named = ["VISUAL", "EDITOR"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()));
    let editor = named.unwrap_or_else(|| "vi".to_owned());
    // The variable may hold arguments, so the shell reads it. The path is passed unparsed.
    let status =
        Command::new("sh").arg("-c").arg(format!("{editor} \"$1\"")).arg("sh").arg(path).status();
    if !status.context(|| format!("can't run {editor}"))?.success() {
        return Err(fail!(
            "{editor} failed, so nothing was changed; EDITOR names the program to run"
        ));
    }
    Ok(())
}
