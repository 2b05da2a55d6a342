//! Commands that search bytes and names.

use super::choose;
use crate::editor::Cursor;
use crate::editor::commands::{Arguments, Command};
use crate::editor::search::{Pattern, end_of_run, find_next};
use crate::support::{Progress, Result, fail, unescape};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::panes::Pane;
use crate::tui::prompt::{Prompt, Purpose};

pub const COMMANDS: &[Command<App>] = &[
    Command::new(
        "find",
        "[TEXT...]",
        "Find text in the image. In its prompt, Tab switches to hex and to file names.",
        find_text,
    ),
    Command::new("find-hex", "BYTES...", "Find bytes, where ?? is any byte.", |app, arguments| {
        app.find(Pattern::hex(&arguments.rest(0))?)
    }),
    Command::new("find-next", "", "Go to the next match.", |app, _| app.find_again(1, false)),
    Command::new("find-previous", "", "Go to the match before.", |app, _| app.find_again(0, true)),
    Command::new(
        "filter",
        "[TEXT...]",
        "Find files by name: the tree shows only those that match.",
        filter,
    ),
    Command::new("skip", "[back]", "Go past a run of equal bytes.", skip),
    Command::new("scan", "", "Search every sector for more file systems.", |app, _| {
        app.start_scan(JobKind::Foreground);
        Ok(String::new())
    }),
];

fn find_text(app: &mut App, arguments: &Arguments) -> Result<String> {
    if arguments.get(0).is_some() {
        return app.find(Pattern::text(&unescape(&arguments.rest(0)))?);
    }
    app.prompt = Some(Prompt::new(Purpose::FindText, String::new()));
    Ok(String::new())
}

fn filter(app: &mut App, arguments: &Arguments) -> Result<String> {
    app.editor.volume()?;
    let text = arguments.rest(0);
    app.after_analysis(move |app| {
        app.prompt = text.is_empty().then(|| Prompt::new(Purpose::Filter, String::new()));
        app.show_filtered(&text);
        Ok(String::new())
    })
}

fn skip(app: &mut App, arguments: &Arguments) -> Result<String> {
    let backwards = choose(arguments, &[("", false), ("back", true)])?;
    let (image, from) = (app.editor.image().clone(), app.editor.cursor().offset);
    app.jobs.start(
        JobKind::Foreground,
        "skipping",
        move |progress| end_of_run(&image, from, backwards, progress),
        |app, found| {
            app.editor.step_to(found.ok_or(fail!("the same byte runs to the image's edge"))?);
            Ok(String::new())
        },
    );
    Ok(String::new())
}

impl App {
    pub fn show_filtered(&mut self, text: &str) {
        self.focus_on(Pane::Tree);
        self.tree.set_filter(&mut self.editor, text);
    }

    pub fn find(&mut self, pattern: Pattern) -> Result<String> {
        self.last_search = Some(pattern);
        self.find_again(0, false)
    }

    /// Searches from `skipped` bytes past the cursor.
    fn find_again(&mut self, skipped: u64, backwards: bool) -> Result<String> {
        let pattern =
            self.last_search.clone().ok_or(fail!("there has been no search yet; / starts one"))?;
        let (image, from) = (self.editor.image().clone(), self.editor.cursor().offset + skipped);
        let work =
            move |progress: &Progress| find_next(&image, &pattern, from, backwards, progress);
        self.jobs.start(JobKind::Foreground, "searching", work, move |app, found| {
            let offset = found.ok_or(fail!("not found"))?;
            app.editor.jump(Cursor { inode: app.editor.cursor().inode, ..Cursor::at(offset) });
            app.focus_on(Pane::Hex);
            let has_wrapped = backwards != (offset < from);
            Ok(format!(
                "found at {offset:#x}{}",
                if has_wrapped { ", after going round the end" } else { "" }
            ))
        });
        Ok(String::new())
    }
}
