//! Follows the repair guide in the editor, and draws the screens that it shows.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::Driver;
use crate::support::generated::assert_current;

const GUIDE: &str = include_str!("../../../docs/repair.md");
/// The page has this comment before each screen, with the keys that lead to it.
const KEYS: &str = "<!-- keys: ";
const FENCE: &str = "```\n";

/// The sample, damaged by the guide's commands, then swapped and compressed.
fn practice_dump() -> Vec<u8> {
    let mut driver = Driver::of_sample();
    for command in GUIDE.lines().filter(|line| line.starts_with(':') && !line.starts_with(":wq")) {
        driver.press(&format!("{command}<Enter>"));
    }
    let mut bytes = driver.app.editor.image().bytes(0, usize::MAX);
    bytes.chunks_mut(2).for_each(<[u8]>::reverse);
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(&bytes).unwrap();
    gzip.finish().unwrap()
}

#[test]
fn the_screens_of_the_repair_guide_are_current() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = Driver::of_file(&folder.path().join("dump.gz"), &practice_dump());
    let mut parts = GUIDE.split(KEYS);
    let mut page = parts.next().unwrap().to_owned();
    for part in parts {
        let (keys, screen_and_text) = part.split_once(" -->").unwrap();
        let (_, text) = screen_and_text.split_once(FENCE).unwrap();
        let screen = driver.press(keys).screen();
        page += &format!("{KEYS}{keys} -->\n```text\n{screen}{FENCE}{text}");
    }
    driver.press("+c").shows("No errors or warnings");
    driver.press("<Esc>g/etc/passwd<Enter>t").shows("root::0:1");
    assert_current("docs/repair.md", &page);
}
