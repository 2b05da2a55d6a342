//! The bytes at the cursor as numbers, in each byte order. It shows where no structure is known.

mod readings;

use ratatui::layout::Rect;

use self::readings::{OTHERS, Reading, USUAL};
use super::Pane;
use crate::layout::ByteOrder;
use crate::tui::app::App;
use crate::tui::paint::{Canvas, wrap};
use crate::tui::theme::Role;
use crate::volume::Owner;

const FIRST_COLUMN: usize = 8;
/// The headings, and a row for each byte order.
const BAND_ROWS: usize = 1 + ByteOrder::ALL.len();
/// From this width on, a file with no structures shows more than the usual readings unasked.
const WIDE: u16 = 144;

/// The readings with their columns, in bands that each fit the width.
fn bands(app: &App, width: u16) -> Vec<Vec<(usize, &'static Reading)>> {
    let others = if is_brief(app) && width < WIDE { &[][..] } else { &OTHERS };
    let (mut bands, mut column) = (Vec::<Vec<_>>::new(), usize::MAX);
    for reading in USUAL.iter().chain(others) {
        if column.saturating_add(reading.width) > width.into() {
            bands.push(Vec::new());
            column = FIRST_COLUMN;
        }
        bands.last_mut().into_iter().for_each(|band| band.push((column, reading)));
        column += reading.width + 1;
    }
    bands
}

/// A file with no structures gives most of the screen to its bytes, and every value that is shown
/// must be sent again on each move. So it has one band, until the inspector gets the focus.
fn is_brief(app: &App) -> bool {
    !app.has_tree() && app.focus != Pane::Fields
}

/// How many rows the inspector needs in a file with no structures.
pub fn rows_of_inspector(app: &App, width: u16) -> u16 {
    (BAND_ROWS * if is_brief(app) { 1 } else { bands(app, width).len() }) as u16
}

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect) {
    let bytes = app.editor.image().bytes(app.editor.cursor().offset, 8);
    let bands = bands(app, area.width);
    let shown = &bands[..bands.len().min((usize::from(area.height) / BAND_ROWS).max(1))];
    for (top, band) in (0..).step_by(BAND_ROWS).zip(shown) {
        for (column, reading) in band {
            canvas.row(area, top).tab(*column, 0).put(reading.heading, Role::Dim);
        }
        let orders = ByteOrder::ALL.into_iter().zip(["little", "big", "PDP-11"]);
        for (row, (order, name)) in (top + 1..).zip(orders) {
            let mut out = canvas.row(area, row);
            out.tab(1, 0).put(name, Role::Dim);
            for (column, Reading { size, spell, .. }) in band {
                let text = bytes.get(..*size).map(|bytes| spell(order.decode(bytes), order));
                out.tab(*column, 0).put(&text.unwrap_or_default(), Role::Text);
            }
        }
    }
    if shown.iter().map(Vec::len).sum::<usize>() < USUAL.len() + OTHERS.len() {
        let (command, more) = match (is_brief(app), app.focus) {
            (true, _) if area.width < WIDE => ("pane next", "time, signed, 64-bit, floating"),
            (true, _) => ("pane next", "more"),
            (_, Pane::Fields) if !app.is_zoomed => ("zoom", "more"),
            _ => ("", ""),
        };
        let key = app.keymap.key_for(command).filter(|_| !more.is_empty());
        key.into_iter().for_each(|key| canvas.title_note(area, &format!("{key}: {more}")));
    }
    let lines =
        wrap(explanation(&app.editor.view().owner), usize::from(area.width).saturating_sub(2));
    for (row, line) in (shown.len() * BAND_ROWS + 1..).zip(&lines) {
        canvas.row(area, row).tab(1, 0).put(line, Role::Dim);
    }
}

fn explanation(owner: &Owner) -> &'static str {
    match owner {
        Owner::File(..) => {
            "These bytes belong to a file. Enter goes to its inode, and t shows all its contents in order."
        }
        Owner::Free => "This block is free. It may still hold what a deleted file left in it.",
        Owner::Lost => {
            "This block is lost: it is not in any file, and not free. It may belong to a damaged \
             file."
        }
        Owner::NotKnownYet => "",
        _ => "No structure is known here. Press a to view these bytes as a layout of your choice.",
    }
}
