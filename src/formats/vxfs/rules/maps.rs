//! The maps of free extents and inodes, their summaries, and the totals.

use super::superblock::has_state;
use super::{first_difference, fix};
use crate::formats::vxfs::layouts::{
    STRUCTURAL_FILESET, State, Summary, TIERS, USER_FILESET, bit, fileset_name,
};
use crate::formats::vxfs::volume::extent_map::{Counts, ExtentMap};
use crate::formats::vxfs::volume::inode_map::InodeUnit;
use crate::formats::vxfs::volume::totals::{store_inode_totals, store_space_totals};
use crate::formats::vxfs::volume::{VxVolume, extent_map};
use crate::layout::FieldLocation;
use crate::support::numbers::counted;
use crate::support::series;
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, UsageCounts, inode_label};

pub fn check(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    if volume.require_known_allocation().is_err() {
        return findings.leave_unchecked(
            "the maps of free extents and inodes, their summaries, and the totals",
        );
    }
    // Wrong bits for single blocks have their own finding, whose fix works out all the rest.
    if usage_counts.free_space_agrees {
        check_extent_maps(volume, findings);
    }
    check_inode_maps(volume, usage_counts, findings);
    if usage_counts.free_space_agrees && usage_counts.complete && volume.params.has_units() {
        check_usage(volume, usage_counts, findings);
    }
}

fn check_usage(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    let counts =
        [STRUCTURAL_FILESET, USER_FILESET].into_iter().zip(volume.count_usage(&usage_counts.owned));
    for (location, (index, blocks)) in volume.usage_locations().into_iter().zip(counts) {
        let Some(location) = location else { continue };
        let what = format!("in the {}", fileset_name(index));
        findings.check_total(volume, Code::FreeBlockTotal, location, blocks, &what);
    }
}

fn recount(volume: &VxVolume, title: &str, units: Vec<u64>) -> Fix {
    fix(volume, title, move |volume| {
        let maps = units.iter().filter_map(|unit| ExtentMap::read(volume, *unit)).collect();
        store_space_totals(volume, maps)
    })
}

fn check_extent_maps(volume: &VxVolume, findings: &mut Findings) {
    let (order, mut all_counts) = (volume.params.order, Vec::new());
    for unit in 0..volume.mapped_units {
        let Some(stored) = ExtentMap::read(volume, unit) else {
            return findings.leave_unchecked(
                "the maps that are missing from the image, and the total of free blocks",
            );
        };
        let mut map = stored.clone();
        let counts = map.recompute();
        let fault = first_difference(&stored.bytes, &map.bytes).map(|at| {
            let message = format!(
                "The extent map of allocation unit {unit} lists free runs that don't match its \
                 map of single blocks."
            );
            (map.location_of(at), message)
        });
        let miscount = || {
            let mut summary =
                stored.summary_counts().zip(counts).filter(|_| stored.state.has_map());
            let (location, stated, right) = summary.find_map(|(location, right)| {
                let stated = volume.image.number(location, order).ok()?;
                (stated != u64::from(right)).then_some((location, stated, right))
            })?;
            let message = format!(
                "{location} of allocation unit {unit} is {stated}, but its map gives {right}."
            );
            Some((location, message))
        };
        if let Some((location, message)) = fault.or_else(miscount) {
            let title = "recompute the runs and the summary from the map of single blocks";
            let fix = recount(volume, title, vec![unit]);
            findings.add(Finding::new(Code::MapWrong, location, message).fixed_by(fix));
        }
        all_counts.push((map.state, counts));
    }
    if volume.mapped_units == volume.params.unit_count() {
        check_free_totals(volume, &extent_map::total(&all_counts), findings);
    }
}

fn check_free_totals(volume: &VxVolume, counts: &Counts, findings: &mut Findings) {
    let offset = volume.state_offset();
    let Some(state) = volume.decode::<State>(offset).ok().filter(|_| has_state(volume)) else {
        return;
    };
    let free = extent_map::blocks_in(counts);
    let (location, message) = if free != u64::from(state.free) {
        (
            State::free.at(offset),
            format!("free says {} free blocks, but there are {free}.", state.free),
        )
    } else if let Some(tier) = (0..TIERS).find(|tier| counts[*tier] != state.efree[*tier]) {
        let location = State::efree.element(offset, tier);
        let (stated, right) = (state.efree[tier], counts[tier]);
        (location, format!("{location} of the superblock is {stated}, but the maps give {right}."))
    } else {
        return;
    };
    let fix = recount(volume, "store the totals that the maps give", Vec::new());
    findings.add(Finding::new(Code::FreeBlockTotal, location, message).fixed_by(fix));
}

fn check_inode_maps(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    let mut free = Some(0);
    if !volume.filesets.attribute_inodes.is_empty() {
        findings
            .leave_unchecked("the map of free attribute inodes, because its format is not known");
    }
    for unit in volume.known_inode_units() {
        let more = check_inode_unit(volume, &unit, usage_counts, findings);
        free = free.zip(more).map(|(sum, more)| sum + more);
    }
    if let Some(free) = free.filter(|_| volume.params.layout() == 1 && has_state(volume)) {
        let location = State::ifree.at(volume.state_offset());
        findings.check_total(volume, Code::FreeInodeTotal, location, free, "free inodes");
    }
}

/// How many of the unit's inodes are free, if its map is right.
fn check_inode_unit(
    volume: &VxVolume,
    unit: &InodeUnit,
    usage_counts: &UsageCounts,
    findings: &mut Findings,
) -> Option<u64> {
    let (map, mut wrong) = (unit.read_map(&volume.image).ok()?, Vec::new());
    let is_in_doubt = |number: &u64| {
        !usage_counts.is_plain_file(*number) || bit(&map, number - unit.inodes.start)
    };
    volume.for_each_state(unit.inodes.clone().filter(is_in_doubt), |number, is_free, links| {
        // An inode that has lost only its mode is reported by the generic passes.
        if bit(&map, number - unit.inodes.start) != is_free && !(is_free && links != 0) {
            wrong.push((number, is_free));
        }
    });
    if let Some((first, _)) = wrong.first() {
        let state = |is_free| if is_free { "free" } else { "in use" };
        let faults =
            series(wrong.iter().map(|&(number, is_free)| {
                format!("{} is {}", inode_label(number), state(is_free))
            }));
        let message = format!(
            "The map of free inodes is wrong about {}: {faults}.",
            counted(wrong.len(), "inode")
        );
        let (location, unit) = (FieldLocation::new("imap", unit.byte_of(*first), 1), unit.clone());
        let correct = fix(volume, "correct the map from the inodes", move |volume| {
            for (number, _) in &wrong {
                let is_free = volume.counts_as_free(*number)?;
                unit.mark(&mut volume.image, *number, is_free)?;
            }
            store_inode_totals(volume)
        });
        findings.add(Finding::new(Code::MapWrong, location, message).fixed_by(correct));
        return None;
    }
    let summed = unit.summed(volume).ok()?;
    if summed != volume.decode(unit.summary).ok()? {
        let (first, last) = (inode_label(unit.inodes.start), inode_label(unit.inodes.end - 1));
        let message = format!(
            "The summary for inodes {first} to {last} does not match the free inodes in their map."
        );
        let bytes =
            Summary::dirifree.at(unit.summary).offset..Summary::efree.at(unit.summary).offset;
        let recount = fix(volume, "recount the free inodes", store_inode_totals);
        findings.add(Finding::over(Code::MapWrong, bytes, message).fixed_by(recount));
    }
    Some((summed.ifree + summed.dirifree).into())
}
