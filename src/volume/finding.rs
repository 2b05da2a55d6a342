//! What a check finds.

use std::ops::Range;

use super::{BlockSet, Code, Fix, ImageExt, Severity, Volume, store};
use crate::layout::{FieldLocation, Node};
use crate::support::fail;

#[derive(Clone)]
pub struct Finding {
    pub code: Code,
    pub severity: Severity,
    /// One plain sentence, already escaped. The checker adds the paths.
    pub message: String,
    /// The faulty bytes.
    pub bytes: Range<u64>,
    /// Every inode concerned, the one at fault first.
    pub inodes: Vec<u64>,
    /// Best first.
    pub fixes: Vec<Fix>,
}

impl Finding {
    pub fn new(code: Code, location: FieldLocation, message: impl Into<String>) -> Self {
        Self::over(
            code,
            location.offset..location.offset.saturating_add(location.size as u64),
            message,
        )
    }

    /// For faulty bytes that are not one field.
    pub fn over(code: Code, bytes: Range<u64>, message: impl Into<String>) -> Self {
        let (severity, message) = (code.severity(), message.into());
        Self { code, severity, message, bytes, inodes: Vec::new(), fixes: Vec::new() }
    }

    pub fn of_inode(mut self, number: u64) -> Self {
        self.inodes.push(number);
        self
    }

    /// For a format in which this fault weighs more or less than is usual.
    pub fn rated(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub fn fixed_by(mut self, fix: Fix) -> Self {
        self.fixes.push(fix);
        self
    }
}

/// What the generic passes counted, for a format's own rules to compare with its totals.
pub struct UsageCounts {
    /// The blocks that inodes in use hold.
    pub owned: BlockSet,
    /// Data blocks that no inode holds.
    pub unowned_blocks: u64,
    /// Of the user's inodes, those that are free and not reserved.
    pub free_inodes: u64,
    /// Whether every inode and index could be read. If not, the counts are too high or too low.
    pub complete: bool,
    /// Whether the record of free space lists just the unowned blocks. If not, that has been
    /// reported, and totals that follow from it need no finding of their own.
    pub free_space_agrees: bool,
}

#[derive(Default)]
pub struct Findings {
    pub list: Vec<Finding>,
    /// What could not be checked, and why.
    pub not_checked: Vec<String>,
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        self.list.push(finding);
    }

    pub fn leave_unchecked(&mut self, what: impl Into<String>) {
        self.not_checked.push(what.into());
    }

    /// Reports each wrong checksum in the structure that [`Volume::structure_at`] gives here.
    pub fn check_checksums(&mut self, volume: &dyn Volume, offset: u64) {
        let Some(structure) = volume.structure_at(offset) else { return };
        structure.root.visit(&mut |_, field: &Node| {
            let Some(computed) = field.corrected_checksum() else { return };
            let (name, title, stored) = (field.name, &structure.title, field.raw_text());
            let message =
                format!("{name} of the {title} is {stored}, but its bytes give {computed:#010x}.");
            let fix = Fix::new("store the computed checksum", move |volume| {
                let structure =
                    volume.structure_at(offset).ok_or(fail!("that structure is gone"))?;
                store::correct_checksums(volume.image(), &structure.root)
            });
            let location = FieldLocation::new(name, field.offset, field.size);
            self.add(Finding::new(Code::ChecksumWrong, location, message).fixed_by(fix));
        });
    }

    /// Reports a stored total that is not the counted one.
    pub fn check_total(
        &mut self,
        volume: &dyn Volume,
        code: Code,
        location: FieldLocation,
        counted: u64,
        what: &str,
    ) {
        let stored = volume.image().number(location, volume.geometry().order).unwrap_or(counted);
        if stored != counted {
            let message = format!("{location} says {stored} {what}, but there are {counted}.");
            self.add(Finding::new(code, location, message).fixed_by(Fix::set(location, counted)));
        }
    }
}
