//! Whether Ctrl-S and Ctrl-Q are keys, or the XOFF and XON with which a terminal paces its input.

use std::env;

use rustix::fs::{fstat, major};
use rustix::stdio::stdin;
use rustix::termios::{InputModes, tcgetattr, ttyname};
use termini::{BoolCapability, TermInfo};

use super::capabilities::TerminalKind;

/// Whether the terminal may send XOFF by itself.
pub fn is_used(kind: TerminalKind) -> bool {
    let modes = tcgetattr(stdin()).map_or(InputModes::empty(), |line| line.input_modes);
    let is_serial = !is_linux_pseudo_terminal()
        && ttyname(stdin(), Vec::new()).is_ok_and(|name| is_serial_port(name.as_bytes()));
    let terminfo_asks = || {
        !has_stock_emulator_entry()
            && TermInfo::from_env().is_ok_and(|entry| entry.flag_cap(BoolCapability::XonXoff))
    };
    // Every pseudo-terminal starts with IXON, so that alone asks for nothing. Turning it off
    // settles the matter for an emulator, but does not stop real hardware from sending XOFF.
    kind == TerminalKind::Vt100
        || is_serial
        || modes.contains(InputModes::IXON)
            && (modes.contains(InputModes::IXOFF) || terminfo_asks())
}

/// Far quicker than finding the terminal's name, which goes through `/proc`.
fn is_linux_pseudo_terminal() -> bool {
    const MAJOR: u32 = 136;
    cfg!(target_os = "linux") && fstat(stdin()).is_ok_and(|status| major(status.st_rdev) == MAJOR)
}

/// Those entries don't ask for flow control, and reading one takes hundreds of system calls.
fn has_stock_emulator_entry() -> bool {
    const USUAL: [&str; 3] = ["xterm", "screen", "tmux"];
    let has_own_entries = || {
        ["TERMINFO", "TERMINFO_DIRS"].into_iter().any(|name| env::var_os(name).is_some())
            || env::home_dir().is_some_and(|home| home.join(".terminfo").exists())
    };
    env::var("TERM").is_ok_and(|name| USUAL.contains(&name.trim_end_matches("-256color")))
        && !has_own_entries()
}

/// Goes by the names that Linux, macOS and the BSDs give to their ports.
fn is_serial_port(path: &[u8]) -> bool {
    matches!(
        path.strip_prefix(b"/dev/"),
        Some([b't', b't', b'y', b'A'..=b'Z' | b'.' | b'u', ..] | [b'c', b'u', ..])
    )
}

#[cfg(test)]
#[test]
fn serial_ports_are_told_from_consoles_and_pseudo_terminals() {
    let is_serial = |name: &str| is_serial_port(format!("/dev/{name}").as_bytes());
    assert!(["ttyS0", "ttyUSB1", "ttyAMA0", "tty.usbserial", "cuaU0"].into_iter().all(is_serial));
    assert!(!["pts/3", "tty1", "tty", "ttys004", "ttyv0"].into_iter().any(is_serial));
}
