//! Detects damaged volumes, and does to them all that a user can.

use super::specimen::{self, EDIT_SIZE};
use super::{require_printable, tolerate};
use crate::check::{RepairOptions, check};
use crate::diff::Diff;
use crate::formats::{self, DetectedVolume, FAMILIES, Options, Reach};
use crate::image::Image;
use crate::rescue::repair;
use crate::rescue::undelete::Remnants;
use crate::rescue::{Scope, search};
use crate::support::{Progress, Result};
use crate::volume::write::{Attributes, Depth, Writer, open_writer, operations, remove};
use crate::volume::{
    DiskState, Flow, Kind, OpenVolume, Structure, Trace, Visit, contents, resolve_path, walk_tree,
};

type Use = fn(OpenVolume, &Image) -> Result<()>;
const ACTIONS: [Use; 6] =
    [describe, read_files, check_and_repair, change_files, undelete_files, compare];

pub fn seeds(family: &str) -> Vec<Vec<u8>> {
    let count = formats::all_formats().filter(|format| format.family == family).count();
    let mut random = fastrand::Rng::with_seed(1);
    let headers = (0..count as u8)
        .flat_map(|choice| (0..ACTIONS.len() as u8).map(move |action| [choice, action]));
    let mut edit = || [(); EDIT_SIZE].map(|()| random.u8(..));
    headers.map(|header| [&header[..], &edit()].concat()).collect()
}

/// The first byte chooses the specimen, and the second what is done with it.
pub fn damage_and_use(family: &str, input: &[u8]) -> Result<()> {
    let [choice, action, edits @ ..] = input else { return Ok(()) };
    let Some(specimen) = specimen::choose(Some(family), *choice) else { return Ok(()) };
    let image = specimen.damaged(edits);
    // Half of the inputs leave the variant to detection, which may pick a wrong one.
    let probed = FAMILIES.iter().filter(|own| own.name == family && *action >= 128);
    let best =
        probed.flat_map(|own| (own.probe)(&image, 0)).max_by_key(|candidate| candidate.score);
    let format = best.map_or(specimen.format, |best| best.format);

    ACTIONS[usize::from(*action) % ACTIONS.len()](specimen::open(format, &image)?, &specimen.image)
}

pub fn detection_seeds() -> Vec<Vec<u8>> {
    let seed = |choice| {
        let start = specimen::choose(None, choice)?.image.bytes(0, 2048);
        Some([vec![choice, 0], start].concat())
    };
    (0..formats::all_formats().count() as u8).filter_map(seed).collect()
}

/// The second byte is how many sectors come before the specimen. The rest overwrite the start.
pub fn detect(input: &[u8]) -> Result<()> {
    const MAX_KEPT: u64 = 256 << 10;
    let [choice, sectors, start @ ..] = input else { return Ok(()) };
    let mut bytes = vec![0; usize::from(*sectors) * 512];
    if let Some(specimen) = specimen::choose(None, *choice) {
        bytes.extend(specimen.image.bytes(0, specimen.image.len().min(MAX_KEPT) as usize));
    }
    bytes.splice(..start.len().min(bytes.len()), start.iter().copied());
    let image = Image::from_bytes(bytes);
    let (is_swapped, disk) = formats::detect_either_way(&image);
    let image = if is_swapped { image.swapped() } else { image };
    disk.foreign.iter().for_each(|foreign| require_printable(foreign));
    for label in &disk.labels {
        show(&label.structure(&image));
        label.partitions.iter().for_each(|partition| require_printable(&partition.kind));
    }
    formats::search(&image, Vec::new(), Reach::Everything, &Progress::default())?
        .iter()
        .try_for_each(|found| open_detected(found, &image))
}

fn open_detected(found: &DetectedVolume, image: &Image) -> Result<()> {
    found.best.evidence.iter().for_each(|evidence| require_printable(evidence));
    let volume = found.open(image, Options::default())?.reader;
    volume.facts().iter().for_each(|(_, fact)| require_printable(fact));
    Ok(())
}

pub(super) fn show(structure: &Structure) {
    require_printable(&structure.title);
    structure.root.visit(&mut |_, field| require_printable(&field.text()));
}

/// Every structure that is not blank.
fn describe(mut open: OpenVolume, _: &Image) -> Result<()> {
    const STEP: usize = 64;
    const MAX_STEPS: usize = 1200;
    open.fresh_owner_map(&Progress::default())?;
    let (volume, image) = (&*open.reader, open.reader.image());
    volume.facts().iter().for_each(|(_, fact)| require_printable(fact));
    volume.choices().iter().for_each(|choice| require_printable(&choice.evidence));
    volume.sections().iter().for_each(|section| require_printable(&section.label));
    let bytes = image.bytes(0, image.len() as usize);

    let pieces =
        bytes.chunks(STEP).zip((0..).step_by(STEP)).filter(|(own, _)| !specimen::is_blank(own));
    let mut reached = 0;
    for (_, offset) in pieces.take(MAX_STEPS) {
        if offset >= reached {
            let byte_info = open.locate(offset, None);
            require_printable(&byte_info.owner.describe(offset));
            byte_info.structure.iter().for_each(show);
            reached = byte_info.structure.map_or(0, |structure| structure.root.end());
        }
    }
    Ok(())
}

fn read_files(open: OpenVolume, _: &Image) -> Result<()> {
    let volume = &*open.reader;
    tolerate(resolve_path(volume, b"/link/b", &mut Trace::off()));
    let root = volume.inode(volume.geometry().root)?;
    walk_tree(volume, &root, b"/", |_, visit| {
        match visit {
            Visit::Found(inode) => {
                drop(tolerate(contents::read_stored(volume, inode, |_, _| Ok(()))))
            }
            Visit::Error(error) => require_printable(&error.to_string()),
        }
        Ok(Flow::Continue)
    })
}

fn check_and_repair(open: OpenVolume, _: &Image) -> Result<()> {
    let progress = Progress::default();
    for finding in check(&*open.reader, &progress)?.findings {
        require_printable(&finding.message);
        for fix in finding.fixes.iter() {
            require_printable(&fix.with_caveats());
        }
    }
    repair(&*open.reader, &[], RepairOptions { all: true, trusts_reading: true }, &progress)
        .map(drop)
}

/// Each step is a transaction of its own, as in the editor.
fn change_files(open: OpenVolume, _: &Image) -> Result<()> {
    type Change = fn(&mut dyn Writer) -> Result<()>;
    const CHANGES: [Change; 8] = [
        |writer| operations::make_directory(writer, b"/d/new").map(drop),
        |writer| {
            let number = operations::make(writer, b"/f", &Attributes::new(Kind::Regular, 0))?;
            writer.write(number, 0, &[1; 20_000])
        },
        |writer| operations::link(writer, b"/big", b"/empty/big").map(drop),
        |writer| operations::rename(writer, b"/d/e", b"/moved").map(drop),
        |writer| operations::truncate(writer, b"/big", 700),
        |writer| operations::truncate(writer, b"/a", 30_000),
        |writer| remove(writer, b"/d", Depth::Tree, &Progress::default()).map(drop),
        |writer| writer.rebuild_free_space(),
    ];
    let mut volume = open.reader.reopen(open.reader.image().clone());
    for change in CHANGES {
        let mut writer = open_writer(&*volume)?;
        if let Some(image) = tolerate(change(&mut *writer).and_then(|()| writer.finish())) {
            volume = volume.reopen(image);
        }
    }
    Ok(())
}

fn undelete_files(open: OpenVolume, _: &Image) -> Result<()> {
    let (volume, progress) = (&*open.reader, Progress::default());
    let remnants = Remnants::find(volume, &progress)?;
    require_printable(&remnants.listing());
    for deleted_file in remnants.files.iter().take(3) {
        tolerate(remnants.restore(volume, deleted_file, Some(b"/back")));
    }
    let recovery = search(volume, Scope::Lost, &progress)?;
    require_printable(&recovery.listing());
    tolerate(recovery.adopt_all(volume, &progress));
    Ok(())
}

/// The editor gets to damage this action: by reopening a volume that was sound.
fn compare(open: OpenVolume, sound: &Image) -> Result<()> {
    let mut old = DiskState::new(sound.clone(), Vec::new());
    old.insert_volume(specimen::open(open.geometry().format, sound)?);
    let new = old.with_image(open.reader.image().clone());
    for volume in new.volumes() {
        tolerate(check(&*volume.reader, &Progress::default()));
    }
    let diff = Diff::between(old, new, &Progress::default())?;
    for difference in &diff.differences {
        require_printable(&difference.subject);
        require_printable(&difference.change_text("to"));
    }
    diff.files.iter().for_each(|file| require_printable(&file.heading()));
    Ok(())
}
