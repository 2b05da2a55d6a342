//! AIX's own rules for one inode, and for the form of its directory entries.

use crate::formats::aix::directory::{ENTRY, Listing, has_long_entries};
use crate::formats::aix::layouts::{
    BACKBONE, DIFORCE, DIHIDDEN, DILINK, DILONGDIR, DISOCKET, DISTORE, Dinode, FLAGS, Head,
    LongDirect, PRIMPACK, SMALL_BLOCK,
};
use crate::formats::aix::volume::AixVolume;
use crate::layout::FieldDef;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, Role, RunKind, Severity, Volume, WHOLE_FILE,
    walk_map,
};

pub fn check_inode(volume: &AixVolume, inode: &Inode, blocks: u64, findings: &mut Findings) {
    let Ok(head) = volume.head(inode) else { return };
    let check = InodeCheck { volume, inode, head };
    findings.list.extend(check.type_fault());
    findings.list.extend(check.storage_fault());
    findings.list.extend(check.commit_fault());
    if inode.role == Role::StoredElsewhere || inode.kind.is_device() {
        return;
    }
    findings.list.extend(check.small_block_fault(blocks));
    findings.list.extend(check.block_count_fault(blocks));
    if inode.kind == Kind::Directory {
        check.check_directory(findings);
    }
}

/// One inode under test. Each `_fault` method is one rule.
struct InodeCheck<'a> {
    volume: &'a AixVolume,
    inode: &'a Inode,
    head: Head,
}

impl InodeCheck<'_> {
    /// `what` follows the words "Inode 5".
    fn finding(&self, code: Code, field: FieldDef, what: impl std::fmt::Display) -> Finding {
        let Inode { number, offset, .. } = *self.inode;
        Finding::new(code, field.at(offset), format!("Inode {number} {what}.")).of_inode(number)
    }

    fn set(&self, field: FieldDef, number: u64) -> Fix {
        Fix::set(field.at(self.inode.offset), number)
    }

    fn flag_fix(&self, flag: u16, is_wanted: bool) -> Fix {
        let verb = if is_wanted { "set" } else { "clear" };
        let title = format!("{verb} {}", FLAGS.text(flag.into()));
        Fix::updating(title, self.inode.offset, move |head: &mut Head| {
            head.di_dflag.0 = head.di_dflag.0 & !flag | if is_wanted { flag } else { 0 };
        })
    }

    fn type_fault(&self) -> Option<Finding> {
        let kind = self.head.mode_kind();
        if matches!(kind, Kind::Symlink | Kind::Socket) {
            let title = "store the type as AIX does, with a flag";
            let fix =
                Fix::updating(title, self.inode.offset, move |head: &mut Head| head.set_kind(kind));
            let what = format!("has the mode of a {}, which AIX marks in di_dflag", kind.name());
            return Some(self.finding(Code::InodeField, Head::di_mode, what).fixed_by(fix));
        }
        let owners = [(DILINK, Kind::Regular), (DIHIDDEN, Kind::Directory), (DISOCKET, Kind::Fifo)];
        let misplaced =
            owners.iter().filter(|(flag, owner)| self.head.has(*flag) && *owner != kind);
        let flags = misplaced.fold(0, |flags, (flag, _)| flags | flag);
        (flags != 0 && kind != Kind::Unknown).then(|| {
            let what =
                format!("has {}, which a {} can't have", FLAGS.text(flags.into()), kind.name());
            self.finding(Code::InodeField, Head::di_dflag, what)
                .fixed_by(self.flag_fix(flags, false))
        })
    }

    fn storage_fault(&self) -> Option<Finding> {
        let (superblock, is_stored) = (&self.volume.superblock, self.head.has(DISTORE));
        if !self.volume.is_replicated() {
            let what = "does not have DISTORE, which is allowed only on a replicated volume";
            return (!is_stored).then(|| {
                let fix = self.flag_fix(DISTORE, true);
                self.finding(Code::InodeField, Head::di_dflag, what).fixed_by(fix)
            });
        }
        let belongs = superblock.has(PRIMPACK | BACKBONE)
            || self.head.di_fstore.0 & superblock.s_fstore.0 != 0;
        let is_exempt = self.head.has(DIFORCE) || self.inode.role == Role::Reserved;
        (belongs != is_stored && self.inode.kind == Kind::Regular && !is_exempt).then(|| {
            let what = if is_stored {
                "is stored here, although its di_fstore does not include this copy of the volume"
            } else {
                "is not stored here, although this copy of the volume should have it"
            };
            self.finding(Code::ReplicationOdd, Head::di_fstore, what)
        })
    }

    fn commit_fault(&self) -> Option<Finding> {
        let (commit, newest) = (self.head.di_cmtcnt, self.volume.superblock.s_hwm);
        (self.volume.is_replicated() && commit > newest).then(|| {
            let what = format!("has commit {commit}, but s_hwm says that the newest is {newest}");
            self.finding(Code::ReplicationOdd, Head::di_cmtcnt, what)
        })
    }

    fn small_block_fault(&self, blocks: u64) -> Option<Finding> {
        let size = self.inode.size;
        if !self.volume.is_small(self.inode.offset) {
            let would_fit = (1..=SMALL_BLOCK).contains(&size) && blocks > 0;
            return (would_fit && self.volume.params.version.has_small_block()).then(|| {
                let what = format!(
                    "keeps its {size} bytes in a block, although they would fit in di_sbbuf"
                );
                self.finding(Code::Leftover, Dinode::di_sbflag, what)
            });
        }
        let use_blocks =
            || self.set(Dinode::di_sbflag, 0).titled("clear di_sbflag, and use the blocks");
        match (size > SMALL_BLOCK, self.volume.has_addresses(self.inode.offset)) {
            (false, false) => None,
            (true, true) => {
                let what = format!("has di_sbflag set, but its {size} bytes are stored in blocks");
                Some(self.finding(Code::InodeField, Dinode::di_sbflag, what).fixed_by(use_blocks()))
            }
            (true, false) => {
                let what = format!("has {size} bytes in di_sbbuf, which holds only {SMALL_BLOCK}");
                let fix = self.set(Head::di_size, SMALL_BLOCK);
                Some(self.finding(Code::InodeField, Head::di_size, what).fixed_by(fix))
            }
            (false, true) => {
                let what = "has its data in di_sbbuf, and block addresses as well";
                let finding = self.finding(Code::InodeField, Dinode::di_addr, what);
                let (first, second) =
                    (self.clear_addresses(), use_blocks().losing("the contents of di_sbbuf"));
                Some(finding.fixed_by(first).fixed_by(second))
            }
        }
    }

    fn clear_addresses(&self) -> Fix {
        let fix = Fix::zeroing("clear the addresses", Dinode::di_addr.at(self.inode.offset));
        fix.losing("access to the contents of those blocks")
    }

    /// Whether indirect blocks count is not documented, so either way passes.
    fn block_count_fault(&self, blocks: u64) -> Option<Finding> {
        let stated = u64::from(self.head.di_blocks);
        if stated == blocks {
            return None;
        }
        let (mut data_blocks, mut is_sound) = (0, true);
        let walked = walk_map(self.volume, self.inode, WHOLE_FILE, |run, run_error| {
            data_blocks += u64::from(run.kind == RunKind::Data);
            is_sound &= run_error.is_none();
            if is_sound && data_blocks <= blocks { Flow::Continue } else { Flow::Stop }
        });
        (walked.is_ok() && is_sound && stated != data_blocks).then(|| {
            let what = format!("has di_blocks {stated}, but holds {blocks}");
            let finding = self.finding(Code::BlockCountWrong, Head::di_blocks, what);
            finding.rated(Severity::Warning).fixed_by(self.set(Head::di_blocks, blocks))
        })
    }

    fn check_directory(&self, findings: &mut Findings) {
        let is_long = has_long_entries(self.volume, self.inode);
        if !self.head.has(DILONGDIR) && (is_long || self.volume.params.version.has_small_block()) {
            let finding =
                self.finding(Code::InodeField, Head::di_dflag, "is a directory without DILONGDIR");
            let mut finding = finding.rated(Severity::Warning);
            finding.fixes.extend(is_long.then(|| self.flag_fix(DILONGDIR, true)));
            findings.add(finding);
        }
        if self.head.has(DIHIDDEN) {
            findings.list.extend(self.subdirectory_fault());
        }
        if is_long {
            let listing = Listing::load(self.volume, self.inode, 0);
            // With part of the directory lost, entries that seem broken may well be sound.
            if listing.gap.is_none() {
                findings.list.extend(self.broken_entries(&listing));
            }
        }
    }

    fn subdirectory_fault(&self) -> Option<Finding> {
        let mut found = None;
        let _ = self.volume.entries(self.inode, &mut |entry| {
            let inode = self.volume.inode(entry.inode);
            if !entry.is_dot() && inode.is_ok_and(|inode| inode.kind == Kind::Directory) {
                found.get_or_insert(entry.inode);
            }
            Flow::Continue
        });
        let what = format!("is a hidden directory, but contains a directory, inode {}", found?);
        Some(self.finding(Code::InodeField, Head::di_dflag, what).rated(Severity::Warning))
    }

    fn broken_entries(&self, listing: &Listing) -> Option<Finding> {
        let first = listing.broken.first()?;
        let mut patches = Vec::new();
        for record in &listing.broken {
            let length = record.length.min(u16::MAX.into());
            let name = vec![0; record.name_length];
            let bytes = ENTRY.encode(listing.chunk.order, record.inode, length, &name);
            // A header may be split between two blocks, so each byte is placed by itself.
            let offsets =
                (record.at..record.at + ENTRY.layout.size).map(|at| listing.offset_of(at));
            patches.extend(offsets.zip(bytes));
        }
        let fix = Fix::editing(
            "set the lengths so that each entry leads to the next",
            move |image, _| {
                patches.iter().try_for_each(|(offset, byte)| image.write(*offset, &[*byte]))
            },
        );
        let (number, position) = (self.inode.number, first.at);
        let message = format!(
            "In directory inode {number}, d_reclen and d_namlen of the entry at byte {position} \
             don't lead to a valid next entry."
        );
        let location = LongDirect::d_reclen.at(listing.offset_of(first.at));
        Some(Finding::new(Code::DirectoryBroken, location, message).of_inode(number).fixed_by(fix))
    }
}
