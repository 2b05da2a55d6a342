//! The parsers of containers, of packed files and of sector orders.

use std::path::Path;

use super::{require_printable, tolerate};
use crate::dump::{Dump, DumpOptions, OrderChoice, samples};
use crate::image::{Image, Step};
use crate::support::{Progress, Result};

const MAX_UNPACKED: u64 = 1 << 20;

/// Each target that starts from containers, and the name of its container.
const TARGETS: [(&str, &str); 6] = [
    ("imagedisk", "ImageDisk"),
    ("teledisk", "TeleDisk"),
    ("pcjs", "PCjs"),
    ("tape", "SIMH tape"),
    ("cd", "raw CD"),
    ("chd", "CHD"),
];

pub fn is_target(target: &str) -> bool {
    target == "compress" || TARGETS.iter().any(|(known, _)| *known == target)
}

pub fn seeds(target: &str) -> Vec<Vec<u8>> {
    let disk = samples::disk(1);
    let files =
        samples::all(&disk).into_iter().filter(|(name, _)| TARGETS.contains(&(target, name)));
    let mut seeds: Vec<Vec<u8>> = files.map(|(_, file)| file).collect();
    match target {
        "teledisk" => seeds.extend([
            samples::teledisk_lzw(&disk),
            [b"td\0\0\x15\0\x01\0\0\x02\0\0", &disk[..600]].concat(),
        ]),
        "compress" => seeds.push(samples::compress(&disk)),
        _ => {}
    }
    seeds
}

/// Opens the input, reads it in an order that suits it, edits it and makes a copy.
pub fn open_and_copy(input: &[u8]) -> Result<()> {
    let options = DumpOptions { max_unpacked: MAX_UNPACKED, ..DumpOptions::default() };
    let (file, progress) = (Image::from_bytes(input.to_vec()), Progress::default());
    let mut dump = Dump::unpack(file, Path::new("input"), &options, &|_| false, &progress)?;
    dump.open_container(MAX_UNPACKED, &progress)?;
    if let Some(order) = dump.suitable_orders().get(input.len() % 8) {
        tolerate(dump.add_order(order, ""));
    }
    let details = dump.chain.iter().filter_map(|stage| stage.detail.as_ref());
    let evidence =
        dump.chain.iter().map(|stage| &stage.evidence).chain(details.map(|(_, text)| text));
    evidence.chain(&dump.damage).chain(&dump.notes).for_each(|text| require_printable(text));
    edit_and_copy(&dump, input.len() as u64)
}

fn edit_and_copy(dump: &Dump, seed: u64) -> Result<()> {
    let before = dump.logical();
    let Some(offset) = seed.checked_rem(before.len()) else { return Ok(()) };
    dump.address_of(offset);
    let mut edited = before.clone();
    edited.fill(offset..before.len().min(offset + 700), b"edit")?;
    let step = dump.mapping.stored_step(&Step::between("", &before, &edited)?)?;
    let mut stored = dump.stored.clone();
    dump.apply(&step, &mut stored)?;
    let shown = |image: &Image| image.bytes(offset.saturating_sub(4096), 8192);
    assert!(shown(&dump.mapping.logical_image(&stored)) == shown(&edited), "an edit moved");
    dump.copy(stored).map(drop)
}

pub fn order_seeds() -> Vec<Vec<u8>> {
    let orders = [
        "rx50 skew=3,wrap=false",
        "size=128,tag=4,sectors=9,unused=1,heads=2,sides=out-and-back,tracks=8",
        "sectors=4,header=100,start=1,first=1,rotate=5,interleave=2",
    ];
    orders.map(Vec::from).to_vec()
}

pub fn order(input: &[u8]) -> Result<()> {
    let OrderChoice::Given(order) = OrderChoice::parse(&String::from_utf8_lossy(input))? else {
        return Ok(());
    };
    let mut dump = Dump::plain(Image::from_bytes(samples::disk(2)));
    dump.add_order(&order, "")?;
    edit_and_copy(&dump, input.len() as u64)
}
