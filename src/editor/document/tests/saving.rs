//! Saves, copies and reverts that meet other programs, and each other.

use std::os::unix::fs::MetadataExt;

use super::*;
use crate::editor::document::undo_record::UndoRecord;
use crate::formats::{self, Recipe};
use crate::image::{Change, Step};

#[test]
fn the_original_outlasts_saves_and_a_revert_can_be_taken_back() {
    let scene = Scene::new();
    assert_refused(scene.open().revert(false), "no undo record");
    scene.save_edit(5, "one");
    scene.save_edit(6, "two");
    let saved = scene.first_with(&[(5, "otwo")]);
    assert!(scene.on_disk() == saved && all(scene.open().original()) == scene.first);
    for expected in [&scene.first, &saved, &scene.first, &saved] {
        scene.open().revert(false).unwrap();
        assert!(scene.on_disk() == *expected);
    }
    let mut document = scene.editor();
    edit(&mut document, 50, "unsaved");
    document.revert(false).unwrap();
    assert!(scene.on_disk() == scene.first && !document.is_modified());
    document.undo().unwrap();
    assert!(all(document.image()) == scene.first_with(&[(5, "otwo"), (50, "unsaved")]));
}

#[test]
fn a_write_underneath_stops_a_save_and_a_forced_one_spares_it() {
    let scene = Scene::new();
    let mut document = scene.editor();
    let mut image = edited(&document, 100, "a");
    image.write(103, b"b").unwrap();
    document.commit("two bytes", image).unwrap();
    scene.write_underneath(101, "xy");
    scene.write_underneath(300, "same sector");
    let theirs = scene.on_disk();
    assert_refused(document.save(false), "has changed since it was opened");
    assert!(document.is_modified() && scene.on_disk() == theirs);

    document.save(true).unwrap();
    assert!(scene.on_disk() == scene.first_with(&[(100, "axyb"), (300, "same sector")]));
    document.undo().unwrap();
    assert!(all(document.image()) == theirs && all(document.original()) == theirs);
}

#[test]
fn the_fingerprint_sees_a_write_that_left_the_time_alone() {
    let scene = Scene::new();
    let mut document = scene.editor();
    edit(&mut document, 0, "mine");
    let time = fs::metadata(&scene.path).unwrap().modified().unwrap();
    scene.write_underneath(9000, "theirs");
    File::open(&scene.path).unwrap().set_modified(time).unwrap();
    assert_refused(document.save(false), "has changed");
}

#[test]
fn a_second_editor_saves_only_by_force_and_the_record_keeps_both() {
    let scene = Scene::new();
    let (mut first, mut second) = (scene.editor(), scene.editor());
    edit(&mut first, 0, "first");
    edit(&mut second, 20, "second");
    first.save(false).unwrap();
    assert_refused(second.save(false), "has changed");
    second.save(true).unwrap();
    assert!(scene.on_disk() == scene.first_with(&[(0, "first"), (20, "second")]));
    assert_refused(first.revert(false), "has changed");
    first.revert(true).unwrap();
    assert!(scene.on_disk() == scene.first);
}

#[test]
fn a_stale_record_stops_a_revert_and_is_set_aside_by_a_save() {
    let scene = Scene::new();
    scene.save_edit(0, "fix");
    let stale = fs::read(scene.record()).unwrap();
    scene.write_underneath(9000, "boot");
    assert_refused(scene.open().revert(false), "has changed since dinode last saved it");
    scene.save_edit(50, "again");
    assert_eq!(fs::read(scene.beside("disk.img.dinode-undo.1")).unwrap(), stale);
    scene.open().revert(false).unwrap();
    assert!(scene.on_disk() == scene.first_with(&[(0, "fix"), (9000, "boot")]));
}

#[test]
fn a_forced_revert_of_a_stale_record_can_be_taken_back() {
    let scene = Scene::new();
    scene.save_edit(0, "fix");
    scene.write_underneath(2, "boot");
    scene.open().revert(true).unwrap();
    assert!(scene.on_disk() == scene.first_with(&[(3, "oot")]));
    scene.open().revert(false).unwrap();
    assert!(scene.on_disk() == scene.first_with(&[(0, "fiboot")]));
}

#[test]
fn a_newer_record_is_left_alone_and_a_damaged_one_set_aside() {
    let scene = Scene::new();
    fs::write(scene.record(), "dinode undo 2\n").unwrap();
    let mut document = scene.open();
    edit(&mut document, 0, "edit");
    assert_refused(document.save(true), "use a newer dinode");
    assert_eq!(fs::read(scene.record()).unwrap(), b"dinode undo 2\n");
    fs::write(scene.record(), "dinode undo 1\nstep cut").unwrap();
    assert_refused(scene.open().revert(true), "can't be used");
    document.save(false).unwrap();
    assert_eq!(
        fs::read(scene.beside("disk.img.dinode-undo.1")).unwrap(),
        b"dinode undo 1\nstep cut"
    );
}

#[test]
fn with_no_place_beside_it_the_record_is_found_by_the_contents() {
    // No longer name can be made, even by root.
    let mut scene = Scene::holding(&"n".repeat(250), noise(LEN));
    scene.save_edit(0, "one");
    scene.save_edit(9, "two");
    let kept = fs::read_dir(folders::state().unwrap().join("undo")).unwrap().count();
    assert_eq!((scene.file_count(), kept), (1, 1));
    fs::rename(&scene.path, scene.beside("renamed")).unwrap();
    scene.path = scene.beside("renamed");
    scene.open().revert(false).unwrap();
    assert!(scene.on_disk() == scene.first);
}

#[test]
fn many_big_saves_leave_a_record_that_can_still_be_read() {
    const SIZE: u64 = 4 << 20;
    let scene = Scene::holding("disk.img", vec![0; 8]);
    let mut disk = scene.open().disk.unwrap().reopen().unwrap();
    disk.bytes = Image::blank(SIZE);
    let mut record = UndoRecord::empty();
    for byte in 1..=9 {
        let (old, new) = (vec![byte - 1; SIZE as usize], vec![byte; SIZE as usize]);
        let after = Image::from_bytes(new.clone());
        let changes = vec![Change { offset: 0, old, new }];
        record.add(&disk, Step { name: "fill".into(), changes }, &after).unwrap();
        disk.bytes = after;
    }
    assert_eq!(record.saves.len(), 2);
    assert!(record.saves[0].changes[0].old == vec![0; SIZE as usize]);
}

#[test]
fn swapped_pairs_are_swapped_again_in_saves_and_copies() {
    let scene = Scene::holding("disk.img", b"badcfeg".to_vec());
    let options = OpenOptions { swapped: Some(true), ..OpenOptions::default() };
    let mut document = scene.open_with(&options).unwrap();
    assert_eq!(all(document.image()), b"abcdefg");
    edit(&mut document, 3, "DEFG");
    document.save_copy(&scene.beside("copy"), false, &Progress::default()).unwrap();
    document.save(false).unwrap();
    assert_eq!([scene.on_disk(), fs::read(scene.beside("copy")).unwrap()], [b"baDcFEG"; 2]);
    // The record holds whichever way the image is opened next.
    scene.open().revert(false).unwrap();
    assert_eq!(scene.on_disk(), b"badcfeg");
}

#[test]
fn a_copy_keeps_holes() {
    let scene = Scene::new();
    File::options().write(true).open(&scene.path).unwrap().set_len(64 << 30).unwrap();
    let mut document = scene.open();
    edit(&mut document, 40 << 30, "far");
    document.save_copy(&scene.beside("copy"), false, &Progress::default()).unwrap();
    let copy = File::open(scene.beside("copy")).unwrap();
    let mut found = [0; 3];
    copy.read_exact_at(&mut found, 40 << 30).unwrap();
    let metadata = copy.metadata().unwrap();
    assert_eq!((&found, metadata.len()), (b"far", 64 << 30));
    assert!(metadata.blocks() < 4096);
}

#[test]
fn read_only_and_in_memory_documents_refuse() {
    let scene = Scene::new();
    let mut document =
        scene.open_with(&OpenOptions { read_only: true, ..OpenOptions::default() }).unwrap();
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
    let volume = formats::make(format, &Recipe::new(200_000, 0)).unwrap().finish().unwrap();
    let scene = Scene::holding("disk.img", [vec![0; START], all(&volume)].concat());
    let mut document = scene.open();
    document.cover_volume(format, START as u64);
    edit(&mut document, START as u64 + 1100, "fix");
    document.save(false).unwrap();
    scene.write_underneath(START as u64 + 1500, "boot");
    assert_refused(scene.open().revert(false), "has changed");
}
