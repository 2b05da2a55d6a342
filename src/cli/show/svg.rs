//! A structure's bytes as a picture, sixteen to a row, with a labelled box for each field.

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::boxes::{self, Field, UNUSED_COLOURS};
use crate::image::Image;
use crate::layout::Node;
use crate::support::numbers::counted;
use crate::volume::ImageExt;

const ROW_BYTES: u64 = 16;
// Lengths are in pixels.
const BYTE_WIDTH: u64 = 72;
const BOX_HEIGHT: u64 = 92;
const ROW_HEIGHT: u64 = BOX_HEIGHT + 8;
const LEFT: u64 = 76;
const TOP: u64 = 92;
const MARGIN: u64 = 20;
const WIDTH: u64 = LEFT + ROW_BYTES * BYTE_WIDTH + MARGIN;
const MIN_FONT: u64 = 10;
/// A character of a monospaced font is this many hundredths of the font's size wide.
const ADVANCE: u64 = 61;

const NOTE_COLUMNS: usize = 130;
const NOTE_HEIGHT: u64 = 22;
const INK: &str = "#111827";
const FAINT_INK: &str = "#4b5563";

/// With `is_verbose`, no row is left out.
pub fn picture(heading: &str, root: &Node, image: &Image, is_verbose: bool) -> String {
    let (fields, notes) = boxes::of(root);
    let mut drawing = Drawing { bytes: image.field_bytes(root), body: String::new(), y: TOP };
    drawing.label(heading, MARGIN..WIDTH - MARGIN, 40, Font::new(24, INK).bold());
    for column in 0..ROW_BYTES {
        drawing.label(
            &format!("+{column}"),
            columns(column..column + 1),
            TOP - 10,
            Font::new(14, FAINT_INK),
        );
    }
    let (mut since_novel, mut left_out) = (0, 0);
    for start in (0..root.size as u64).step_by(ROW_BYTES as usize) {
        let row = start..(root.size as u64).min(start + ROW_BYTES);
        let within: Vec<&Field> =
            fields.iter().filter(|field| !overlap(&field.bytes, &row).is_empty()).collect();
        let has_novel = within
            .iter()
            .any(|field| field.is_first_of_its_name && row.contains(&field.bytes.start));
        since_novel = if has_novel { 0 } else { since_novel + 1 };
        let is_blank = drawing.bytes_in(&row).iter().all(|byte| *byte == 0);
        let is_monotonous = since_novel > 2 && !within.iter().any(|field| field.is_text);
        if !is_verbose && !has_novel && (is_blank || is_monotonous) {
            left_out += row.end - start;
            continue;
        }
        drawing.gap(std::mem::take(&mut left_out));
        drawing.row(&row, &within);
    }
    drawing.gap(left_out);
    notes
        .iter()
        .flat_map(|note| textwrap::wrap(note, NOTE_COLUMNS))
        .for_each(|line| drawing.note(&line));
    drawing.finish(heading)
}

fn overlap(one: &Range<u64>, other: &Range<u64>) -> Range<u64> {
    one.start.max(other.start)..one.end.min(other.end)
}

/// The pixels that these columns of bytes take.
fn columns(columns: Range<u64>) -> Range<u64> {
    LEFT + columns.start * BYTE_WIDTH..LEFT + columns.end * BYTE_WIDTH
}

#[derive(Clone, Copy)]
struct Font {
    size: u64,
    colour: &'static str,
    weight: &'static str,
}

impl Font {
    fn new(size: u64, colour: &'static str) -> Self {
        Self { size, colour, weight: "normal" }
    }

    fn bold(self) -> Self {
        Self { weight: "bold", ..self }
    }
}

struct Drawing {
    bytes: Vec<u8>,
    body: String,
    /// The top of the next row.
    y: u64,
}

impl Drawing {
    /// Fewer, where the image ends.
    fn bytes_in(&self, row: &Range<u64>) -> Vec<u8> {
        self.bytes.iter().take(row.end as usize).skip(row.start as usize).copied().collect()
    }

    fn row(&mut self, row: &Range<u64>, fields: &[&Field]) {
        let (middle, offset) = (self.y + BOX_HEIGHT / 2, row.start);
        self.label(&offset.to_string(), MARGIN / 2..LEFT, middle, Font::new(16, FAINT_INK));
        fields.iter().for_each(|field| self.field(row, field));
        for (column, byte) in (0..).zip(self.bytes_in(row)) {
            self.label(
                &format!("{byte:02x}"),
                columns(column..column + 1),
                middle + 1,
                Font::new(22, INK),
            );
        }
        self.y += ROW_HEIGHT;
    }

    /// A field that runs over two rows has its value in the longer part.
    fn field(&mut self, row: &Range<u64>, field: &Field) {
        let part = overlap(&field.bytes, row);
        let (across, y, (fill, edge)) =
            (columns(part.start - row.start..part.end - row.start), self.y, field.colours);
        let (x, width) = (across.start + 2, across.end - across.start - 4);
        self.body += &format!(
            "<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{BOX_HEIGHT}\" rx=\"6\" fill=\"{fill}\" stroke=\"{edge}\"/>\n"
        );
        let (before, length, after) =
            (part.start - field.bytes.start, part.end - part.start, field.bytes.end - part.end);
        let is_long = before + length + after > ROW_BYTES;
        let is_main_part = if is_long { before == 0 } else { length > before && length >= after };
        // One byte has no room for the whole name of an element, which the other part gives.
        let index = field.name.find('[').filter(|_| length == 1 && !is_main_part).unwrap_or(0);
        let [lead, trail] = [before, after].map(|rest| if rest > 0 { "…" } else { "" });
        let name = format!("{lead}{}{trail}", &field.name[index..]);
        let ink = if field.colours == UNUSED_COLOURS { FAINT_INK } else { edge };
        self.label(&name, across.clone(), y + 20, Font::new(16, ink).bold());
        if is_main_part {
            self.label(&field.value, across.clone(), y + 68, Font::new(16, INK));
            self.label(&field.meaning, across, y + 85, Font::new(13, FAINT_INK));
        }
    }

    fn gap(&mut self, bytes: u64) {
        if bytes > 0 {
            self.note(&format!("… {} not shown …", counted(bytes, "more byte")));
            self.y += NOTE_HEIGHT / 2;
        }
    }

    fn note(&mut self, text: &str) {
        self.label(
            text,
            columns(0..ROW_BYTES),
            self.y + NOTE_HEIGHT * 2 / 3,
            Font::new(14, FAINT_INK),
        );
        self.y += NOTE_HEIGHT;
    }

    /// Centres text, which shrinks to fit, and failing that is cut short.
    fn label(&mut self, text: &str, across: Range<u64>, baseline: u64, font: Font) {
        if text.is_empty() {
            return;
        }
        let room = (across.end - across.start - 8) * 100 / ADVANCE;
        let size = (room / text.width().max(1) as u64).clamp(MIN_FONT, font.size);
        let mut shown = text.to_owned();
        if shown.width() as u64 * size > room {
            shown = text.chars().take((room / size) as usize).collect();
            while (shown.width() as u64 + 1) * size > room && shown.pop().is_some() {}
            shown.push('…');
        }
        let (x, Font { colour, weight, .. }) = (across.start.midpoint(across.end), font);
        self.body += &format!(
            "<text x=\"{x}\" y=\"{baseline}\" font-size=\"{size}\" font-weight=\"{weight}\" fill=\"{colour}\">{}</text>\n",
            as_text(&shown)
        );
    }

    fn finish(self, heading: &str) -> String {
        let height = self.y + MARGIN / 2;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
             viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" text-anchor=\"middle\" \
             font-family=\"'DejaVu Sans Mono', Menlo, Consolas, monospace\">\n\
             <title>{}</title>\n\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#ffffff\"/>\n{}</svg>",
            as_text(heading),
            self.body
        )
    }
}

/// Characters that XML forbids outright have been escaped already, as for a terminal.
fn as_text(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
