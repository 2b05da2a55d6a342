//! File operations on a fresh volume of every format that can be written.

mod attributes;
mod damage;
mod model;

use tempfile::NamedTempFile;

use crate::check::check;
use crate::editor::{Document, Editor, Place, Selection};
use crate::formats::{self, MkfsOptions};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::write::{Attributes, operations};
use crate::volume::{Code, Format, Inode, Kind, Severity, contents};

const SIZE: u64 = 2 << 20;

struct Fixture {
    editor: Editor,
    format: &'static Format,
}

impl Fixture {
    fn of(format: &'static Format, image: Image) -> Self {
        let selection = Selection { format: Some(format), ..Selection::default() };
        let document = Document::in_memory(format.name, image);
        Self { editor: Editor::open(document, &selection, &Progress::default()).unwrap(), format }
    }

    fn new(format: &'static Format, mkfs: &MkfsOptions) -> Option<Self> {
        let fixture = Self::of(format, formats::make(format, mkfs).ok()?.finish().unwrap());
        let writer =
            fixture.editor.volume().unwrap().writer(
                fixture.editor.snapshot().unwrap().ownership(&Progress::default()).unwrap(),
            );
        writer.is_ok().then_some(fixture)
    }

    fn named(name: &str) -> Self {
        Self::new(formats::format_named(name).unwrap(), &MkfsOptions::new(SIZE, 1 << 29)).unwrap()
    }

    fn all(mkfs: &MkfsOptions) -> impl Iterator<Item = Self> {
        formats::all_formats().filter_map(|format| Self::new(format, mkfs))
    }

    #[track_caller]
    fn run(&mut self, lines: &[&str]) -> String {
        let name = self.format.name;
        let outcomes = lines.iter().map(|line| {
            self.editor.execute(line).unwrap_or_else(|error| panic!("{name}: {line}: {error}"))
        });
        outcomes.collect::<Vec<_>>().join("\n")
    }

    fn put(&mut self, bytes: &[u8], path: &str) -> Result<String> {
        let file = NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        self.editor.execute(&format!("put \"{}\" {path}", file.path().display()))
    }

    /// Requires an error with these words, and that no byte changed.
    #[track_caller]
    fn refuses(&mut self, words: &str, action: impl FnOnce(&mut Self) -> Result<String>) {
        let before = self.editor.image().clone();
        let error = action(self).unwrap_err().to_string();
        assert!(error.contains(words), "{}: {error}", self.format.name);
        assert!(self.editor.image().changes_from(&before).unwrap().is_empty());
    }

    #[track_caller]
    fn refuses_line(&mut self, line: &str, words: &str) {
        self.refuses(words, |fixture| fixture.editor.execute(line));
    }

    fn inode(&self, path: &str) -> Inode {
        self.editor.inode_at(&Place::parse(path.as_bytes()).unwrap()).unwrap()
    }

    fn contents(&self, path: &str) -> Vec<u8> {
        let inode = self.inode(path);
        contents::read_part(&*self.editor.volume().unwrap(), &inode, 0, inode.size as usize)
    }

    #[track_caller]
    fn require_sound(&self) {
        let volume = self.editor.volume().unwrap();
        let report = check(&*volume, &Progress::default()).unwrap();
        // A file that ends in a hole looks like one whose size is too large.
        let faults = report.findings.iter().filter(|finding| {
            !matches!(
                (finding.severity, finding.code),
                (Severity::Note, _) | (Severity::Warning, Code::SizeWrong)
            )
        });
        let messages: Vec<_> = faults.map(|finding| &finding.message).collect();
        assert!(messages.is_empty(), "{}: {messages:#?}", self.format.name);
    }
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

#[test]
fn bad_requests_change_nothing() {
    for mut fixture in Fixture::all(&MkfsOptions::new(SIZE, 0)) {
        fixture.run(&["mkdir /a", "mkdir /a/b"]);
        fixture.put(b"text", "/a/f").unwrap();
        fixture.refuses("or use a larger", |fixture| fixture.put(&vec![1; SIZE as usize], "/a/f"));
        fixture.refuses_line(&format!("mkdir /{}", "n".repeat(256)), "shorten it");
        fixture.refuses_line("truncate /a/f 0x7fffffffffffffff", "at most");
        fixture.refuses_line("mv /a /a/b", "into itself");
        fixture.refuses_line("mv /a /a/", "into itself");
        fixture.refuses_line("mv /a/f /a/f", "the same file");
        fixture.refuses_line("ln /a /c", "is a directory");
        fixture.refuses_line("rm /a", "rm -r");
        fixture.refuses_line("rm -r /", "does not end in a name");
        fixture.refuses_line("rmdir /a", "not empty");
        fixture.refuses_line("rm /a/g", "has no entry g");
        fixture.refuses_line("mkdir a", "did you mean /a?");
        fixture.refuses_line("mkdir /a/f/x", "not a directory");
    }
}

#[test]
fn the_last_inode_can_be_used_and_then_there_is_none() {
    for mut fixture in
        Fixture::all(&MkfsOptions { inodes: Some(16), ..MkfsOptions::new(SIZE / 8, 0) })
    {
        let failed =
            (0..).find(|count| fixture.editor.execute(&format!("mkdir /d{count}")).is_err());
        fixture.refuses_line("mkdir /more", "remove");
        fixture.run(&[&format!("rmdir /d{}", failed.unwrap() - 1), "mkdir /more"]);
        fixture.require_sound();
    }
}

#[test]
fn replacing_changes_only_what_differs() {
    for mut fixture in Fixture::all(&MkfsOptions::new(SIZE, 0)) {
        let mut bytes = noise(1, 40_000);
        fixture.put(&bytes, "/f").unwrap();
        assert_eq!(fixture.put(&bytes, "/f").unwrap(), "no byte changed");
        let (before, inode) = (fixture.editor.image().clone(), fixture.inode("/f"));
        bytes[30_000] ^= 1;
        fixture.put(&bytes, "/f").unwrap();
        let own = inode.offset..inode.offset + inode.fields.layout.size as u64;
        let mut changes = fixture.editor.image().changes_from(&before).unwrap();
        changes.retain(|change| !own.contains(&change.offset));
        // AIX takes a commit number, which changes the superblock from s_lwm to s_time.
        let superblock = fixture.editor.volume().unwrap().geometry().superblock;
        let is_commit = |offset| (superblock + 12..superblock + 32).contains(&offset);
        changes.retain(|change| !(fixture.format.name == "aix" && is_commit(change.offset)));
        let changed: Vec<_> = changes.into_iter().map(|change| change.new).collect();
        assert_eq!(changed, [[bytes[30_000]]], "{}", fixture.format.name);
    }
}

#[test]
fn changes_stamp_the_times_that_the_systems_did() {
    let mut writer =
        formats::make(formats::format_named("v7").unwrap(), &MkfsOptions::new(SIZE, 5)).unwrap();
    operations::make_directory(&mut *writer, b"/d").unwrap();
    operations::write_file(&mut *writer, b"/d/f", 9000, b"late").unwrap();
    let device = Attributes { device: Some((3, 7)), ..Attributes::new(Kind::BlockDevice, 5) };
    operations::make(&mut *writer, b"/rp0", &device).unwrap();
    let mut fixture = Fixture::of(writer.volume().geometry().format, writer.finish().unwrap());
    assert_eq!(fixture.inode("/rp0").device, Some((3, 7)));
    fixture.run(&["goto /d/f", "ln /d/f /g"]);
    let is_stamped = |inode: Inode| [inode.atime, inode.mtime, inode.ctime].map(|time| time != 5);
    assert_eq!(is_stamped(fixture.inode("/g")), [false, false, true]);
    assert_eq!(is_stamped(fixture.inode("/")), [false, true, true]);
    assert_eq!(is_stamped(fixture.inode("/d")), [false, false, false]);
    assert_eq!(fixture.editor.cursor().offset, fixture.inode("/g").offset);
    assert_eq!(fixture.contents("/g")[8999..], *b"\0late");
}

#[test]
fn the_bare_steps_undo_each_other() {
    for mut fixture in Fixture::all(&MkfsOptions::new(SIZE, 0)) {
        let taken = fixture.run(&["alloc-block", "alloc-inode"]);
        let numbers: Vec<_> = taken.lines().filter_map(|line| line.rsplit(' ').next()).collect();
        let frees = [format!("free-block {}", numbers[0]), format!("free-inode {}", numbers[1])];
        for line in frees {
            fixture.run(&[&line]);
            fixture.refuses_line(&line, "already free");
        }
        fixture.require_sound();
        fixture.put(&noise(1, 5000), "/f").unwrap();
        fixture.refuses_line(&format!("free-inode {}", fixture.inode("/f").number), "has a name");
        fixture.refuses_line("free-block 0", "outside the data area");
        let owned = fixture.editor.owner_map().unwrap().claims.last().unwrap().blocks.start;
        fixture.refuses_line(&format!("free-block {owned}"), "belongs to a file");
    }
}
