//! The characters that lines and marks are drawn with, and their ASCII stand-ins.

/// Every glyph is one column wide in both sets, so a layout never depends on the locale.
#[derive(Debug)]
pub struct Glyphs {
    pub horizontal: &'static str,
    pub vertical: &'static str,
    pub tee_down: &'static str,
    pub open: &'static str,
    pub closed: &'static str,
    pub arrow: &'static str,
    pub ellipsis: &'static str,
}

static UNICODE: Glyphs = Glyphs {
    horizontal: "─",
    vertical: "│",
    tee_down: "┬",
    open: "▾",
    closed: "▸",
    arrow: "→",
    ellipsis: "…",
};

static ASCII: Glyphs = Glyphs {
    horizontal: "-",
    vertical: "|",
    tee_down: "+",
    open: "v",
    closed: ">",
    arrow: ">",
    ellipsis: "~",
};

impl Glyphs {
    pub fn new(unicode: bool) -> &'static Self {
        if unicode { &UNICODE } else { &ASCII }
    }
}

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
