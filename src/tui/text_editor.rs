//! Edits a file's contents in the user's text editor. Changed text is kept until it is in the image.

use std::path::Path;
use std::process::Command;

use super::app::App;
use super::question;
use super::terminal::Terminal;
use crate::editor::Draft;
use crate::support::{IoContext, Result, fail};

/// Runs the editor on a draft, and applies what it wrote. If anything fails, the user is asked.
pub fn edit(app: &mut App, terminal: &mut Terminal, draft: Draft, force: bool) -> Result<String> {
    match terminal.while_restored(|| run(&draft.path())).flatten() {
        Ok(()) => apply(app, draft, force),
        Err(error) => {
            keep_if_changed(app, draft);
            Err(error)
        }
    }
}

pub fn apply(app: &mut App, draft: Draft, force: bool) -> Result<String> {
    let outcome = app.editor.apply_draft(&draft, force);
    match outcome {
        Ok(_) => draft.discard(),
        Err(_) => keep_if_changed(app, draft),
    }
    outcome
}

fn keep_if_changed(app: &mut App, draft: Draft) {
    if !draft.is_worth_keeping() {
        return draft.discard();
    }
    app.drafts.push(draft);
    question::ask_about_draft(app);
}

pub fn run(path: &Path) -> Result<()> {
    let named = ["VISUAL", "EDITOR"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()));
    let editor = named.unwrap_or_else(|| "vi".to_owned());
    // The variable may hold arguments, so the shell reads it. The path is passed unparsed. The
    // trap keeps the shell waiting when the editor, as ed does, carries on after a Ctrl-C.
    let script = format!("trap : INT QUIT; {editor} \"$1\"");
    let status = Command::new("sh").arg("-c").arg(script).arg("sh").arg(path).status();
    if !status.context(|| format!("can't run {editor}"))?.success() {
        return Err(fail!(
            "{editor} failed, so the file was not changed; set EDITOR to the program to run"
        ));
    }
    Ok(())
}
