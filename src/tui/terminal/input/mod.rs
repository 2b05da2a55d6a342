//! Decodes input into events, however the link has split it up.
//!
//! An ESC byte is both a key and the start of most others. crossterm's reader takes an ESC at the
//! end of a read for the key, so an arrow split by a slow link would type letters. It also drops
//! the status reports that pacing needs. Here a lone ESC is reported as Esc after a short wait, but
//! is kept a while longer, so that the rest of a sequence is still recognised if it comes late.

mod sequence;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use self::sequence::{ESC, Token, next_token};
use super::Event;
use super::capabilities::{Capabilities, TerminalKind};
use crate::tui::key::KeyCode;

/// How long what may be the start of a sequence waits for the rest.
const TAIL_WAIT: Duration = Duration::from_millis(1500);
/// A paste that pauses for this long has lost its end marker.
const PASTE_WAIT: Duration = Duration::from_secs(10);
const PASTE_END: &[u8] = b"\x1b[201~";

pub struct Decoder {
    escape_wait: Duration,
    kind: TerminalKind,
    pending: Vec<u8>,
    last_input: Instant,
    /// The ESC at the front of `pending` has been reported as the Esc key.
    escape_reported: bool,
    /// Within a paste, how much of `pending` is known to hold no end mark.
    pasted: Option<usize>,
    status_reports: usize,
}

impl Decoder {
    pub fn new(capabilities: &Capabilities) -> Self {
        Self {
            escape_wait: capabilities.escape_wait,
            kind: capabilities.kind,
            pending: Vec::new(),
            last_input: Instant::now(),
            escape_reported: false,
            pasted: None,
            status_reports: 0,
        }
    }

    pub fn feed(&mut self, bytes: &[u8], now: Instant, events: &mut Vec<Event>) {
        self.pending.extend(bytes);
        self.last_input = now;
        let mut used = 0;
        while let Some(length) = self.decode_one(used, events) {
            used += length;
        }
        self.pending.drain(..used);
    }

    /// When to stop waiting for the rest of the pending bytes. There is no limit if they can only
    /// be the start of a sequence or of a character.
    pub fn deadline(&self) -> Option<Instant> {
        let wait = match self.pending[..] {
            _ if self.pasted.is_some() => PASTE_WAIT,
            [ESC] if !self.escape_reported => self.escape_wait,
            [ESC] | [ESC, _] | [ESC, b'[', b'['] => TAIL_WAIT,
            _ => return None,
        };
        Some(self.last_input + wait)
    }

    /// Call this when no input is waiting.
    pub fn expire(&mut self, now: Instant, events: &mut Vec<Event>) {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return;
        }
        if self.pasted.take().is_some() {
            events.push(paste(&std::mem::take(&mut self.pending)));
            return;
        }
        if !std::mem::replace(&mut self.escape_reported, true) {
            events.push(Event::Key(KeyCode::Esc.into()));
        }
        if now >= self.last_input + TAIL_WAIT {
            self.escape_reported = false;
            self.pending.remove(0);
            self.feed(&[], now, events);
        }
    }

    /// How many status requests the terminal has answered since the last call.
    pub fn take_status_reports(&mut self) -> usize {
        std::mem::take(&mut self.status_reports)
    }

    /// Decodes what lies at `start` in the pending bytes, if it is whole, and gives its length.
    fn decode_one(&mut self, start: usize, events: &mut Vec<Event>) -> Option<usize> {
        let bytes = &self.pending[start..];
        if let Some(searched) = self.pasted {
            let end = memchr::memmem::find(&bytes[searched..], PASTE_END).map(|at| searched + at);
            self.pasted = end.is_none().then(|| bytes.len().saturating_sub(PASTE_END.len()));
            events.push(paste(&bytes[..end?]));
            return Some(end? + PASTE_END.len());
        }
        let (token, length) = match bytes {
            [ESC, b'\t', ..] if self.kind == TerminalKind::Linux && !self.escape_reported => {
                (KeyCode::BackTab.into(), 2)
            }
            _ => next_token(bytes)?,
        };
        let was_reported = std::mem::take(&mut self.escape_reported);
        match token {
            Token::Key(key) if was_reported && key.code == KeyCode::Esc => {}
            Token::Key(key) => events.push(Event::Key(key)),
            Token::Mouse(mouse) => events.push(Event::Mouse(mouse)),
            Token::PasteStart => self.pasted = Some(0),
            Token::StatusReport => self.status_reports += 1,
            Token::Ignored => {}
        }
        Some(length)
    }
}

fn paste(bytes: &[u8]) -> Event {
    Event::Paste(String::from_utf8_lossy(bytes).replace("\r\n", "\n").replace('\r', "\n"))
}
