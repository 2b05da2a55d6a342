//! A lesson as it is being taken: which step shows, and moving among them.

use super::condition::Evidence;
use super::lesson::{Lesson, Step};
use super::record::{Status, StudentRecord};
use super::{catalogue, script};
use crate::editor::{Cursor, Editor};
use crate::image::Image;
use crate::support::{Result, escape_line, fail};
use crate::volume::DiskState;

const STALE_ANSWER: &str =
    "skipped, but the answer no longer fits this disk; learn --restart makes a fresh one";

/// A student's way through one lesson.
pub struct Course {
    lesson: Lesson,
    sound: DiskState,
    /// The image and cursor at the start of each step so far. The closing page counts as a step.
    checkpoints: Vec<(Image, Cursor)>,
    /// A student who runs ahead should still get to read the step.
    was_done_at_start: bool,
    /// Whether the student solved the step before, rather than skipping it.
    was_just_solved: bool,
    /// Which hint shows in place of the text.
    hint: Option<usize>,
    /// Why progress is not being remembered, until the student has been told.
    trouble: Option<String>,
    is_remembered: bool,
    jumps_seen: u64,
}

/// Whether a lesson that was begun earlier goes on or starts again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resume {
    WhereLeft,
    Afresh,
}

/// What the present step asks of the student.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prospect {
    Task,
    Reading,
    End,
}

impl Course {
    /// Makes the lesson's disk. To resume, it does the earlier tasks by their answers.
    pub fn start(lesson: Lesson, resume: Resume) -> Result<(Self, Editor)> {
        let (mut editor, sound) = lesson.disk.build()?;
        let reached = match StudentRecord::load().unwrap_or_default().status(&lesson.name) {
            Status::Reached(step) if resume == Resume::WhereLeft => step,
            _ => 1,
        };
        let mut course = Self {
            lesson,
            sound,
            checkpoints: Vec::new(),
            was_done_at_start: false,
            was_just_solved: false,
            hint: None,
            trouble: None,
            is_remembered: false,
            jumps_seen: 0,
        };
        course.advance(&mut editor)?;
        let is_replayable = |step: &&Step| step.task.is_empty() || !step.answer.is_empty();
        while course.number() < reached.min(course.lesson.steps.len())
            && let Some(step) = course.step().filter(is_replayable)
        {
            script::run(&mut editor, &step.answer)?;
            course.advance(&mut editor)?;
        }
        course.is_remembered = true;
        course.remember();
        Ok((course, editor))
    }

    /// The present step, counted from 1.
    pub fn number(&self) -> usize {
        self.checkpoints.len()
    }

    fn step(&self) -> Option<&Step> {
        self.lesson.steps.get(self.number().checked_sub(1)?)
    }

    pub fn prospect(&self) -> Prospect {
        match self.step() {
            None => Prospect::End,
            Some(step) if step.task.is_empty() || self.was_done_at_start => Prospect::Reading,
            Some(_) => Prospect::Task,
        }
    }

    pub fn following(&self) -> Option<Lesson> {
        catalogue::named(catalogue::after(&self.lesson.name)?)?.ok()
    }

    /// `The superblock, 2 of 6`
    pub fn heading(&self) -> String {
        let (title, count) = (&self.lesson.title, self.lesson.steps.len());
        let praise = self.was_just_solved.then(|| format!("Step {} done! ", self.number() - 1));
        let praise = praise.unwrap_or_default();
        match self.step() {
            Some(_) => format!("{praise}{title}, {} of {count}", self.number()),
            None => format!("{praise}{title}"),
        }
    }

    /// What to read, and what to do. `next_key` is the key that goes on.
    pub fn page(&self, next_key: &str) -> (String, String) {
        let Some(step) = self.step() else {
            let onward = match self.following() {
                Some(Lesson { title, .. }) => {
                    format!("Press {next_key} for the next lesson, \"{title}\", or q to quit.")
                }
                None => "Press q to quit.".to_owned(),
            };
            let text = "You have finished this lesson. Feel free to experiment with the disk. 'dinode \
                 learn' continues from here, and 'dinode learn --list' shows all the lessons.";
            return (text.to_owned(), format!("> {onward}"));
        };
        let hint = self.hint.and_then(|index| step.hints_and_answer().into_iter().nth(index));
        let task = match self.prospect() {
            Prospect::Task => step.task.clone(),
            _ if step.task.is_empty() => format!("Press {next_key} to continue."),
            _ => format!("You have already done this step's task. Press {next_key} to continue."),
        };
        (hint.unwrap_or_else(|| step.text.clone()), format!("> {task}"))
    }

    /// Shows each hint in turn, then the answer, and then the text again.
    pub fn turn_hint(&mut self) -> Result<()> {
        let count = self.step().map_or(0, |step| step.hints_and_answer().len());
        if count == 0 {
            return Err(fail!("this step has no hint"));
        }
        self.hint = Some(self.hint.map_or(0, |shown| shown + 1)).filter(|next| *next < count);
        Ok(())
    }

    /// Goes on if the task is done. A cursor that is only passing by does not count.
    pub fn watch(&mut self, editor: &mut Editor, is_cursor_still: bool) -> Result<()> {
        let Some(step) = self.step().filter(|_| self.prospect() == Prospect::Task) else {
            return Ok(());
        };
        let can_judge =
            is_cursor_still || !step.done.iter().any(|done| done.value.is_about_cursor());
        if can_judge && step.is_done(editor, &self.sound) {
            self.advance(editor)?;
            self.was_just_solved = true;
        }
        Ok(())
    }

    /// Goes on. A task that is not done is done by its answer, as later steps may rest on it.
    pub fn go_on(&mut self, editor: &mut Editor) -> Result<String> {
        let is_open = self.prospect() == Prospect::Task;
        let mut message = String::new();
        if let Some(step) = self.step().filter(|step| is_open && !step.answer.is_empty()) {
            self.restore_checkpoint(editor)?;
            message = match script::run(editor, &step.answer) {
                Ok(()) => format!("skipped; the answer was {}", step.answer_text()),
                Err(_) => STALE_ANSWER.to_owned(),
            };
        }
        self.advance(editor).map(|()| message)
    }

    /// Goes to the step before, as it began. The first step begins again.
    pub fn go_back(&mut self, editor: &mut Editor) -> Result<()> {
        self.checkpoints.truncate((self.number() - 1).max(1));
        self.restore_checkpoint(editor)?;
        self.arrive(editor);
        Ok(())
    }

    /// Whether the cursor has jumped since this was last asked.
    pub fn has_jumped(&mut self, editor: &Editor) -> bool {
        std::mem::replace(&mut self.jumps_seen, editor.jump_count()) != editor.jump_count()
    }

    pub fn take_trouble(&mut self) -> Option<String> {
        self.trouble.take()
    }

    fn restore_checkpoint(&self, editor: &mut Editor) -> Result<()> {
        let Some((image, cursor)) = self.checkpoints.last().cloned() else { return Ok(()) };
        editor.commit(&format!("return to the start of step {}", self.number()), image)?;
        editor.jump(cursor);
        editor.resolve_owner()
    }

    fn advance(&mut self, editor: &mut Editor) -> Result<()> {
        let next = self.lesson.steps.get(self.number());
        let started = next.map_or(Ok(()), |step| script::run(editor, &step.start));
        self.checkpoints.push((editor.image().clone(), editor.cursor().clone()));
        self.arrive(editor);
        started
    }

    fn arrive(&mut self, editor: &Editor) {
        self.was_done_at_start = self.step().is_some_and(|step| step.is_done(editor, &self.sound));
        (self.hint, self.was_just_solved) = (None, false);
        self.remember();
    }

    fn remember(&mut self) {
        let status = self.step().map_or(Status::Finished, |_| Status::Reached(self.number()));
        if self.is_remembered
            && let Err(error) = StudentRecord::note(&self.lesson.name, status)
        {
            self.trouble = Some(format!("your progress will not be saved: {error}"));
            self.is_remembered = false;
        }
    }
}

impl Step {
    pub(super) fn is_done(&self, editor: &Editor, sound: &DiskState) -> bool {
        let evidence = Evidence { editor, sound };
        self.done.iter().all(|done| done.value.holds(&evidence).unwrap_or(false))
    }

    /// `:goto /etc, then :field di_size`
    fn answer_text(&self) -> String {
        let typed =
            self.answer.iter().map(|line| format!(":{}", escape_line(line.value.as_bytes())));
        typed.collect::<Vec<_>>().join(", then ")
    }

    fn hints_and_answer(&self) -> Vec<String> {
        let hints = self.hints.iter().map(|hint| format!("Hint: {hint}"));
        let answer =
            (!self.answer.is_empty()).then(|| format!("One answer: type {}", self.answer_text()));
        hints.chain(answer).collect()
    }
}
