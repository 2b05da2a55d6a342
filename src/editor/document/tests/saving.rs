//! Saves, copies and reverts that meet other programs, and each other.

use std::os::unix::fs::MetadataExt;

use super::*;
use crate::editor::document::undo_record::UndoRecord;
use crate::formats::{self, MkfsOptions};
use crate::image::Step;

#[test]
fn the_original_outlasts_saves_and_a_revert_can_be_undone() {
    let fixture = Fixture::new();
    assert_refused(fixture.open().revert(false), "no undo record");
    fixture.save_edit(5, "one");
    fixture.save_edit(6, "two");
    let saved = fixture.first_with(&[(5, "otwo")]);
    assert!(fixture.on_disk() == saved && all(fixture.open().original()) == fixture.first);
    for expected in [&fixture.first, &saved, &fixture.first, &saved] {
        fixture.open().revert(false).unwrap();
        assert!(fixture.on_disk() == *expected);
    }
    let mut document = fixture.editor();
    edit(&mut document, 50, "unsaved");
    document.revert(false).unwrap();
    assert!(fixture.on_disk() == fixture.first && !document.is_modified());
    document.undo().unwrap();
    assert!(all(document.image()) == fixture.first_with(&[(5, "otwo"), (50, "unsaved")]));
}

#[test]
fn a_write_underneath_stops_a_save_and_a_forced_one_spares_it() {
    let fixture = Fixture::new();
    let mut document = fixture.editor();
    let mut image = edited(&document, 100, "a");
    image.write(103, b"b").unwrap();
    document.commit("two bytes", image).unwrap();
    fixture.write_underneath(101, "xy");
    fixture.write_underneath(300, "same sector");
    let theirs = fixture.on_disk();
    assert_refused(document.save(false), "has changed since it was opened");
    assert!(document.is_modified() && fixture.on_disk() == theirs);

    document.save(true).unwrap();
    assert!(fixture.on_disk() == fixture.first_with(&[(100, "axyb"), (300, "same sector")]));
    document.undo().unwrap();
    assert!(all(document.image()) == theirs && all(document.original()) == theirs);
}

#[test]
fn the_fingerprint_sees_a_write_that_left_the_time_alone() {
    let fixture = Fixture::new();
    let mut document = fixture.editor();
    edit(&mut document, 0, "mine");
    let time = fs::metadata(&fixture.path).unwrap().modified().unwrap();
    fixture.write_underneath(9000, "theirs");
    File::open(&fixture.path).unwrap().set_modified(time).unwrap();
    assert_refused(document.save(false), "has changed");
}

#[test]
fn a_second_editor_saves_only_by_force_and_the_record_keeps_both() {
    let fixture = Fixture::new();
    let (mut first, mut second) = (fixture.editor(), fixture.editor());
    edit(&mut first, 0, "first");
    edit(&mut second, 20, "second");
    first.save(false).unwrap();
    assert_refused(second.save(false), "has changed");
    second.save(true).unwrap();
    assert!(fixture.on_disk() == fixture.first_with(&[(0, "first"), (20, "second")]));
    assert_refused(first.revert(false), "has changed");
    first.revert(true).unwrap();
    assert!(fixture.on_disk() == fixture.first);
}

#[test]
fn a_stale_record_stops_a_revert_and_is_set_aside_by_a_save() {
    let fixture = Fixture::new();
    fixture.save_edit(0, "fix");
    let stale = fs::read(fixture.record()).unwrap();
    fixture.write_underneath(9000, "boot");
    assert_refused(fixture.open().revert(false), "has changed since dinode last saved it");
    fixture.save_edit(50, "again");
    assert_eq!(fs::read(fixture.beside("disk.img.dinode-undo.1")).unwrap(), stale);
    fixture.open().revert(false).unwrap();
    assert!(fixture.on_disk() == fixture.first_with(&[(0, "fix"), (9000, "boot")]));
}

#[test]
fn a_forced_revert_of_a_stale_record_can_be_undone() {
    let fixture = Fixture::new();
    fixture.save_edit(0, "fix");
    fixture.write_underneath(2, "boot");
    fixture.open().revert(true).unwrap();
    assert!(fixture.on_disk() == fixture.first_with(&[(3, "oot")]));
    fixture.open().revert(false).unwrap();
    assert!(fixture.on_disk() == fixture.first_with(&[(0, "fiboot")]));
}

#[test]
fn a_newer_record_is_left_alone_and_a_damaged_one_set_aside() {
    let fixture = Fixture::new();
    fs::write(fixture.record(), "dinode undo 3\n").unwrap();
    let mut document = fixture.open();
    edit(&mut document, 0, "edit");
    assert_refused(document.save(true), "use a newer dinode");
    assert_eq!(fs::read(fixture.record()).unwrap(), b"dinode undo 3\n");
    fs::write(fixture.record(), "dinode undo 1\nstep cut").unwrap();
    assert_refused(fixture.open().revert(true), "can't be used");
    document.save(false).unwrap();
    assert_eq!(
        fs::read(fixture.beside("disk.img.dinode-undo.1")).unwrap(),
        b"dinode undo 1\nstep cut"
    );
}

#[test]
fn damage_within_a_record_is_reported_once_the_original_is_asked_for() {
    let fixture = Fixture::new();
    fixture.save_edit(5, "one");
    let text = fs::read_to_string(fixture.record()).unwrap();
    fs::write(fixture.record(), text.replace("-> 6f6e65", "-> 6f6e66")).unwrap();
    let mut document = fixture.open();
    assert!(document.take_notices().is_empty());
    assert!(all(document.original()) == fixture.on_disk());
    assert!(document.take_notices()[0].contains("checksum is wrong"));
    assert_refused(document.revert(true), "can't be used");
}

#[test]
fn drawing_sees_the_saved_image_until_a_job_has_worked_out_the_original() {
    let fixture = Fixture::new();
    fixture.save_edit(5, "one");
    let document = fixture.editor();
    assert!(all(document.original_if_known()) == fixture.on_disk());
    std::thread::spawn(document.original_loader().unwrap()).join().unwrap();
    assert!(document.original_loader().is_none());
    assert!(all(document.original_if_known()) == fixture.first);
}

#[test]
fn with_no_place_beside_it_the_record_is_found_by_the_contents() {
    // No longer name can be made, even by root.
    let mut fixture = Fixture::holding(&"n".repeat(250), noise(LEN));
    fixture.save_edit(0, "one");
    fixture.save_edit(9, "two");
    let kept = fs::read_dir(folders::state().unwrap().join("undo")).unwrap().count();
    assert_eq!((fixture.file_count(), kept), (1, 1));
    fs::rename(&fixture.path, fixture.beside("renamed")).unwrap();
    fixture.path = fixture.beside("renamed");
    fixture.open().revert(false).unwrap();
    assert!(fixture.on_disk() == fixture.first);
}

#[test]
fn many_big_saves_leave_a_record_that_can_still_be_read() {
    const SIZE: u64 = 4 << 20;
    let fixture = Fixture::holding("disk.img", vec![0; 8]);
    let mut backing = fixture.open().backing.unwrap().reopen().unwrap();
    backing.dump.stored = Image::blank(SIZE);
    let mut record = UndoRecord::default();
    for byte in 1..=9 {
        let mut after = backing.dump.stored.clone();
        after.fill(0..SIZE, &[byte]).unwrap();
        let save = Step::between("fill", &backing.dump.stored, &after).unwrap();
        record.add(&backing, save, &after).unwrap();
        backing.dump.stored = after;
    }
    assert_eq!(record.saves.len(), 2);
    assert_eq!(record.saves[0].size(), SIZE);
    assert_eq!(record.saves[0].first_mismatch(&Image::blank(SIZE)), None);
}

#[test]
fn swapped_pairs_are_swapped_again_in_saves_and_copies() {
    let fixture = Fixture::holding("disk.img", b"badcfeg".to_vec());
    let options = OpenOptions { swapped: Some(true), ..OpenOptions::default() };
    let mut document = fixture.open_with(&options).unwrap();
    assert_eq!(all(document.image()), b"abcdefg");
    edit(&mut document, 3, "DEFG");
    document.save_copy(&fixture.beside("copy"), false, &Progress::default()).unwrap();
    document.save(false).unwrap();
    assert_eq!([fixture.on_disk(), fs::read(fixture.beside("copy")).unwrap()], [b"baDcFEG"; 2]);
    // The record holds whichever way the image is opened next.
    fixture.open().revert(false).unwrap();
    assert_eq!(fixture.on_disk(), b"badcfeg");
}

#[test]
fn a_copy_keeps_holes() {
    let fixture = Fixture::new();
    File::options().write(true).open(&fixture.path).unwrap().set_len(64 << 30).unwrap();
    let mut document = fixture.open();
    edit(&mut document, 40 << 30, "far");
    document.save_copy(&fixture.beside("copy"), false, &Progress::default()).unwrap();
    let copy = File::open(fixture.beside("copy")).unwrap();
    let mut found = [0; 3];
    copy.read_exact_at(&mut found, 40 << 30).unwrap();
    let metadata = copy.metadata().unwrap();
    assert_eq!((&found, metadata.len()), (b"far", 64 << 30));
    assert!(metadata.blocks() < 4096);
}

#[test]
fn read_only_and_in_memory_documents_refuse() {
    let fixture = Fixture::new();
    let mut document =
        fixture.open_with(&OpenOptions { read_only: true, ..OpenOptions::default() }).unwrap();
    assert_refused(document.commit("edit", edited(&document, 0, "x")), "read-only");
    assert_refused(document.revert(true), "read-only");
    let mut sample = Document::in_memory("sample", Image::blank(9));
    edit(&mut sample, 0, "x");
    assert_refused(sample.save(true), "only a copy");
}

#[test]
fn a_volume_that_only_the_user_could_find_is_in_the_fingerprint() {
    const START: usize = 5_000_100;
    let format = formats::format_named("v7").unwrap();
    let volume = formats::make(format, &MkfsOptions::new(200_000, 0)).unwrap().finish().unwrap();
    let fixture = Fixture::holding("disk.img", [vec![0; START], all(&volume)].concat());
    let mut document = fixture.open();
    document.cover_volume(format, START as u64);
    edit(&mut document, START as u64 + 1100, "fix");
    document.save(false).unwrap();
    fixture.write_underneath(START as u64 + 1500, "boot");
    assert_refused(fixture.open().revert(false), "has changed");
}

#[test]
fn a_write_while_a_copy_is_being_made_leaves_no_copy() {
    let fixture = Fixture::new();
    let write = fixture.open().begin_copy(&fixture.beside("copy"), false).unwrap();
    fixture.write_underneath(5, "boot");
    assert_refused(write(&Progress::default()), "would mix");
    assert_eq!(fixture.file_count(), 1);
}
