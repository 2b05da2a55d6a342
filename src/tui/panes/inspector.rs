//! The bytes at the cursor as numbers, in each byte order. It shows where no structure is known.

use ratatui::layout::Rect;

use crate::layout::ByteOrder;
use crate::support::dates::format_date;
use crate::tui::app::App;
use crate::tui::paint::{Canvas, wrap};
use crate::tui::theme::Role;
use crate::volume::Owner;

/// Each number's width in bytes, its heading, and its column.
const NUMBERS: [(usize, &str, usize); 3] = [(2, "16-bit", 8), (3, "24-bit", 15), (4, "32-bit", 24)];
const TIME_COLUMN: usize = 35;
const BYTE_COLUMN: usize = 58;

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect) {
    let offset = app.editor.cursor().offset;
    let bytes = app.editor.image().bytes(offset, 4);
    let mut headings = canvas.row(area, 0);
    for (_, heading, column) in NUMBERS {
        headings.tab(column, 0).put(heading, Role::Dim);
    }
    headings.tab(TIME_COLUMN, 0).put("as a time (UTC)", Role::Dim);
    let has_byte_column = usize::from(area.width) > BYTE_COLUMN + 16;
    if has_byte_column {
        headings.tab(BYTE_COLUMN, 0).put("the byte", Role::Dim);
    }
    let orders = ByteOrder::ALL.into_iter().zip(["little", "big", "PDP-11"]);
    for (row, (order, name)) in orders.enumerate() {
        let number = |width: usize| bytes.get(..width).map(|bytes| order.decode(bytes));
        let mut out = canvas.row(area, row + 1);
        out.tab(1, 0).put(name, Role::Dim);
        for (width, _, column) in NUMBERS {
            let text = number(width).map(|number| number.to_string());
            out.tab(column, 0).put(&text.unwrap_or_default(), Role::Text);
        }
        let time = number(4).map(|seconds| format_date(seconds as i64));
        out.tab(TIME_COLUMN, 0).put(&time.unwrap_or_default(), Role::Text);
        if let Some(byte) = bytes.first().filter(|_| has_byte_column) {
            let spellings = [byte.to_string(), format!("0o{byte:03o}"), format!("0b{byte:08b}")];
            out.tab(BYTE_COLUMN, 0).put(&spellings[row], Role::Text);
        }
    }
    let lines =
        wrap(explanation(&app.editor.view().owner), usize::from(area.width).saturating_sub(2));
    for (row, line) in lines.iter().enumerate() {
        canvas.row(area, ByteOrder::ALL.len() + 2 + row).tab(1, 0).put(line, Role::Dim);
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
