//! Colours and attributes, and the shortest sequence that changes one set into another.

use ratatui::buffer::Cell;
use ratatui::style::{Color, Modifier};

use super::writer::push_number;
use crate::tui::terminal::NAMED_COLOURS;
use crate::tui::terminal::capabilities::{Capabilities, TerminalKind};

/// Each attribute, with the codes that turn it on and off.
const ATTRIBUTES: [(Modifier, u8, u8); 6] = [
    (Modifier::BOLD, 1, 22),
    (Modifier::DIM, 2, 22),
    (Modifier::ITALIC, 3, 23),
    (Modifier::UNDERLINED, 4, 24),
    (Modifier::REVERSED, 7, 27),
    (Modifier::CROSSED_OUT, 9, 29),
];

const FOREGROUND: u8 = 30;
const BACKGROUND: u8 = 40;

/// A graphic rendition: what the SGR sequence sets.
#[derive(Clone, Copy, PartialEq)]
pub struct Rendition {
    pub foreground: Color,
    pub background: Color,
    pub attributes: Modifier,
}

impl Rendition {
    pub const PLAIN: Self =
        Self { foreground: Color::Reset, background: Color::Reset, attributes: Modifier::empty() };

    /// As much of the cell's style as the terminal can show.
    pub fn new(cell: &Cell, capabilities: &Capabilities) -> Self {
        let mut attributes = cell.modifier & capabilities.kind.attributes();
        // Terminals disagree on what the two together mean.
        if attributes.contains(Modifier::BOLD) {
            attributes.remove(Modifier::DIM);
        }
        let [foreground, background] = [cell.fg, cell.bg].map(|it| capabilities.colours.reduce(it));
        Self { foreground, background, attributes }
    }

    pub fn shows_on_spaces(self) -> bool {
        let marking = Modifier::UNDERLINED | Modifier::REVERSED | Modifier::CROSSED_OUT;
        self.attributes.intersects(marking)
    }

    pub fn change_to(self, wanted: Self, kind: TerminalKind, output: &mut Vec<u8>) {
        output.extend(b"\x1b[");
        let start = output.len();
        self.push_changes(wanted, output);
        let is_dropping = !wanted.attributes.contains(self.attributes);
        // A full reset may be shorter, and is a VT100's only way to turn an attribute off.
        let from_reset = output.len();
        output.extend(if wanted == Self::PLAIN { &b";"[..] } else { b"0;" });
        Self::PLAIN.push_changes(wanted, output);
        if output.len() - from_reset < from_reset - start
            || is_dropping && kind == TerminalKind::Vt100
        {
            output.drain(start..from_reset);
        } else {
            output.truncate(from_reset);
        }
        output.pop();
        output.push(b'm');
    }

    /// Each code is followed by a semicolon.
    fn push_changes(self, wanted: Self, output: &mut Vec<u8>) {
        let (dropped, added) =
            (self.attributes - wanted.attributes, wanted.attributes - self.attributes);
        for (_, _, off) in ATTRIBUTES.iter().filter(|(it, ..)| dropped.contains(*it)) {
            push_codes(&[*off], output);
        }
        for (_, on, _) in ATTRIBUTES.iter().filter(|(it, ..)| added.contains(*it)) {
            push_codes(&[*on], output);
        }
        if self.foreground != wanted.foreground {
            push_colour(wanted.foreground, FOREGROUND, output);
        }
        if self.background != wanted.background {
            push_colour(wanted.background, BACKGROUND, output);
        }
    }
}

fn push_colour(colour: Color, layer: u8, output: &mut Vec<u8>) {
    const EXTENDED: u8 = 8;
    const DEFAULT: u8 = 9;
    const BRIGHT: u8 = 60;
    let named = (0u8..).zip(&NAMED_COLOURS).find(|(_, (_, named, _))| *named == colour);
    match (colour, named) {
        (Color::Indexed(index), _) => push_codes(&[layer + EXTENDED, 5, index], output),
        (Color::Rgb(red, green, blue), _) => {
            push_codes(&[layer + EXTENDED, 2, red, green, blue], output);
        }
        (_, Some((index, _))) => push_codes(&[layer + index % 8 + index / 8 * BRIGHT], output),
        (_, None) => push_codes(&[layer + DEFAULT], output),
    }
}

fn push_codes(codes: &[u8], output: &mut Vec<u8>) {
    for &code in codes {
        push_number(code.into(), output);
        output.push(b';');
    }
}
