//! The start of a file's contents, as a few lines.

use ratatui::layout::Rect;

use super::Pane;
use super::tree::RecoveredFile;
use crate::support::numbers::{counted, spaced_hex};
use crate::support::{escape, escape_line};
use crate::tui::app::App;
use crate::tui::glyphs;
use crate::tui::paint::{Canvas, wrap_all};
use crate::tui::theme::Role;
use crate::volume::contents::{is_text, link_target, read_part};
use crate::volume::{Flow, Inode, Kind, Owner, Volume, inode_label};

const MIN_ROWS: u16 = 4;
pub const BYTES_READ: usize = 2048;
const TAB_STOP: usize = 8;

/// At most `rows` lines, already escaped: a file's text, a directory's names, or a link's target.
pub fn content_lines(volume: &dyn Volume, inode: &Inode, rows: usize) -> Vec<String> {
    let mut lines = Vec::new();
    match inode.kind {
        Kind::Directory => {
            // The names before any damage are still worth showing.
            let _ = volume.entries(inode, &mut |entry| {
                let line = format!("{:>5}  {}", inode_label(entry.inode), escape(entry.name));
                lines.extend((!entry.deleted).then_some(line));
                if lines.len() < rows { Flow::Continue } else { Flow::Stop }
            });
        }
        Kind::Symlink => {
            lines.push(format!("{} {}", glyphs::ARROW, escape(&link_target(volume, inode))));
        }
        Kind::Regular if inode.size > 0 => {
            let bytes = read_part(volume, inode, 0, BYTES_READ);
            if is_text(&bytes) {
                lines = text_lines(&bytes, rows);
            } else {
                lines.push(format!("{} of binary data:", counted(inode.size, "byte")));
                lines.extend(bytes.chunks(8).take(2).map(spaced_hex));
            }
        }
        _ => {}
    }
    lines.truncate(rows);
    lines
}

/// The first `rows` lines of a text, escaped.
pub fn text_lines(bytes: &[u8], rows: usize) -> Vec<String> {
    let text = bytes.strip_suffix(b"\n").unwrap_or(bytes);
    text.split(|byte| *byte == b'\n').take(rows).map(expand_tabs).collect()
}

fn expand_tabs(line: &[u8]) -> String {
    let mut text = String::new();
    for (index, cell) in line.split(|byte| *byte == b'\t').enumerate() {
        let padding = if index == 0 { 0 } else { TAB_STOP - text.chars().count() % TAB_STOP };
        text += &(" ".repeat(padding) + &escape_line(cell));
    }
    text
}

/// The file under the cursor, if it was reached by name or from a list. Scrolling through a table of
/// inodes shows no previews, so that it stays cheap on a slow link.
pub fn previewed_file(app: &App) -> Option<Inode> {
    let is_chosen =
        app.editor.cursor().path.is_some() || app.focus == Pane::Tree || !app.areas.has_focus;
    app.inode_here().ok().filter(|_| is_chosen)
}

/// For a file that has no inode to show: how it was found, and how it starts.
pub fn draw_recovered(file: &RecoveredFile, canvas: &mut Canvas, area: Rect) {
    let width = usize::from(area.width).saturating_sub(2);
    let mut lines = wrap_all(vec![(file.describe(), Role::Accent)], width);
    let contents = content_lines(file.recovery.volume(), &file.inode, area.height.into());
    lines.extend(contents.into_iter().map(|line| (line, Role::Text)));
    canvas.lines(area, &lines);
}

/// Uses the room that an inode's fields leave, where the window has no column for details.
pub fn draw_below_fields(app: &App, canvas: &mut Canvas, area: Rect) {
    let is_wanted = area.height >= MIN_ROWS && matches!(app.editor.view().owner, Owner::Inode(_));
    let file = previewed_file(app).filter(|_| is_wanted);
    let Some((volume, inode)) = app.editor.current_volume().zip(file) else { return };
    for (row, line) in content_lines(&*volume.reader, &inode, area.height.into()).iter().enumerate()
    {
        let mut out = canvas.row(area, row);
        out.tab(1, 0).put(glyphs::VERTICAL, Role::Border).tab(0, 1).put(line, Role::Dim);
    }
}
