//! Commands that explain, and those that move through a lesson.

use super::choose;
use crate::editor::commands::{Arguments, Command};
use crate::support::Result;
use crate::support::numbers::parse_size;
use crate::tui::app::App;

pub const COMMANDS: &[Command<App>] = &[
    Command::new(
        "explain",
        "[BYTE]",
        "Show the steps from the superblock to here, or to a byte of this file.",
        |app, arguments| app.open_explanation(arguments.get(0).map(parse_size).transpose()?),
    ),
    Command::new(
        "lesson",
        "next|back|hint",
        "In a lesson, go on or skip the task, go back a step, or show a hint.",
        lesson,
    ),
];

fn lesson(app: &mut App, arguments: &Arguments) -> Result<String> {
    type Move = fn(&mut App) -> Result<String>;
    let moves: [(&str, Move); 3] =
        [("next", App::next_step), ("back", App::previous_step), ("hint", App::show_hint)];
    choose(arguments, &moves)?(app)
}
