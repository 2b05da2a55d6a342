//! What a repair promises, in every format that can be repaired.

use std::collections::HashSet;

use super::*;
use crate::check::guarantee::Guarantee;
use crate::check::{Facts, file_doubts, inode_edits, is_garbage, passes};
use crate::volume::write::{open_writer, operations};
use crate::volume::{FreeSpace, find_entry};

/// One format of each family whose free space is known, and V6, whose inodes are its own.
fn writable_samples() -> impl Iterator<Item = Box<dyn Volume>> {
    let mut families = HashSet::new();
    let formats = formats::all_formats()
        .filter(move |format| families.insert(format.family) || format.name == "v6");
    formats.map(sample).filter(|volume| volume.free_space(&mut |_| {}) == FreeSpace::Whole)
}

fn stored(volume: &dyn Volume, runs: &[Run]) -> Vec<Vec<u8>> {
    let data = runs.iter().filter(|run| run.kind == RunKind::Data);
    data.map(|run| volume.image().bytes(run.offset, run.length as usize)).collect()
}

/// The volume after one file has taken all the blocks that it can get.
fn filled_up(volume: &dyn Volume) -> Box<dyn Volume> {
    let (mut writer, mut position) = (open_writer(volume).unwrap(), 0);
    while operations::write_file(&mut *writer, b"/full", position, &[0x55; 1 << 15]).is_ok() {
        position += 1 << 15;
    }
    assert!(position > 0);
    volume.reopen(writer.volume().image().clone())
}

/// Requires that the data of `path` outlive either repair and any later use of the volume.
#[track_caller]
fn require_data_kept(sound: &dyn Volume, broken: &dyn Volume, path: &str) {
    let (runs, format) = (runs_of(sound, path), sound.geometry().format.name);
    for all in [false, true] {
        let (fixed, outcome) = repaired(broken, all);
        assert_eq!(outcome.remaining.has_errors(), !all, "{format}{}", listing(&outcome.remaining));
        assert!(
            stored(&*filled_up(&*fixed), &runs) == stored(sound, &runs),
            "{format}, all: {all}"
        );
    }
}

#[test]
fn the_data_behind_a_lost_index_is_kept() {
    for sound in writable_samples() {
        let index = index_of(&*sound, "/usr/lib/warp");
        for filler in [vec![0; index.length as usize], noise(7, index.length as usize)] {
            let broken = overwritten(&*sound, index.offset, &filler);
            let doubts = file_doubts(&*broken, &Progress::default()).unwrap().by_inode;
            assert_eq!(
                Vec::from_iter(doubts.into_keys()),
                [inode_at(&*sound, "/usr/lib/warp").number]
            );
            require_data_kept(&*sound, &*broken, "/usr/lib/warp");
        }
    }
}

#[test]
fn the_data_of_a_wiped_inode_is_saved_in_lost_and_found() {
    for sound in writable_samples() {
        let file = inode_at(&*sound, "/usr/lib/warp");
        let broken = overwritten(&*sound, file.offset, &vec![0; file.fields.layout.size]);
        require_data_kept(&*sound, &*broken, "/usr/lib/warp");
        let (fixed, _) = repaired(&*broken, true);
        let saved =
            contents::read_part(&*fixed, &inode_at(&*fixed, "/lost+found/blocks"), 0, 1 << 20);
        let sectors: HashSet<&[u8]> = saved.chunks(512).collect();
        assert!(files_of(&*sound)[&file.number].chunks(512).all(|sector| sectors.contains(sector)));
    }
}

#[test]
fn a_broken_free_list_is_rebuilt_around_the_data_of_a_wiped_inode() {
    let sound = samples().next().unwrap();
    let file = inode_at(&*sound, "/usr/lib/warp");
    let wiped = overwritten(&*sound, file.offset, &vec![0; file.fields.layout.size]);
    require_data_kept(&*sound, &*with_broken_free_list(&*wiped), "/usr/lib/warp");
}

#[test]
fn filler_and_noise_do_not_pass_for_inodes() {
    for sound in samples().filter(|volume| volume.geometry().format.family == "v7") {
        let sector = inode_at(&*sound, "/usr/note5").offset / 512 * 512;
        for filler in (0..20).map(|seed| noise(seed, 512)).chain([vec![0xe5; 512], vec![0xf6; 512]])
        {
            let broken = overwritten(&*sound, sector, &filler);
            let inodes = broken
                .geometry()
                .inodes
                .clone()
                .take(256)
                .map(|number| broken.inode(number).unwrap());
            for inode in inodes.filter(|inode| inode.kind != Kind::Free) {
                assert_eq!(
                    is_garbage(&*broken, &inode),
                    inode.offset / 512 * 512 == sector,
                    "{inode:?}"
                );
            }
        }
    }
}

#[test]
fn a_garbage_index_takes_no_block_from_a_sound_file() {
    let sound = samples().next().unwrap();
    let (index, wanted) = (index_of(&*sound, "/bin/sh"), runs_of(&*sound, "/etc/passwd")[0]);
    let child = runs_of(&*sound, "/bin/sh").into_iter().find(|run| run.depth == 1).unwrap();
    let noisy = overwritten(&*sound, index.offset, &noise(3, 512));
    let broken = pointed(&*noisy, &child, sound.geometry().block_at(wanted.offset));
    assert_eq!(errors(&report_on(&*broken)), [Code::IndexLost]);
    assert!(repaired(&*broken, false).1.steps.is_empty());
}

#[test]
fn a_shared_block_is_not_copied_while_the_right_one_may_be_lost() {
    let sound = samples().next().unwrap();
    let wanted = sound.geometry().block_at(runs_of(&*sound, "/etc/passwd")[0].offset);
    let crossed = pointed(&*sound, &runs_of(&*sound, "/etc/group")[0], wanted);
    let rival = inode_at(&*sound, "/usr/note1");
    let broken = overwritten(&*crossed, rival.offset, &vec![0; rival.fields.layout.size]);
    let report = report_on(&*broken);
    let fixes = &finding(&report, Code::BlockShared).fixes;
    assert!(fixes.iter().any(|fix| fix.guess.is_some()) && !fixes.iter().any(|fix| fix.is_safe()));
    assert!(repaired(&*broken, false).1.steps.is_empty());
}

#[test]
fn a_stray_dot_is_removed_and_not_renamed() {
    for sound in writable_samples() {
        let (usr, etc) = (inode_at(&*sound, "/usr").number, inode_at(&*sound, "/etc").number);
        let mut writer = open_writer(&*sound).unwrap();
        writer.add_entry(etc, b".", usr).unwrap();
        let broken = sound.reopen(writer.finish().unwrap());
        let (fixed, outcome) = repaired(&*broken, false);
        assert_eq!((outcome.had_errors, listing(&outcome.remaining)), (true, String::new()));
        assert_eq!(
            crate::volume::Names::collect(&*fixed, &Progress::default())
                .unwrap()
                .paths(usr)
                .count(),
            1
        );
    }
}

#[test]
fn the_guarantee_sees_each_kind_of_harm() {
    let sound = samples().next().unwrap();
    let (group, runs) = (inode_at(&*sound, "/etc/group"), runs_of(&*sound, "/bin/sh"));
    let before = overwritten(&*sound, index_of(&*sound, "/bin/sh").offset, &[0; 512]);
    let progress = Progress::default();
    let mut facts = Facts::new(&*before, &progress);
    passes::run(&mut facts, 10).unwrap();
    let guarantee = Guarantee {
        before: &*before,
        stakes: &facts.into(),
        allows_loss: false,
        restores_tables: false,
    };
    let mut writer = open_writer(&*before).unwrap();
    writer.rebuild_free_space().unwrap();
    let entry = find_entry(&*sound, &inode_at(&*sound, "/"), b"usr").unwrap().unwrap();
    let shell = inode_at(&*sound, "/bin/sh").number;
    for (after, harm) in [
        (overwritten(&*before, runs[0].offset, b"x"), "bytes of /bin/rsh"),
        (overwritten(&*before, runs[20].offset, b"x"), "overwrite a block"),
        (pointed(&*before, &runs_of(&*sound, "/etc/group")[0], 4000), "bytes of /etc/group"),
        (
            before.reopen(inode_edits::set_size(&*before, group.number, 1).unwrap()),
            "bytes of /etc/group",
        ),
        (before.reopen(inode_edits::set_size(&*before, shell, 5120).unwrap()), "bytes of /bin/rsh"),
        (before.reopen(store::set_number(&*before, entry.number, 0).unwrap()), "the path /usr"),
        (before.reopen(writer.finish().unwrap()), "free a block"),
    ] {
        let found =
            guarantee.harm(&*after, &guarantee.paths().unwrap()).unwrap().unwrap_or_default();
        assert!(found.contains(harm), "{harm}: {found}");
    }
    assert_eq!(guarantee.harm(&*before, &guarantee.paths().unwrap()).unwrap(), None);
}

#[test]
fn a_directory_that_points_at_anothers_block_gets_its_own_back() {
    for sound in writable_samples() {
        let [own, other] = ["/etc", "/bin"].map(|path| runs_of(&*sound, path)[0]);
        if own.kind == RunKind::Inline {
            continue;
        }
        let broken = pointed(&*sound, &own, sound.geometry().block_at(other.offset));
        let (fixed, outcome) = repaired(&*broken, false);
        assert_eq!(errors(&outcome.remaining), [], "{:?}", outcome.withheld);
        assert_eq!(runs_of(&*fixed, "/etc")[0].offset, own.offset);
    }
}
