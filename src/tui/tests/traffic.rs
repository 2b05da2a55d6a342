//! What keys cost on a slow link. Byte counts are exact, so they can be asserted.

use super::Driver;
use crate::image::Image;
use crate::tui::terminal::{Capabilities, Screen};

/// The median bytes sent for each of forty presses, checked against a terminal emulator.
fn median_bytes(driver: &mut Driver, keys: impl Fn(usize) -> &'static str) -> usize {
    let mut screen = Screen::new(Capabilities::default());
    let mut emulator = vt100::Parser::new(40.try_into().unwrap(), 120.try_into().unwrap(), 0);
    emulator.process(&screen.draw(&driver.buffer, None));
    let mut costs = Vec::new();
    for press in 0..40 {
        let bytes = screen.draw(&driver.press(keys(press)).buffer, None);
        emulator.process(&bytes);
        let shown: String =
            emulator.screen().rows(0, 120).map(|row| format!("{}\n", row.trim_end())).collect();
        assert_eq!(shown, driver.screen());
        costs.push(bytes.len());
    }
    costs.sort_unstable();
    costs[costs.len() / 2]
}

#[test]
fn scrolling_random_data() {
    let mut bytes = vec![0; 1 << 16];
    fastrand::Rng::with_seed(3).fill(&mut bytes);
    let mut driver = Driver::of_image(Image::from_bytes(bytes));
    let cost = median_bytes(driver.resize(120, 40).press(&"j".repeat(40)), |_| "j");
    assert!(cost <= 540, "{cost}");
}

#[test]
fn moving_one_field() {
    let mut driver = Driver::of_sample();
    driver.resize(120, 40).press("g/etc/passwd<Enter><Tab>");
    let cost = median_bytes(&mut driver, |press| if press / 10 % 2 == 0 { "j" } else { "k" });
    assert!(cost <= 400, "{cost}");
}

#[test]
fn scrolling_an_inode_table() {
    let mut driver = Driver::of_sample();
    driver.resize(120, 40).press("ginode:50<Enter>:pane hex<Enter>").press(&"j".repeat(16));
    let cost = median_bytes(&mut driver, |_| "j");
    assert!(cost <= 1500, "{cost}");
}
