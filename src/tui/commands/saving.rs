//! Commands that write to a disk, and that end the editor.

use super::choose;
use crate::editor::Document;
use crate::editor::commands::{Arguments, Command};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::outside::Request;

pub const COMMANDS: &[Command<App>] = &[
    Command::new(
        "w",
        "[FILE]",
        "Save in place, or save a copy. w! overwrites FILE, or saves over a changed image.",
        save,
    ),
    Command::new("q", "", "Quit, asking first if edits are unsaved. q! drops them.", quit),
    Command::new("wq", "[FILE]", "Save, then quit.", save_and_quit),
    Command::new(
        "revert",
        "",
        "Put the original back on disk, after any number of saves. Undo takes that back.",
        revert,
    ),
    Command::new(
        "recover",
        "[discard|finish|roll-back]",
        "Bring back the edits of an editor that was cut off, or settle an interrupted save.",
        recover,
    ),
    Command::new("suspend", "", "Go back to the shell; fg returns.", |app, _| {
        app.requests.push(Request::Suspend);
        Ok(String::new())
    }),
];

fn save(app: &mut App, arguments: &Arguments) -> Result<String> {
    if arguments.get(0).is_some() {
        return save_copy(app, arguments, false);
    }
    if let Some(reason) = app.editor.document().copy_only() {
        return Err(fail!("{reason}, so only a copy can be saved: :w FILE"));
    }
    app.editor.with_document(|document| document.save(arguments.is_forced))
}

fn save_copy(app: &mut App, arguments: &Arguments, then_quit: bool) -> Result<String> {
    let work = app.editor.document().begin_copy(&arguments.host_path(0), arguments.is_forced)?;
    let image = app.editor.image().clone();
    app.jobs.start(JobKind::Writing, "saving", work, move |app, message| {
        (app.copied, app.wants_to_quit) = (Some(image), then_quit);
        Ok(message)
    });
    Ok(String::new())
}

fn quit(app: &mut App, arguments: &Arguments) -> Result<String> {
    if app.has_unsaved_edits() && !arguments.is_forced {
        app.ask_before_quitting();
    } else {
        app.wants_to_quit = true;
    }
    Ok(String::new())
}

fn save_and_quit(app: &mut App, arguments: &Arguments) -> Result<String> {
    if arguments.get(0).is_some() {
        return save_copy(app, arguments, true);
    }
    if app.has_unsaved_edits() {
        save(app, arguments)?;
    }
    app.wants_to_quit = true;
    Ok(String::new())
}

fn revert(app: &mut App, arguments: &Arguments) -> Result<String> {
    app.editor.with_document(|document| document.revert(arguments.is_forced))
}

fn recover(app: &mut App, arguments: &Arguments) -> Result<String> {
    type Way = fn(&mut Document, bool) -> Result<String>;
    let ways: [(&str, Way); 4] = [
        ("", Document::recover),
        ("discard", |document, _| document.discard_recovery()),
        ("finish", |document, _| document.finish_save()),
        ("roll-back", |document, _| document.roll_back_save()),
    ];
    let way = choose(arguments, &ways)?;
    let message = app.editor.with_document(|document| way(document, arguments.is_forced))?;
    app.ask_about_recovery();
    Ok(message)
}
