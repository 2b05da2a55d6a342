//! Parses the key or escape sequence at the start of the input. Timeouts are left to the caller.

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use crate::tui::key::{Key, KeyCode};

pub const ESC: u8 = 0x1b;

/// No key or mouse report is this long.
const MAX_PARAMETER_BYTES: usize = 64;
const PASTE_START: u32 = 200;

pub enum Token {
    Key(Key),
    Mouse(MouseEvent),
    PasteStart,
    StatusReport,
    Ignored,
}

impl From<KeyCode> for Token {
    fn from(code: KeyCode) -> Self {
        Self::Key(code.into())
    }
}

/// The first token and its length, or `None` if it takes more bytes to tell.
pub fn next_token(bytes: &[u8]) -> Option<(Token, usize)> {
    match *bytes {
        [] | [ESC] | [ESC, b'[' | b'O'] | [ESC, b'[', b'['] => None,
        // The Linux console's first five function keys.
        [ESC, b'[', b'[', letter @ b'A'..=b'E', ..] => {
            Some((KeyCode::F(letter - b'A' + 1).into(), 4))
        }
        // The mouse report of terminals that lack the decimal one.
        [ESC, b'[', b'M', ..] => {
            let report: [u8; 3] = *bytes[3..].first_chunk()?;
            let [button, column, row] = report.map(|byte| u32::from(byte.saturating_sub(b' ')));
            Some((mouse(button, column, row), 6))
        }
        [ESC, introducer @ (b'[' | b'O'), ..] => sequence(introducer, &bytes[2..]),
        [0x7f, ..] => Some((KeyCode::Backspace.into(), 1)),
        [control @ ..b' ', ..] => Some((Token::Key(Key::control(char::from(control + b'@'))), 1)),
        _ => character(bytes),
    }
}

fn character(bytes: &[u8]) -> Option<(Token, usize)> {
    let front = &bytes[..bytes.len().min(char::MAX_LEN_UTF8)];
    match front.utf8_chunks().next()?.valid().chars().next() {
        Some(control) if control.is_control() => Some((Token::Ignored, control.len_utf8())),
        Some(character) => Some((KeyCode::Char(character).into(), character.len_utf8())),
        None => Some((Token::Ignored, str::from_utf8(front).err()?.error_len()?)),
    }
}

/// `body` is what follows `ESC [` or `ESC O`.
fn sequence(introducer: u8, body: &[u8]) -> Option<(Token, usize)> {
    let is_parameter = |byte: &&u8| matches!(byte, b'0'..=b'9' | b';');
    let marker = usize::from(matches!(body, [b'<'..=b'?', ..]));
    let end =
        marker + body[marker..].iter().take(MAX_PARAMETER_BYTES).take_while(is_parameter).count();
    let last = *body.get(end)?;
    let numbers: Vec<u32> = body[marker..end].split(|&byte| byte == b';').map(number).collect();
    let token = match (introducer, &body[..marker], numbers.as_slice(), last) {
        (b'[', b"<", &[button, column, row], b'M') => mouse(button, column, row),
        (b'[', b"", [PASTE_START], b'~') => Token::PasteStart,
        (b'[', b"", [_], b'n') if end > 0 => Token::StatusReport,
        (_, b"", _, _) => key(introducer, &numbers, last).map_or(Token::Ignored, Token::Key),
        _ => Token::Ignored,
    };
    Some(match token {
        // No terminal sends this, so it was typed: Esc, and then ordinary keys.
        Token::Ignored if end == 0 && !last.is_ascii_uppercase() => (KeyCode::Esc.into(), 1),
        Token::Ignored if !last.is_ascii_graphic() => (Token::Ignored, 2 + end),
        token => (token, 2 + end + 1),
    })
}

fn number(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()))
}

fn key(introducer: u8, numbers: &[u32], last: u8) -> Option<Key> {
    const ALT: u32 = 2;
    const CTRL: u32 = 4;
    let code = match (introducer, last) {
        (_, b'A') => KeyCode::Up,
        (_, b'B') => KeyCode::Down,
        (_, b'C') => KeyCode::Right,
        (_, b'D') => KeyCode::Left,
        (_, b'H') => KeyCode::Home,
        (_, b'F') => KeyCode::End,
        (_, b'P'..=b'S') => KeyCode::F(last - b'P' + 1),
        (b'O', b'M') => KeyCode::Enter,
        (b'[', b'Z') => KeyCode::BackTab,
        // rxvt ends these with `$` for Shift and `^` for Ctrl.
        (b'[', b'~' | b'$' | b'^') => numbered_key(u8::try_from(*numbers.first()?).ok()?)?,
        _ => return None,
    };
    let modifiers = numbers.get(1).map_or(0, |number| number.saturating_sub(1));
    Some(Key { code, ctrl: modifiers & CTRL != 0 || last == b'^', alt: modifiers & ALT != 0 })
}

fn numbered_key(number: u8) -> Option<KeyCode> {
    Some(match number {
        1 | 7 => KeyCode::Home,
        2 => KeyCode::Insert,
        3 => KeyCode::Delete,
        4 | 8 => KeyCode::End,
        5 => KeyCode::PageUp,
        6 => KeyCode::PageDown,
        11..=15 => KeyCode::F(number - 10),
        17..=21 => KeyCode::F(number - 11),
        23..=24 => KeyCode::F(number - 12),
        _ => return None,
    })
}

fn mouse(button: u32, column: u32, row: u32) -> Token {
    const MODIFIER_BITS: u32 = 0b11100;
    let kind = match button & !MODIFIER_BITS {
        0 => MouseEventKind::Down(MouseButton::Left),
        32 => MouseEventKind::Drag(MouseButton::Left),
        64 => MouseEventKind::ScrollUp,
        65 => MouseEventKind::ScrollDown,
        _ => return Token::Ignored,
    };
    let from_zero = |place: u32| u16::try_from(place.saturating_sub(1)).unwrap_or(u16::MAX);
    let [column, row] = [column, row].map(from_zero);
    Token::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE })
}
