//! Commands that move within and between the panes.

use std::ops::Range;

use crate::editor::Cursor;
use crate::editor::commands::arguments::{Argument, one_of};
use crate::editor::commands::{Command, commands};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::counterpart::Counterpart;
use crate::tui::panes::{Motion, Pane};
use crate::tui::popups;

const MOTION: Argument<Motion> = one_of![
    /// One row up
    "up" => Motion::Up,
    /// One row down
    "down" => Motion::Down,
    /// One byte left, or fold the row
    "left" => Motion::Left,
    /// One byte right, or unfold the row
    "right" => Motion::Right,
    /// One page up
    "page-up" => Motion::PageUp,
    /// One page down
    "page-down" => Motion::PageDown,
    /// To the start
    "first" => Motion::First,
    /// To the end
    "last" => Motion::Last,
    /// To the start of the row
    "row-start" => Motion::RowStart,
    /// To the end of the row
    "row-end" => Motion::RowEnd,
    /// To the next item of a list
    "next" => Motion::Next,
    /// To the previous item of a list
    "previous" => Motion::Previous,
];
const PANE: Argument<fn(&App) -> Pane> = one_of![
    /// The next pane
    "next" => |app| neighbouring_pane(app, false),
    /// The previous pane
    "previous" => |app| neighbouring_pane(app, true),
    /// The tree of volumes and files
    "tree" => |app| panes(app)[0],
    /// The fields of the structure
    "struct" => |_| Pane::Fields,
    /// The bytes
    "hex" => |_| Pane::Hex,
];
const BACKWARDS: Argument<bool> = one_of![
    /// Towards the end of the image
    "next" => false,
    /// Towards the start of the image
    "previous" => true,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Move up, down, left, right, page-up, page-down, first, last, row-start or row-end.
    "move" (motion: MOTION.named("DIRECTION")) => {
        app.with_top_layer(|layer, app| layer.make_motion(app, motion));
        Ok(())
    },
    /// Focus the next pane, or the one named.
    "pane" [pane: PANE] => {
        app.focus_on(pane.map_or(neighbouring_pane(app, false), |pane| pane(app)));
        Ok(())
    },
    /// Follow a block or inode number, or expand a row.
    "enter" => enter(app),
    /// Close or cancel the current list, edit, selection, filter, comparison, contents view or
    /// zoom.
    "escape" => escape(app),
    /// Go to the same field of the next or previous structure.
    "structure" [backwards: BACKWARDS] => change_structure(app, backwards.unwrap_or(false)),
    /// Go to the next or previous error or warning.
    "finding" [backwards: BACKWARDS] => popups::go_to_finding(app, backwards.unwrap_or(false)),
    /// Go to the next or previous change.
    "change" [backwards: BACKWARDS] => go_to_change(app, backwards.unwrap_or(false)),
];

fn panes(app: &App) -> &'static [Pane] {
    &[Pane::Tree, Pane::Fields, Pane::Hex][usize::from(!app.has_tree())..]
}

fn neighbouring_pane(app: &App, backwards: bool) -> Pane {
    let panes = panes(app);
    let index = panes.iter().position(|pane| *pane == app.focus).unwrap_or(0);
    panes[(index + if backwards { panes.len() - 1 } else { 1 }) % panes.len()]
}

fn enter(app: &mut App) -> Result<String> {
    Ok(app.offer(|layer, app| layer.enter(app))?.unwrap_or_default())
}

impl App {
    pub fn has_something_to_leave(&self) -> bool {
        self.hex.anchor.is_some()
            || self.hex.file.is_some()
            || self.is_zoomed
            || self.counterpart.is_some()
            || self.tree.is_filtered()
    }
}

/// Leaves the innermost mode.
fn escape(app: &mut App) -> Result<String> {
    let has_left = app.close_layer() || app.hex.anchor.take().is_some();
    if has_left {
        return Ok(String::new());
    }
    if app.hex.typing.is_some() {
        app.hex.stop_editing();
    } else if app.is_zoomed {
        app.is_zoomed = false;
    } else if app.counterpart.is_some() {
        app.counterpart = None;
    } else if app.hex.file.is_some() {
        app.close_contents();
    } else if app.tree.is_filtered() {
        app.tree.set_filter(&mut app.editor, "");
    } else if app.editor.view().is_placed {
        app.editor.remove_placements();
    } else {
        return Ok(app.jobs.cancel());
    }
    Ok(String::new())
}

fn change_structure(app: &mut App, backwards: bool) -> Result<String> {
    if app.editor.view().is_placed {
        return app.editor.slide_placement(backwards).map(|()| String::new());
    }
    let from = app.editor.cursor().offset;
    let block_size = app.editor.current_volume().map_or(512, |volume| volume.geometry().block_size);
    let size = app
        .editor
        .view()
        .structure
        .as_ref()
        .map_or(block_size, |structure| structure.root.size.max(1) as u64);
    let offset = if backwards { from.checked_sub(size) } else { Some(from + size) };
    let offset = offset.filter(|offset| *offset < app.editor.image().len());
    let offset = offset.ok_or(fail!("this is the end of the image"))?;
    app.editor.place_cursor(Cursor { offset, ..app.editor.cursor().clone() });
    Ok(String::new())
}

/// Goes to the next bytes that differ from what is shown beside them, or else from the original.
fn go_to_change(app: &mut App, backwards: bool) -> Result<String> {
    let go = move |app: &mut App, changes: &[Range<u64>], name: String| {
        let offset = app.editor.cursor().offset;
        let nearest = match backwards {
            true => changes.iter().rfind(|bytes| bytes.start < offset).or(changes.last()),
            false => changes.iter().find(|bytes| bytes.start > offset).or(changes.first()),
        };
        app.editor.jump(Cursor::at(nearest.ok_or(fail!("no differences from {name}"))?.start));
        Ok(String::new())
    };
    let Some(counterpart) = &app.counterpart else {
        return app.after_analysis(move |app| {
            let changes = app.analysis.changed_bytes().to_vec();
            go(app, &changes, Counterpart::Original.name())
        });
    };
    let (job, name) = (counterpart.differences(&app.editor), counterpart.name());
    app.start_job(job, move |app, changes| go(app, &changes, name));
    Ok(String::new())
}
