//! The form of a directory: its size, its records, and its hash chains.

use super::{first_difference, fix};
use crate::formats::vxfs::directory::Block;
use crate::formats::vxfs::extents::Dialect;
use crate::formats::vxfs::layouts::directory::{Direct, DirectoryHeader};
use crate::formats::vxfs::layouts::inode::{Dinode, IMMED};
use crate::formats::vxfs::volume::VxVolume;
use crate::layout::Site;
use crate::support::escape;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix, Flow, Inode, Report, RunKind, WHOLE_FILE, walk_map};

/// One directory's faulty blocks are listed up to here. The next check finds the rest.
const MOST_FAULTS: usize = 16;

pub fn check(volume: &VxVolume, directory: &Inode, stored: &Dinode, report: &mut Report) {
    let mut findings = Vec::new();
    if volume.organisation(stored) != IMMED {
        findings.extend(check_extents(volume, directory, stored));
    }
    // What can't be read has a finding of its own.
    let _ = volume.for_each_directory_block(directory, |block| {
        findings.extend(check_block(volume, &block));
        if findings.len() < MOST_FAULTS { Flow::Continue } else { Flow::Stop }
    });
    findings.into_iter().for_each(|finding| report.add(finding.of_inode(directory.number)));
}

fn check_extents(volume: &VxVolume, directory: &Inode, stored: &Dinode) -> Option<Finding> {
    let (block_size, mut reached, mut hole) = (volume.geometry.block_size, 0, None);
    let _ = walk_map(volume, directory, WHOLE_FILE, |run, flaw| {
        if run.kind == RunKind::Data || flaw.is_some() {
            hole = hole.or((run.position > reached).then_some(reached));
            reached = run.file_bytes().end;
        }
        Flow::Continue
    });
    let site = Dinode::i_size.at(directory.offset);
    if directory.size < reached
        && volume.plan.has_units()
        && !Dialect::of(stored, &volume.plan).has_indirects(stored)
    {
        let message = format!(
            "The directory's size is {}, but its blocks hold {reached} bytes.",
            directory.size
        );
        return Some(
            Finding::new(Code::SizeWrong, site, message).fixed_by(Fix::set(site, reached)),
        );
    }
    let (position, number) = (hole?, directory.number);
    let message = format!("The directory has a hole at byte {position}.");
    let finding = Finding::new(Code::DirectoryBroken, Dinode::ic_org.at(directory.offset), message);
    let empty = Block::empty(0, block_size as usize, volume.plan.order).bytes;
    let fill = Fix::writing("fill the hole with an empty block", move |writer| {
        writer.write(number, position, &empty)
    });
    Some(if volume.units > 0 { finding.fixed_by(fill) } else { finding })
}

fn check_block(volume: &VxVolume, block: &Block) -> Option<Finding> {
    let (offset, length) = (block.offset, block.bytes.len());
    let mend = |title: String, change: fn(&mut Block)| {
        fix(volume, title, move |volume| {
            let mut block = volume.read_directory(offset, length)?;
            change(&mut block);
            block.store(&mut volume.image)
        })
    };
    let repack = || {
        let title = format!(
            "lay the block out anew, with the {} that can be read",
            counted(block.live().count(), "name")
        );
        mend(title, |block| {
            block.pack(&block.names());
        })
    };
    if let Some(at) = block.broken_at {
        let (start, lengths) = (
            offset + at as u64,
            [Direct::d_reclen, Direct::d_namlen].map(|field| block.get(at, field)),
        );
        let message = format!(
            "The directory entry at byte {start} has d_reclen {} and d_namlen {}, which can't be.",
            lengths[0], lengths[1]
        );
        let is_whole = block.get(0, DirectoryHeader::d_tfree) == block.free_bytes();
        let repack = if is_whole {
            repack()
        } else {
            repack().losing("what is left of any other names in that block")
        };
        return Some(
            Finding::new(Code::DirectoryBroken, Direct::d_reclen.at(start), message)
                .fixed_by(repack),
        );
    }
    let chains = block.get(0, DirectoryHeader::d_nhash);
    if chains != block.usual_chains() && (chains != block.chains || volume.plan.has_units()) {
        let message = format!("d_nhash is {chains}, but should be {}.", block.usual_chains());
        let fix = if chains == block.chains {
            repack()
        } else {
            mend("store the right count".to_owned(), Block::settle)
        };
        return Some(
            Finding::new(Code::DirectoryBroken, DirectoryHeader::d_nhash.at(offset), message)
                .fixed_by(fix),
        );
    }
    let stated = block.get(0, DirectoryHeader::d_tfree);
    if !block.are_chains_sound() {
        let mut settled = block.clone();
        settled.settle();
        let links = DirectoryHeader::d_hash.offset;
        let at = offset
            + links as u64
            + first_difference(&block.bytes[links..], &settled.bytes[links..])?;
        let message = match block.unchained() {
            Some(slot) => format!(
                "The name {} is not on its hash chain, so the system can't find it.",
                escape(block.name(slot))
            ),
            None => "A hash chain leads to something that does not belong on it.".to_owned(),
        };
        let site =
            Site::new(DirectoryHeader::d_hash.name, at - at % 2, DirectoryHeader::d_hash.stride);
        return Some(
            Finding::new(Code::HashChainWrong, site, message)
                .fixed_by(mend("link the chains anew".to_owned(), Block::settle)),
        );
    }
    (stated != block.free_bytes()).then(|| {
        let message =
            format!("d_tfree says {stated} free bytes, but there are {}.", block.free_bytes());
        let fix = mend(format!("set d_tfree to {}", block.free_bytes()), Block::settle);
        Finding::new(Code::DirectoryBroken, DirectoryHeader::d_tfree.at(offset), message)
            .fixed_by(fix)
    })
}
