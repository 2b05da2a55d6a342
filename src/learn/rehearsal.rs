//! Plays a lesson by its answers, to find its mistakes before a student does.

use super::condition::Evidence;
use super::lesson::{Lesson, mistake};
use super::script;
use crate::support::Result;

impl Lesson {
    /// Plays the lesson by its answers, as far as it has them, and fails at the first mistake.
    pub(super) fn rehearse(&self) -> Result<()> {
        let (mut editor, sound) = self.disk.build()?;
        for step in &self.steps {
            script::run(&mut editor, &step.start)?;
            if step.task.is_empty() {
                continue;
            }
            if step.is_done(&editor, &sound) {
                let problem =
                    "this step's task is already done when it starts; make done: stricter";
                return Err(mistake(step.line, problem));
            }
            script::run(&mut editor, &step.answer)?;
            let (evidence, mut first_unmet) = (Evidence { editor: &editor, sound: &sound }, None);
            for done in &step.done {
                if !done.then(|test| test.holds(&evidence))? {
                    first_unmet.get_or_insert(done.line);
                }
            }
            let Some(line) = first_unmet else { continue };
            if step.answer.is_empty() {
                break;
            }
            let problem =
                "this is still not true after the step's answer; fix the test or the answer";
            return Err(mistake(line, problem));
        }
        Ok(())
    }
}
