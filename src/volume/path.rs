//! The way from a path to its inode.

use super::{Inode, Kind, Trace, Volume, contents, find_entry, inode_label, list_directory};
use crate::support::{Result, did_you_mean_or, escape, escape_line, fail};

pub(super) const MAX_LINKS_FOLLOWED: usize = 40;

pub fn join_path(directory: &[u8], name: &[u8]) -> Vec<u8> {
    [directory.strip_suffix(b"/").unwrap_or(directory), b"/", name].concat()
}

/// The inode that a path names. Symbolic links are followed on the way, but not at the end.
pub fn resolve_path(volume: &dyn Volume, path: &[u8], trace: &mut Trace) -> Result<Inode> {
    let root = volume.inode(volume.geometry().root)?;
    let mut chain = vec![(b"/".to_vec(), root)];
    let mut names = names_last_first(path);
    let mut links_followed = 0;
    while let Some(name) = names.pop() {
        if name == b".." {
            chain.truncate((chain.len() - 1).max(1));
            continue;
        }
        let (so_far, directory) = &chain[chain.len() - 1];
        let inode = look_up(volume, so_far, directory, &name, trace)?;
        if inode.kind != Kind::Symlink || names.is_empty() {
            chain.push((join_path(so_far, &name), inode));
            continue;
        }
        links_followed += 1;
        if links_followed > MAX_LINKS_FOLLOWED {
            return Err(fail!("{} leads through a loop of symbolic links", escape(path)));
        }
        let target = contents::link_target(volume, &inode);
        trace.step(inode.offset, || format!("That is a symbolic link to {}.", escape(&target)));
        names.extend(names_last_first(&target));
        if target.starts_with(b"/") {
            chain.truncate(1);
        }
    }
    Ok(chain.swap_remove(chain.len() - 1).1)
}

/// The file whose contents a path gives. A symbolic link at its end is followed too.
pub fn resolve_file(volume: &dyn Volume, path: &[u8]) -> Result<Inode> {
    let mut followed = path.to_vec();
    for _ in 0..MAX_LINKS_FOLLOWED {
        let inode = resolve_path(volume, &followed, &mut Trace::off())?;
        match inode.kind {
            Kind::Regular => return Ok(inode),
            Kind::Symlink => {
                let target = contents::link_target(volume, &inode);
                let slash = followed.iter().rposition(|byte| *byte == b'/').unwrap_or(0);
                followed = if target.starts_with(b"/") {
                    target
                } else {
                    join_path(&followed[..slash], &target)
                };
            }
            kind => return Err(fail!("{} is a {}, not a file", escape(path), kind.name())),
        }
    }
    Err(fail!("{} leads through a loop of symbolic links", escape(path)))
}

fn names_last_first(path: &[u8]) -> Vec<Vec<u8>> {
    let names = path.rsplit(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."));
    names.map(<[u8]>::to_vec).collect()
}

fn look_up(
    volume: &dyn Volume,
    path: &[u8],
    directory: &Inode,
    name: &[u8],
    trace: &mut Trace,
) -> Result<Inode> {
    let (shown, wanted) = (escape(path), escape(name));
    if directory.kind != Kind::Directory {
        return Err(fail!("{shown} is not a directory, so it can't contain {wanted}"));
    }
    let found = find_entry(volume, directory, name).map_err(|error| error.within(&shown))?;
    let Some(entry) = found else {
        let (entries, _) = list_directory(volume, directory);
        if entries.iter().any(|entry| escape(&entry.name).as_bytes() == name) {
            let spelled = escape_line(name);
            return Err(fail!(
                "{spelled} is the escaped form of a name in {shown}; give the actual bytes, such \
                 as $'{spelled}' in a shell"
            ));
        }
        let hint = did_you_mean_or(
            &wanted,
            entries.iter().map(|entry| escape(&entry.name)),
            "use ls to list it",
        );
        return Err(fail!("{shown} has no entry {wanted}{hint}"));
    };
    trace.step(entry.number.offset, || {
        let (own, block) =
            (inode_label(directory.number), volume.geometry().block_at(entry.offset));
        let (field, number, unit) = (entry.number, entry.inode, volume.geometry().unit_name());
        format!(
            "Directory {shown} (inode {own}) has \"{wanted}\" in {unit} {block}: {field} = {number}."
        )
    });
    volume.inode(entry.inode).map_err(|error| error.within(escape(&join_path(path, name))))
}
