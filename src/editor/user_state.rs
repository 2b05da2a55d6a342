//! What dinode remembers for the user about one image, such as bookmarks.
//!
//! It is a text file in the state folder. After the heading, each line is one record: its kind
//! and then its fields, escaped and separated by tabs. Records of unknown kinds are kept.

use std::path::{Path, PathBuf};

use super::document::make_state_folder;
use super::{Document, Editor};
use crate::image::NewFile;
use crate::support::{IoContext, Result, escape, escape_path, fail, folders, text_file, unescape};

const FOLDER: &str = "images";
/// The first line, which ends in the version.
const HEADING: &str = "dinode image state ";
const VERSION: u32 = 1;

/// The fields of one thing that is remembered. Empty ones at its end may be dropped.
pub type Record = Vec<String>;

/// The records about one image, each with its kind.
#[derive(Default)]
pub(super) struct UserState {
    /// `None` for an image that has no file, whose records last only while it is open.
    path: Option<PathBuf>,
    records: Vec<(String, Record)>,
    /// Why the file could not be read.
    pub problem: Option<String>,
}

impl UserState {
    pub fn load(document: &Document) -> Self {
        let name = document.reading_key();
        let path = folders::state().zip(name).map(|(state, name)| state.join(FOLDER).join(name));
        let (records, problem) = match path.as_deref().map_or(Ok(Vec::new()), read) {
            Ok(records) => (records, None),
            Err(error) => (Vec::new(), Some(error.to_string())),
        };
        Self { path, records, problem }
    }
}

impl Editor {
    /// The records of one kind, in the order in which they were stored.
    pub fn remembered(&self, kind: &str) -> impl Iterator<Item = &Record> {
        let records = self.user_state.records.iter();
        records.filter(move |(known, _)| known == kind).map(|(_, record)| record)
    }

    /// Changes the records of one kind, and stores them at once. The file is read again first,
    /// since another dinode may have the same image open.
    pub fn remember(&mut self, kind: &str, change: impl FnOnce(&mut Vec<Record>)) -> Result<()> {
        let state = &mut self.user_state;
        let mut all = state.path.as_deref().map_or_else(|| Ok(state.records.clone()), read)?;
        let own = all.extract_if(.., |(known, _)| known == kind);
        let mut own: Vec<Record> = own.map(|(_, record)| record).collect();
        change(&mut own);
        all.extend(own.into_iter().map(|record| (kind.to_owned(), record)));
        state.path.iter().try_for_each(|path| write(path, &all))?;
        state.records = all;
        Ok(())
    }
}

fn read(path: &Path) -> Result<Vec<(String, Record)>> {
    if !path.exists() {
        return Ok(Vec::new());
    }
    let (text, shown) = (text_file::read(path)?, escape_path(path));
    let mut lines = text.lines().filter(|line| !line.is_empty());
    match lines.next().map(|heading| heading.strip_prefix(HEADING)?.parse().ok()) {
        None | Some(Some(VERSION)) => {}
        Some(Some(_)) => {
            return Err(fail!("a newer dinode wrote {shown}; use that one, or remove the file"));
        }
        Some(None) => {
            return Err(fail!(
                "{shown} should start with the line '{HEADING}{VERSION}'; add it, or remove the file"
            ));
        }
    }
    let record = |line: &str| {
        let text = |field| String::from_utf8_lossy(&unescape(field)).into_owned();
        let mut fields = line.split('\t').map(text);
        (fields.next().unwrap_or_default(), fields.collect())
    };
    Ok(lines.map(record).collect())
}

fn write(path: &Path, records: &[(String, Record)]) -> Result<()> {
    const PRIVATE: u32 = 0o600;
    make_state_folder(FOLDER)?;
    let mut text = format!("{HEADING}{VERSION}\n");
    for (kind, record) in records {
        let fields = [kind].into_iter().chain(record).map(|field| escape(field.as_bytes()));
        text += &(fields.collect::<Vec<_>>().join("\t") + "\n");
    }
    NewFile::start(path, PRIVATE, true)
        .and_then(|file| file.write_with(|output| output.write_all(text.as_bytes())))
        .context(|| format!("can't write {}", escape_path(path)))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::editor::{OpenOptions, Selection};
    use crate::support::Progress;

    const STORED: &str = include_str!("../../tests/stored/v1.image-state");

    fn open(folder: &Path, name: &str) -> Editor {
        let (path, progress) = (folder.join(name), Progress::default());
        fs::write(&path, [1; 4096]).unwrap();
        let document = Document::open(&path, &OpenOptions::default(), &progress).unwrap();
        Editor::open(document, &Selection::default(), &progress).unwrap()
    }

    /// Gives the image `disk` a state file with this text, and gives the file's path.
    fn plant(folder: &Path, text: &str) -> PathBuf {
        make_state_folder(FOLDER).unwrap();
        let path = open(folder, "disk").user_state.path.unwrap();
        fs::write(&path, text).unwrap();
        path
    }

    #[test]
    fn the_stored_sample_opens_and_keeps_what_it_does_not_know() {
        let folder = tempfile::tempdir().unwrap();
        let path = plant(folder.path(), STORED);
        let mut editor = open(folder.path(), "disk");
        let found = editor.bookmarks();
        let found: Vec<_> = found.iter().map(|it| (&*it.name, it.offset, &*it.note)).collect();
        assert_eq!(found, [("boot", 0, ""), ("bad block", 1024, "déjà vu\ttwice \\ over")]);
        editor.remember("bookmark", |_| ()).unwrap();
        let sorted = |text: &str| {
            let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
            lines.sort();
            lines
        };
        assert_eq!(sorted(&fs::read_to_string(path).unwrap()), sorted(STORED));
    }

    #[test]
    fn two_editors_of_one_image_lose_nothing_and_another_image_sees_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let [mut one, mut other] = [(); 2].map(|()| open(folder.path(), "disk"));
        one.execute("bookmark one").unwrap();
        other.execute("bookmark other").unwrap();
        assert_eq!(open(folder.path(), "disk").bookmarks().len(), 2);
        assert!(open(folder.path(), "second disk").bookmarks().is_empty());
    }

    #[test]
    fn a_file_that_is_not_understood_is_reported_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        for (text, reason) in
            [("dinode image state 2\n", "a newer dinode"), ("x\n", "should start")]
        {
            let path = plant(folder.path(), text);
            let mut editor = open(folder.path(), "disk");
            assert!(editor.opening_notices().concat().contains(reason));
            assert!(editor.execute("bookmark here").unwrap_err().to_string().contains(reason));
            assert_eq!(fs::read_to_string(path).unwrap(), text);
        }
    }
}
