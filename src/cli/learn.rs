//! `dinode learn`

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::output::warn;
use super::{Output, SUCCESS, Subcommand};
use crate::learn::{Course, Lesson, Resume, Status, StudentRecord, catalogue};
use crate::support::numbers::counted;
use crate::support::{Result, did_you_mean_or, escape_path, fail};
use crate::tui;

/// Take a lesson in the editor, on a practice disk
#[derive(clap::Args)]
pub struct Learn {
    /// A lesson's name, or your own lesson file [default: continue where you left off]
    lesson: Option<PathBuf>,
    /// List the lessons, and your progress in each
    #[arg(long, conflicts_with_all = ["lesson", "restart"])]
    list: bool,
    /// With --list, print one JSON object
    #[arg(long, requires = "list")]
    json: bool,
    /// Start from the first step, instead of where you left off
    #[arg(long)]
    restart: bool,
    /// Check the lesson for mistakes, without running it
    #[arg(long, requires = "lesson")]
    check: bool,
}

impl Subcommand for Learn {
    fn run(&self, out: &mut Output) -> Result<u8> {
        if self.list {
            return self.print_list(out).map(|()| SUCCESS);
        }
        let due = || catalogue::next_due(&StudentRecord::load().unwrap_or_default()).into();
        let lesson = find(&self.lesson.clone().unwrap_or_else(due))?;
        if self.check {
            let steps = counted(lesson.steps.len(), "step");
            out.line(format_args!("{}: {steps}, no mistakes found", lesson.title))?;
            return Ok(SUCCESS);
        }
        let resume = if self.restart { Resume::Afresh } else { Resume::WhereLeft };
        let (course, editor) = Course::start(lesson, resume)?;
        tui::run(editor, |app| {
            app.begin_lesson(course);
            Ok(())
        })?;
        Ok(SUCCESS)
    }
}

/// A built-in name wins over a file, which can be given as `./NAME`.
fn find(typed: &Path) -> Result<Lesson> {
    let name = escape_path(typed);
    catalogue::named(&name).unwrap_or_else(|| {
        if typed.exists() {
            return Lesson::read(typed);
        }
        let hint =
            did_you_mean_or(&name, catalogue::names(), "'dinode learn --list' lists the lessons");
        Err(fail!("there is no lesson or file {name}{hint}"))
    })
}

impl Learn {
    fn print_list(&self, out: &mut Output) -> Result<()> {
        let record = StudentRecord::load().map_err(warn).unwrap_or_default();
        let row = |lesson: Lesson| {
            let progress = match record.status(&lesson.name) {
                Status::Untouched => String::new(),
                Status::Reached(step) => format!("step {step} of {}", lesson.steps.len()),
                Status::Finished => "finished".to_owned(),
            };
            vec![lesson.name, lesson.title, progress]
        };
        let rows: Vec<Vec<String>> = catalogue::all()?.into_iter().map(row).collect();
        if !self.json {
            return out.table(rows);
        }
        let lessons =
            rows.iter().map(|row| json!({"name": row[0], "title": row[1], "progress": row[2]}));
        out.json(&json!({"lessons": lessons.collect::<Json>()}))
    }
}
