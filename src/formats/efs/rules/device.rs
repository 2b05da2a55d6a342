//! The rule that a device has no extents.

use crate::formats::efs::ORDER;
use crate::formats::efs::layouts::{Dinode, InodeHead, count_covering};
use crate::formats::efs::volume::EfsVolume;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix, ImageExt, Inode, Kind};

pub fn check(volume: &EfsVolume, inode: &Inode) -> Option<Finding> {
    let decode = || volume.image.decode(inode.offset, ORDER).ok();
    let stored: Dinode = inode.kind.is_device().then(decode)??;
    if stored.di_numextents == 0 {
        return None;
    }
    let (location, stated) = (inode.location(Dinode::di_numextents), stored.di_numextents);
    let (kind, clear) = (inode.kind.name(), Fix::set(location, 0));
    let Some(extents) = extents_as_a_file(volume, inode, stored) else {
        let message = format!("di_numextents is {stated}, but a {kind} has no extents.");
        return Some(Finding::new(Code::InodeField, location, message).fixed_by(clear));
    };
    let (mode, extents) = (inode.location(InodeHead::di_mode), counted(extents, "extent"));
    let message = format!("di_mode says {kind}, but the inode holds a whole file in {extents}.");
    let regular = Fix::set(mode, (Kind::Regular.mode_bits() | inode.permissions).into());
    let finding = Finding::new(Code::InodeField, mode, message);
    let finding = finding.fixed_by(regular.titled("make it a regular file"));
    Some(finding.fixed_by(clear.losing("the data in those extents")))
}

/// How many extents it has, if they hold just its size. Then it is the mode that is wrong.
fn extents_as_a_file(volume: &EfsVolume, inode: &Inode, mut stored: Dinode) -> Option<usize> {
    stored.head.di_mode.0 = Kind::Regular.mode_bits();
    let storage = stored.storage();
    let located = volume.extents_by(storage, &stored, inode.offset);
    let extents = located.iter().map(|located| located.extent);
    let in_range = extents.filter(|extent| volume.geometry.is_data(&extent.blocks()));
    count_covering(in_range, stored.head.blocks_needed()).filter(|count| *count > 0)
}
