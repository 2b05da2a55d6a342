//! Recognises the archives that were written straight to a floppy or a tape.

use std::fmt;
use std::ops::Range;

use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, until_nul};

type Sector = [u8; SECTOR as usize];

/// An archive may follow a boot track or the head of an old volume, but starts within this.
pub const REACH: u64 = 64 << 10;

/// One kind of archive, told by its first sector.
struct ArchiveFormat {
    is_header: fn(&Sector) -> bool,
    name: &'static str,
    advice: &'static str,
}

const ARCHIVE_FORMATS: &[ArchiveFormat] = &[
    ArchiveFormat {
        is_header: |sector| sector.starts_with(b"# PaCkAgE DaTaStReAm"),
        name: "an SVR4 package datastream",
        advice: "unpack it with pkgtrans",
    },
    ArchiveFormat { is_header: is_tar, name: "a tar archive", advice: "unpack it with 'tar -xf'" },
    ArchiveFormat {
        is_header: is_cpio,
        name: "a cpio archive",
        advice: "unpack it with 'cpio -id'",
    },
    ArchiveFormat {
        is_header: is_backup,
        name: "an AIX or PC/IX backup archive",
        advice: "unpack it with that system's 'restore'",
    },
    ArchiveFormat {
        is_header: is_dump,
        name: "a backup archive made by dump",
        advice: "unpack it with 'restor' or 'restore'",
    },
];

/// An archive on a disk. It is shown as what it is and where: `a tar archive at byte 1024`.
pub struct Archive {
    format: &'static ArchiveFormat,
    pub start: u64,
}

impl Archive {
    /// The first whose header lies in these bytes, at a whole number of sectors from their start.
    pub fn first_in(image: &Image, range: Range<u64>) -> Option<Self> {
        let bytes = image.bytes(range.start, range.end.saturating_sub(range.start) as usize);
        let mut sectors = bytes.as_chunks().0.iter().zip(range.step_by(SECTOR as usize));
        sectors.find_map(|(sector, start)| {
            let format = ARCHIVE_FORMATS.iter().find(|format| (format.is_header)(sector))?;
            Some(Self { format, start })
        })
    }

    /// A clause that says how to get at its files.
    pub fn advice(&self) -> String {
        match (self.start, self.format.advice) {
            (0, advice) => advice.to_owned(),
            (start, advice) => {
                format!("copy it out with 'tail -c +{} IN > OUT', and {advice}", start + 1)
            }
        }
    }
}

impl fmt::Display for Archive {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} at byte {}", self.format.name, self.start)
    }
}

/// V7's tar has no magic number, but every tar has the checksum. Some summed signed bytes.
fn is_tar(sector: &Sector) -> bool {
    const CHECKSUM: Range<usize> = 148..156;
    let digits = str::from_utf8(until_nul(&sector[CHECKSUM])).unwrap_or_default();
    let Ok(stored) = i64::from_str_radix(digits.trim(), 8) else { return false };
    let mut header = *sector;
    header[CHECKSUM].fill(b' ');
    let sum = |value: fn(u8) -> i64| header.into_iter().map(value).sum::<i64>();
    sector[0] != 0 && [sum(i64::from), sum(|byte| (byte as i8).into())].contains(&stored)
}

fn is_cpio(sector: &Sector) -> bool {
    const OCTAL_HEADER: usize = 76;
    const HEX_HEADER: usize = 110;
    match sector {
        [b'0', b'7', b'0', b'7', b'0', b'7', ..] => {
            sector[..OCTAL_HEADER].iter().all(|digit| matches!(digit, b'0'..=b'7'))
        }
        [b'0', b'7', b'0', b'7', b'0', b'1'..=b'3', ..] => {
            sector[..HEX_HEADER].iter().all(u8::is_ascii_hexdigit)
        }
        [0xc7, 0x71, ..] => has_cpio_name(sector, ByteOrder::Little),
        [0x71, 0xc7, ..] => has_cpio_name(sector, ByteOrder::Big),
        _ => false,
    }
}

/// The binary header's magic number is only two bytes, so its name must be as long as it says.
fn has_cpio_name(sector: &Sector, order: ByteOrder) -> bool {
    const NAME_SIZE: Range<usize> = 20..22;
    const NAME: usize = 26;
    let size = order.decode(&sector[NAME_SIZE]) as usize;
    // In a byte-swapped dump, the NUL may have changed places with its neighbour.
    let length = until_nul(&sector[NAME..]).len();
    length > 0 && (length..=length + 2).contains(&size)
}

/// The magic numbers of `dump`, which `backup` took over.
const DUMP_MAGICS: [u64; 2] = [60011, 60012];
const ORDERS: [ByteOrder; 2] = [ByteOrder::Little, ByteOrder::Big];

/// A volume header of nine units, then the magic number.
fn is_backup(sector: &Sector) -> bool {
    sector.starts_with(&[9, 0])
        && ORDERS.iter().any(|order| DUMP_MAGICS.contains(&order.decode(&sector[2..4])))
}

/// A record of type 1, which opens a tape. The magic number's place depends on the size of an int.
fn is_dump(sector: &Sector) -> bool {
    const TYPES_AND_MAGICS: [(Range<usize>, Range<usize>); 3] =
        [(0..2, 18..20), (0..2, 22..24), (0..4, 24..28)];
    ORDERS.iter().any(|order| {
        TYPES_AND_MAGICS.into_iter().any(|(kind, magic)| {
            order.decode(&sector[kind]) == 1 && DUMP_MAGICS.contains(&order.decode(&sector[magic]))
        })
    })
}
