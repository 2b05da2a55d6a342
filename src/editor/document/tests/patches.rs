//! Repairs shared as patches.

use super::*;

const EDITS: [(usize, &str); 2] = [(10, "one"), (900, "two")];

fn with_patch() -> (Scene, PathBuf) {
    let scene = Scene::new();
    let (mut document, patch) = (scene.open(), scene.beside("fix.patch"));
    for (offset, text) in EDITS {
        edit(&mut document, offset as u64, text);
    }
    document.write_patch(&patch, false).unwrap();
    (scene, patch)
}

#[test]
fn a_patch_brings_its_steps_to_a_renamed_and_swapped_copy() {
    let (scene, patch) = with_patch();
    let copy = Scene::holding("other", all(&Image::from_bytes(scene.first.clone()).swapped()));
    let mut document =
        copy.open_with(&OpenOptions { swapped: Some(true), ..OpenOptions::default() }).unwrap();
    document.apply_patch(&patch, false).unwrap();
    assert_eq!(step_names(&document), ["one", "two"]);
    assert!(all(document.image()) == scene.first_with(&EDITS));
    assert_refused(document.apply_patch(&patch, true), "new bytes already");
}

#[test]
fn old_bytes_that_differ_change_nothing_and_name_the_offset() {
    let (scene, patch) = with_patch();
    scene.write_underneath(901, "xx");
    let mut document = scene.open();
    assert_refused(document.apply_patch(&patch, true), "offset 901 (0x385)");
    assert!(document.steps().is_empty());
}

#[test]
fn a_changed_fingerprint_needs_force() {
    let (scene, patch) = with_patch();
    scene.write_underneath(5000, "boot");
    assert_refused(scene.open().apply_patch(&patch, false), "has changed since");
    scene.open().apply_patch(&patch, true).unwrap();
}

#[test]
fn a_patch_cut_at_any_byte_is_refused() {
    let (scene, patch) = with_patch();
    let (text, mut document) = (fs::read(&patch).unwrap(), scene.open());
    for cut in 0..text.len() - 1 {
        fs::write(&patch, &text[..cut]).unwrap();
        assert_refused(document.apply_patch(&patch, true), "fix.patch");
    }
    assert!(document.steps().is_empty());
}

#[test]
fn with_no_steps_in_this_run_a_patch_has_all_that_was_saved() {
    let (scene, pristine) = (Scene::new(), Scene::new());
    let patch = scene.beside("fix.patch");
    assert_refused(scene.open().write_patch(&patch, false), "no changes");
    scene.save_edit(10, "one");
    scene.save_edit(900, "two");
    scene.open().write_patch(&patch, false).unwrap();
    for shared in [patch, scene.record()] {
        let mut document = pristine.open();
        document.apply_patch(&shared, false).unwrap();
        assert!(all(document.image()) == scene.on_disk());
    }
}
