//! Breaks a sound volume on purpose, for exercises and for the checker's own tests.

mod kinds;
mod victims;

use crate::image::Image;
use crate::support::{Result, did_you_mean_or, escape_line, fail, usage};
use crate::volume::Volume;
use victims::Victims;

/// The broken image, and a clause that says what was done.
type Damaged = (Image, String);

/// One way to break a volume, as `dinode damage --kind` names it.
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
    kind("link-count", kinds::link_count, "a file's link count is too high"),
    kind("checksum", kinds::checksum, "the superblock's checksum is wrong"),
    kind("wrong-dot", kinds::wrong_dot, "a directory's . entry points to another directory"),
    kind("wrong-parent", kinds::wrong_parent, "a directory has the wrong parent"),
    kind("illegal-name", kinds::illegal_name, "a name contains a slash"),
    kind("repeated-name", kinds::repeated_name, "two entries in a directory have the same name"),
    kind("wrong-size", kinds::wrong_size, "a file's size is too small for its blocks"),
    kind("wrong-type", kinds::wrong_type, "a directory is marked as a regular file"),
    kind("cleared-mode", kinds::cleared_mode, "a file's mode is 0, so its inode looks free"),
    kind("orphan", kinds::orphan, "a file has lost its name"),
    kind("orphan-directory", kinds::orphan_directory, "a directory has lost its name"),
    kind("bad-entry", kinds::bad_entry, "an entry points past the last inode"),
    kind("directory-loop", kinds::directory_loop, "a directory contains a link to its own parent"),
    kind("lost-blocks", kinds::lost_blocks, "some blocks are lost: not in any file, and not free"),
    kind("used-and-free", kinds::used_and_free, "a file's block is also listed as free"),
    kind("bad-address", kinds::bad_address, "an address points outside the volume"),
    kind("shared-block", kinds::shared_block, "a file points to another file's block"),
    kind("cleared-root", kinds::cleared_root, "the root directory's mode is 0"),
    kind("garbage-inode", kinds::garbage_inode, "an inode is overwritten with random bytes"),
    kind("garbage-directory", kinds::garbage_directory, "a directory block is overwritten with random bytes"),
    kind("lost-superblock", kinds::lost_superblock, "the superblock is wiped"),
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
    let (image, what) = (kind.inflict)(&mut Victims::collect(volume, seed)?).map_err(refusal)?;
    if image.changes_from(volume.image())?.is_empty() {
        return Err(refusal(fail!("it would change nothing")));
    }
    Ok((image, what))
}
