//! Takes the terminal over and gives it back, from any thread and on any way out.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::stdio::{stdin, stdout};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

use super::capabilities::{Capabilities, Dialect};

/// What it takes to give the terminal back.
struct Takeover {
    settings: Termios,
    farewell: String,
}

/// Global, because the panic hook needs it.
static TAKEOVER: Mutex<Option<Takeover>> = Mutex::new(None);

fn takeover() -> MutexGuard<'static, Option<Takeover>> {
    TAKEOVER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Safe to repeat: the settings that are put back stay those from before the first time.
pub fn take_over(capabilities: &Capabilities) -> io::Result<()> {
    let mut takeover = takeover();
    let (greeting, farewell) = switches(capabilities);
    let settings = match &*takeover {
        Some(earlier) => earlier.settings.clone(),
        None => tcgetattr(stdin())?,
    };
    let mut raw = settings.clone();
    raw.make_raw();
    // A serial line keeps its speed and parity.
    raw.control_modes = settings.control_modes;
    rustix::io::retry_on_intr(|| tcsetattr(stdin(), OptionalActions::Now, &raw))?;
    *takeover = Some(Takeover { settings, farewell });
    write_all(greeting.as_bytes())
}

pub fn give_back() {
    if let Some(Takeover { settings, farewell }) = takeover().take() {
        // These fail only if the terminal has gone, and then there is nothing to restore.
        let _ = write_all(farewell.as_bytes());
        let _ = tcsetattr(stdin(), OptionalActions::Now, &settings);
    }
}

pub fn is_taken_over() -> bool {
    takeover().is_some()
}

/// Writes only while the terminal is ours, so that no frame lands on a panic's message.
pub fn send(bytes: &[u8]) -> io::Result<()> {
    let takeover = takeover();
    if takeover.is_some() { write_all(bytes) } else { Ok(()) }
}

/// The standard library's stdout would split a frame at its last line feed.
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
fn switches(capabilities: &Capabilities) -> (String, String) {
    const SECOND_SCREEN: u16 = 1049;
    const BRACKETED_PASTE: u16 = 2004;
    const MOUSE_BUTTONS: u16 = 1000;
    const MOUSE_IN_DECIMAL: u16 = 1006;
    let has_second_screen = capabilities.dialect.is_emulator();
    let is_vt100 = capabilities.dialect == Dialect::Vt100;
    let modes = [
        (SECOND_SCREEN, has_second_screen),
        (BRACKETED_PASTE, !is_vt100),
        (MOUSE_BUTTONS, capabilities.mouse),
        (MOUSE_IN_DECIMAL, capabilities.mouse),
    ];
    let wanted = modes.iter().filter(|(_, is_wanted)| *is_wanted).map(|(mode, _)| mode);
    let greeting = wanted.clone().map(|mode| format!("\x1b[?{mode}h")).collect();
    let clear = if has_second_screen { "" } else { "\x1b[H\x1b[J" };
    let show_cursor = if is_vt100 { "" } else { "\x1b[?25h" };
    let off: String = wanted.rev().map(|mode| format!("\x1b[?{mode}l")).collect();
    (greeting, format!("\x1b[m{clear}{show_cursor}{off}"))
}
