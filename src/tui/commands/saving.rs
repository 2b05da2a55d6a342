//! Commands that write to a disk, and that end the editor.

use std::path::{Path, PathBuf};

use crate::editor::commands::arguments::{Argument, FILE, FORCE, one_of};
use crate::editor::commands::{Command, Job, commands};
use crate::editor::{Document, Pending, WriteWarning};
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::question;
use crate::tui::requests::TerminalRequest;

type Recovery = fn(&mut Document) -> Result<String>;

const RECOVERY: Argument<Recovery> = one_of![
    /// Throw the recovered edits away
    "discard" => Document::discard_recovery,
    /// Complete the interrupted save
    "finish" => Document::finish_save,
    /// Undo the interrupted save
    "roll-back" => Document::roll_back_save,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Save in place, or save a copy. w! overwrites FILE, or saves even if the image has changed.
    "w" (force: FORCE) [copy: FILE] => match copy {
        Some(path) => save_copy(app, &path, force, false),
        None => save_in_place(app, force, false),
    },
    /// Quit, asking first about unsaved edits. q! discards them.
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
    /// Use e! to discard the unsaved edits. This can be undone.
    "e" (force: FORCE) => drop_unsaved(app, force),
    /// Restore the original image on disk now, after asking. This can be undone.
    "revert" (force: FORCE) => revert(app, force),
    /// Recover edits after a crash or a dropped connection, or finish or roll back an interrupted
    /// save.
    "recover" (force: FORCE) [action: RECOVERY] => recover(app, force, action),
    /// Suspend dinode and return to the shell. Use fg to resume.
    "suspend" => {
        app.requests.push(TerminalRequest::Suspend);
        Ok(())
    },
];

/// Starts `write` as a job, but asks first if the image is protected or another program may write
/// to it. `then` is called if it succeeds.
fn write_with_care(
    app: &mut App,
    force: bool,
    write: impl FnOnce(&mut Document) -> Result<String> + Send + 'static,
    then: impl FnOnce(&mut App) + Send + 'static,
) -> Result<String> {
    let warnings = app.editor.document().write_warnings();
    if !force && warnings.iter().any(|warning| warning.is_serious) {
        let text = format!("{}Write to it anyway?", sentences(&warnings));
        question::confirm(app, text, "write", move |app| start_writing(app, write, then));
        return Ok(String::new());
    }
    start_writing(app, write, move |app| {
        app.announce(warnings.into_iter().map(|warning| warning.text).collect());
        then(app);
    })
}

fn start_writing(
    app: &mut App,
    write: impl FnOnce(&mut Document) -> Result<String> + Send + 'static,
    then: impl FnOnce(&mut App) + Send + 'static,
) -> Result<String> {
    let job = app.editor.write_in_place(write);
    app.start_job(job, |app, message| {
        app.say(message);
        then(app);
        Ok(String::new())
    });
    Ok(String::new())
}

fn sentences(warnings: &[WriteWarning]) -> String {
    warnings.iter().map(|warning| format!("{}. ", warning.text)).collect()
}

fn save_in_place(app: &mut App, force: bool, then_quit: bool) -> Result<String> {
    let document = app.editor.document();
    if let Some(reason) = document.copy_only() {
        return Err(fail!("{reason}, so only a copy can be saved: :w FILE"));
    }
    let save = move |document: &mut Document| document.save(force);
    let then = move |app: &mut App| app.wants_to_quit = then_quit;
    if document.is_modified() {
        write_with_care(app, force, save, then)
    } else {
        start_writing(app, save, then)
    }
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
        return save_in_place(app, force, true);
    }
    app.wants_to_quit = true;
    Ok(String::new())
}

fn drop_unsaved(app: &mut App, force: bool) -> Result<String> {
    let document = app.editor.document();
    if !document.is_modified() {
        return Ok("there are no unsaved edits".to_owned());
    }
    let edits = counted(document.unsaved_steps(), "unsaved edit");
    if !force {
        return Err(fail!("{} has {edits}; use :e! to discard unsaved edits", document.name()));
    }
    app.editor.with_document(Document::drop_unsaved)?;
    Ok(format!("discarded {edits}; :undo reverses this"))
}

fn revert(app: &mut App, force: bool) -> Result<String> {
    const INSTEAD: &str = "To discard only the unsaved edits, use :e!";
    let document = app.editor.document();
    if let Some(reason) = document.copy_only() {
        return Err(fail!("{reason}, so it can't be reverted. {INSTEAD}"));
    }
    let revert =
        move |app: &mut App| start_writing(app, move |document| document.revert(force), |_| {});
    if document.is_read_only() {
        return revert(app);
    }
    let (warnings, name) = (sentences(&document.write_warnings()), document.name());
    let text = format!("{warnings}Revert {name}? This writes to the image now. {INSTEAD}");
    question::confirm(app, text, "revert", revert);
    Ok(String::new())
}

fn recover(app: &mut App, force: bool, action: Option<Recovery>) -> Result<String> {
    let pending = app.editor.document().pending();
    let is_of_save = matches!(pending, Some(Pending::InterruptedSave { .. }));
    if let Some(write) = action.filter(|_| is_of_save) {
        return write_with_care(app, force, write, question::ask_about_recovery);
    }
    let message = app.editor.with_document(|document| match action {
        Some(action) => action(document),
        None => document.recover(force),
    })?;
    question::ask_about_recovery(app);
    Ok(message)
}
