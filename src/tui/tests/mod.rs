//! Keystroke tests: keys in, screens out.

mod browsing;
mod completing;
mod copying;
mod dumps;
mod editing;
mod finding_things;
mod keys_page;
mod layouts;
mod lessons;
mod long_changes;
mod mending;
mod moving;
mod newcomer;
mod picture;
mod pointing;
mod random_keys;
mod repair_guide;
mod rescuing;
mod screens;
mod searching;
mod tables;
mod traffic;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::App;
use super::config::Config;
use super::frame;
use super::key::Key;
use super::terminal::{Capabilities, Event};
use crate::editor::{Document, Editor, Selection};
use crate::image::Image;
use crate::learn::sample;
use crate::support::Progress;

/// The real editor, with a buffer for its terminal. Every key waits for the work that it starts.
pub struct Driver {
    pub app: App,
    pub buffer: Buffer,
}

impl Driver {
    pub fn of_editor(editor: Editor) -> Self {
        Self::on_terminal(editor, &Capabilities::default())
    }

    pub fn on_terminal(editor: Editor, capabilities: &Capabilities) -> Self {
        let app = App::new(editor, &Config::default(), capabilities, Vec::new());
        let mut driver = Self { app, buffer: Buffer::default() };
        driver.resize(80, 24);
        driver
    }

    pub fn of_image(image: Image) -> Self {
        let document = Document::in_memory("disk", image);
        Self::of_editor(
            Editor::open(document, &Selection::default(), &Progress::default()).unwrap(),
        )
    }

    pub fn of_sample() -> Self {
        Self::of_image(sample().unwrap())
    }

    /// The sample after /etc/motd has been pointed at the block of /etc/passwd.
    pub fn sample_with_a_shared_block() -> Image {
        let mut driver = Self::of_sample();
        driver.press("g/etc/passwd<Enter>");
        let block = driver.app.editor.raw_value("di_addr[0]").unwrap();
        driver.press(&format!("g/etc/motd<Enter>:set di_addr[0]={block}<Enter>"));
        Image::from_bytes(driver.app.editor.image().bytes(0, usize::MAX))
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.buffer.resize(Rect::new(0, 0, columns, rows));
        self.send(Event::Resize)
    }

    pub fn send(&mut self, event: Event) -> &mut Self {
        self.app.handle(event);
        self.app.wait_for_jobs();
        frame::draw(&mut self.app, &mut self.buffer);
        self
    }

    /// As in `jj<Enter>:set di_uid=7<Enter>`.
    pub fn press(&mut self, keys: &str) -> &mut Self {
        Key::sequence(keys).into_iter().for_each(|key| _ = self.send(Event::Key(key)));
        self
    }

    pub fn screen(&self) -> String {
        let rows = self.buffer.content.chunks(self.buffer.area.width.max(1).into());
        let lines = rows.map(|cells| cells.iter().map(|cell| cell.symbol()).collect::<String>());
        lines.map(|line| format!("{}\n", line.trim_end())).collect()
    }

    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        assert!(self.screen().contains(text), "no {text:?} in\n{}", self.screen());
        self
    }

    #[track_caller]
    pub fn lacks(&mut self, text: &str) -> &mut Self {
        assert!(!self.screen().contains(text), "{text:?} in\n{}", self.screen());
        self
    }
}
