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
    WORD.with_arity(Arity::Rest).help("What to look for in the keys and commands.");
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
    /// Show the keys for this pane. With a word, search all the keys and commands.
    "help" [words: TOPIC] => {
        help::open(app, words.as_deref());
        Ok(())
    },
    /// Search the open list, or else the help.
    "search-list" => {
        if help::is_card_open(app) || app.layers.find::<Popup>().is_none() {
            help::open(app, Some(""));
        }
        app.open_layer(Prompt::new(PromptKind::SearchList, String::new()));
        Ok(())
    },
    /// In the diff, put back the selected difference, its block, or its file's blocks.
    "take" [scope: SCOPE] => popups::take_difference(app, scope),
    /// In the list of bookmarks, remove the selected one.
    "unbookmark-selected" => {
        let name = popups::selected_bookmark(app).ok_or(fail!("select a bookmark in their list first"))?;
        let message = app.execute(&format!("unbookmark {}", Line::quote(name)))?;
        popups::refresh_bookmarks(app);
        Ok(message)
    },
    /// List what the check found.
    "findings" => popups::open_findings(app),
    /// Offer this finding's fixes, each with what it would change.
    "fix" => popups::open_fixes(app),
    /// List the steps made, to undo or redo several.
    "history" => {
        popups::open_history(app);
        Ok(())
    },
    /// Say what was found on this disk, and why.
    "info" => {
        app.open_layer(info(app));
        Ok(())
    },
    /// Show this file's contents in order, as text and as hex to edit.
    "contents" => contents(app),
    /// Show the bytes side by side with another image's. Without IMAGE, switch between a
    /// superblock's copy, the original, and nothing.
    "compare" [image: FILE.named("IMAGE")] => {
        compare(app, image);
        Ok(())
    },
    /// Show the volume's blocks at a glance.
    "map" => map(app),
    /// Zoom the map.
    "scale" (inwards: INWARDS) => {
        let map = app.layers.find_mut::<BlockMap>();
        map.ok_or(fail!("scale works in the map; open that first"))?.zoom(inwards);
        Ok(())
    },
    /// Let this pane fill the screen, or show all the panes again.
    "zoom" => {
        app.is_zoomed ^= true;
        Ok(())
    },
    /// Use another theme.
    "theme" (name: THEME) => Theme::load(&name, app.colours).map(|new| app.theme = new),
    /// Draw the whole screen again.
    "redraw" => {
        app.requests.push(TerminalRequest::Redraw);
        Ok(())
    },
];

fn info(app: &App) -> Popup {
    let gap = (!app.notices.is_empty()).then(String::new);
    let lines = app.notices.iter().cloned().chain(gap).chain(app.editor.describe_disk(None));
    Popup::of_lines("About this disk", lines).with_footer(
        ":format NAME decodes a volume as another variant, and :option NAME=VALUE overrides a guess.",
    )
}

fn contents(app: &mut App) -> Result<String> {
    if app.hex.file.is_some() {
        app.hex.stop_editing();
        app.hex.file = None;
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
    app.hex.go_to_file_byte(&mut app.editor, inode.number, position);
    app.editor.select_whole_record();
    app.focus_on(if app.focus == Pane::Hex { Pane::Hex } else { Pane::Fields });
    Ok(String::new())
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
