//! Draws the real screen as SVG, for the pictures in the README and the manual.

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};

use super::Driver;
use crate::support::generated::assert_current;
use crate::tui::glyphs::{HORIZONTAL, TEE_DOWN, TEE_RIGHT, VERTICAL};
use crate::tui::terminal::{ColourDepth, NAMED_COLOURS, palette};
use crate::tui::theme::Theme;

const CELL_WIDTH: usize = 9;
const CELL_HEIGHT: usize = 18;
const MARGIN: usize = 12;
const FONTS: &str = "ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace";
/// The sixteen named colours, as a present-day terminal might have them.
const NAMED: [u32; 16] = [
    0x1d2127, 0xe5656f, 0x98c379, 0xe5c07b, 0x61afef, 0xc591e0, 0x56b6c2, 0xd4d8df, 0x6b7380,
    0xff7b86, 0xb1e18b, 0xefd08f, 0x7fb8f5, 0xd9a8f0, 0x6fd3df, 0xffffff,
];

/// A terminal's own colours.
#[derive(Clone, Copy)]
struct Defaults {
    text: u32,
    background: u32,
}

fn rgb(colour: Color, default: u32) -> u32 {
    if let Color::Indexed(index) = colour {
        return palette(index).into_iter().fold(0, |rgb, level| rgb << 8 | u32::from(level));
    }
    NAMED_COLOURS.iter().position(|(_, named, _)| *named == colour).map_or(default, |it| NAMED[it])
}

/// The colours of a cell's text and of its background.
fn colours(cell: &Cell, defaults: Defaults) -> (u32, u32) {
    let (text, background) = (rgb(cell.fg, defaults.text), rgb(cell.bg, defaults.background));
    if cell.modifier.contains(Modifier::REVERSED) { (background, text) } else { (text, background) }
}

/// Lines are drawn as paths, since a font's would not join up. Each starts at the cell's centre.
fn line_path(symbol: &str, cells: usize) -> Option<String> {
    let across = format!("m-4.5 0h{}", cells * CELL_WIDTH);
    match symbol {
        HORIZONTAL => Some(across),
        VERTICAL => Some("m0-9v18".to_owned()),
        TEE_DOWN => Some(format!("v9m0-9{across}")),
        TEE_RIGHT => Some("h4.5m-4.5-9v18".to_owned()),
        _ => None,
    }
}

/// A word, a line or a blank, all in one style, that starts at this point.
fn draw_run(run: &[Cell], (x, y): (usize, usize), defaults: Defaults) -> String {
    let (first, width) = (&run[0], run.len() * CELL_WIDTH);
    let colour = colours(first, defaults).0;
    let mut svg = String::new();
    if let Some(path) = line_path(first.symbol(), run.len()) {
        svg += &format!("<path d='M{}.5 {}.5{path}' stroke='#{colour:06x}'/>", x + 4, y + 9);
    } else if first.symbol() != " " {
        let text: String = run.iter().map(Cell::symbol).collect();
        let text = text.replace('&', "&amp;").replace('<', "&lt;");
        let weight =
            if first.modifier.contains(Modifier::BOLD) { " font-weight='700'" } else { "" };
        let place = format!("x='{x}' y='{}' textLength='{width}'", y + 14);
        svg += &format!("<text {place} fill='#{colour:06x}'{weight}>{text}</text>");
    }
    if first.modifier.contains(Modifier::UNDERLINED) {
        svg += &format!("<path d='M{x} {}.5h{width}' stroke='#{colour:06x}'/>", y + 16);
    }
    svg
}

fn draw_row(cells: &[Cell], y: usize, defaults: Defaults) -> String {
    let (mut svg, background) = (String::new(), |cell: &Cell| colours(cell, defaults).1);
    let mut x = MARGIN;
    for run in cells.chunk_by(|one, next| background(one) == background(next)) {
        let (colour, width) = (background(&run[0]), run.len() * CELL_WIDTH);
        if colour != defaults.background {
            svg += &format!("<path d='M{x} {y}h{width}v{CELL_HEIGHT}H{x}z' fill='#{colour:06x}'/>");
        }
        x += width;
    }
    let is_letter = |cell: &Cell| cell.symbol() != " " && line_path(cell.symbol(), 1).is_none();
    let belong_together = |one: &Cell, next: &Cell| {
        one.style() == next.style() && (one == next || (is_letter(one) && is_letter(next)))
    };
    x = MARGIN;
    for run in cells.chunk_by(belong_together) {
        svg += &draw_run(run, (x, y), defaults);
        x += run.len() * CELL_WIDTH;
    }
    svg + "\n"
}

fn to_svg(buffer: &Buffer, defaults: Defaults) -> String {
    let (columns, rows) = (usize::from(buffer.area.width), usize::from(buffer.area.height));
    let (width, height) = (columns * CELL_WIDTH + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN);
    let rows = buffer.content.chunks(columns).zip((MARGIN..).step_by(CELL_HEIGHT));
    let body: String = rows.map(|(cells, y)| draw_row(cells, y, defaults)).collect();
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' width='{width}' \
         font-family=\"{FONTS}\" font-size='15'>\n\
         <rect width='{width}' height='{height}' rx='8' fill='#{:06x}'/>\n{body}</svg>\n",
        defaults.background
    )
}

fn assert_picture(driver: &mut Driver, theme: &str, defaults: Defaults, keys: &str) {
    driver.app.theme = Theme::built_in(theme, ColourDepth::Ansi256);
    driver.resize(120, 34).press(keys);
    assert_current(&format!("docs/screen-{theme}.svg"), &to_svg(&driver.buffer, defaults));
}

#[test]
fn the_dark_picture_is_current() {
    let mut driver = Driver::of_image(Driver::sample_with_a_shared_block());
    let defaults = Defaults { text: 0xd4d8df, background: 0x16191e };
    assert_picture(&mut driver, "dark", defaults, "g/etc/motd<Enter>cf");
}

#[test]
fn the_light_picture_is_current() {
    let defaults = Defaults { text: 0x24292f, background: 0xffffff };
    assert_picture(
        &mut Driver::of_sample(),
        "light",
        defaults,
        "g/etc/passwd<Enter><Tab>jje7<Enter>jjj",
    );
}
