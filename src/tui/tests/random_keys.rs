//! Drives the editor with random keys on damaged volumes of every format.

use crossterm::event::{KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::Driver;
use crate::formats::{self, MkfsOptions, all_formats};
use crate::image::Image;
use crate::support::Progress;
use crate::tui::terminal::Event;
use crate::volume::write::{Attributes, create};
use crate::volume::{Format, Kind, OwnerMap};

/// Nothing here can name a file on this computer.
const KEYS: &[&str] = &[
    "j",
    "j",
    "j",
    "j",
    "k",
    "h",
    "l",
    "l",
    "<Enter>",
    "<Enter>",
    "<Tab>",
    "<Tab>",
    "<Esc>",
    "<Esc>",
    "<Bksp>",
    ">",
    "<PgDn>",
    "<PgUp>",
    "<Home>",
    "G",
    "e9<Enter>",
    "e0<Enter>",
    "effff<Esc>",
    "e65535<Enter><Esc>",
    "u",
    "<Ctrl-R>",
    "d",
    "c",
    "cf<Enter>",
    "m",
    "+",
    "-",
    "t",
    "z",
    "v",
    "y",
    "J",
    "K",
    "]",
    "[",
    "}",
    "w",
    "b",
    "n",
    "U",
    "i",
    "x",
    "T",
    "Tls<Tab>l-",
    "Tll!w",
    "?",
    "=",
    "<Esc>fi<Enter>",
    "<Esc>/<Tab>00 01<Enter>",
    "<Esc>/TEXT<Ctrl-T><Ctrl-O><Enter>",
    "<Esc>:replace-all abcd<Enter>",
    "<Esc>S",
    "12j",
    "$",
    "<Esc>:chmod 600<Enter>",
    "<Esc>:bookmark here<Enter>'",
    "<Esc>:as dinode<Enter>",
    "<Esc>:repair all<Enter>",
    "<Esc>:paste<Enter>",
    "<Esc>:restore<Enter>",
    "<Esc>:goto /dir/big<Enter>",
    "<Esc>:goto super<Enter>",
    "<Esc>:rm -r /dir<Enter>",
    "<Esc>:mkdir /new<Enter>",
];

fn damaged_volume(format: &'static Format, random: &mut fastrand::Rng) -> Image {
    let mut writer =
        formats::make(format, &MkfsOptions { inodes: Some(32), ..MkfsOptions::new(1 << 20, 0) })
            .unwrap();
    let root = writer.volume().geometry().root;
    let folder = create(&mut *writer, root, b"dir", &Attributes::new(Kind::Directory, 0)).unwrap();
    for (name, length) in [(&b"big"[..], 60_000), (b"\x1b[2Jevil\x9b", 30)] {
        let file = create(&mut *writer, folder, name, &Attributes::new(Kind::Regular, 0)).unwrap();
        writer.write(file, 0, &b"\x1b]0;x\x07 text and more text\n".repeat(length / 26)).unwrap();
    }
    let volume = writer.volume().reopen(writer.volume().image().clone());
    let mut image = writer.finish().unwrap();
    let claims = OwnerMap::build(&*volume, &Progress::default()).unwrap().claims;
    let mut targets: Vec<u64> =
        claims.iter().map(|claim| volume.geometry().offset_of(claim.blocks.start)).collect();
    targets.extend([
        volume.geometry().superblock,
        volume.inode_offset(root).unwrap(),
        volume.inode_offset(folder).unwrap(),
    ]);
    for _ in 0..random.usize(..6) {
        image.write(random.choice(&targets).unwrap() + random.u64(..64), &[random.u8(..)]).unwrap();
    }
    image
}

fn play(seed: u64, presses: usize) {
    let random = &mut fastrand::Rng::with_seed(seed);
    let formats: Vec<_> = (formats::FAMILIES[seed as usize % formats::FAMILIES.len()].formats)();
    let mut driver = Driver::of_image(damaged_volume(random.choice(formats).unwrap(), random));
    for _ in 0..presses {
        match random.u8(..40) {
            0 => driver.resize(random.u16(40..170), random.u16(8..55)),
            1..4 => driver.send(Event::Mouse(MouseEvent {
                kind: [MouseEventKind::Down, MouseEventKind::Drag][random.usize(..2)](
                    MouseButton::Left,
                ),
                modifiers: KeyModifiers::NONE,
                column: random.u16(..100),
                row: random.u16(..30),
            })),
            _ => driver.press(random.choice(KEYS).unwrap()),
        };
        assert!(!driver.screen().replace('\n', "").contains(char::is_control), "seed {seed}");
    }
    driver.app.editor.with_document(|document| while document.undo().unwrap().is_some() {});
    assert!(driver.is_as_opened(), "seed {seed}");
}

#[test]
fn a_few_runs() {
    (0..5).for_each(|seed| play(seed, 80));
}

#[test]
#[ignore = "takes a minute"]
fn many_runs() {
    (5..5 + 3 * all_formats().count() as u64).for_each(|seed| play(seed, 250));
}
