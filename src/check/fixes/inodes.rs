//! Edits to an inode's fields. They need no writer, so they work on volumes that refuse one.

use crate::image::Image;
use crate::layout::{FieldKind, FieldLocation, Node, ParsedValue};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, open_writer};
use crate::volume::{
    Flow, Inode, Kind, Run, Structure, Volume, WHOLE_FILE, inode_label, store, walk_map,
};

fn structure_of(volume: &dyn Volume, inode: &Inode) -> Result<Structure> {
    let missing = || fail!("inode {} can't be decoded", inode_label(inode.number));
    volume.structure_at(inode.offset).ok_or_else(missing)
}

/// The mode as it is stored.
pub fn mode_text(volume: &dyn Volume, inode: &Inode) -> String {
    let text =
        |structure: Structure| structure.root.field(inode.fields.mode.name).map(Node::raw_text);
    structure_of(volume, inode).and_then(text).unwrap_or_default()
}

/// The field that names a directory's parent, if there is one. It may be in an arm of a union.
pub fn parent_field(volume: &dyn Volume, inode: &Inode) -> Option<FieldLocation> {
    let (name, structure) = (inode.fields.parent?.name, structure_of(volume, inode).ok()?);
    let field = structure.root.find_field(name)?;
    Some(FieldLocation::new(field.name, field.offset, field.size))
}

pub fn set_field(volume: &dyn Volume, inode: &Inode, name: &str, value: u64) -> Result<Image> {
    let structure = structure_of(volume, inode)?;
    let field = structure.root.field(name)?;
    store::set_field(volume.image(), None, &structure, field, &ParsedValue::Number(value))
}

pub fn set_links(volume: &dyn Volume, number: u64, links: u32) -> Result<Image> {
    let inode = volume.inode(number)?;
    set_field(volume, &inode, inode.fields.links.name, links.into())
}

pub fn set_size(volume: &dyn Volume, number: u64, size: u64) -> Result<Image> {
    let (inode, mut image) = (volume.inode(number)?, volume.image().clone());
    volume.store_size(&mut image, &inode, size)?;
    if volume.reopen(image.clone()).inode(number)?.size != size {
        return Err(fail!("{} can't hold {size}", inode.fields.size.name));
    }
    Ok(image)
}

/// Changes an inode's type. Permissions that were wiped become the usual ones.
pub fn set_kind(volume: &dyn Volume, number: u64, kind: Kind, links: Option<u32>) -> Result<Image> {
    let inode = volume.inode(number)?;
    let usual = Attributes::new(kind, 0).permissions;
    let permissions = if inode.permissions == 0 { usual } else { inode.permissions };
    let wanted = Inode { kind, permissions, links: links.unwrap_or(inode.links), ..inode };
    // V6 keeps the form of a file's map in its mode, which only the format's writer knows.
    let keeps_blocks = |edited: &dyn Volume| {
        inode.kind != Kind::Free
            || !kind.has_contents()
            || first_run(edited, number) == first_run(volume, number)
            || open_writer(volume).is_err()
    };
    let by_field = set_mode(volume, &wanted).map(|image| volume.reopen(image));
    match by_field {
        Ok(edited) if edited.inode(number)?.kind == kind && keeps_blocks(&*edited) => {
            set_links(&*edited, number, wanted.links)
        }
        // In this format, the type is more than the mode field.
        _ => {
            let mut writer = open_writer(volume)?;
            writer.update_inode(&wanted)?;
            writer.finish()
        }
    }
}

/// Stores the type and permissions that `wanted` has.
pub fn set_mode(volume: &dyn Volume, wanted: &Inode) -> Result<Image> {
    let structure = structure_of(volume, wanted)?;
    let field = structure.root.field(wanted.fields.mode.name)?;
    let is_mode = field.number().is_some_and(|number| matches!(number.kind, FieldKind::Mode(_)));
    let text = if is_mode { wanted.mode_text() } else { wanted.kind.name().to_owned() };
    store::set_field(volume.image(), None, &structure, field, &field.parse(&text)?)
}

fn first_run(volume: &dyn Volume, number: u64) -> Option<Run> {
    let mut first = None;
    let _ = walk_map(volume, &volume.inode(number).ok()?, WHOLE_FILE, |run, _| {
        first = Some(*run);
        Flow::Stop
    });
    first
}
