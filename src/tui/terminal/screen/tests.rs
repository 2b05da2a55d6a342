//! Feeds our output to a terminal emulator, and counts its bytes.

use fastrand::Rng;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier, Style};
use unicode_width::UnicodeWidthStr;

use super::*;
use crate::tui::terminal::ColourDepth;

const COLOURS: [(Color, vt100::Color); 5] = [
    (Color::Reset, vt100::Color::Default),
    (Color::Red, vt100::Color::Idx(1)),
    (Color::LightCyan, vt100::Color::Idx(14)),
    (Color::Indexed(208), vt100::Color::Idx(208)),
    (Color::Rgb(1, 20, 255), vt100::Color::Rgb(1, 20, 255)),
];

fn random_style(random: &mut Rng) -> Style {
    let [foreground, background] = [5, 15].map(|odds| COLOURS.get(random.usize(..odds)));
    let modifier = Modifier::from_bits_truncate(random.u16(..) & random.u16(..));
    let [foreground, background] = [foreground, background].map(|it| it.unwrap_or(&COLOURS[0]).0);
    Style::new().fg(foreground).bg(background).add_modifier(modifier)
}

/// Draws over a row. The same seed gives the same row.
fn draw_line(buffer: &mut Buffer, row: u16, seed: u64) {
    const WORDS: [&str; 8] = ["inode", "0", "   ", " ", "日本", "e\u{301}", "──→", "ff 00"];
    let mut random = Rng::with_seed(seed);
    let mut column = 0;
    for _ in 0..random.usize(..30) {
        let (word, style) = (random.choice(WORDS).unwrap(), random_style(&mut random));
        column = buffer.set_stringn(column, row, word, usize::MAX, style).0;
    }
}

/// Every cell's text, and as much of its style as can be seen.
fn looks(emulator: &vt100::Parser) -> Vec<String> {
    let (rows, columns) = emulator.screen().size();
    let places =
        (0..rows.get()).flat_map(|row| (0..columns.get()).map(move |column| (row, column)));
    let cells = places.map(|(row, column)| emulator.screen().cell(row, column).unwrap());
    let look = |cell: &vt100::Cell| {
        let (text, marks) = (cell.contents().trim(), (cell.underline(), cell.inverse()));
        let is_inked = !text.is_empty() || marks != (false, false);
        let ink = is_inked.then(|| (cell.fgcolor(), cell.bold(), cell.dim(), cell.italic()));
        format!("{text} {:?}", (!cell.is_wide_continuation()).then(|| (cell.bgcolor(), marks, ink)))
    };
    cells.map(look).collect()
}

fn assert_shows(emulator: &vt100::Parser, buffer: &Buffer) {
    let emulated = |colour| COLOURS.iter().find(|(ours, _)| *ours == colour).unwrap().1;
    for position in buffer.area.positions() {
        let (ours, theirs) = (&buffer[position], emulator.screen().cell(position.y, position.x));
        let theirs = theirs.unwrap();
        assert_eq!(theirs.contents().trim(), ours.symbol().trim(), "{position}");
        assert_eq!(theirs.is_wide(), ours.symbol().width() == 2);
        if ours.symbol() != " " {
            assert_eq!(
                (theirs.fgcolor(), theirs.bgcolor()),
                (emulated(ours.fg), emulated(ours.bg))
            );
            assert_eq!(theirs.bold(), ours.modifier.contains(Modifier::BOLD));
            assert_eq!(theirs.inverse(), ours.modifier.contains(Modifier::REVERSED));
        }
    }
}

fn side(length: u16) -> std::num::NonZeroU16 {
    length.try_into().unwrap()
}

/// Scrolls a random band of lines, and replaces one.
fn shuffle(lines: &mut [u64], random: &mut Rng) {
    let top = random.usize(..lines.len());
    let bottom = random.usize(top..lines.len());
    let band = &mut lines[top..=bottom];
    band.rotate_left(random.usize(..band.len()));
    lines[random.usize(..lines.len())] = random.u64(..);
}

#[test]
fn random_scrolling_and_resizing_match_a_full_redraw() {
    for (seed, kind) in
        [(1, TerminalKind::Xterm), (2, TerminalKind::Vt100), (3, TerminalKind::Screen)]
    {
        let capabilities = Capabilities { colours: ColourDepth::True, kind, ..Default::default() };
        let (mut random, mut screen) = (Rng::with_seed(seed), Screen::new(capabilities));
        let (mut area, mut lines, mut scrolls) = (Rect::default(), Vec::new(), 0);
        let mut emulator = vt100::Parser::default();
        for frame in 0..200 {
            if frame % 20 == 0 {
                area = Rect::new(0, 0, random.u16(2..50), random.u16(2..24));
                lines.resize_with(area.height.into(), || random.u64(..));
                emulator.screen_mut().set_size(side(area.height), side(area.width));
            }
            shuffle(&mut lines, &mut random);
            let mut buffer = Buffer::empty(area);
            (0..).zip(&lines).for_each(|(row, seed)| draw_line(&mut buffer, row, *seed));
            let point = Position::new(random.u16(..area.width), random.u16(..area.height));
            buffer[point].set_style(random_style(&mut random));
            let cursor = random.bool().then_some(point);

            let bytes = screen.draw(&buffer, cursor);
            scrolls += usize::from(frame % 20 != 0 && bytes.windows(3).any(|it| it == b"\x1b[r"));
            emulator.process(&bytes);
            let mut fresh = vt100::Parser::new(side(area.height), side(area.width), 0);
            fresh.process(&Screen::new(capabilities).draw(&buffer, cursor));
            assert_eq!(looks(&emulator), looks(&fresh), "seed {seed}, frame {frame}");
            assert_shows(&emulator, &buffer);
            assert!(cursor.is_none() || emulator.screen().cursor_position() == (point.y, point.x));
            assert_eq!(screen.draw(&buffer, cursor), b"");
        }
        assert!(scrolls > 40, "{scrolls}");
    }
}

/// Random bytes in hex under a fixed heading, with the cursor on the last row.
fn hex_view(first_line: u64) -> Buffer {
    let mut buffer = Buffer::empty(Rect::new(0, 0, 120, 40));
    buffer.set_string(0, 0, "heading", Style::new().reversed());
    for (row, line) in (1..39).zip(first_line..) {
        let mut random = Rng::with_seed(line);
        let bytes: String = (0..32).map(|_| format!(" {:02x}", random.u8(..))).collect();
        buffer.set_string(0, row, format!("{:08x} {bytes}", line * 32), Style::new());
    }
    buffer.set_style(Rect::new(10, 38, 2, 1), Style::new().reversed());
    buffer
}

#[test]
fn scrolling_sends_little_more_than_the_new_rows() {
    const ROW_BYTES: usize = 105;
    let mut screen = Screen::new(Capabilities::default());
    screen.draw(&hex_view(100), None);
    for (first_line, new_rows) in [(101, 1), (100, 1), (119, 19), (109, 10)] {
        let sent = screen.draw(&hex_view(first_line), None).len();
        assert!(sent <= new_rows * (ROW_BYTES + 4) + 60, "{sent} bytes for {new_rows} rows");
    }
}

fn drawn(symbols: &[&str], capabilities: Capabilities) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, 20, 2));
    let mut screen = Screen::new(capabilities);
    screen.draw(&buffer, Some(Position::ORIGIN));
    for (cell, symbol) in buffer.content.iter_mut().zip(symbols) {
        cell.set_symbol(symbol);
    }
    let bytes = screen.draw(&buffer, Some(Position::new(symbols.len() as u16, 0)));
    String::from_utf8(bytes).unwrap()
}

#[test]
fn no_control_character_gets_out_of_a_cell() {
    let symbols = ["\x1b[2J", "\n", "\0", "\u{9b}", "\u{202e}", "\x7f", "a\x07"];
    assert_eq!(drawn(&symbols, Capabilities::default()), "??????a");
}

#[test]
fn without_unicode_everything_is_ascii() {
    let capabilities = Capabilities { unicode: false, ..Default::default() };
    assert_eq!(drawn(&["┌", "─", "→", "日", " ", "é"], capabilities), "+->? ?");
}
