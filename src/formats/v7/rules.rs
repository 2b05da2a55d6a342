//! The V7 family's own rules, beyond the generic checks.

use super::detect::ChainSearch;
use super::layouts::{EAFS_MAGIC, state_name};
use super::params::{InodeRules, Sizes};
use super::volume::{Inference, V7Volume};
use crate::formats::common::Direct;
use crate::image::is_blank;
use crate::layout::FieldLocation;
use crate::support::escape;
use crate::volume::write::open_writer;
use crate::volume::{
    BlockSet, Code, Finding, Findings, Fix, Flow, Inode, Kind, Severity, UsageCounts, Volume,
};

/// mkfs may leave a few blocks out, and a crash may lose a group or two.
const MAX_LOST_BLOCKS: u64 = 256;
/// However a chain is interleaved, this many of its blocks include one that holds a group.
const LONGEST_STRIDE: u64 = 1024;

pub fn check(volume: &V7Volume, usage: &UsageCounts, findings: &mut Findings) {
    check_root(volume, findings);
    if volume.geometry.assumed.is_some() {
        findings.add(wrong_sizes(volume, volume.sizes()));
    }
    if volume.is_superblock_lost() {
        return findings.leave_unchecked("free space and totals, until the superblock is restored");
    }
    check_magic(volume, findings);
    check_clean_mark(volume, findings);
    findings.list.extend(volume.superblock.inode_cache.fault(volume));
    findings.list.extend(inode_search_fault(volume));
    if !usage.free_space_agrees {
        check_chain(volume, usage, findings);
    }
    if usage.complete {
        check_totals(volume, usage, findings);
    }
}

fn wrong_sizes(volume: &V7Volume, sizes: Sizes) -> Finding {
    let superblock = volume.superblock;
    let stored = |location| superblock.number(&volume.image, location);
    let fields = superblock.size_fields(sizes).into_iter();
    let wrong: Vec<(FieldLocation, u64)> =
        fields.filter(|(location, right)| stored(*location) != *right).collect();
    let listed = |phrase: &dyn Fn(FieldLocation, u64) -> String| {
        wrong
            .iter()
            .map(|(location, right)| phrase(*location, *right))
            .collect::<Vec<_>>()
            .join(" and ")
    };
    let message = format!(
        "{}, but the inodes and the free list imply {}.",
        listed(&|location, _| format!("{location} is {}", stored(location))),
        listed(&|_, right| right.to_string()),
    );
    let title = format!("set {}", listed(&|location, right| format!("{location} to {right}")));
    let fix = Fix::editing(title, move |image, _| superblock.store_geometry(image, sizes));
    let code = if volume.is_superblock_lost() { Code::SuperblockLost } else { Code::GeometryWrong };
    let location = wrong.first().map_or(superblock.isize, |(location, _)| *location);
    Finding::new(code, location, message).fixed_by(fix)
}

fn check_root(volume: &V7Volume, findings: &mut Findings) {
    let Ok(root) = volume.inode(volume.geometry.root) else { return };
    if let Some(rebuilt) = &volume.with_rebuilt_root {
        let (offset, location) = (root.offset, root.location(root.fields.mode));
        let bytes = rebuilt.image.bytes(offset, root.fields.layout.size);
        let fix = Fix::editing("rebuild the root inode from its directory", move |image, _| {
            image.write(offset, &bytes)
        });
        let message = "The root inode is not a directory, but the root's entries survive.";
        let finding = Finding::new(Code::RootBad, location, message).of_inode(root.number);
        findings.add(Finding { names_file: true, ..finding.fixed_by(fix) });
    } else if volume.extra_root_links() > 0 {
        let message = "Coherent gives the root one more link than it has names.";
        let finding = Finding::new(Code::Leftover, root.location(root.fields.links), message);
        findings.add(Finding { names_file: true, ..finding.of_inode(root.number) });
    }
}

fn check_magic(volume: &V7Volume, findings: &mut Findings) {
    let Some([(magic_location, magic), (type_location, code)]) = volume.superblock.magic_fields()
    else {
        return;
    };
    let stored = |location| volume.superblock.number(&volume.image, location);
    let (found, title) = (stored(magic_location), volume.geometry.format.title);
    if found != magic {
        let message =
            format!("{magic_location} is {found:#010x}, but {title} needs {magic:#010x}.");
        let mut fix = Fix::set(magic_location, magic)
            .titled(format!("set {magic_location} to {magic:#010x}"));
        if found == EAFS_MAGIC {
            fix = fix.losing("the magic number of SCO's EAFS, if this is an EAFS volume");
        }
        findings.add(Finding::new(Code::MagicWrong, magic_location, message).fixed_by(fix));
    }
    if stored(type_location) != code {
        let (found, size) = (stored(type_location), volume.geometry.block_size);
        let message =
            format!("{type_location} is {found}, but should be {code} for blocks of {size} bytes.");
        let finding = Finding::new(Code::GeometryWrong, type_location, message);
        findings.add(finding.fixed_by(Fix::set(type_location, code)));
    }
}

fn check_clean_mark(volume: &V7Volume, findings: &mut Findings) {
    let (superblock, image) = (volume.superblock, &volume.image);
    let Some((location, clean)) = superblock.clean_mark(image) else { return };
    let stored = superblock.number(image, location);
    let is_xenix = volume.variant().inode.rules == InodeRules::Xenix;
    // Early releases of System V leave the field alone.
    if stored == clean || (stored == 0 && !is_xenix) {
        return;
    }
    let time = superblock.number(image, superblock.time);
    let state = if is_xenix { "not clean" } else { state_name(stored, time) };
    let message =
        format!("{location} marks the volume as \"{state}\", so the system will require a check.");
    // Other fixes may move s_time, on which the mark depends.
    let fix = Fix::new("mark the volume as clean", move |volume| {
        let (location, clean) = superblock.clean_mark(volume.image()).unwrap_or((location, clean));
        Fix::set(location, clean).apply(volume)
    });
    findings.add(Finding::new(Code::NotClean, location, message).fixed_by(fix));
}

/// Only a warning, as mounting the volume resets both fields.
fn inode_search_fault(volume: &V7Volume) -> Option<Finding> {
    let search = volume.superblock.inode_search?;
    let [start, behind] = search.read(&volume.image).ok()?;
    let (last, before) = (volume.geometry.inodes.end.saturating_sub(1), start.saturating_sub(1));
    let (location, message) = if start > last && volume.geometry.assumed.is_none() {
        (search.start, format!("s_lasti is {start}, but the last inode is {last}."))
    } else if behind > before {
        let message =
            format!("s_nbehind is {behind}, but only {before} inodes come before s_lasti.");
        (search.behind, message)
    } else {
        return None;
    };
    let title = "start the next search for free inodes at inode 1";
    let fix = Fix::storing(title, vec![(search.start, 1), (search.behind, 0)]);
    Some(Finding::new(Code::FreeInodeTotal, location, message).fixed_by(fix))
}

fn check_chain(volume: &V7Volume, usage: &UsageCounts, findings: &mut Findings) {
    let mut listed = BlockSet::empty_for(volume);
    let chain = volume.superblock.chain;
    let fault = chain.walk(&volume.image, &volume.geometry, |run| listed.insert(&run.blocks));
    if fault.as_ref().is_some_and(|fault| fault.is_past_the_image) {
        return findings.leave_unchecked("the part of the free list past the end of the image");
    }
    // Either kind of trouble with the chain may be only a symptom of wrong sizes.
    let better_sizes = match fault {
        _ if volume.geometry.assumed.is_some() => None,
        Some(_) => Some(inferred_sizes(volume)),
        None => sizes_without_lost_end(volume, &listed, usage),
    };
    if let Some(sizes) = better_sizes.filter(|sizes| *sizes != volume.sizes()) {
        findings.list.extend(if fault.is_none() {
            unused_end(volume, sizes)
        } else {
            Some(wrong_sizes(volume, sizes))
        });
    } else if let Some(fault) = fault {
        let finding = Finding::new(Code::FreeListBroken, fault.location, fault.message);
        findings.add(finding.fixed_by(Fix::rebuild_free_space(volume)));
    }
}

/// For a volume in which nothing past `in_use` is free or in a file. Either s_fsize is damaged, or
/// someone has raised it to fill a larger disk. Then those blocks are merely lost.
fn unused_end(volume: &V7Volume, in_use: Sizes) -> Option<Finding> {
    let (geometry, mut shrink) = (&volume.geometry, wrong_sizes(volume, in_use));
    let Some(beyond) = volume.image.len().checked_sub(geometry.bytes().end) else {
        return Some(shrink);
    };
    if beyond < MAX_LOST_BLOCKS * geometry.block_size {
        return None;
    }
    let is_empty = |block| {
        is_blank(&volume.image.bytes(geometry.offset_of(block), geometry.block_size as usize))
    };
    if !(in_use.blocks..geometry.blocks).take(LONGEST_STRIDE as usize).all(is_empty) {
        return Some(shrink);
    }
    let (first, last) = (in_use.blocks, geometry.blocks - 1);
    let message = format!(
        "Blocks {first} to {last} are blank, not in any file and not free, so s_fsize may be too \
         large."
    );
    let free = Fix::rebuild_free_space(volume).guessing("they may belong to the next partition");
    let shrink = shrink.fixes.remove(0).guessing("the volume may have been enlarged on purpose");
    Some(
        Finding::new(Code::BlocksLost, volume.superblock.fsize, message)
            .fixed_by(free)
            .fixed_by(shrink),
    )
}

fn inferred_sizes(volume: &V7Volume) -> Sizes {
    Inference { table: volume.table(), superblock: &volume.superblock, stated: volume.sizes() }
        .sizes()
}

/// An s_fsize that is too large shows as a long run of lost blocks at the end. Freeing those would
/// hand out the next partition. A chain that was cut looks the same, but leaves its groups there.
fn sizes_without_lost_end(
    volume: &V7Volume,
    free: &BlockSet,
    usage: &UsageCounts,
) -> Option<Sizes> {
    let sizes = volume.sizes();
    let last_blocks = sizes.blocks.checked_sub(MAX_LOST_BLOCKS)?..sizes.blocks;
    let chain =
        ChainSearch { image: &volume.image, superblock: &volume.superblock, data: sizes.data() };
    let is_accounted_for = |blocks| free.contains_any(&blocks) || usage.owned.contains_any(&blocks);
    if is_accounted_for(last_blocks) {
        return None;
    }
    // A binary search for the last block that is in a file or free.
    let (mut end, mut beyond) = (sizes.first_data_block, sizes.blocks);
    while end + 1 < beyond {
        let middle = end.midpoint(beyond);
        (end, beyond) =
            if is_accounted_for(middle..sizes.blocks) { (middle, beyond) } else { (end, middle) };
    }
    let has_ended = chain.first_group().is_some_and(|slots| !slots.is_empty())
        && chain.follow(chain.first_link(), usize::MAX).has_ended;
    let is_cut_off =
        (beyond..sizes.blocks.min(beyond + LONGEST_STRIDE)).any(|block| chain.starts_at(block));
    // The last block of a full volume may be that of a file which can't be read.
    let is_last_known = usage.complete || free.contains(end);
    (has_ended && is_last_known && !is_cut_off).then_some(Sizes { blocks: beyond, ..sizes })
}

fn check_totals(volume: &V7Volume, usage: &UsageCounts, findings: &mut Findings) {
    let mut totals = Findings::default();
    if let Some(location) = volume.superblock.tfree.filter(|_| usage.free_space_agrees) {
        let free = usage.unowned_blocks;
        totals.check_total(volume, Code::FreeBlockTotal, location, free, "free blocks");
    }
    if let Some(location) = volume.superblock.tinode {
        let free = usage.free_inodes;
        totals.check_total(volume, Code::FreeInodeTotal, location, free, "free inodes");
    }
    for mut finding in totals.list {
        if !volume.variant().keeps_totals {
            finding.message.pop();
            finding.message.push_str("; this system never updates it.");
            finding.severity = Severity::Note;
        }
        findings.add(finding);
    }
}

pub fn check_inode(volume: &V7Volume, inode: &Inode, findings: &mut Findings) {
    let variant = volume.variant();
    let is_xenix_name = variant.inode.rules == InodeRules::Xenix && inode.kind == Kind::Socket;
    if !(variant.can_hold(inode.kind) || is_xenix_name || inode.kind == Kind::Unknown) {
        findings.add(foreign_kind(inode, variant.format.title));
    }
    if inode.kind != Kind::Directory {
        return;
    }
    let (location, size, unit) =
        (inode.location(inode.fields.size), inode.size, variant.directory_unit() as u64);
    let rounded = size.next_multiple_of(unit);
    if size != rounded && rounded <= volume.geometry.max_file_size {
        let message =
            format!("{location} is {size}, but a directory's size is a multiple of {unit}.");
        let finding = Finding::new(Code::DirectoryBroken, location, message).of_inode(inode.number);
        findings.add(finding.fixed_by(Fix::set(location, rounded)));
    }
    if let Some(long) = variant.long_directory {
        long.check(volume, inode, findings);
    } else if variant.compares_padding {
        check_padding(volume, inode, findings);
    }
}

/// Reports the names that have more than NULs after their end.
fn check_padding(volume: &V7Volume, directory: &Inode, findings: &mut Findings) {
    // What can't be read, and entries that are garbage, are for the generic passes to report.
    let _ = volume.entries(directory, &mut |entry| {
        let (field, length) = (Direct::d_name.at(entry.offset), entry.name.len());
        let padding = FieldLocation::new(
            Direct::d_name.name,
            field.offset + length as u64,
            field.size - length,
        );
        let mut stored = [0; Direct::d_name.size];
        volume.image.read_some(padding.offset, &mut stored[..padding.size]);
        let is_in_use = || volume.inode(entry.inode).is_ok_and(|inode| inode.kind != Kind::Free);
        if stored != [0; Direct::d_name.size]
            && length > 0
            && entry.name.iter().all(u8::is_ascii_graphic)
            && is_in_use()
        {
            let used = stored.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1);
            let (name, whole) =
                (escape(entry.name), escape(&[entry.name, &stored[..used]].concat()));
            let system = volume.geometry.format.title;
            let message =
                format!("The name \"{whole}\" has a NUL in it, so {system} can't look it up.");
            let fix = Fix::zeroing(format!("end the name at the NUL, as \"{name}\""), padding);
            findings.add(
                Finding::new(Code::NameIllegal, field, message)
                    .of_inode(directory.number)
                    .fixed_by(fix),
            );
        }
        Flow::Continue
    });
}

fn foreign_kind(inode: &Inode, system: &str) -> Finding {
    let (number, location, kind) =
        (inode.number, inode.location(inode.fields.mode), inode.kind.name());
    let fix = Fix::new("make it a regular file", move |volume| {
        let mut writer = open_writer(volume)?;
        writer.change_inode(number, |inode| inode.kind = Kind::Regular)?;
        writer.finish()
    });
    let message = format!("{location} makes this a {kind}, which {system} does not have.");
    Finding::new(Code::InodeType, location, message)
        .of_inode(number)
        .fixed_by(fix.losing("its type"))
}
