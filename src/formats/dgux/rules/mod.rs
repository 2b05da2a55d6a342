//! DG/UX's own rules for the FMIA and for the lists of free nodes.

pub mod accounting;
mod node;
mod partial_block;

pub use node::check as check_node;

use std::collections::BTreeMap;

use super::layouts::{FreeNode, MAGIC, MAX_DES, MAX_IES, MIN_DAR_SIZE, Policy, SelfId, Sizes};
use super::params::Fmia;
use super::volume::DguxVolume;
use super::{BLOCK, ROOT_NODE};
use crate::layout::FieldLocation;
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Severity, UsageCounts};

pub fn check(volume: &DguxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    if volume.geometry.inodes.is_empty() {
        let message =
            "No candidate layout fits the FMIA and the blocks after it, so no node was found.";
        findings.add(Finding::new(Code::TableBroken, whole(&volume.params.fmia), message));
        findings.leave_unchecked("everything else: there is no node table to start from");
        return;
    }
    check_copies(volume, findings);
    if volume.geometry.assumed.is_none() {
        check_fields(volume, findings);
        check_node_total(volume, usage_counts, findings);
    }
    accounting::check(volume, findings);
    for dar in volume.params.dars.listed() {
        check_free_nodes(volume, dar, findings);
    }
    findings.leave_unchecked(
        "the DAR entries, and so the heads of the free-node lists: their layout is unknown",
    );
    findings.leave_unchecked("space_used: whether it counts the metadata is unknown");
}

fn whole(fmia: &Fmia) -> FieldLocation {
    FieldLocation::new("FMIA", fmia.offset, fmia.variant.layout.size)
}

fn check_copies(volume: &DguxVolume, findings: &mut Findings) {
    let (primary, copy) =
        (volume.params.fmia_in(&volume.image, 0), volume.params.fmia_copy(&volume.image));
    if let Some(source) = &volume.geometry.assumed {
        let message = format!(
            "The sizes in the FMIA don't fit this volume, so they were inferred from {source}."
        );
        let mut finding = Finding::new(Code::SuperblockLost, whole(&primary), message);
        let sound = copy.filter(|copy| copy.offset == volume.params.fmia.offset);
        finding.fixes.extend(
            sound.map(|copy| overwrite("restore it from its copy", volume, &copy, &primary)),
        );
        return findings.add(finding);
    }
    if primary.magic_at.is_none() {
        let place = copy
            .as_ref()
            .and_then(|copy| copy.magic_at)
            .unwrap_or(primary.variant.self_id.size - 4);
        let location = primary.variant.self_id.element(primary.offset, place / 4);
        let message = format!("The FMIA's self_id does not have the constant {MAGIC:#x}.");
        let fix = Fix::set(location, MAGIC.into());
        findings.add(Finding::new(Code::MagicWrong, location, message).fixed_by(fix));
    }
    let Some(copy) = copy else {
        return findings.leave_unchecked("the FMIA's copy: it is past the end of the image");
    };
    let fix = overwrite("copy the FMIA to the last block", volume, &primary, &copy);
    let counts = |fmia: &Fmia| (fmia.policy.space_used, fmia.policy.number_of_used_file_nodes);
    if copy.magic_at.is_none() {
        let fix = fix.losing("the current contents of the last block");
        let message = "The last block holds no copy of the FMIA.";
        findings.add(Finding::new(Code::CopyDiffers, whole(&copy), message).fixed_by(fix));
    } else if copy.geometry() != primary.geometry() {
        let message = "The FMIA's copy has a different dar_size, file_nodes_per_dar or fs_size.";
        findings.add(Finding::new(Code::CopyDiffers, whole(&copy), message).fixed_by(fix));
    } else if counts(&copy) != counts(&primary) {
        let message = "The FMIA's copy has different totals; it may be written less often.";
        findings.add(Finding::new(Code::Leftover, whole(&copy), message));
    }
}

/// Copies one FMIA over the other, which keeps its own `self_id` if it has one.
fn overwrite(title: &str, volume: &DguxVolume, from: &Fmia, to: &Fmia) -> Fix {
    let kept = if to.magic_at.is_some() { to.variant.self_id.size } else { 0 };
    let (from, to) = (from.offset, to.offset);
    let [from_block, to_block] = [from, to].map(|offset| volume.geometry.block_at(offset));
    Fix::editing(title, move |image, order| {
        let copied = image.bytes(from + kept as u64, BLOCK as usize - kept);
        image.write(to + kept as u64, &copied)?;
        let own_number = SelfId::block_number.at(to);
        if kept == 0 && image.number(own_number, order)? == from_block {
            image.set_number(own_number, order, to_block % (1 << (8 * own_number.size)))?;
        }
        Ok(())
    })
}

fn check_fields(volume: &DguxVolume, findings: &mut Findings) {
    let fmia = &volume.params.fmia;
    let Fmia { sizes, policy, .. } = fmia;
    if sizes.dar_size < MIN_DAR_SIZE {
        let (location, size) = (Sizes::dar_size.at(fmia.sizes_at()), sizes.dar_size);
        let message = format!("dar_size is {size}, but a DAR has at least {MIN_DAR_SIZE} blocks.");
        findings.add(Finding::new(Code::GeometryWrong, location, message));
    }
    let fitting = volume.params.dars.user_blocks().ilog2() as u8;
    let (max_des, max_ies) = (MAX_DES.min(fitting), MAX_IES.min(fitting));
    let exponents = [
        (Policy::default_des_exponent, policy.default_des_exponent, max_des, max_des.min(4)),
        (Policy::default_ies_exponent, policy.default_ies_exponent, max_ies, 0),
        (
            Policy::default_dir_des_exponent,
            policy.default_dir_des_exponent,
            max_des,
            max_des.min(4),
        ),
        (Policy::default_dir_ies_exponent, policy.default_dir_ies_exponent, max_ies, 0),
    ];
    for (field, value, max, default) in exponents.into_iter().filter(|row| row.1 > row.2) {
        let location = field.at(fmia.policy_at());
        let message = format!(
            "{location} is {value}, but a file node of this volume can have at most {max}."
        );
        let fix = Fix::set(location, default.into());
        findings.add(Finding::new(Code::GeometryWrong, location, message).fixed_by(fix));
    }
    if !fmia.has_sound_anniversaries() {
        findings.add(wrong_anniversaries(volume));
    }
    if sizes.fsck_required != 0 {
        let location = Sizes::fsck_required.at(fmia.sizes_at());
        let message = "fsck_required is set, so DG/UX would check the volume first.";
        // We can't check all that fsck would, so clearing the flag is left to the user.
        let fix = Fix::set(location, 0).losing("DG/UX's own, more thorough check");
        findings.add(
            Finding::new(Code::NotClean, location, message).rated(Severity::Note).fixed_by(fix),
        );
    }
}

fn wrong_anniversaries(volume: &DguxVolume) -> Finding {
    let Policy { first_anniversary: first, second_anniversary: second, .. } =
        volume.params.fmia.policy;
    let (at, usable) =
        (volume.params.fmia.policy_at(), volume.params.dars.file_space(0).count().max(1) as u32);
    let new_second = if second == 0 { usable } else { second.min(usable) };
    let new_first = first.clamp(1, new_second);
    let title = format!("set the anniversaries to {new_first} and {new_second}");
    let fix = Fix::updating(title, at, move |policy: &mut Policy| {
        (policy.first_anniversary, policy.second_anniversary) = (new_first, new_second);
    });
    let message = format!(
        "The anniversaries are {first} and {second}, but must be in increasing order, from 1 up \
         to the size of a DAR."
    );
    Finding::new(Code::GeometryWrong, Policy::first_anniversary.at(at), message).fixed_by(fix)
}

/// Whether the total counts the reserved nodes is unknown, so either passes.
fn check_node_total(volume: &DguxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    let live = volume.hierarchy().live().filter(|number| *number >= ROOT_NODE).count() as u64;
    let stated = u64::from(volume.params.fmia.policy.number_of_used_file_nodes);
    let has_last_block = volume.params.fmia_copy(&volume.image).is_some();
    if usage_counts.complete && has_last_block && !(live..=live + ROOT_NODE).contains(&stated) {
        let location = Policy::number_of_used_file_nodes.at(volume.params.fmia.policy_at());
        findings.check_total(volume, Code::FreeInodeTotal, location, live, "nodes in use");
    }
}

/// Where the list starts is unknown, so every link is checked. Each DAR gets one finding.
fn check_free_nodes(volume: &DguxVolume, dar: u64, findings: &mut Findings) {
    let (dars, present) = (&volume.params.dars, &volume.geometry.inodes);
    let own = dars.nodes_of(dar);
    let link_of = |number: u64| {
        let node = volume.node(number).ok().filter(|node| !node.head.is_allocated())?;
        Some((number, u64::from(node.get(FreeNode::next_free_file_node_number))))
    };
    let links: BTreeMap<u64, u64> =
        (own.start..own.end.min(present.end)).filter_map(link_of).collect();
    let is_sound = |next: u64| {
        let is_end = next == 0 || next == u64::from(u32::MAX);
        is_end || links.contains_key(&next) || own.contains(&next) && next >= present.end
    };
    let mut faults: Vec<(u64, &str)> = Vec::new();
    let mut first_visited_from = BTreeMap::new();
    for (&start, _) in links.range(ROOT_NODE..) {
        let mut number = start;
        while let (None, Some(&next)) = (first_visited_from.get(&number), links.get(&number)) {
            first_visited_from.insert(number, start);
            if !is_sound(next) {
                let why = if own.contains(&next) { "is in use" } else { "is not in its DAR" };
                faults.push((number, why));
            } else if first_visited_from.get(&next) == Some(&start) {
                faults.push((number, "closes a loop"));
            }
            if next == 0 {
                break;
            }
            number = next;
        }
    }
    let Some(&(number, what)) = faults.first() else { return };
    let location_of = |number| FreeNode::next_free_file_node_number.at(dars.node_offset(number));
    let ends = faults.iter().map(|(number, _)| (location_of(*number), 0));
    let fix = Fix::storing("end the list there", ends.collect())
        .losing("the use of the later free nodes, until DG/UX's fsck runs");
    let message = format!("Free node {number} points to node {}, which {what}.", links[&number]);
    let finding =
        Finding::new(Code::FreeListBroken, location_of(number), message).rated(Severity::Warning);
    findings.add(finding.fixed_by(fix));
}
