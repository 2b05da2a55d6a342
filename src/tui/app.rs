//! The screen's state: it takes input, and keeps the panes in step with the editor.

use std::collections::{HashMap, VecDeque};

use super::analysis::Analysis;
use super::areas::Areas;
use super::config::Config;
use super::counterpart::Counterpart;
use super::counts::Count;
use super::jobs::Jobs;
use super::key::Key;
use super::keymap::{Context, Keymap};
use super::layers::Layers;
use super::layouts::HeaderWatch;
use super::lost_files::LostFiles;
use super::panes::{self, Column, Fields, Hex, Pane, Tree};
use super::popups;
use super::prompt::FindOptions;
use super::question;
use super::requests::TerminalRequest;
use super::table::TableSettings;
use super::terminal::{Capabilities, ColourDepth, Event};
use super::theme::Theme;
use crate::editor::table::Subject;
use crate::editor::{Cursor, Draft, Editor};
use crate::image::Image;
use crate::learn::Course;
use crate::support::{Result, fail};
use crate::volume::{Inode, Owner};

/// The editor together with all that the screen shows of it.
pub struct App {
    pub editor: Editor,
    pub theme: Theme,
    pub colours: ColourDepth,
    pub keymap: Keymap,
    pub count: Count,

    pub focus: Pane,
    pub is_zoomed: bool,
    pub tree: Tree,
    pub fields: Fields,
    pub hex: Hex,
    /// The first byte of the file that the text view shows.
    pub text_top: u64,
    /// Where the cursor and the focus were when a file's contents were opened.
    pub before_contents: Option<(Cursor, Pane)>,
    /// What the user has asked to see beside the bytes and fields.
    pub counterpart: Option<Counterpart>,
    pub areas: Areas,
    /// By the start of the table's volume, and its subject.
    pub table_settings: HashMap<(u64, Subject), TableSettings>,

    pub layers: Layers,
    pub message: Option<Message>,
    /// Every notice so far, for `:info`.
    pub notices: Vec<String>,

    pub jobs: Jobs,
    pub analysis: Analysis,
    pub(super) header_watch: HeaderWatch,
    pub lost_files: Option<LostFiles>,
    /// Input that arrived while a job ran, and waits for its result.
    pub typed_ahead: VecDeque<Event>,
    pub requests: Vec<TerminalRequest>,

    pub clipboard: Vec<u8>,
    pub command_history: Vec<String>,
    pub search_history: Vec<(FindOptions, String)>,
    /// The image as it was last saved to a copy.
    pub copied: Option<Image>,
    /// Text from the user's editor that has not reached its file, the newest last.
    pub drafts: Vec<Draft>,
    pub lesson: Option<Course>,
    pub wants_to_quit: bool,
    synced: SyncPoint,
}

/// The outcome of the last command, shown until the next key.
pub struct Message {
    pub text: String,
    pub is_error: bool,
}

/// Enough of the editor's state to tell whether the panes need updating.
#[derive(Clone, Copy, PartialEq, Eq)]
struct SyncPoint {
    revision: u64,
    jumps: u64,
    offset: u64,
}

impl SyncPoint {
    fn of(editor: &Editor) -> Self {
        let offset = editor.cursor().offset;
        Self { revision: editor.revision(), jumps: editor.jump_count(), offset }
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
            let loaded = Theme::load(name, colours, &mut problems);
            loaded.map_err(|error| problems.push(format!("{}: {error}", config.theme_origin))).ok()
        });
        let theme = chosen.unwrap_or_else(|| Theme::default_for(colours));
        let mut keymap = Keymap::new(&config.keys, &mut problems);
        if capabilities.flow_control {
            keymap.unbind_flow_control();
        }
        let mut app = Self {
            theme,
            colours,
            keymap,
            count: Count::default(),
            focus: if editor.current_volume().is_none() { Pane::Hex } else { Pane::Tree },
            is_zoomed: false,
            tree: Tree::new(&editor),
            fields: Fields::default(),
            hex: Hex::default(),
            text_top: 0,
            before_contents: None,
            counterpart: None,
            areas: Areas::default(),
            table_settings: HashMap::new(),
            layers: Layers::default(),
            message: None,
            notices: Vec::new(),
            jobs: Jobs::new(),
            analysis: Analysis::default(),
            header_watch: HeaderWatch::default(),
            lost_files: None,
            typed_ahead: VecDeque::new(),
            requests: Vec::new(),
            clipboard: Vec::new(),
            command_history: Vec::new(),
            search_history: Vec::new(),
            copied: None,
            drafts: editor.abandoned_drafts(),
            lesson: None,
            wants_to_quit: false,
            synced: SyncPoint::of(&editor),
            editor,
        };
        if app.editor.jump_count() > 0 {
            app.tree.reveal(&app.editor, true);
            app.focus = app.pane_of_cursor();
        }
        problems.extend(app.editor.opening_notices());
        app.announce(problems);
        question::ask_about_recovery(&mut app);
        app
    }

    /// Passes a key, a paste or a click to the top layer, unless a job must finish first.
    pub(super) fn handle(&mut self, event: Event) {
        if self.wants_to_quit || matches!(event, Event::Resize | Event::Wake | Event::Terminate) {
            return;
        }
        if self.jobs.is_busy() {
            return self.hold_or_cancel(event);
        }
        self.message = None;
        let outcome = match event {
            Event::Key(key) => self.press(key),
            Event::Paste(text) => self.paste(text),
            Event::Mouse(mouse) => {
                self.offer(|layer, app| layer.mouse(app, mouse)).map(Option::unwrap_or_default)
            }
            _ => return,
        };
        self.report(outcome);
        self.give_job_a_moment();
    }

    /// Text that no layer takes is loaded if it looks like C.
    fn paste(&mut self, text: String) -> Result<String> {
        match self.offer(|layer, app| layer.paste(app, &text))? {
            Some(message) => Ok(message),
            None if text.contains("struct") && text.contains('{') => {
                self.editor.declare(text.into())
            }
            None => Ok("nothing was pasted; start editing first".to_owned()),
        }
    }

    fn hold_or_cancel(&mut self, event: Event) {
        if matches!(event, Event::Key(key) if key.is_cancel()) {
            self.typed_ahead.clear();
            self.count.stop_repeating();
            let message = self.jobs.cancel();
            self.report(Ok(message));
        } else {
            self.typed_ahead.push_back(event);
        }
    }

    pub(super) fn press(&mut self, key: Key) -> Result<String> {
        if let Some(message) = self.offer(|layer, app| layer.press(app, key))? {
            return Ok(message);
        }
        let command = self.keymap.command_for(&self.contexts(), key).map(str::to_owned);
        self.run_binding(key, command.as_deref())
    }

    /// The key bindings that apply now, most specific first.
    pub(super) fn contexts(&self) -> Vec<Context> {
        [self.layers.top().contexts(self), vec![Context::Everywhere]].concat()
    }

    pub fn say(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !text.is_empty() {
            self.message = Some(Message { text, is_error: false });
        }
    }

    /// Shows a command's outcome, and brings the panes up to date with what it did.
    pub fn report(&mut self, outcome: Result<String>) {
        match outcome {
            Ok(text) => self.say(text),
            Err(error) => self.message = Some(Message { text: error.to_string(), is_error: true }),
        }
        let mut notices = self.editor.take_notices();
        notices.extend(self.editor.remember_layouts().err().map(|error| error.to_string()));
        self.announce(notices);
        self.watch_lesson();
        self.sync_panes();
    }

    /// Shows the first of these notices, and keeps them all for `:info`.
    pub fn announce(&mut self, notices: Vec<String>) {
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

    pub(super) fn sync_panes(&mut self) {
        let (before, now) = (self.synced, SyncPoint::of(&self.editor));
        self.synced = now;
        if now.revision != before.revision {
            self.tree.rebuild(&self.editor);
            popups::refresh(self);
        }
        self.tree.follow_placements(&self.editor);
        self.sync_table();
        if now != before {
            let has_jumped = now.jumps != before.jumps;
            self.hex.follow_cursor(&self.editor, has_jumped);
            if has_jumped {
                self.show_split_match();
            }
            let has_row = self.tree.reveal(&self.editor, has_jumped);
            // The tree shows files, not their blocks, so moving in it would leave this place.
            let is_in_a_block = matches!(self.editor.view().owner, Owner::File(..));
            if has_jumped && self.focus == Pane::Tree && (!has_row || is_in_a_block) {
                self.focus = self.pane_of_cursor();
            }
        }
    }

    pub(super) fn focus_on(&mut self, pane: Pane) {
        if pane != Pane::Hex {
            self.hex.stop_editing();
        }
        self.focus = pane;
    }

    /// The column of the hex pane in which keys overwrite bytes, if any.
    pub(super) fn typing_column(&self) -> Option<Column> {
        self.hex.typing.filter(|_| self.focus == Pane::Hex)
    }

    pub fn has_tree(&self) -> bool {
        self.editor.current_volume().is_some() || !self.editor.disk_state().labels.is_empty()
    }

    /// The inode that the cursor is in, or whose contents it is in.
    pub fn inode_here(&self) -> Result<Inode> {
        let number = self.hex.file.map(|file| file.inode).or(self.editor.view().owner.inode());
        self.editor
            .volume()?
            .inode(number.ok_or_else(|| fail!("the cursor is not in a file; go to one first"))?)
    }

    /// The pane that says most about the cursor's byte.
    pub fn pane_of_cursor(&self) -> Pane {
        if self.editor.view().structure.is_some() { Pane::Fields } else { Pane::Hex }
    }

    /// Whether the middle pane shows fields, and not text or the inspector.
    pub fn shows_fields(&self) -> bool {
        self.editor.view().structure.is_some() && panes::shown_file(self).is_none()
    }

    /// Whether there is anything to save. A copy counts only if the image itself can't be written.
    pub fn has_unsaved_edits(&self) -> bool {
        let document = self.editor.document();
        // A lesson's disk is rebuilt each time.
        self.lesson.is_none()
            && document.is_modified()
            && !(document.copy_only().is_some() && self.is_copied())
    }

    /// Whether the last copy holds all the edits.
    pub fn is_copied(&self) -> bool {
        let image = self.editor.image();
        self.copied.as_ref().is_some_and(|copy| {
            copy.shares_source_with(image)
                && image.changed_ranges(copy).is_ok_and(|ranges| ranges.is_empty())
        })
    }
}
