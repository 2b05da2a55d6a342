//! Every kind of failure at every write, sync and rename.

use super::*;
use crate::image::durable::Operation::{Remove, Rename, Sync, SyncFolder, Write};
use crate::image::faults::{self, Fault, inject};

const EDITS: [(usize, &str); 3] = [(10, "first"), (700, "second"), (9000, "third")];

fn with_edits(fixture: &Fixture) -> Document {
    let mut document = fixture.editor();
    for (offset, text) in EDITS {
        edit(&mut document, offset as u64, text);
    }
    document
}

/// Calls `attempt` with each fault at each operation. It says how many operations there were.
fn for_every_fault(mut attempt: impl FnMut(Option<(usize, Fault)>) -> usize) {
    for index in 0..attempt(None) {
        for fault in faults::ALL {
            attempt(Some((index, fault)));
        }
    }
}

/// Answers the next open's question, and says whether there was one.
fn answer_next_open(fixture: &Fixture, finish: bool, old: &[u8], new: &[u8]) -> bool {
    let mut document = fixture.open();
    let is_interrupted = matches!(document.pending(), Some(Pending::InterruptedSave { .. }));
    assert_eq!(is_interrupted, fixture.on_disk() != old && fixture.on_disk() != new);
    assert!(all(document.original()) == fixture.first);
    if is_interrupted {
        if finish { document.finish_save() } else { document.roll_back_save() }.unwrap();
        assert!(fixture.on_disk() == if finish { new } else { old });
        assert!(all(document.image()) == fixture.on_disk() && document.pending().is_none());
    }
    assert!(all(fixture.open().original()) == fixture.first);
    is_interrupted
}

#[test]
fn the_undo_record_is_durable_before_the_image_is_touched() {
    let fixture = Fixture::unswapped();
    let mut document = with_edits(&fixture);
    let (_, operations) = inject(None, || document.save(false).unwrap());
    let (record, image) = ([Write, Sync, Rename, SyncFolder], [Write, Write, Write, Sync]);
    assert_eq!(operations, [&record[..], &image, &[Write, Sync, Remove]].concat());
}

#[test]
fn a_failed_save_is_old_or_new_or_can_be_recovered_and_loses_no_edit() {
    let mut interruptions = 0;
    for (finish, is_first_save) in [(true, true), (false, true), (true, false), (false, false)] {
        for_every_fault(|fault| {
            let fixture = Fixture::unswapped();
            if !is_first_save {
                fixture.save_edit(12, "earlier save");
            }
            let mut document = with_edits(&fixture);
            let (old, new) = (fixture.on_disk(), all(document.image()));
            let (outcome, operations) = inject(fault, || document.save(false));
            assert!(outcome.is_err() || fixture.on_disk() == new, "{fault:?}");
            drop(document);
            interruptions += usize::from(answer_next_open(&fixture, finish, &old, &new));

            let mut document = fixture.editor();
            if fixture.on_disk() == old {
                document.recover(false).unwrap();
                document.save(false).unwrap();
            }
            assert!(fixture.on_disk() == new && document.pending().is_none(), "{fault:?}");
            document.revert(false).unwrap();
            assert!(fixture.on_disk() == fixture.first, "{fault:?}");
            operations.len()
        });
    }
    assert!(interruptions > 0);
}

#[test]
fn a_failed_save_can_be_tried_again_in_the_same_run() {
    for_every_fault(|fault| {
        let fixture = Fixture::unswapped();
        let mut document = with_edits(&fixture);
        let (_, operations) = inject(fault, || document.save(false));
        assert!(all(document.image()) == fixture.first_with(&EDITS));
        if document.pending().is_some() {
            document.roll_back_save().unwrap();
        }
        // A process that died has no second try.
        if !matches!(fault, Some((_, Fault::Stop | Fault::StopWithin))) {
            document.save(false).unwrap();
            assert!(fixture.on_disk() == fixture.first_with(&EDITS), "{fault:?}");
        }
        operations.len()
    });
}

#[test]
fn a_failed_revert_is_old_or_new_or_can_be_recovered() {
    for finish in [true, false] {
        for_every_fault(|fault| {
            let fixture = Fixture::unswapped();
            with_edits(&fixture).save(false).unwrap();
            let (outcome, operations) = inject(fault, || fixture.open().revert(false));
            assert!(outcome.is_err() || fixture.on_disk() == fixture.first);
            answer_next_open(&fixture, finish, &fixture.first_with(&EDITS), &fixture.first);
            operations.len()
        });
    }
}

fn interrupted() -> Fixture {
    const SECOND_WRITE_TO_THE_IMAGE: usize = 5;
    let fixture = Fixture::unswapped();
    let mut document = with_edits(&fixture);
    let fault = Some((SECOND_WRITE_TO_THE_IMAGE, Fault::StopWithin));
    assert_refused(inject(fault, || document.save(false)).0, "partly saved");
    fixture
}

#[test]
fn finishing_or_rolling_back_can_itself_fail_and_be_done_again() {
    for answer in [Document::finish_save, Document::roll_back_save] {
        for_every_fault(|fault| {
            let fixture = interrupted();
            let (_, operations) = inject(fault, || answer(&mut fixture.open()));
            answer_next_open(&fixture, true, &fixture.first, &fixture.first_with(&EDITS));
            operations.len()
        });
    }
}

#[test]
fn an_interrupted_save_stops_another_but_not_a_revert() {
    let fixture = interrupted();
    let mut document = fixture.open();
    assert_eq!(document.pending(), Some(Pending::InterruptedSave { written: 8, bytes: 16 }));
    edit(&mut document, 0, "more");
    assert_refused(document.save(true), "was interrupted");
    fixture.open().revert(false).unwrap();
    assert!(fixture.on_disk() == fixture.first);
}

#[test]
fn a_failed_copy_leaves_what_was_there_or_the_whole_copy() {
    for before in [None, Some(b"an older copy".to_vec())] {
        for_every_fault(|fault| {
            let fixture = Fixture::unswapped();
            let (document, copy) = (with_edits(&fixture), fixture.beside("copy"));
            if let Some(bytes) = &before {
                fs::write(&copy, bytes).unwrap();
            }
            let (outcome, operations) =
                inject(fault, || document.save_copy(&copy, true, &Progress::default()));
            let found = fs::read(&copy).ok();
            assert!(
                found == Some(fixture.first_with(&EDITS)) || (outcome.is_err() && found == before)
            );
            assert!(fixture.on_disk() == fixture.first);
            assert_eq!(fixture.file_count(), 1 + usize::from(found.is_some()));
            operations.len()
        });
    }
}
