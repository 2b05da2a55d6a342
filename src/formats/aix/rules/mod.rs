//! AIX's own rules for the volume as a whole.

mod inode;

pub use inode::check_inode;

use super::layouts::{CLEAN, DIALLOC, DIDEL, DIRTY, DISTORE, Filsys, Head, MAGIC};
use super::params::{BAD_BLOCK_INODE, FreeListUse};
use super::volume::AixVolume;
use crate::layout::{FieldDef, FieldLocation};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Kind, Severity, UsageCounts, Volume};

pub fn check(volume: &AixVolume, usage: &UsageCounts, findings: &mut Findings) {
    check_free_inodes(volume, findings);
    if let Some(source) = &volume.geometry.assumed {
        findings.add(superblock_lost(volume, source));
        findings.leave_unchecked("the free list and the totals: the superblock is unusable");
        return;
    }
    check_superblock(volume, findings);
    check_free_list(volume, usage, findings);
    // Whether the bad-block inode counts as free while it is unused is not known.
    let stated = u64::from(volume.superblock.s_tinode);
    let bad_block_file = volume.inode(BAD_BLOCK_INODE);
    let spare = u64::from(!bad_block_file.is_ok_and(|inode| inode.kind != Kind::Free));
    if usage.complete && stated != usage.free_inodes + spare {
        let (location, free) = (superblock_field(volume, Filsys::s_tinode), usage.free_inodes);
        findings.check_total(volume, Code::FreeInodeTotal, location, free, "free inodes");
    }
    if volume.is_replicated() {
        findings.leave_unchecked("the commit list: its layout is unknown");
    }
}

fn superblock_field(volume: &AixVolume, field: FieldDef) -> FieldLocation {
    field.at(volume.params.superblock())
}

fn superblock_lost(volume: &AixVolume, source: &str) -> Finding {
    let isize = volume.first_data_block() - volume.assumptions.isize.bias();
    let (blocks, params) = (volume.geometry.blocks, volume.params);
    let title = format!("set s_isize to {isize} and s_fsize to {blocks}");
    let fix = Fix::updating(title, params.superblock(), move |superblock: &mut Filsys| {
        if !superblock.has_magic() {
            superblock.s_magic.0 = MAGIC;
            superblock.s_flags.0 = 0;
        }
        superblock.s_version.0 = params.version.number;
        (superblock.s_isize, superblock.s_fsize) = (isize as u32, blocks as u32);
    });
    let Filsys { s_isize, s_fsize, .. } = volume.superblock;
    let message = format!(
        "s_isize is {s_isize} and s_fsize is {s_fsize}, which don't fit this volume, so its sizes \
         were inferred from {source}."
    );
    Finding::new(Code::SuperblockLost, superblock_field(volume, Filsys::s_isize), message)
        .fixed_by(fix)
}

fn check_superblock(volume: &AixVolume, findings: &mut Findings) {
    let superblock = &volume.superblock;
    let mut add = |code: Code, field, message: String, right: u64| {
        let location = superblock_field(volume, field);
        findings.add(Finding::new(code, location, message).fixed_by(Fix::set(location, right)));
    };
    if !superblock.has_magic() {
        let message = format!("s_magic is {:#010x}, not {MAGIC:#010x}.", superblock.s_magic.0);
        add(Code::MagicWrong, Filsys::s_magic, message, MAGIC.into());
    }
    let (stated, version) = (superblock.s_version.0, volume.params.version.number);
    if stated != version {
        let message =
            format!("s_version is {stated}, but the volume is laid out as version {version}.");
        add(Code::GeometryWrong, Filsys::s_version, message, version.into());
    }
    if !superblock.is_clean() {
        let why = if superblock.has(DIRTY) { "has DIRTY" } else { "does not have CLEAN" };
        let message = format!("s_flags {why}, so the volume was not unmounted properly.");
        let clean = superblock.s_flags.0 & !DIRTY | CLEAN;
        add(Code::NotClean, Filsys::s_flags, message, clean.into());
    }
    let Filsys { s_lwm, s_hwm, .. } = *superblock;
    if volume.is_replicated() && s_lwm > s_hwm {
        let message = format!("s_lwm is {s_lwm}, above the newest commit, s_hwm {s_hwm}.");
        add(Code::ReplicationOdd, Filsys::s_lwm, message, s_hwm.into());
    }
    if volume.why_no_free_list().is_none() {
        // Only a warning, as the list's place in the superblock is inferred.
        let fault = volume.assumptions.inode_cache(&volume.params).fault(volume);
        findings.list.extend(fault.map(|fault| fault.rated(Severity::Warning)));
    }
}

fn check_free_list(volume: &AixVolume, usage: &UsageCounts, findings: &mut Findings) {
    if volume.why_no_free_list().is_some() {
        return;
    }
    let (mut listed, mut owned) = (0, 0);
    let fault = volume.walk_free_list(&mut |run| {
        listed += 1;
        owned += usage.owned.count(&run.blocks);
    });
    let total = superblock_field(volume, Filsys::s_tfree);
    let is_short = volume.geometry.bytes().end > volume.image.len();
    if fault.is_none()
        && is_short
        && owned == 0
        && let Some(finding) = size_overstated(volume, usage, listed)
    {
        return findings.add(finding);
    }
    let (location, message) = match fault {
        None if usage.complete && (listed, owned) == (usage.unowned_blocks, 0) => {
            let code = Code::FreeBlockTotal;
            return findings.check_total(volume, code, total, listed, "free blocks");
        }
        Some(fault) if volume.assumptions.free_list == FreeListUse::Trust => {
            let finding = Finding::new(Code::FreeListBroken, fault.location, fault.message);
            return findings.add(finding.fixed_by(Fix::rebuild_free_space(volume)));
        }
        _ if is_short || volume.superblock.s_nfree == 0 || volume.free_list_doubt().is_none() => {
            return;
        }
        Some(fault) => (fault.location, fault.message),
        None => {
            let stated = volume.superblock.s_tfree;
            (total, format!("s_tfree says {stated} free blocks, but the free list has {listed}."))
        }
    };
    let message = format!(
        "{}; if the list is really damaged, and not just misread, use the option free-list=trust \
         so that repair can rebuild it.",
        message.trim_end_matches('.')
    );
    findings.add(Finding::new(Code::FreeListBroken, location, message).rated(Severity::Warning));
}

/// An image that was cut short has files or free blocks past its end. If they and a confirmed list
/// fill just what the image holds, it is `s_fsize` that is wrong.
fn size_overstated(volume: &AixVolume, usage: &UsageCounts, listed: u64) -> Option<Finding> {
    let (first, end) = (volume.first_data_block(), volume.params.blocks_held(&volume.image));
    let is_filled = first + listed + usage.owned.count(&(first..end)) == end;
    let mut is_within = !usage.owned.contains_any(&(end..u64::MAX));
    volume.walk_free_list(&mut |run| is_within &= run.blocks.end <= end);
    let Filsys { s_fsize, s_nfree, s_tfree, .. } = volume.superblock;
    let is_confirmed = s_nfree > 0 && listed == u64::from(s_tfree);
    (is_confirmed && is_filled && is_within).then(|| {
        let location = superblock_field(volume, Filsys::s_fsize);
        let message = format!(
            "s_fsize is {s_fsize}, but the files and the free list cover only {end} blocks."
        );
        Finding::new(Code::GeometryWrong, location, message).fixed_by(Fix::set(location, end))
    })
}

/// Flags that contradict each other on inodes that count as free, which no other pass looks at.
fn check_free_inodes(volume: &AixVolume, findings: &mut Findings) {
    for number in volume.geometry.inodes.clone() {
        let location = Head::di_dflag.at(volume.params.inode_offset(number));
        let Ok(flags) = volume.image.number(location, volume.params.order) else { continue };
        let state = flags as u16 & (DIDEL | DIALLOC | DISTORE);
        let (severity, what, wrong) = if state & (DIDEL | DIALLOC) == DIDEL | DIALLOC {
            let what = "both DIDEL and DIALLOC, and is treated as deleted";
            (Severity::Warning, what, DIALLOC | DISTORE)
        } else if state == DISTORE && !volume.is_replicated() {
            let what = "DISTORE without DIALLOC, on a volume that is not replicated";
            (Severity::Error, what, DISTORE)
        } else {
            continue;
        };
        let fix = Fix::editing("only mark the inode as free", move |image, order| {
            // An earlier fix may have revived it.
            if image.number(location, order)? == flags {
                image.set_number(location, order, flags & !u64::from(wrong))?;
            }
            Ok(())
        });
        let finding =
            Finding::new(Code::InodeField, location, format!("Inode {number} has {what}."));
        findings.add(finding.rated(severity).of_inode(number).fixed_by(fix));
    }
}
