//! One cause gives one finding, and no fix harms what another finding needs.

use super::*;
use crate::check::inode_edits;
use crate::image::Defects;
use crate::volume::find_entry;

/// The first format has a free list, whose rebuilding writes into free blocks.
fn first_sample() -> Box<dyn Volume> {
    samples().next().unwrap()
}

#[track_caller]
fn require_restored(sound: &dyn Volume, broken: &dyn Volume) {
    let (fixed, outcome) = repaired(broken, false);
    assert_eq!(listing(&outcome.remaining), "");
    assert!(files_of(&*fixed) == files_of(sound));
}

#[test]
fn a_rebuild_by_hand_protects_a_cleared_inodes_blocks() {
    let sound = first_sample();
    let file = inode_at(&*sound, "/usr/lib/warp");
    let cleared =
        sound.reopen(inode_edits::set_field(&*sound, &file, file.fields.mode.name, 0).unwrap());
    let broken = with_broken_free_list(&*cleared);
    let report = report_on(&*broken);
    assert_eq!(errors(&report), [Code::EntryToFreeInode, Code::FreeListBroken]);

    let rebuild = &finding(&report, Code::FreeListBroken).fixes[0];
    let rebuilt = broken.reopen(rebuild.apply(&*broken).unwrap());
    let held: Vec<u64> = runs_of(&*sound, "/usr/lib/warp").iter().map(|run| run.offset).collect();
    rebuilt.free_space(&mut |run| {
        assert!(!held.contains(&sound.geometry().offset_of(run.blocks.start)))
    });
    require_restored(&*sound, &*rebuilt);
}

#[test]
fn an_out_of_range_index_is_found_again_even_without_a_free_list() {
    let sound = first_sample();
    let broken = pointed(&*sound, &index_of(&*sound, "/bin/sh"), 0x7f_0000);
    assert_eq!(errors(&report_on(&*broken)), [Code::BlockOutOfRange]);
    require_restored(&*sound, &*broken);
    require_restored(&*sound, &*with_broken_free_list(&*broken));
}

#[test]
fn an_index_that_points_into_a_file_does_that_file_no_harm() {
    let sound = first_sample();
    let innocent = sound.geometry().block_at(runs_of(&*sound, "/usr/note1")[0].offset);
    let broken = pointed(&*sound, &index_of(&*sound, "/bin/sh"), innocent);
    let report = report_on(&*broken);
    assert_eq!(errors(&report), [Code::BlockShared]);
    let note = inode_at(&*sound, "/usr/note1").number;
    let copy = &report.findings[0].fixes[1];
    let (fixed, outcome) = repaired(&*broken.reopen(copy.apply(&*broken).unwrap()), true);
    assert!(!outcome.remaining.has_errors());
    assert_eq!(files_of(&*fixed)[&note], files_of(&*sound)[&note]);
    require_restored(&*sound, &*broken);
}

#[test]
fn a_copy_lets_both_files_keep_a_shared_block() {
    let sound = first_sample();
    let wanted = runs_of(&*sound, "/etc/passwd")[0];
    let broken = pointed(
        &*sound,
        &runs_of(&*sound, "/etc/group")[0],
        sound.geometry().block_at(wanted.offset),
    );
    let report = report_on(&*broken);
    // The copy comes after any likely original, and is the last fix that loses nothing.
    let copy = report.findings[0].fixes.iter().rfind(|fix| fix.loses.is_none()).unwrap();
    let copied = broken.reopen(copy.apply(&*broken).unwrap());
    assert!(files_of(&*copied) == files_of(&*broken));
    assert_eq!(errors(&report_on(&*copied)), [Code::BlocksLost]);
}

#[test]
fn a_wiped_directory_is_one_finding_and_its_files_are_found() {
    let sound = first_sample();
    let block = runs_of(&*sound, "/usr")[0];
    let broken = overwritten(&*sound, block.offset, &vec![0; block.length as usize]);
    let report = report_on(&*broken);
    assert_eq!(errors(&report), [Code::DotWrong]);
    assert_eq!(report.findings[0].inodes.len(), 1 + 7);
    let (fixed, _) = repaired(&*broken, false);
    let lib = inode_at(&*sound, "/usr/lib").number;
    assert_eq!(inode_at(&*fixed, &format!("/lost+found/{lib}/warp")).size, 18 * 4096);
    require_restored(&*sound, &*broken);
}

#[test]
fn a_cycle_that_the_root_does_not_reach_is_reconnected() {
    let sound = first_sample();
    let entry =
        |path, name: &[u8]| find_entry(&*sound, &inode_at(&*sound, path), name).unwrap().unwrap();
    let usr = entry("/", b"usr");
    let cut_off = sound.reopen(store::set_number(&*sound, usr.number, 0).unwrap());
    let cycle = store::set_number(&*cut_off, entry("/usr/lib", b"weft").number, usr.inode).unwrap();
    let broken = sound.reopen(cycle);
    assert_eq!(errors(&report_on(&*broken)), [Code::DirectoryLoop, Code::Orphan, Code::Orphan]);
    let (fixed, outcome) = repaired(&*broken, true);
    assert_eq!(listing(&outcome.remaining), "");
    assert!(files_of(&*fixed) == files_of(&*sound));
}

#[test]
fn only_all_applies_a_fix_that_loses_something() {
    let sound = first_sample();
    let file = inode_at(&*sound, "/etc/group");
    let broken = overwritten(&*sound, file.offset, &vec![0; file.fields.layout.size]);
    assert_eq!(errors(&repaired(&*broken, false).1.remaining), [Code::EntryToFreeInode]);
    assert_eq!(listing(&repaired(&*broken, true).1.remaining), "");
}

#[test]
fn thousands_of_findings_are_counted_and_all_fixed() {
    const FILES: u64 = 1500;
    let format = formats::all_formats().next().unwrap();
    let mut writer =
        formats::make(format, &MkfsOptions { files: FILES, ..MkfsOptions::new(1 << 20, NOW) })
            .unwrap();
    let root = writer.volume().geometry().root;
    for index in 0..FILES {
        let number = add(&mut *writer, root, &index.to_string(), Kind::Regular, b"");
        writer.change_inode(number, |inode| inode.links = 3).unwrap();
    }
    let broken = open(format, &writer.finish().unwrap()).unwrap();
    let report = report_on(&*broken);
    assert_eq!(errors(&report).len(), 1001);
    assert!(report.findings[1000].message.contains(&(FILES - 1000).to_string()));
    let (_, outcome) = repaired(&*broken, false);
    assert_eq!((outcome.steps.len() as u64, listing(&outcome.remaining)), (FILES, String::new()));
}

#[test]
fn unread_sectors_name_what_they_hit_and_nothing_follows_from_them() {
    let sound = first_sample();
    let sectors =
        [inode_at(&*sound, "/usr/note5").offset / 512 * 512, runs_of(&*sound, "/bin/sh")[2].offset];
    let broken = sectors
        .iter()
        .fold(first_sample(), |volume, offset| overwritten(&*volume, *offset, &[0; 512]));
    let unread = sectors.iter().map(|offset| *offset..offset + 512).collect();
    let image = broken.image().clone();
    let broken = broken.reopen(image.with_defects(Defects { unread, ..Defects::default() }));
    let report = check(&*broken, &Progress::default()).unwrap();
    assert_eq!(errors(&report), [Code::DataUnread; 2], "{}", listing(&report));
    assert!(report.paths(&report.findings[0]).contains(&b"/usr/note5".to_vec()));
    assert!(report.paths(&report.findings[1]).contains(&b"/bin/sh".to_vec()));
    assert_eq!(report.findings[1].bytes, sectors[1]..sectors[1] + 512);
}

#[test]
fn a_check_can_be_stopped() {
    let progress = Progress::default();
    progress.cancel();
    assert!(check(&*first_sample(), &progress).is_err());
}
