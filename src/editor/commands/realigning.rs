//! Commands that realign a shifted dump, and merge several reads of a disk.

use std::path::PathBuf;

use super::arguments::{Argument, Arity, SIZE, host_path};
use super::{Candidates, Command, List, commands};
use crate::editor::Editor;
use crate::image::Splice;

const OTHERS: Argument<Vec<PathBuf>> =
    Argument::new("OTHER", |words| Ok(words.iter().map(|word| host_path(word)).collect()))
        .with_arity(Arity::Rest)
        .completing(Candidates::HostPaths)
        .help("Another dump of this disk.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Insert so many unread bytes here, and move the rest up: insert 512.
    "insert" (length: SIZE.named("BYTES")) => editor.splice_at_cursor(Splice::insert, length),
    /// Delete so many bytes from here on, and move the rest down: delete 512.
    "delete" (length: SIZE.named("BYTES")) => editor.splice_at_cursor(Splice::delete, length),
    /// Realign a dump that lacks or repeats sectors, even if the place is a guess.
    "realign" => editor.realign(),
    /// Fill unread sectors from other reads of this disk, and list where they disagree.
    "merge" (others: OTHERS) => Ok(editor.merge(others)?.map(List::Merge)),
    /// After a merge, take this sector from the next read that has other bytes.
    "take-sector" => editor.take_sector(),
    /// After a merge, take what most reads have wherever they disagree.
    "take-majority" => editor.take_majority(),
];
