//! Commands that go on with a search, and that search names and sectors.

use crate::editor::commands::arguments::{Argument, Arity, WORD, one_of};
use crate::editor::commands::{Command, Job, commands};
use crate::editor::search::{Search, end_of_run};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::panes::Pane;
use crate::tui::popups;
use crate::tui::prompt::{Prompt, PromptKind};

const BACK: Argument<()> = one_of![
    /// Towards the start of the image
    "back" => (),
];
const NAME: Argument<String> =
    WORD.named("TEXT").with_arity(Arity::Rest).help("Part of a name, in any directory.");

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Go to the next match.
    "find-next" => find_again(app, 1, false),
    /// Go to the previous match.
    "find-previous" => find_again(app, 0, true),
    /// List the matches of the last search, with their owners.
    "matches" => popups::open_matches(app),
    /// Find files by name. The tree then shows only the matches.
    "filter" [text: NAME] => filter(app, text.unwrap_or_default()),
    /// Skip over a run of identical bytes.
    "skip" [back: BACK] => Ok(skip(app, back.is_some())),
    /// Search every sector for more file systems.
    "scan" => {
        app.start_scan(JobKind::Foreground);
        Ok(())
    },
];

fn find_again(app: &mut App, skipped: u64, backwards: bool) -> Result<()> {
    let job = app.editor.find_again(skipped, backwards)?;
    app.start_job(job, |app, message| {
        app.focus_on(Pane::Hex);
        Ok(message)
    });
    Ok(())
}

fn filter(app: &mut App, text: String) -> Result<String> {
    app.editor.volume()?;
    app.after_analysis(move |app| {
        if text.is_empty() {
            app.open_layer(Prompt::new(PromptKind::Filter, String::new()));
        }
        app.show_filtered(&text);
        Ok(String::new())
    })
}

fn skip(app: &App, backwards: bool) -> Job<()> {
    let (image, from) = (app.editor.image().clone(), app.editor.cursor().offset);
    let search =
        Job::new("skipping", move |progress| end_of_run(&image, from, backwards, progress));
    search.then(|editor, found| {
        editor
            .step_to(found.ok_or(fail!("this byte repeats all the way to the edge of the image"))?);
        Ok(())
    })
}

impl App {
    pub fn find(&mut self, search: Search) -> Result<String> {
        let job = self.editor.find(search)?;
        self.present(job)
    }

    /// A match that spans scattered blocks can be seen whole only in its file's contents.
    pub fn show_split_match(&mut self) {
        let in_file = self.editor.match_here().and_then(|found| found.in_file);
        if let Some((inode, position)) = in_file.filter(|_| self.editor.match_ranges().len() > 1) {
            self.show_contents(inode, position);
        }
    }

    pub fn show_filtered(&mut self, text: &str) {
        self.focus_on(Pane::Tree);
        self.tree.set_filter(&mut self.editor, text);
    }
}
