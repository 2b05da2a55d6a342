//! The terminal: events in, frames out, and always left as it was found.

mod capabilities;
mod clipboard;
mod colour;
mod input;
mod modes;
mod pacing;
mod screen;
mod signals;

use std::time::{Duration, Instant};

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{self, Signal};
use rustix::stdio::{stdin, stdout};
use rustix::termios::{isatty, tcgetwinsize};

pub use self::capabilities::Capabilities;
use self::capabilities::Dialect;
pub use self::colour::{ColourDepth, NAMED_COLOURS};
use self::input::Decoder;
use self::pacing::Pacer;
pub use self::screen::Screen;
use self::signals::Signals;
pub use self::signals::Waker;
use super::key::Key;
use crate::support::{IoContext, Result, fail};

/// The size of a terminal that reports none, as on a serial line.
const USUAL_COLUMNS: u16 = 80;
const USUAL_ROWS: u16 = 24;
/// Bounds the memory that a frame takes, whatever size is reported.
const LONGEST_SIDE: u16 = 1000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Key(Key),
    /// Lines end in a line feed, whatever the terminal sent.
    Paste(String),
    Mouse(Mouse),
    /// The size may have changed, and the screen must be drawn again.
    Resize,
    Wake,
    /// A signal, a lost terminal or a panic on another thread: end without asking.
    Terminate,
}

/// Columns and rows count from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mouse {
    pub kind: MouseKind,
    pub column: u16,
    pub row: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MouseKind {
    Press,
    ScrollUp,
    ScrollDown,
}

pub struct Terminal {
    capabilities: Capabilities,
    screen: Screen,
    decoder: Decoder,
    pacer: Pacer,
    signals: Signals,
    events: Vec<Event>,
    is_gone: bool,
}

impl Terminal {
    pub fn enter(capabilities: Capabilities) -> Result<Self> {
        const OTHERWISE: &str = "use a subcommand such as ls, show or check (see dinode --help)";
        if !isatty(stdin()) || !isatty(stdout()) {
            return Err(fail!("the editor needs a terminal; connect with ssh -t, or {OTHERWISE}"));
        }
        if capabilities.dialect == Dialect::Dumb {
            return Err(fail!("the editor can't draw with TERM=dumb; set TERM, or {OTHERWISE}"));
        }
        let mut terminal = Self {
            capabilities,
            screen: Screen::new(capabilities),
            decoder: Decoder::new(&capabilities),
            pacer: Pacer::new(),
            signals: Signals::install().context(|| "can't watch for signals".into())?,
            events: Vec::new(),
            is_gone: false,
        };
        give_back_on_panic(terminal.waker());
        terminal.take_over()?;
        Ok(terminal)
    }

    pub fn size(&self) -> Rect {
        let (columns, rows) = tcgetwinsize(stdout()).map_or((0, 0), |it| (it.ws_col, it.ws_row));
        let side = |reported: u16, usual| if reported == 0 { usual } else { reported };
        let (columns, rows) = (side(columns, USUAL_COLUMNS), side(rows, USUAL_ROWS));
        Rect::new(0, 0, columns.min(LONGEST_SIDE), rows.min(LONGEST_SIDE))
    }

    pub fn waker(&self) -> Waker {
        self.signals.waker()
    }

    /// Sleeps until something happens, and returns all that has. Empty means the time ran out.
    pub fn wait(&mut self, timeout: Option<Duration>) -> Result<Vec<Event>> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        loop {
            let has_news = !self.events.is_empty() || self.is_gone;
            let limits = [deadline, self.decoder.deadline(), has_news.then(Instant::now)];
            self.listen(limits.into_iter().flatten().min())?;
            self.heed_signals()?;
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

    /// Whether earlier frames are still on their way, so that this one is better skipped.
    pub fn is_backed_up(&self) -> bool {
        let mut output = [PollFd::from_borrowed_fd(stdout(), PollFlags::OUT)];
        self.pacer.is_backed_up(Instant::now())
            || poll(&mut output, Some(&Timespec::default())) == Ok(0)
    }

    /// Makes the next frame paint the whole screen.
    pub fn redraw_all(&mut self) {
        self.screen.forget();
    }

    /// Fails if the terminal has no clipboard, or the text is too long for one.
    pub fn copy(&mut self, text: &str) -> Result<()> {
        self.send(&clipboard::request(text, self.capabilities.dialect)?)
    }

    /// Stops the job, as Ctrl-Z does, and returns once it is continued.
    pub fn suspend(&mut self) -> Result<()> {
        // As under `ssh -t host dinode`: nothing could ever continue us.
        if process::getsid(None) == Ok(process::getpgrp()) {
            return Err(fail!("can't suspend: there is no shell to return to"));
        }
        self.with_plain_terminal(|| process::kill_current_process_group(Signal::TSTP))?
            .map_err(std::io::Error::from)
            .context(|| "can't suspend".into())
    }

    /// Lends the terminal, as it was found, to `work`. The next wait gives [`Event::Resize`].
    pub fn with_plain_terminal<T>(&mut self, work: impl FnOnce() -> T) -> Result<T> {
        self.give_back();
        self.signals.stops_at_once.set(true);
        let outcome = work();
        self.signals.stops_at_once.set(false);
        for meant_for_then in [&self.signals.interrupted, &self.signals.asked_to_stop] {
            meant_for_then.take();
        }
        self.take_over()?;
        self.signals.continued.take();
        self.events.push(Event::Resize);
        Ok(outcome)
    }

    fn take_over(&mut self) -> Result<()> {
        self.redraw_all();
        modes::take_over(&self.capabilities).context(|| "can't set up the terminal".into())
    }

    /// First collects the answers still on their way, which the shell would take for typing.
    fn give_back(&mut self) {
        const LONGEST_WAIT: Duration = Duration::from_secs(1);
        let limit = Instant::now() + LONGEST_WAIT;
        while let Some(due) = self.pacer.answers_due().map(|due| due.min(limit)) {
            let is_listening = !self.is_gone && modes::is_taken_over();
            if !is_listening || self.listen(Some(due)).is_err() || Instant::now() >= due {
                self.pacer.forget();
            }
        }
        modes::give_back();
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
    fn listen(&mut self, until: Option<Instant>) -> Result<()> {
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now()));
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let mut sources =
            [stdin(), self.signals.ear()].map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        match poll(&mut sources, timeout.as_ref()) {
            Ok(_) => {}
            Err(Errno::INTR) => return Ok(()),
            Err(error) => return Err(error.into()).context(|| "can't wait for a key".into()),
        }
        let [has_input, has_rung] = sources.map(|source| !source.revents().is_empty());
        if has_rung {
            self.signals.silence();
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

    fn heed_signals(&mut self) -> Result<()> {
        let is_signalled = self.signals.terminated.take() || self.signals.interrupted.take();
        if is_signalled || self.is_gone || !modes::is_taken_over() {
            self.events.push(Event::Terminate);
            return Ok(());
        }
        if self.signals.asked_to_stop.take() {
            self.with_plain_terminal(|| signal_hook::low_level::raise(Signal::STOP.as_raw()))?
                .context(|| "can't suspend".into())?;
        }
        // After a SIGSTOP, the shell will have put the terminal in its own modes.
        if self.signals.continued.take() {
            self.take_over()?;
            self.signals.resized.set(true);
        }
        if self.signals.resized.take() {
            self.redraw_all();
            self.events.push(Event::Resize);
        }
        if self.signals.woken.take() {
            self.events.push(Event::Wake);
        }
        Ok(())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.give_back();
        self.signals.stops_at_once.set(true);
    }
}

fn is_hang_up(error: Errno) -> bool {
    matches!(error, Errno::IO | Errno::NXIO | Errno::PIPE)
}

/// The message then prints on the ordinary screen. If the panic was on another thread, the next
/// wait finds the terminal given back, and ends the editor.
fn give_back_on_panic(waker: Waker) {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        modes::give_back();
        report(panic);
        waker.wake();
    }));
}
