//! What a command gives back, for the screen or the command line to present.

use super::Bookmark;
use crate::check::{CheckReport, Repair};
use crate::diff::Diff;
use crate::editor::search::Search;
use crate::editor::{Editor, Merge};
use crate::support::{Progress, Result};
use crate::volume::DiskState;

/// The result of a command.
pub enum Outcome {
    Nothing,
    /// One line.
    Message(String),
    List(Box<List>),
    Job(Job),
}

/// A result with many rows, which the screen and the command line each lay out in their own way.
pub enum List {
    /// Lines that need no further layout.
    Text(String),
    Bookmarks(Vec<Bookmark>),
    Findings(CheckReport),
    /// The fixes that were applied, and the findings that remain.
    Repair(Repair),
    Differences(Comparison),
    /// Its rows are the editor's disputed sectors.
    Merge(Merge),
    /// There may be millions of matches, so whoever lists them searches as it goes. The message
    /// says which one the cursor went to.
    Matches {
        search: Search,
        message: String,
    },
}

/// A diff, and what the document was compared with.
pub struct Comparison {
    pub diff: Diff,
    /// `None` stands for the document's own original.
    pub other: Option<DiskState>,
}

/// Long work. It runs on a snapshot, on any thread, and may end by changing the editor.
///
/// The caller must not edit the document in between.
pub struct Job<T = Outcome> {
    /// For the progress line: `extracting`.
    pub doing: &'static str,
    /// Such a job must be waited for, or it would leave half a file on this computer.
    pub writes_files: bool,
    pub work: Box<Work<T>>,
}

type Work<T> = dyn FnOnce(&Progress) -> Result<Box<Finish<T>>> + Send;
type Finish<T> = dyn FnOnce(&mut Editor) -> Result<T> + Send;

impl<T: 'static> Job<T> {
    pub fn new(
        doing: &'static str,
        work: impl FnOnce(&Progress) -> Result<T> + Send + 'static,
    ) -> Self
    where
        T: Send,
    {
        let work: Box<Work<T>> = Box::new(|progress| {
            let result = work(progress)?;
            Ok(Box::new(|_| Ok(result)))
        });
        Self { doing, writes_files: false, work }
    }

    /// Adds a last step, which gets the editor and the result so far.
    pub fn then<U>(
        self,
        step: impl FnOnce(&mut Editor, T) -> Result<U> + Send + 'static,
    ) -> Job<U> {
        let work: Box<Work<U>> = Box::new(|progress| {
            let finish = (self.work)(progress)?;
            Ok(Box::new(|editor| finish(editor).and_then(|result| step(editor, result))))
        });
        Job { doing: self.doing, writes_files: self.writes_files, work }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U + Send + 'static) -> Job<U> {
        self.then(|_, result| Ok(convert(result)))
    }

    /// Does all of it on this thread.
    pub fn run(self, editor: &mut Editor, progress: &Progress) -> Result<T> {
        (self.work)(progress)?(editor)
    }
}

impl Outcome {
    /// Runs any job on this thread, and gives the message or the text. Other lists are dropped.
    pub fn complete(self, editor: &mut Editor) -> Result<String> {
        match self {
            Self::Nothing => Ok(String::new()),
            Self::Message(message) => Ok(message),
            Self::List(list) => Ok(if let List::Text(text) = *list { text } else { String::new() }),
            Self::Job(job) => job.run(editor, &Progress::default())?.complete(editor),
        }
    }
}

impl From<()> for Outcome {
    fn from((): ()) -> Self {
        Self::Nothing
    }
}

impl From<String> for Outcome {
    fn from(message: String) -> Self {
        if message.is_empty() { Self::Nothing } else { Self::Message(message) }
    }
}

impl From<List> for Outcome {
    fn from(list: List) -> Self {
        Self::List(Box::new(list))
    }
}

impl<T: Into<Outcome> + 'static> From<Job<T>> for Outcome {
    fn from(job: Job<T>) -> Self {
        Self::Job(job.map(T::into))
    }
}
