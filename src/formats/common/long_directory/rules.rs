//! Checks the records of a [`ChunkedDirectory`].

use super::ChunkedDirectory;
use crate::image::Image;
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::write::names_itself;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, ImageExt, Inode, Kind, Role, Volume, contents,
};

#[derive(Default)]
struct Faults {
    /// The offset of each broken chunk, and its first wrong field.
    broken: Vec<(u64, FieldLocation)>,
    /// Each type that is not that of the inode, with its value and that inode.
    mistyped: Vec<(FieldLocation, u8, Inode)>,
}

impl ChunkedDirectory {
    /// Reports the directory's first broken record, or else each entry with a wrong type.
    pub fn check(self, volume: &dyn Volume, directory: &Inode, findings: &mut Findings) {
        let Faults { broken, mistyped } = self.faults(volume, directory);
        if let Some(&(_, location)) = broken.first() {
            return findings.add(self.describe_broken(volume, directory.number, location));
        }
        for (location, stated, inode) in mistyped {
            findings.list.extend(describe_mistyped(volume, location, stated, &inode));
        }
    }

    /// The image with the type in each of the directory's entries set from its inode.
    pub fn with_types(self, volume: &dyn Volume, directory: &Inode) -> Result<Image> {
        let mut image = volume.image().clone();
        for (location, _, inode) in self.faults(volume, directory).mistyped {
            image.write(location.offset, &[inode.kind.entry_type()])?;
        }
        Ok(image)
    }

    /// The fix relinks every broken chunk.
    fn describe_broken(self, volume: &dyn Volume, number: u64, location: FieldLocation) -> Finding {
        let order = volume.geometry().order;
        let value = volume.image().number(location, order).unwrap_or(0);
        let message = format!("{location} is {value}, which does not fit its directory record.");
        let fix = Fix::new("relink the records that can be read", move |volume| {
            let mut image = volume.image().clone();
            for (offset, _) in self.faults(volume, &self.whole(&volume.inode(number)?)).broken {
                let mut chunk = self.parse(&image.bytes(offset, self.chunk_size), order);
                chunk.relink();
                image.write(offset, &chunk.bytes)?;
            }
            Ok(image)
        });
        Finding::new(Code::DirectoryBroken, location, message).of_inode(number).fixed_by(fix)
    }

    fn faults(self, volume: &dyn Volume, directory: &Inode) -> Faults {
        let mut faults = Faults::default();
        // What can't be read at all is for the generic passes to report.
        let _ = contents::for_each_block(volume, directory, self.chunk_size, |offset, bytes| {
            let chunk = self.parse(bytes, volume.geometry().order);
            if let Some(at) = chunk.broken_at.filter(|_| bytes.len() == self.chunk_size) {
                let field = chunk.wrong_field(&chunk.record_at(at)).unwrap_or(self.format.length);
                faults.broken.push((offset, field.at(offset + at as u64)));
            }
            let Some(field) = self.format.file_type else { return Flow::Continue };
            for record in &chunk.records {
                let stated = chunk.get(record.at, field) as u8;
                if let Ok(inode) = volume.inode(record.inode)
                    && inode.role == Role::Ordinary
                    && ![0, stated].contains(&inode.kind.entry_type())
                {
                    faults.mistyped.push((field.at(offset + record.at as u64), stated, inode));
                }
            }
            Flow::Continue
        });
        faults
    }
}

/// `None` for a directory whose mode is wrong, which the generic passes report.
fn describe_mistyped(
    volume: &dyn Volume,
    location: FieldLocation,
    stated: u8,
    inode: &Inode,
) -> Option<Finding> {
    let named = Kind::of_mode(u16::from(stated.min(15)) << 12);
    let start =
        Inode { kind: named, size: inode.size.min(volume.geometry().block_size), ..inode.clone() };
    if named == Kind::Directory && names_itself(volume, &start) {
        return None;
    }
    let (kind, wanted) = (inode.kind.name(), inode.kind.entry_type());
    let message = format!(
        "{location} of an entry that points to it is {stated}, but a {kind} has type {wanted}."
    );
    let mut fix = Fix::set(location, wanted.into());
    // Only a directory's contents bear out its mode.
    if named.entry_type() != 0 && ![named, inode.kind].contains(&Kind::Directory) {
        fix = fix.guessing(format!(
            "the inode may be wrong instead, and this may be a {}",
            named.name()
        ));
    }
    Some(Finding::new(Code::EntryTypeWrong, location, message).of_inode(inode.number).fixed_by(fix))
}
