//! One folder for each family of file systems, and finding them on a disk.

mod common;
mod disk;
mod family;
mod guesses;
#[cfg(test)]
mod tests;

mod aix;
mod dgux;
mod efs;
mod ffs;
mod v7;
mod vxfs;

#[cfg(any(test, feature = "fuzzing"))]
pub use disk::read_labels;
pub use disk::{
    Coherence, DetectedDisk, KNOWN_LABELS, Reach, coherence, detect, detect_either_way,
    detect_with, gaps, gather, is_worth_scanning, scan, search,
};
use family::MAX_LOST_HEAD;
pub use family::{Family, MkfsOptions};

pub use crate::volume::{Candidate, DetectedVolume, Label, Options, Partition};

use crate::image::Image;
use crate::layout::{ByteOrder, Layout};
use crate::support::{Result, did_you_mean_or, escape_line, usage};
use crate::volume::write::Writer;
use crate::volume::{Format, Volume};

pub static FAMILIES: &[&Family] =
    &[&v7::FAMILY, &efs::FAMILY, &vxfs::FAMILY, &aix::FAMILY, &dgux::FAMILY, &ffs::FAMILY];

pub fn all_formats() -> impl Iterator<Item = &'static Format> {
    FAMILIES.iter().flat_map(|family| (family.formats)())
}

pub fn format_named(name: &str) -> Result<&'static Format> {
    all_formats().find(|format| format.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        let hint = did_you_mean_or(
            name,
            all_formats().map(|format| format.name),
            "'dinode formats' lists them",
        );
        usage!("there is no format {}{hint}", escape_line(name.as_bytes()))
    })
}

fn family_of(format: &Format) -> &'static Family {
    FAMILIES.iter().find(|family| family.name == format.family).unwrap_or(&FAMILIES[0])
}

pub fn open(
    format: &'static Format,
    image: &Image,
    start: u64,
    options: &Options,
) -> Result<Box<dyn Volume>> {
    let family = family_of(format);
    options.require_known(family.name, family.options)?;
    (family.open)(format, image, start, options)
}

/// A new volume that holds only its root, and is ready to be filled.
pub fn make(format: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let family = family_of(format);
    mkfs.options.require_known(family.name, family.options)?;
    (family.make)(format, mkfs)
}

/// A layout under its full name, `efs.dinode`, and the byte order that it mostly comes in.
pub struct NamedLayout {
    pub name: String,
    pub layout: &'static Layout,
    pub order: ByteOrder,
}

pub fn all_layouts() -> impl Iterator<Item = NamedLayout> {
    let of_families = FAMILIES.iter().flat_map(|family| {
        (family.layouts)().into_iter().map(|layout| (family.name, layout, family.usual_order))
    });
    let of_labels =
        disk::label_layouts().into_iter().map(|(layout, order)| ("label", layout, order));
    of_families.chain(of_labels).map(|(group, layout, order)| NamedLayout {
        name: format!("{group}.{}", layout.name),
        layout,
        order,
    })
}

/// Takes a full name or a bare one. The open volume decides a bare name, and the byte order.
pub fn layout_named(name: &str, volume: Option<&dyn Volume>) -> Result<NamedLayout> {
    let geometry = volume.map(Volume::geometry);
    let own_prefix = geometry.map(|geometry| format!("{}.", geometry.format.family));
    let is_own = |named: &NamedLayout| {
        own_prefix.as_ref().is_some_and(|prefix| named.name.starts_with(prefix))
    };
    let matching = all_layouts().filter(|named| named.name == name || named.layout.name == name);
    let Some(named) = matching.min_by_key(|named| !is_own(named)) else {
        let hint = did_you_mean_or(
            name,
            all_layouts().flat_map(|named| [named.layout.name.into(), named.name]),
            "'dinode formats --layouts' lists them",
        );
        return Err(usage!("there is no layout {}{hint}", escape_line(name.as_bytes())));
    };
    let order = geometry.filter(|_| is_own(&named)).map_or(named.order, |geometry| geometry.order);
    Ok(NamedLayout { order, ..named })
}
