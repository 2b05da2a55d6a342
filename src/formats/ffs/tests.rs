//! Each variation of the format, what is special about fragments, and the vendors' differences.
//! Offsets are spelled out, so that they test the layouts too.

use crate::check::{CheckReport, RepairOptions, check};
use crate::formats::{self, MkfsOptions, Options, Reach};
use crate::image::Image;
use crate::layout::{FieldLocation, Node};
use crate::rescue::repair;
use crate::support::Progress;
use crate::volume::write::{Attributes, Depth, Writer, open_writer, operations, remove};
use crate::volume::{
    Flow, ImageExt, Inode, Kind, Severity, Trace, Volume, WHOLE_FILE, contents, resolve_path,
    walk_map,
};

const NOW: i64 = 600_000_000;
const SUPERBLOCK: u64 = 8192;

fn noise(length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(length as u64);
    std::iter::repeat_with(|| random.u8(1..)).take(length).collect()
}

fn open(image: &Image) -> Box<dyn Volume> {
    formats::open(formats::format_named("ffs").unwrap(), image, 0, &Options::default()).unwrap()
}

/// `line` is a format, and then options.
fn make(line: &str, size: u64) -> Box<dyn Writer> {
    let mut mkfs = MkfsOptions { inodes: Some(64), ..MkfsOptions::new(size, NOW) };
    let mut words = line.split(' ');
    let format = formats::format_named(words.next().unwrap()).unwrap();
    words.for_each(|option| mkfs.options.set(option).unwrap());
    formats::make(format, &mkfs).unwrap_or_else(|error| panic!("{line}: {error}"))
}

/// Four groups, with 4096-byte blocks and 512-byte fragments unless `line` says otherwise.
fn sample(line: &str) -> Box<dyn Volume> {
    let mut writer = make(line, 2 << 20);
    operations::make_directory(&mut *writer, b"/d").unwrap();
    for (path, length) in [("/d/small", 1500), ("/d/next", 400), ("/d/two", 5000), ("/big", 70_000)]
    {
        operations::write_file(&mut *writer, path.as_bytes(), 0, &noise(length)).unwrap();
    }
    operations::symlink(&mut *writer, b"d/small", b"/link").unwrap();
    open(&writer.finish().unwrap())
}

fn inode(volume: &dyn Volume, path: &str) -> Inode {
    resolve_path(volume, path.as_bytes(), &mut Trace::off()).unwrap()
}

fn read(volume: &dyn Volume, path: &str) -> Vec<u8> {
    contents::read_part(volume, &inode(volume, path), 0, 1 << 20)
}

/// The first fragment and the length of each run.
fn runs(volume: &dyn Volume, path: &str) -> Vec<(u64, u64)> {
    let mut runs = Vec::new();
    let note = |run: &crate::volume::Run, _| {
        let blocks = run.blocks(volume.geometry());
        runs.push((blocks.start, blocks.end - blocks.start));
        Flow::Continue
    };
    walk_map(volume, &inode(volume, path), WHOLE_FILE, note).unwrap();
    runs
}

fn report(volume: &dyn Volume) -> CheckReport {
    check(volume, &Progress::default()).unwrap()
}

fn faults(volume: &dyn Volume) -> Vec<&'static str> {
    let findings = report(volume).findings.into_iter();
    findings.filter(|it| it.severity != Severity::Note).map(|it| it.code.name()).collect()
}

fn repaired(volume: &dyn Volume, all: bool) -> Box<dyn Volume> {
    let options = RepairOptions { all, trusts_reading: false };
    let steps = repair(volume, &[], options, &Progress::default()).unwrap().steps;
    open(steps.last().map_or(volume.image(), |step| &step.1))
}

/// The volume with numbers stored, each given by its offset and its size.
fn with(volume: &dyn Volume, numbers: &[(u64, usize, u64)]) -> Box<dyn Volume> {
    let mut image = volume.image().clone();
    for &(offset, size, value) in numbers {
        image
            .set_number(FieldLocation::new("", offset, size), volume.geometry().order, value)
            .unwrap();
    }
    open(&image)
}

fn changed(volume: &dyn Volume, change: impl FnOnce(&mut dyn Writer)) -> Box<dyn Volume> {
    let mut writer = open_writer(volume).unwrap();
    change(&mut *writer);
    open(&writer.finish().unwrap())
}

/// Requires that a plain repair undo the damage to the byte.
#[track_caller]
fn assert_undone(sound: &dyn Volume, broken: &dyn Volume) {
    let fixed = repaired(broken, false);
    assert_eq!(fixed.image().changed_ranges(sound.image()).unwrap(), [], "{:?}", faults(broken));
}

fn structure(volume: &dyn Volume, offset: u64) -> Node {
    volume.structure_at(offset).unwrap().root
}

/// The offset of a group's block.
fn group_block(volume: &dyn Volume, group: usize) -> u64 {
    let mut blocks = volume.regions().into_iter().filter(|it| it.name == "cylinder group block");
    blocks.nth(group).unwrap().bytes.start
}

#[test]
fn every_mix_of_the_variations_is_made_found_changed_and_checked() {
    let kinds = ["ffs-42", "ffs-tahoe", "ffs-tahoe clusters=4", "ffs", "ffs clusters=0"];
    let sizes = ["fragment-size=1024", "fragment-size=4096", "block-size=16K"];
    let mixes = kinds.iter().flat_map(|kind| ["little", "big"].map(|order| (kind, order)));
    let mixes = mixes.flat_map(|(kind, order)| [512, 1024].map(|sector| (kind, order, sector)));
    for ((kind, order, sector), size) in mixes.zip(sizes.iter().cycle()) {
        let line = format!("{kind} order={order} sector-size={sector} {size}");
        let volume = changed(&*sample(&line), |writer| {
            operations::truncate(writer, b"/big", 20_001).unwrap();
            operations::write_file(writer, b"/d/small", 300_000, b"far").unwrap();
            remove(writer, b"/d/two", Depth::File, &Progress::default()).unwrap();
        });
        let found = formats::detect(volume.image()).volumes;
        let found: Vec<_> =
            found.iter().map(|it| (it.start, it.best.format.name, it.best.score)).collect();
        assert_eq!(found, [(0, kind.split(' ').next().unwrap(), 22)], "{line}");
        assert!(volume.geometry().order.name().starts_with(order), "{line}");
        assert_eq!(faults(&*volume), [""; 0], "{line}");
        assert_eq!(inode(&*volume, "/d").size, sector, "{line}");
        assert!(read(&*volume, "/big") == noise(70_000)[..20_001], "{line}");
        assert!(
            read(&*volume, "/d/small") == [noise(1500), vec![0; 298_500], b"far".into()].concat()
        );
        let sectors = structure(&*volume, inode(&*volume, "/d/next").offset)
            .field("di_blocks")
            .unwrap()
            .raw_text();
        assert_eq!(sectors, (volume.geometry().block_size / sector).to_string(), "{line}");
    }
}

#[test]
fn a_last_block_grows_in_place_moves_and_shrinks() {
    let mut writer = make("ffs", 1 << 20);
    let mut resize = |path: &str, size: usize| {
        let number = operations::write_file(&mut *writer, path.as_bytes(), 0, &[]).unwrap();
        writer.set_size(number, size as u64).unwrap();
        writer.write(number, 0, &noise(size)).unwrap();
        runs(writer.volume(), path)
    };
    // The summary area and the root have taken the first two fragments of block 64.
    assert_eq!(resize("/a", 600), [(66, 2)]);
    assert_eq!(resize("/a", 1025), [(66, 3)]);
    assert_eq!(resize("/b", 1), [(69, 1)]);
    assert_eq!(resize("/a", 2000), [(72, 4)]);
    assert_eq!(resize("/a", 4097), [(72, 8), (70, 1)]);
    assert_eq!(resize("/a", 513), [(72, 2)]);
    assert!(resize("/a", 12 * 4096 + 1).iter().all(|run| run.0 % 8 == 0 && run.1 == 8));
    assert_eq!(resize("/a", 11 * 4096 + 1).last().unwrap().1, 1);
    assert_eq!(faults(&*open(&writer.finish().unwrap())), [""; 0]);
}

#[test]
fn a_link_lies_in_its_inode_up_to_59_bytes_and_only_in_44bsd() {
    for (format, length, fragments) in [("ffs", 59, 0), ("ffs", 60, 1), ("ffs-tahoe", 5, 1)] {
        let target = vec![b'x'; length];
        let volume = changed(&*sample(format), |writer| {
            _ = operations::symlink(writer, &target, b"/new").unwrap()
        });
        assert_eq!((runs(&*volume, "/new")[0].1, read(&*volume, "/new")), (fragments, target));
    }
}

#[test]
fn a_wrong_size_costs_no_fragment_of_the_file_or_of_its_neighbour() {
    let sound = sample("ffs");
    let size_of = |path| inode(&*sound, path).offset + 8;
    for (path, size) in [
        ("/d/small", 0),
        ("/d/small", 300),
        ("/d/two", 700),
        ("/d/next", 4000),
        ("/d/small", 1 << 20),
    ] {
        let broken = with(&*sound, &[(size_of(path), 8, size)]);
        assert_eq!(faults(&*broken)[0], "size-wrong", "{path} {size}");
        assert_undone(&*sound, &*broken);
    }
    for stray in [32 + 4 * 3, 32 + 4 * 12] {
        let broken = with(&*sound, &[(size_of("/d/small") + stray, 4, 4000)]);
        let fixed = repaired(&*broken, true);
        assert_eq!(
            (faults(&*fixed), runs(&*fixed, "/d/small")),
            (vec![], runs(&*sound, "/d/small"))
        );
    }
    let miscounted = with(&*sound, &[(size_of("/d/small") + 96, 4, 4)]);
    assert_eq!(faults(&*miscounted), ["block-count-wrong"]);
    assert_undone(&*sound, &*miscounted);
}

#[test]
fn an_unaligned_address_is_a_fault_and_no_fix_writes_one() {
    let sound = sample("ffs");
    let (big, first) = (inode(&*sound, "/big").offset, runs(&*sound, "/big")[0].0);
    let unaligned = with(&*sound, &[(big + 40, 4, first + 3)]);
    assert!(report(&*unaligned).findings[0].message.contains("across the end of a full block"));
    assert_undone(&*sound, &*unaligned);

    // With the true block free, the file needs a copy of the one that it shares.
    let freed = changed(&*sound, |writer| writer.free_blocks(first..first + 8).unwrap());
    let fixed = repaired(&*with(&*freed, &[(big + 40, 4, runs(&*sound, "/d/two")[0].0)]), true);
    assert_eq!(faults(&*fixed), [""; 0]);
    assert_eq!(read(&*fixed, "/big")[..4096], read(&*fixed, "/d/two")[..4096]);
}

#[test]
fn lost_fragments_are_saved_as_files_that_the_format_allows() {
    let lost = changed(&*sample("ffs"), |writer| {
        [8, 3, 8, 2].into_iter().for_each(|count| _ = writer.allocate_blocks(None, count).unwrap());
    });
    let saved = open(&report(&*lost).findings[0].fixes[1].apply(&*lost).unwrap());
    assert_eq!(faults(&*saved), [""; 0]);
    assert_eq!(inode(&*saved, "/lost+found/blocks").size, 2 * 4096);
}

#[test]
fn each_table_of_a_group_is_recounted() {
    for format in ["ffs", "ffs-42"] {
        let sound = sample(format);
        let (block, is_old) = (group_block(&*sound, 1), format == "ffs-42");
        let header = structure(&*sound, block);
        let place = |name| header.field(name).unwrap().offset;
        let table = |name| block + header.field(name).unwrap().number().unwrap().raw;
        let mut places =
            vec![place("cs_ndir"), place("cg_frsum[3]"), place("cg_btot[5]"), place("cg_b[9]")];
        if is_old {
            places.push(block + 724);
        } else {
            places.extend([
                table("cg_iusedoff"),
                table("cg_clustersumoff") + 4,
                table("cg_clusteroff"),
            ]);
        }
        let summaries = sound.regions().into_iter().find(|region| region.name == "summary area");
        places.push(summaries.unwrap().bytes.start + 16 + 4);
        for place in places {
            let broken = with(&*sound, &[(place, 1, 0x55)]);
            assert_eq!(faults(&*broken), ["map-wrong"], "{format} {place}");
            assert_undone(&*sound, &*broken);
        }
        for (place, code) in
            [(place("cg_magic"), "free-list-broken"), (SUPERBLOCK + 196, "free-block-total")]
        {
            let broken = with(&*sound, &[(place, 4, 7)]);
            assert_eq!(faults(&*broken), [code]);
            assert_undone(&*sound, &*broken);
        }
        let mut wiped = sound.image().clone();
        wiped.fill(block..block + 4096, &[0]).unwrap();
        assert_eq!(faults(&*repaired(&*open(&wiped), false)), [""; 0]);
    }
}

#[test]
fn a_wrong_field_of_the_superblock_or_of_a_backup_is_outvoted() {
    let sound = sample("ffs");
    let backup = sound.regions().into_iter().rfind(|region| region.name == "backup superblock");
    let backup = backup.unwrap().bytes.start;
    for field in [16, 24, 36, 80, 152, 176, 184, 1324, 1356, 1372] {
        for (copy, code) in [(SUPERBLOCK, "superblock-lost"), (backup, "copy-differs")] {
            let broken = with(&*sound, &[(copy + field, 1, 0x39)]);
            assert_eq!(faults(&*broken), [code], "{field}");
            assert_undone(&*sound, &*broken);
        }
    }
}

#[test]
fn a_volume_is_found_by_a_later_backup_and_no_backup_is_taken_for_one() {
    let (sound, start) = (sample("ffs-tahoe order=big"), 333 * 512);
    for lost in [0, 100_000] {
        let mut disk = [vec![0; start], sound.image().bytes(0, usize::MAX)].concat();
        disk[start..start + lost].fill(0xe5);
        let disk = Image::from_bytes(disk);
        let found =
            formats::search(&disk, Vec::new(), Reach::Everything, &Progress::default()).unwrap();
        assert_eq!(Vec::from_iter(found.iter().map(|found| found.start)), [start as u64]);
        let volume = found[0].open(&disk, Options::default()).unwrap().reader;
        let small = volume.inode(inode(&*sound, "/d/small").number).unwrap();
        assert!(contents::read_part(&*volume, &small, 0, 2000) == noise(1500));
    }
}

#[test]
fn the_type_in_an_entry_is_checked_and_a_whiteout_is_no_name() {
    let sound = sample("ffs");
    let entry =
        crate::volume::find_entry(&*sound, &inode(&*sound, "/"), b"d").unwrap().unwrap().offset;
    let mistyped = with(&*sound, &[(entry + 6, 1, 8)]);
    assert_eq!(faults(&*mistyped), ["entry-type-wrong"]);
    assert_undone(&*sound, &*mistyped);
    let whiteout = changed(&*sound, |writer| writer.add_entry(2, b"hidden", 1).unwrap());
    let entry = crate::volume::find_entry(&*whiteout, &inode(&*sound, "/"), b"hidden")
        .unwrap()
        .unwrap()
        .offset;
    assert_eq!(faults(&*with(&*whiteout, &[(entry + 6, 1, 14)])), [""; 0]);
}

#[test]
fn dots_are_moved_back_to_the_start() {
    let sound = sample("ffs-42");
    let directory = inode(&*sound, "/d");
    let first = sound.geometry().offset_of(runs(&*sound, "/d")[0].0);
    let broken = changed(&*sound, |writer| {
        writer.remove_entry(directory.number, first).unwrap();
        writer.add_entry(directory.number, b"x", inode(&*sound, "/big").number).unwrap();
    });
    let fixed = repaired(&*broken, true);
    assert_eq!(faults(&*fixed), [""; 0]);
    assert_eq!([first + 8, first + 20].map(|at| fixed.image().bytes(at, 3)), [b".\0\0", b"..\0"]);
    assert!(read(&*fixed, "/d/x") == noise(70_000));
}

const STATE: u64 = 0x7c26_9d38 - NOW as u64;

#[track_caller]
fn assert_read_only(volume: &dyn Volume, system: &str) {
    assert!(volume.facts()[0].1.starts_with(system), "{:?}", volume.facts());
    assert_eq!(faults(volume), [""; 0]);
    assert!(open_writer(volume).err().unwrap().to_string().contains(system));
}

#[test]
fn solaris_has_wide_owners_and_nameless_inodes() {
    let sound = sample("ffs-tahoe order=big");
    let small = inode(&*sound, "/d/small").offset;
    let mut shadow = 0;
    let volume = changed(&*sound, |writer| {
        shadow = writer.allocate_inode(&Attributes::new(Kind::Regular, NOW), 2).unwrap();
        writer.write(shadow, 0, b"an access control list").unwrap();
    });
    let shadow = volume.inode(shadow).unwrap().offset;
    let edits = [
        (SUPERBLOCK + 1336, 4, STATE),
        (small + 4, 2, 0xffff),
        (small + 116, 4, 100_000),
        (shadow, 2, 0o130000),
    ];
    let volume = with(&*volume, &edits);
    assert_eq!(inode(&*volume, "/d/small").uid, 100_000);
    assert_eq!(structure(&*volume, small).field("ic_uid").unwrap().raw_text(), "100000");
    assert_read_only(&*volume, "SunOS 4.1 or Solaris");
}

#[test]
fn svr4_has_wide_owners_and_devices() {
    let tty = Attributes { device: Some((1, 2)), ..Attributes::new(Kind::CharacterDevice, NOW) };
    let volume =
        changed(&*sample("ffs-42"), |writer| _ = operations::make(writer, b"/tty", &tty).unwrap());
    let at = inode(&*volume, "/tty").offset;
    let edits = [
        (SUPERBLOCK + 132, 4, STATE),
        (at + 44, 4, 300 << 18 | 400),
        (at + 112, 4, 0o20600),
        (at + 120, 4, 70_000),
        (at + 124, 4, 0x9090_9090),
    ];
    let volume = with(&*volume, &edits);
    let tty = inode(&*volume, "/tty");
    assert_eq!((tty.permissions, tty.gid, tty.device), (0o600, 70_000, Some((300, 400))));
    assert_read_only(&*volume, "SVR4");
}

#[test]
fn hpux_may_have_entries_of_32_bytes() {
    let empty = open(&make("ffs-42 order=big sector-size=1024", 1 << 20).finish().unwrap());
    let (root, first) =
        (inode(&*empty, "/").offset, empty.geometry().offset_of(runs(&*empty, "/")[0].0));
    let entry = |at: u64, name: u64, length| {
        [(at, 4, 2), (at + 4, 2, 32), (at + 6, 2, length), (at + 8, 8, name << 48)]
    };
    let head = [(SUPERBLOCK + 209, 1, 0x17), (root + 8, 8, 64)];
    let volume = with(
        &*empty,
        &[&head[..], &entry(first, 0x2e00, 1), &entry(first + 32, 0x2e2e, 2)].concat(),
    );
    assert_eq!(volume.geometry().max_name_len, 14);
    assert_read_only(&*volume, "HP-UX");
}

#[test]
fn a_change_keeps_the_state_of_sunos_and_the_wide_totals_of_recent_bsds() {
    let put = |writer: &mut dyn Writer| {
        _ = operations::write_file(writer, b"/new", 0, &noise(9000)).unwrap()
    };
    let sunos = changed(&*with(&*sample("ffs-42 order=big"), &[(SUPERBLOCK, 4, STATE)]), put);
    assert!(sunos.facts()[0].1.starts_with("SunOS 4,"));

    let recent = changed(&*with(&*sample("ffs"), &[(SUPERBLOCK + 211, 1, 0x80)]), put);
    let number = |at, size| {
        recent
            .image()
            .number(FieldLocation::new("", SUPERBLOCK + at, size), recent.geometry().order)
            .unwrap()
    };
    assert_eq!(
        [0, 1, 2, 3].map(|n| number(1008 + 8 * n, 8)),
        [0, 1, 2, 3].map(|n| number(192 + 4 * n, 4))
    );
    assert_eq!(faults(&*recent), [""; 0]);
}
