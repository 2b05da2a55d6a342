//! Realigning a shifted dump, and choosing between reads, by keys.

use super::Driver;
use crate::image::Image;
use crate::learn::sample;

fn sample_bytes() -> Vec<u8> {
    sample().unwrap().bytes(0, usize::MAX)
}

/// Where the sector that holds the sample's password file starts.
fn password_sector(disk: &[u8]) -> usize {
    disk.chunks(512).position(|sector| sector.starts_with(b"root:")).unwrap() * 512
}

#[test]
fn a_shift_is_one_finding_whose_fix_is_one_step() {
    let sound = sample_bytes();
    let offset = password_sector(&sound);
    let doubled = [&sound[..offset + 512], &sound[offset..]].concat();
    let mut driver = Driver::of_image(Image::from_bytes(doubled.clone()));
    driver.press("c").shows("repeats 1 sector").press("f").shows("delete 512 bytes");
    driver.press("<Enter>").lacks("repeats 1 sector");
    assert!(driver.app.editor.image().bytes(0, usize::MAX) == sound);
    driver.press("u").shows("repeats 1 sector");
    assert!(driver.app.editor.image().bytes(0, usize::MAX) == doubled);
}

#[test]
fn one_key_takes_the_other_read_of_a_sector_and_takes_it_back() {
    let (sound, folder) = (sample_bytes(), tempfile::tempdir().unwrap());
    let (mut own, other) = (sound.clone(), folder.path().join("other"));
    own[password_sector(&sound)] = b'b';
    std::fs::write(&other, &sound).unwrap();
    let mut driver = Driver::of_image(Image::from_bytes(own.clone()));
    driver.press(&format!(":merge {}<Enter>", other.display()));
    driver.shows("/etc/passwd").shows("1 byte differs: now from disk").press("r");
    assert!(driver.lacks("now from disk").app.editor.image().bytes(0, usize::MAX) == sound);
    assert!(driver.press("r").app.editor.image().bytes(0, usize::MAX) == own);
}
