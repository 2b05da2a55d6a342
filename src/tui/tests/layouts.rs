//! Loading headers, placing their structs, and finding them again in the next run.

use std::fs;
use std::path::Path;

use super::Driver;
use crate::editor::{Document, Editor, OpenOptions, Selection};
use crate::formats::{self, MkfsOptions};
use crate::support::{Progress, folders};
use crate::tui::requests::TerminalRequest;
use crate::tui::terminal::Event;
use crate::volume::write::operations::write_file;

/// Writes a V7 disk whose `/log`, inode 16, has 600 records of `/rec.h`.
fn make_disk(path: &Path) {
    let mkfs = MkfsOptions { inodes: Some(16), ..MkfsOptions::new(64 << 10, 0) };
    let mut writer = formats::make(formats::format_named("v7").unwrap(), &mkfs).unwrap();
    write_file(&mut *writer, b"/log", 0, &b"..ab\0\x07cd".repeat(300)).unwrap();
    let header = b"struct rec {\n char tag[2]; /* its tag */\n short n;\n};";
    write_file(&mut *writer, b"/rec.h", 0, header).unwrap();
    fs::write(path, writer.finish().unwrap().bytes(0, usize::MAX)).unwrap();
}

fn open(path: &Path) -> (Driver, Vec<String>) {
    let progress = Progress::default();
    let document = Document::open(path, &OpenOptions::default(), &progress).unwrap();
    let mut editor = Editor::open(document, &Selection::default(), &progress).unwrap();
    let problems = editor.restore_layouts();
    (Driver::of_editor(editor), problems)
}

fn new_disk() -> (tempfile::NamedTempFile, Driver) {
    let disk = tempfile::NamedTempFile::new().unwrap();
    make_disk(disk.path());
    let (driver, _) = open(disk.path());
    (disk, driver)
}

#[test]
fn a_header_of_the_disk_is_loaded_placed_edited_and_remembered() {
    let (disk, mut driver) = new_disk();
    driver.press("g/rec.h<Enter>").shows("load its structs").press("#").shows("loaded rec");
    driver.press("g/log<Enter>Vrec[]<Enter>").shows("records 0 to 255").shows("rec[600] /log");
    driver.press(":field rec[1].tag<Enter>").shows("its tag").press("ezz<Enter>");
    driver.press("d").shows("rec[1].tag").shows("\"zz\"").press("<Esc>");
    driver.press("JJ").shows("records 512 to 599").press("J").shows("no more records");
    driver.press("K").shows("records 256 to 511");
    drop(driver);

    let (mut driver, problems) = open(disk.path());
    assert!(problems.is_empty(), "{problems:?}");
    driver.press("<Home>").shows("as rec[600], pdp11").press("<Esc>").lacks("rec[600]");
    drop(driver);
    open(disk.path()).0.lacks("rec[600]").press(":layouts<Enter>").shows("part1:/rec.h:1");
}

#[test]
fn the_stored_sample_is_restored_and_a_missing_header_is_kept() {
    let (disk, mut driver) = new_disk();
    driver.press(":abi vax<Enter>");
    drop(driver);
    let mut files = fs::read_dir(folders::state().unwrap().join("images")).unwrap();
    let state = files.next().unwrap().unwrap().path();
    fs::write(&state, include_str!("../../../tests/stored/v1.image-state-layouts")).unwrap();

    let (mut driver, problems) = open(disk.path());
    assert!(problems.len() == 1 && problems[0].contains("/nowhere/gone.h"), "{problems:?}");
    driver.press("<Home>").shows("as pair[3], m68k at 0x8").press("j").shows("as rec[599], m68k");
    assert_eq!(driver.app.editor.raw_value("rec[0].n").unwrap(), "7");
    driver.press("<Esc>");
    assert!(fs::read_to_string(&state).unwrap().contains("gone.h"));
    driver.press(":unload<Enter>");
    assert!(!fs::read_to_string(&state).unwrap().contains("header"));
}

/// Presses the key, and has `change` stand in for the text editor.
fn edit_layout(driver: &mut Driver, change: impl Fn(String) -> String) {
    driver.press("A");
    let Some(TerminalRequest::EditLayout(path)) = driver.app.requests.pop() else { panic!() };
    // The save below may come within the same tick of the file system's clock.
    fs::File::open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    driver.app.watch_headers();
    fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
    driver.app.watch_headers();
    driver.send(Event::Resize);
}

#[test]
fn the_panes_follow_a_saved_layout_and_keep_the_last_good_one() {
    let (_disk, mut driver) = new_disk();
    driver.press("g/log<Enter>");
    edit_layout(&mut driver, |text| text.replace("di_nlink", "di_count"));
    driver.shows("as dinode, pdp11").shows("di_count");
    edit_layout(&mut driver, |text| text.replace("uint16_t di_count", "what di_count"));
    driver.shows("unknown type what").shows("di_count");
    edit_layout(&mut driver, |text| text.replace("what di_count", "short di_names"));
    driver.shows("di_names").press("<Esc>").shows("di_nlink");

    driver.press(":header part1:/rec.h<Enter>g/log<Enter>Vrec<Enter>");
    edit_layout(&mut driver, |text| text.replace("short n", "char low, high"));
    driver.shows("tag").shows("high");
}

#[test]
fn a_pasted_struct_is_loaded_but_includes_nothing() {
    let (_disk, mut driver) = new_disk();
    let secret = tempfile::NamedTempFile::new().unwrap();
    fs::write(secret.path(), "#define N 2").unwrap();
    let include = format!("#include \"{}\"\n", secret.path().display());
    driver.send(Event::Paste(include + "struct a { long x; };\nstruct b { int y[N]; };"));
    driver
        .shows("loaded a, but")
        .shows("unknown constant N")
        .press("aa<Enter>")
        .shows("as a, pdp11");
}
