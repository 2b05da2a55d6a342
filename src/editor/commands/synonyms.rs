//! Words that people try out of habit, and the commands that do what they mean.

use super::Signature;
use crate::support::{Error, escape_line, likely_typo, usage};

/// The words, the command, and what it is for. A word may lead to several commands.
const SYNONYMS: &[(&str, &str, &str)] = &[
    ("ls dir list cd go jump seek", "goto", "to go to a directory, a file or an offset"),
    ("ls dir list locate", "filter", "to list files by name"),
    ("mark note annotate label", "bookmark", "to name this place"),
    ("marks notes", "bookmarks", "to list the bookmarks"),
    ("cat less more view read", "contents", "to read a file"),
    ("show stat print", "get", "to print a field"),
    ("search grep", "find", "to search for text"),
    ("grep rg", "find-in-files", "to search the contents of files"),
    ("s sed substitute", "replace-all", "to replace the matches of a search"),
    ("chgrp", "chown", "to change a file's owner or group"),
    ("mkdev makedev", "mknod", "to make a device"),
    ("r read load", "read-file", "to read a file's bytes in at the cursor"),
    ("dd dump export", "write-range", "to write the selected bytes to a file"),
    ("replace import add upload insert cp", "put", "to copy a file in or replace one"),
    ("export download dump cp", "extract", "to copy files out"),
    ("replace poke overwrite insert", "hex", "to overwrite bytes"),
    ("modify poke", "set", "to change a field"),
    ("vi vim nano emacs", "edit-contents", "to edit a file as text"),
    ("remove delete del erase unlink", "rm", "to remove a file"),
    ("rename ren", "mv", "to rename or move a file"),
    ("link symlink", "ln", "to link a file"),
    ("md", "mkdir", "to make a directory"),
    ("zero clear wipe", "fill", "to fill bytes"),
    ("unrm unerase salvage", "undelete", "to restore deleted files"),
    ("fsck verify icheck dcheck errors", "check", "to check the volume"),
    ("fsck mend", "repair", "to apply the fixes"),
    ("cmp changes", "diff", "to list what has changed"),
    ("cmp split vsplit", "compare", "to see two images side by side"),
    ("mount volume partition", "part", "to go to another volume"),
    ("df about status", "info", "to see what is on this disk"),
    ("whose why", "explain", "to see what a byte belongs to"),
    ("inodes ilist grid spreadsheet columns", "table", "to see the inodes as a table"),
    ("exit close bye", "q", "to quit"),
    ("saveas commit", "w", "to save"),
    ("tutorial tutor lessons tour", "learn", "to start a lesson"),
    ("man keys commands ?", "help", "to list the keys and commands"),
    ("colorscheme colors colours", "theme", "to change the colours"),
];

/// Other words for a command.
pub fn synonyms_of(name: &str) -> impl Iterator<Item = &'static str> {
    let rows = SYNONYMS.iter().filter(move |(_, command, _)| *command == name);
    rows.flat_map(|(words, ..)| words.split(' '))
}

/// The commands that this word may mean, each with what it is for.
pub fn commands_meant_by(word: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    let has_word = move |words: &str| words.split(' ').any(|it| it.eq_ignore_ascii_case(word));
    let rows = SYNONYMS.iter().filter(move |(words, ..)| has_word(words));
    rows.map(|(_, command, purpose)| (*command, *purpose))
}

/// `use put to copy a file in, or hex to overwrite bytes`, if the word may mean such commands.
pub(super) fn other_uses(word: &str, is_known: impl Fn(&str) -> bool) -> Option<String> {
    let meant = commands_meant_by(word).filter(|(command, _)| is_known(command));
    let uses: Vec<_> = meant.map(|(command, purpose)| format!("{command} {purpose}")).collect();
    (!uses.is_empty()).then(|| format!("use {}", uses.join(", or ")))
}

/// The error for a name that is not among the `known` commands.
pub fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a Signature>) -> Error {
    let known: Vec<&str> = known.map(|signature| signature.name).collect();
    let advice = other_uses(name, |command| known.contains(&command))
        .or_else(|| likely_typo(name, &known).map(|command| format!("did you mean {command}?")))
        .unwrap_or_else(|| "the help lists all commands".to_owned());
    usage!("there is no command {}; {advice}", escape_line(name.as_bytes()))
}
