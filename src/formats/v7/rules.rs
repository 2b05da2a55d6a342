//! The V7 family's own rules, beyond the generic checks.

use super::volume::V7Volume;
use crate::volume::{Census, Code, Finding, Fix, Report, Severity};

pub fn check(volume: &V7Volume, census: &Census, report: &mut Report) {
    if let Some(fault) = volume.chain.walk(&volume.image, &volume.geometry, &mut |_| {}) {
        report.add(
            Finding::new(Code::FreeListBroken, fault.site, fault.message)
                .fixed_by(Fix::rebuild_free_space()),
        );
    }
    if census.complete {
        check_totals(volume, census, report);
    }
}

fn check_totals(volume: &V7Volume, census: &Census, report: &mut Report) {
    let mut totals = Report::default();
    if let Some(site) = volume.superblock.tfree.filter(|_| census.free_space_agrees) {
        totals.check_total(
            volume,
            Code::FreeBlockTotal,
            site,
            census.unowned_blocks,
            "free blocks",
        );
    }
    if let Some(site) = volume.superblock.tinode {
        totals.check_total(volume, Code::FreeInodeTotal, site, census.free_inodes, "free inodes");
    }
    for mut finding in totals.findings {
        if !volume.variant.keeps_totals {
            finding.message.pop();
            finding.message.push_str("; this system never updates it.");
            finding.severity = Severity::Note;
        }
        report.add(finding);
    }
}
