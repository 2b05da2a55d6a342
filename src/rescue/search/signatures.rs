//! Recognises how programs and archives begin, and how long their headers say that they are.

use crate::layout::ByteOrder::{self, Big, Little, Pdp};

/// Gives bytes of a supposed file by position and length, or fewer where it ends.
pub type ReadAt<'a> = dyn Fn(u64, usize) -> Vec<u8> + 'a;

const COFF_MAGICS: [u64; 9] = [0x14a, 0x14c, 0x150, 0x151, 0x152, 0x160, 0x162, 0x170, 0x171];
const MAX_COFF_SECTIONS: u64 = 12;
/// Those of compress, pack and gzip.
const COMPRESSED_MAGICS: [&[u8]; 3] = [b"\x1f\x9d", b"\x1f\x1e", b"\x1f\x8b\x08"];

/// What kind of file a block begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    /// An executable or an object file, of at least this many bytes.
    Program(u64),
    Archive(&'static Archive),
    Compressed,
}

/// An archive format in which each member's header gives the distance to the next.
#[derive(Debug)]
pub struct Archive {
    magic: &'static [u8],
    header_len: usize,
    /// A member's data is padded to a multiple of this.
    alignment: u64,
    /// The size of the member with this header, if it is one.
    member_size: fn(&[u8]) -> Option<u64>,
}

impl PartialEq for Archive {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Archive {}

static ARCHIVES: [Archive; 4] = [
    // ar of the sixth edition, of the seventh, and of all later systems.
    Archive {
        magic: b"\x6d\xff",
        header_len: 16,
        alignment: 2,
        member_size: |header| header[0].is_ascii_graphic().then(|| Little.decode(&header[14..])),
    },
    Archive {
        magic: b"\x65\xff",
        header_len: 26,
        alignment: 2,
        member_size: |header| header[0].is_ascii_graphic().then(|| Pdp.decode(&header[22..])),
    },
    Archive {
        magic: b"!<arch>\n",
        header_len: 60,
        alignment: 2,
        member_size: |header| {
            let digits = header.strip_suffix(b"`\n")?[48..].trim_ascii();
            str::from_utf8(digits).ok()?.parse().ok()
        },
    },
    Archive { magic: b"", header_len: 512, alignment: 512, member_size: tar_member_size },
];

fn tar_member_size(bytes: &[u8]) -> Option<u64> {
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    // Text is turned away here, before the crate spends time on wording an error.
    bytes[CHECKSUM].contains(&0).then_some(())?;
    let header = tar::Header::from_byte_slice(bytes);
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let expected = sum(bytes) - sum(&bytes[CHECKSUM]) + sum(b"        ");
    (header.cksum().ok()? == expected).then(|| header.entry_size().ok())?
}

impl Signature {
    /// `block` is a whole block, of 512 bytes or more.
    pub fn of(block: &[u8]) -> Option<Self> {
        let is_archive = |archive: &&Archive| {
            let header =
                block.strip_prefix(archive.magic).and_then(|rest| rest.get(..archive.header_len));
            header.and_then(archive.member_size).is_some()
        };
        let program = |order| a_out_32(block, order).or(coff(block, order)).or(elf(block, order));
        let size = a_out_16(block).or_else(|| [Little, Big].into_iter().find_map(program));
        let is_compressed = COMPRESSED_MAGICS.iter().any(|magic| block.starts_with(magic));
        size.map(Self::Program)
            .or_else(|| ARCHIVES.iter().find(is_archive).map(Self::Archive))
            .or(is_compressed.then_some(Self::Compressed))
    }

    /// The least size that the file's own headers call for.
    pub fn stated_size(self, read: &ReadAt) -> Option<u64> {
        match self {
            Self::Program(size) => Some(size),
            Self::Archive(archive) => Some(archive.size(read)),
            Self::Compressed => None,
        }
    }
}

impl Archive {
    fn size(&self, read: &ReadAt) -> u64 {
        let mut end = self.magic.len() as u64;
        loop {
            let header = Some(read(end, self.header_len));
            let header = header.filter(|header| header.len() == self.header_len);
            let Some(size) = header.and_then(|header| (self.member_size)(&header)) else {
                return end;
            };
            let padded = size.min(u32::MAX.into()).next_multiple_of(self.alignment);
            end += self.header_len as u64 + padded;
        }
    }
}

/// The PDP-11's a.out. Unless they were stripped, relocation words double the text and the data.
fn a_out_16(block: &[u8]) -> Option<u64> {
    const HEADER: u64 = 16;
    let word = |index: usize| Little.decode(&block[2 * index..][..2]);
    let (text, data, symbols, is_stripped) = (word(1), word(2), word(4), word(7));
    let overlays = match word(0) {
        0o405 | 0o407 | 0o410 | 0o411 => 0,
        0o430 | 0o431 => HEADER + (9..16).map(word).sum::<u64>(),
        _ => return None,
    };
    let is_sound = text + data > 0 && (text | data | symbols) % 2 == 0 && is_stripped <= 1;
    // A 32-bit header has zeros where this one has the sizes of the text and the bss.
    let is_wide = text == 0 && word(3) == 0 && word(5) == 0 && data > 0 && symbols + word(6) > 0;
    (is_sound && !is_wide).then(|| HEADER + overlays + (text + data) * (2 - is_stripped) + symbols)
}

/// The a.out of the VAX and the 68000. Where the text starts on a page, the file is longer.
fn a_out_32(block: &[u8], order: ByteOrder) -> Option<u64> {
    const HEADER: u64 = 32;
    let long = |index: usize| order.decode(&block[4 * index..][..4]);
    let parts: u64 = [1, 2, 4, 6, 7].map(long).into_iter().sum();
    let is_magic = matches!(long(0) & 0xffff, 0o407 | 0o410 | 0o413) && long(0) >> 24 == 0;
    (is_magic && (1..1 << 24).contains(&parts)).then_some(HEADER + parts)
}

fn coff(block: &[u8], order: ByteOrder) -> Option<u64> {
    const FILE_HEADER: usize = 20;
    const SECTION_HEADER: usize = 40;
    const SYMBOL: u64 = 18;
    let field = |at: usize, size: usize| Some(order.decode(block.get(at..at + size)?));
    let sections = field(2, 2).filter(|count| (1..=MAX_COFF_SECTIONS).contains(count))?;
    let first_section = FILE_HEADER + field(16, 2)? as usize;
    if !COFF_MAGICS.contains(&field(0, 2)?) || block.get(first_section) != Some(&b'.') {
        return None;
    }
    let section_end = |index: usize| {
        let header = first_section + index * SECTION_HEADER;
        Some(field(header + 20, 4).filter(|start| *start > 0)? + field(header + 16, 4)?)
    };
    let symbols_end = field(8, 4)? + field(12, 4)? * SYMBOL;
    (0..sections as usize).filter_map(section_end).chain([symbols_end]).max()
}

/// The table of sections comes last.
fn elf(block: &[u8], order: ByteOrder) -> Option<u64> {
    let field = |at: usize, size: usize| order.decode(&block[at..at + size]);
    let is_elf = block.starts_with(b"\x7fELF\x01") && field(20, 4) == 1;
    is_elf.then(|| field(32, 4) + field(46, 2) * field(48, 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stated_size(file: &[u8]) -> Option<u64> {
        let padded = [file, &[0; 4096]].concat();
        let read =
            |at: u64, length| padded.iter().skip(at as usize).take(length).copied().collect();
        Signature::of(&padded[..512])?.stated_size(&read)
    }

    fn words(values: &[u16], encode: fn(u16) -> [u8; 2]) -> Vec<u8> {
        values.iter().copied().flat_map(encode).collect()
    }

    #[test]
    fn a_program_states_its_size() {
        let little = |values| stated_size(&words(values, u16::to_le_bytes));
        assert_eq!(little(&[0o410, 7936, 5084, 9422, 0, 0, 0, 1]), Some(13036));
        assert_eq!(little(&[0o407, 60, 2, 2, 60, 0, 0, 0]), Some(200));
        assert_eq!(little(&[0o407, 0, 100, 0, 20, 0, 8, 0, 24, 0]), Some(176));
        let header = words(&[0x150, 1, 0, 0, 0, 900, 0, 10, 0, 0], u16::to_be_bytes);
        assert_eq!(stated_size(&[&header[..], b".text"].concat()), Some(1080));
        assert_eq!(stated_size(b"plain text\n"), None);
    }

    #[test]
    fn an_archive_ends_after_its_last_member() {
        let member = format!("{:48}{:<10}`\nabc\n", "a.o", 3);
        assert_eq!(stated_size(format!("!<arch>\n{member}{member}").as_bytes()), Some(136));
        let mut builder = tar::Builder::new(Vec::new());
        let mut header = tar::Header::new_old();
        header.set_size(600);
        builder.append_data(&mut header, "a", &[1; 600][..]).unwrap();
        assert_eq!(stated_size(&builder.into_inner().unwrap()), Some(1536));
    }
}
