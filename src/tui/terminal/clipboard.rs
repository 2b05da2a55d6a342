//! Copies to the clipboard of the user's own machine, by OSC 52.
//!
//! crossterm's command for this is not wrapped for tmux or GNU screen, which would swallow it.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::capabilities::TerminalKind;
use crate::support::{Result, fail};

/// Encoded, this stays under the 100,000 bytes at which some terminals drop the request.
const MAX_BYTES: usize = 72 << 10;

/// GNU screen prints whatever part of a control string overflows its small buffer.
const SCREEN_STRING_BYTES: usize = 240;

/// The bytes that ask the terminal to copy `text`.
pub fn copy_sequence(text: &str, kind: TerminalKind) -> Result<Vec<u8>> {
    if !kind.is_emulator() {
        return Err(fail!("this kind of terminal has no clipboard"));
    }
    if text.len() > MAX_BYTES {
        return Err(fail!(
            "the terminal's clipboard is limited to {} KiB; copy less",
            MAX_BYTES >> 10
        ));
    }
    let plain = format!("\x1b]52;c;{}\x07", BASE64_STANDARD.encode(text)).into_bytes();
    Ok(match kind {
        // tmux obeys the first if `set-clipboard` is on, the second if `allow-passthrough` is.
        TerminalKind::Tmux => [&plain[..], b"\x1bPtmux;\x1b", &plain, b"\x1b\\"].concat(),
        TerminalKind::Screen => {
            let pieces = plain.chunks(SCREEN_STRING_BYTES);
            let wrapped = pieces.flat_map(|piece| [b"\x1bP", piece, b"\x1b\\"].concat());
            // Seen through SSH, tmux may call itself "screen" too.
            let harmless = if plain.len() <= SCREEN_STRING_BYTES { &plain[..] } else { &[] };
            harmless.iter().copied().chain(wrapped).collect()
        }
        _ => plain,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_request_suits_the_terminal() {
        assert_eq!(copy_sequence("hi", TerminalKind::Xterm).unwrap(), b"\x1b]52;c;aGk=\x07");
        let in_tmux = copy_sequence("hi", TerminalKind::Tmux).unwrap();
        assert!(in_tmux.ends_with(b"\x1bPtmux;\x1b\x1b]52;c;aGk=\x07\x1b\\"));
        let long = "x".repeat(1000);
        let in_screen =
            String::from_utf8(copy_sequence(&long, TerminalKind::Screen).unwrap()).unwrap();
        let unwrapped = in_screen.replace("\x1bP", "").replace("\x1b\\", "");
        assert_eq!(unwrapped.as_bytes(), copy_sequence(&long, TerminalKind::Xterm).unwrap());
    }

    #[test]
    fn nothing_is_sent_that_would_be_printed_or_cut() {
        assert!(copy_sequence("hi", TerminalKind::Linux).is_err());
        assert!(copy_sequence(&"x".repeat(MAX_BYTES + 1), TerminalKind::Xterm).is_err());
    }
}
