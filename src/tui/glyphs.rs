//! The characters that lines and marks are drawn with.
//!
//! On a terminal without Unicode, each is replaced by [`nearest_ascii`] as the frame is sent.

pub const HORIZONTAL: &str = "─";
pub const VERTICAL: &str = "│";
pub const TEE_DOWN: &str = "┬";
pub const TEE_RIGHT: &str = "├";
pub const OPEN: &str = "▾";
pub const CLOSED: &str = "▸";
pub const ARROW: &str = "→";
pub const ARROW_LEFT: &str = "←";
pub const ASCENDING: &str = "▴";
pub const DESCENDING: &str = "▾";
pub const UNEQUAL: &str = "≠";
pub const ELLIPSIS: &str = "…";

/// The ASCII character that looks most like this one.
pub fn nearest_ascii(character: char) -> char {
    match character {
        ' '..='~' => character,
        '─' | '━' | '═' | '╌' | '‐'..='―' | '−' => '-',
        '│' | '┃' | '║' | '╎' => '|',
        '┄'..='╿' => '+',
        '░' | '▒' => ':',
        '▀'..='▟' | '■' => '#',
        '→' | '⇒' | '▸' | '▶' | '►' | '›' | '»' | '≥' => '>',
        '←' | '⇐' | '◂' | '◀' | '◄' | '‹' | '«' | '≤' => '<',
        '↑' | '▴' | '▲' => '^',
        '↓' | '▾' | '▼' => 'v',
        '…' | '≈' => '~',
        '≠' => '!',
        '·' => '.',
        '•' | '●' | '✓' => '*',
        '×' | '✗' => 'x',
        '÷' => '/',
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '\u{a0}' => ' ',
        _ => '?',
    }
}
