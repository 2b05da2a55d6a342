//! Counts, the ends of a row, places at `g`, bookmarks, and leaving a file's contents.

use super::Driver;
use crate::image::Image;
use crate::tui::panes::Pane;

fn of_zeros() -> Driver {
    Driver::of_image(Image::from_bytes(vec![0; 4000]))
}

#[test]
fn keys_lead_to_these_offsets_in_a_plain_file() {
    for (keys, offset) in [
        ("10j3l", 163),
        ("10j3l0", 160),
        ("j$", 31),
        ("G$", 3999),
        ("5l^", 0),
        ("7<Esc>l", 1),
        ("3zl", 1),
        ("99999999999999l", 3999),
        ("g100<Enter>", 100),
        ("g0x100 + 2*(8-1)<Enter>", 270),
        ("g25%<Enter>", 1000),
        ("g100%<Enter>", 3999),
        ("gend-9<Enter>", 3990),
        ("g10<Enter>g20<Enter>g30<Enter>2<Bksp>", 10),
    ] {
        assert_eq!(of_zeros().press(keys).app.editor.cursor().offset, offset, "{keys}");
    }
}

#[test]
fn a_bare_number_is_ambiguous_on_a_disk() {
    Driver::of_sample().press("g5<Enter>").shows("use inode:5, block:5 or @5");
}

#[test]
fn bookmarks_are_added_listed_visited_and_removed() {
    let mut driver = of_zeros();
    driver.press("'").shows("no bookmarks").press("g64<Enter>\"header the magic is wrong<Enter>");
    driver.press("G\"tail<Enter>'").shows("0x40   the magic is wrong").press("<Enter>");
    assert_eq!(driver.app.editor.cursor().offset, 64);
    driver.shows("header: the magic is wrong").press("gbookmark:t<Tab><Enter>");
    assert_eq!(driver.app.editor.cursor().offset, 3999);
    driver.press("'D").shows("[Bookmarks]").press("D").lacks("[Bookmarks]");
    assert!(driver.app.editor.bookmarks().is_empty());
}

#[test]
fn leaving_the_contents_returns_to_where_you_were() {
    for key in ["q", "t", "<Esc>"] {
        for (way, pane) in [("", Pane::Tree), ("<Tab>jjj", Pane::Fields), ("<Tab><Tab>", Pane::Hex)]
        {
            let mut driver = Driver::of_sample();
            let before = driver.press("g/etc/passwd<Enter>").press(way).app.editor.cursor().offset;
            driver.press("tjl").shows("q close").press(key).shows("q quit");
            assert_eq!((driver.app.editor.cursor().offset, driver.app.focus), (before, pane));
            assert!(!driver.app.wants_to_quit);
        }
    }
}

#[test]
fn the_inspector_has_signed_long_and_floating_values() {
    let mut driver = Driver::of_image(Image::from_bytes(vec![0xc0, 0x04, 0, 0, 0, 0, 0, 0]));
    driver.shows("Tab: time, signed, 64-bit, floating").press("<Tab>");
    driver.shows(" -16380 ").shows(" -2.5").shows("13836183955189006336");
    driver.shows("1970-01-01 00:20:16");
}
