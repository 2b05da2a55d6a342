//! An inode's flags, organisation, extents and count of blocks.

use super::{attributes, directory, names_of, typed};
use crate::formats::vxfs::layouts::{
    AllocationFlags, Dinode, EXT4, IBAD, IMMED, IMMEDIATE_BYTES, LARGE_FILES, LAST_SEEN_LAYOUT,
    LongFilesetHeader, PendingFlags, TYPED,
};
use crate::formats::vxfs::params::MAX_SMALL_FILE;
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::extents::Ext4Variant;
use crate::formats::vxfs::volume::file_map::count_blocks;
use crate::layout::{FieldLocation, Word};
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, Role, RunError, RunKind, STRUCTURAL, Severity,
    WHOLE_FILE, inode_label, store, walk_map,
};

pub fn check(volume: &VxVolume, inode: &Inode, blocks: u64, findings: &mut Findings) {
    let Ok(stored) = volume.dinode_at(inode.offset) else { return };
    let mut check = InodeCheck { volume, inode, stored, findings };
    check.flags();
    if volume.params.has_filesets() {
        for (location, fault, fix) in attributes::faults(volume, inode, &check.stored) {
            check.add(Code::AttributeBad, location, fault, Some(fix));
        }
        check.large_file();
    }
    if inode.kind == Kind::Directory && volume.has_more_data(inode) {
        return check
            .findings
            .leave_unchecked("directories that continue in an ATTR_EXTIMMED record");
    }
    if check.organisation() && check.extents() && inode.role != Role::Mirror {
        check.block_count(blocks);
        if inode.kind == Kind::Directory {
            directory::check(volume, inode, &check.stored, check.findings);
        }
    }
}

struct InodeCheck<'a> {
    volume: &'a VxVolume,
    inode: &'a Inode,
    stored: Dinode,
    findings: &'a mut Findings,
}

fn known_bits<T: Word>() -> u64 {
    T::KIND.names().iter().fold(0, |bits, (bit, _)| bits | bit)
}

impl InodeCheck<'_> {
    fn finding(&self, code: Code, location: FieldLocation, fault: String) -> Finding {
        let number = self.inode.number;
        Finding::new(code, location, format!("In inode {}, {fault}.", inode_label(number)))
            .of_inode(number)
    }

    fn add(&mut self, code: Code, location: FieldLocation, fault: String, fix: Option<Fix>) {
        let finding = self.finding(code, location, fault);
        self.findings.add(fix.into_iter().fold(finding, Finding::fixed_by));
    }

    /// Whether all the flags and types that the layout may have are known.
    fn is_layout_seen(&self) -> bool {
        self.volume.params.layout() <= LAST_SEEN_LAYOUT
    }

    fn flags(&mut self) {
        let (flags, pending, offset) =
            (self.stored.i_aflags, self.stored.i_eopflags, self.inode.offset);
        let (location, known) = (Dinode::i_aflags.at(offset), known_bits::<AllocationFlags>());
        let kept = flags.raw() & known & !u64::from(IBAD);
        if flags.0 & IBAD != 0 {
            let fault = "i_aflags has VX_AF_IBAD: the system found a problem with it, and blocks access \
                 until it is checked";
            let clear = Fix::set(location, kept).titled("clear VX_AF_IBAD, and keep the file");
            self.add(Code::InodeMarkedBad, location, fault.to_owned(), Some(clear));
        } else if flags.raw() != kept && self.is_layout_seen() {
            let fault = format!("i_aflags has unknown bits: {}", names_of(&flags));
            self.add(Code::InodeField, location, fault, Some(Fix::set(location, kept)));
        }
        let (location, known) = (Dinode::i_eopflags.at(offset), known_bits::<PendingFlags>());
        if pending.raw() & !known != 0 && self.is_layout_seen() {
            let fault = format!("i_eopflags has unknown bits: {}", names_of(&pending));
            self.add(Code::InodeField, location, fault, Some(Fix::set(location, 0)));
        } else if pending.0 != 0 {
            let fault = format!(
                "i_eopflags has {}, which the next mount will carry out",
                names_of(&pending)
            );
            let cancel = Fix::set(location, 0).titled("cancel the operation");
            let finding = self.finding(Code::InodeField, location, fault).rated(Severity::Warning);
            self.findings.add(finding.fixed_by(cancel.losing("the pending operation")));
        }
        let mode = self.stored.i_mode;
        if self.inode.number >= STRUCTURAL
            && self.is_layout_seen()
            && !(mode.is_structural() && mode.type_name().is_some())
        {
            let fault = "i_mode has no type that the volume's own files can have".to_owned();
            self.add(Code::InodeType, Dinode::i_mode.at(offset), fault, None);
        }
    }

    /// Returns whether `i_orgtype` is right.
    fn organisation(&mut self) -> bool {
        let (stated, likely) = (self.stored.i_orgtype, self.volume.organisation(&self.stored));
        let is_judged = self.is_layout_seen() || self.inode.kind.has_contents();
        if stated != likely && is_judged {
            let (location, name) = (Dinode::i_orgtype.at(self.inode.offset), names_of(&likely));
            let (raw, meaning) = (stated.0, names_of(&stated));
            let fault =
                format!("i_orgtype is {raw} ({meaning}), but the rest of the inode implies {name}");
            let fix = Fix::set(location, likely.raw()).titled(format!("set i_orgtype to {name}"));
            self.add(Code::InodeField, location, fault, Some(fix));
            return false;
        }
        let max = IMMEDIATE_BYTES as u64;
        if likely == IMMED && self.inode.kind == Kind::Directory && self.inode.size != max {
            let location = Dinode::i_size.at(self.inode.offset);
            let fault = format!(
                "i_size is {}, but a directory within its inode always has {max} bytes",
                self.inode.size
            );
            self.add(Code::SizeWrong, location, fault, Some(Fix::set(location, max)));
        }
        true
    }

    /// Returns whether all the extents are well formed.
    fn extents(&mut self) -> bool {
        let before = self.findings.list.len();
        let (variant, order) =
            (Ext4Variant::of(&self.stored, &self.volume.params), self.volume.params.order);
        match self.volume.organisation(&self.stored) {
            EXT4 if variant.has_indirects(&self.stored)
                && variant.extent_blocks(&self.stored, order) == 0 =>
            {
                let location = variant.extent_size.at(Dinode::ic_org.at(self.inode.offset).offset);
                let fault = "i_ies is 0, though it has indirect extents".to_owned();
                let fix = self.likely_extent_size(location).map(|size| Fix::set(location, size));
                self.add(Code::ExtentBad, location, fault, fix);
            }
            TYPED => {
                if let Some((location, fault, fix)) =
                    typed::first_fault(self.volume, self.inode, self.findings)
                {
                    self.add(Code::ExtentBad, location, fault, Some(fix));
                }
            }
            _ => {}
        }
        self.findings.list.len() == before
    }

    /// The length of indirect data extents that makes the file hold `i_blocks` blocks.
    fn likely_extent_size(&self, location: FieldLocation) -> Option<u64> {
        let mut trial = self.volume.clone();
        trial.set_number(location, 1).ok()?;
        let (mut indirect, mut others) = (0, 0);
        let counted = walk_map(&trial, self.inode, WHOLE_FILE, |run, _| {
            let is_indirect = run.depth > 0 && run.kind == RunKind::Data;
            let sum = if is_indirect { &mut indirect } else { &mut others };
            *sum += run.length / trial.geometry.block_size;
            Flow::Continue
        });
        let size = u64::from(self.stored.i_blocks).checked_sub(others)?.checked_div(indirect);
        size.filter(|size| *size > 0 && counted.is_ok())
    }

    fn block_count(&mut self, blocks: u64) {
        let stated = self.stored.i_blocks;
        if blocks == u64::from(stated) {
            return;
        }
        // The true count is unknown if an address is out of range, or an index lies past the
        // image's end.
        let mut is_certain = true;
        let walked = walk_map(self.volume, self.inode, WHOLE_FILE, |run, error| {
            is_certain &=
                error.is_none_or(|error| error == RunError::PastEnd && run.kind != RunKind::Index);
            Flow::Continue
        });
        if is_certain && walked.is_ok() {
            let (location, number) = (Dinode::i_blocks.at(self.inode.offset), self.inode.number);
            let recount = Fix::new(format!("set i_blocks to {blocks}"), move |volume| {
                store::set_number(volume, location, count_blocks(volume, number)?)
            });
            let fault = format!("i_blocks is {stated}, but its extents hold {blocks}");
            self.add(Code::BlockCountWrong, location, fault, Some(recount));
        }
    }

    /// The vendor's fsck clears a large file that its fileset does not allow.
    fn large_file(&mut self) {
        let size = self.inode.size;
        let is_large = size > MAX_SMALL_FILE
            && self.inode.kind == Kind::Regular
            && self.inode.role == Role::Ordinary;
        let Some((offset, header)) = is_large.then(|| self.volume.ban_on_large_files()).flatten()
        else {
            return;
        };
        let location = LongFilesetHeader::features.at(offset);
        let allow = Fix::set(location, (header.features.0 | LARGE_FILES).into());
        let (allow, end) =
            (allow.titled("allow large files"), self.volume.file_map(self.inode.number).end());
        let fault = format!(
            "i_size is {size}, but the fileset's header does not allow files of 2 GiB or more"
        );
        let finding = self.finding(Code::InodeField, Dinode::i_size.at(self.inode.offset), fault);
        self.findings.add(if end > MAX_SMALL_FILE {
            finding.fixed_by(allow)
        } else {
            let cut = Fix::set(Dinode::i_size.at(self.inode.offset), end);
            let cut = cut.losing("the hole at its end, if that is intended");
            finding.fixed_by(cut).fixed_by(allow.guessing("the size may be wrong instead"))
        });
    }
}
