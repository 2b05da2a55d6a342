//! The characters that lines and marks are drawn with, and their ASCII stand-ins.

/// Every glyph is one column wide in both sets, so a layout never depends on the locale.
#[derive(Debug)]
pub struct Glyphs {
    pub horizontal: &'static str,
    pub vertical: &'static str,
    pub top_left: &'static str,
    pub top_right: &'static str,
    pub bottom_left: &'static str,
    pub bottom_right: &'static str,
    pub tee_down: &'static str,
    pub tee_up: &'static str,
    pub tee_left: &'static str,
    pub tee_right: &'static str,
    pub open: &'static str,
    pub closed: &'static str,
    pub arrow: &'static str,
    pub ellipsis: &'static str,
    pub full: &'static str,
    pub shade: &'static str,
    pub dot: &'static str,
}

static UNICODE: Glyphs = Glyphs {
    horizontal: "─",
    vertical: "│",
    top_left: "┌",
    top_right: "┐",
    bottom_left: "└",
    bottom_right: "┘",
    tee_down: "┬",
    tee_up: "┴",
    tee_left: "┤",
    tee_right: "├",
    open: "▾",
    closed: "▸",
    arrow: "→",
    ellipsis: "…",
    full: "█",
    shade: "░",
    dot: "·",
};

static ASCII: Glyphs = Glyphs {
    horizontal: "-",
    vertical: "|",
    top_left: "+",
    top_right: "+",
    bottom_left: "+",
    bottom_right: "+",
    tee_down: "+",
    tee_up: "+",
    tee_left: "+",
    tee_right: "+",
    open: "v",
    closed: ">",
    arrow: ">",
    ellipsis: "~",
    full: "#",
    shade: ":",
    dot: ".",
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
