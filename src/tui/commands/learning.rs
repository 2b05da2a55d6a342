//! Commands that explain, and those that start and move through a lesson.

use crate::editor::Editor;
use crate::editor::commands::arguments::{Argument, SIZE, WORD, one_of};
use crate::editor::commands::{Candidates, Command, Suggestion, commands};
use crate::learn::{Lesson, catalogue};
use crate::support::Result;
use crate::tui::app::App;
use crate::tui::popups;

const LESSON: Argument<String> = WORD.named("LESSON").completing(Candidates::From(lessons));
const LESSON_ACTION: Argument<fn(&mut App) -> Result<String>> = one_of![
    /// Go on, or skip the task
    "next" => App::next_step,
    /// Go back a step
    "back" => App::previous_step,
    /// Show a hint
    "hint" => App::show_hint,
];

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Show how the system finds this byte. With BYTE, explain that byte of this file.
    "explain" [byte: SIZE.named("BYTE")] => popups::open_explanation(app, byte),
    /// Start a lesson, or continue where you left off.
    "learn" [name: LESSON] => app.start_lesson(name.as_deref()),
    /// In a lesson, go to the next or previous step, or show a hint.
    "lesson" (action: LESSON_ACTION) => action(app),
];

fn lessons(_: &Editor, _: &str) -> Vec<Suggestion> {
    let suggest = |lesson: Lesson| Suggestion::new(lesson.name, lesson.title);
    catalogue::all().into_iter().flatten().map(suggest).collect()
}
