//! What an extraction from a shifted dump has to report.

use super::{ExtractReport, Remark};
use crate::check::Realignment;
use crate::support::{Progress, Result, escape};
use crate::volume::Names;

const IN_DOUBT: &str = "the dump is shifted, and the position of the shift is a guess, so some of its sectors may be \
     misplaced";

/// Adds the shifts, and the files below `top` that are wrong if a shift was placed wrongly.
pub fn add_to_report(
    report: &mut ExtractReport,
    realignment: &Realignment,
    top: &[u8],
    progress: &Progress,
) -> Result<()> {
    report.shifts = realignment.shifts.clone();
    let names = Names::collect(&*realignment.volume, progress)?;
    let parts = |path: &[u8]| -> Vec<Vec<u8>> {
        path.split(|byte| *byte == b'/').filter(|name| !name.is_empty()).map(Vec::from).collect()
    };
    for inode in realignment.doubted_inodes() {
        let below_top = names.paths(inode).find(|path| parts(path).starts_with(&parts(top)));
        let nameless = || parts(top).is_empty().then(|| names.label(inode));
        let Some(path) = below_top.map(|path| escape(&path)).or_else(nameless) else { continue };
        if report.incomplete.iter().all(|remark| remark.path != path) {
            report.incomplete.push(Remark { path, reason: IN_DOUBT.to_owned() });
        }
    }
    Ok(())
}
