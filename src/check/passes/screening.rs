//! Picks out the inodes in which the first pass would find nothing to note but their blocks.
//!
//! Most are like that. Each can be judged by itself, so this part can run on several cores.

use std::ops::Range;

use crate::check::facts::inode_bytes;
use crate::check::shifts::FileEnd;
use crate::support::RangeSet;
use crate::volume::{
    Findings, Flow, Inode, Kind, Role, Run, RunKind, Volume, WHOLE_FILE, walk_map,
};

/// What one inode turned out to be.
pub enum Screened {
    /// Free, and one of those that can be allocated.
    Free,
    /// A regular file with one link, no index and no hole, whose size fits its blocks and which
    /// keeps the format's own rules. Its runs end at this index of [`Batch::blocks`].
    Plain { blocks_end: usize, end: Option<FileEnd> },
    /// It needs the full pass.
    Other,
}

/// Some inodes with consecutive numbers, screened.
pub struct Batch {
    pub first: u64,
    pub inodes: Vec<Screened>,
    /// The runs of the plain files, in order.
    pub blocks: Vec<Range<u64>>,
}

/// The `numbers` are those of the user's inodes.
pub fn screen(volume: &dyn Volume, unread: &RangeSet, numbers: Range<u64>) -> Batch {
    let count = (numbers.end - numbers.start) as usize;
    let (first, mut blocks) = (numbers.start, Vec::with_capacity(2 * count));
    let screen_one = |number| match volume.inode(number) {
        Ok(inode) if inode.role != Role::Ordinary || unread.overlaps(&inode_bytes(&inode)) => {
            Screened::Other
        }
        Ok(inode) if inode.kind == Kind::Free => Screened::Free,
        Ok(inode) => {
            let earlier = blocks.len();
            as_plain_file(volume, &inode, &mut blocks).unwrap_or_else(|| {
                blocks.truncate(earlier);
                Screened::Other
            })
        }
        Err(_) => Screened::Other,
    };
    Batch { first, inodes: numbers.map(screen_one).collect(), blocks }
}

/// Adds the file's runs to `blocks`, even if it turns out not to be plain.
#[inline]
fn as_plain_file(
    volume: &dyn Volume,
    inode: &Inode,
    blocks: &mut Vec<Range<u64>>,
) -> Option<Screened> {
    let geometry = volume.geometry();
    if inode.kind != Kind::Regular || inode.links != 1 || inode.number == geometry.root {
        return None;
    }
    let (mut last, mut reached, mut held, mut is_plain) = (None::<Run>, 0, 0, true);
    let walked = walk_map(volume, inode, WHOLE_FILE, |run, error| {
        is_plain = error.is_none()
            && run.kind != RunKind::Index
            && run.position == reached
            && run.position < inode.size;
        if !is_plain {
            return Flow::Stop;
        }
        let own = run.blocks(geometry);
        (last, reached, held) = (Some(*run), run.file_bytes().end, held + (own.end - own.start));
        blocks.push(own);
        Flow::Continue
    });
    if walked.is_err() || !is_plain || reached < inode.size {
        return None;
    }
    let mut found = Findings::default();
    volume.check_inode(inode, held, &mut found);
    (found.list.is_empty() && found.not_checked.is_empty()).then(|| Screened::Plain {
        blocks_end: blocks.len(),
        end: last.and_then(|run| FileEnd::of(inode, &run)),
    })
}
