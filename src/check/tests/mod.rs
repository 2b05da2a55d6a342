//! The checker on every format, with volumes that are made in memory.

mod causes;
mod kinds;
mod manual;
mod sweep;

use std::collections::BTreeMap;

use super::repair::Repair;
use super::{CheckReport, Unread, check, repair};
use crate::formats::{self, MkfsOptions, Options};
use crate::image::Image;
use crate::support::Progress;
use crate::volume::write::{Attributes, Writer, add_name, create};
use crate::volume::{
    Code, Format, Inode, Kind, Role, Severity, Trace, Volume, contents, resolve_path,
};

const NOW: i64 = 300_000_000;

fn add(writer: &mut dyn Writer, parent: u64, name: &str, kind: Kind, bytes: &[u8]) -> u64 {
    let number = create(writer, parent, name.as_bytes(), &Attributes::new(kind, NOW)).unwrap();
    if !bytes.is_empty() {
        writer.write(number, 0, bytes).unwrap();
    }
    number
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn open(format: &'static Format, image: &Image) -> Option<Box<dyn Volume>> {
    formats::open(format, image, 0, &Options::default()).ok()
}

/// A small volume with one of most things. `None` for a format that can't be made.
fn sample(format: &'static Format) -> Option<Box<dyn Volume>> {
    let mkfs =
        |kibibytes: u64| MkfsOptions { inodes: Some(96), ..MkfsOptions::new(kibibytes << 10, NOW) };
    let mut writer =
        [768, 2048].iter().find_map(|size| formats::make(format, &mkfs(*size)).ok())?;
    let (root, own) = (writer.volume().geometry().root, &mut *writer);
    let [etc, bin, usr] =
        ["etc", "bin", "usr"].map(|name| add(own, root, name, Kind::Directory, b""));
    let lib = add(own, usr, "lib", Kind::Directory, b"");
    add(own, etc, "passwd", Kind::Regular, "root::0:1::/:\n".repeat(30).as_bytes());
    add(own, etc, "group", Kind::Regular, "other::1:\n".repeat(45).as_bytes());
    add(own, root, "empty", Kind::Regular, b"");
    let shell = add(own, bin, "sh", Kind::Regular, &noise(1, 20_000));
    add_name(own, bin, b"rsh", shell).unwrap();
    let tty = Attributes { device: Some((1, 2)), ..Attributes::new(Kind::CharacterDevice, NOW) };
    create(own, etc, b"tty", &tty).unwrap();
    // Two files that grow by turns need many extents, and so an index.
    let woven = ["warp", "weft"].map(|name| add(own, lib, name, Kind::Regular, b""));
    for (turn, piece) in (0..).zip(noise(2, 36 * 4096).chunks(4096)) {
        own.write(woven[turn as usize % 2], turn / 2 * 4096, piece).unwrap();
    }
    for index in 0..6 {
        add(own, usr, &format!("note{index}"), Kind::Regular, &noise(index, 700));
    }
    let image = writer.finish().unwrap();
    open(format, &Image::from_bytes(image.bytes(0, usize::MAX)))
}

fn samples() -> impl Iterator<Item = Box<dyn Volume>> {
    formats::all_formats().filter_map(sample)
}

fn verdict_on(volume: &dyn Volume) -> CheckReport {
    check(volume, &Unread::default(), &Progress::default()).unwrap()
}

/// The codes of the errors.
fn errors(verdict: &CheckReport) -> Vec<Code> {
    let errors = verdict.findings.iter().filter(|finding| finding.severity == Severity::Error);
    errors.map(|finding| finding.code).collect()
}

fn told(verdict: &CheckReport) -> String {
    let lines = verdict.findings.iter().filter(|finding| finding.severity != Severity::Note);
    lines.map(|finding| format!("\n  {}: {}", finding.code.name(), finding.message)).collect()
}

fn repaired(volume: &dyn Volume, all: bool) -> (Box<dyn Volume>, Repair) {
    let done = repair(volume, all, &Progress::default()).unwrap();
    let image = done.steps.last().map_or(volume.image(), |(_, image)| image);
    (volume.reopen(image.clone()), done)
}

fn inode_at(volume: &dyn Volume, path: &str) -> Inode {
    resolve_path(volume, path.as_bytes(), &mut Trace::off()).unwrap()
}

/// The start of every plain file, by inode. The sample's files fit whole.
fn files_of(volume: &dyn Volume) -> BTreeMap<u64, Vec<u8>> {
    let inodes =
        volume.geometry().inodes.clone().take(4096).filter_map(|own| volume.inode(own).ok());
    let files = inodes.filter(|inode| inode.kind == Kind::Regular && inode.role == Role::Ordinary);
    files.map(|file| (file.number, contents::read_part(volume, &file, 0, 1 << 17))).collect()
}
