//! An inode's attribute records, and the attribute inodes that they point to.

use std::collections::HashSet;

use super::{Fault, fix};
use crate::formats::vxfs::layouts::{
    AttributeHead, AttributeName, AttributeSlot, Dinode, FREE_CLASS, Structural,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::attributes::AttributeArea;
use crate::layout::FieldLocation;
use crate::volume::{Fix, Inode};

pub fn faults(volume: &VxVolume, inode: &Inode, stored: &Dinode) -> Vec<Fault> {
    let area = AttributeArea::read(volume, inode.offset);
    let is_empty = area.records.is_empty() && area.broken_at.is_none();
    let mut faults = if is_empty { Vec::new() } else { faults_of_records(volume, inode, &area) };
    if stored.i_iattrino.0 != 0 {
        let location = Dinode::i_iattrino.at(inode.offset);
        faults.extend(dangling(volume, location, stored.i_iattrino, Fix::set(location, 0)));
    }
    faults
}

fn faults_of_records(volume: &VxVolume, inode: &Inode, area: &AttributeArea) -> Vec<Fault> {
    if let Some(fault) = malformed_record(volume, inode, area) {
        return vec![fault];
    }
    area.slots().into_iter().filter_map(|(at, slot)| wrong_slot(volume, at, &slot)).collect()
}

fn malformed_record(volume: &VxVolume, inode: &Inode, area: &AttributeArea) -> Option<Fault> {
    let mut seen = HashSet::new();
    let mut records = area.records.iter();
    let repeated =
        records.find(|record| area.names(record).into_iter().any(|name| !seen.insert(name)));
    let (at, fault) = match repeated {
        Some(record) => (record.start, "an attribute is stored twice"),
        None => (area.broken_at?, "an attribute record has an impossible format or length"),
    };
    let (start, end) = (area.offset + at as u64, inode.offset + volume.params.inode_size());
    let cut = fix(volume, "end the attributes before that record", move |volume| {
        volume.image.fill(start..end, &[0])
    });
    let cut = cut.losing("that attribute, and any after it");
    Some((AttributeHead::format.at(start), fault.to_owned(), cut))
}

fn wrong_slot(volume: &VxVolume, offset: u64, slot: &AttributeSlot) -> Option<Fault> {
    let class = AttributeSlot::name.part(AttributeName::class).at(offset);
    let empty =
        Fix::set(class, (FREE_CLASS as u32).into()).titled("mark the attribute's slot as free");
    dangling(volume, AttributeSlot::inode.at(offset), slot.inode, empty).or_else(|| {
        let held = volume.dinode(volume.attribute_inode(slot.inode)).ok()?.i_size.0;
        let (location, stated) = (AttributeSlot::size.at(offset), slot.size.0);
        let fault = format!("an attribute's size is {stated}, but its inode holds {held} bytes");
        (held < stated.into()).then(|| (location, fault, Fix::set(location, held)))
    })
}

/// The fault of a field that points to something other than an attribute inode.
fn dangling(
    volume: &VxVolume,
    location: FieldLocation,
    named: Structural,
    cut: Fix,
) -> Option<Fault> {
    let number = volume.attribute_inode(named);
    let exists = volume.inode_numbers(volume.list_for_attributes()).contains(&number);
    let stored = if exists { Some(volume.dinode(number).ok()?) } else { None };
    let state = match &stored {
        Some(stored) if stored.i_mode.is_attribute() => return None,
        Some(stored) if stored.i_mode.0 != 0 => "holds no attribute",
        _ => "is not in use",
    };
    // An inode that has lost only its type still holds the attribute.
    let may_hold_it = stored.is_some_and(|it| {
        it.i_size.0 != 0 && (it.i_mode.0 == 0 || it.i_mode.type_name().is_none())
    });
    let cut = if may_hold_it { cut.losing("that attribute") } else { cut };
    Some((
        location,
        format!("{location} points to attribute inode {}, which {state}", named.0),
        cut,
    ))
}
