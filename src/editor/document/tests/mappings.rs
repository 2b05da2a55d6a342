//! Saves, journals and patches of dumps whose sectors are not stored as they are shown.

use std::io::Write;

use super::*;
use crate::dump::{DumpOptions, KNOWN_ORDERS, OrderChoice, samples};
use crate::image::Step;
use crate::support::RangeSet;

/// It shows neither the first track, nor each track's last sector, nor any sector's tag.
const ORDER: &str = "size=128,tag=20,sectors=7,unused=1,interleave=2,skew=1,first=1";

fn in_order(order: &str) -> OpenOptions {
    let dump = DumpOptions { order: OrderChoice::parse(order).unwrap(), ..DumpOptions::default() };
    OpenOptions { dump, journal: true, swapped: Some(false), ..OpenOptions::default() }
}

/// Writes noise at a few places, some across sectors. Returns the sectors of 2 KiB that it touched.
fn edit_at_random(document: &mut Document, random: &mut fastrand::Rng) -> RangeSet {
    let mut touched = RangeSet::default();
    for _ in 0..4 {
        let length = random.u64(1..700);
        let offset = random.u64(..document.image().len() - length);
        let bytes: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
        document.commit("edit", edited(document, offset, bytes)).unwrap();
        touched.insert(offset / 2048..(offset + length).div_ceil(2048));
    }
    touched
}

fn differing(old: &[u8], new: &[u8]) -> Vec<u64> {
    assert_eq!(old.len(), new.len());
    let chunks = (0..).step_by(512).zip(old.chunks(512).zip(new.chunks(512)));
    let changed = chunks.filter(|(_, (old, new))| old != new);
    changed
        .flat_map(|(start, (old, new))| (start..).zip(old.iter().zip(new)))
        .filter(|(_, (old, new))| old != new)
        .map(|(offset, _)| offset)
        .collect()
}

#[test]
fn a_save_in_place_changes_only_the_edited_sectors_and_revert_undoes_it() {
    let disk = samples::disk(8);
    let mut without_codes = samples::raw_cd(&disk, 1, 2352);
    without_codes.chunks_mut(2352).for_each(|sector| sector[2064..].fill(0));
    // Each case is a file, its order, and the size of its sectors if those have error codes.
    let mut cases = vec![
        (samples::tape(&disk), "linear", None),
        (samples::tape(&disk), "sectors=4,interleave=3", None),
        (samples::raw_cd(&disk, 2, 2448), "linear", Some(2448)),
        (without_codes, "linear", Some(2352)),
        (noise(148 * 7 * 9), ORDER, None),
    ];
    let len = |name: &str| match name {
        "3b1" => 17 * 512 * 4,
        "lisa" | "lisa-5" | "lisa-13" => 532 * 64,
        "rk05-rotated" => 4872 * 512,
        "tricep-8" => 1_256_704,
        _ => 600_000,
    };
    cases.extend(KNOWN_ORDERS.iter().map(|known| (vec![0; len(known.name)], known.name, None)));
    let mut random = fastrand::Rng::with_seed(1);
    for (file, order, coded_sector) in cases {
        let fixture = Fixture::holding("disk.img", file);
        let options =
            OpenOptions { journal: false, swapped: Some(random.bool()), ..in_order(order) };
        let mut document = fixture.open_with(&options).unwrap();
        let first = document.image().clone();
        let touched = edit_at_random(&mut document, &mut random);
        let expected = Step::between("", &first, document.image()).unwrap();
        document.save(false).unwrap();

        let mut document = fixture.open_with(&options).unwrap();
        assert!(expected.is_in(document.image()), "{order}");
        assert_eq!(document.changes().unwrap(), expected.changes().collect::<Vec<_>>(), "{order}");
        assert_eq!(document.image().recorded_defects(), Default::default(), "{order}");
        let changed = differing(&fixture.first, &fixture.on_disk());
        match coded_sector {
            Some(size) => {
                let sectors: RangeSet =
                    changed.iter().map(|offset| offset / size..offset / size + 1).collect();
                assert_eq!(sectors, touched);
                assert!(changed.len() as u64 > expected.changed_bytes());
            }
            None => assert_eq!(changed.len() as u64, expected.changed_bytes(), "{order}"),
        }
        document.revert(false).unwrap();
        assert!(fixture.on_disk() == fixture.first, "{order}");
    }
}

#[test]
fn a_copy_keeps_its_container_if_that_can_be_written() {
    let disk = samples::disk(8);
    let mut random = fastrand::Rng::with_seed(2);
    for (name, file) in samples::all(&disk) {
        let fixture = Fixture::holding("disk.img", file);
        let options = in_order("sectors=4,interleave=2");
        let mut document = fixture.open_with(&options).unwrap();
        let unedited = document.image().clone();
        edit_at_random(&mut document, &mut random);
        let message =
            document.save_copy(&fixture.beside("copy"), false, &Progress::default()).unwrap();
        let mut copy =
            Document::open(&fixture.beside("copy"), &options, &Progress::default()).unwrap();
        assert!(all(copy.image()) == all(document.image()), "{name}");
        let is_plain = ["TeleDisk", "CHD"].contains(&name);
        assert_eq!(message.contains("a plain image"), is_plain, "{message}");
        assert_eq!(copy.dump().unwrap().chain[0].name == name, !is_plain);
        if name == "ImageDisk" {
            // Nothing but the edited sectors has changed, if putting those back gives the file.
            copy.commit("undo", edited(&copy, 0, all(&unedited))).unwrap();
            copy.save_copy(&fixture.beside("back"), false, &Progress::default()).unwrap();
            assert!(fs::read(fixture.beside("back")).unwrap() == fixture.first);
        }
        if name == "PCjs" {
            let objects = |text: &[u8]| {
                String::from_utf8_lossy(text).split('{').map(String::from).collect::<Vec<_>>()
            };
            let (old, new) =
                (objects(&fixture.first), objects(&fs::read(fixture.beside("copy")).unwrap()));
            let sectors: RangeSet = differing(&all(&unedited), &all(copy.image()))
                .iter()
                .map(|offset| offset / 512..offset / 512 + 1)
                .collect();
            assert_eq!(
                old.iter().zip(&new).filter(|(old, new)| old != new).count() as u64,
                sectors.size()
            );
        }
        if document.dump().unwrap().decoded_from().is_some() {
            assert_refused(document.save(false), "only a copy");
        }
    }
}

#[test]
fn a_journal_follows_its_sectors_into_another_order() {
    let fixture = Fixture::holding("disk.img", samples::imagedisk(&samples::disk(2)));
    edit(&mut fixture.open_with(&in_order("interleave=2")).unwrap(), 512, "second");
    assert!(fs::read_to_string(&journals()[0]).unwrap().contains("\nmapping ImageDisk\n"));

    let mut stored = fixture.open_with(&in_order("stored")).unwrap();
    assert!(stored.pending().is_none() && stored.take_notices()[0].contains("ImageDisk format"));
    let mut document = fixture.open_with(&in_order("linear")).unwrap();
    document.recover(false).unwrap();
    assert_eq!(document.image().bytes(1024, 6), b"second");

    let reopen = |document: &mut Document, order| {
        let job = document.begin_reopen(OrderChoice::parse(order)?)?;
        document.replace_by(job(&Progress::default())?)
    };
    document.set_mapfile(RangeSet::from_iter([512..1024, 6000..6001]));
    reopen(&mut document, "interleave=2").unwrap();
    assert_eq!(document.image().bytes(512, 6), b"second");
    assert_eq!(document.image().recorded_defects().unread.ranges()[0], 1024..1536);
    assert_eq!((journals().len(), document.unsaved_steps()), (1, 1));
    assert_refused(reopen(&mut document, "first=1"), "would be hidden in that order");
    assert_refused(reopen(&mut document, "stored"), "would be hidden in that order");
}

#[test]
fn a_patch_counts_in_stored_bytes_unless_it_names_a_mapping_or_fits_the_logical_ones() {
    let fixture = Fixture::holding("disk.img", noise(148 * 7 * 9));
    let open =
        |order| fixture.open_with(&OpenOptions { journal: false, ..in_order(order) }).unwrap();
    let plain = Fixture::holding("plain", all(open(ORDER).image()));
    let patch = |mut document: Document, offset| {
        edit(&mut document, offset, "patched");
        document.write_patch(&fixture.beside("patch"), true).unwrap();
    };
    let applied = |mut document: Document| {
        document.apply_patch(&fixture.beside("patch"), false)?;
        Ok(document.image().bytes(128, 7))
    };
    patch(open(ORDER), 128);
    assert_eq!(applied(plain.open()).unwrap(), b"patched");
    assert_refused(applied(open("stored")), "leave out --order stored");
    patch(plain.open(), 128);
    assert_eq!(applied(open(ORDER)).unwrap(), b"patched");
    patch(open("stored"), (7 + 2) * 148 + 20);
    assert_eq!(applied(open(ORDER)).unwrap(), b"patched");
    patch(open("stored"), 0);
    assert_refused(applied(open(ORDER)), "only with --order stored");
}

#[test]
fn bytes_that_the_file_lacks_are_unread_and_can_not_be_edited() {
    let fixture = Fixture::holding("disk.img", noise(256_000));
    let mut document = fixture.open_with(&in_order("lsx")).unwrap();
    let unread = document.image().recorded_defects().unread;
    assert_eq!(unread.size(), 256);
    let image = edited(&document, unread.ranges()[0].start, "x");
    assert_refused(document.commit("edit", image), "dinode convert");
}

#[test]
fn a_filled_sector_stays_filled_after_a_save() {
    let fixture = Fixture::new();
    let mut document = fixture.open();
    document.set_mapfile(RangeSet::from_iter([0..1024, 2048..2560]));
    edit(&mut document, 600, "filled");
    document.save(false).unwrap();
    assert_eq!(document.image().recorded_defects().unread.ranges(), [0..512, 2048..2560]);
}

fn zip_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_zip_gives_its_only_image_or_lists_them() {
    let (disk, readme) = (noise(40_960), b"How these were read.\n".repeat(500));
    let inner = samples::compress(&samples::imagedisk(&disk));
    let one = zip_of(&[("README", &readme), ("a.imd.Z", &inner)]);
    let document = Fixture::holding("one.zip", one.clone()).open();
    let chain: Vec<&str> =
        document.dump().unwrap().chain.iter().map(|stage| stage.name.as_str()).collect();
    assert!(chain == ["zip", "compress", "ImageDisk"] && all(document.image()) == disk);

    let cut = Fixture::holding("cut.zip", one[..one.len() * 3 / 4].to_vec()).open();
    assert!(cut.image().bytes(0, 8192) == disk[..8192] && cut.damage()[0].contains("truncated"));

    let two = Fixture::holding("two.zip", zip_of(&[("a\x1b", &inner), ("b.img", &disk[1..])]));
    let open = |member: &str, max_unpacked| {
        let dump =
            DumpOptions { member: Some(member.into()), max_unpacked, ..DumpOptions::default() };
        two.open_with(&OpenOptions { dump, ..OpenOptions::default() })
    };
    assert_refused(two.open_with(&OpenOptions::default()), "--member: 1 a\\x1b (");
    assert!(
        ["2", "b.img"]
            .iter()
            .all(|member| all(open(member, 1 << 20).unwrap().image()) == disk[1..])
    );
    assert_refused(open("b.imj", 1 << 20), "did you mean b.img?");
    assert_refused(open("2", 9999), "--max-unpacked");
}

#[test]
fn pieces_are_joined_unless_they_are_disks_of_their_own() {
    let disk = noise(5000);
    let fixture = Fixture::holding("disk.001", disk[..1500].to_vec());
    assert!(fixture.open().copy_only().is_none());
    fs::write(fixture.beside("disk.002"), &disk[1500..3000]).unwrap();
    fs::write(fixture.beside("disk.004"), &disk[4500..]).unwrap();
    let document = fixture.open();
    assert!(all(document.image()) == [&disk[..3000], &[0; 1500], &disk[4500..]].concat());
    assert_eq!(document.image().recorded_defects().unread.ranges()[0], 3000..4500);
    assert!(document.damage()[0].contains("disk.003") && document.copy_only().is_some());
    assert_eq!(fixture.open_with(&in_order("stored")).unwrap().image().len(), 1500);

    fs::write(fixture.beside("disk.002"), samples::imagedisk(&disk)).unwrap();
    assert_eq!(fixture.open().image().len(), 1500);
}
