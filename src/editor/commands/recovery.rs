//! Commands that get back files which nothing points to.

use std::sync::Arc;

use super::allocation::BLOCK;
use super::arguments::{Argument, PATH};
use super::{Command, Job, List, Outcome, commands};
use crate::editor::{Editor, Place};
use crate::rescue::{self, Recovered, Recovery, Scope};
use crate::support::numbers::{counted, parse_number};
use crate::support::{Result, escape, fail};
use crate::volume::write::Writer;

const LOST_BLOCK: Argument<u64> = BLOCK.named("BLOCK");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Search for files and directories that nothing points to, and list them.
    "recovered" => Ok(editor.search_lost_files(Scope::Lost)?.map(|recovery| match recovery.found() {
        [] => Outcome::Message("no lost files were found; use undelete to look for deleted files".to_owned()),
        _ => List::Text(recovery.listing()).into(),
    })),
    /// Add a recovered file to the volume, or add all of them.
    "adopt" (which: PATH.named("N|PATH|all")) [new_path: PATH.named("NEWPATH")] => {
        Ok(editor.search_lost_files(Scope::Lost)?.then(move |editor, recovery| {
            let chosen = (which != b"all").then(|| choose(&recovery, &which)).transpose()?;
            let number = chosen.map(|found| found.inode.number);
            editor.adopt(recovery, number, new_path)
        }))
    },
    /// Go to the next lost block: one that is not in any file and not free.
    "next-lost" => go_to_lost_block(editor, true),
    /// Go to the previous lost block.
    "previous-lost" => go_to_lost_block(editor, false),
    /// Append a lost block to a file, creating the file if needed. The default is the block under
    /// the cursor.
    "append-block" (path: PATH) [block: LOST_BLOCK] => give_block(editor, &path, block, rescue::append_block),
    /// Put a lost block in the first gap of a file. The default is the block under the cursor.
    "fill-gap" (path: PATH) [block: LOST_BLOCK] => give_block(editor, &path, block, rescue::fill_gap),
];

impl Editor {
    /// Searches the current volume. The result holds until the next edit.
    pub fn search_lost_files(&self, scope: Scope) -> Result<Job<Arc<Recovery>>> {
        let volume = self.volume()?;
        Ok(Job::new("searching", move |progress| {
            rescue::search(&*volume, scope, progress).map(Arc::new)
        }))
    }

    /// Adopts, as one undo step, the recovered file with this inode number, or else all of them.
    pub fn adopt(
        &self,
        recovery: Arc<Recovery>,
        number: Option<u64>,
        new_path: Option<Vec<u8>>,
    ) -> Result<Job<String>> {
        let volume = self.volume()?;
        let job = Job::new("adopting", move |progress| {
            let chosen = number.and_then(|number| recovery.get(number));
            match (chosen, new_path.as_deref()) {
                (None, None) => {
                    let name =
                        format!("adopt {}", counted(recovery.found().len(), "recovered file"));
                    Ok((name, recovery.adopt_all(&*volume, progress)?))
                }
                (None, Some(_)) => Err(fail!("only a single file can be given a new path")),
                (Some(found), Some(_)) if found.parent.is_some() && !found.is_deleted => {
                    Err(fail!(
                        "a directory entry already names this file {}; adopt it there, then \
                         rename it with mv",
                        escape(&found.path)
                    ))
                }
                (Some(found), path) => {
                    let name = format!("adopt {}", escape(path.unwrap_or(&found.path)));
                    Ok((name, recovery.adopt(&*volume, found, path, progress)?))
                }
            }
        });
        Ok(job.then(|editor, (name, image)| editor.commit_and_tell(name, image)))
    }
}

/// `which` is a row of the listing, or a path in it.
fn choose<'a>(recovery: &'a Recovery, which: &[u8]) -> Result<&'a Recovered> {
    let row = parse_number(&escape(which)).ok();
    let mut rows = recovery.found().iter().zip(1..);
    let chosen = rows.find(|(found, at)| row == Some(*at) || found.path == which);
    chosen.map(|(found, _)| found).ok_or_else(|| {
        fail!("{} is not a recovered file; the recovered command lists them", escape(which))
    })
}

fn go_to_lost_block(editor: &mut Editor, is_forwards: bool) -> Result<String> {
    let (volume, owner_map) = (editor.volume()?, editor.owner_map()?);
    let geometry = volume.geometry();
    let (here, held) =
        (geometry.block_at(editor.cursor().offset), geometry.block_at(volume.image().len()));
    let is_lost = |block: &u64| {
        let (blocks, free) = (*block..block + 1, owner_map.free.as_ref());
        geometry.is_data(&blocks)
            && free.is_none_or(|free| !free.contains(*block))
            && owner_map.claims_on(blocks).next().is_none()
    };
    let end = held.min(geometry.blocks);
    let (found, side) = match is_forwards {
        true => ((here + 1..end).find(is_lost), "after"),
        false => ((0..here.min(end)).rfind(is_lost), "before"),
    };
    let block = found.ok_or_else(|| fail!("there is no lost block {side} the cursor"))?;
    editor.go_to(&Place::Block(block)).map(|()| format!("block {block} is lost"))
}

fn give_block(
    editor: &mut Editor,
    path: &[u8],
    block: Option<u64>,
    give: fn(&mut dyn Writer, &[u8], u64) -> Result<u64>,
) -> Result<String> {
    let block = block.unwrap_or(editor.volume()?.geometry().block_at(editor.cursor().offset));
    editor.change_allocation(|writer| {
        let position = give(writer, path, block)?;
        Ok(format!("put block {block} in {} at byte {position}", escape(path)))
    })
}
