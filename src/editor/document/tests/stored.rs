//! Files that each version of the format wrote, which every later release must open.

use super::*;

const PATCH: &str = include_str!("../../../../tests/stored/v1.dinode-patch");
const JOURNAL: &str = include_str!("../../../../tests/stored/v1.dinode-journal");
const UNDO: &str = include_str!("../../../../tests/stored/v1.dinode-undo");
const MOVING_PATCH_1: &str = include_str!("../../../../tests/stored/v1-moving.dinode-patch");
const MOVING_PATCH_2: &str = include_str!("../../../../tests/stored/v2.dinode-patch");
const RAW_UNDO: &[u8] = include_bytes!("../../../../tests/stored/v2.dinode-undo");

/// The image that they were made for.
fn original() -> Vec<u8> {
    [(0..=255).collect(), vec![0; 3840]].concat()
}

fn repaired() -> Vec<u8> {
    let mut bytes = original();
    bytes[16..22].copy_from_slice(b"passwd");
    bytes[1024..2048].copy_from_slice(&[0xde, 0xad].repeat(512));
    bytes
}

#[test]
fn the_stored_patch_applies() {
    let fixture = Fixture::holding("disk.img", original());
    fs::write(fixture.beside("patch"), PATCH).unwrap();
    let mut document = fixture.open();
    document.apply_patch(&fixture.beside("patch"), false).unwrap();
    assert_eq!((all(document.image()), step_names(&document)), (repaired(), vec!["name", "fill"]));
}

#[test]
fn the_stored_journal_recovers_with_its_history() {
    let fixture = Fixture::holding("disk.img", repaired());
    edit(&mut fixture.editor(), 0, "only to learn the journal's name");
    fs::write(&journals()[0], JOURNAL).unwrap();
    let mut document = fixture.editor();
    document.recover(false).unwrap();
    assert_eq!(
        (step_names(&document), document.steps_done()),
        (vec!["name", "fill", "kept", "undone"], 3)
    );
    assert_eq!(document.image().bytes(3000, 4), b"kept");
    while document.undo().unwrap().is_some() {}
    assert_eq!(all(document.image()), original());
}

#[test]
fn the_stored_undo_record_reverts() {
    let fixture = Fixture::holding("disk.img", repaired());
    fs::write(fixture.record(), UNDO).unwrap();
    fixture.open().revert(false).unwrap();
    assert_eq!(fixture.on_disk(), original());
}

#[test]
fn the_stored_undo_record_is_extended_by_a_save() {
    let fixture = Fixture::holding("disk.img", repaired());
    fs::write(fixture.record(), UNDO).unwrap();
    fixture.save_edit(3000, "more");
    let (steps, _) = UNDO.split_once("finish").unwrap();
    assert!(fs::read_to_string(fixture.record()).unwrap().starts_with(steps));
    assert_eq!(all(fixture.open().original()), original());
}

#[test]
fn patches_that_move_bytes_apply_in_both_versions() {
    for patch in [MOVING_PATCH_1, MOVING_PATCH_2] {
        let fixture = Fixture::holding("disk.img", original());
        fs::write(fixture.beside("patch"), patch).unwrap();
        let mut document = fixture.open();
        document.apply_patch(&fixture.beside("patch"), false).unwrap();
        let mut expected = original();
        expected.splice(16..16, [0; 4]);
        expected.drain(128..130);
        assert_eq!(all(document.image()), expected);
    }
}

#[test]
fn the_stored_undo_record_with_raw_bytes_reverts() {
    let mut saved = vec![0; 2 << 20];
    saved[..1 << 20].fill(0xe5);
    saved[1 << 20..][..256].copy_from_slice(&original()[..256]);
    let fixture = Fixture::holding("disk.img", saved);
    fs::write(fixture.record(), RAW_UNDO).unwrap();
    fixture.open().revert(false).unwrap();
    assert!(fixture.on_disk() == vec![0; 2 << 20]);
}
