//! The form of a directory: its size, its records, and its hash chains.

use super::{first_difference, fix};
use crate::formats::vxfs::directory::Block;
use crate::formats::vxfs::layouts::{Dinode, Direct, DirectoryHeader, IMMED, TYPED};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::extents::Ext4Variant;
use crate::layout::FieldLocation;
use crate::support::escape;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Findings, Fix, Flow, Inode, RunKind, WHOLE_FILE, walk_map};

/// One directory's faulty blocks are listed up to here. The next check finds the rest.
const MAX_FAULTS: usize = 16;

pub fn check(volume: &VxVolume, directory: &Inode, stored: &Dinode, findings: &mut Findings) {
    let mut faults = Vec::new();
    if volume.organisation(stored) != IMMED {
        faults.extend(check_extents(volume, directory, stored));
    }
    // What can't be read has a finding of its own.
    let _ = volume.for_each_directory_block(directory, |block| {
        faults.extend(check_block(volume, &block));
        if faults.len() < MAX_FAULTS { Flow::Continue } else { Flow::Stop }
    });
    faults.into_iter().for_each(|finding| findings.add(finding.of_inode(directory.number)));
}

fn check_extents(volume: &VxVolume, directory: &Inode, stored: &Dinode) -> Option<Finding> {
    let (block_size, mut reached, mut hole) = (volume.geometry.block_size, 0, None);
    let _ = walk_map(volume, directory, WHOLE_FILE, |run, error| {
        if run.kind == RunKind::Data || error.is_some() {
            hole = hole.or((run.position > reached).then_some(reached));
            reached = run.file_bytes().end;
        }
        Flow::Continue
    });
    let location = Dinode::i_size.at(directory.offset);
    // From layout 3 on, a directory may hold blocks that it has not begun to use.
    let next_has_entries = || {
        let next = directory.size.next_multiple_of(block_size);
        let offset = volume.file_map(directory.number).offset_of(next);
        offset.is_none_or(|offset| {
            let bytes = volume.image.bytes(offset, block_size as usize);
            Block::parse_if_sound(offset, &bytes, volume.params.order).is_some()
        })
    };
    if directory.size < reached
        && (volume.params.has_units() || next_has_entries())
        && (volume.organisation(stored) == TYPED
            || !Ext4Variant::of(stored, &volume.params).has_indirects(stored))
    {
        let size = directory.size;
        let message =
            format!("The directory's size is {size}, but its blocks hold {reached} bytes.");
        let fix = Fix::set(location, reached);
        return Some(Finding::new(Code::SizeWrong, location, message).fixed_by(fix));
    }
    let (position, number) = (hole?, directory.number);
    let message = format!("The directory has a hole at byte {position}.");
    let finding = Finding::new(Code::DirectoryBroken, Dinode::ic_org.at(directory.offset), message);
    let empty = Block::empty(0, block_size as usize, volume.params.order).chunk.bytes;
    let fill = Fix::writing("fill the hole with an empty block", move |writer| {
        writer.write(number, position, &empty)
    });
    Some(if volume.require_writable().is_ok() { finding.fixed_by(fill) } else { finding })
}

/// A block's most serious fault. The fix for it corrects the lesser ones too.
fn check_block(volume: &VxVolume, block: &Block) -> Option<Finding> {
    if let Some(at) = block.chunk.broken_at {
        return Some(broken_entry(volume, block, at));
    }
    let chains = block.chunk.get(0, DirectoryHeader::d_nhash);
    if chains != block.usual_chains() && (chains != block.chains || volume.params.has_units()) {
        let message = format!("d_nhash is {chains}, but should be {}.", block.usual_chains());
        let fix = if chains == block.chains {
            repack(volume, block)
        } else {
            fix_block(volume, block, "store the right count", Block::recompute)
        };
        let location = DirectoryHeader::d_nhash.at(block.offset);
        return Some(Finding::new(Code::DirectoryBroken, location, message).fixed_by(fix));
    }
    if !block.are_chains_sound() {
        return wrong_chains(volume, block);
    }
    let (stated, free) = (block.chunk.get(0, DirectoryHeader::d_tfree), block.free_bytes());
    (stated != free).then(|| {
        let message = format!("d_tfree says {stated} free bytes, but there are {free}.");
        let fix = fix_block(volume, block, &format!("set d_tfree to {free}"), Block::recompute);
        let location = DirectoryHeader::d_tfree.at(block.offset);
        Finding::new(Code::DirectoryBroken, location, message).fixed_by(fix)
    })
}

fn broken_entry(volume: &VxVolume, block: &Block, at: usize) -> Finding {
    let start = block.offset + at as u64;
    let (length, name_length) =
        (block.chunk.get(at, Direct::d_reclen), block.chunk.get(at, Direct::d_namlen));
    let message = format!(
        "The directory entry at byte {start} has d_reclen {length} and d_namlen {name_length}, \
         which is impossible."
    );
    let mut fix = repack(volume, block);
    if block.chunk.get(0, DirectoryHeader::d_tfree) != block.free_bytes() {
        fix = fix.losing("what is left of any other names in that block");
    }
    Finding::new(Code::DirectoryBroken, Direct::d_reclen.at(start), message).fixed_by(fix)
}

fn wrong_chains(volume: &VxVolume, block: &Block) -> Option<Finding> {
    let (mut relinked, heads) = (block.clone(), DirectoryHeader::d_hash);
    relinked.recompute();
    let within = first_difference(
        &block.chunk.bytes[heads.offset..],
        &relinked.chunk.bytes[heads.offset..],
    )?;
    let at = heads.at(block.offset).offset + within;
    let message = match block.unchained() {
        Some(record) => format!(
            "The name {} is not on its hash chain, so the system can't find it.",
            escape(block.chunk.name(record))
        ),
        None => "A hash chain leads to something that does not belong on it.".to_owned(),
    };
    let location = FieldLocation::new(heads.name, at - at % 2, heads.stride);
    let fix = fix_block(volume, block, "rebuild the hash chains", Block::recompute);
    Some(Finding::new(Code::HashChainWrong, location, message).fixed_by(fix))
}

fn repack(volume: &VxVolume, block: &Block) -> Fix {
    let names = counted(block.live().count(), "name");
    let title = format!("rebuild the block from the {names} that can be read");
    fix_block(volume, block, &title, |block| _ = block.pack(&block.names()))
}

/// A fix that reads this block again when it is applied, and changes it.
fn fix_block(volume: &VxVolume, block: &Block, title: &str, change: fn(&mut Block)) -> Fix {
    let (offset, length) = (block.offset, block.chunk.bytes.len());
    fix(volume, title, move |volume| {
        let mut block = volume.read_directory(offset, length)?;
        change(&mut block);
        block.store(&mut volume.image)
    })
}
