//! A file's typed extents, in its inode and in its indirect extents.

use super::{Fault, overwrite};
use crate::formats::vxfs::layouts::{
    DATA_EXTENT, Dinode, EMPTY_INDIRECT_EXTENT, ExtentHead, INDIRECT_EXTENT, TypedExtent,
    TypedExtents, UNUSED_EXTENT,
};
use crate::formats::vxfs::params::CHUNK_BYTES;
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::extents::typed_extents;
use crate::layout::Field;
use crate::volume::{Findings, Fix, Flow, Inode, RunKind, STRUCTURAL, WHOLE_FILE, walk_map};

/// An indirect extent with this many records of unknown type, and fewer of data, holds something
/// else. The generic passes report that.
const MIN_STRANGE_RECORDS: usize = 4;

pub fn first_fault(volume: &VxVolume, inode: &Inode, findings: &mut Findings) -> Option<Fault> {
    let own = Dinode::ic_org.at(inode.offset);
    let mut lists = vec![(own.offset, own.size)];
    let _ = walk_map(volume, inode, WHOLE_FILE, |run, error| {
        let is_list = run.kind == RunKind::Index && error.is_none();
        lists.extend(is_list.then(|| (run.offset, run.length.min(CHUNK_BYTES) as usize)));
        Flow::Continue
    });
    lists.into_iter().find_map(|(offset, length)| {
        let bytes = volume.image.bytes(offset, length);
        let records: Vec<_> = typed_extents(&bytes, volume.params.order).collect();
        let count =
            |test: fn(u64) -> bool| records.iter().filter(|(_, it)| test(it.extent_type())).count();
        let strange = count(|kind| kind > EMPTY_INDIRECT_EXTENT);
        if offset != own.offset
            && strange >= MIN_STRANGE_RECORDS
            && strange > count(|kind| kind == DATA_EXTENT)
        {
            return None;
        }
        if records.iter().any(|(_, record)| record.is_remote()) {
            findings.leave_unchecked("extents that are on another device");
        }
        let blockless =
            || blockless_record(offset, &bytes, &records).filter(|_| inode.number < STRUCTURAL);
        malformed_record(offset, &records).or_else(blockless)
    })
}

fn malformed_record(offset: u64, records: &[(usize, TypedExtent)]) -> Option<Fault> {
    let mut reached = 0;
    for (slot, extent) in records.iter().filter(|(_, extent)| !extent.is_remote()) {
        let location = TypedExtents::i_typed.element(offset, *slot);
        let (head, position) = (location.part(TypedExtent::head), extent.position());
        let retyped = |kind| Fix::set(head, ExtentHead::ext_type.set(extent.head.0, kind));
        match extent.extent_type() {
            UNUSED_EXTENT | EMPTY_INDIRECT_EXTENT | INDIRECT_EXTENT => {}
            DATA_EXTENT if extent.ext_block.0 == 0 => {}
            DATA_EXTENT if position >= reached => reached = position + u64::from(extent.ext_size),
            DATA_EXTENT => {
                let fault = format!(
                    "{location} starts at file block {position}, but the extent before it reaches {reached}"
                );
                let fix = Fix::set(head, ExtentHead::ext_offset.set(extent.head.0, reached));
                return Some((
                    location,
                    fault,
                    fix.titled(format!("make it start at file block {reached}")),
                ));
            }
            unknown => {
                let fix = match extent.ext_size {
                    0 => retyped(UNUSED_EXTENT).titled("mark it as unused"),
                    _ => retyped(DATA_EXTENT).titled("treat it as a data extent"),
                };
                return Some((location, format!("{location} has the unknown type {unknown}"), fix));
            }
        }
    }
    None
}

/// A record at block 0 is read as a hole, but the system would read the boot area there.
fn blockless_record(offset: u64, bytes: &[u8], records: &[(usize, TypedExtent)]) -> Option<Fault> {
    let is_blockless = |(_, record): &&(usize, TypedExtent)| {
        matches!(record.extent_type(), DATA_EXTENT | INDIRECT_EXTENT) && record.ext_block.0 == 0
    };
    let slots: Vec<usize> = records.iter().filter(is_blockless).map(|(slot, _)| *slot).collect();
    let location = TypedExtents::i_typed.element(offset, *slots.first()?);
    let mut kept = bytes.to_vec();
    for slot in slots.into_iter().rev() {
        kept.drain(slot * TypedExtent::SIZE..(slot + 1) * TypedExtent::SIZE);
    }
    kept.resize(bytes.len(), 0);
    let fault = format!("{location} points to block 0, though a hole should have no record");
    Some((location, fault, overwrite("remove the records that point to block 0", offset, kept)))
}
