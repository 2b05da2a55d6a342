//! The two copies of the object location table.

use super::first_difference;
use crate::formats::vxfs::detect::holds_table;
use crate::formats::vxfs::detect::olt::{Olt, store_checksum};
use crate::formats::vxfs::layouts::{
    FREE_RECORD, HEADER_RECORD, HeaderRecord, LIST_RECORD, ListRecord, Magic, OLT_MAGIC, OltHeader,
    RecordHead, Superblock, Tail,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::outline::Part;
use crate::layout::{Field, FieldLocation, Record, Size32};
use crate::volume::{Code, Finding, Findings, Fix};

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let copies = [0, 1].map(|copy| Olt::read(&volume.image, &volume.params, copy));
    let Some(used) = &volume.filesets.olt else {
        if copies.iter().all(Option::is_some) {
            let location = Tail::oltext.at(Superblock::tail.at(volume.geometry.superblock).offset);
            let message =
                "Neither object location table that oltext points to says where the inodes are.";
            findings.add(Finding::new(Code::TableBroken, location, message));
        }
        return;
    };
    let good = corrected(volume, used);
    let other = copies.iter().flatten().find(|olt| olt.offset != used.offset);
    // What lies where a wrong oltext points may be anything, and must not be written over.
    let is_placed = |olt: &Olt| {
        used.header().extents.iter().any(|block| volume.params.offset_of(block.0) == olt.offset)
    };
    let both = [Some(used), other].into_iter().flatten();
    let faults: Vec<_> = both.filter_map(|olt| Some((olt, fault(volume, olt, &good)?))).collect();
    let Some((olt, (code, location, fault))) = faults.first() else { return };
    let is_first = copies[0].as_ref().is_some_and(|first| first.offset == olt.offset);
    let also = if faults.len() > 1 { "; the other copy is wrong too" } else { "" };
    let message = format!("In the {} {fault}{also}.", Part::Olt(usize::from(!is_first)).name());
    let finding = Finding::new(*code, *location, message);
    let targets: Vec<u64> = faults
        .iter()
        .map(|(olt, _)| olt)
        .filter(|olt| {
            olt.offset == used.offset || is_placed(olt) || olt.header().magic.0 == OLT_MAGIC
        })
        .map(|olt| olt.offset)
        .collect();
    let title = match code {
        _ if olt.offset != used.offset => "copy the valid table over it",
        Code::ChecksumWrong => "store the computed checksum, and make both copies the same",
        _ => "fix the table, and make both copies the same",
    };
    findings.add(if targets.is_empty() {
        finding
    } else {
        finding.fixed_by(Fix::editing(title, move |image, _| {
            targets.iter().try_for_each(|offset| image.write(*offset, &good))
        }))
    });
}

/// The table in use, with every field corrected that can be derived.
fn corrected(volume: &VxVolume, olt: &Olt) -> Vec<u8> {
    let (mut bytes, order, mut header) = (olt.bytes.clone(), volume.params.order, olt.header());
    header.magic = Magic(OLT_MAGIC);
    if olt.first_record() == OltHeader::SIZE {
        (header.hdrsize, header.esize) =
            (Size32(OltHeader::SIZE as u32), volume.params.tail.oltsize);
        let places = volume.params.tail.oltext;
        if header.extents != [places[1], places[0]]
            && places.iter().all(|block| holds_table(&volume.image, &volume.params, *block))
        {
            header.extents = places;
        }
    }
    bytes[..OltHeader::SIZE].copy_from_slice(&header.encode(order));
    let (end, length) = (olt.records_end(), bytes.len());
    if let Some(rest) = bytes.get_mut(end..end + RecordHead::SIZE) {
        rest.copy_from_slice(&RecordHead::new(FREE_RECORD, length - end).encode(order));
    }
    if let (Some((offset, mut record)), [(first, _), (second, _)]) =
        (olt.record::<HeaderRecord>(HEADER_RECORD), volume.filesets.header_files.as_slice())
    {
        let mut found = [*first, *second];
        if !found.iter().all(|number| record.fshino.iter().any(|named| named.number() == *number)) {
            found.sort_unstable();
            record.fshino.iter_mut().zip(found).for_each(|(named, number)| named.0 = number as u32);
            bytes[(offset - olt.offset) as usize..]
                .iter_mut()
                .zip(record.encode(order))
                .for_each(|(byte, new)| *byte = new);
        }
    }
    store_checksum(&mut bytes, order);
    bytes
}

fn fault(volume: &VxVolume, olt: &Olt, good: &[u8]) -> Option<(Code, FieldLocation, String)> {
    let (header, offset) = (olt.header(), olt.offset);
    if header.magic.0 != OLT_MAGIC {
        let fault = "the magic number is missing".to_owned();
        return Some((Code::MagicWrong, OltHeader::magic.at(offset), fault));
    }
    if !olt.is_sound() {
        let computed = olt.describe().find_field(OltHeader::checksum.name)?.corrected_checksum()?;
        let fault = format!(
            "checksum is {:#010x}, but the computed checksum is {computed:#010x}",
            header.checksum.0
        );
        return Some((Code::ChecksumWrong, OltHeader::checksum.at(offset), fault));
    }
    // A late release may give each copy a header of its own.
    let is_usual = olt.first_record() == OltHeader::SIZE;
    let from = if is_usual { OltHeader::spare1.offset } else { OltHeader::SIZE };
    let at = first_difference(&olt.bytes[from..], &good[from..]).map(|at| at + from as u64);
    let at = offset + at.or(first_difference(&olt.bytes[..OltHeader::checksum.offset], good))?;
    let root = olt.describe();
    let field_path = root.field_path_to(at);
    let (field, name) = (root.along(&field_path), root.name_along(&field_path));
    let location = FieldLocation::new(field.name, field.offset, field.size);
    let is_used = volume.filesets.olt.as_ref().is_some_and(|used| used.offset == offset);
    Some(if is_used || olt.record::<ListRecord>(LIST_RECORD).is_none() {
        let fault = format!("{name} is {}, which does not fit the volume", field.brief_text());
        (Code::TableBroken, location, fault)
    } else {
        (Code::CopyDiffers, location, format!("{name} differs from the other copy"))
    })
}
