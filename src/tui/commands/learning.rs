//! Commands that explain, and those that move through a lesson.

use crate::editor::commands::arguments::{Argument, SIZE, one_of};
use crate::editor::commands::{Command, commands};
use crate::support::Result;
use crate::tui::app::App;
use crate::tui::popups;

const LESSON_ACTION: Argument<fn(&mut App) -> Result<String>> =
    one_of!["next" => App::next_step, "back" => App::previous_step, "hint" => App::show_hint];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Show the steps from the superblock to here, or to a byte of this file.
    "explain" [byte: SIZE.named("BYTE")] => popups::open_explanation(app, byte),
    /// In a lesson, go on or skip the task, go back a step, or show a hint.
    "lesson" (action: LESSON_ACTION) => action(app),
];
