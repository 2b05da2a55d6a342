//! The rules for a directory's size, and for the form of its blocks.

use crate::formats::common::Direct;
use crate::formats::efs::directory::{Block, ParsedBlock, SlotEntry};
use crate::formats::efs::layouts::InodeHead;
use crate::formats::efs::volume::EfsVolume;
use crate::formats::efs::{BLOCK, directory};
use crate::image::is_zeros;
use crate::layout::Field;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix, Flow, Inode, Kind, Volume};

pub fn check(volume: &EfsVolume, inode: &Inode) -> Option<Finding> {
    let unit = if volume.has_short_names { Direct::SIZE as u64 } else { BLOCK };
    if !inode.size.is_multiple_of(unit) {
        let (location, size) = (InodeHead::di_size.at(inode.offset), inode.size);
        let message = format!("di_size is {size}, but a directory's size is a multiple of {unit}.");
        let fix = Fix::set(location, size.next_multiple_of(unit));
        return Some(Finding::new(Code::DirectoryBroken, location, message).fixed_by(fix));
    }
    if volume.has_short_names { None } else { check_blocks(volume, inode) }
}

fn check_blocks(volume: &EfsVolume, inode: &Inode) -> Option<Finding> {
    let (mut broken, mut is_lossless) = (Vec::new(), true);
    // Blocks that can't be read are reported by their addresses.
    let _ = directory::for_each_block(volume, inode, |offset, block| {
        if let Some(fault) = ParsedBlock::read(block).fault {
            broken.push((offset, fault));
            is_lossless &= rebuilt(volume, block).1;
        }
        Flow::Continue
    });
    let (offset, fault) = *broken.first()?;
    let others = match broken.len() - 1 {
        0 => String::new(),
        more => format!(", and the directory has {}", counted(more, "other malformed block")),
    };
    let message =
        format!("Directory block {} {}{others}.", volume.geometry.block_at(offset), fault.text());
    let fix = Fix::new("rebuild the block from the entries that can be read", move |volume| {
        let mut image = volume.image().clone();
        for (offset, _) in &broken {
            let block = directory::read_block(&image, *offset)?;
            if ParsedBlock::read(&block).fault.is_some() {
                image.write(*offset, &rebuilt(volume, &block).0)?;
            }
        }
        Ok(image)
    });
    let fix =
        if is_lossless { fix } else { fix.losing("the bytes in it that are not part of an entry") };
    Some(Finding::new(Code::DirectoryBroken, fault.location(offset), message).fixed_by(fix))
}

/// A sound block with all that can be saved from this one, and whether nothing else was in it.
fn rebuilt(volume: &dyn Volume, block: &Block) -> (Block, bool) {
    let parsed = ParsedBlock::read(block);
    let is_live =
        |entry: &SlotEntry| volume.inode(entry.inode).is_ok_and(|inode| inode.kind != Kind::Free);
    let mut saved = parsed.names.clone();
    saved.extend(parsed.unreferenced(block).into_iter().filter(is_live));
    // From the top down, so that each entry lands where it was, and . and .. come first.
    saved.sort_by_key(|entry| std::cmp::Reverse(entry.offset));
    let mut new = directory::empty_block();
    saved.retain(|entry| directory::insert(&mut new, entry.name, entry.inode));
    let slots_end = parsed.slots_end.max(ParsedBlock::read(&new).slots_end);
    let mut gaps = parsed.gaps(&saved).into_iter();
    (new, gaps.all(|gap| is_zeros(&block[gap.start.max(slots_end).min(gap.end)..gap.end])))
}
