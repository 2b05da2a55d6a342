use insta::assert_snapshot;

use super::Driver;
use super::browsing::TO_PASSWD;
use crate::image::Image;
use crate::tui::terminal::Event;
use crate::volume::contents::read_part;

impl Driver {
    pub fn contents_here(&self) -> String {
        let bytes = read_part(
            &*self.app.editor.volume().unwrap(),
            &self.app.inode_here().unwrap(),
            0,
            1 << 20,
        );
        String::from_utf8_lossy(&bytes).into_owned()
    }

    pub fn is_as_opened(&self) -> bool {
        self.app.editor.document().changes().unwrap().is_empty()
    }
}

#[test]
fn a_field_and_a_byte_are_edited_undone_redone_and_diffed() {
    let mut driver = Driver::of_sample();
    driver.press(TO_PASSWD).press("<Tab>jje7<Enter>").shows("*+04 di_uid").shows("was 0");
    driver.press("jjj<Enter><Tab>e52<Esc>").shows("Root::0").shows("2 edits");
    driver.press("uu");
    assert!(driver.is_as_opened());
    driver.press("<Ctrl-R><Ctrl-R>d");
    assert_snapshot!("diff_80x24", driver.screen());
    assert_snapshot!("diff_120x40", driver.resize(120, 40).screen());
    driver.press("r").lacks("0 → 7").shows("+ Root::0").press("r").shows("No differences");
    assert!(driver.is_as_opened());
}

#[test]
fn a_value_that_does_not_fit_keeps_its_prompt() {
    let mut driver = Driver::of_sample();
    driver
        .press(TO_PASSWD)
        .press("<Tab>je70000<Enter>")
        .shows("the range is -32768 to 65535")
        .shows("di_nlink = 70000");
    driver.press("<Bksp><Enter>").shows("set di_nlink=7000");
}

#[test]
fn modes_dates_and_names_are_typed_as_people_write_them() {
    let mut driver = Driver::of_sample();
    driver
        .press(TO_PASSWD)
        .press("<Tab>erwxr-x---")
        .shows("0100750")
        .press("<Enter>")
        .shows("-rwxr-x--- regular");
    driver.press("Gke1980-02-03 04:05<Enter>").shows("1980-02-03 04:05:00 UTC");
    driver.press("g/etc<Enter>tjjeshadow<Enter>").shows("shadow").lacks("passwd ");
}

#[test]
fn typing_crosses_from_block_to_block_of_a_file() {
    let mut driver = Driver::of_sample();
    // The indirect block lies between these two data blocks.
    driver.press("g/usr/dict/squares<Enter>:follow di_addr[9]<Enter>g+510<Enter>:pane hex<Enter>te<Tab>WXYZ<Esc>");
    assert_eq!(&driver.contents_here()[5118..5122], "WXYZ");
}

#[test]
fn ranges_are_copied_pasted_and_filled() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc/motd<Enter>:pane hex<Enter>tevllyllp");
    assert_eq!(driver.contents_here(), "WelcWel to 1979.\n");
    driver.press("vll*2d 2b<Enter>").send(Event::Paste("0x21, 0x3f".into()));
    assert_eq!(driver.contents_here(), "WelcWel-+!?1979.\n");
    driver.press("<Esc>G:paste<Enter>").shows("past the end of the file");
}

#[test]
fn the_history_names_each_step_and_travels() {
    let mut driver = Driver::of_sample();
    driver
        .press(TO_PASSWD)
        .press(":set di_uid=1<Enter>:set di_gid=2<Enter>U")
        .shows("set di_gid=2 in /etc/passwd  (now)");
    driver.press("kk<Enter>").shows("set di_uid=1 in /etc/passwd  (undone)");
    assert!(driver.is_as_opened());
}

#[test]
fn no_stray_key_changes_a_byte() {
    for pane in ["tree", "struct", "hex"] {
        let mut driver = Driver::of_sample();
        driver.press(&format!("g/etc/passwd<Enter>:pane {pane}<Enter>y"));
        for character in ('!'..='~').filter(|character| *character != '<') {
            driver.press(&format!("{character}<Esc><Esc>"));
            driver.app.wants_to_quit = false;
            assert!(driver.is_as_opened(), "{character} in the {pane} pane");
        }
    }
}

#[test]
fn quitting_with_unsaved_edits_asks() {
    let mut driver = Driver::of_sample();
    driver.press(":set s_m=3<Enter>q").shows("1 unsaved edit").press("qd<Esc>");
    assert!(!driver.app.wants_to_quit);
    driver.press(":w<Enter>").shows("only a copy can be saved");
    assert!(driver.press(":q<Enter>D").app.wants_to_quit);
}

#[test]
fn a_folder_is_extracted_from_the_tree() {
    let folder = tempfile::tempdir().unwrap();
    Driver::of_sample().press(&format!("g/etc<Enter>X'{}'<Enter>", folder.path().display()));
    assert_eq!(std::fs::read(folder.path().join("etc/motd")).unwrap(), b"Welcome to 1979.\n");
}

#[test]
fn keys_on_the_tree_change_files() {
    let mut driver = Driver::of_sample();
    driver.press(TO_PASSWD).press("Rusers<Enter>").shows("users").lacks("  passwd");
    driver.press("g/etc<Enter>Mnew<Enter>g/etc/new<Enter>").shows("drwxr-xr-x");
    driver.press("g/etc/motd<Enter>D<Enter>").lacks("  motd").lacks("finding");
}

#[test]
fn digits_at_the_prompt_of_a_mode_are_octal() {
    for (typed, shown) in [
        ("600", "0100600"),
        ("04755", "0104755"),
        ("000", "0100000"),
        ("40755", "drwxr-xr-x directory"),
        ("0", "free"),
    ] {
        let mut driver = Driver::of_sample();
        driver.press("g/etc/passwd<Enter><Tab>e").press(typed).press("<Enter>").shows(shown);
        assert!(driver.app.notices.is_empty());
    }
}

#[test]
fn an_inode_number_takes_a_path() {
    let mut driver = Driver::of_sample();
    driver.press("gentry:/etc/motd<Enter>:pane struct<Enter>:field d_ino<Enter>e/etc/pa<Tab>");
    driver.shows("d_ino = /etc/passwd").press("<Enter>g/etc/motd<Enter>t").shows("root::0:1");
}

#[test]
fn flags_are_ticked_in_a_list_or_typed() {
    let mut driver = Driver::of_image(super::completing::new_volume("vxfs"));
    driver.press("ginode:2<Enter>:pane struct<Enter>:field i_aflags<Enter>e<Space>jj<Space>");
    assert_snapshot!("flags_80x24", driver.screen());
    assert!(driver.is_as_opened());
    let flags = |driver: &mut Driver| driver.app.editor.raw_value("i_aflags").unwrap();
    assert_eq!(flags(driver.press("<Enter>")), "5");
    assert_eq!(flags(driver.press("e").click("[x]").press("<Enter>")), "4");
    assert_eq!(flags(driver.press("e<Space><Esc>")), "4");
    assert_eq!(flags(driver.press("e+IBAD<Enter>")), "5");
}

#[test]
fn a_run_of_typed_bytes_is_one_step_and_stops_at_the_end() {
    let mut driver = Driver::of_image(Image::from_bytes(b"......".to_vec()));
    driver
        .press("e2e41<Tab>x<Bksp>BC<Esc>")
        .shows("1 edit")
        .press("U")
        .shows("type 4 bytes at 0x0");
    driver.press("<Esc>e<Tab>DEF").shows("this is the end of the image").shows("2 edits");
    assert_eq!(driver.press("<Tab>46").shows("the end of the image").text(), ".ABCDE");
    assert_eq!(driver.press("<Left><Right>46<Esc>").text(), ".ABCDF");
    assert_eq!(driver.press("u").text(), ".ABC..");
    assert_eq!(driver.press("u").text(), "......");
}

#[test]
fn a_range_goes_to_a_file_and_comes_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("part");
    let file = format!("'{}'<Enter>", path.display());
    let mut driver = Driver::of_sample();
    driver.press("g/etc/motd<Enter>:pane hex<Enter>tv6lW").press(&file).shows("wrote 7 bytes");
    assert_eq!(std::fs::read(&path).unwrap(), b"Welcome");
    driver.press("vW").press(&file).shows("exists").press("<Esc>2lI").press(&file);
    assert_eq!(driver.contents_here(), "Welcome Welcome.\n");
    driver.press("I").press(&file).shows("5 bytes past the end of the file");
}

#[test]
fn many_changes_to_one_array_share_a_row_of_the_diff() {
    let mut driver = Driver::of_sample();
    driver.press(":rm /usr/dict/squares<Enter>d").lacks("s_free[");
    driver.press("/s_free").lacks("s_free[").press("[7<Enter>").shows("s_free[7]").press("/<Esc>");
    driver.click("s_free  ").press("l").shows("s_free[").press("r").shows("s_free[");
    driver.press("<Esc>ud").click("s_free  ").press("r").lacks("s_free  ").shows("s_nfree");
}
