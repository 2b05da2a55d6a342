//! The start of a text file, in the room that its inode's fields leave.

use ratatui::layout::Rect;

use crate::support::escape_line;
use crate::tui::app::App;
use crate::tui::glyphs;
use crate::tui::paint::Canvas;
use crate::tui::theme::Role;
use crate::volume::contents::{is_text, read_part};
use crate::volume::{Kind, Owner};

const MIN_ROWS: u16 = 4;
const BYTES_READ: usize = 2048;

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect) {
    let editor = &app.editor;
    // Only for a file reached by name, so that scrolling through a table stays cheap on a slow link.
    let is_wanted =
        matches!(editor.view().owner, Owner::Inode(_)) && editor.cursor().path.is_some();
    let has_room = area.height >= MIN_ROWS;
    let file = app.inode_here().ok().filter(|it| is_wanted && has_room && it.kind == Kind::Regular);
    let Some((volume, inode)) = editor.current_volume().zip(file) else { return };
    let bytes = read_part(&*volume.reader, &inode, 0, BYTES_READ);
    if bytes.is_empty() || !is_text(&bytes) {
        return;
    }
    let bar = glyphs::VERTICAL;
    let lines = bytes.strip_suffix(b"\n").unwrap_or(&bytes).split(|byte| *byte == b'\n');
    for (row, line) in lines.take(area.height.into()).enumerate() {
        let mut out = canvas.row(area, row);
        out.tab(1, 0).put(bar, Role::Border).tab(0, 1);
        for cell in line.split(|byte| *byte == b'\t') {
            let column = out.put(&escape_line(cell), Role::Dim).column();
            out.tab((column.saturating_sub(3) / 8 + 1) * 8 + 3, 0);
        }
    }
}
