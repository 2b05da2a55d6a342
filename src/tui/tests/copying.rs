//! Saving a copy, which another thread does.

use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use super::*;
use crate::image::Source;
use crate::tui::key::KeyCode;

#[test]
fn a_copy_holds_the_edits_so_quitting_asks_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy");
    let save = format!(":w '{}'<Enter>", copy.display());
    let mut driver = Driver::of_sample();
    driver.press(":set s_m=3<Enter>").press(&save).shows("wrote ");
    assert_eq!(std::fs::read(&copy).unwrap(), driver.app.editor.image().bytes(0, usize::MAX));
    assert!(!driver.app.has_unsaved_edits());
    driver.press(":set s_m=4<Enter>").press(&save.replace(":w", ":wq")).shows("exists");
    assert!(!driver.app.wants_to_quit);
    assert!(driver.press(&save.replace(":w", ":wq!")).app.wants_to_quit);
}

/// 64 MiB of zeros, with a gate halfway at which a read waits.
struct Gated(Mutex<Receiver<()>>);

impl Source for Gated {
    fn len(&self) -> u64 {
        64 << 20
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        if offset == 32 << 20 {
            let _ = self.0.lock().unwrap().recv();
        }
        buffer.fill(0);
        Ok(())
    }
}

/// An editor that is halfway through saving a copy, and the gate that lets it go on when dropped.
fn saving_a_copy(folder: &Path) -> (App, Sender<()>) {
    let (gate, waiting) = channel();
    let image = Image::new(Arc::new(Gated(Mutex::new(waiting))));
    let document = Document::in_memory("disk", image);
    let editor = Editor::open(document, &Selection::default(), &Progress::default()).unwrap();
    let mut app = App::new(editor, &Config::default(), &Capabilities::default(), Vec::new());
    app.execute(&format!("wq '{}'", folder.join("copy").display())).unwrap();
    assert!(app.jobs.is_busy());
    (app, gate)
}

#[test]
fn escape_stops_a_copy_and_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let (mut app, gate) = saving_a_copy(folder.path());
    app.handle(Event::Key(KeyCode::Esc.into()));
    drop(gate);
    app.wait_for_jobs();
    assert_eq!(app.message.unwrap().text, "stopped");
    assert!(!app.wants_to_quit);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_copy_is_finished_when_the_editor_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let (mut app, gate) = saving_a_copy(folder.path());
    drop(gate);
    app.finish_writing();
    assert_eq!(folder.path().join("copy").metadata().unwrap().len(), 64 << 20);
}
