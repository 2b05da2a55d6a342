//! The writer's hard cases, and a seeded search for bytes that make the reader panic.

use super::layouts::{Dinode, Storage, SuperIrix};
use super::*;
use crate::formats::MkfsOptions;
use crate::volume::Volume;
use crate::volume::contents::read_part;
use crate::volume::write::Writer;
use crate::volume::write::{Attributes, create};
use crate::volume::{
    BlockSet, Findings, Flow, ImageExt, Kind, UsageCounts, WHOLE_FILE, find_entry, list_directory,
    walk_map,
};

fn blank(variant: Variant, size: u64) -> Box<dyn Writer> {
    mkfs::make(variant, &MkfsOptions::new(size, 1)).unwrap()
}

fn add(writer: &mut dyn Writer, name: &str, kind: Kind) -> u64 {
    create(writer, ROOT_INODE, name.as_bytes(), &Attributes::new(kind, 1)).unwrap()
}

fn finish(variant: Variant, writer: Box<dyn Writer>) -> EfsVolume {
    EfsVolume::open(variant, &writer.finish().unwrap(), 0).unwrap()
}

fn contents(volume: &dyn Volume, number: u64) -> Vec<u8> {
    read_part(volume, &volume.inode(number).unwrap(), 0, 1 << 30)
}

fn storage(volume: &dyn Volume, number: u64) -> Storage {
    volume.image().decode::<Dinode>(volume.inode(number).unwrap().offset, ORDER).unwrap().storage()
}

/// Grows two files by turns, so that each block is an extent. Gives the first and its bytes.
fn interleave(writer: &mut dyn Writer, blocks: u64) -> (u64, Vec<u8>) {
    let files = ["first", "second"].map(|name| add(writer, name, Kind::Regular));
    let mut bytes = vec![0; (blocks * BLOCK) as usize];
    fastrand::Rng::with_seed(blocks).fill(&mut bytes);
    for (block, piece) in (0..).zip(bytes.chunks(BLOCK as usize)) {
        files.iter().for_each(|file| writer.write(*file, block * BLOCK, piece).unwrap());
    }
    (files[0], bytes)
}

fn assert_totals_hold(volume: &EfsVolume) {
    let areas = volume.geometry.data_areas.iter();
    let unowned: u64 =
        areas.map(|area| area.end - area.start - volume.owned().unwrap().count(area)).sum();
    assert_eq!(volume.count_free_blocks(), Some(unowned));
    assert_eq!(volume.primary().number(&volume.image, SuperIrix::fs_tfree), unowned);
    assert_eq!(
        volume.primary().number(&volume.image, SuperIrix::fs_tinode),
        volume.count_free_inodes()
    );
    assert!(volume.primary().read(&volume.image).unwrap().is_intact());
}

#[test]
fn over_4096_extents_take_a_second_pointer_and_give_it_back() {
    let mut writer = blank(Variant::Irix, 8 << 20);
    let (file, bytes) = interleave(&mut *writer, 4200);
    assert!(matches!(
        storage(writer.volume(), file),
        Storage::Indirect { pointers: 2, extents: 4100.. }
    ));
    assert!(contents(writer.volume(), file) == bytes);
    writer.set_size(file, 3000).unwrap();
    assert_eq!(storage(writer.volume(), file), Storage::Direct(6));
    let volume = finish(Variant::Irix, writer);
    assert_eq!(contents(&volume, file), bytes[..3000]);
    assert_totals_hold(&volume);
}

#[test]
fn skipped_bytes_are_zeros_whatever_their_blocks_held() {
    for variant in Variant::ALL {
        let mut writer = blank(variant, 300 << 10);
        let file = add(&mut *writer, "file", Kind::Regular);
        writer.write(file, 0, &[0xff; 200_000]).unwrap();
        writer.set_size(file, 10).unwrap();
        writer.write(file, 100_000, b"end").unwrap();
        writer.set_size(file, 150_000).unwrap();
        let volume = finish(variant, writer);
        let expected = [&[0xff; 10][..], &[0; 99_990], b"end", &[0; 49_997]].concat();
        assert!(contents(&volume, file) == expected);
        assert_totals_hold(&volume);
    }
}

#[test]
fn a_directory_block_emptied_again_is_as_it_was() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut writer = blank(Variant::Irix, 1 << 20);
    let mut names: Vec<String> =
        (0..200).map(|index| format!("{index}{}", "n".repeat(random.usize(..250)))).collect();
    names.iter().for_each(|name| writer.add_entry(ROOT_INODE, name.as_bytes(), 9).unwrap());
    random.shuffle(&mut names);
    let root = writer.volume().inode(ROOT_INODE).unwrap();
    while let Some(name) = names.pop() {
        let entry = find_entry(writer.volume(), &root, name.as_bytes()).unwrap().unwrap();
        writer.remove_entry(ROOT_INODE, entry.offset).unwrap();
        assert_eq!(list_directory(writer.volume(), &root).0.len(), names.len());
    }
    let blocks = contents(writer.volume(), ROOT_INODE);
    assert_eq!(blocks[..3], [0xbe, 0xef, 0xf9]);
    assert!(blocks.chunks(BLOCK as usize).skip(1).all(|block| block == directory::empty_block()));
}

#[test]
fn volumes_of_every_size_add_up() {
    for variant in Variant::ALL {
        for size in [8 << 10, 100_001, 1 << 20, 77_777_777] {
            let volume = finish(variant, blank(variant, size));
            assert_eq!(volume.geometry.assumed, None);
            assert_totals_hold(&volume);
            let in_regions: u64 =
                volume.regions().iter().map(|region| region.bytes.end - region.bytes.start).sum();
            let in_data: u64 =
                volume.geometry.data_areas.iter().map(|area| area.end - area.start).sum();
            assert_eq!(in_regions + in_data * BLOCK, volume.geometry.bytes().end);
        }
    }
}

/// Reads and checks all of a volume, and tries every fix.
fn exercise(volume: &dyn Volume, offset: u64) {
    let mut findings = Findings::default();
    for inode in
        volume.geometry().all_inodes().take(16).filter_map(|number| volume.inode(number).ok())
    {
        let _ = walk_map(volume, &inode, WHOLE_FILE, |run, _| {
            if run.bytes().contains(&offset) {
                volume.structure_in(&inode, run, offset);
            }
            Flow::Continue
        });
        read_part(volume, &inode, 0, 1 << 16);
        if inode.kind != Kind::Free {
            list_directory(volume, &inode);
            volume.check_inode(&inode, 0, &mut findings);
        }
    }
    volume.structure_at(offset);
    let owned = BlockSet::default();
    let usage_counts = UsageCounts {
        plain_files: Default::default(),
        owned,
        unowned_blocks: 0,
        free_inodes: 0,
        complete: true,
        free_space_agrees: true,
    };
    volume.check(&usage_counts, &mut findings);
    findings.list.iter().flat_map(|finding| &finding.fixes).for_each(|fix| drop(fix.apply(volume)));
    assert!(
        !(volume.facts().is_empty() || volume.regions().is_empty() || volume.sections().is_empty())
    );
}

#[test]
fn no_damage_makes_it_panic() {
    let mut random = fastrand::Rng::with_seed(11);
    for variant in Variant::ALL {
        let mut writer = blank(variant, 128 << 10);
        let (file, _) = interleave(&mut *writer, 20);
        let link = add(&mut *writer, "link", Kind::Symlink);
        writer.write(link, 0, b"first").unwrap();
        let sound = finish(variant, writer);
        let [root, file, link] =
            [ROOT_INODE, file, link].map(|number| sound.inode(number).unwrap());
        let mut targets = vec![BLOCK..BLOCK + 24, BLOCK..BLOCK + 92];
        for inode in [root, file, link] {
            targets.extend([inode.offset..inode.offset + 12, inode.offset + 28..inode.offset + 48]);
            let first_block = |run: &crate::volume::Run, _| {
                targets.extend([run.offset..run.offset + 24, run.offset + 450..run.offset + BLOCK]);
                Flow::Stop
            };
            walk_map(&sound, &inode, WHOLE_FILE, first_block).unwrap();
        }
        for _ in 0..600 {
            let (mut image, mut offset) = (sound.image.clone(), 0);
            let target = random.choice(&targets).unwrap();
            for _ in 0..random.usize(1..5) {
                offset = random.u64(target.clone());
                let byte = [0, 1, 13, 0xff, random.u8(..)][random.usize(..5)];
                image.write(offset, &[byte]).unwrap();
            }
            if random.bool() {
                sound.primary().store(&mut image, &[]).unwrap();
                image.write(image.len() - BLOCK, &[0; 92]).unwrap();
            }
            (FAMILY.probe)(&image, 0);
            exercise(&EfsVolume::open(variant, &image, 0).unwrap(), offset);
        }
    }
}
