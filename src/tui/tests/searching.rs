//! Searching: its switches, history and count, the list of matches, and replacing.

use insta::assert_snapshot;

use super::Driver;
use crate::image::Image;

/// The indirect block lies between the two data blocks that hold this text.
fn sample_with_split_text() -> Driver {
    let mut driver = Driver::of_sample();
    driver.press("g/usr/dict/squares<Enter>:follow di_addr[9]<Enter>g+510<Enter>:pane hex<Enter>");
    driver.press("te<Tab>WXYZ<Esc><Esc>gsuper<Enter>");
    driver
}

fn of_text(text: &str) -> Driver {
    Driver::of_image(Image::from_bytes(text.into()))
}

impl Driver {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.app.editor.image().bytes(0, usize::MAX)).into_owned()
    }
}

#[test]
fn matches_are_counted_with_or_without_their_case() {
    let mut driver = of_text("one Two two TWO");
    driver.press("/two<Enter>").shows("match 1 of 1").press("l").lacks("match 1");
    driver.press("/two<Ctrl-T>").shows("any case: two").press("<Enter>").shows("match 3 of 3");
    driver.press("n").shows("match 1 of 3").press("2n").shows("match 3 of 3");
    driver.press(":find -i ONE<Enter>").shows("found at 0x0");
}

#[test]
fn earlier_searches_come_back_with_their_switches() {
    let mut driver = of_text("one two");
    driver.press("/ONE<Ctrl-T><Enter>/<Tab>74 77<Enter>/<Up>").shows("find hex: 74 77");
    driver.press("<Up><Up>").shows("find text, any case: ONE").press("<Enter>").shows("at 0x0");
}

#[test]
fn the_matches_are_listed_with_their_owners() {
    let mut driver = Driver::of_sample();
    driver.press("/root<Enter>").shows("S list matches").press("S");
    assert_snapshot!("matches_80x24", driver.screen());
    driver.press("/passwd<Enter><Enter>").shows("root::0:1").shows("match ");
}

#[test]
fn a_match_in_a_file_may_span_scattered_blocks() {
    let mut driver = sample_with_split_text();
    driver.press("/WXYZ<Enter>").shows("not found");
    driver.press("/WXYZ<Ctrl-O><Enter>").shows("match 1 of 1");
    driver.shows("Contents of /usr/dict/squares: byte 5118");
    driver.press("Rwxyz<Enter>").shows("no match is left");
    assert_eq!(&driver.contents_here()[5118..5122], "wxyz");
    driver.lacks("finding").press("u:find-in-files -i xyz<Enter>S").shows("WXYZ");
}

#[test]
fn matches_are_replaced_one_by_one_or_all_in_one_step() {
    let mut driver = of_text("cat aaaaa cat cat");
    driver.press(":replace dog<Enter>").shows("search first");
    driver.press("/cat<Enter>Rhorse<Enter>").shows("a match has 3 bytes");
    driver.press("Rdog<Enter>").shows("match 1 of 2").press(":replace-all cow<Enter>");
    assert_eq!(driver.shows("2 matches").text(), "dog aaaaa cow cow");
    assert_eq!(driver.press("u").text(), "dog aaaaa cat cat");
    driver.press("/<Tab>61 61<Enter>SR?? 2d<Enter>").lacks("[Matches");
    assert_eq!(driver.text(), "dog a-a-a cat cat");
}
