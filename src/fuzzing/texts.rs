//! The parsers of text that comes from other people: patches, mapfiles and commands.

use super::{require_printable, specimen, tolerate};
use crate::dump::mapfile;
use crate::editor::commands::{self, Candidates, Line};
use crate::editor::{Document, Editor, Selection};
use crate::image::patch::{self, Entry, Kind, Writer};
use crate::image::{Change, Image, Step};
use crate::support::{Progress, Result, text_file};

const PATCHED_BYTES: u64 = 1 << 16;

pub fn patch_seeds() -> Vec<Vec<u8>> {
    let text = Change { offset: 512, old: vec![0; 4], new: b"text".to_vec() };
    let run = Change { offset: 4096, old: vec![0; 300], new: vec![0xff; 300] };
    let mut step = Step::empty("two changes");
    if step.push(&text).and_then(|()| step.push(&run)).is_err() {
        return Vec::new();
    }
    let entries =
        [Entry::Step(step), Entry::Undo, Entry::Redo, Entry::Saved("1".to_owned()), Entry::Finish];
    let written = |kind| {
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes, kind);
        writer.header("disk.img", None, &[]).ok()?;
        entries.iter().try_for_each(|entry| writer.entry(entry)).ok()?;
        Some(bytes)
    };
    let stored = include_bytes!("../../tests/stored/v1.dinode-undo").to_vec();
    let raw = b"dinode undo 2\nstep raw\n  0x10 raw*3 -> raw*3\noldnewend\nfinish\n".to_vec();
    [Kind::Patch, Kind::Journal, Kind::Undo]
        .into_iter()
        .filter_map(written)
        .chain([stored, raw])
        .collect()
}

pub fn patch(mut input: &[u8]) -> Result<()> {
    let record = match patch::parse(&mut input, PATCHED_BYTES) {
        Ok(record) => record,
        Err(error) => {
            require_printable(&error.to_string());
            return Ok(());
        }
    };
    record.damage.iter().for_each(|damage| require_printable(damage));
    let mut image = Image::blank(PATCHED_BYTES);
    for entry in &record.entries {
        if let Entry::Step(step) = entry {
            require_printable(&step.name);
            step.first_mismatch(&image);
            step.apply(&mut image)?;
        }
    }
    Ok(())
}

pub fn mapfile_seeds() -> Vec<Vec<u8>> {
    let text = "# Command line: ddrescue -fi 1Ki -o2s\n0x600 + 1\n0x0 0x200 +\n0x200 512 - # bad\n02000 0x200 ?\n";
    vec![text.into(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
}

pub fn mapfile(input: &[u8]) -> Result<()> {
    let unread = mapfile::parse(&text_file::decode(input)?)?;
    assert!(unread.ranges().is_sorted_by(|first, second| first.end < second.start));
    assert!(unread.ranges().iter().all(|bytes| unread.overlaps(bytes)));
    Ok(())
}

pub fn command_seeds() -> Vec<Vec<u8>> {
    const SCRIPTS: [&str; 10] = [
        "goto /big\nset di_size=0x400 di_mode=0644 di_mtime=1979-01-10 17:02:11\nget di_uid",
        "goto inode:2\nfield di_addr[0]\nfollow\nback\nforward\nrestore\nchecksum",
        "goto block:3\nhex de ad\ngoto +16\ntext \"a\\x1b\"\nfill 1K 00\nundo\nredo",
        "mkdir /n\nln /a /n/a\nmv /d /n\nrm -r /n/d\ntruncate /big 10\nrmdir /empty\nundelete 1",
        "alloc-block\nfree-block 90\nalloc-inode\nfree-inode 20\nln -s a /s",
        "goto @1024\nas efs.dinode big\ngoto end\ngoto -1\ngoto entry:/a\ngoto super",
        "chmod u+s,go-r /big\nchown 3:1 /a\nmknod /tty c 4 1\nbookmark b note\ngoto bookmark:b",
        "goto 50%\ngoto @(1+2)*0x200\nfind-in-files -i a\nreplace b\nfind-hex 00 01\nreplace-all ?? 02",
        "goto data+500:/big\nas direct[300]\nset [290].d_ino=7\nrestore\nabi vax\ntruncate /big 9\nas",
        "part 1\nformat bsd29 512\noption block-size=1024\nformat efs 0",
    ];
    let numbered = SCRIPTS.iter().zip(0..);
    numbered.map(|(script, choice)| [&[choice], script.as_bytes()].concat()).collect()
}

/// The first byte chooses the specimen, and the rest is a script.
pub fn commands(input: &[u8]) -> Result<()> {
    let [choice, script @ ..] = input else { return Ok(()) };
    let Some(specimen) = specimen::choose(None, *choice) else { return Ok(()) };
    let document = Document::in_memory("specimen", specimen.image.clone());
    let selection = Selection { format: Some(specimen.format), ..Selection::default() };
    let mut editor = Editor::open(document, &selection, &Progress::default())?;
    for text in String::from_utf8_lossy(script).lines() {
        if tolerate(Line::parse(text)).flatten().is_some_and(|line| !names_a_host_file(&line)) {
            tolerate(editor.execute(text)).iter().for_each(|message| require_printable(message));
        }
    }
    Ok(())
}

fn names_a_host_file(line: &Line) -> bool {
    let arguments =
        commands::named(&line.name).map_or(&[][..], |command| command.signature.arguments);
    arguments.iter().any(|argument| matches!(argument.candidates, Candidates::HostPaths))
}
