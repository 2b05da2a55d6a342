//! Field edits, with the values that are derived from them.

use super::{ImageExt, Inode, Structure, Volume};
use crate::image::Image;
use crate::layout::{FieldLocation, Node, ParsedValue};
use crate::support::Result;

/// `image` after a field edit. A checksum follows the bytes that it covers, unless it is itself
/// the field that was set.
pub fn set_field(
    image: &Image,
    volume: Option<&dyn Volume>,
    structure: &Structure,
    field: &Node,
    value: &ParsedValue,
) -> Result<Image> {
    let mut edited = image.clone();
    match volume {
        Some(volume) => volume.store_field(&mut edited, structure, field, value)?,
        None => edited.store(field, value)?,
    }
    follow_checksums(&mut edited, &structure.root, field.offset)?;
    Ok(edited)
}

/// The volume's image with a number stored at `location`, and checksums to match.
pub fn set_number(volume: &dyn Volume, location: FieldLocation, number: u64) -> Result<Image> {
    set_numbers(volume, &[location], number)
}

/// As [`set_number`], at each of these locations.
pub fn set_numbers(volume: &dyn Volume, locations: &[FieldLocation], number: u64) -> Result<Image> {
    let mut edited = volume.image().clone();
    for location in locations {
        edited.set_number(*location, volume.geometry().order, number)?;
        if let Some(structure) = volume.structure_at(location.offset) {
            follow_checksums(&mut edited, &structure.root, location.offset)?;
        }
    }
    Ok(edited)
}

/// The volume's image with this inode's permissions, owner and group stored, and nothing else.
pub fn set_attributes(volume: &dyn Volume, inode: &Inode) -> Result<Image> {
    let (fields, order) = (inode.fields, volume.geometry().order);
    let mode = inode.location(fields.mode);
    let type_bits = order.decode(&volume.image().bytes(mode.offset, mode.size)) & !0o7777;
    let values = [type_bits | u64::from(inode.permissions), inode.uid.into(), inode.gid.into()];
    let mut edited = volume.image().clone();
    for (field, value) in [fields.mode].into_iter().chain(fields.owners).zip(values) {
        edited.set_number(inode.location(field), order, value)?;
    }
    if let Some(structure) = volume.structure_at(inode.offset) {
        follow_checksums(&mut edited, &structure.root, mode.offset)?;
    }
    Ok(edited)
}

/// `image` with every wrong checksum in this structure put right.
pub fn correct_checksums(image: &Image, root: &Node) -> Result<Image> {
    let mut edited = image.clone();
    for field in checksum_fields(root) {
        if let Some(sum) = recompute(&edited, field) {
            edited.store(field, &ParsedValue::Number(sum))?;
        }
    }
    Ok(edited)
}

/// Corrects each checksum of `before` whose bytes have changed, but not one at `edited_offset`.
pub fn follow_checksums(edited: &mut Image, before: &Node, edited_offset: u64) -> Result<()> {
    for field in checksum_fields(before).into_iter().filter(|field| field.offset != edited_offset) {
        let was_computed = field.checksum.as_ref().map(|checksum| checksum.computed);
        if let Some(sum) = recompute(edited, field).filter(|sum| Some(*sum) != was_computed) {
            edited.store(field, &ParsedValue::Number(sum))?;
        }
    }
    Ok(())
}

/// Narrow ones first, as a wide checksum may cover them.
fn checksum_fields(root: &Node) -> Vec<&Node> {
    let mut fields = Vec::new();
    root.visit(&mut |_, node| fields.extend(node.checksum.is_some().then_some(node)));
    fields
        .sort_by_key(|field| field.checksum.as_ref().map(|sum| sum.covers.end - sum.covers.start));
    fields
}

fn recompute(image: &Image, field: &Node) -> Option<u64> {
    let checksum = field.checksum.as_ref()?;
    let length = (checksum.covers.end - checksum.covers.start) as usize;
    Some((checksum.rule)(&image.bytes(checksum.covers.start, length), field.number()?.order))
}
