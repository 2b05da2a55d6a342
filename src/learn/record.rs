//! How far the student has come in each lesson, kept in the state folder.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use crate::support::{IoContext, Result, escape_path, fail, folders, text_file};

const FILE_NAME: &str = "lessons";
/// The first line, which ends in the version.
const HEADING: &str = "dinode lessons ";
const VERSION: u32 = 1;

/// How far the student has come in one lesson.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Untouched,
    /// At this step, counted from 1.
    Reached(usize),
    Finished,
}

/// The student's progress in each lesson, with the one last worked on at the end.
#[derive(Default)]
pub struct StudentRecord(Vec<(String, Status)>);

fn folder() -> Result<PathBuf> {
    folders::state().ok_or(fail!("there is no home folder; set HOME or XDG_STATE_HOME"))
}

impl StudentRecord {
    pub fn load() -> Result<Self> {
        let path = folder()?.join(FILE_NAME);
        if !path.exists() {
            return Ok(Self::default());
        }
        Self::parse(&text_file::read(&path)?).map_err(|error| error.within(escape_path(&path)))
    }

    /// A line that makes no sense costs only its own lesson's progress.
    pub(super) fn parse(text: &str) -> Result<Self> {
        let heading = text.lines().next().unwrap_or_default().trim();
        let version = heading.strip_prefix(HEADING).and_then(|number| number.parse::<u32>().ok());
        if version.is_some_and(|version| version > VERSION) {
            return Err(fail!("a newer dinode wrote it; use that version, or remove the file"));
        }
        let entry = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [name, "finished"] => Some((name.to_owned(), Status::Finished)),
            [name, "step", step] => Some((name.to_owned(), Status::Reached(step.parse().ok()?))),
            _ => None,
        };
        Ok(Self(text.lines().filter_map(entry).collect()))
    }

    pub fn status(&self, name: &str) -> Status {
        self.0.iter().rfind(|(known, _)| known == name).map_or(Status::Untouched, |entry| entry.1)
    }

    pub fn latest(&self) -> Option<&str> {
        self.0.last().map(|(name, _)| name.as_str())
    }

    /// Reads the file anew, as another lesson may be running. A finished lesson stays finished.
    pub(super) fn note(name: &str, status: Status) -> Result<()> {
        let mut record = Self::load()?;
        let status =
            if record.status(name) == Status::Finished { Status::Finished } else { status };
        record.0.retain(|(known, _)| known != name);
        record.0.push((name.to_owned(), status));
        let folder = folder()?;
        let replace = || {
            fs::create_dir_all(&folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&folder)?;
            file.write_all(record.text().as_bytes())?;
            file.persist(folder.join(FILE_NAME)).map(drop).map_err(|failure| failure.error)
        };
        replace().context(|| format!("can't write in {}", escape_path(&folder)))
    }

    pub(super) fn text(&self) -> String {
        let lines = self.0.iter().map(|(name, status)| match status {
            Status::Untouched => String::new(),
            Status::Reached(step) => format!("{name} step {step}\n"),
            Status::Finished => format!("{name} finished\n"),
        });
        format!("{HEADING}{VERSION}\n{}", lines.collect::<String>())
    }
}
