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
use crate::support::numbers::{counted, human_size};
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
    damage: Option<Damage>,
    /// How many bytes follow the last stream, and belong to none.
    junk_len: u64,
}

/// What stopped the unpacking, or was found wrong at its end.
#[derive(Clone, Copy)]
enum Damage {
    CutShort,
    /// Bad data or a failed checksum, in the stream that unpacks to the bytes `from` this offset.
    Corrupt {
        from: u64,
        may_be_cut: bool,
    },
    /// It asks for more memory than is allowed.
    TooLarge,
    /// An archive in which no file can be opened.
    Unreadable,
}

impl Damage {
    /// A clause that follows the file's name.
    fn cause(self) -> &'static str {
        match self {
            Self::CutShort => "is truncated",
            Self::Corrupt { may_be_cut: true, .. } => "is truncated or damaged",
            Self::Corrupt { .. } => "is damaged",
            Self::TooLarge => "needs too much memory",
            Self::Unreadable => {
                "is damaged, encrypted, or compressed by a method other than deflate"
            }
        }
    }

    /// The cause, and what can't be trusted among the `len` bytes that came out.
    fn describe(self, packing: &str, len: u64) -> String {
        let (cause, size) = (self.cause(), human_size(len));
        match self {
            Self::Corrupt { from, .. } if from < len => {
                let part = if from > 0 {
                    format!("any byte from offset {from} on")
                } else {
                    "any of it".into()
                };
                format!(
                    "{cause}: its {packing} stream gave {size} but fails its checks, so {part} may be wrong, and more may be missing"
                )
            }
            _ => format!("{cause}: only {size} could be decompressed from its {packing} stream"),
        }
    }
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
    let Unpacked { bytes, member, damage, junk_len } = unpacked;
    let is_a_disk = bytes.len() < dump.stored.len() && has_volume(&dump.stored);
    if is_a_disk || (damage.is_some() && bytes.len() < MIN_UNPACKED_LEN) {
        let trouble = damage.map_or("is only part of the file", Damage::cause);
        let list = if is_a_disk { &mut dump.notes } else { &mut dump.damage };
        list.push(format!("looks like a {name} stream, which {trouble}; it is shown as stored"));
        return false;
    }
    let (packed, size) = (human_size(dump.stored.len()), human_size(bytes.len()));
    dump.damage.extend(damage.map(|damage| damage.describe(name, bytes.len())));
    if junk_len > 0 {
        let junk = counted(junk_len, "stray byte");
        dump.notes.push(format!("has {junk} after its {name} stream; the stream itself is intact"));
    }
    let evidence = match member {
        Some(member) => format!("its file {member}, of {size}"),
        None => format!("{packed}, or {size} uncompressed"),
    };
    dump.add_stage(name, evidence);
    dump.compression.get_or_insert(name);
    dump.packing.get_or_insert(format!("is compressed with {name}"));
    dump.stored = bytes;
    true
}
