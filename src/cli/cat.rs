//! `dinode cat`

use std::ffi::OsString;

use super::output::warn;
use super::source::{Source, parse_place};
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Place;
use crate::support::{Result, fail};
use crate::volume::{Kind, contents, inode_label};

/// Print a file's contents, with zeros for any part that can't be read
#[derive(clap::Args)]
pub struct Cat {
    #[command(flatten)]
    source: Source,
    /// /PATH, inode:N, or any place within the file
    place: OsString,
}

impl Subcommand for Cat {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let place = parse_place(&self.place)?;
        let mut editor = self.source.open()?;
        if !matches!(place, Place::Path(_) | Place::Inode(_)) {
            editor.owner_map()?;
        }
        let (volume, inode) = (editor.volume()?, editor.inode_at(&place)?);
        let name = format!("inode {}", inode_label(inode.number));
        if inode.kind.is_device() || (inode.kind == Kind::Free && inode.size == 0) {
            return Err(fail!(
                "{name} is a {}, which has no contents; use show to print its fields",
                inode.kind.name()
            ));
        }
        let gaps = contents::read_filled(&*volume, &inode, |bytes| out.bytes(bytes))?;
        let doubt = (inode.kind == Kind::Free)
            .then(|| "the inode is free, so its blocks may have been reused".to_owned());
        let Some(problem) = contents::describe_gaps(&gaps).or(doubt) else { return Ok(SUCCESS) };
        out.flush()?;
        warn(format_args!("{name}: {problem}"));
        Ok(FAILURE)
    }
}
