//! Directories: chunks of one sector, each filled by records of varying length.

use super::layouts::{Direct, OldDirect, WHITEOUT};
use super::params::{Params, Vendor};
use crate::formats::common::{ChunkedDirectory, EntryFormat};
use crate::layout::Record;
use crate::support::Result;
use crate::volume::{Entry, EntryVisitor, Flow, Inode, Volume};

/// On media with larger sectors, chunks stay at this size.
const MAX_CHUNK: u64 = 1024;
/// HP-UX without long names gives every record this length.
const SHORT_RECORD: usize = 32;
const WHITEOUT_INODE: u64 = 1;

const ENTRY: EntryFormat = EntryFormat {
    layout: Direct::LAYOUT,
    inode: Direct::d_ino,
    length: Direct::d_reclen,
    name_length: Direct::d_namlen,
    file_type: Some(Direct::d_type),
    max_name_len: 255,
    has_nul: true,
    alignment: 4,
    padding_help: "The NUL that ends the name, and padding up to a multiple of 4.",
};
const OLD_ENTRY: EntryFormat = EntryFormat {
    layout: OldDirect::LAYOUT,
    name_length: OldDirect::d_namlen,
    file_type: None,
    ..ENTRY
};
const SHORT_ENTRY: EntryFormat = EntryFormat { max_name_len: 14, ..OLD_ENTRY };

/// The form of a volume's directories.
pub fn form(params: &Params) -> ChunkedDirectory {
    let chunk_size = params.sector_size.min(MAX_CHUNK) as usize;
    match params.vendor {
        Some(Vendor::HpUx { has_long_names: false }) => {
            ChunkedDirectory { format: &SHORT_ENTRY, chunk_size: SHORT_RECORD }
        }
        _ if params.generation.has_old_inodes() => {
            ChunkedDirectory { format: &OLD_ENTRY, chunk_size }
        }
        _ => ChunkedDirectory { format: &ENTRY, chunk_size },
    }
}

/// [`Volume::entries`]
pub fn entries(
    form: ChunkedDirectory,
    volume: &dyn Volume,
    directory: &Inode,
    visit: &mut EntryVisitor,
) -> Result<()> {
    let is_whiteout = |entry: &Entry| {
        let stored = |field| volume.image().bytes(entry.offset + field as u64, 1);
        entry.inode == WHITEOUT_INODE
            && form.format.file_type.is_some_and(|field| stored(field.offset) == [WHITEOUT])
    };
    form.entries(volume, &form.whole(directory), &mut |entry| {
        if is_whiteout(entry) { Flow::Continue } else { visit(entry) }
    })
}
