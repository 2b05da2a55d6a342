//! Breaks a sound volume on purpose, for exercises and for the checker's own tests.

mod blocks;
mod inodes;
mod names;
mod victims;

use crate::image::Image;
use crate::support::{Result, did_you_mean_or, escape_line, fail, usage};
use crate::volume::Volume;
use victims::Victims;

/// The broken image, and a clause that says what was done.
type Damaged = (Image, String);

pub struct Kind {
    pub name: &'static str,
    pub summary: &'static str,
    inflict: fn(&mut Victims) -> Result<Damaged>,
}

const fn kind(
    name: &'static str,
    inflict: fn(&mut Victims) -> Result<Damaged>,
    summary: &'static str,
) -> Kind {
    Kind { name, summary, inflict }
}

/// Roughly from the easiest to fix to the hardest.
#[rustfmt::skip]
pub const KINDS: &[Kind] = &[
    kind("link-count", inodes::link_count, "a file's link count is too high"),
    kind("checksum", blocks::checksum, "the superblock's checksum is wrong"),
    kind("wrong-dot", names::wrong_dot, "a directory's . names another directory"),
    kind("wrong-parent", names::wrong_parent, "a directory names the wrong parent"),
    kind("illegal-name", names::illegal_name, "a name holds a slash"),
    kind("repeated-name", names::repeated_name, "two entries of a directory have one name"),
    kind("wrong-size", inodes::wrong_size, "a file's size leaves out its blocks"),
    kind("wrong-type", inodes::wrong_type, "a directory is marked as a plain file"),
    kind("cleared-mode", inodes::cleared_mode, "a file's mode is 0, so its inode looks free"),
    kind("orphan", names::orphan, "a file has lost its name"),
    kind("orphan-directory", names::orphan_directory, "a directory has lost its name"),
    kind("bad-entry", names::bad_entry, "a name points past the last inode"),
    kind("directory-loop", names::directory_loop, "a directory holds a name for its own parent"),
    kind("lost-blocks", blocks::lost_blocks, "some blocks are in no file and not free"),
    kind("used-and-free", blocks::used_and_free, "a file's block is also listed as free"),
    kind("bad-address", blocks::bad_address, "an address points outside the volume"),
    kind("shared-block", blocks::shared_block, "a file points at another file's block"),
    kind("cleared-root", inodes::cleared_root, "the root directory's mode is 0"),
    kind("garbage-inode", inodes::garbage_inode, "an inode is overwritten with noise"),
    kind("garbage-directory", names::garbage_directory, "a directory block is overwritten with noise"),
    kind("lost-superblock", blocks::lost_superblock, "the superblock is wiped"),
];

pub fn kind_named(name: &str) -> Result<&'static Kind> {
    KINDS.iter().find(|kind| kind.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        let hint = did_you_mean_or(
            name,
            KINDS.iter().map(|kind| kind.name),
            "'dinode damage --list' lists them",
        );
        usage!("there is no kind of damage {}{hint}", escape_line(name.as_bytes()))
    })
}

/// The same volume, kind and seed always give the same bytes.
pub fn apply(volume: &dyn Volume, kind: &Kind, seed: u64) -> Result<Damaged> {
    let refusal = |why| fail!("can't do {} here: {why}; choose another kind or image", kind.name);
    let (image, what) = (kind.inflict)(&mut Victims::survey(volume, seed)?).map_err(refusal)?;
    if image.changes_from(volume.image())?.is_empty() {
        return Err(refusal(fail!("it would change nothing")));
    }
    Ok((image, what))
}
