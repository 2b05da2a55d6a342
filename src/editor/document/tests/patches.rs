//! Repairs shared as patches.

use super::*;

const EDITS: [(usize, &str); 2] = [(10, "one"), (900, "two")];

fn with_patch() -> (Fixture, PathBuf) {
    let fixture = Fixture::new();
    let (mut document, patch) = (fixture.open(), fixture.beside("fix.patch"));
    for (offset, text) in EDITS {
        edit(&mut document, offset as u64, text);
    }
    document.write_patch(&patch, false).unwrap();
    (fixture, patch)
}

#[test]
fn a_patch_brings_its_steps_to_a_renamed_and_swapped_copy() {
    let (fixture, patch) = with_patch();
    let copy = Fixture::holding("other", all(&Image::from_bytes(fixture.first.clone()).swapped()));
    let mut document =
        copy.open_with(&OpenOptions { swapped: Some(true), ..OpenOptions::default() }).unwrap();
    document.apply_patch(&patch, false).unwrap();
    assert_eq!(step_names(&document), ["one", "two"]);
    assert!(all(document.image()) == fixture.first_with(&EDITS));
    assert_refused(document.apply_patch(&patch, true), "already has the patch's new bytes");
}

#[test]
fn old_bytes_that_differ_change_nothing_and_name_the_offset() {
    let (fixture, patch) = with_patch();
    fixture.write_underneath(901, "xx");
    let mut document = fixture.open();
    assert_refused(document.apply_patch(&patch, true), "offset 901 (0x385)");
    assert!(document.steps().is_empty());
}

#[test]
fn a_changed_fingerprint_needs_force() {
    let (fixture, patch) = with_patch();
    fixture.write_underneath(5000, "boot");
    assert_refused(fixture.open().apply_patch(&patch, false), "has changed since");
    fixture.open().apply_patch(&patch, true).unwrap();
}

#[test]
fn a_patch_cut_at_any_byte_is_refused() {
    let (fixture, patch) = with_patch();
    let (text, mut document) = (fs::read(&patch).unwrap(), fixture.open());
    for cut in 0..text.len() - 1 {
        fs::write(&patch, &text[..cut]).unwrap();
        assert_refused(document.apply_patch(&patch, true), "fix.patch");
    }
    assert!(document.steps().is_empty());
}

#[test]
fn with_no_steps_in_this_run_a_patch_has_all_that_was_saved() {
    let (fixture, pristine) = (Fixture::new(), Fixture::new());
    let patch = fixture.beside("fix.patch");
    assert_refused(fixture.open().write_patch(&patch, false), "no changes");
    fixture.save_edit(10, "one");
    fixture.save_edit(900, "two");
    fixture.open().write_patch(&patch, false).unwrap();
    for shared in [patch, fixture.record()] {
        let mut document = pristine.open();
        document.apply_patch(&shared, false).unwrap();
        assert!(all(document.image()) == fixture.on_disk());
    }
}
