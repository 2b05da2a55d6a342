//! What a check finds.

use std::collections::HashMap;
use std::ops::Range;

use super::{BlockSet, Code, Fix, ImageExt, Severity, Volume, store};
use crate::layout::{FieldLocation, Node};
use crate::support::fail;

/// One fault of a volume: what it is, where, and how to fix it.
#[derive(Clone)]
pub struct Finding {
    pub code: Code,
    pub severity: Severity,
    /// One plain sentence, already escaped.
    pub message: String,
    /// The faulty bytes.
    pub bytes: Range<u64>,
    /// Every inode concerned, the one at fault first.
    pub inodes: Vec<u64>,
    /// Best first.
    pub fixes: Vec<Fix>,
    /// Whether a format's own rules reported it, and not a generic pass. The checker sets this.
    pub is_from_rules: bool,
    /// Whether a rule's message says which file it is about. If not, the checker adds the path.
    pub names_file: bool,
}

impl Finding {
    pub fn new(code: Code, field: FieldLocation, message: impl Into<String>) -> Self {
        Self::over(code, field.offset..field.offset.saturating_add(field.size as u64), message)
    }

    /// For faulty bytes that are not one field.
    pub fn over(code: Code, bytes: Range<u64>, message: impl Into<String>) -> Self {
        let (severity, message) = (code.policy().severity, message.into());
        let (inodes, fixes, is_from_rules, names_file) = Default::default();
        Self { code, severity, message, bytes, inodes, fixes, is_from_rules, names_file }
    }

    pub fn of_inode(mut self, number: u64) -> Self {
        self.inodes.push(number);
        self
    }

    /// For a fault that is more or less serious than its code usually is.
    pub fn rated(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub fn fixed_by(mut self, fix: Fix) -> Self {
        self.fixes.push(fix);
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Whether some of its file's blocks or entries may be misread because of it.
    pub fn damages_file(&self) -> bool {
        self.is_error() && !self.code.policy().consequences.is_empty()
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
    /// By number, inodes that are known to be sound files, so that no rule need read them again.
    pub plain_files: fixedbitset::FixedBitSet,
    /// Whether every inode and index could be read. If not, the counts are too high or too low.
    pub complete: bool,
    /// Whether the free list or bitmap holds exactly the unowned blocks. If not, that has been
    /// reported, and totals that follow from it need no finding of their own.
    pub free_space_agrees: bool,
}

impl UsageCounts {
    #[inline]
    pub fn is_plain_file(&self, number: u64) -> bool {
        usize::try_from(number).is_ok_and(|number| self.plain_files.contains(number))
    }
}

/// Collects the findings of the generic passes and of a format's own rules.
#[derive(Default)]
pub struct Findings {
    pub list: Vec<Finding>,
    /// What could not be checked, and why.
    pub not_checked: Vec<String>,
    /// How many findings of one code are listed, if not all.
    pub limit: Option<usize>,
    /// How many faults of each code [`Findings::has_room_for`] has counted.
    pub counts: HashMap<Code, usize>,
}

impl Findings {
    pub fn add(&mut self, finding: Finding) {
        self.list.push(finding);
    }

    /// Counts a fault, and says whether it is within the limit.
    pub fn has_room_for(&mut self, code: Code) -> bool {
        let count = self.counts.entry(code).or_default();
        *count += 1;
        self.limit.is_none_or(|limit| *count <= limit)
    }

    /// Counts a fault. Describing it may be slow, so that is done only if it will be listed.
    pub fn add_within_limit(&mut self, code: Code, describe: impl FnOnce() -> Finding) {
        if self.has_room_for(code) {
            self.add(describe());
        }
    }

    pub fn leave_unchecked(&mut self, what: impl Into<String>) {
        let (what, limit) = (what.into(), self.limit.unwrap_or(usize::MAX));
        if self.not_checked.len() < limit && !self.not_checked.contains(&what) {
            self.not_checked.push(what);
        }
    }

    /// Reports each wrong checksum in the structure that [`Volume::structure_at`] gives here.
    pub fn check_checksums(&mut self, volume: &dyn Volume, offset: u64) {
        let Some(structure) = volume.structure_at(offset) else { return };
        structure.root.visit(&mut |_, field: &Node| {
            let Some(computed) = field.corrected_checksum() else { return };
            let (name, title, stored) = (field.name, &structure.title, field.raw_text());
            let message = format!(
                "{name} of the {title} is {stored}, but the computed checksum is \
                     {computed:#010x}."
            );
            let fix = Fix::new("store the computed checksum", move |volume| {
                let structure =
                    volume.structure_at(offset).ok_or(fail!("that structure no longer exists"))?;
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
