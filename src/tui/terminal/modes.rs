//! Sets the terminal's modes, and restores them from any thread and on any way out.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crossterm::cursor::{MoveTo, Show};
use crossterm::event::{DisableBracketedPaste, EnableBracketedPaste};
use crossterm::queue;
use crossterm::style::ResetColor;
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::stdio::{stdin, stdout};
use rustix::termios::{InputModes, OptionalActions, tcgetattr, tcsetattr};

use super::capabilities::{Capabilities, TerminalKind};

/// Buttons, drags and the wheel only. crossterm's `EnableMouseCapture` also asks for every
/// movement of the pointer, which would flood a slow link.
const ENABLE_MOUSE: &[u8] = b"\x1b[?1000h\x1b[?1002h\x1b[?1006h";
const DISABLE_MOUSE: &[u8] = b"\x1b[?1006l\x1b[?1002l\x1b[?1000l";

/// The bytes that undo our modes, while they are set. Global, because the panic hook needs it.
static RESET: Mutex<Option<Vec<u8>>> = Mutex::new(None);

fn lock_reset() -> MutexGuard<'static, Option<Vec<u8>>> {
    RESET.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Safe to repeat: [`restore`] still returns to the settings from before the first call.
pub fn set(capabilities: &Capabilities) -> io::Result<()> {
    let mut reset = lock_reset();
    let (on, off) = sequences(capabilities)?;
    *reset = Some(off);
    enable_raw_mode(capabilities.flow_control)?;
    write_all(&on)
}

pub fn restore() {
    if let Some(off) = lock_reset().take() {
        // These fail only if the terminal has gone, and then there is nothing to restore.
        let _ = write_all(&off);
        let _ = terminal::disable_raw_mode();
    }
}

pub fn are_set() -> bool {
    lock_reset().is_some()
}

/// Writes only while our modes are set, so that no frame overwrites a panic's message.
pub fn send(bytes: &[u8]) -> io::Result<()> {
    let reset = lock_reset();
    if reset.is_some() { write_all(bytes) } else { Ok(()) }
}

fn enable_raw_mode(keeps_flow_control: bool) -> io::Result<()> {
    // After a SIGSTOP the shell has left raw mode, but crossterm believes that it is still on.
    terminal::disable_raw_mode()?;
    let original = tcgetattr(stdin())?;
    terminal::enable_raw_mode()?;
    // crossterm forces 8 bits and no parity, but a serial line must keep its own settings.
    let mut raw = tcgetattr(stdin())?;
    raw.control_modes = original.control_modes;
    if keeps_flow_control {
        raw.input_modes |= original.input_modes & (InputModes::IXON | InputModes::IXOFF);
    }
    Ok(rustix::io::retry_on_intr(|| tcsetattr(stdin(), OptionalActions::Now, &raw))?)
}

/// The standard library's stdout would split a frame in two at its last line feed.
fn write_all(mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(stdout(), bytes) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => {
                let mut output = [PollFd::from_borrowed_fd(stdout(), PollFlags::OUT)];
                rustix::io::retry_on_intr(|| poll(&mut output, None))?;
            }
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// The sequences that turn our modes on, and those that turn them off.
fn sequences(capabilities: &Capabilities) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let (mut on, mut off) = (Vec::new(), Vec::new());
    queue!(off, ResetColor)?;
    if capabilities.kind != TerminalKind::Vt100 {
        queue!(on, EnableBracketedPaste)?;
        queue!(off, DisableBracketedPaste, Show)?;
    }
    if capabilities.mouse {
        on.extend(ENABLE_MOUSE);
        off.extend(DISABLE_MOUSE);
    }
    if capabilities.kind.is_emulator() {
        queue!(on, EnterAlternateScreen)?;
        queue!(off, LeaveAlternateScreen)?;
    } else {
        queue!(off, MoveTo(0, 0), Clear(ClearType::FromCursorDown))?;
    }
    Ok((on, off))
}
