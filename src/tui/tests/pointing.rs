//! The mouse: dragging in the hex pane, and clicking in lists.

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::Driver;
use crate::image::Image;
use crate::tui::terminal::Event;

impl Driver {
    /// Sends an event at the place where this text is first shown.
    #[track_caller]
    fn point(&mut self, kind: MouseEventKind, text: &str) -> &mut Self {
        let screen = self.shows(text).screen();
        let find = |(row, line): (u16, &str)| Some((line[..line.find(text)?].chars().count(), row));
        let (column, row) = (0..).zip(screen.lines()).find_map(find).unwrap();
        let (column, modifiers) = (column as u16, KeyModifiers::NONE);
        self.send(Event::Mouse(MouseEvent { kind, column, row, modifiers }))
    }

    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        self.point(MouseEventKind::Down(MouseButton::Left), text)
    }

    #[track_caller]
    fn drag_to(&mut self, text: &str) -> &mut Self {
        self.point(MouseEventKind::Drag(MouseButton::Left), text)
    }
}

#[test]
fn dragging_selects_and_a_click_drops_that() {
    let mut driver = Driver::of_image(Image::from_bytes((0..=255).collect()));
    driver.click("21 22").lacks("selected").drag_to("33 34").shows("19 bytes selected");
    driver.drag_to("1f  ").shows("3 bytes selected").click("41 42").lacks("selected");
    driver.drag_to("DEFG").press("y");
    assert_eq!(driver.app.clipboard, b"ABCD");
    driver.click("16-bit").drag_to("33 34").lacks("selected");
}

#[test]
fn a_click_selects_in_a_list_and_a_second_goes_there() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc/passwd<Enter>:set di_uid=7 di_gid=8<Enter>gsuper<Enter>d");
    driver.click("di_gid").shows("[Diff").click("di_gid").lacks("[Diff");
    assert_eq!(driver.app.editor.view().field_name().unwrap(), "di_gid");
    driver.press(":ex").click("explain").shows(":explain");
}

#[test]
fn a_click_selects_a_fix_and_a_cell_of_the_map() {
    let mut driver = Driver::of_image(Driver::sample_with_a_shared_block());
    assert!(driver.press("cf").click("  2 ").shows("after fix 2").is_as_opened());
    driver.press("<Esc><Esc>m").click("......").shows(" free");
}
