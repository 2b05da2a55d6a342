//! Gives orphans a name again, in lost+found.

use std::collections::HashSet;

use super::entries::{LinkCounts, store_link_counts};
use crate::check::Facts;
use crate::layout::FieldLocation;
use crate::support::{Result, escape, fail};
use crate::volume::write::{Attributes, Writer, create};
use crate::volume::{Fix, Kind, Naming, Volume, find_entry, list_directory, store};

const LOST_AND_FOUND: &[u8] = b"lost+found";

/// An inode that is in use but has no name, with all that is needed to reconnect it.
#[derive(Clone)]
pub struct Orphan {
    pub number: u64,
    pub name: Vec<u8>,
    pub links: u32,
    pub is_directory: bool,
    pub parent_field: Option<FieldLocation>,
    /// The corrected link count of its former parent.
    pub counts: LinkCounts,
}

/// The names in the root and in lost+found, as an orphan may go to either.
pub fn names_in_use(volume: &dyn Volume) -> HashSet<Vec<u8>> {
    let homes = [Some(volume.geometry().root), find_lost_and_found(volume).ok().flatten()];
    let homes = homes.into_iter().flatten().filter_map(|number| volume.inode(number).ok());
    homes.flat_map(|home| list_directory(volume, &home).0).map(|entry| entry.name).collect()
}

pub fn fixes(facts: &Facts, orphans: &[Orphan]) -> Vec<Fix> {
    if !facts.can_write() {
        return Vec::new();
    }
    let reconnect = |path: &str, home: fn(&mut dyn Writer) -> Result<u64>| {
        let title = match orphans {
            [one] => format!("reconnect inode {} as {path}/{}", one.number, escape(&one.name)),
            all => format!("reconnect {} inodes under {path}/, named by their numbers", all.len()),
        };
        let orphans = orphans.to_vec();
        Fix::writing(title, move |writer| {
            orphans.iter().try_for_each(|orphan| store_link_counts(writer, &orphan.counts))?;
            let home = home(writer)?;
            orphans.iter().try_for_each(|orphan| link(writer, home, orphan))
        })
    };
    let mut fixes = vec![
        reconnect("/lost+found", ensure_lost_and_found),
        // A full volume has no room for a lost+found, but its root may have a slot to spare.
        reconnect("", |writer| Ok(writer.volume().geometry().root)),
    ];
    if let [one] = orphans {
        fixes.push(super::clear(facts, &[one.number]).titled(format!("free inode {}", one.number)));
    }
    fixes
}

fn find_lost_and_found(volume: &dyn Volume) -> Result<Option<u64>> {
    let root = volume.inode(volume.geometry().root)?;
    Ok(find_entry(volume, &root, LOST_AND_FOUND)?.map(|entry| entry.inode))
}

pub fn ensure_lost_and_found(writer: &mut dyn Writer) -> Result<u64> {
    let volume = writer.volume();
    match find_lost_and_found(volume)? {
        Some(home) if volume.inode(home)?.kind == Kind::Directory => Ok(home),
        Some(_) => Err(fail!("/lost+found is not a directory; rename it first")),
        None => {
            // The orphans may come from a private directory.
            let usual = Attributes::new(Kind::Directory, writer.ownership().now);
            let root = volume.geometry().root;
            create(writer, root, LOST_AND_FOUND, &Attributes { permissions: 0o700, ..usual })
        }
    }
}

fn link(writer: &mut dyn Writer, home: u64, orphan: &Orphan) -> Result<()> {
    writer.add_entry(home, &orphan.name, orphan.number)?;
    writer.change_inode(orphan.number, |inode| inode.links = orphan.links)?;
    if !orphan.is_directory {
        return Ok(());
    }
    if let Some(location) = orphan.parent_field {
        *writer.image_mut() = store::set_number(writer.volume(), location, home)?;
    } else if writer.volume().geometry().naming == Naming::WithDots {
        writer.add_entry(orphan.number, b"..", home)?;
    }
    writer.change_inode(home, |parent| parent.links = parent.links.saturating_add(1))
}
