//! Plays a lesson by its answers, to find its mistakes before a student does.

use super::condition::Evidence;
use super::lesson::{Lesson, Step, mistake};
use super::script;
use crate::editor::Editor;
use crate::support::Result;
use crate::volume::DiskState;

impl Lesson {
    /// Plays the lesson by its answers, as far as it has them, and fails at the first mistake.
    pub(super) fn rehearse(&self) -> Result<()> {
        let (mut editor, sound) = self.plan.build()?;
        for step in &self.steps {
            script::run(&mut editor, &step.start)?;
            if step.task.is_empty() {
                continue;
            }
            if step.is_done(&editor, &sound) {
                return Err(mistake(
                    step.line,
                    "this step's task is done before it begins; make done: stricter",
                ));
            }
            script::run(&mut editor, &step.answer)?;
            match step.first_unmet(&editor, &sound)? {
                Some(_) if step.answer.is_empty() => break,
                Some(line) => {
                    return Err(mistake(
                        line,
                        "this is still not true after the step's answer; mend one or the other",
                    ));
                }
                None => {}
            }
        }
        Ok(())
    }
}

impl Step {
    /// The line of the first test that fails.
    fn first_unmet(&self, editor: &Editor, sound: &DiskState) -> Result<Option<usize>> {
        let mut unmet = None;
        for done in &self.done {
            if !done.then(|test| test.holds(&Evidence { editor, sound }))? {
                unmet = unmet.or(Some(done.line));
            }
        }
        Ok(unmet)
    }
}
