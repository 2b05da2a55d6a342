//! `dinode cat`

use std::ffi::OsString;

use super::output::warn;
use super::source::{Source, parse_place};
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::{Editor, Place};
use crate::formats::Reach;
use crate::image::SECTOR;
use crate::support::numbers::{counted, parse_size};
use crate::support::{Result, fail};
use crate::volume::{Kind, contents, inode_label};

/// Print a file's contents, with zeros for any part that can't be read
#[derive(clap::Args)]
pub struct Cat {
    #[command(flatten)]
    source: Source,
    /// /PATH, inode:N, or any place within the file
    place: OsString,
    /// Print the image's raw bytes from PLACE onwards, instead of a file's contents
    #[arg(long)]
    raw: bool,
    /// How many bytes [default: the whole structure or block at PLACE, or else the rest of the
    /// image]
    #[arg(long, value_name = "N", value_parser = parse_size, requires = "raw")]
    length: Option<u64>,
}

impl Subcommand for Cat {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let place = parse_place(&self.place)?;
        if self.raw {
            return self.print_raw(&place, out);
        }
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

impl Cat {
    fn print_raw(&self, place: &Place, out: &mut Output) -> Result<u8> {
        const CHUNK: u64 = 128 << 10;
        let mut editor = match place.needs_a_volume() {
            true => self.source.open()?,
            false => self.source.open_quietly(Reach::Nothing)?,
        };
        editor.go_to(place)?;
        let (image, start) = (editor.image(), editor.cursor().offset);
        let wanted =
            self.length.or_else(|| length_of(&editor, place)).unwrap_or(image.len() - start);
        let end = start.saturating_add(wanted).min(image.len());
        let (mut offset, mut unread) = (start, 0);
        while offset < end {
            let mut bytes = image.bytes(offset, (end - offset).min(CHUNK) as usize);
            unread += image.unread_among(offset, &bytes).size();
            if bytes.is_empty() {
                bytes.resize((SECTOR - offset % SECTOR).min(end - offset) as usize, 0);
                unread += bytes.len() as u64;
            }
            out.bytes(&bytes)?;
            offset += bytes.len() as u64;
        }
        out.flush()?;
        if unread > 0 {
            warn(format_args!("{} could not be read from the disk", counted(unread, "byte")));
        }
        if end - start < wanted {
            warn(format_args!("the image ends after {}", counted(end - start, "byte")));
        }
        Ok(if unread > 0 || end - start < wanted { FAILURE } else { SUCCESS })
    }
}

/// The size of the block or the structure that a place names. The cursor must be there.
fn length_of(editor: &Editor, place: &Place) -> Option<u64> {
    if matches!(place, Place::Block(_)) {
        return Some(editor.current_volume().map_or(SECTOR, |it| it.geometry().block_size));
    }
    let root = &editor.view().structure.as_ref().filter(|_| place.needs_a_volume())?.root;
    root.end().checked_sub(editor.cursor().offset)
}
