//! One cause gives one finding, and no fix harms what another finding needs.

use super::*;
use crate::check::mend;
use crate::volume::{Finding, Flow, Run, RunKind, WHOLE_FILE, find_entry, store, walk_map};

/// The first format has a free list, whose rebuilding writes into free blocks.
fn first_sample() -> Box<dyn Volume> {
    samples().next().unwrap()
}

fn runs_of(volume: &dyn Volume, path: &str) -> Vec<Run> {
    let mut runs = Vec::new();
    let note = |run: &Run, _| {
        runs.push(*run);
        Flow::Continue
    };
    walk_map(volume, &inode_at(volume, path), WHOLE_FILE, note).unwrap();
    runs
}

fn index_of(volume: &dyn Volume, path: &str) -> Run {
    runs_of(volume, path).into_iter().find(|run| run.kind == RunKind::Index).unwrap()
}

fn pointed(volume: &dyn Volume, run: &Run, block: u64) -> Box<dyn Volume> {
    volume.reopen(store::set_number(volume, run.pointer, block).unwrap())
}

fn overwritten(volume: &dyn Volume, offset: u64, bytes: &[u8]) -> Box<dyn Volume> {
    let mut image = volume.image().clone();
    image.write(offset, bytes).unwrap();
    volume.reopen(image)
}

fn with_broken_free_list(volume: &dyn Volume) -> Box<dyn Volume> {
    let mut link = None;
    volume.free_space(&mut |run| link = link.or(run.holds_list.then_some(run.location)));
    volume.reopen(store::set_number(volume, link.unwrap(), 1).unwrap())
}

fn finding(verdict: &CheckReport, code: Code) -> &Finding {
    let found = verdict.findings.iter().find(|finding| finding.code == code);
    found.unwrap_or_else(|| panic!("no {code:?} in{}", told(verdict)))
}

#[track_caller]
fn require_restored(sound: &dyn Volume, broken: &dyn Volume) {
    let (mended, done) = repaired(broken, false);
    assert_eq!(told(&done.remaining), "");
    assert!(files_of(&*mended) == files_of(sound));
}

#[test]
fn a_rebuild_by_hand_spares_a_cleared_inodes_blocks() {
    let sound = first_sample();
    let file = inode_at(&*sound, "/usr/lib/warp");
    let cleared = sound.reopen(mend::set_field(&*sound, &file, file.fields.mode.name, 0).unwrap());
    let broken = with_broken_free_list(&*cleared);
    let verdict = verdict_on(&*broken);
    assert_eq!(errors(&verdict), [Code::EntryToFreeInode, Code::FreeListBroken]);

    let rebuild = &finding(&verdict, Code::FreeListBroken).fixes[0];
    let rebuilt = broken.reopen(rebuild.apply(&*broken).unwrap());
    let held: Vec<u64> = runs_of(&*sound, "/usr/lib/warp").iter().map(|run| run.offset).collect();
    rebuilt.free_space(&mut |run| {
        assert!(!held.contains(&sound.geometry().offset_of(run.blocks.start)))
    });
    require_restored(&*sound, &*rebuilt);
}

#[test]
fn a_wild_index_is_found_again_even_without_a_free_list() {
    let sound = first_sample();
    let astray = pointed(&*sound, &index_of(&*sound, "/bin/sh"), 0x7f_0000);
    assert_eq!(errors(&verdict_on(&*astray)), [Code::BlockOutOfRange]);
    require_restored(&*sound, &*astray);
    require_restored(&*sound, &*with_broken_free_list(&*astray));
}

#[test]
fn an_index_that_strays_into_a_file_does_that_file_no_harm() {
    let sound = first_sample();
    let innocent = sound.geometry().block_at(runs_of(&*sound, "/usr/note1")[0].offset);
    let broken = pointed(&*sound, &index_of(&*sound, "/bin/sh"), innocent);
    let verdict = verdict_on(&*broken);
    assert_eq!(errors(&verdict), [Code::BlockShared]);
    let note = inode_at(&*sound, "/usr/note1").number;
    let copy = &verdict.findings[0].fixes[1];
    let (mended, done) = repaired(&*broken.reopen(copy.apply(&*broken).unwrap()), true);
    assert!(!done.remaining.has_errors());
    assert_eq!(files_of(&*mended)[&note], files_of(&*sound)[&note]);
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
    let verdict = verdict_on(&*broken);
    let copy = verdict.findings[0].fixes.iter().find(|fix| fix.title.contains("own copy")).unwrap();
    let copied = broken.reopen(copy.apply(&*broken).unwrap());
    assert!(copy.loses.is_none() && files_of(&*copied) == files_of(&*broken));
    assert_eq!(errors(&verdict_on(&*copied)), [Code::BlocksLost]);
}

#[test]
fn a_wiped_directory_is_one_finding_and_its_files_are_found() {
    let sound = first_sample();
    let block = runs_of(&*sound, "/usr")[0];
    let broken = overwritten(&*sound, block.offset, &vec![0; block.length as usize]);
    let verdict = verdict_on(&*broken);
    assert_eq!(errors(&verdict), [Code::DotWrong]);
    assert_eq!(verdict.findings[0].inodes.len(), 1 + 7);
    let (mended, _) = repaired(&*broken, false);
    let lib = inode_at(&*sound, "/usr/lib").number;
    assert_eq!(inode_at(&*mended, &format!("/lost+found/{lib}/warp")).size, 18 * 4096);
    require_restored(&*sound, &*broken);
}

#[test]
fn a_ring_that_the_root_does_not_reach_is_reconnected() {
    let sound = first_sample();
    let entry =
        |path, name: &[u8]| find_entry(&*sound, &inode_at(&*sound, path), name).unwrap().unwrap();
    let usr = entry("/", b"usr");
    let cut_off = sound.reopen(store::set_number(&*sound, usr.number, 0).unwrap());
    let ring = store::set_number(&*cut_off, entry("/usr/lib", b"weft").number, usr.inode).unwrap();
    let broken = sound.reopen(ring);
    assert_eq!(errors(&verdict_on(&*broken)), [Code::DirectoryLoop, Code::Orphan, Code::Orphan]);
    let (mended, done) = repaired(&*broken, true);
    assert_eq!(told(&done.remaining), "");
    assert!(files_of(&*mended) == files_of(&*sound));
}

#[test]
fn only_all_applies_a_fix_that_loses_something() {
    let sound = first_sample();
    let file = inode_at(&*sound, "/etc/group");
    let broken = overwritten(&*sound, file.offset, &vec![0; file.fields.layout.size]);
    assert_eq!(errors(&repaired(&*broken, false).1.remaining), [Code::EntryToFreeInode]);
    assert_eq!(told(&repaired(&*broken, true).1.remaining), "");
}

#[test]
fn thousands_of_findings_are_counted_and_all_mended() {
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
    let verdict = verdict_on(&*broken);
    assert_eq!(errors(&verdict).len(), 1001);
    assert_eq!(verdict.findings[1000].message, "500 more findings of this kind are not listed.");
    let (_, done) = repaired(&*broken, false);
    assert_eq!((done.steps.len() as u64, told(&done.remaining)), (FILES, String::new()));
}

#[test]
fn unread_sectors_name_what_they_hit_and_nothing_follows_from_them() {
    let sound = first_sample();
    let sectors =
        [inode_at(&*sound, "/usr/note5").offset / 512 * 512, runs_of(&*sound, "/bin/sh")[2].offset];
    let broken = sectors
        .iter()
        .fold(first_sample(), |volume, offset| overwritten(&*volume, *offset, &[0; 512]));
    let mapfile: String = sectors.iter().map(|offset| format!("{offset} 512 -\n")).collect();
    let unread = Unread::parse(mapfile.as_bytes()).unwrap();
    let verdict = check(&*broken, &unread, &Progress::default()).unwrap();
    assert_eq!(errors(&verdict), [Code::DataUnread; 2], "{}", told(&verdict));
    assert!(verdict.paths(&verdict.findings[0]).contains(&b"/usr/note5".to_vec()));
    assert!(verdict.findings[1].message.ends_with("sh were never read, the first at byte 1024."));
}

#[test]
fn a_check_can_be_stopped() {
    let progress = Progress::default();
    progress.cancel();
    assert!(check(&*first_sample(), &Unread::default(), &progress).is_err());
}
