//! Named places with notes, which are kept with the user's state for the image.

use super::arguments::{Argument, Arity, WORD};
use super::{Candidates, Command, List, Outcome, Suggestion, commands};
use crate::editor::Editor;
use crate::editor::user_state::Record;
use crate::support::{Result, did_you_mean_or, escape_line, fail, usage};

/// The kind of their records, whose fields are the name, the offset and the note.
const KIND: &str = "bookmark";

const NEW_NAME: Argument<String> = WORD.named("NAME").help("A name for this place.");
const NAME: Argument<String> =
    WORD.named("NAME").completing(Candidates::From(|editor, _| suggest(editor, "")));
const NOTE: Argument<String> =
    WORD.named("NOTE").with_arity(Arity::Rest).help("Anything that you want to remember about it.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Bookmark this place, with an optional note. An existing bookmark of that name moves here.
    "bookmark" (name: NEW_NAME) [note: NOTE] => add(editor, &name, note),
    /// List the bookmarks of this image.
    "bookmarks" => Ok(match editor.bookmarks() {
        found if found.is_empty() => Outcome::from(NONE_YET.to_owned()),
        found => List::Bookmarks(found).into(),
    }),
    /// Remove a bookmark.
    "unbookmark" (name: NAME) => remove(editor, &name),
];

const NONE_YET: &str = "this image has no bookmarks; bookmark NAME adds one";

/// A byte that the user has named. The texts are as they were typed, and are not escaped.
#[derive(Clone)]
pub struct Bookmark {
    pub name: String,
    pub offset: u64,
    pub note: String,
}

impl Bookmark {
    fn of(record: &Record) -> Option<Self> {
        let [name, offset, rest @ ..] = &record[..] else { return None };
        let note = rest.first().cloned().unwrap_or_default();
        Some(Self { name: name.clone(), offset: offset.parse().ok()?, note })
    }

    /// `name: note`, escaped.
    pub fn text(&self) -> String {
        let separator = if self.note.is_empty() { "" } else { ": " };
        escape_line(format!("{}{separator}{}", self.name, self.note).as_bytes())
    }
}

impl Editor {
    /// In order of offset.
    pub fn bookmarks(&self) -> Vec<Bookmark> {
        let mut bookmarks: Vec<_> = self.remembered(KIND).filter_map(Bookmark::of).collect();
        bookmarks.sort_by_key(|bookmark| bookmark.offset);
        bookmarks
    }

    pub fn bookmark_named(&self, name: &str) -> Result<Bookmark> {
        let all = self.bookmarks();
        all.iter().find(|bookmark| bookmark.name == name).cloned().ok_or_else(|| {
            let names = all.iter().map(|bookmark| &bookmark.name);
            let advice = did_you_mean_or(name, names, "the bookmarks command lists them");
            fail!("{}", escape_line(format!("there is no bookmark {name}{advice}").as_bytes()))
        })
    }
}

/// Each bookmark's name, after `prefix`.
pub(super) fn suggest(editor: &Editor, prefix: &str) -> Vec<Suggestion> {
    let suggest = |Bookmark { name, offset, note }| {
        let [name, note] = [name, note].map(|text| escape_line(text.as_bytes()));
        Suggestion::new(format!("{prefix}{name}"), format!("{offset:#x}  {note}"))
    };
    editor.bookmarks().into_iter().map(suggest).collect()
}

/// A bookmark that is moved keeps its note, unless it is given another.
fn add(editor: &mut Editor, name: &str, note: Option<String>) -> Result<String> {
    if name.is_empty() || name.contains('\\') {
        return Err(usage!("give the bookmark a name, with no backslash in it"));
    }
    editor.document.require_unspliced("add the bookmark")?;
    let (offset, old) = (editor.cursor().offset, editor.bookmark_named(name).ok());
    let note = note.or(old.as_ref().map(|old| old.note.clone())).unwrap_or_default();
    editor.remember(KIND, |records| {
        records.retain(|record| !has_name(record, name));
        records.push(vec![name.to_owned(), offset.to_string(), note]);
    })?;
    let name = escape_line(name.as_bytes());
    Ok(match old.filter(|old| old.offset != offset) {
        Some(old) => format!("moved the bookmark {name} from {:#x} to {offset:#x}", old.offset),
        None => format!("bookmarked {offset:#x} as {name}"),
    })
}

fn remove(editor: &mut Editor, name: &str) -> Result<String> {
    let bookmark = editor.bookmark_named(name)?;
    editor.remember(KIND, |records| records.retain(|record| !has_name(record, name)))?;
    Ok(format!("removed the bookmark at {:#x}, {}", bookmark.offset, bookmark.text()))
}

fn has_name(record: &Record, name: &str) -> bool {
    record.first().is_some_and(|first| first == name)
}
