use insta::assert_snapshot;

use super::Driver;

const DAMAGE: &str = "g/etc/passwd<Enter>:set di_nlink=5<Enter>";

#[test]
fn a_finding_comes_with_an_edit_and_goes_when_it_is_mended() {
    let mut driver = Driver::of_sample();
    driver.lacks("finding").press(DAMAGE).shows("1 finding").shows("!+02 di_nlink");
    driver.press("gsuper<Enter>]").shows("1 entry points to it");
    driver.press("<Tab>").shows("di_nlink: How many").shows("1 entry points to it");
    driver.press("e1<Enter>").lacks("finding").lacks("!");
}

#[test]
fn a_fix_is_previewed_and_is_one_step() {
    let mut driver = Driver::of_sample();
    assert_snapshot!("findings_80x24", driver.press(DAMAGE).press("c").screen());
    driver.press("f").shows("loses nothing").shows("di_nlink  5 → 1");
    assert!(!driver.is_as_opened());
    driver.press("<Enter>").shows("No errors or warnings");
    assert!(driver.is_as_opened());
    driver.press("u").shows("1 error");
}

#[test]
fn a_nameless_inode_gets_a_row_in_the_tree() {
    let mut driver = Driver::of_sample();
    driver.press("gentry:/etc/motd<Enter>:set d_ino=0<Enter><Home>").shows("recovered");
    driver.press(":repair<Enter>").lacks("recovered").press("g/lost+found<Enter>").shows("drwx");
}

#[test]
fn a_block_is_taken_from_a_second_dump() {
    let folder = tempfile::tempdir().unwrap();
    let other = folder.path().join("other dump");
    let mut driver = Driver::of_sample();
    driver.press(&format!(":w '{}'<Enter>", other.display()));
    driver.press("g/usr/dict/squares<Enter>:follow di_addr[0]<Enter>:fill 1024 ff<Enter>");
    driver.press(&format!(":diff '{}'<Enter>", other.display())).shows("1024 bytes");
    driver.press("b").shows("512 bytes").press("f").shows("No differences from the other image");
    assert!(driver.is_as_opened());
}

#[test]
fn unread_sectors_are_marked() {
    let folder = tempfile::tempdir().unwrap();
    let map = folder.path().join("map");
    std::fs::write(&map, "0x0 +\n0x0 0x1400 +\n0x1400 0x400 -\n0x1800 0x58800 +\n").unwrap();
    let mut driver = Driver::of_sample();
    driver
        .resize(120, 40)
        .press(&format!(":mapfile {}<Enter>g@0x1400<Enter>", map.display()))
        .shows("never read");
    assert!(driver.press("m").screen().lines().nth(2).unwrap().contains(['U', '!']));
}
