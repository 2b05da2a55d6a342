//! Inodes that are in use but have no name, and their way back through lost+found.

use std::collections::HashSet;

use super::directories::{Directory, has_all_names};
use super::hierarchy::{self, Tree};
use super::mend::{self, Counts};
use super::names::unused_name;
use super::scan::{Scan, State, spoils_contents};
use super::{parents, wording};
use crate::layout::FieldLocation;
use crate::support::numbers::counted;
use crate::support::{Result, escape, fail};
use crate::volume::write::{Attributes, Writer, create};
use crate::volume::{Code, Finding, Fix, Kind, Naming, Volume, find_entry, list_directory, store};

const LOST_AND_FOUND: &[u8] = b"lost+found";

/// More orphans than this share one finding, even if no cause is known.
const MAX_APART: usize = 20;

/// One orphan, as a fix needs to know it.
#[derive(Clone)]
struct Orphan {
    number: u64,
    name: Vec<u8>,
    links: u32,
    is_directory: bool,
    parent_location: Option<FieldLocation>,
    /// Its former parent's link count, which has one too many now.
    counts: Counts,
}

pub fn find(scan: &Scan, tree: &Tree) -> Vec<u64> {
    let tallies = (0..).zip(&scan.tallies);
    let files = tallies.filter(|(_, tally)| tally.state == State::File && tally.names == 0);
    let mut nameless: Vec<u64> = files.map(|(number, _)| number).collect();
    nameless.extend(&tree.cut_off);
    nameless.sort_unstable();
    nameless
}

pub fn report(scan: &mut Scan, directories: &[Directory], nameless: &[u64]) {
    scan.excused.extend(nameless);
    if nameless.is_empty() {
        return;
    }
    // Mending a damaged directory may well give the names back, so that comes first.
    if let Some(cause) = position(scan, |finding| is_mendable_cause(scan, finding)) {
        return blame(scan, cause, nameless, Vec::new());
    }
    if !scan.has_root() {
        return;
    }
    let is_gap = |finding: &Finding| {
        matches!(finding.code, Code::DataMissing | Code::DataUnread)
            && finding.inodes.iter().any(|number| scan.tally(*number).state != State::File)
    };
    let gap = position(scan, is_gap);
    let has_cause =
        !has_all_names(scan, directories) || directories.iter().any(|own| !own.faults.is_empty());
    let group_size = if has_cause || nameless.len() > MAX_APART { nameless.len() } else { 1 };
    let mut taken = names_in_use(scan.volume);
    for group in nameless.chunks(group_size) {
        let prepare = |number: &u64| orphan(scan, directories, *number, &mut taken);
        let foundlings: Vec<Orphan> = group.iter().map(prepare).collect();
        let fixes = fixes(scan, foundlings);
        match gap {
            Some(cause) => blame(scan, cause, group, fixes),
            None => scan.generic.extend(describe(scan, group).map(|own| Finding { fixes, ..own })),
        }
    }
}

fn position(scan: &Scan, is_wanted: impl Fn(&Finding) -> bool) -> Option<usize> {
    scan.generic.iter().chain(&scan.own).position(is_wanted)
}

fn is_mendable_cause(scan: &Scan, finding: &Finding) -> bool {
    let holds_names = |number: &u64| scan.tally(*number).state == State::Directory;
    let is_hurt = |number: &u64| scan.hurt.contains(number);
    let is_wiped = finding.code == Code::DotWrong && finding.inodes.iter().any(is_hurt);
    let spoils_names = spoils_contents(finding) && finding.inodes.iter().any(holds_names);
    !finding.fixes.is_empty() && (finding.code == Code::RootBad || is_wiped || spoils_names)
}

/// Puts the orphans down to the finding at this position.
fn blame(scan: &mut Scan, position: usize, nameless: &[u64], fixes: Vec<Fix>) {
    let Some(cause) = scan.generic.iter_mut().chain(&mut scan.own).nth(position) else { return };
    wording::append(&mut cause.message, &format!("this may be why {} no name", have(nameless)));
    let known: HashSet<u64> = cause.inodes.iter().copied().collect();
    cause.inodes.extend(nameless.iter().filter(|number| !known.contains(number)));
    cause.fixes.extend(fixes);
}

/// `inode 7 has`, `inodes 7 and 9 have`
fn have(inodes: &[u64]) -> String {
    format!("{} {}", wording::inodes(inodes), if inodes.len() == 1 { "has" } else { "have" })
}

fn describe(scan: &Scan, group: &[u64]) -> Option<Finding> {
    let inode = scan.volume.inode(group[0]).ok()?;
    let clause = match (group, inode.kind) {
        ([number], kind) if kind.has_contents() => {
            let (kind, size) = (kind.name(), counted(inode.size, "byte"));
            format!("inode {number}, a {kind} of {size}, is in use but has no name")
        }
        _ => format!("{} no name, though in use", have(group)),
    };
    let finding =
        Finding::new(Code::Orphan, inode.location(inode.fields.links), wording::sentence(clause));
    Some(Finding { inodes: group.to_vec(), ..finding })
}

/// The names in the root and in lost+found, as an orphan may go to either.
fn names_in_use(volume: &dyn Volume) -> HashSet<Vec<u8>> {
    let homes = [Some(volume.geometry().root), existing_home(volume).ok().flatten()];
    let homes = homes.into_iter().flatten().filter_map(|number| volume.inode(number).ok());
    homes.flat_map(|home| list_directory(volume, &home).0).map(|entry| entry.name).collect()
}

fn orphan(
    scan: &mut Scan,
    directories: &[Directory],
    number: u64,
    taken: &mut HashSet<Vec<u8>>,
) -> Orphan {
    let name = unused_name(number.to_string().as_bytes(), 1, scan.geometry.max_name_len, taken);
    let directory = hierarchy::index_of(directories, number).map(|index| &directories[index]);
    Orphan {
        number,
        name,
        links: scan.tally(number).names.max(1),
        is_directory: directory.is_some(),
        parent_location: directory.and_then(|directory| parents::parent_location(scan, directory)),
        counts: hierarchy::settle(scan, directory.and_then(Directory::stated_parent)),
    }
}

fn fixes(scan: &Scan, foundlings: Vec<Orphan>) -> Vec<Fix> {
    if !scan.can_write() {
        return Vec::new();
    }
    let title = |folder: &str| match foundlings.as_slice() {
        [one] => format!("reconnect inode {} as {folder}/{}", one.number, escape(&one.name)),
        all => format!("reconnect {} inodes under {folder}/, by their numbers", all.len()),
    };
    let reconnect = |folder: &str, home: fn(&mut dyn Writer) -> Result<u64>| {
        let foundlings = foundlings.clone();
        Fix::writing(title(folder), move |writer| {
            foundlings.iter().try_for_each(|one| mend::store_counts(writer, &one.counts))?;
            let home = home(writer)?;
            foundlings.iter().try_for_each(|one| adopt(writer, home, one))
        })
    };
    let mut fixes = vec![
        reconnect("/lost+found", provide_home),
        // A full volume has no room for a lost+found, but its root may have a slot to spare.
        reconnect("", |writer| Ok(writer.volume().geometry().root)),
    ];
    if let [one] = foundlings.as_slice() {
        let title = format!("free inode {}", one.number);
        fixes.push(mend::clear(scan, &[one.number]).titled(title));
    }
    fixes
}

fn existing_home(volume: &dyn Volume) -> Result<Option<u64>> {
    let root = volume.inode(volume.geometry().root)?;
    Ok(find_entry(volume, &root, LOST_AND_FOUND)?.map(|entry| entry.inode))
}

fn provide_home(writer: &mut dyn Writer) -> Result<u64> {
    let volume = writer.volume();
    match existing_home(volume)? {
        Some(home) if volume.inode(home)?.kind == Kind::Directory => Ok(home),
        Some(_) => Err(fail!("/lost+found is not a directory; rename it first")),
        None => {
            // What is found may have lain in a private directory.
            let usual = Attributes::new(Kind::Directory, writer.ownership().now);
            let root = volume.geometry().root;
            create(writer, root, LOST_AND_FOUND, &Attributes { permissions: 0o700, ..usual })
        }
    }
}

fn adopt(writer: &mut dyn Writer, home: u64, orphan: &Orphan) -> Result<()> {
    writer.add_entry(home, &orphan.name, orphan.number)?;
    writer.change_inode(orphan.number, |inode| inode.links = orphan.links)?;
    if !orphan.is_directory {
        return Ok(());
    }
    if let Some(location) = orphan.parent_location {
        *writer.image_mut() = store::set_number(writer.volume(), location, home)?;
    } else if writer.volume().geometry().naming == Naming::WithDots {
        writer.add_entry(orphan.number, b"..", home)?;
    }
    writer.change_inode(home, |parent| parent.links = parent.links.saturating_add(1))
}
