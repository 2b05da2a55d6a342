//! Changes to files and saves in place, which other threads do.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use tempfile::TempDir;

use super::*;
use crate::editor::OpenOptions;
use crate::formats::{MkfsOptions, format_named, make};
use crate::tui::key::KeyCode;

fn bytes_of(driver: &Driver) -> Vec<u8> {
    driver.app.editor.image().bytes(0, usize::MAX)
}

/// An editor of the sample as a file, with one edit.
fn edited_file() -> (Driver, PathBuf, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("disk");
    fs::write(&path, sample().unwrap().bytes(0, usize::MAX)).unwrap();
    let progress = Progress::default();
    let document = Document::open(&path, &OpenOptions::default(), &progress).unwrap();
    let editor = Editor::open(document, &Selection::default(), &progress).unwrap();
    let mut driver = Driver::of_editor(editor);
    driver.press(":set s_m=3<Enter>");
    (driver, path, folder)
}

#[test]
fn escape_stops_a_change_to_files_and_leaves_no_step() {
    let host_file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&host_file, "some text").unwrap();
    let put = |path| format!("put '{}' {path}", host_file.path().display());
    let mut driver = Driver::of_sample();
    for line in ["undelete 1", &put("/new"), &put("/etc/motd"), "rm -r /etc"] {
        let before = bytes_of(&driver);
        driver.app.execute(line).unwrap();
        assert!(driver.app.jobs.is_busy(), "{line}");
        driver.press("<Esc>").shows("stopped");
        assert!(bytes_of(&driver) == before, "{line}");
        driver.press(&format!(":{line}<Enter>"));
        assert!(bytes_of(&driver) != before, "{line}");
    }
    assert_eq!(driver.app.editor.document().steps().len(), 4);
}

#[test]
fn a_save_is_drawn_while_it_runs_and_outlasts_escape_and_a_hang_up() {
    let (mut driver, path, _folder) = edited_file();
    let before = driver.screen();
    driver.app.execute("w").unwrap();
    assert!(driver.app.jobs.is_busy());
    frame::draw(&mut driver.app, &mut driver.buffer);
    assert_eq!(
        driver.screen().lines().skip(1).take(20).collect::<String>(),
        before.lines().skip(1).take(20).collect::<String>()
    );

    driver.app.handle(Event::Key(KeyCode::Esc.into()));
    driver.app.finish_writing();
    assert!(fs::read(&path).unwrap() == bytes_of(&driver) && !driver.app.has_unsaved_edits());
    driver.press("u:w<Enter>").shows("saved ");
    assert!(fs::read(&path).unwrap() == sample().unwrap().bytes(0, usize::MAX));
}

#[test]
fn a_refused_save_keeps_the_edits_and_does_not_quit() {
    let (mut driver, path, _folder) = edited_file();
    let edited = bytes_of(&driver);
    fs::write(&path, [fs::read(&path).unwrap(), vec![0; 512]].concat()).unwrap();
    driver.press(":wq<Enter>").shows("has changed since");
    assert!(!driver.app.wants_to_quit && driver.app.has_unsaved_edits());
    assert!(driver.press(":wq!<Enter>").app.wants_to_quit);
    assert!(fs::read(&path).unwrap().starts_with(&edited));
}

#[test]
fn a_large_put_is_recorded_by_a_second_job_that_outlasts_a_hang_up() {
    let (format, contents) = (format_named("efs").unwrap(), b"abc".repeat(1 << 20));
    let empty = make(format, &MkfsOptions::new(4 << 20, 0)).unwrap().finish().unwrap();
    let host_file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&host_file, &contents).unwrap();
    let mut driver = Driver::of_image(empty.clone());
    driver.app.execute(&format!("put '{}' /big", host_file.path().display())).unwrap();
    assert!(driver.app.finish_one_job(Duration::from_secs(60)) && driver.app.jobs.is_busy());
    frame::draw(&mut driver.app, &mut driver.buffer);

    driver.app.finish_writing();
    assert_eq!(driver.app.editor.document().steps().len(), 1);
    assert!(memchr::memmem::find(&bytes_of(&driver), &contents[..100_000]).is_some());
    assert!(bytes_of(driver.press("u")) == empty.bytes(0, usize::MAX));
}
