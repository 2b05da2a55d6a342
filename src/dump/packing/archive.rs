//! Zip archives: finds the disk images among their files, and unpacks one.

use std::io::{ErrorKind, Read};

use zip::ZipArchive;
use zip::read::{ZipFile, read_zipfile_from_stream};

use super::{Damage, Reader, Scratch, Unpacked};
use crate::dump::CONTAINERS;
use crate::image::Image;
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, did_you_mean_or, escape_line, fail};

const MAX_MEMBERS: usize = 4096;
const MAX_LISTED: usize = 40;

/// How much of each file is read to tell what it is.
const HEAD_LEN: u64 = 4096;

/// Scans of labels and manuals often come with a dump.
const NOT_IMAGES: [&[u8]; 6] =
    [b"\xff\xd8\xff", b"\x89PNG", b"GIF8", b"%PDF", b"II*\0", b"\0\x05\x16\x07"];

struct Member {
    index: usize,
    /// Escaped.
    name: String,
    size: u64,
    may_be_an_image: bool,
}

pub fn is_zip(file: &Image) -> bool {
    file.bytes(0, 4) == b"PK\x03\x04"
}

/// Unpacks the file that `wanted` names or numbers, or else the only image.
pub fn unpack(
    file: &Image,
    wanted: Option<&str>,
    max_bytes: u64,
    progress: &Progress,
) -> Result<Unpacked> {
    let mut members = Vec::new();
    for_each_file(file, |index, entry| {
        members.push(Member::of(index, entry));
        progress.advance(0)
    })?;
    let mut output = Scratch::new(max_bytes)?;
    if members.is_empty() {
        let damage = Some(Damage::Unreadable);
        return Ok(Unpacked { bytes: output.finish()?, member: None, damage, junk_len: 0 });
    }
    let (member, mut failure) = (choose(&members, wanted)?, None);
    for_each_file(file, |index, entry| {
        if index == member.index {
            failure = output.append_all(entry, progress)?;
        }
        Ok(())
    })?;
    let bytes = output.finish()?;
    let damage = match failure.map(|error| error.kind()) {
        Some(ErrorKind::UnexpectedEof) => Some(Damage::CutShort),
        _ if bytes.len() < member.size => Some(Damage::Corrupt { from: 0, may_be_cut: true }),
        failure => failure.map(|_| Damage::Corrupt { from: 0, may_be_cut: false }),
    };
    Ok(Unpacked { bytes, member: Some(member.name.clone()), damage, junk_len: 0 })
}

/// An archive that is cut short has lost its directory, so its files are then read in turn.
fn for_each_file(
    file: &Image,
    mut visit: impl FnMut(usize, &mut ZipFile<Reader>) -> Result<()>,
) -> Result<()> {
    let (mut archive, mut stream) = (ZipArchive::new(Reader::new(file)), Reader::new(file));
    for index in 0..archive.as_ref().map_or(MAX_MEMBERS, |archive| archive.len().min(MAX_MEMBERS)) {
        let entry = match &mut archive {
            Ok(archive) => archive.by_index(index).ok(),
            Err(_) => match read_zipfile_from_stream(&mut stream) {
                Ok(Some(entry)) => Some(entry),
                _ => break,
            },
        };
        if let Some(mut entry) = entry.filter(|entry| entry.is_file()) {
            visit(index, &mut entry)?;
        }
    }
    Ok(())
}

impl Member {
    fn of(index: usize, entry: &mut ZipFile<Reader>) -> Self {
        let mut head = Vec::new();
        // A file that fails here is judged by what it gave.
        let _ = entry.by_ref().take(HEAD_LEN).read_to_end(&mut head);
        let is_text =
            head.iter().all(|byte| !byte.is_ascii_control() || b"\t\n\r\x0c\x1a".contains(byte))
                && head.contains(&b'\n');
        let is_other = is_text
            || entry.size() < HEAD_LEN
            || NOT_IMAGES.iter().any(|magic| head.starts_with(magic));
        let head = Image::from_bytes(head);
        let is_known = CONTAINERS.iter().any(|container| (container.recognizes)(&head))
            || super::Compression::of(&head).is_some();
        Self {
            index,
            name: escape_line(entry.name_raw()),
            size: entry.size(),
            may_be_an_image: is_known || !is_other,
        }
    }
}

fn choose<'a>(members: &'a [Member], wanted: Option<&str>) -> Result<&'a Member> {
    let mut images: Vec<&Member> = members.iter().filter(|member| member.may_be_an_image).collect();
    if images.is_empty() {
        images = members.iter().collect();
    }
    let describe = |(number, member): (usize, &&Member)| {
        format!("{number} {} ({})", member.name, human_size(member.size))
    };
    let mut list: Vec<String> = (1..).zip(&images).map(describe).take(MAX_LISTED).collect();
    list.extend(
        (images.len() > MAX_LISTED).then(|| format!("and {} more", images.len() - MAX_LISTED)),
    );
    let list = list.join(", ");
    let Some(wanted) = wanted else {
        return match images[..] {
            [only] => Ok(only),
            _ => Err(fail!(
                "it holds {} images; choose one by name or number with --member: {list}",
                images.len()
            )),
        };
    };
    let shown = escape_line(wanted.as_bytes());
    let by_name = members.iter().find(|member| member.name == shown);
    let by_number = || images.get(wanted.parse::<usize>().ok()?.checked_sub(1)?).copied();
    by_name.or_else(by_number).ok_or_else(|| {
        let names = members.iter().map(|member| &member.name);
        fail!(
            "it has no file '{shown}'{}",
            did_you_mean_or(&shown, names, &format!("its images are {list}"))
        )
    })
}
