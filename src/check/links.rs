//! Link counts against the names that were found.

use super::directories::{Directory, has_all_names};
use super::scan::{Scan, State};
use super::{mend, wording};
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix};

pub fn report(scan: &mut Scan, directories: &[Directory]) {
    if !has_all_names(scan, directories) {
        scan.leave_unchecked("link counts, as some directories can't be read or believed");
        return;
    }
    for number in 0..scan.tallies.len() as u64 {
        let tally = scan.tally(number);
        let is_wrong = matches!(tally.state, State::File | State::Directory)
            && tally.links != tally.names
            && !scan.excused.contains(&number);
        if is_wrong && scan.has_room_for(Code::LinkCount) {
            scan.generic.extend(describe(scan, number));
        }
    }
}

fn describe(scan: &Scan, number: u64) -> Option<Finding> {
    let (inode, tally) = (scan.volume.inode(number).ok()?, scan.tally(number));
    let (label, location, names) =
        (scan.label(number), inode.location(inode.fields.links), tally.names);
    let truth = match (tally.state, names) {
        (State::Directory, _) => format!("it should be {names}: 2, and 1 for each subdirectory"),
        (_, 1) => "1 entry names it".to_owned(),
        _ => format!("{} name it", counted(names, "entry")),
    };
    let clause = format!("the link count of {label} is {}, but {truth}", tally.links);
    let fix = Fix::new(format!("set {location} of {label} to {names}"), move |volume| {
        mend::set_links(volume, number, names)
    });
    let finding = Finding::new(Code::LinkCount, location, wording::sentence(clause));
    Some(finding.of_inode(number).fixed_by(fix))
}
