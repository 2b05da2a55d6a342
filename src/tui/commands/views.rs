//! Commands that change what is shown.

use std::path::Path;
use std::sync::Arc;

use super::choose;
use crate::check::{Unread, repair};
use crate::editor::commands::{Arguments, Command};
use crate::editor::{Document, Editor, OpenOptions, Selection};
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::outside::Request;
use crate::tui::panes::{BlockMap, Pane};
use crate::tui::popups::Popup;
use crate::tui::theme::Theme;

pub const COMMANDS: &[Command<App>] = &[
    Command::new("help", "", "List the keys and commands.", |app, _| {
        app.open_help();
        Ok(String::new())
    }),
    Command::new(
        "diff",
        "[IMAGE]",
        "List what differs from the original, or from another image.",
        diff,
    ),
    Command::new(
        "take",
        "[block|file]",
        "In the diff, put back the selected difference, its block, or its file's blocks.",
        take,
    ),
    Command::new("findings", "", "List what the check found.", |app, _| app.open_findings()),
    Command::new(
        "fix",
        "",
        "Offer this finding's fixes, each with what it would change.",
        |app, _| app.open_fixes(),
    ),
    Command::new(
        "repair",
        "[all]",
        "Apply the fixes that lose nothing; with all, the first choice for other errors too.",
        repair_volume,
    ),
    Command::new("history", "", "List the steps made, to undo or redo several.", |app, _| {
        app.open_history();
        Ok(String::new())
    }),
    Command::new("info", "", "Say what was found on this disk, and why.", info),
    Command::new(
        "contents",
        "",
        "Show this file's contents in order, as text and as hex to edit.",
        contents,
    ),
    Command::new("map", "", "Show the volume's blocks at a glance.", map),
    Command::new("scale", "in|out", "Zoom the map.", scale),
    Command::new(
        "mapfile",
        "FILE",
        "Mark the sectors that a GNU ddrescue map says were not read.",
        |app, arguments| {
            app.read_mapfile(&arguments.host_path(0))?;
            Ok(String::new())
        },
    ),
    Command::new("zoom", "", "Give this pane the whole screen, or give it back.", |app, _| {
        app.is_zoomed ^= true;
        Ok(String::new())
    }),
    Command::new("theme", "NAME", "Use another theme.", |app, arguments| {
        app.appearance.theme = Theme::load(arguments.text(0), app.colours)?;
        Ok(String::new())
    }),
    Command::new("redraw", "", "Draw the whole screen again.", |app, _| {
        app.requests.push(Request::Redraw);
        Ok(String::new())
    }),
];

fn diff(app: &mut App, arguments: &Arguments) -> Result<String> {
    if arguments.get(0).is_none() {
        app.start_diff(None, App::open_popup);
        return Ok(String::new());
    }
    let path = arguments.host_path(0);
    let open = move |progress: &Progress| {
        let document = Document::open(
            &path,
            &OpenOptions { read_only: true, ..OpenOptions::default() },
            progress,
        )?;
        Ok(Editor::open(document, &Selection { may_scan: true, ..Selection::default() }, progress)?
            .disk_state()
            .clone())
    };
    app.jobs.start(JobKind::Foreground, "opening", open, |app, other| {
        app.start_diff(Some(other), App::open_popup);
        Ok(String::new())
    });
    Ok(String::new())
}

fn take(app: &mut App, arguments: &Arguments) -> Result<String> {
    app.take_difference(choose(
        arguments,
        &[("", None), ("block", Some("block")), ("file", Some("file"))],
    )?)
}

fn repair_volume(app: &mut App, arguments: &Arguments) -> Result<String> {
    let (all, volume) = (choose(arguments, &[("", false), ("all", true)])?, app.editor.volume()?);
    app.jobs.start(
        JobKind::Foreground,
        "repairing",
        move |progress| repair(&*volume, all, progress),
        |app, repair| {
            let count = repair.steps.len();
            for (name, image) in repair.steps {
                app.editor.commit(&name, image)?;
            }
            Ok(format!(
                "applied {}; d shows what changed, and U lists the steps",
                counted(count, "fix")
            ))
        },
    );
    Ok(String::new())
}

fn info(app: &mut App, _: &Arguments) -> Result<String> {
    let gap = (!app.notices.is_empty()).then(String::new);
    let lines = app.notices.iter().cloned().chain(gap).chain(app.editor.describe_disk(None));
    let popup = Popup::of_lines("About this disk", lines);
    app.open_popup(popup.remarking(":format NAME decodes a volume as another variant, and :option NAME=VALUE overrides a guess."));
    Ok(String::new())
}

fn contents(app: &mut App, _: &Arguments) -> Result<String> {
    if app.hex.file.is_some() {
        app.hex.stop_editing();
        app.hex.file = None;
        return Ok(String::new());
    }
    let inode = app.inode_here()?;
    if inode.size == 0 || inode.kind.is_device() {
        return Err(fail!("this {} has no contents", inode.kind.name()));
    }
    let position = app.editor.view().owner.file_position(app.editor.cursor().offset).unwrap_or(0);
    app.editor.jump(app.editor.cursor().clone());
    app.hex.go_to_file_byte(&mut app.editor, inode.number, position);
    app.editor.select_whole_record();
    app.focus_on(if app.focus == Pane::Hex { Pane::Hex } else { Pane::Fields });
    Ok(String::new())
}

fn map(app: &mut App, _: &Arguments) -> Result<String> {
    app.editor.volume()?;
    app.after_analysis(|app| {
        while app.close_popup() {}
        let (offset, inode) = (app.editor.cursor().offset, app.editor.view().owner.inode());
        app.map = Some(BlockMap::new(app.editor.volume()?.geometry(), offset, inode));
        Ok(String::new())
    })
}

fn scale(app: &mut App, arguments: &Arguments) -> Result<String> {
    let inwards = choose(arguments, &[("in", true), ("out", false)])?;
    app.map.as_mut().ok_or(fail!("scale works in the map; open that first"))?.zoom(inwards);
    Ok(String::new())
}

impl App {
    pub fn read_mapfile(&mut self, path: &Path) -> Result<()> {
        self.editor.unread = Arc::new(Unread::read(path)?);
        self.analysis.forget();
        Ok(())
    }
}
