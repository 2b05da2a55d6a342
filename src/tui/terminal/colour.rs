//! How many colours a terminal has, and the nearest that it can show to any other.

use ratatui::style::Color;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ColourDepth {
    None,
    Ansi16,
    Ansi256,
    True,
}

type Rgb = [u8; 3];

/// The first sixteen colours in palette order, with the values that xterm gives them.
pub const NAMED_COLOURS: [(&str, Color, Rgb); 16] = [
    ("black", Color::Black, [0, 0, 0]),
    ("red", Color::Red, [205, 0, 0]),
    ("green", Color::Green, [0, 205, 0]),
    ("yellow", Color::Yellow, [205, 205, 0]),
    ("blue", Color::Blue, [0, 0, 238]),
    ("magenta", Color::Magenta, [205, 0, 205]),
    ("cyan", Color::Cyan, [0, 205, 205]),
    ("white", Color::Gray, [229, 229, 229]),
    ("bright-black", Color::DarkGray, [127, 127, 127]),
    ("bright-red", Color::LightRed, [255, 0, 0]),
    ("bright-green", Color::LightGreen, [0, 255, 0]),
    ("bright-yellow", Color::LightYellow, [255, 255, 0]),
    ("bright-blue", Color::LightBlue, [92, 92, 255]),
    ("bright-magenta", Color::LightMagenta, [255, 0, 255]),
    ("bright-cyan", Color::LightCyan, [0, 255, 255]),
    ("bright-white", Color::White, [255, 255, 255]),
];

const CUBE_START: u8 = 16;
const CUBE_LEVELS: [u8; 6] = [0, 95, 135, 175, 215, 255];
const GREYS_START: u8 = 232;

impl ColourDepth {
    pub fn reduce(self, colour: Color) -> Color {
        match (self, colour) {
            (Self::None, _) => Color::Reset,
            (_, Color::Indexed(index @ ..CUBE_START)) => NAMED_COLOURS[usize::from(index)].1,
            (Self::Ansi16, Color::Indexed(index)) => nearest_named(palette(index)),
            (Self::Ansi16, Color::Rgb(red, green, blue)) => nearest_named([red, green, blue]),
            (Self::Ansi256, Color::Rgb(red, green, blue)) => {
                Color::Indexed(nearest(CUBE_START..=u8::MAX, [red, green, blue]))
            }
            _ => colour,
        }
    }
}

pub fn palette(index: u8) -> Rgb {
    match index {
        ..CUBE_START => NAMED_COLOURS[usize::from(index)].2,
        GREYS_START.. => [8 + 10 * (index - GREYS_START); 3],
        _ => [36, 6, 1].map(|step| CUBE_LEVELS[usize::from((index - CUBE_START) / step % 6)]),
    }
}

fn nearest(candidates: impl IntoIterator<Item = u8>, wanted: Rgb) -> u8 {
    let distance = |&index: &u8| -> u32 {
        let channels = palette(index).into_iter().zip(wanted);
        channels.map(|(has, wants)| u32::from(has.abs_diff(wants)).pow(2)).sum()
    };
    candidates.into_iter().min_by_key(distance).unwrap_or_default()
}

/// Keeps the hue: by distance alone, every soft colour would turn grey.
fn nearest_named(rgb: Rgb) -> Color {
    const GREYS: [u8; 4] = [0, 7, 8, 15];
    const MIN_TINT: u8 = 32;
    const MIN_BRIGHT: u8 = 230;
    let [red, green, blue] = rgb;
    let (low, high) = (red.min(green).min(blue), red.max(green).max(blue));
    let index = if high - low < MIN_TINT {
        nearest(GREYS, rgb)
    } else {
        let lit = |channel: u8| u8::from(channel > low.midpoint(high));
        lit(red) | lit(green) << 1 | lit(blue) << 2 | u8::from(high >= MIN_BRIGHT) << 3
    };
    NAMED_COLOURS[usize::from(index)].1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_keep_their_look_at_each_depth() {
        let soft_green = Color::Rgb(135, 175, 135);
        assert_eq!(ColourDepth::True.reduce(soft_green), soft_green);
        assert_eq!(ColourDepth::Ansi256.reduce(soft_green), Color::Indexed(108));
        assert_eq!(ColourDepth::Ansi16.reduce(soft_green), Color::Green);
        assert_eq!(ColourDepth::Ansi16.reduce(Color::Indexed(244)), Color::DarkGray);
        assert_eq!(ColourDepth::None.reduce(soft_green), Color::Reset);
    }
}
