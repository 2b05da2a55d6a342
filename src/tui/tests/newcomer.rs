//! Whole tasks at 80x24, done with no key that the screen has not named first.

use std::path::{Path, PathBuf};

use super::Driver;
use crate::editor::{Document, Editor, OpenOptions, Selection};
use crate::image::Image;
use crate::learn::{SAMPLE_HINT, sample};
use crate::support::Progress;
use crate::tui::key::Key;
use crate::tui::terminal::Event;

impl Driver {
    /// Writes the bytes to this path, and opens that file.
    pub fn of_file(path: &Path, bytes: &[u8]) -> Self {
        let progress = Progress::default();
        std::fs::write(path, bytes).unwrap();
        let document = Document::open(path, &OpenOptions::default(), &progress).unwrap();
        Self::of_editor(Editor::open(document, &Selection::default(), &progress).unwrap())
    }

    /// Presses the key of a hint, such as `c findings`, which must be on screen.
    #[track_caller]
    fn follows(&mut self, hint: &str) -> &mut Self {
        let key = Key::parse(hint.split(' ').next().unwrap()).unwrap();
        self.shows(&format!(" {hint}")).send(Event::Key(key))
    }

    /// Types text of the user's own, for which the screen must have asked.
    #[track_caller]
    fn answers(&mut self, request: &str, text: &str) -> &mut Self {
        self.shows(request).press(text)
    }
}

fn bytes_of(image: &Image) -> Vec<u8> {
    image.bytes(0, usize::MAX)
}

fn fix_a_shared_block(damaged: &[u8], sound: &[u8], first_line: &str) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("disk");
    let mut driver = Driver::of_file(&path, damaged);
    driver.follows("c findings").shows("both claim block").follows("f fixes");
    driver.shows("at lost block").shows(first_line).follows("Enter apply");
    driver.shows("No errors or warnings").follows("Ctrl-S save").shows("saved");
    assert!(driver.follows("Esc close").follows("q quit").app.wants_to_quit);
    assert!(std::fs::read(path).unwrap() == sound);
}

#[test]
fn a_shared_block_is_fixed_and_saved() {
    let (damaged, sound) = (Driver::sample_with_a_shared_block(), sample().unwrap());
    fix_a_shared_block(&bytes_of(&damaged), &bytes_of(&sound), "Welcome to 1979.");
}

#[test]
#[ignore = "needs the corpus"]
fn a_shared_block_is_fixed_and_saved_on_a_real_disk() {
    let shared = PathBuf::from(std::env::var_os("DINODE_SHARED").expect("set DINODE_SHARED"));
    let options = OpenOptions { read_only: true, ..OpenOptions::default() };
    let path = shared.join("corpus/v7/v7-rp04.img.xz");
    let sound = bytes_of(Document::open(&path, &options, &Progress::default()).unwrap().image());
    let mut damaged = sound.clone();
    damaged[9741] = 0xa9;
    fix_a_shared_block(&damaged, &sound, "other::1:");
}

#[test]
fn the_password_file_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let new = folder.path().join("new");
    std::fs::write(&new, "root::0:1:no password:/:\n").unwrap();
    let path = folder.path().join("disk");
    let mut driver = Driver::of_file(&path, &bytes_of(&sample().unwrap()));
    driver.follows("f filter").answers("Part of a name", "passwd").follows("Enter keep");
    driver.follows("P put in").shows("Without PATH, it replaces the selected");
    driver.answers("HOSTFILE: A path on this computer", &format!("'{}'", new.display()));
    driver.follows("Enter run").shows("put new over /etc/passwd");
    driver.follows("Ctrl-S save").shows("saved");
    let mut saved = Driver::of_image(Image::from_bytes(std::fs::read(path).unwrap()));
    saved.press("g/etc/passwd<Enter>t").shows("root::0:1:no password:/:").lacks("daemon");
}

#[test]
fn a_directory_is_copied_out() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = Driver::of_sample();
    for _ in 0..7 {
        driver.follows("Down move");
    }
    driver.follows("X copy out").shows(":extract /etc");
    driver.answers("DEST: A folder", &format!("'{}'", folder.path().display()));
    driver.follows("Enter run").shows("copied /etc into");
    assert_eq!(std::fs::read(folder.path().join("etc/motd")).unwrap(), b"Welcome to 1979.\n");
}

#[test]
fn a_lesson_is_started_from_the_sample() {
    let mut driver = Driver::of_sample();
    driver.app.say(SAMPLE_HINT);
    driver.send(Event::Resize).answers("type :learn", ":learn").follows("Enter run");
    driver.shows(", 1 of ").follows("H hint").shows("Hint: ");
}
