//! Damage to directories.

use super::Damaged;
use super::victims::{Victim, Victims};
use crate::check::mend;
use crate::image::Image;
use crate::support::{Result, escape};
use crate::volume::{Kind, store};

pub fn wrong_dot(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let dot = victims.entry(directory.inode.number, b".")?;
    let image = store::set_number(victims.volume, dot.number, directory.parent)?;
    Ok((image, format!("{}/. was pointed at the directory above", directory.path)))
}

pub fn wrong_parent(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let stranger = victims.pick("second directory", |other| {
        other.inode.kind == Kind::Directory
            && ![directory.inode.number, directory.parent].contains(&other.inode.number)
    })?;
    let (volume, number) = (victims.volume, stranger.inode.number);
    let image = match directory.inode.fields.parent {
        Some(field) => mend::set_field(volume, &directory.inode, field.name, number)?,
        None => {
            store::set_number(volume, victims.entry(directory.inode.number, b"..")?.number, number)?
        }
    };
    Ok((image, format!("{} was made to name {} as its parent", directory.path, stranger.path)))
}

/// Takes a victim's name away, and gives it another or none. Link counts stay as they are.
fn rename(victims: &Victims, victim: &Victim, name: Option<&[u8]>) -> Result<Image> {
    let entry = victims.entry(victim.parent, &victim.name)?;
    victims.write(|writer| {
        writer.remove_entry(victim.parent, entry.offset)?;
        name.map_or(Ok(()), |name| writer.add_entry(victim.parent, name, entry.inode))
    })
}

pub fn illegal_name(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.pick("file", |own| own.inode.kind == Kind::Regular && own.name.len() > 1)?;
    let mut name = file.name.clone();
    name[file.name.len() / 2] = b'/';
    let image = rename(victims, &file, Some(&name))?;
    Ok((image, format!("{} was renamed \"{}\"", file.path, escape(&name))))
}

pub fn repeated_name(victims: &mut Victims) -> Result<Damaged> {
    let (file, sibling) = victims.siblings()?;
    let image = rename(victims, &file, Some(&sibling.name))?;
    Ok((image, format!("{} was given the name of {}", file.path, sibling.path)))
}

pub fn orphan(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.pick("file", |own| own.inode.kind == Kind::Regular && own.inode.size > 0)?;
    unname(victims, &file)
}

pub fn orphan_directory(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    unname(victims, &directory)
}

fn unname(victims: &Victims, victim: &Victim) -> Result<Damaged> {
    let (path, number) = (&victim.path, victim.inode.number);
    Ok((
        rename(victims, victim, None)?,
        format!("the entry for {path}, inode {number}, was removed"),
    ))
}

pub fn bad_entry(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.file()?;
    let entry = victims.entry(file.parent, &file.name)?;
    let number = victims.volume.geometry().inodes.end + victims.random.u64(..100);
    let image = store::set_number(victims.volume, entry.number, number)?;
    Ok((image, format!("{} went from naming inode {} to {number}", file.path, entry.inode)))
}

pub fn directory_loop(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let (number, parent) = (directory.inode.number, directory.parent);
    let image = victims.write(|writer| writer.add_entry(number, b"loop", parent))?;
    Ok((image, format!("{}/loop was added, and names the directory above", directory.path)))
}

pub fn garbage_directory(victims: &mut Victims) -> Result<Damaged> {
    victims.require_entries()?;
    let (directory, run) =
        victims.with_first_run("directory with blocks", Kind::Directory, |_, _| true)?;
    let image = victims.noise_at(run.offset, victims.volume.geometry().block_size as usize)?;
    Ok((image, format!("the first block of {} was overwritten with noise", directory.path)))
}
