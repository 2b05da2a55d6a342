//! Writes a tar file in GNU's dialect, which has long names and holes.

use std::io::{self, BufWriter, Read, Write};
use std::ops::Range;

use tar::{EntryType, GnuExtSparseHeader, GnuSparseHeader, Header};

use super::Sink;
use super::sparse::{SparseFile, TAR_BLOCK, cant_write};
use crate::support::{IoContext, Result};
use crate::volume::contents::Gap;
use crate::volume::{Inode, Kind};

const BUFFER: usize = 256 << 10;
/// The name of the entry that carries a longer one.
const LONG_NAME: &[u8] = b"././@LongLink";

pub struct Archive<'a> {
    output: BufWriter<&'a mut dyn Write>,
}

impl<'a> Archive<'a> {
    pub fn new(output: &'a mut dyn Write) -> Self {
        Self { output: BufWriter::with_capacity(BUFFER, output) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.zeros(2 * TAR_BLOCK)?;
        self.output.flush()
    }

    fn zeros(&mut self, count: u64) -> io::Result<()> {
        io::copy(&mut io::repeat(0).take(count), &mut self.output).map(drop)
    }

    fn pad_after(&mut self, length: u64) -> io::Result<()> {
        self.zeros(length.next_multiple_of(TAR_BLOCK) - length)
    }

    /// Names go in byte for byte: the crate's setters would tidy a link's target.
    fn start(&mut self, mut header: Header, path: &[u8], target: &[u8]) -> io::Result<()> {
        let fields = header.as_old_mut();
        for (field, text, kind) in [
            (&mut fields.linkname, target, EntryType::GNULongLink),
            (&mut fields.name, path, EntryType::GNULongName),
        ] {
            let fitting = text.len().min(field.len());
            field[..fitting].copy_from_slice(&text[..fitting]);
            if fitting < text.len() {
                let mut carrier = blank_header(kind);
                carrier.set_size(text.len() as u64 + 1);
                self.start(carrier, LONG_NAME, b"")?;
                self.output.write_all(&[text, b"\0"].concat())?;
                self.pad_after(text.len() as u64 + 1)?;
            }
        }
        header.set_cksum();
        self.output.write_all(header.as_bytes())
    }

    fn start_file(&mut self, path: &[u8], source: &SparseFile) -> io::Result<()> {
        let is_sparse = source.stored() < source.size;
        let kind = if is_sparse { EntryType::GNUSparse } else { EntryType::Regular };
        let mut header = header_for(source.inode, kind);
        header.set_size(source.stored());
        let Some(gnu) = header.as_gnu_mut().filter(|_| is_sparse) else {
            return self.start(header, path, b"");
        };
        // An empty segment marks the end of a file that ends in a hole.
        let ends_in_hole = source.segments.last().is_none_or(|last| last.end < source.size);
        let closing = ends_in_hole.then_some(source.size..source.size);
        let mut segments = source.segments.iter().cloned().chain(closing).peekable();
        gnu.set_real_size(source.size);
        fill_slots(&mut gnu.sparse, &mut segments);
        gnu.set_is_extended(segments.peek().is_some());
        self.start(header, path, b"")?;
        while segments.peek().is_some() {
            let mut extension = GnuExtSparseHeader::new();
            fill_slots(extension.sparse_mut(), &mut segments);
            extension.set_is_extended(segments.peek().is_some());
            self.output.write_all(extension.as_bytes())?;
        }
        Ok(())
    }
}

fn fill_slots(slots: &mut [GnuSparseHeader], segments: &mut impl Iterator<Item = Range<u64>>) {
    for (slot, segment) in slots.iter_mut().zip(segments) {
        slot.set_offset(segment.start);
        slot.set_length(segment.end - segment.start);
    }
}

fn blank_header(kind: EntryType) -> Header {
    let mut header = Header::new_gnu();
    header.set_entry_type(kind);
    header.set_size(0);
    header.set_mode(0);
    header.set_uid(0);
    header.set_gid(0);
    header
}

fn header_for(inode: &Inode, kind: EntryType) -> Header {
    let mut header = blank_header(kind);
    header.set_mode(inode.permissions.into());
    header.set_uid(inode.uid.into());
    header.set_gid(inode.gid.into());
    header.set_mtime(inode.mtime.max(0).cast_unsigned());
    if let (Some((major, minor)), Some(gnu)) = (inode.device, header.as_gnu_mut()) {
        (gnu.dev_major, gnu.dev_minor) = (device_field(major), device_field(minor));
    }
    header
}

/// In octal, or if that does not fit, in GNU's binary form. The crate would drop the high bits.
fn device_field(number: u32) -> [u8; 8] {
    let octal = format!("{number:07o}\0");
    octal.as_bytes().try_into().unwrap_or((1 << 63 | u64::from(number)).to_be_bytes())
}

impl Sink for Archive<'_> {
    fn directory(&mut self, path: &[u8], inode: &Inode) -> Result<()> {
        let header = header_for(inode, EntryType::Directory);
        self.start(header, &[path, b"/"].concat(), b"").context(cant_write)
    }

    fn file(&mut self, path: &[u8], source: &SparseFile) -> Result<Vec<Gap>> {
        self.start_file(path, source).context(cant_write)?;
        // The segments lie end to end here. `passed` is the length of those that are done with.
        let (mut segments, mut passed, mut written) = (source.segments.iter().peekable(), 0, 0);
        let gaps = source.read(|position, bytes| {
            while let Some(done) = segments.next_if(|segment| segment.end <= position) {
                passed += done.end - done.start;
            }
            let within = segments.peek().and_then(|segment| position.checked_sub(segment.start));
            let start = passed + within.ok_or(io::Error::other("the image has changed"))?;
            self.zeros(start.saturating_sub(written))?;
            written = start + bytes.len() as u64;
            self.output.write_all(bytes)
        })?;
        let rest = source.stored().next_multiple_of(TAR_BLOCK).saturating_sub(written);
        self.zeros(rest).context(cant_write)?;
        Ok(gaps)
    }

    fn symlink(&mut self, path: &[u8], inode: &Inode, target: &[u8]) -> Result<()> {
        self.start(header_for(inode, EntryType::Symlink), path, target).context(cant_write)
    }

    fn hard_link(&mut self, path: &[u8], inode: &Inode, earlier: &[u8]) -> Result<()> {
        self.start(header_for(inode, EntryType::Link), path, earlier).context(cant_write)
    }

    fn special(&mut self, path: &[u8], inode: &Inode) -> Result<bool> {
        let kind = match inode.kind {
            Kind::CharacterDevice => EntryType::Char,
            Kind::BlockDevice => EntryType::Block,
            Kind::Fifo => EntryType::Fifo,
            _ => return Ok(false),
        };
        self.start(header_for(inode, kind), path, b"").context(cant_write)?;
        Ok(true)
    }

    fn is_fatal(&self, _: &io::Error) -> bool {
        true
    }
}
