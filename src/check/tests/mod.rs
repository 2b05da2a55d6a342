//! The checker on every format, with volumes that are made in memory.

mod causes;
mod guarantees;
mod kinds;
mod manual;
mod sweep;
mod threads;

use std::collections::BTreeMap;

use super::{CheckReport, Repair, check};
use crate::formats::{self, MkfsOptions, Options};
use crate::image::Image;
use crate::support::Progress;
use crate::volume::write::{Attributes, Writer, add_name, create};
use crate::volume::{
    Code, Finding, Flow, Format, Inode, Kind, Role, Run, RunKind, Severity, Trace, Volume,
    WHOLE_FILE, contents, resolve_path, store, walk_map,
};

const NOW: i64 = 300_000_000;

/// How many formats the tests must cover.
const FORMATS: usize = 31;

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

/// A small volume with one of most things.
fn sample(format: &'static Format) -> Box<dyn Volume> {
    sample_with(format, &Options::default())
}

fn sample_with(format: &'static Format, options: &Options) -> Box<dyn Volume> {
    let mkfs = |kibibytes: u64| MkfsOptions {
        inodes: Some(96),
        options: options.clone(),
        ..MkfsOptions::new(kibibytes << 10, NOW)
    };
    let made = formats::make(format, &mkfs(768)).or_else(|_| formats::make(format, &mkfs(2048)));
    let mut writer = made.unwrap_or_else(|error| panic!("mkfs {}: {error}", format.name));
    let (root, writing) = (writer.volume().geometry().root, &mut *writer);
    let [etc, bin, usr] =
        ["etc", "bin", "usr"].map(|name| add(writing, root, name, Kind::Directory, b""));
    let lib = add(writing, usr, "lib", Kind::Directory, b"");
    add(writing, etc, "passwd", Kind::Regular, "root::0:1::/:\n".repeat(30).as_bytes());
    add(writing, etc, "group", Kind::Regular, "other::1:\n".repeat(45).as_bytes());
    add(writing, root, "empty", Kind::Regular, b"");
    let shell = add(writing, bin, "sh", Kind::Regular, &noise(1, 20_000));
    add_name(writing, bin, b"rsh", shell).unwrap();
    let tty = Attributes { device: Some((1, 2)), ..Attributes::new(Kind::CharacterDevice, NOW) };
    create(writing, etc, b"tty", &tty).unwrap();
    // Two files that grow by turns need many extents, and so an index.
    let interleaved = ["warp", "weft"].map(|name| add(writing, lib, name, Kind::Regular, b""));
    for (turn, piece) in (0..).zip(noise(2, 36 * 4096).chunks(4096)) {
        writing.write(interleaved[turn as usize % 2], turn / 2 * 4096, piece).unwrap();
    }
    for index in 0..6 {
        add(writing, usr, &format!("note{index}"), Kind::Regular, &noise(index, 700));
    }
    let image = writer.finish().unwrap();
    let volume = open(format, &Image::from_bytes(image.bytes(0, usize::MAX))).unwrap();
    // The tests compare these before and after a repair, which proves nothing if none is read.
    assert_eq!(files_of(&*volume).len(), 12, "{}", format.name);
    volume
}

fn samples() -> impl Iterator<Item = Box<dyn Volume>> {
    assert_eq!(formats::all_formats().count(), FORMATS);
    formats::all_formats().map(sample)
}

fn report_on(volume: &dyn Volume) -> CheckReport {
    check(volume, &Progress::default()).unwrap()
}

/// The codes of the errors.
fn errors(report: &CheckReport) -> Vec<Code> {
    let errors = report.findings.iter().filter(|finding| finding.is_error());
    errors.map(|finding| finding.code).collect()
}

/// The errors and warnings, one on each line.
fn listing(report: &CheckReport) -> String {
    let lines = report.findings.iter().filter(|finding| finding.severity != Severity::Note);
    lines.map(|finding| format!("\n  {}: {}", finding.code.name(), finding.message)).collect()
}

fn repaired(volume: &dyn Volume, all: bool) -> (Box<dyn Volume>, Repair) {
    let mut repair = Repair::starting_from(report_on(volume));
    if repair.remaining.reading_doubt().is_none() && !repair.remaining.is_sound() {
        repair.apply_fixes(volume, all, &|_| Ok(None), &Progress::default()).unwrap();
    }
    (repair.result_on(volume), repair)
}

fn inode_at(volume: &dyn Volume, path: &str) -> Inode {
    resolve_path(volume, path.as_bytes(), &mut Trace::off()).unwrap()
}

/// The start of every plain file, by inode. The sample's files fit whole.
fn files_of(volume: &dyn Volume) -> BTreeMap<u64, Vec<u8>> {
    let inodes =
        volume.geometry().inodes.clone().take(4096).filter_map(|number| volume.inode(number).ok());
    let files = inodes.filter(|inode| inode.kind == Kind::Regular && inode.role == Role::Ordinary);
    files.map(|file| (file.number, contents::read_part(volume, &file, 0, 1 << 17))).collect()
}

fn runs_of(volume: &dyn Volume, path: &str) -> Vec<Run> {
    let mut runs = Vec::new();
    let note = |run: &Run, _| {
        runs.push(*run);
        Flow::Continue
    };
    walk_map(volume, &inode_at(volume, path), WHOLE_FILE, note).unwrap();
    runs
}

fn index_of(volume: &dyn Volume, path: &str) -> Run {
    runs_of(volume, path).into_iter().find(|run| run.kind == RunKind::Index).unwrap()
}

fn pointed(volume: &dyn Volume, run: &Run, block: u64) -> Box<dyn Volume> {
    volume.reopen(store::set_number(volume, run.pointer, block).unwrap())
}

fn overwritten(volume: &dyn Volume, offset: u64, bytes: &[u8]) -> Box<dyn Volume> {
    let mut image = volume.image().clone();
    image.write(offset, bytes).unwrap();
    volume.reopen(image)
}

fn with_broken_free_list(volume: &dyn Volume) -> Box<dyn Volume> {
    let mut link = None;
    volume.free_space(&mut |run| link = link.or(run.holds_list.then_some(run.location)));
    volume.reopen(store::set_number(volume, link.unwrap(), 1).unwrap())
}

fn finding(report: &CheckReport, code: Code) -> &Finding {
    let found = report.findings.iter().find(|finding| finding.code == code);
    found.unwrap_or_else(|| panic!("no {code:?} in{}", listing(report)))
}
