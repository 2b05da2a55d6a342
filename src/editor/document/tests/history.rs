//! Undo and redo, against a plain array.

use super::*;

#[test]
fn any_edits_saves_and_crashes_then_undo_give_the_original() {
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let fixture = Fixture::holding("disk.img", (0..3001).map(|_| random.u8(..3)).collect());
        let swapped = Some(seed % 2 == 1);
        let options = OpenOptions { journal: true, swapped, ..OpenOptions::default() };
        let mut document = fixture.open_with(&options).unwrap();
        let mut states = vec![all(document.image())];
        let (mut at, mut saved) = (0, states[0].clone());
        for _ in 0..150 {
            match random.u8(..16) {
                0..3 => at -= usize::from(document.undo().unwrap().is_some()),
                3..5 => at += usize::from(document.redo().unwrap().is_some()),
                5 => {
                    document.save(false).unwrap();
                    saved = states[at].clone();
                }
                6 if document.is_modified() => {
                    drop(document);
                    document = fixture.open_with(&options).unwrap();
                    document.recover(false).unwrap();
                }
                _ => {
                    let mut state = states[at].clone();
                    let offset = random.usize(..state.len());
                    let end = state.len().min(offset + random.choice([1, 2, 30, 700]).unwrap());
                    state[offset..end].fill_with(|| random.u8(..3));
                    let changed = document.commit("edit", edited(&document, 0, &state)).unwrap();
                    assert_eq!(changed, state != states[at]);
                    if changed {
                        at += 1;
                        states.splice(at.., [state]);
                    }
                }
            }
            assert!(all(document.image()) == states[at] && all(document.original()) == states[0]);
            assert_eq!(document.is_modified(), states[at] != saved);
            assert_eq!((document.steps_done(), document.steps().len() + 1), (at, states.len()));
        }
        while document.undo().unwrap().is_some() {}
        assert_eq!(document.changes().unwrap(), []);
        document.save(false).unwrap();
        assert_eq!(fixture.on_disk(), fixture.first);
    }
}

#[test]
fn two_nibbles_are_one_step() {
    let mut document = Document::in_memory("sample", Image::blank(4));
    let type_byte = |document: &mut Document, offset, halves: [u8; 2]| {
        document.commit("high", edited(document, offset, [halves[0]])).unwrap();
        document.amend("byte", edited(document, offset, [halves[1]])).unwrap();
    };
    type_byte(&mut document, 0, [0xa0, 0xab]);
    // The first nibble changes nothing, so the second must not join the byte before.
    type_byte(&mut document, 1, [0x00, 0x0c]);
    // The second takes back the first.
    type_byte(&mut document, 2, [0x10, 0x00]);
    assert_eq!((step_names(&document), document.unsaved_steps()), (vec!["byte", "byte"], 2));
    document.undo().unwrap();
    assert_eq!(all(document.image()), [0xab, 0, 0, 0]);
}

#[test]
fn an_edit_back_to_the_saved_bytes_leaves_nothing_to_save() {
    let mut document = Document::in_memory("sample", Image::from_bytes(b"a".to_vec()));
    edit(&mut document, 0, "b");
    edit(&mut document, 0, "a");
    assert_eq!((document.is_modified(), document.unsaved_steps()), (false, 0));
}
