//! Colours and attributes, and the shortest sequence that changes one set into another.

use ratatui::buffer::Cell;
use ratatui::style::{Color, Modifier};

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

/// A colour as SGR gives it: the code to add to `FOREGROUND` or `BACKGROUND`, and its arguments.
/// Every cell of every frame is compared, and these compare far quicker than a [`Color`] does.
#[derive(Clone, Copy, PartialEq)]
pub struct ColourCode([u8; 4]);

impl ColourCode {
    const DEFAULT: Self = Self([9, 0, 0, 0]);
    const BRIGHT: u8 = 60;
    /// No SGR code has these values. They stand for the two forms of code 8.
    const INDEXED: u8 = u8::MAX - 1;
    const RGB: u8 = u8::MAX;

    fn of(colour: Color) -> Self {
        match colour {
            Color::Reset => Self::DEFAULT,
            Color::Indexed(index) => Self([Self::INDEXED, index, 0, 0]),
            Color::Rgb(red, green, blue) => Self([Self::RGB, red, green, blue]),
            _ => match (0u8..).zip(&NAMED_COLOURS).find(|(_, (_, named, _))| *named == colour) {
                Some((index, _)) => Self([index % 8 + index / 8 * Self::BRIGHT, 0, 0, 0]),
                None => Self::DEFAULT,
            },
        }
    }

    fn parameters(self, base: u8) -> Vec<u8> {
        const EXTENDED: u8 = 8;
        match self.0 {
            [Self::INDEXED, index, ..] => vec![base + EXTENDED, 5, index],
            [Self::RGB, red, green, blue] => vec![base + EXTENDED, 2, red, green, blue],
            [code, ..] => vec![base + code],
        }
    }
}

/// A graphic rendition: what the SGR sequence sets.
#[derive(Clone, Copy, PartialEq)]
pub struct Rendition {
    pub foreground: ColourCode,
    pub background: ColourCode,
    pub attributes: Modifier,
}

impl Rendition {
    pub const PLAIN: Self = Self {
        foreground: ColourCode::DEFAULT,
        background: ColourCode::DEFAULT,
        attributes: Modifier::empty(),
    };

    /// As much of the cell's style as the terminal can show.
    pub fn new(cell: &Cell, capabilities: &Capabilities) -> Self {
        let mut attributes = cell.modifier & capabilities.kind.attributes();
        // Terminals disagree on what the two together mean.
        if attributes.contains(Modifier::BOLD) {
            attributes.remove(Modifier::DIM);
        }
        let [foreground, background] =
            [cell.fg, cell.bg].map(|it| ColourCode::of(capabilities.colours.reduce(it)));
        Self { foreground, background, attributes }
    }

    pub fn shows_on_spaces(self) -> bool {
        let marking = Modifier::UNDERLINED | Modifier::REVERSED | Modifier::CROSSED_OUT;
        self.attributes.intersects(marking)
    }

    /// The shortest sequence that changes this rendition to `wanted`.
    pub fn change_to(self, wanted: Self, kind: TerminalKind) -> String {
        let stepwise = join(self.codes_to(wanted));
        let reset = (wanted != Self::PLAIN).then_some(0);
        let from_reset = join(reset.into_iter().chain(Self::PLAIN.codes_to(wanted)));
        // A reset is a VT100's only way to turn an attribute off.
        let must_reset =
            kind == TerminalKind::Vt100 && !wanted.attributes.contains(self.attributes);
        let resets = must_reset || from_reset.len() < stepwise.len();
        format!("\x1b[{}m", if resets { from_reset } else { stepwise })
    }

    fn codes_to(self, wanted: Self) -> Vec<u8> {
        let among = |set: Modifier| ATTRIBUTES.iter().filter(move |(it, ..)| set.contains(*it));
        let mut codes = Vec::from_iter(among(self.attributes - wanted.attributes).map(|it| it.2));
        codes.extend(among(wanted.attributes - self.attributes).map(|it| it.1));
        if self.foreground != wanted.foreground {
            codes.extend(wanted.foreground.parameters(FOREGROUND));
        }
        if self.background != wanted.background {
            codes.extend(wanted.background.parameters(BACKGROUND));
        }
        codes
    }
}

fn join(codes: impl IntoIterator<Item = u8>) -> String {
    Vec::from_iter(codes.into_iter().map(|code| code.to_string())).join(";")
}
