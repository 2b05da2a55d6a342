//! Commands that write to a disk, and that end the editor.

use std::path::{Path, PathBuf};

use crate::editor::Document;
use crate::editor::commands::arguments::{Argument, FILE, FORCE, one_of};
use crate::editor::commands::{Command, Job, commands};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::question;
use crate::tui::requests::TerminalRequest;

const RECOVERY: Argument<fn(&mut Document) -> Result<String>> = one_of![
    "discard" => Document::discard_recovery,
    "finish" => Document::finish_save,
    "roll-back" => Document::roll_back_save,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Save in place, or save a copy. w! overwrites FILE, or saves over a changed image.
    "w" (force: FORCE) [copy: FILE] => match copy {
        Some(path) => save_copy(app, &path, force, false),
        None => save_in_place(app, force),
    },
    /// Quit, asking first if edits are unsaved. q! drops them.
    "q" (force: FORCE) => {
        if app.has_unsaved_edits() && !force {
            question::ask_before_quitting(app);
        } else {
            app.wants_to_quit = true;
        }
        Ok(())
    },
    /// Save, then quit.
    "wq" (force: FORCE) [copy: FILE] => save_and_quit(app, copy, force),
    /// Put the original back on disk, after any number of saves. This can be undone.
    "revert" (force: FORCE) => app.editor.with_document(|document| document.revert(force)),
    /// Bring back the edits of an editor that was cut off, or deal with an interrupted save.
    "recover" (force: FORCE) [action: RECOVERY] => {
        let message = app.editor.with_document(|document| match action {
            Some(action) => action(document),
            None => document.recover(force),
        })?;
        question::ask_about_recovery(app);
        Ok(message)
    },
    /// Go back to the shell; fg returns.
    "suspend" => {
        app.requests.push(TerminalRequest::Suspend);
        Ok(())
    },
];

fn save_in_place(app: &mut App, force: bool) -> Result<String> {
    if let Some(reason) = app.editor.document().copy_only() {
        return Err(fail!("{reason}, so only a copy can be saved: :w FILE"));
    }
    app.editor.with_document(|document| document.save(force))
}

fn save_copy(app: &mut App, path: &Path, force: bool, then_quit: bool) -> Result<String> {
    let job = Job::new("saving", app.editor.document().begin_copy(path, force)?);
    let image = app.editor.image().clone();
    app.start_job(Job { writes_files: true, ..job }, move |app, message| {
        (app.copied, app.wants_to_quit) = (Some(image), then_quit);
        Ok(message)
    });
    Ok(String::new())
}

fn save_and_quit(app: &mut App, copy: Option<PathBuf>, force: bool) -> Result<String> {
    if let Some(path) = copy {
        return save_copy(app, &path, force, true);
    }
    if app.has_unsaved_edits() {
        save_in_place(app, force)?;
    }
    app.wants_to_quit = true;
    Ok(String::new())
}
