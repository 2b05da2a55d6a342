//! The superblock, its flags, and its copies in the unit headers.

use std::ops::Range;

use super::{fix, names_of};
use crate::formats::vxfs::detect::Source;
use crate::formats::vxfs::layouts::{CLEAN, DIRTY, Fixed, State, Superblock, UnitHeader};
use crate::formats::vxfs::params::{Params, SUPERBLOCK_ROOM};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::totals::{store_inode_totals, store_space_totals};
use crate::image::is_zeros;
use crate::layout::{Field, Node};
use crate::support::{Result, series};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt};

/// The most of a log that is read to see whether it is empty.
const MAX_LOG_BYTES: u64 = 16 << 20;

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let Ok(stored) = volume.stored_params() else { return };
    if volume.source == Source::Superblock {
        findings.check_checksums(volume, volume.geometry.superblock);
        check_derived(volume, findings);
    } else {
        findings.add(damaged_superblock(volume, &stored));
    }
    if has_state(volume) {
        check_state(volume, findings);
    }
    check_unit_headers(volume, findings);
}

/// Whether the superblock's totals and flags have survived, and so can be checked.
pub fn has_state(volume: &VxVolume) -> bool {
    let state = volume.decode::<State>(volume.state_offset());
    state.is_ok_and(|state| {
        volume.source == Source::Superblock || state.clean.is_clean() || state.clean.0 == DIRTY
    })
}

/// `size is 0 (the copy has 2042)`
pub fn contrast(differences: &[(Node, Node)], other: &str) -> String {
    let pair = |(own, theirs): &(Node, Node)| {
        format!("{} is {} ({other} {})", own.label(), own.brief_text(), theirs.brief_text())
    };
    series(differences.iter().map(pair))
}

fn at_first(code: Code, superblock: u64, differences: &[(Node, Node)], message: String) -> Finding {
    let bytes = differences.first().map_or(0..Superblock::SIZE as u64, |(field, _)| field.range());
    Finding::over(code, superblock + bytes.start..superblock + bytes.end, message)
}

fn damaged_superblock(volume: &VxVolume, stored: &Params) -> Finding {
    let (offset, differences) = (volume.geometry.superblock, stored.differences(&volume.params));
    let source = volume.geometry.assumed.as_deref().unwrap_or_default();
    let is_copy = matches!(volume.source, Source::Copy(_));
    let fault = if is_zeros(&volume.image.bytes(offset, Superblock::SIZE)) {
        "The superblock is all zeros".to_owned()
    } else if differences.is_empty() {
        "The superblock is unusable".to_owned()
    } else {
        let other = if is_copy { "the copy has" } else { "inferred to be" };
        format!("In the superblock {}", contrast(&differences, other))
    };
    let code = match differences.as_slice() {
        [(field, _)] if field.name == Fixed::magic.name => Code::MagicWrong,
        _ if !stored.is_usable() => Code::SuperblockLost,
        _ if !stored.has_right_checksums() => Code::ChecksumWrong,
        _ => Code::GeometryWrong,
    };
    let sum = if code == Code::ChecksumWrong { ", and its checksum is wrong" } else { "" };
    let message = format!("{fault}{sum}, so the sizes were taken from {source}.");
    let finding = at_first(code, offset, &differences, message);
    let restore = |title: &str| {
        let params = volume.params.clone();
        fix(volume, title, move |volume| restore(volume, &params))
    };
    match volume.source {
        Source::Copy(_) if code == Code::ChecksumWrong => {
            let summed = stored.clone().summed();
            let accept =
                fix(volume, "keep these values, and store the computed checksum", move |volume| {
                    summed.store(&mut volume.image, offset)
                });
            finding.fixed_by(restore("restore the superblock from its copy")).fixed_by(accept)
        }
        Source::Copy(_) => finding.fixed_by(restore("restore the superblock from its copy")),
        Source::Corrected if volume.params.is_usable() => {
            finding.fixed_by(restore("store the inferred values"))
        }
        _ => finding,
    }
}

/// No copy has the totals and flags, so where those are lost too they are recomputed.
fn restore(volume: &mut VxVolume, params: &Params) -> Result<()> {
    let (offset, keeps_state) = (volume.geometry.superblock, has_state(volume));
    if !keeps_state {
        volume.image.fill(offset..offset + SUPERBLOCK_ROOM, &[0])?;
        volume.image.encode(volume.state_offset(), params.order, &assumed_state(volume, params))?;
    }
    params.store(&mut volume.image, offset)?;
    if keeps_state || volume.require_known_allocation().is_err() {
        return Ok(());
    }
    store_space_totals(volume, Vec::new())?;
    if params.layout() == 1 { store_inode_totals(volume) } else { Ok(()) }
}

/// The copy in a label file also has the volume's names, and the format of its log.
fn assumed_state(volume: &VxVolume, params: &Params) -> State {
    let (fresh, copy) =
        (State::fresh(params), volume.superblock_copy().filter(|_| params.has_map_files()));
    let copy = copy.and_then(|offset| volume.decode::<Superblock>(offset).ok());
    match copy.filter(|copy| copy.fixed == params.fixed) {
        Some(Superblock { state: State { time, etime, fname, fpack, logversion, .. }, .. }) => {
            State { time, etime, fname, fpack, logversion, ..fresh }
        }
        None => fresh,
    }
}

fn check_derived(volume: &VxVolume, findings: &mut Findings) {
    let (offset, derived) = (volume.geometry.superblock, volume.params.clone().derived().summed());
    let differences = volume.params.differences(&derived);
    if !differences.is_empty() {
        let message =
            format!("In the superblock {}.", contrast(&differences, "the other fields give"));
        let store = fix(volume, "store what the other fields give", move |volume| {
            derived.store(&mut volume.image, offset)
        });
        findings.add(at_first(Code::GeometryWrong, offset, &differences, message).fixed_by(store));
    } else if volume.units > 0 && volume.log_bytes().is_empty() {
        let message = "logstart and logend do not describe a log that comes before the first allocation \
             unit.";
        findings.add(Finding::new(Code::GeometryWrong, Fixed::logstart.at(offset), message));
    }
}

fn check_state(volume: &VxVolume, findings: &mut Findings) {
    let offset = volume.state_offset();
    let Ok(State { flags, clean, .. }) = volume.decode(offset) else {
        return;
    };
    if flags.0 != 0 {
        let names = names_of(&flags);
        let message = format!(
            "The superblock's flags have {names}: the system requires a check before mounting."
        );
        let location = State::flags.at(offset);
        let clear = Fix::set(location, 0).titled(format!("clear {names}"));
        findings.add(Finding::new(Code::NotClean, location, message).fixed_by(clear));
    }
    if !clean.is_clean() {
        let location = State::clean.at(offset);
        let message = format!(
            "clean is {:#04x}, so the volume was not unmounted; the intent log may hold changes that were never made.",
            clean.0
        );
        let mark = Fix::set(location, CLEAN.into()).titled("mark the volume as clean");
        let loss = "the changes that only the intent log holds";
        let mark = if is_log_empty(volume) { mark } else { mark.losing(loss) };
        findings.add(Finding::new(Code::NotClean, location, message).fixed_by(mark));
    }
}

fn is_log_empty(volume: &VxVolume) -> bool {
    let file = &volume.filesets.log.contents;
    let spans = match file.end() {
        0 => Some(vec![volume.log_bytes()]),
        end => file.spans(0..end.min(MAX_LOG_BYTES)),
    };
    let is_empty = |span: &Range<u64>| {
        let length = (span.end - span.start).min(MAX_LOG_BYTES) as usize;
        length > 0 && is_zeros(&volume.image.bytes(span.start, length))
    };
    spans.is_some_and(|spans| spans.iter().all(is_empty))
}

fn check_unit_headers(volume: &VxVolume, findings: &mut Findings) {
    let (params, order) = (volume.params.clone().summed(), volume.params.order);
    let stored = |unit| volume.image.decode::<UnitHeader>(params.unit_offset(unit, 0), order).ok();
    let wrong: Vec<u64> = (0..volume.units)
        .filter(|unit| stored(*unit).is_some_and(|it| it != params.unit_header(*unit)))
        .collect();
    let Some((unit, header)) = wrong.first().and_then(|unit| Some((*unit, stored(*unit)?))) else {
        return;
    };
    let offset = params.unit_offset(unit, 0);
    let copy = Params { fixed: header.fixed.clone(), tail: header.tail.clone(), ..params.clone() };
    let differences = copy.differences(&params);
    let (code, location, fault) = if header.au_magic != params.unit_header(unit).au_magic {
        (Code::MagicWrong, UnitHeader::au_magic, "the magic number is missing".to_owned())
    } else if u64::from(header.au_number) != unit {
        (Code::CopyDiffers, UnitHeader::au_number, format!("au_number is {}", header.au_number))
    } else if differences.is_empty() {
        (Code::ChecksumWrong, UnitHeader::fixed, "a checksum is wrong".to_owned())
    } else {
        (Code::CopyDiffers, UnitHeader::fixed, contrast(&differences, "the superblock has"))
    };
    let others = if wrong.len() > 1 {
        format!("; {} units in all have a wrong header", wrong.len())
    } else {
        String::new()
    };
    let message = format!("In the header of allocation unit {unit} {fault}{others}.");
    let rewrite = fix(volume, "rewrite the unit headers from the superblock", move |volume| {
        let params = volume.params.clone().summed();
        wrong.iter().try_for_each(|unit| {
            volume.image.encode(params.unit_offset(*unit, 0), order, &params.unit_header(*unit))
        })
    });
    findings.add(Finding::new(code, location.at(offset), message).fixed_by(rewrite));
}
