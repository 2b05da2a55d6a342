//! What keys cost on a slow link. Byte counts are exact, so they can be asserted.

use super::Driver;
use crate::image::Image;
use crate::tui::terminal::{Capabilities, ColourDepth, Screen};

/// The median bytes sent for each of forty presses, checked against a terminal emulator.
fn median_bytes(driver: &mut Driver, keys: impl Fn(usize) -> &'static str) -> usize {
    median_bytes_on(Capabilities::default(), driver, keys)
}

fn median_bytes_on(
    capabilities: Capabilities,
    driver: &mut Driver,
    keys: impl Fn(usize) -> &'static str,
) -> usize {
    let mut screen = Screen::new(capabilities);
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
    // hexedit sends 181 bytes, and the targets are 3 and 1.5 times that.
    let usual = Capabilities::default();
    for (colours, budget) in [(usual.colours, 540), (ColourDepth::None, 271)] {
        let mut bytes = vec![0; 1 << 16];
        fastrand::Rng::with_seed(3).fill(&mut bytes);
        let (editor, capabilities) = (
            Driver::of_image(Image::from_bytes(bytes)).app.editor,
            Capabilities { colours, ..usual },
        );
        let mut driver = Driver::on_terminal(editor, &capabilities);
        driver.resize(120, 40).press(&"j".repeat(40));
        let cost = median_bytes_on(capabilities, &mut driver, |_| "j");
        assert!(cost <= budget, "{cost}");
    }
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
