use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use insta::assert_snapshot;

use ratatui::style::Modifier;

use super::Driver;
use crate::image::Image;
use crate::tui::terminal::Event;

/// Down the tree to etc, into it, and down to passwd.
pub const TO_PASSWD: &str = "jjjjjjj<Enter>jj";

#[test]
fn the_selected_field_is_marked_in_the_hex_pane() {
    let mut driver = Driver::of_sample();
    driver.press(TO_PASSWD).press("<Tab>jjjj");
    let (area, buffer) = (driver.app.areas.hex, &driver.buffer);
    let marked = area
        .positions()
        .filter(|point| point.x < 59 && buffer[*point].modifier.contains(Modifier::UNDERLINED));
    assert_eq!(marked.map(|point| buffer[point].symbol()).collect::<String>(), "00 00 37 00");
}

#[test]
fn pointers_are_followed_and_retraced() {
    let mut driver = Driver::of_sample();
    driver
        .press(TO_PASSWD)
        .press("<Tab>jjjjj<Enter>")
        .shows("daemon:x:1:1::/:")
        .shows("/etc/passwd, byte 0 of the file");
    driver.press("<Bksp>").shows("di_addr[0]: Ten data blocks").press(">").shows("[Text]");
    driver
        .press("g/usr/dict/squares<Enter>:follow di_addr[10]<Enter>")
        .shows("single indirect block")
        .shows("data from byte 5120");
    driver.press("<Enter>").shows("byte 5120 of the file");
}

#[test]
fn any_byte_selects_its_field_and_names_its_owner() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc/passwd<Enter>:pane hex<Enter>llllll").shows("di_gid: The group");
    driver.press("/squared is 4<Enter>").shows("/usr/dict/squares, byte 17 of the file");
    driver.press("/<Tab>6e 6f 74 ?? 65 72 61 73 65<Enter>").shows(", free");
    driver.press("/nowhere<Enter>").shows("not found");
}

#[test]
fn a_directory_shows_its_deleted_entries() {
    assert_snapshot!("directory_80x24", Driver::of_sample().press("g/tmp<Enter>t").screen());
}

#[test]
fn the_filter_finds_names_in_closed_folders() {
    let mut driver = Driver::of_sample();
    driver.press("fLAST").shows("lastlog").lacks("README").shows("/usr/adm/lastlog");
    driver.press("<Enter><Esc>").shows("[Tree]").shows("  lastlog");
}

#[test]
fn the_inode_table_and_the_free_chain_open() {
    let mut driver = Driver::of_sample();
    driver.press("j<Enter>").shows("1 reserved").shows("2 /").shows("3 free");
    driver.press("<Enter>j<Enter>j").shows("free chain block").shows("df_nfree");
}

#[test]
fn a_hole_shows_as_one_and_takes_no_typing() {
    let mut driver = Driver::of_sample();
    driver.press("g/usr/adm/lastlog<Enter>:pane hex<Enter>t").shows("root was here");
    driver.press(&"<PgDn>".repeat(6)).shows("in a hole").shows("-- -- --");
    driver.press("e1").shows("is a hole").press("<Esc>G").shows("beyond a");
    assert!(!driver.app.editor.document().is_modified());
}

#[test]
fn a_plain_file_opens_as_hex_with_an_inspector() {
    let mut driver = Driver::of_image(Image::from_bytes(
        [b"\x22\x11\x44\x33 plain", &[0; 900][..], b"end"].concat(),
    ));
    assert_snapshot!("plain_80x24", driver.screen());
    driver.press("g+20<Enter>w").shows("[Hex 0x38e]");
    driver
        .press("g@0<Enter>av7.dinode big<Enter>")
        .shows("as v7.dinode, big-endian")
        .shows("021021");
}

#[test]
fn a_directory_loop_stops_nothing() {
    let mut driver = Driver::of_sample();
    driver
        .press("gentry:/usr/adm<Enter>:set d_ino=2<Enter>g/usr/adm<Enter>:pane tree<Enter><Enter>");
    driver.shows("loops back").press("G").shows("dict");
}

#[test]
fn a_small_window_says_so_and_recovers() {
    let mut driver = Driver::of_sample();
    let before = driver.screen();
    driver.resize(30, 5).shows("too small").resize(0, 0).resize(80, 24);
    assert_eq!(driver.screen(), before);
}

#[test]
fn a_click_selects() {
    let click = |column, row| {
        Event::Mouse(MouseEvent {
            modifiers: KeyModifiers::NONE,
            kind: MouseEventKind::Down(MouseButton::Left),
            column,
            row,
        })
    };
    Driver::of_sample()
        .send(click(8, 6))
        .shows("/README")
        .send(click(40, 6))
        .shows("di_size: The file's length");
}

#[test]
fn the_prompt_completes_and_suggests() {
    let mut driver = Driver::of_sample();
    driver.press(":go<Tab> /u<Tab>d<Tab><Tab>").shows(":goto /usr/dict/squares");
    driver.press("<Enter>:set di_siez=1<Enter>").shows("did you mean di_size?");
    driver.press(":unod<Enter>").shows("did you mean undo?");
}

#[test]
fn help_and_map() {
    let mut driver = Driver::of_sample();
    assert_snapshot!("card_80x24", driver.press("?").screen());
    assert_snapshot!("help_80x24", driver.press("?").screen());
    assert_snapshot!("map_80x24", driver.press("<Esc>g/usr/dict/squares<Enter>m").screen());
    driver.press("l<Enter>").shows("[Hex").lacks("[Map");
}
