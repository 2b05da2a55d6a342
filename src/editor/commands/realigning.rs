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
    /// Insert unread bytes at the cursor, moving the rest of the image. For example: insert 512.
    "insert" (length: SIZE.named("BYTES")) => editor.splice_at_cursor(Splice::insert, length),
    /// Delete bytes at the cursor, moving the rest of the image. For example: delete 512.
    "delete" (length: SIZE.named("BYTES")) => editor.splice_at_cursor(Splice::delete, length),
    /// Realign a dump that has missing or repeated sectors, even if their position is a guess.
    "realign" => editor.realign(),
    /// Fill unread sectors from other reads of this disk, and list where they disagree.
    "merge" (others: OTHERS) => Ok(editor.merge(others)?.map(List::Merge)),
    /// After a merge, use the next read's version of this sector.
    "take-sector" => editor.take_sector(),
    /// After a merge, use the majority version of every disputed sector.
    "take-majority" => editor.take_majority(),
];
