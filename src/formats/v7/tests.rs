//! Seeded damage to the metadata of every variant, which must never make anything panic.

use super::FAMILY;
use super::params::VARIANTS;
use crate::check::check;
use crate::formats::{MkfsOptions, Options, Reach, search};
use crate::image::Image;
use crate::support::Progress;
use crate::volume::write::{Attributes, create};
use crate::volume::{DetectedVolume, Format, Kind, OpenVolume};

const SIZE: u64 = 160 << 10;

fn small_volume(format: &'static Format) -> Image {
    let mut writer = (FAMILY.make)(format, &MkfsOptions::new(SIZE, 1000)).unwrap();
    let root = writer.volume().geometry().root;
    let folder = create(&mut *writer, root, b"etc", &Attributes::new(Kind::Directory, 0)).unwrap();
    for (name, length) in [("a", 10), ("bb", 600), ("a longer one", 12_000)] {
        let attributes = Attributes::new(Kind::Regular, 0);
        let file = create(&mut *writer, folder, name.as_bytes(), &attributes).unwrap();
        writer.write(file, 0, &vec![b'x'; length]).unwrap();
    }
    writer.finish().unwrap()
}

#[test]
fn damaged_metadata_can_be_opened_shown_checked_and_fixed() {
    let (mut random, progress) = (fastrand::Rng::with_seed(5), Progress::default());
    let rounds = std::env::var("DINODE_ROUNDS").map_or(6, |rounds| rounds.parse().unwrap());
    for format in VARIANTS.iter().map(|variant| &variant.format) {
        let sound = small_volume(format);
        let bytes = (0..).zip(sound.bytes(0, 40 << 10));
        let in_use: Vec<u64> =
            bytes.filter(|(_, byte)| !b"\0x".contains(byte)).map(|(at, _)| at).collect();
        for _ in 0..rounds {
            let mut image = sound.clone();
            let mut offset = 0;
            for _ in 0..random.usize(1..12) {
                let early = random.usize(1..=in_use.len());
                offset = in_use[random.usize(..early)] + random.u64(..3);
                let any = random.u8(..);
                image
                    .write(
                        offset,
                        &vec![random.choice([0, 0xff, any]).unwrap(); random.usize(1..5)],
                    )
                    .unwrap();
            }
            if random.u8(..6) == 0 {
                image = Image::from_bytes(image.bytes(0, random.usize(1..40 << 10)));
            }
            let found = search(&image, Vec::new(), Reach::Everything, &progress).unwrap();
            assert!(found.iter().all(|found| found.start < SIZE));
            let volume = (FAMILY.open)(format, &image, 0, &Options::default()).unwrap();
            let detected = DetectedVolume::named(format, 0, None);
            let mut open =
                OpenVolume::new(detected, Options::default(), volume.reopen(image.clone()));
            open.fresh_owner_map(&progress).unwrap();
            let shown = open.locate(offset, None).structure;
            assert!(shown.is_none_or(|shown| shown.root.offset <= offset));
            let report = check(&*volume, &progress).unwrap();
            for fix in report.findings.iter().flat_map(|finding| &finding.fixes).take(4) {
                let fixed = fix.apply(&*volume).map(|image| volume.reopen(image));
                assert!(fixed.is_err() || fixed.is_ok_and(|new| new.image().len() == image.len()));
            }
        }
    }
}
