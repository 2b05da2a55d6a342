//! The tree's branch of recovered files, and the list of lost blocks.

use super::Driver;
use crate::editor::Place;
use crate::volume::contents::read_part;

/// Zeros the inodes of these files of the sample.
fn without_inodes(paths: &[&str]) -> Driver {
    let mut driver = Driver::of_sample();
    for path in paths {
        driver.press(&format!("g{path}<Enter>:fill 64 00<Enter>"));
    }
    driver
}

fn open_branch(driver: &mut Driver) -> &mut Driver {
    driver.press("g/<Enter>:pane tree<Enter><Up><Enter><Down>")
}

fn contents(driver: &Driver, path: &str) -> Vec<u8> {
    let editor = &driver.app.editor;
    let inode = editor.inode_at(&Place::Path(path.into())).unwrap();
    read_part(&*editor.volume().unwrap(), &inode, 0, inode.size as usize)
}

#[test]
fn a_sound_volume_is_not_searched() {
    let mut driver = Driver::of_sample();
    assert!(driver.lacks("recovered").app.lost_files.is_none());
    driver.press("+").shows("select a file under").press("B").shows("no known lost blocks");
}

#[test]
fn a_file_without_an_inode_is_previewed_read_and_adopted_in_one_step() {
    let readme = contents(&Driver::of_sample(), "/README");
    let mut driver = without_inodes(&["/README"]);
    open_branch(&mut driver).shows("found by the order").shows("exists only in memory");
    let path = driver.app.tree.recovered_file(&driver.app.editor).unwrap().path;
    driver.shows("+ adopt").press("t<End>").shows("every block at a glance");
    driver.shows(&format!("Contents of {path}")).press("<Esc>").shows("found by the order");
    driver.press("X").shows(&format!("extract {path}")).press("<Esc>");
    let steps = driver.app.editor.document().steps_done();
    driver.press("+").lacks("recovered");
    assert_eq!(driver.app.editor.document().steps_done(), steps + 1);
    assert!(contents(&driver, &path) == readme);
    assert_eq!(driver.app.editor.path_here(), Some(path));
    driver.press("u").shows("recovered");
}

#[test]
fn a_directory_without_an_inode_unfolds() {
    let mut driver = without_inodes(&["/etc"]);
    open_branch(&mut driver).shows("found by the entries in its blocks");
    driver
        .press("<Enter><Down>")
        .shows("recovered directory /etc")
        .press("t")
        .shows("Welcome to 1979.");
    driver.press("+").lacks("recovered");
    assert_eq!(contents(&driver, "/etc/motd"), b"Welcome to 1979.\n");
}

#[test]
fn a_lost_root_does_not_leave_the_tree_empty() {
    let mut driver = Driver::of_sample();
    driver.press("g/<Enter>:follow di_addr[0]<Enter>:fill 512 00<Enter>gsuper<Enter>");
    driver.shows("recovered").shows("certain");
}

#[test]
fn a_file_is_built_from_lost_blocks() {
    let squares = contents(&Driver::of_sample(), "/usr/dict/squares");
    let mut driver = without_inodes(&["/usr/dict/squares"]);
    driver.press("gsuper<Enter>B").shows("lost blocks").shows("2 squared is 4");
    driver.press("a").shows(":append-block /rebuilt").press("2<Enter>").lacks(" 2 squared is 4");
    driver.press("a").shows(":append-block /rebuilt2").press("<Enter>");
    assert!(contents(&driver, "/rebuilt2") == squares[..1024]);
    driver.press("f<Enter>").shows("has no gap").press("<Esc>").lacks("append");
}

#[test]
fn a_lost_block_goes_in_the_gap_of_the_file_that_the_list_was_opened_on() {
    let squares = contents(&Driver::of_sample(), "/usr/dict/squares");
    let mut driver = Driver::of_sample();
    driver.press("g/usr/dict/squares<Enter>:set di_addr[3]=0<Enter>B").shows("1 lost block");
    driver.press("f<Enter>").shows("at byte 1536");
    assert!(contents(&driver, "/usr/dict/squares") == squares);
}
