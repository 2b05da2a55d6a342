//! Gives a struct's members their offsets, as a C compiler does.

use std::ops::Range;

use super::Abi;
use super::shape::{Form, Member, Shape};
use super::source::{Location, Parsed};
use super::syntax::Record;
use crate::layout::{Bits, ByteOrder};

/// A member whose offset is not yet known.
pub struct Unplaced {
    pub member: Member,
    pub bit_width: Option<usize>,
    pub at: Location,
}

/// The struct's size and alignment, and its members in the same order.
pub fn arrange(
    record: &Record,
    unplaced: Vec<Unplaced>,
    abi: &Abi,
) -> Parsed<(usize, usize, Vec<Member>)> {
    // These count bits.
    let (mut next, mut end, mut spans) = (0_usize, 0, Vec::new());
    let mut align = 1;
    for Unplaced { member: Member { shape, name, .. }, bit_width, .. } in &unplaced {
        let own_align = shape.align.min(record.packing.unwrap_or(usize::MAX));
        let (unit, boundary) = (8 * shape.size, 8 * shape.align);
        let start = match *bit_width {
            _ if record.is_union => 0,
            None => next.next_multiple_of(8 * own_align),
            Some(0) => next.next_multiple_of(boundary),
            Some(width) if record.packing.is_none() && next % boundary + width > unit => {
                next.next_multiple_of(boundary)
            }
            Some(_) => next,
        };
        next = start + bit_width.unwrap_or(unit);
        end = end.max(next);
        spans.push(start..next);
        if bit_width.is_none() || !name.is_empty() {
            align = align.max(own_align);
        }
    }
    let words = shared_words(&spans);
    let mut members = Vec::new();
    for ((unplaced, span), word) in unplaced.into_iter().zip(spans).zip(words) {
        let Unplaced { member, bit_width, at } = unplaced;
        members.push(match bit_width {
            None => Member { offset: span.start / 8, ..member },
            Some(_) if member.name.is_empty() => continue,
            Some(_) => bit_field(member, &span, word, abi, &at)?,
        });
    }
    Ok((end.div_ceil(8).next_multiple_of(align), align, members))
}

/// The bytes that each member is shown in. Bit fields that meet within a byte share theirs.
fn shared_words(spans: &[Range<usize>]) -> Vec<Range<usize>> {
    let groups = spans.chunk_by(|one, next| one.end == next.start && next.start % 8 != 0);
    let words = groups.flat_map(|group| {
        let word = group[0].start / 8..group[group.len() - 1].end.div_ceil(8);
        let own_word = move |span: &Range<usize>| match word.len() {
            ..=8 => word.clone(),
            _ => span.start / 8..span.end.div_ceil(8),
        };
        group.iter().map(own_word)
    });
    words.collect()
}

fn bit_field(
    member: Member,
    span: &Range<usize>,
    word: Range<usize>,
    abi: &Abi,
    at: &Location,
) -> Parsed<Member> {
    let Form::Number { kind, .. } = member.shape.form else {
        return Err(at.problem("only a number can be a bit field"));
    };
    if word.len() > 8 {
        return Err(at.problem("this bit field spans more than 8 bytes, which is the limit"));
    }
    let (order, shift) = match abi.order {
        ByteOrder::Big => (ByteOrder::Big, 8 * word.end - span.end),
        ByteOrder::Pdp if span.len() > 16 => {
            return Err(at.problem("a bit field has at most 16 bits on the PDP-11"));
        }
        _ => (ByteOrder::Little, span.start - 8 * word.start),
    };
    let bits = Some(Bits { shift: shift as u32, width: span.len() as u32 });
    Ok(Member {
        offset: word.start,
        shape: Shape::number(word.len(), 1, kind, order),
        bits,
        ..member
    })
}
