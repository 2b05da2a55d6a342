//! Commands that change what is shown.

use std::path::PathBuf;

use crate::editor::commands::arguments::{Argument, Arity, FILE, WORD, one_of};
use crate::editor::commands::{Candidates, Command, Line, Suggestion, commands, open_to_compare};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::counterpart::Counterpart;
use crate::tui::help;
use crate::tui::layers::Level;
use crate::tui::panes::{BlockMap, Pane};
use crate::tui::popups::{self, Popup, TakeScope};
use crate::tui::prompt::{Prompt, PromptKind};
use crate::tui::requests::TerminalRequest;
use crate::tui::theme::Theme;

const THEME: Argument<String> = WORD.named("NAME").completing(Candidates::From(|_, _| {
    Theme::names().iter().map(|name| Suggestion::new(name, Theme::summary(name))).collect()
}));
const TOPIC: Argument<String> =
    WORD.with_arity(Arity::Rest).help("A word to search for in the keys and commands.");
const SCOPE: Argument<TakeScope> = one_of![
    /// The whole block that holds the difference
    "block" => TakeScope::Block,
    /// All the blocks of its file
    "file" => TakeScope::File,
];
const INWARDS: Argument<bool> = one_of![
    /// Fewer blocks in each cell
    "in" => true,
    /// More blocks in each cell
    "out" => false,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Show the keys for this pane. With a word, search all keys and commands.
    "help" [words: TOPIC] => {
        help::open(app, words.as_deref());
        Ok(())
    },
    /// Search the open list, or the help if no list is open.
    "search-list" => {
        if help::is_card_open(app) || app.layers.find::<Popup>().is_none() {
            help::open(app, Some(""));
        }
        app.open_layer(Prompt::new(PromptKind::SearchList, String::new()));
        Ok(())
    },
    /// In the diff, take the other side's version of the selected difference, its block, or its
    /// file.
    "take" [scope: SCOPE] => popups::take_difference(app, scope),
    /// In the list of bookmarks, remove the selected one.
    "unbookmark-selected" => {
        let name = popups::selected_bookmark(app).ok_or(fail!("select a bookmark in the list of bookmarks first"))?;
        let message = app.execute(&format!("unbookmark {}", Line::quote(name)))?;
        popups::refresh_bookmarks(app);
        Ok(message)
    },
    /// List the check's findings.
    "findings" => popups::open_findings(app),
    /// List this finding's fixes, with a preview of each.
    "fix" => popups::open_fixes(app),
    /// Show the undo history, to undo or redo several steps.
    "history" => {
        popups::open_history(app);
        Ok(())
    },
    /// Show what was found on this disk, and the evidence for it.
    "info" => {
        app.open_layer(info(app));
        Ok(())
    },
    /// Show this file's contents, as text and as editable hex, or close them again.
    "contents" => contents(app),
    /// Compare the bytes side by side with another image. Without IMAGE, cycle through a
    /// superblock's copy, the original, and off.
    "compare" [image: FILE.named("IMAGE")] => {
        compare(app, image);
        Ok(())
    },
    /// Show a map of the volume's blocks.
    "map" => map(app),
    /// Zoom the map.
    "scale" (inwards: INWARDS) => {
        let map = app.layers.find_mut::<BlockMap>();
        map.ok_or(fail!("scale works only in the map; open the map first"))?.zoom(inwards);
        Ok(())
    },
    /// Enlarge this pane to fill the screen, or show all panes again.
    "zoom" => {
        app.is_zoomed ^= true;
        Ok(())
    },
    /// Switch to another theme.
    "theme" (name: THEME) => {
        let mut problems = Vec::new();
        app.theme = Theme::load(&name, app.colours, &mut problems)?;
        app.announce(problems);
        Ok(())
    },
    /// Redraw the screen.
    "redraw" => {
        app.requests.push(TerminalRequest::Redraw);
        Ok(())
    },
];

fn info(app: &App) -> Popup {
    let gap = (!app.notices.is_empty()).then(String::new);
    let lines = app.notices.iter().cloned().chain(gap).chain(app.editor.describe_disk(None));
    Popup::of_lines("About this disk", lines).with_footer(
        "Use :format NAME to read a volume as another variant, and :option NAME=VALUE to override \
         a guess.",
    )
}

fn contents(app: &mut App) -> Result<String> {
    if app.hex.file.is_some() {
        app.close_contents();
        return Ok(String::new());
    }
    let recovered = app.tree.recovered_file(&app.editor);
    let recovery = recovered.as_ref().map(|file| file.recovery.clone());
    let inode = recovered.map_or_else(|| app.inode_here(), |file| Ok(file.inode))?;
    if inode.size == 0 || inode.kind.is_device() {
        return Err(fail!("this {} has no contents", inode.kind.name()));
    }
    let position = app.editor.view().owner.file_position(app.editor.cursor().offset).unwrap_or(0);
    app.editor.jump(app.editor.cursor().clone());
    app.hex.recovery = recovery;
    app.show_contents(inode.number, position);
    app.editor.select_whole_record();
    app.focus_on(if app.focus == Pane::Hex { Pane::Hex } else { Pane::Fields });
    Ok(String::new())
}

impl App {
    /// Shows a file's contents in order, with the cursor on one of its bytes.
    pub fn show_contents(&mut self, inode: u64, position: u64) {
        if self.hex.file.is_none() {
            self.before_contents = Some((self.editor.cursor().clone(), self.focus));
        }
        self.hex.go_to_file_byte(&mut self.editor, inode, position);
    }

    /// Returns to the place and the pane from which the contents were opened.
    pub fn close_contents(&mut self) {
        self.hex.stop_editing();
        self.hex.file = None;
        if let Some((cursor, pane)) = self.before_contents.take() {
            self.editor.place_cursor(cursor);
            self.focus_on(pane);
        }
    }
}

fn compare(app: &mut App, image: Option<PathBuf>) {
    if let Some(path) = image {
        return app.start_job(open_to_compare(path), |app, other| {
            app.counterpart = Some(Counterpart::Other(other.image));
            Ok(String::new())
        });
    }
    app.counterpart = match app.counterpart {
        None => Counterpart::copy_of_structure(&app.editor).or(Some(Counterpart::Original)),
        Some(Counterpart::Copy { .. }) => Some(Counterpart::Original),
        Some(_) => None,
    };
}

fn map(app: &mut App) -> Result<String> {
    app.editor.volume()?;
    app.after_analysis(|app| {
        app.close_layers(Level::Popup);
        app.open_layer(BlockMap::new(&app.editor)?);
        Ok(String::new())
    })
}
