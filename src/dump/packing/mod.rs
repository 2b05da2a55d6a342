//! The wrappings of a file that have nothing to do with disks: pieces, compression and zip.

mod archive;
mod compression;
mod decoders;
pub mod lzw;
mod scratch;
mod split;

use compression::Compression;
pub use scratch::{Reader, Scratch};
pub use split::join_pieces;

use super::{Dump, DumpOptions};
use crate::image::Image;
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};

/// A file can be made to unpack to itself.
const MAX_NESTING: usize = 4;

/// Random bytes after a magic number may unpack to a few bytes, but hardly to a whole sector.
const MIN_UNPACKED_LEN: u64 = 512;

/// What came out of a compressed stream or an archive.
pub struct Unpacked {
    bytes: Image,
    /// Its name in the archive, escaped.
    member: Option<String>,
    /// What stopped the unpacking early, as in "is cut short".
    damage: Option<&'static str>,
}

/// Replaces the dump's bytes with what they unpack to, for as long as they are packed.
pub fn unpack(
    dump: &mut Dump,
    options: &DumpOptions,
    has_volume: &dyn Fn(&Image) -> bool,
    progress: &Progress,
) -> Result<()> {
    let mut member = options.member.as_deref();
    for _ in 0..MAX_NESTING {
        let (file, max_bytes) = (&dump.stored, options.max_unpacked);
        let (name, unpacked) = if let Some(compression) = Compression::of(file) {
            (compression.name(), compression.unpack(file, max_bytes, progress)?)
        } else if archive::is_zip(file) && !has_volume(file) {
            ("zip", archive::unpack(file, member.take(), max_bytes, progress)?)
        } else {
            break;
        };
        if !adopt(dump, name, unpacked, has_volume) {
            break;
        }
    }
    match member {
        Some(_) => Err(usage!("it is not a zip archive, so leave out --member")),
        None => Ok(()),
    }
}

/// Says whether the unpacked bytes were taken. A disk may merely start with a compressed kernel.
fn adopt(
    dump: &mut Dump,
    name: &'static str,
    unpacked: Unpacked,
    has_volume: &dyn Fn(&Image) -> bool,
) -> bool {
    let Unpacked { bytes, member, damage } = unpacked;
    let is_a_disk = bytes.len() < dump.stored.len() && has_volume(&dump.stored);
    if is_a_disk || (damage.is_some() && bytes.len() < MIN_UNPACKED_LEN) {
        let trouble = damage.unwrap_or("is not all of it");
        dump.notes
            .push(format!("begins like a {name} stream, which {trouble}; it is shown as it is"));
        return false;
    }
    let (packed, size) = (human_size(dump.stored.len()), human_size(bytes.len()));
    dump.damage.extend(
        damage.map(|damage| {
            format!("{damage}: only {size} could be unpacked from its {name} stream")
        }),
    );
    let evidence = match member {
        Some(member) => format!("its file {member}, of {size}"),
        None => format!("{packed} that unpack to {size}"),
    };
    dump.add_stage(name, evidence);
    dump.compression.get_or_insert(name);
    dump.packing.get_or_insert(format!("is packed with {name}"));
    dump.stored = bytes;
    true
}
