//! What the screen shows at each size, and in which colours.

use insta::assert_snapshot;
use ratatui::buffer::Cell;
use ratatui::layout::{Position, Rect};

use super::Driver;
use crate::image::Image;
use crate::tui::theme::Role;

impl Driver {
    fn of_new_volume(format: &str) -> Self {
        Self::of_image(super::completing::new_volume(format))
    }

    /// The cell at which this text starts, within an area.
    #[track_caller]
    fn cell_of(&self, area: Rect, text: &str) -> &Cell {
        let starts_it = |point: &Position| {
            let cells = (point.x..area.right()).map(|x| self.buffer[(x, point.y)].symbol());
            cells.collect::<String>().starts_with(text)
        };
        let point = area.positions().find(starts_it);
        &self.buffer[point.unwrap_or_else(|| panic!("no {text:?} in\n{}", self.screen()))]
    }
}

fn assert_at_each_size(name: &str, driver: &mut Driver) {
    for (columns, rows) in [(80, 24), (120, 40), (200, 50)] {
        assert_snapshot!(format!("{name}_{columns}x{rows}"), driver.resize(columns, rows).screen());
    }
}

#[test]
fn an_inode_at_each_size() {
    assert_at_each_size("inode", Driver::of_sample().press("g/etc/passwd<Enter><Tab>jjjjj"));
}

#[test]
fn the_fixes_at_each_size() {
    let mut driver = Driver::of_image(Driver::sample_with_a_shared_block());
    assert_at_each_size("fixes", driver.press("g/etc/motd<Enter>cf"));
}

#[test]
fn each_fix_has_its_own_preview() {
    let mut driver = Driver::of_image(Driver::sample_with_a_shared_block());
    driver.press("cf").shows("→ in /etc/passwd").shows("/etc/motd after fix 1").shows("Welcome to");
    driver.press("2").shows("root::0:1").shows("Rebuilds the free list.").lacks("s_free");
    driver.press("G").shows("The file would be deleted.");
    assert!(driver.press("<Esc>").shows("[Findings").is_as_opened());
}

#[test]
fn an_inode_number_shows_its_path() {
    Driver::of_sample().lacks("→ in /").press("gentry:/usr/adm<Enter><Tab>l").shows("→ /usr/adm");
}

#[test]
fn each_pane_says_where_it_is_scrolled_to() {
    let mut driver = Driver::of_sample();
    driver.shows(" top ─\n").press("<Tab>G").shows(" end ─\n");
    driver.press("gblock:360<Enter>").shows(" 50% ─\n");
}

#[test]
fn the_whole_selected_row_is_lit() {
    let mut driver = Driver::of_sample();
    let area = driver.press("<Tab>").app.areas.fields;
    let selected = driver.app.theme.style(Role::Selected).add_modifier;
    assert!((area.x + 1..area.right()).all(|x| driver.buffer[(x, area.y)].modifier == selected));
}

#[test]
fn only_the_present_structure_has_colours_and_zeros_are_dim() {
    let mut driver = Driver::of_sample();
    driver.press("g/etc/passwd<Enter><Tab>j");
    let (hex, theme) = (driver.app.areas.hex, &driver.app.theme);
    assert_eq!(Some(driver.cell_of(hex, "a4 81").fg), theme.field(0).fg);
    assert_eq!(driver.cell_of(hex, "ed 41").fg, Cell::EMPTY.fg);
    assert_eq!(Some(driver.cell_of(hex, "00 00 00 00 00 00 00 00 ").fg), theme.style(Role::Dim).fg);
}

#[test]
fn a_plain_file_is_coloured_by_kind_of_byte() {
    let driver = Driver::of_image(Image::from_bytes(b"-a\x01\xfe\0".to_vec()));
    let colours = ["61", "01", "fe", "00  "]
        .map(|byte| driver.cell_of(driver.app.areas.hex, &format!("{byte} ")).fg);
    assert_eq!(std::collections::HashSet::from(colours).len(), 4);
}

#[test]
fn the_map_fills_its_pane() {
    let mut driver = Driver::of_sample();
    let screen = driver.resize(200, 50).press("m").screen();
    assert!(screen.lines().filter(|line| line.ends_with('.') && line.len() == 199).count() >= 35);
}

#[test]
fn inodes_that_are_kept_in_a_file_are_mapped_as_inodes() {
    let mut driver = Driver::of_new_volume("vxfs");
    let screen = driver.resize(200, 50).press("m").screen();
    let cells: String = screen.lines().skip(2).take(40).collect();
    assert!(cells.contains('i') && !cells.contains('o'), "{screen}");
}

#[test]
fn an_image_is_shown_beside_its_original_or_another() {
    let folder = tempfile::tempdir().unwrap();
    let other = folder.path().join("other");
    let mut driver = Driver::of_sample();
    driver.press("g/etc/passwd<Enter>:set di_uid=7<Enter>s");
    assert_snapshot!("beside_the_original", driver.screen());
    driver.press(&format!("<Esc>:w '{}'<Enter>ugsuper<Enter>", other.display())).lacks("original");
    driver.press(&format!(":compare '{}'<Enter>}}", other.display())).shows("The other image");
    assert_eq!(driver.shows("≠ 7").app.editor.view().field_name().unwrap(), "di_uid");
}

#[test]
fn a_superblock_is_shown_beside_its_copy() {
    for (format, edit) in [("efs", "fs_ncg=9"), ("vxfs", "nau=9")] {
        let mut driver = Driver::of_new_volume(format);
        driver.press(&format!("<Tab>:set {edit}<Enter>s")).shows("beside its copy at");
        driver.press("}").shows("≠ ").press("s").shows("The original").press("s").lacks("≠");
    }
}
