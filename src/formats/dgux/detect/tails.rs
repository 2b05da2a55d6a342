//! Chooses the layout of a file node's tail, and reads the type of control-point directories.

use std::ops::Range;

use super::tables::{Sample, could_be_directory};
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::{
    DIRECT_ELEMENTS, DeviceContents, FileContents, RawNode, TAILS, Tail,
};
use crate::image::is_zeros;
use crate::support::numbers::counted;
use crate::volume::Kind;

/// From 1973 to 2038.
const PLAUSIBLE_TIMES: Range<u32> = 100_000_000..1 << 31;
const MICROSECONDS: u32 = 1_000_000;

/// The tail that makes the most sense of the live nodes, and the evidence for it.
pub fn choose(sample: &Sample, blocks: u64) -> (&'static Tail, String) {
    let total = |tail: &Tail| sample.live().map(|node| points(node, tail, blocks)).sum::<i64>();
    let mut ranked = TAILS.each_ref().map(|tail| (tail, total(tail)));
    ranked.sort_by_key(|(_, score)| -score);
    let [(best, score), (second, second_score), ..] = ranked;
    let (nodes, second) = (counted(sample.live().count(), "live node"), second.name);
    let evidence = format!(
        "the types, links, dates and addresses of {nodes} score {score}, against {second_score} for {second}"
    );
    (best, evidence)
}

fn points(node: &RawNode, tail: &Tail, blocks: u64) -> i64 {
    let kind = Kind::of_mode(node.type_bits(tail) as u16);
    let has_type = !matches!(kind, Kind::Unknown | Kind::Free)
        || could_be_directory(node, tail) && !node.head.has_plain_accounts();
    let dates = tail.times.iter().filter(|time| PLAUSIBLE_TIMES.contains(&node.get(**time)));
    let overflows = tail.microseconds.iter().filter(|part| node.get(**part) >= MICROSECONDS);
    let contents = if kind.is_device() {
        let device: DeviceContents = node.contents(tail);
        3 * i64::from(is_zeros(&device.pad_to_union_size.0))
    } else {
        address_points(node, tail, blocks)
    };
    3 * i64::from(has_type)
        + i64::from(node.get(tail.link_count) as i16 > 0)
        + 2 * dates.count() as i64
        - 3 * overflows.count() as i64
        + contents
}

fn address_points(node: &RawNode, tail: &Tail, blocks: u64) -> i64 {
    let FileContents { data, .. } = node.contents(tail);
    if data.iter().any(|address| u64::from(address.0) >= blocks) {
        return -3;
    }
    let head = &node.head;
    let element = head.fragment_blocks().unwrap_or(head.element_blocks()) * BLOCK;
    let needed = head.size().div_ceil(element).min(DIRECT_ELEMENTS as u64) as usize;
    let (used, spare) = data.split_at(needed);
    3 * i64::from(used.iter().all(|address| address.0 != 0))
        + 2 * i64::from(spare.iter().all(|address| address.0 == 0))
}

/// The type of control-point directories: the root's if it is unusual, or else that of a node with
/// limits or charges.
pub fn cpd_type(sample: &Sample, root: Option<&RawNode>, tail: &Tail) -> (u32, &'static str) {
    let plain = u32::from(Kind::Directory.mode_bits());
    let is_special =
        |node: &&RawNode| could_be_directory(node, tail) && node.type_bits(tail) != plain;
    let mut with_accounts = sample.live().filter(|node| !node.head.has_plain_accounts());
    match (root.filter(is_special), with_accounts.find(is_special)) {
        (Some(root), _) => {
            (root.type_bits(tail), "the root has it, and the root is always a control point")
        }
        (_, Some(node)) => (node.type_bits(tail), "a node with limits or charges has it"),
        _ => (
            plain,
            "no node has a distinct type, so they are recognised by their limits and charges",
        ),
    }
}
