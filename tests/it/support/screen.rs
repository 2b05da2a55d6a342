//! Runs a program on a real pseudo-terminal, and keeps the screen that it draws.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use pty_process::Size;
use pty_process::blocking::Pty;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process};

/// Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const STATUS_QUERY: &[u8] = b"\x1b[5n";

pub struct Session {
    /// `None` after a hang-up.
    pty: Option<Pty>,
    child: Child,
    emulator: vt100::Parser,
    /// All that the program has sent.
    pub received: Vec<u8>,
    #[allow(dead_code, reason = "the benchmark reads it")]
    pub started: Instant,
    /// When the last of that came.
    pub last_heard: Instant,
}

impl Session {
    /// Takes the program, arguments, folder and environment of `command`.
    pub fn start(command: &Command, columns: u16, rows: u16) -> Self {
        let (pty, terminal) = pty_process::blocking::open().unwrap();
        pty.resize(Size::new(rows, columns)).unwrap();
        let mut builder = pty_process::blocking::Command::new(command.get_program())
            .args(command.get_args())
            .envs([("TERM", "xterm-256color"), ("LC_ALL", "C.UTF-8")]);
        for (name, value) in command.get_envs() {
            builder = match value {
                Some(value) => builder.env(name, value),
                None => builder.env_remove(name),
            };
        }
        if let Some(folder) = command.get_current_dir() {
            builder = builder.current_dir(folder);
        }
        let emulator = vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0);
        let started = Instant::now();
        let child = builder.spawn(terminal).unwrap();
        Self { pty: Some(pty), child, emulator, received: Vec::new(), started, last_heard: started }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn send(&mut self, keys: &str) -> &mut Self {
        self.pty.as_ref().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Takes in what comes within `patience`, answering as a terminal would. False if nothing does.
    pub fn listen(&mut self, patience: Duration) -> bool {
        let mut pty = self.pty.as_ref().unwrap();
        let timeout = Timespec::try_from(patience).unwrap();
        if poll(&mut [PollFd::new(pty, PollFlags::IN)], Some(&timeout)) != Ok(1) {
            return false;
        }
        let mut bytes = [0; 16 << 10];
        let Ok(count @ 1..) = pty.read(&mut bytes) else { return false };
        self.last_heard = Instant::now();
        for _ in memchr::memmem::find_iter(&bytes[..count], STATUS_QUERY) {
            let _ = pty.write_all(b"\x1b[0n");
        }
        self.emulator.process(&bytes[..count]);
        self.received.extend_from_slice(&bytes[..count]);
        true
    }

    pub fn screen(&self) -> String {
        self.emulator
            .screen()
            .rows(0, u16::MAX)
            .map(|row| format!("{}\n", row.trim_end()))
            .collect()
    }

    /// Whether the line takes Ctrl-S and Ctrl-Q for itself.
    pub fn has_flow_control(&self) -> bool {
        let modes = rustix::termios::tcgetattr(self.pty.as_ref().unwrap()).unwrap().input_modes;
        modes.contains(rustix::termios::InputModes::IXON)
    }

    /// Whether the terminal is as a shell would want it.
    pub fn is_restored(&self) -> bool {
        let modes = rustix::termios::tcgetattr(self.pty.as_ref().unwrap()).unwrap().local_modes;
        let screen = self.emulator.screen();
        modes.contains(rustix::termios::LocalModes::ICANON)
            && !screen.alternate_screen()
            && !screen.hide_cursor()
    }

    #[track_caller]
    pub fn wait_until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) -> &mut Self {
        let start = Instant::now();
        while !holds(self) {
            assert!(start.elapsed() < PATIENCE, "waited in vain for {what}:\n{}", self.screen());
            self.listen(Duration::from_millis(100));
        }
        self
    }

    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        self.wait_until(text, |session| session.screen().contains(text))
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.emulator.screen_mut().set_size(rows.try_into().unwrap(), columns.try_into().unwrap());
        self.pty.as_ref().unwrap().resize(Size::new(rows, columns)).unwrap();
        self
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    /// Drops the line, as a lost link does, and waits for the program to end.
    pub fn hang_up(&mut self) {
        self.pty = None;
        self.child.wait().unwrap();
    }

    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        let start = Instant::now();
        loop {
            let status = self.child.try_wait().unwrap();
            while self.listen(Duration::from_millis(20)) {}
            if let Some(status) = status {
                return status;
            }
            assert!(start.elapsed() < PATIENCE, "it did not end:\n{}", self.screen());
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
