//! The values that are offered for an argument.

use std::path::Path;

use super::arguments::host_path;
use crate::editor::Editor;
use crate::support::{escape, unescape};
use crate::volume::{Kind, Trace, list_directory, resolve_path};

/// Where an argument's completions come from. Each is a valid value, or, if it ends in `/`, `:`
/// or `=`, the start of one.
#[derive(Clone, Copy)]
pub enum Candidates {
    Words(&'static [&'static str]),
    HostPaths,
    /// Worked out from the editor, and from what has been typed of the word.
    From(fn(&Editor, &str) -> Vec<String>),
}

impl Candidates {
    /// The caller narrows them down to those that match `typed`.
    pub fn list(self, editor: &Editor, typed: &str) -> Vec<String> {
        match self {
            Self::Words(words) => words.iter().map(|word| (*word).to_owned()).collect(),
            Self::HostPaths => host_paths(typed),
            Self::From(list) => list(editor, typed),
        }
    }
}

pub fn places(editor: &Editor, typed: &str) -> Vec<String> {
    if let Some(path) = typed.strip_prefix("entry:") {
        return volume_paths(editor, path).iter().map(|path| format!("entry:{path}")).collect();
    }
    if typed.starts_with('/') {
        return volume_paths(editor, typed);
    }
    ["super", "inode:", "block:", "entry:/", "end", "/"].map(String::from).to_vec()
}

/// The fields of the structure under the cursor, each followed by `suffix`.
pub fn fields(editor: &Editor, suffix: &str) -> Vec<String> {
    let mut names = Vec::new();
    if let Some(root) = editor.view().structure.as_ref().map(|structure| &structure.root) {
        root.visit(&mut |field_path, field| {
            names.extend(field.children.is_empty().then(|| root.name_along(field_path) + suffix));
        });
    }
    names
}

pub fn volume_paths(editor: &Editor, typed: &str) -> Vec<String> {
    let parent = if typed.is_empty() { "/" } else { parent_of(typed) };
    let Ok(volume) = editor.volume() else { return Vec::new() };
    let entries = match resolve_path(&*volume, &unescape(parent), &mut Trace::off()) {
        Ok(inode) if inode.kind == Kind::Directory => list_directory(&*volume, &inode).0,
        _ => Vec::new(),
    };
    let is_directory = |inode| volume.inode(inode).is_ok_and(|inode| inode.kind == Kind::Directory);
    entries.iter().map(|entry| child_of(parent, &entry.name, is_directory(entry.inode))).collect()
}

fn host_paths(typed: &str) -> Vec<String> {
    let parent = parent_of(typed);
    let entries = Path::new(".").join(host_path(parent)).read_dir().into_iter().flatten().flatten();
    entries
        .map(|entry| child_of(parent, entry.file_name().as_encoded_bytes(), entry.path().is_dir()))
        .collect()
}

/// Up to and including the last slash.
fn parent_of(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

fn child_of(parent: &str, name: &[u8], is_directory: bool) -> String {
    format!("{parent}{}{}", escape(name), if is_directory { "/" } else { "" })
}
