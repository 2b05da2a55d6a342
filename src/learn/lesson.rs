//! Reads a lesson file: lines of `key: value`, which go on in the indented lines below them.

use std::path::Path;

use super::condition::Condition;
use super::disk::{self, DiskSpec};
use super::script;
use crate::support::{Error, Result, did_you_mean_or, escape_line, escape_path, fail, text_file};

const LESSON_KEYS: [&str; 4] = ["title", "volume", "make", "break"];
const STEP_KEYS: [&str; 7] = ["step", "start", "task", "hint", "done", "answer", "keys"];
/// The most rows that a step may take at 80x24, leaving some for the panes.
const MAX_ROWS: usize = 10;
const COLUMNS: usize = 78;

/// A parsed lesson file: a disk to make, and the steps to take on it.
#[derive(Default)]
pub struct Lesson {
    /// What progress is remembered under.
    pub name: String,
    pub title: String,
    pub(super) disk: DiskSpec,
    pub steps: Vec<Step>,
}

/// One page of a lesson, and its task if it has one.
#[derive(Default)]
pub struct Step {
    pub(super) line: usize,
    pub(super) text: String,
    /// Commands that run as the step begins.
    pub(super) start: Vec<Numbered<String>>,
    /// Empty in a step that is only read.
    pub(super) task: String,
    pub(super) hints: Vec<String>,
    pub(super) done: Vec<Numbered<Condition>>,
    /// Commands that do the task, for those who skip it.
    pub(super) answer: Vec<Numbered<String>>,
    /// Keys that do the task. Only the tests press them.
    pub keys: String,
}

/// A value, with the number of the line that it was read from.
#[derive(Clone)]
pub(super) struct Numbered<T> {
    pub line: usize,
    pub value: T,
}

impl<T> Numbered<T> {
    /// Gives this line's number to any error of `action`.
    pub fn then<U>(&self, action: impl FnOnce(&T) -> Result<U>) -> Result<U> {
        action(&self.value).map_err(|error| mistake(self.line, error))
    }
}

pub(super) fn mistake(line: usize, what: impl std::fmt::Display) -> Error {
    fail!("line {line}: {what}")
}

/// For a word that is not `known`: the one that was meant, or else all of them.
pub(super) fn advice(typed: &str, known: &[&str]) -> String {
    did_you_mean_or(typed, known, &format!("the choices are {}", known.join(", ")))
}

/// A key, with its own line and those that continue it.
struct Paragraph {
    key: String,
    line: usize,
    lines: Vec<Numbered<String>>,
}

impl Paragraph {
    /// The lines as running text that is safe to show.
    fn prose(&self) -> String {
        let words: Vec<&str> =
            self.lines.iter().flat_map(|line| line.value.split_whitespace()).collect();
        escape_line(words.join(" ").as_bytes())
    }

    fn each<T>(&self, read: impl Fn(&str) -> Result<T>) -> Result<Vec<Numbered<T>>> {
        let numbered = |line: &Numbered<String>| {
            Ok(Numbered { line: line.line, value: line.then(|text| read(text))? })
        };
        self.lines.iter().map(numbered).collect()
    }

    fn fill(&self, slot: &mut String) -> Result<()> {
        if !slot.is_empty() {
            let problem =
                format!("{}: appears twice; to continue a value, indent the next line", self.key);
            return Err(mistake(self.line, problem));
        }
        *slot = self.prose();
        Ok(())
    }
}

fn paragraphs(text: &str) -> Result<Vec<Paragraph>> {
    let mut paragraphs: Vec<Paragraph> = Vec::new();
    for (line, whole) in (1..).zip(text.lines()) {
        let mut value = whole.trim();
        if value.is_empty() || value.starts_with('#') {
            continue;
        }
        if !whole.starts_with(char::is_whitespace) || paragraphs.is_empty() {
            let key;
            (key, value) = split_key(value).map_err(|error| mistake(line, error))?;
            paragraphs.push(Paragraph { key, line, lines: Vec::new() });
        }
        if let Some(paragraph) = paragraphs.last_mut().filter(|_| !value.is_empty()) {
            paragraph.lines.push(Numbered { line, value: value.to_owned() });
        }
    }
    Ok(paragraphs)
}

fn split_key(line: &str) -> Result<(String, &str)> {
    let split = line.split_once(':').filter(|(key, _)| !key.trim_end().contains(' '));
    let (key, value) = split
        .ok_or(fail!("expected key: value, or an indented line that continues the line above"))?;
    let (key, known) = (key.trim_end().to_lowercase(), [&LESSON_KEYS[..], &STEP_KEYS].concat());
    if !known.contains(&key.as_str()) {
        let shown = escape_line(key.as_bytes());
        return Err(fail!("there is no key {shown}{}", advice(&key, &known)));
    }
    Ok((key, value.trim()))
}

impl Lesson {
    /// Reads a teacher's own lesson, and plays it through by its answers to find any mistake.
    pub fn read(path: &Path) -> Result<Self> {
        let text = text_file::read(path)?;
        // An edited lesson has other steps, so it starts afresh.
        let name = format!("file-{:08x}", crc32fast::hash(text.as_bytes()));
        let rehearsed =
            Self::parse(&name, &text).and_then(|lesson| lesson.rehearse().map(|()| lesson));
        rehearsed.map_err(|error| error.within(escape_path(path)))
    }

    pub(super) fn parse(name: &str, text: &str) -> Result<Self> {
        let mut lesson = Self { name: name.to_owned(), ..Self::default() };
        paragraphs(text)?.iter().try_for_each(|paragraph| lesson.take(paragraph))?;
        let Some(first) = lesson.steps.first() else {
            let last_line = text.lines().count().max(1);
            return Err(mistake(last_line, "the lesson has no steps; add a step: line"));
        };
        if lesson.title.is_empty() || lesson.disk.volumes.is_empty() {
            let key = if lesson.title.is_empty() { "title" } else { "volume" };
            let problem = format!("a {key}: line must come before the first step");
            return Err(mistake(first.line, problem));
        }
        lesson.steps.iter().try_for_each(Step::require_whole)?;
        Ok(lesson)
    }

    fn take(&mut self, paragraph: &Paragraph) -> Result<()> {
        let refuse = |what| Err(mistake(paragraph.line, format!("{}: {what}", paragraph.key)));
        match (paragraph.key.as_str(), self.steps.last_mut()) {
            _ if paragraph.lines.is_empty() => {
                return refuse("has nothing after it; fill it in or remove it");
            }
            ("step", _) => self.steps.push(Step {
                line: paragraph.line,
                text: paragraph.prose(),
                ..Step::default()
            }),
            ("title", None) => paragraph.fill(&mut self.title)?,
            ("volume", None) => self.disk.volumes.extend(paragraph.each(disk::VolumeSpec::parse)?),
            ("make", None) => self.disk.files.extend(paragraph.each(|line| Ok(line.to_owned()))?),
            ("break", None) => self.disk.faults.extend(paragraph.each(script::admit)?),
            (_, None) => return refuse("belongs to a step; put a step: line before it"),
            ("start", Some(step)) => step.start.extend(paragraph.each(script::admit)?),
            ("task", Some(step)) => paragraph.fill(&mut step.task)?,
            ("hint", Some(step)) => step.hints.push(paragraph.prose()),
            ("done", Some(step)) => step.done.extend(paragraph.each(Condition::parse)?),
            ("answer", Some(step)) => step.answer.extend(paragraph.each(script::admit)?),
            ("keys", Some(step)) => paragraph.fill(&mut step.keys)?,
            (_, Some(_)) => {
                return refuse("belongs to the whole lesson; move it above the first step");
            }
        }
        Ok(())
    }
}

impl Step {
    fn require_whole(&self) -> Result<()> {
        let rows = |text: &String| textwrap::wrap(text, COLUMNS).len();
        let longest = self.hints.iter().chain([&self.text]).map(rows).max().unwrap_or(0);
        let fault = match (self.task.is_empty(), self.done.is_empty()) {
            (false, true) => "this step has a task, but no done: line to test whether it is done",
            (true, false) => "this step has a done: line, but no task: to say what to do",
            (true, true) if !self.answer.is_empty() => "this step has an answer, but no task:",
            _ if longest + rows(&self.task) > MAX_ROWS => {
                "this step is too long for the screen; split it in two"
            }
            _ => return Ok(()),
        };
        Err(mistake(self.line, fault))
    }
}
