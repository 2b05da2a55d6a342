//! The full-screen editor: draws state, and turns keys into commands.

mod analysis;
mod app;
mod areas;
mod bindings;
mod commands;
mod complete;
mod config;
mod counterpart;
mod counts;
mod frame;
mod glyphs;
mod help;
mod jobs;
mod key;
mod keymap;
mod layers;
mod layouts;
mod lesson;
mod lost_files;
mod paint;
mod panes;
mod popups;
mod prompt;
mod question;
mod requests;
mod status;
mod table;
mod terminal;
#[cfg(test)]
mod tests;
mod text_editor;
mod theme;
mod toml_file;

use std::time::Duration;

use ratatui::buffer::Buffer;

pub use self::app::App;
use self::config::Config;
use self::terminal::{Capabilities, Event, Terminal};
use crate::editor::Editor;
use crate::support::{Result, fail};

/// How soon to retry a frame that was skipped on a slow link.
const RETRY: Duration = Duration::from_millis(15);

/// Runs the editor until the user quits. `prepare` sees the screen's state before the first frame.
pub fn run(editor: Editor, prepare: impl FnOnce(&mut App) -> Result<()>) -> Result<()> {
    let (config, problems) = Config::load();
    let capabilities = Capabilities::detect(&config);
    let mut app = App::new(editor, &config, &capabilities, problems);
    prepare(&mut app)?;
    app.watch_headers();
    let mut terminal = Terminal::enter(capabilities)?;
    let waker = terminal.waker();
    app.jobs.wake_with(move || waker.wake());
    let outcome = event_loop(&mut app, &mut terminal);
    app.finish_writing();
    outcome.map(|()| app.editor.into_document().close())
}

fn event_loop(app: &mut App, terminal: &mut Terminal) -> Result<()> {
    let mut buffer = Buffer::default();
    while !app.wants_to_quit {
        let is_skipped = terminal.is_backed_up();
        if !is_skipped {
            buffer.resize(terminal.size());
            let cursor = frame::draw(app, &mut buffer);
            terminal.draw(&buffer, cursor)?;
        }
        // Only now, so that neither the first frame nor the one after an edit waits for it.
        app.start_background_work();
        let ticks =
            [is_skipped.then_some(RETRY), app.jobs.next_tick(), app.header_watch.next_tick()];
        for event in terminal.wait(ticks.into_iter().flatten().min())? {
            if event == Event::Terminate {
                app.finish_writing();
                return Err(interrupted(app));
            }
            app.handle(event);
            requests::serve(app, terminal);
        }
        app.collect_jobs();
        app.watch_headers();
        requests::serve(app, terminal);
    }
    Ok(())
}

fn interrupted(app: &App) -> crate::support::Error {
    let document = app.editor.document();
    let has_work = document.is_modified() || !app.drafts.is_empty();
    if has_work && document.path().is_some() {
        return fail!("stopped; open {} again to recover the unsaved edits", document.name());
    }
    fail!("stopped")
}
