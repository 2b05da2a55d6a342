//! Tables on screen.

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use insta::assert_snapshot;

use super::Driver;
use crate::formats::{MkfsOptions, format_named, make};
use crate::tui::key::Key;
use crate::tui::terminal::Event;
use crate::volume::write::operations::write_file;

impl Driver {
    fn selected_field(&self) -> Option<String> {
        self.app.editor.view().field_name()
    }
}

#[test]
fn the_inodes_at_each_size() {
    let mut driver = Driver::of_image(Driver::sample_with_a_shared_block());
    driver.shows("T table").press("g/etc/motd<Enter>Tllllll");
    assert_snapshot!("inodes_80x24", driver.screen());
    assert_snapshot!("inodes_160x50", driver.resize(160, 50).press("ss").screen());
}

#[test]
fn a_cell_is_edited_and_its_row_follows_the_filter() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc/motd<Enter>Te").shows("inode is not stored in the record");
    driver.press("lllle301<Enter>").shows("set di_uid=301 in /etc/motd");
    driver.press("/di_u<Tab>>300<Enter>").shows(": 1 of ").shows("where di_uid>300");
    driver.shows("/etc/motd").lacks("/etc/passwd");
    driver.press("u").shows("No rows match.").press("e").shows("no row is selected");
    driver.press("<Ctrl-R>").shows("/etc/motd").press("a").shows("/etc/passwd");
}

#[test]
fn a_wrong_filter_keeps_its_prompt() {
    let mut driver = Driver::of_sample();
    driver.press("T/sise>1<Enter>").shows("did you mean di_size?").shows("where: sise>1");
    driver.press("<Esc>ll=").shows("where di_mode=0");
}

#[test]
fn a_table_is_as_it_was_left() {
    let mut driver = Driver::of_sample();
    driver.press("T/path~passwd<Enter>ll-:hide di_addr<Enter>").shows("14 hidden").lacks("di_mode");
    driver.press("<Enter>").shows("[dinode ");
    assert_eq!(driver.selected_field().as_deref(), Some("di_nlink"));
    driver.press("T").shows("where path~passwd").shows("di_nlink = 1").lacks("di_mode");
    driver.press("+").shows("di_mode").press("hhh-").shows("can't be hidden");
}

#[test]
fn closing_goes_back_and_a_jump_closes() {
    let mut driver = Driver::of_sample();
    let origin = driver.app.editor.cursor().offset;
    driver.press("TG<Esc>").lacks("Inodes in use");
    assert_eq!(driver.app.editor.cursor().offset, origin);
    driver.press("T:goto /etc/motd<Enter>").lacks("Inodes in use").shows("/etc/motd");
}

#[test]
fn tab_goes_round_a_directorys_tables() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc<Enter>T<Tab>").shows("Entries of /etc");
    driver.press("/name=motd<Enter>wenews<Enter>a");
    assert_snapshot!("entries_80x24", driver.screen());
    driver.press("<Tab>").shows("Extents of /etc: 1").press("<Tab>").shows("Inodes in use");
    driver.press("<Esc>g/etc/news<Enter>").shows("/etc/news");
}

#[test]
fn an_array_is_a_table_and_a_click_selects() {
    let mut driver = Driver::of_sample();
    driver.press("gsuper<Enter>:field s_free[2]<Enter>T").shows("Array s_free at 0x200: 50");
    let (kind, modifiers) = (MouseEventKind::Down(MouseButton::Left), KeyModifiers::NONE);
    driver.send(Event::Mouse(MouseEvent { kind, modifiers, column: 12, row: 7 }));
    assert_eq!(driver.selected_field().as_deref(), Some("s_free[4]"));
}

#[test]
fn a_placed_array_is_a_table_across_its_pages_blocks_and_holes() {
    let mut writer = make(format_named("v7").unwrap(), &MkfsOptions::new(64 << 10, 0)).unwrap();
    write_file(&mut *writer, b"/rec.h", 0, b"struct rec { char tag[4]; short n; };").unwrap();
    write_file(&mut *writer, b"/log", 0, &b"abcd\x07\0".repeat(85)).unwrap();
    write_file(&mut *writer, b"/log", 2400, b"last\x09\0").unwrap();
    let mut driver = Driver::of_image(writer.finish().unwrap());
    driver.press("g/rec.h<Enter>#g/log<Enter>Vrec[]<Enter>T").shows("[rec[401] in /log: 401]");
    driver.press("G^letail<Enter>").shows("set rec[400].tag=tail");
    driver.press("/n!=7<Enter><Home>jj").shows("316 of 401");
    driver.press("e").shows("it is in a hole").press("lss");
    assert_snapshot!("placed_80x24", driver.screen());
}

#[test]
fn escape_stops_a_filter_and_keeps_the_rows() {
    let options = MkfsOptions { inodes: Some(4000), ..MkfsOptions::new(1 << 20, 0) };
    let image = make(format_named("v7").unwrap(), &options).unwrap().finish().unwrap();
    let mut driver = Driver::of_image(image);
    driver.press(":table all-inodes<Enter>").shows("[All inodes: 4000]");
    driver.app.filter_table("di_addr[3]=7".to_owned()).unwrap();
    assert!(driver.app.jobs.is_busy());
    driver
        .send(Event::Key(Key::parse("Esc").unwrap()))
        .shows("stopped")
        .shows("[All inodes: 4000]");
}
