//! From a position in a file, through its indexes or extents, to the byte on the disk.

use std::ops::Range;

use crate::support::numbers::counted;
use crate::volume::contents::{self, Location, MissingReason};
use crate::volume::{
    Flow, Geometry, Inode, Owner, Run, RunError, RunKind, Trace, Volume, walk_map,
};

/// Where an explanation found a byte of a file, or why it found none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOutcome {
    /// In a data block, at this offset of the image.
    Stored {
        block: u64,
        offset: u64,
    },
    /// In the inode itself, which lies in this block.
    Inline {
        block: u64,
        offset: u64,
    },
    Hole,
    PastSize,
    Lost(MissingReason),
}

/// A run, and what is wrong with it.
type Hop = (Run, Option<RunError>);

pub(super) fn trace_byte(
    volume: &dyn Volume,
    inode: &Inode,
    byte: u64,
    trace: &mut Trace,
) -> ByteOutcome {
    let Some(piece) = contents::pieces(volume, inode, byte..byte.saturating_add(1)).pop() else {
        let (field, size) = (inode.location(inode.fields.size), inode.size);
        trace.step(field.offset, || {
            format!(
                "Byte {byte} is past the end of the file: {field} is {size}, and bytes count from \
                 0."
            )
        });
        return ByteOutcome::PastSize;
    };
    let is_goal = |run: &Run, error: Option<RunError>| match piece.location {
        Location::Stored(offset) => {
            run.kind != RunKind::Index
                && run.offset.checked_add(byte - run.position) == Some(offset)
        }
        _ => error.is_some_and(|error| error != RunError::PastEnd || run.kind != RunKind::Index),
    };
    let hops = hops_towards(volume, inode, byte, is_goal);
    trace_hops(volume.geometry(), &hops, byte, trace);
    let last = hops.last().map(|(run, _)| run);
    match (piece.location, last) {
        (Location::Stored(offset), Some(run)) => trace_arrival(volume, run, byte, offset, trace),
        (Location::Lost(reason), _) => {
            let offset = last.map_or(inode.offset, |run| run.pointer.offset);
            trace.step(offset, || format!("So byte {byte} can't be read: it is {reason}."));
            ByteOutcome::Lost(reason)
        }
        _ => {
            trace.step(last.map_or(inode.offset, |run| run.offset), || {
                let holder = if last.is_some() { "that index block" } else { "the inode" };
                format!("No address in {holder} maps byte {byte}. It is in a hole, which has no block and reads as zeros.")
            });
            ByteOutcome::Hole
        }
    }
}

/// If `owner` is an index block of a file, explains the way from the inode to it.
pub(super) fn trace_index(volume: &dyn Volume, owner: &Owner, trace: &mut Trace) {
    if let Owner::File(inode, index) = owner {
        let hops = hops_towards(volume, inode, index.position, |run, _| run == index);
        trace_hops(volume.geometry(), &hops, index.position, trace);
    }
}

/// The runs from the inode down to the goal, or as far towards `byte` as there are any.
fn hops_towards(
    volume: &dyn Volume,
    inode: &Inode,
    byte: u64,
    is_goal: impl Fn(&Run, Option<RunError>) -> bool,
) -> Vec<Hop> {
    let (window, mut hops) = (byte..byte.saturating_add(1), Vec::<Hop>::new());
    // If the walk breaks off, the caller reports the byte as unreadable.
    let _ = walk_map(volume, inode, window.clone(), |run, error| {
        if !run.touches(&window) {
            return Flow::Continue;
        }
        let has_arrived = is_goal(run, error);
        if has_arrived || run.kind == RunKind::Index {
            hops.retain(|(above, _)| above.depth < run.depth);
            hops.push((*run, error));
        }
        if has_arrived { Flow::Stop } else { Flow::Continue }
    });
    hops
}

fn trace_hops(geometry: &Geometry, hops: &[Hop], byte: u64, trace: &mut Trace) {
    let mut base = 0;
    for (run, error) in hops.iter().filter(|(run, _)| run.kind != RunKind::Inline) {
        trace.step(run.pointer.offset, || {
            let warning = match error {
                Some(RunError::OutsideData) if geometry.is_data(&run.blocks(geometry)) => {
                    " That is a bad address: those fragments cross the end of a full block."
                }
                Some(RunError::OutsideData) => {
                    " That is a bad address: it is outside the data area."
                }
                Some(RunError::Repeated) => {
                    " That is a bad address: the file already uses that block."
                }
                Some(RunError::PastEnd) => " The image ends before the end of that block.",
                None => "",
            };
            format!("{} {}{warning}", choice_text(run, base, byte), target_text(geometry, run))
        });
        base = run.position;
    }
}

/// Why this pointer is the one, among those that map the file from `base` on.
fn choice_text(run: &Run, base: u64, byte: u64) -> String {
    let (pointer, first, span) = (run.pointer, run.position, run.span);
    let slot = byte.saturating_sub(base) / span.max(1);
    let is_by_division = base.saturating_add(slot * span) == first
        && pointer.to_string().ends_with(&format!("[{slot}]"));
    if is_by_division {
        let dividend = difference(byte, base);
        return format!(
            "Each address here maps {span} bytes, and {dividend} / {span} = {slot}, so use \
             {pointer}."
        );
    }
    let length = counted(span, "byte");
    match run.file_bytes().end {
        u64::MAX => format!("{pointer} maps the file from byte {first} on."),
        end => format!("{pointer} maps {length}, from {first} to {}, so use it.", end - 1),
    }
}

fn target_text(geometry: &Geometry, run: &Run) -> String {
    let (Range { start, end }, unit) = (run.blocks(geometry), geometry.unit_name());
    let contents = if run.kind == RunKind::Index {
        "an index block, which holds more addresses"
    } else {
        "the data"
    };
    match end - start {
        ..=1 => format!("It points to {unit} {start}: {contents}."),
        count => {
            format!("It points to {count} consecutive {unit}s, from {unit} {start}: {contents}.")
        }
    }
}

fn trace_arrival(
    volume: &dyn Volume,
    run: &Run,
    byte: u64,
    offset: u64,
    trace: &mut Trace,
) -> ByteOutcome {
    let geometry = volume.geometry();
    let (block, size, unit) =
        (geometry.block_at(offset), geometry.block_size, geometry.unit_name());
    let value =
        volume.image().bytes(offset, 1).first().map(|value| value_text(*value)).unwrap_or_default();
    if run.kind == RunKind::Inline {
        trace.step(offset, || {
            let (field, start) = (run.pointer, run.offset);
            format!(
                "The data is inline: it is stored in the inode itself, in {field}. So byte {byte} \
                 is in {unit} {block}, at {start} + {byte} = byte {offset} of the image.{value}"
            )
        });
        return ByteOutcome::Inline { block, offset };
    }
    let (within, first) = (offset - geometry.offset_of(block), geometry.block_at(run.offset));
    trace.step(offset, || {
        let arithmetic = if run.length > size {
            let (dividend, skipped) = (difference(byte, run.position), block - first);
            format!(
                "{dividend} / {size} = {skipped}, remainder {within}, and {first} + {skipped} = \
                 {block}. "
            )
        } else if run.position > 0 {
            format!("{byte} - {} = {within}. ", run.position)
        } else {
            String::new()
        };
        let start =
            if geometry.start > 0 { format!("{} + ", geometry.start) } else { String::new() };
        format!(
            "{arithmetic}So byte {byte} is byte {within} of {unit} {block}, at {start}{block} x \
             {size} + {within} = byte {offset} of the image.{value}"
        )
    });
    ByteOutcome::Stored { block, offset }
}

fn value_text(value: u8) -> String {
    if value.is_ascii_graphic() {
        return format!(" It holds {value:#04x}, '{}'.", char::from(value));
    }
    format!(" It holds {value:#04x}.")
}

/// `(9000 - 5120)`, leaving out a subtraction of nothing.
pub(super) fn difference(number: u64, base: u64) -> String {
    if base == 0 { number.to_string() } else { format!("({number} - {base})") }
}
