//! Reads a style as theme files write it: `bold yellow on 236`.

use ratatui::style::{Color, Modifier, Style};

use crate::support::{Result, fail};
use crate::tui::terminal::{ColourDepth, NAMED_COLOURS};
use crate::tui::toml_file::unknown;

const ATTRIBUTES: [(&str, Modifier); 6] = [
    ("bold", Modifier::BOLD),
    ("dim", Modifier::DIM),
    ("italic", Modifier::ITALIC),
    ("underline", Modifier::UNDERLINED),
    ("reverse", Modifier::REVERSED),
    ("strike", Modifier::CROSSED_OUT),
];

pub fn parse(text: &str, depth: ColourDepth) -> Result<Style> {
    let text = text.to_ascii_lowercase();
    let mut words = text.split_whitespace();
    let mut style = Style::new();
    while let Some(word) = words.next() {
        style = if let Some((_, attribute)) = ATTRIBUTES.iter().find(|(name, _)| *name == word) {
            style.add_modifier(*attribute)
        } else if word == "on" {
            let word =
                words.next().ok_or_else(|| fail!("expected a background colour after \"on\""))?;
            style.bg(depth.reduce(colour(word)?))
        } else {
            style.fg(depth.reduce(colour(word)?))
        };
    }
    Ok(style)
}

fn colour(word: &str) -> Result<Color> {
    if word == "default" {
        return Ok(Color::Reset);
    }
    if word.starts_with(|first: char| first == '#' || first.is_ascii_digit()) {
        let colour = word.is_ascii().then(|| word.parse().ok()).flatten();
        return colour.ok_or_else(|| fail!("a colour is a name, 0 to 255, or #rrggbb"));
    }
    let named = NAMED_COLOURS.iter().find(|(name, ..)| *name == word);
    named.map(|(_, colour, _)| *colour).ok_or_else(|| {
        let colours = NAMED_COLOURS.iter().map(|(name, ..)| *name);
        let known: Vec<_> = colours.chain(ATTRIBUTES.map(|(name, _)| name)).collect();
        unknown("colour or attribute", word, &known)
    })
}
