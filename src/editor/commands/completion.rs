//! The values that are offered for an argument.

use std::path::Path;

use super::arguments::host_path;
use crate::editor::Editor;
use crate::support::numbers::human_size;
use crate::support::{escape, unescape};
use crate::volume::{Inode, Kind, Trace, list_directory, resolve_path};

/// Where an argument's completions come from.
#[derive(Clone, Copy)]
pub enum Candidates {
    /// Each word, with its help.
    Words(&'static [(&'static str, &'static str)]),
    HostPaths,
    /// Worked out from the editor, and from what has been typed of the word.
    From(fn(&Editor, &str) -> Vec<Suggestion>),
}

/// One row of a list of completions.
pub struct Suggestion {
    /// A valid value, or, if it ends in `/`, `:` or `=`, the start of one.
    pub text: String,
    /// Already escaped.
    pub help: String,
}

impl Suggestion {
    pub fn new(text: impl Into<String>, help: impl Into<String>) -> Self {
        Self { text: text.into(), help: help.into() }
    }
}

const PLACES: &[(&str, &str)] = &[
    ("/", "A file or directory, by its path"),
    ("@", "A byte of the image, by its offset: @0x2600"),
    ("block:", "A block, by its number"),
    ("data:/", "The contents of a file; data+N:/PATH is its byte N"),
    ("end", "The last byte of the image"),
    ("entry:/", "The directory entry that names a path"),
    ("inode:", "An inode, by its number"),
    ("super", "The superblock"),
];

impl Candidates {
    /// The caller narrows them down to those that match `typed`.
    pub fn list(self, editor: &Editor, typed: &str) -> Vec<Suggestion> {
        match self {
            Self::Words(words) => {
                words.iter().map(|(word, help)| Suggestion::new(*word, help.trim())).collect()
            }
            Self::HostPaths => host_paths(typed),
            Self::From(list) => list(editor, typed),
        }
    }
}

pub fn places(editor: &Editor, typed: &str) -> Vec<Suggestion> {
    let (prefix, path) = typed.split_at(typed.find('/').unwrap_or(typed.len()));
    if path.is_empty() {
        let bookmarks = super::bookmarks::suggest(editor, "bookmark:");
        return Candidates::Words(PLACES)
            .list(editor, typed)
            .into_iter()
            .chain(bookmarks)
            .collect();
    }
    let with_prefix =
        |file: Suggestion| Suggestion { text: format!("{prefix}{}", file.text), ..file };
    volume_paths(editor, path).into_iter().map(with_prefix).collect()
}

/// The fields of the structure under the cursor, each followed by `suffix`.
pub fn fields(editor: &Editor, suffix: &str) -> Vec<Suggestion> {
    let mut fields = Vec::new();
    if let Some(root) = editor.view().structure.as_ref().map(|structure| &structure.root) {
        root.visit(&mut |field_path, field| {
            if field.children.is_empty() {
                fields.push(Suggestion::new(root.name_along(field_path) + suffix, field.doc));
            }
        });
    }
    fields
}

pub fn volume_paths(editor: &Editor, typed: &str) -> Vec<Suggestion> {
    let parent = if typed.is_empty() { "/" } else { parent_of(typed) };
    let Ok(volume) = editor.volume() else { return Vec::new() };
    let entries = match resolve_path(&*volume, &unescape(parent), &mut Trace::off()) {
        Ok(inode) if inode.kind == Kind::Directory => list_directory(&*volume, &inode).0,
        _ => Vec::new(),
    };
    let suggest = |name: &[u8], inode: Option<Inode>| match inode {
        Some(inode) if inode.kind == Kind::Regular => file(parent, name, human_size(inode.size)),
        Some(inode) if inode.kind == Kind::Directory => directory(parent, name),
        _ => file(parent, name, inode.map_or("unreadable", |inode| inode.kind.name())),
    };
    sorted(entries.iter().map(|entry| suggest(&entry.name, volume.inode(entry.inode).ok())))
}

/// Hidden files are left out until their dot is typed.
fn host_paths(typed: &str) -> Vec<Suggestion> {
    let parent = parent_of(typed);
    let wants_hidden = typed[parent.len()..].starts_with('.');
    let entries = Path::new(".").join(host_path(parent)).read_dir().into_iter().flatten().flatten();
    let suggest = |entry: std::fs::DirEntry| {
        let name = entry.file_name().into_encoded_bytes();
        (wants_hidden || !name.starts_with(b".")).then(|| match entry.path().metadata() {
            Ok(metadata) if metadata.is_dir() => directory(parent, &name),
            Ok(metadata) => file(parent, &name, human_size(metadata.len())),
            Err(_) => file(parent, &name, "unreadable"),
        })
    };
    sorted(entries.filter_map(suggest))
}

/// In alphabetical order, each once.
pub fn sorted(suggestions: impl Iterator<Item = Suggestion>) -> Vec<Suggestion> {
    let mut suggestions: Vec<_> = suggestions.collect();
    suggestions.sort_by(|one, other| one.text.cmp(&other.text));
    suggestions.dedup_by(|one, other| one.text == other.text);
    suggestions
}

/// Up to and including the last slash.
fn parent_of(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

fn file(parent: &str, name: &[u8], help: impl Into<String>) -> Suggestion {
    Suggestion::new(format!("{parent}{}", escape(name)), help)
}

fn directory(parent: &str, name: &[u8]) -> Suggestion {
    Suggestion::new(format!("{parent}{}/", escape(name)), "directory")
}
