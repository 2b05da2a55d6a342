//! Small diagrams of how a field's bytes make its value.

use crate::image::Image;
use crate::layout::{Bits, ByteOrder, FieldKind, ModeTypes, Node, Number, Value};
use crate::support::numbers::{counted, spaced_hex};
use crate::volume::ImageExt;

/// More bytes of a text than this would not fit in a line.
const MAX_CHARACTERS: usize = 16;
const MAX_LINE_LEN: usize = 76;

/// Lines of plain ASCII, but for the field's own text. A group has none.
pub fn diagram(image: &Image, name: &str, field: &Node) -> Vec<String> {
    let mut lines = vec![format!("{name} = {}", field.text())];
    match &field.value {
        Value::Number(number) => {
            let bytes = image.field_bytes(field);
            lines.extend(byte_order(&bytes, number.order));
            lines.extend(bit_groups(field, number, number.order.decode(&bytes)));
        }
        Value::Text(bytes) => lines.extend(characters(bytes)),
        Value::Bytes(_) => lines.push("These bytes are used as they are.".to_owned()),
        Value::Group | Value::Missing => lines.clear(),
    }
    lines
}

fn byte_order(bytes: &[u8], order: ByteOrder) -> Vec<String> {
    let (width, word) = (bytes.len(), order.decode(bytes));
    if width < 2 {
        return vec![format!("A single byte has no byte order: {word:#04x} = {word}")];
    }
    let rule = match (order, width) {
        (ByteOrder::Little, _) | (ByteOrder::Pdp, 2) => "the low byte comes first",
        (ByteOrder::Big, _) => "the high byte comes first",
        (ByteOrder::Pdp, 3) => "the high byte comes first, then a word with its low byte first",
        (ByteOrder::Pdp, _) => "the high word comes first, and each word has its low byte first",
    };
    let column = |(index, byte): (usize, &u8)| {
        let worth = match order.significance(width, index) {
            0 => "1".to_owned(),
            1 => "256".to_owned(),
            power => format!("256^{power}"),
        };
        [format!("{byte:02x}"), worth]
    };
    let mut lines = vec![format!("{width} bytes in {} order: {rule}.", order.name())];
    lines.extend(table(["stored", "times"], bytes.iter().enumerate().map(column)));
    let sorted = spaced_hex(&word.to_be_bytes()[8 - width..]);
    lines.push(format!("  highest first: {sorted} = {word:#x} = {word}"));
    lines
}

/// A name for some bits of a word, and what they say.
type BitGroup = (Bits, String, String);

fn bit_groups(field: &Node, number: &Number, word: u64) -> Vec<String> {
    let word_bits = 8 * field.size.min(8) as u32;
    let named = |node: &Node| {
        let bits = node.number().filter(|_| node.range() == field.range())?.bits;
        Some((bits, node.label(), node.raw_text()))
    };
    let mut groups: Vec<BitGroup> = match number.kind {
        _ if number.bits.width < word_bits => named(field).into_iter().collect(),
        FieldKind::Mode(types) => mode_groups(types, word),
        FieldKind::Flags(names) => flag_groups(names, word),
        FieldKind::Device { minor_bits } if minor_bits < word_bits => {
            let part = |shift, width, name: &str| {
                let bits = Bits { shift, width };
                (bits, name.to_owned(), bits.of(word).to_string())
            };
            vec![part(minor_bits, word_bits - minor_bits, "major"), part(0, minor_bits, "minor")]
        }
        _ => field.children.iter().filter_map(named).collect(),
    };
    groups.sort_by_key(|(bits, ..)| std::cmp::Reverse(bits.shift));
    let columns = with_gaps(groups, word_bits).into_iter().map(|(bits, name, meaning)| {
        [format!("{:01$b}", bits.of(word), bits.width as usize), name, meaning]
    });
    table(["bits", "", ""], columns)
}

fn mode_groups(types: &ModeTypes, mode: u64) -> Vec<BitGroup> {
    let shift = types.mask.trailing_zeros();
    let type_bits = Bits { shift, width: u64::BITS - types.mask.leading_zeros() - shift };
    let mut groups =
        vec![(type_bits, "type".to_owned(), types.name_of(mode).unwrap_or("none").to_owned())];
    for (shift, name) in [(11, "setuid"), (10, "setgid"), (9, "sticky")] {
        let bits = Bits { shift, width: 1 };
        let answer = if bits.of(mode) == 1 { "yes" } else { "no" };
        groups.push((bits, name.to_owned(), answer.to_owned()));
    }
    for (shift, name) in [(6, "owner"), (3, "group"), (0, "others")] {
        let bits = Bits { shift, width: 3 };
        let letters = ModeTypes::permissions_text(bits.of(mode)).split_off(6);
        groups.push((bits, name.to_owned(), letters));
    }
    groups
}

fn flag_groups(names: &[(u64, &str)], word: u64) -> Vec<BitGroup> {
    let set = names.iter().filter(|(mask, _)| mask.is_power_of_two() && word & mask != 0);
    set.map(|(mask, name)| {
        (Bits { shift: mask.trailing_zeros(), width: 1 }, (*name).to_owned(), String::new())
    })
    .collect()
}

/// Adds nameless groups for the bits between these, which go from the highest down.
fn with_gaps(groups: Vec<BitGroup>, word_bits: u32) -> Vec<BitGroup> {
    let gap = |shift: u32, end: u32| {
        (shift < end).then(|| (Bits { shift, width: end - shift }, String::new(), String::new()))
    };
    let (mut all, mut reached) = (Vec::new(), word_bits);
    for group in groups {
        all.extend(gap(group.0.shift + group.0.width, reached));
        reached = group.0.shift;
        all.push(group);
    }
    all.extend(gap(0, reached).filter(|_| !all.is_empty()));
    all
}

fn characters(bytes: &[u8]) -> Vec<String> {
    let column = |byte: &u8| {
        let letter = match byte {
            0 => "\\0".to_owned(),
            b' '..=b'~' => char::from(*byte).to_string(),
            _ => ".".to_owned(),
        };
        [format!("{byte:02x}"), letter]
    };
    let length = counted(bytes.len(), "byte");
    let mut lines = vec![format!("{length} of text, one per character. A NUL ends it early.")];
    lines.extend(table(["stored", "text"], bytes.iter().take(MAX_CHARACTERS).map(column)));
    lines
}

/// Columns side by side after their headings, going on below when a line is full.
fn table<const ROWS: usize>(
    headings: [&str; ROWS],
    columns: impl Iterator<Item = [String; ROWS]>,
) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for column in columns {
        let width = column.iter().map(String::len).max().unwrap_or(0);
        if lines.last().is_none_or(|line| line.len() + 2 + width > MAX_LINE_LEN) {
            lines.extend(headings.map(|heading| format!("  {heading:6}")));
        }
        for (line, cell) in lines.iter_mut().rev().zip(column.iter().rev()) {
            *line += &format!("  {cell:width$}");
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).filter(|line| !line.is_empty()).collect()
}
