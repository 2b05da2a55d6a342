//! All that the screen shows, and keeping it in step with the editor.

use std::collections::VecDeque;

use super::analysis::Analysis;
use super::config::Config;
use super::frame::Areas;
use super::glyphs::Glyphs;
use super::jobs::Jobs;
use super::keymap::Keymap;
use super::outside::Request;
use super::paint::Appearance;
use super::panes::{BlockMap, Fields, Hex, Pane, Tree};
use super::popups::Popup;
use super::prompt::Prompt;
use super::question::Question;
use super::terminal::{Capabilities, ColourDepth, Event};
use super::theme::Theme;
use crate::editor::Editor;
use crate::image::Image;
use crate::learn::Course;
use crate::support::Result;
use crate::volume::Owner;

pub struct App {
    pub editor: Editor,
    pub appearance: Appearance,
    pub colours: ColourDepth,
    pub keymap: Keymap,

    pub focus: Pane,
    pub is_zoomed: bool,
    pub tree: Tree,
    pub fields: Fields,
    pub hex: Hex,
    /// The first byte of the file that the text view shows.
    pub text_top: u64,
    /// Lists that lie over the panes, the top one last.
    pub popups: Vec<Popup>,
    pub map: Option<BlockMap>,
    pub areas: Areas,

    pub prompt: Option<Prompt>,
    pub question: Option<Question>,
    pub message: Option<Message>,
    /// All that the user was told once, for the info sheet.
    pub notices: Vec<String>,

    pub jobs: Jobs,
    pub analysis: Analysis,
    /// What was typed while a job ran, and must wait for its result.
    pub typed_ahead: VecDeque<Event>,
    pub requests: Vec<Request>,

    pub clipboard: Vec<u8>,
    pub command_history: Vec<String>,
    /// The image as it was last saved to a copy, which then holds the edits.
    pub copied: Option<Image>,
    pub lesson: Option<Course>,
    pub wants_to_quit: bool,
    seen: Seen,
}

pub struct Message {
    pub text: String,
    pub is_error: bool,
}

/// The editor's state when the panes last caught up with it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Seen {
    revision: u64,
    jumps: u64,
    offset: u64,
}

impl Seen {
    fn of(editor: &Editor) -> Self {
        Self {
            revision: editor.revision(),
            jumps: editor.jump_count(),
            offset: editor.cursor().offset,
        }
    }
}

impl App {
    pub(super) fn new(
        editor: Editor,
        config: &Config,
        capabilities: &Capabilities,
        mut problems: Vec<String>,
    ) -> Self {
        let colours = capabilities.colours;
        let chosen = config.theme.as_ref().and_then(|name| {
            let report = |error| problems.push(format!("{}: {error}", config.theme_origin));
            Theme::load(name, colours).map_err(report).ok()
        });
        let theme = chosen.unwrap_or_else(|| Theme::default_for(colours));
        let mut app = Self {
            appearance: Appearance { theme, glyphs: Glyphs::new(capabilities.unicode) },
            colours,
            keymap: Keymap::new(&config.keys, &mut problems),
            focus: if editor.current_volume().is_none() { Pane::Hex } else { Pane::Tree },
            is_zoomed: false,
            tree: Tree::new(&editor),
            fields: Fields::default(),
            hex: Hex::default(),
            text_top: 0,
            popups: Vec::new(),
            map: None,
            areas: Areas::default(),
            prompt: None,
            question: None,
            message: None,
            notices: Vec::new(),
            jobs: Jobs::new(),
            analysis: Analysis::default(),
            typed_ahead: VecDeque::new(),
            requests: Vec::new(),
            clipboard: Vec::new(),
            command_history: Vec::new(),
            copied: None,
            lesson: None,
            wants_to_quit: false,
            seen: Seen::of(&editor),
            editor,
        };
        if app.editor.jump_count() > 0 {
            app.tree.reveal(&app.editor, true);
            app.focus = app.pane_of_cursor();
        }
        problems.extend(app.editor.opening_notices());
        app.announce(problems);
        app.ask_about_recovery();
        app
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.message = Some(Message { text: text.into(), is_error: false });
    }

    /// Shows how a command went, and lets the panes catch up with what it did.
    pub fn report(&mut self, outcome: Result<String>) {
        match outcome {
            Ok(text) if text.is_empty() => {}
            Ok(text) if text.contains('\n') => {
                self.popups.push(Popup::of_lines("Output", text.lines()))
            }
            Ok(text) => self.say(text),
            Err(error) => self.message = Some(Message { text: error.to_string(), is_error: true }),
        }
        let notices = self.editor.take_notices();
        self.announce(notices);
        self.watch_lesson();
        self.catch_up();
    }

    /// Tells the user these things once, and keeps them for the info sheet.
    pub(super) fn announce(&mut self, notices: Vec<String>) {
        let Some(first) = notices.first() else { return };
        let more = match (notices.len() - 1, self.keymap.key_for("info")) {
            (0, _) => String::new(),
            (count, Some(key)) => format!("({key} shows {count} more) "),
            (count, None) => format!("(:info shows {count} more) "),
        };
        let earlier =
            self.message.take().map(|message| format!("{}; ", message.text)).unwrap_or_default();
        self.message = Some(Message { text: format!("{earlier}{more}{first}"), is_error: true });
        self.notices.extend(notices);
    }

    pub(super) fn catch_up(&mut self) {
        let (before, now) = (self.seen, Seen::of(&self.editor));
        self.seen = now;
        if now.revision != before.revision {
            self.tree.rebuild(&self.editor);
            self.refresh_sheets();
        }
        if now != before {
            let has_jumped = now.jumps != before.jumps;
            self.hex.follow_cursor(&self.editor, has_jumped);
            let has_row = self.tree.reveal(&self.editor, has_jumped);
            // The tree shows files, not their blocks, so its keys would lead away from such a place.
            let is_in_a_block = matches!(self.editor.view().owner, Owner::File(..));
            if has_jumped && self.focus == Pane::Tree && (!has_row || is_in_a_block) {
                self.focus = self.pane_of_cursor();
            }
        }
    }

    /// Whether quitting now would lose anything.
    pub fn has_unsaved_edits(&self) -> bool {
        let image = self.editor.image();
        let is_the_copy = |copy: &Image| {
            copy.shares_source_with(image)
                && image.changes_from(copy).is_ok_and(|changes| changes.is_empty())
        };
        // A lesson's disk is made anew each time.
        self.lesson.is_none()
            && self.editor.document().is_modified()
            && !self.copied.as_ref().is_some_and(is_the_copy)
    }
}
