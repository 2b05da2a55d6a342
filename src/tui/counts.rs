//! Counts: digits typed before a key, which repeat it.

use super::app::App;
use super::key::{Key, KeyCode};
use crate::support::Result;

/// The commands that a count repeats. Any other runs once.
const REPEATED: [&str; 11] = [
    "move",
    "structure",
    "finding",
    "change",
    "skip",
    "find-next",
    "find-previous",
    "back",
    "forward",
    "undo",
    "redo",
];
/// Keys wait while a command is repeated, so it must end soon.
const MAX_COUNT: u32 = 9999;

/// The count that is being typed, and then the command that is being repeated.
#[derive(Default)]
pub struct Count {
    typed: u32,
    /// With how many times it is still to run.
    repeating: Option<(String, u32)>,
}

impl Count {
    pub fn stop_repeating(&mut self) {
        self.repeating = None;
    }
}

impl App {
    /// Runs the command that a key is bound to, as often as the digits before it said.
    pub(super) fn run_binding(&mut self, key: Key, command: Option<&str>) -> Result<String> {
        let count = std::mem::take(&mut self.count.typed);
        if let KeyCode::Char(digit @ '0'..='9') = key.code
            && (count > 0 || command.is_none())
        {
            self.count.typed = (count * 10 + u32::from(digit as u8 - b'0')).min(MAX_COUNT);
            let count = Some(self.count.typed).filter(|count| *count > 0);
            return Ok(count.map(|count| format!("count: {count}")).unwrap_or_default());
        }
        let command = command.filter(|_| count == 0 || !key.is_cancel()).unwrap_or_default();
        if !command.split(' ').next().is_some_and(|name| REPEATED.contains(&name)) {
            return self.execute(command);
        }
        self.count.repeating = Some((command.to_owned(), count.max(1)));
        self.go_on_repeating()
    }

    /// Runs the repeated command until it fails, or starts a job. That job's end calls this again.
    pub(super) fn go_on_repeating(&mut self) -> Result<String> {
        let mut message = String::new();
        while let Some((command, left)) = self.count.repeating.take_if(|_| !self.jobs.is_busy()) {
            self.sync_panes();
            message = self.execute(&command)?;
            self.count.repeating = (left > 1).then_some((command, left - 1));
        }
        Ok(message)
    }
}
