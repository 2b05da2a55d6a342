//! Where a header comes from, and what is wrong at which of its lines.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::support::{Error, Result, escape_path, fail, text_file};

/// A header's file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HeaderPath {
    pub origin: HeaderOrigin,
    pub path: PathBuf,
}

/// What a [`HeaderPath`] is a path in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeaderOrigin {
    Host,
    /// The volume is known by its start. Its part number is for messages.
    Volume {
        start: u64,
        part: usize,
    },
    /// It was typed, pasted or piped in, so its path is only a name.
    Text,
}

/// Gives a header's bytes, or `None` if there is no such file.
pub type HeaderReader<'a> = &'a dyn Fn(&HeaderPath) -> Result<Option<Vec<u8>>>;

impl HeaderPath {
    pub fn host(path: impl Into<PathBuf>) -> Self {
        Self { origin: HeaderOrigin::Host, path: path.into() }
    }

    pub fn on_host(&self) -> Option<&Path> {
        (self.origin == HeaderOrigin::Host).then_some(&self.path)
    }

    /// Where to look for a file that this one includes, best first. All are in this one's volume,
    /// so a header of an image can never name a file of this computer.
    pub fn candidates(&self, name: &str, is_quoted: bool) -> Vec<Self> {
        let beside = self.path.parent().unwrap_or(Path::new(""));
        let is_include = |folder: &&Path| folder.file_name() == Some(OsStr::new("include"));
        let mut folders: Vec<&Path> = beside.ancestors().filter(is_include).take(1).collect();
        match self.origin {
            HeaderOrigin::Host => {}
            HeaderOrigin::Volume { .. } => {
                folders.extend(["/usr/include", "/include"].map(Path::new))
            }
            HeaderOrigin::Text => return Vec::new(),
        }
        folders.insert(if is_quoted { 0 } else { folders.len() }, beside);
        // For <sys/types.h> in a header that is itself in sys.
        folders.extend(beside.parent().filter(|_| name.contains('/')));
        folders.iter().map(|folder| Self { origin: self.origin, path: folder.join(name) }).collect()
    }
}

impl fmt::Display for HeaderPath {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let HeaderOrigin::Volume { part, .. } = self.origin {
            write!(out, "part{part}:")?;
        }
        out.write_str(&escape_path(&self.path))
    }
}

/// A header that has been read.
#[derive(Debug)]
pub struct Header {
    pub path: HeaderPath,
    /// Without the page headers and footers, if it is a manual page.
    pub text: String,
    pub is_manual: bool,
}

impl Header {
    pub fn decode(path: HeaderPath, bytes: &[u8]) -> Result<Arc<Self>> {
        // Old headers have comments in Latin-1, and some are padded to a whole block.
        let as_latin_1 = || bytes.iter().copied().map(char::from).collect::<String>();
        let text = text_file::decode(bytes).or_else(|_| text_file::decode(as_latin_1().as_bytes()));
        let text = text.map_err(|error| error.within(&path))?;
        let text = text.trim_end_matches('\0');
        if let Some(index) = text.lines().position(|line| line.contains('\0')) {
            return Err(fail!(
                "{path}:{}: this is not text; check that it is the right file",
                index + 1
            ));
        }
        let cleaned = super::manual::clean(text);
        let is_manual = cleaned.is_some();
        Ok(Arc::new(Self { path, text: cleaned.unwrap_or_else(|| text.to_owned()), is_manual }))
    }
}

/// A line of a header.
#[derive(Clone, Debug)]
pub struct Location {
    pub header: Arc<Header>,
    /// Counted from 1.
    pub line: usize,
}

impl Location {
    pub(super) fn problem(&self, message: impl Into<String>) -> Problem {
        Problem { at: self.clone(), message: message.into(), is_unknown_name: false }
    }

    /// `what` is `type` or `constant`.
    pub(super) fn unknown(&self, what: &str, name: &str) -> Problem {
        Problem { is_unknown_name: true, ..self.problem(format!("unknown {what} {name}")) }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.header.path, self.line)
    }
}

/// Why a declaration or a directive could not be used.
#[derive(Clone, Debug)]
pub struct Problem {
    pub at: Location,
    /// Already escaped.
    pub message: String,
    /// Another header could put it right.
    pub is_unknown_name: bool,
}

pub type Parsed<T> = Result<T, Problem>;

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.at, self.message)
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::Failed(problem.to_string())
    }
}
