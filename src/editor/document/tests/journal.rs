//! Edits that outlive their editor.

use super::*;
use crate::image::Splice;
use crate::image::faults::{Fault, inject};

fn crashed(edits: &[(u64, &str)]) -> Fixture {
    let fixture = Fixture::unswapped();
    let mut document = fixture.editor();
    for (offset, text) in edits {
        edit(&mut document, *offset, text);
    }
    fixture
}

#[test]
fn a_journal_cut_at_any_byte_gives_the_steps_before_the_cut() {
    let fixture = crashed(&[(1, "one"), (100, "two"), (200, "three")]);
    let path = journals().remove(0);
    let text = fs::read_to_string(&path).unwrap();
    for cut in 0..=text.len() {
        fs::write(&path, &text[..cut]).unwrap();
        let lines = text[..cut].lines().map(str::trim_end);
        let whole = lines
            .filter(|line| *line == "end" || line.starts_with("end ") && line.len() == 12)
            .count();
        let mut document = fixture.editor();
        assert_eq!(document.recover(false).is_ok(), whole > 0, "{cut}");
        assert_eq!(step_names(&document), ["one", "two", "three"][..whole]);
        document.close();
    }
}

#[test]
fn inserted_and_deleted_bytes_are_recovered_with_the_edits_around_them() {
    let fixture = Fixture::new();
    let mut document = fixture.editor();
    for splice in [Splice::insert(50, 512), Splice::delete(7, 3)] {
        edit(&mut document, 100, splice.verb());
        document.commit("move", document.image().spliced(&[splice]).unwrap()).unwrap();
    }
    let spliced = all(document.image());
    document.undo().unwrap();
    drop(document);

    let mut document = fixture.editor();
    document.recover(false).unwrap();
    document.redo().unwrap();
    assert_eq!(all(document.image()), spliced);
    assert_refused(document.save(true), "only a copy");
    (0..3).for_each(|_| _ = document.undo().unwrap());
    document.save(false).unwrap();
    assert_eq!(fixture.on_disk(), fixture.first_with(&[(100, "insert")]));
}

#[test]
fn the_journal_of_a_swapped_dump_ends_at_an_insertion_and_says_so() {
    let fixture = Fixture::new();
    let options = OpenOptions { journal: true, swapped: Some(true), ..OpenOptions::default() };
    let mut document = fixture.open_with(&options).unwrap();
    edit(&mut document, 100, "one");
    document.commit("move", document.image().spliced(&[Splice::insert(0, 2)]).unwrap()).unwrap();
    edit(&mut document, 100, "two");
    assert!(document.take_notices().concat().contains("will be lost if dinode crashes"));
    drop(document);

    let mut document = fixture.open_with(&options).unwrap();
    document.recover(false).unwrap();
    assert_eq!(step_names(&document), ["one"]);
}

#[test]
fn quitting_or_saving_drops_the_journal() {
    let fixture = Fixture::new();
    let mut document = fixture.editor();
    assert!(!folders::state().unwrap().exists());
    edit(&mut document, 0, "one");
    assert_eq!((journals().len(), fixture.file_count()), (1, 1));
    document.save(false).unwrap();
    assert_eq!(journals().len(), 0);
    edit(&mut document, 0, "two");
    document.close();
    assert_eq!(journals().len(), 0);
}

#[test]
fn a_changed_image_is_reported_and_the_journal_kept() {
    let fixture = crashed(&[(1, "mine")]);
    fixture.write_underneath(9, "theirs");
    let mut document = fixture.editor();
    assert_eq!(document.pending(), Some(Pending::Edits { steps: 1, image_changed: true }));
    assert_refused(document.recover(false), "has changed since");
    document.close();
    let mut document = fixture.editor();
    document.recover(true).unwrap();
    assert!(all(document.image()) == fixture.first_with(&[(1, "mine"), (9, "theirs")]));
}

#[test]
fn editing_without_answering_keeps_the_old_journal() {
    let fixture = crashed(&[(1, "old")]);
    let mut document = fixture.editor();
    edit(&mut document, 50, "dropped");
    document.close();
    let mut document = fixture.editor();
    edit(&mut document, 60, "new");
    document.recover(false).unwrap();
    assert!(all(document.image()) == fixture.first_with(&[(1, "old"), (60, "new")]));
}

#[test]
fn two_editors_keep_apart() {
    let fixture = Fixture::new();
    let mut first = fixture.editor();
    edit(&mut first, 1, "first");
    let mut second = fixture.editor();
    assert_eq!(second.pending(), None);
    edit(&mut second, 100, "second");
    drop((first, second));

    let mut third = fixture.editor();
    third.discard_recovery().unwrap();
    third.recover(false).unwrap();
    assert_eq!((third.pending(), third.steps().len(), journals().len()), (None, 1, 1));
}

#[test]
fn a_journal_that_cant_be_written_is_one_notice() {
    let fixture = Fixture::new();
    let mut document = fixture.editor();
    edit(&mut document, 0, "kept");
    inject(Some((0, Fault::FullDisk)), || edit(&mut document, 10, "torn"));
    edit(&mut document, 20, "later");
    assert_eq!((document.take_notices().len(), document.steps_done()), (1, 3));
    drop(document);
    let mut document = fixture.editor();
    document.recover(false).unwrap();
    assert_eq!(step_names(&document), ["kept"]);
}

#[test]
fn a_newer_journal_is_left_alone() {
    let fixture = crashed(&[(1, "one")]);
    let path = journals().remove(0);
    fs::write(&path, "dinode journal 3\n").unwrap();
    let mut document = fixture.editor();
    assert!(document.pending().is_none() && document.take_notices()[0].contains("newer dinode"));
    document.close();
    assert!(path.exists());
}

#[test]
fn a_journal_applies_as_a_patch_to_an_image_that_was_moved() {
    let fixture = crashed(&[(1, "one"), (100, "two")]);
    let elsewhere = Fixture::new();
    assert_eq!(elsewhere.editor().pending(), None);
    let mut moved = elsewhere.open();
    moved.apply_patch(&journals()[0], false).unwrap();
    assert!(all(moved.image()) == fixture.first_with(&[(1, "one"), (100, "two")]));
}
