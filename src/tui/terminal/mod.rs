//! The terminal: events in, frames out, and always left as it was found.
//!
//! crossterm sets the modes, gives the size, and supplies the types of keys and mouse events.
//! `input` and `screen` each say why they do their part by hand.

mod capabilities;
mod clipboard;
mod colour;
mod flow_control;
mod input;
mod modes;
mod pacing;
mod screen;
mod signals;

use std::time::{Duration, Instant};

use crossterm::event::MouseEvent;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{self, Signal};
use rustix::stdio::{stdin, stdout};
use rustix::termios::isatty;
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP, SIGWINCH};

pub use self::capabilities::Capabilities;
use self::capabilities::TerminalKind;
#[cfg(test)]
pub use self::colour::palette;
pub use self::colour::{ColourDepth, NAMED_COLOURS};
use self::input::Decoder;
use self::pacing::Pacer;
pub use self::screen::Screen;
use self::signals::{Signals, Waker};
use super::key::Key;
use crate::support::{IoContext, Result, fail};

/// The size of a terminal that reports none, as on a serial line.
const DEFAULT_COLUMNS: u16 = 80;
const DEFAULT_ROWS: u16 = 24;
/// Bounds the memory that a frame takes, whatever size is reported.
const MAX_SIDE: u16 = 1000;

/// What the terminal, a signal or another thread has to tell the editor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Key(Key),
    /// Lines end in a line feed, whatever the terminal sent.
    Paste(String),
    Mouse(MouseEvent),
    /// The size may have changed, and the screen must be drawn again.
    Resize,
    /// Another thread may have a result.
    Wake,
    /// A signal, a lost terminal or a panic on another thread: end without asking.
    Terminate,
}

/// The terminal, in the modes that the editor needs until this is dropped.
pub struct Terminal {
    capabilities: Capabilities,
    screen: Screen,
    decoder: Decoder,
    pacer: Pacer,
    signals: Signals,
    /// Signals that have been received but not yet acted on.
    received: Vec<i32>,
    events: Vec<Event>,
    is_gone: bool,
}

impl Terminal {
    pub fn enter(capabilities: Capabilities) -> Result<Self> {
        const ADVICE: &str = "use a subcommand such as ls, show or check (see dinode --help)";
        if !isatty(stdin()) || !isatty(stdout()) {
            return Err(fail!("the editor needs a terminal; connect with ssh -t, or {ADVICE}"));
        }
        if capabilities.kind == TerminalKind::Dumb {
            return Err(fail!("the editor can't draw with TERM=dumb; set TERM, or {ADVICE}"));
        }
        let mut terminal = Self {
            capabilities,
            screen: Screen::new(capabilities),
            decoder: Decoder::new(&capabilities),
            pacer: Pacer::new(),
            signals: Signals::install().context(|| "can't watch for signals".into())?,
            received: Vec::new(),
            events: Vec::new(),
            is_gone: false,
        };
        restore_on_panic(terminal.waker());
        terminal.set_modes()?;
        Ok(terminal)
    }

    pub fn size(&self) -> Rect {
        let size = rustix::termios::tcgetwinsize(stdout());
        let (columns, rows) = size.map_or((0, 0), |size| (size.ws_col, size.ws_row));
        let side = |reported: u16, usual| if reported == 0 { usual } else { reported };
        let (columns, rows) = (side(columns, DEFAULT_COLUMNS), side(rows, DEFAULT_ROWS));
        Rect::new(0, 0, columns.min(MAX_SIDE), rows.min(MAX_SIDE))
    }

    pub fn waker(&self) -> Waker {
        self.signals.waker.clone()
    }

    /// Sleeps until something happens, and returns all that has. Empty means the time ran out.
    pub fn wait(&mut self, timeout: Option<Duration>) -> Result<Vec<Event>> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        loop {
            let has_events = !self.events.is_empty() || self.is_gone;
            let limits = [deadline, self.decoder.deadline(), has_events.then(Instant::now)];
            self.poll_input(limits.into_iter().flatten().min())?;
            self.handle_signals()?;
            if !self.events.is_empty() || deadline.is_some_and(|end| Instant::now() >= end) {
                return Ok(std::mem::take(&mut self.events));
            }
        }
    }

    /// Sends what differs from the last frame. If the terminal has gone, the next wait says so.
    pub fn draw(&mut self, buffer: &Buffer, cursor: Option<Position>) -> Result<()> {
        let mut frame = self.screen.draw(buffer, cursor);
        self.pacer.send(&mut frame, Instant::now());
        self.send(&frame)
    }

    /// Whether the link is still busy with earlier frames, so that the next should be skipped.
    pub fn is_backed_up(&self) -> bool {
        let mut output = [PollFd::from_borrowed_fd(stdout(), PollFlags::OUT)];
        self.pacer.is_backed_up(Instant::now())
            || poll(&mut output, Some(&Timespec::default())) == Ok(0)
    }

    /// Makes the next frame paint the whole screen.
    pub fn redraw_all(&mut self) {
        self.screen.invalidate();
    }

    /// Fails if the terminal has no clipboard, or the text is too long for one.
    pub fn copy(&mut self, text: &str) -> Result<()> {
        self.send(&clipboard::copy_sequence(text, self.capabilities.kind)?)
    }

    /// Stops the job, as Ctrl-Z does, and returns once it is continued.
    pub fn suspend(&mut self) -> Result<()> {
        // As under `ssh -t host dinode`: nothing could ever continue us.
        if process::getsid(None) == Ok(process::getpgrp()) {
            return Err(fail!("can't suspend: there is no shell to return to"));
        }
        self.while_restored(|| process::kill_current_process_group(Signal::TSTP))?
            .map_err(std::io::Error::from)
            .context(|| "can't suspend".into())
    }

    /// Runs `work` with the terminal restored. The next wait gives [`Event::Resize`].
    pub fn while_restored<T>(&mut self, work: impl FnOnce() -> T) -> Result<T> {
        self.restore();
        let outcome = work();
        self.signals.set_stops_at_once(false);
        self.set_modes()?;
        // A Ctrl-C or Ctrl-Z typed meanwhile was meant for the other program.
        let ends_us = |signal: &i32| matches!(*signal, SIGTERM | SIGHUP);
        self.received.extend(self.signals.take().filter(ends_us));
        self.events.push(Event::Resize);
        Ok(outcome)
    }

    fn set_modes(&mut self) -> Result<()> {
        self.redraw_all();
        modes::set(&self.capabilities).context(|| "can't set up the terminal".into())
    }

    /// First reads the status reports that are still due, which the shell would take for typing.
    fn restore(&mut self) {
        const MAX_WAIT: Duration = Duration::from_secs(1);
        let limit = Instant::now() + MAX_WAIT;
        while let Some(due) = self.pacer.answers_due().map(|due| due.min(limit)) {
            let is_listening = !self.is_gone && modes::are_set();
            if !is_listening || self.poll_input(Some(due)).is_err() || Instant::now() >= due {
                self.pacer.reset();
            }
        }
        modes::restore();
        self.signals.set_stops_at_once(true);
    }

    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        match modes::send(bytes) {
            Err(error) if Errno::from_io_error(&error).is_some_and(is_hang_up) => {
                self.is_gone = true;
                Ok(())
            }
            outcome => outcome.context(|| "can't write to the terminal".into()),
        }
    }

    /// Sleeps until there is input or a signal, or the time has come, and decodes any input.
    fn poll_input(&mut self, until: Option<Instant>) -> Result<()> {
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now()));
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let mut sources =
            [stdin(), self.signals.socket()].map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        match poll(&mut sources, timeout.as_ref()) {
            Ok(_) => {}
            Err(Errno::INTR) => return Ok(()),
            Err(error) => return Err(error.into()).context(|| "can't wait for a key".into()),
        }
        let [has_input, is_woken] = sources.map(|source| !source.revents().is_empty());
        if is_woken {
            self.received.extend(self.signals.take());
            self.events.push(Event::Wake);
        }
        if has_input {
            self.read_input();
        } else {
            self.decoder.expire(Instant::now(), &mut self.events);
        }
        Ok(())
    }

    fn read_input(&mut self) {
        let mut bytes = [0; 4096];
        match rustix::io::read(stdin(), &mut bytes) {
            Err(Errno::INTR | Errno::AGAIN) => {}
            Ok(0) | Err(_) => self.is_gone = true,
            Ok(count) => {
                let now = Instant::now();
                self.decoder.feed(&bytes[..count], now, &mut self.events);
                for _ in 0..self.decoder.take_status_reports() {
                    self.pacer.answered(now);
                }
            }
        }
    }

    fn handle_signals(&mut self) -> Result<()> {
        let received = std::mem::take(&mut self.received);
        let is_fatal = |signal: &i32| matches!(*signal, SIGTERM | SIGHUP | SIGINT | SIGQUIT);
        if received.iter().any(is_fatal) || self.is_gone || !modes::are_set() {
            self.events.push(Event::Terminate);
        } else if received.contains(&SIGTSTP) {
            self.while_restored(|| signal_hook::low_level::raise(SIGSTOP))?
                .context(|| "can't suspend".into())?;
        } else if received.contains(&SIGCONT) {
            // After a SIGSTOP, the shell will have put the terminal in its own modes.
            self.set_modes()?;
            self.events.push(Event::Resize);
        } else if received.contains(&SIGWINCH) {
            self.redraw_all();
            self.events.push(Event::Resize);
        }
        Ok(())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.restore();
    }
}

fn is_hang_up(error: Errno) -> bool {
    matches!(error, Errno::IO | Errno::NXIO | Errno::PIPE)
}

/// The message then prints on the ordinary screen. If the panic was on another thread, the next
/// wait finds the terminal restored, and ends the editor.
fn restore_on_panic(waker: Waker) {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if crate::support::panics::is_contained() {
            return;
        }
        modes::restore();
        report(panic);
        waker.wake();
    }));
}
