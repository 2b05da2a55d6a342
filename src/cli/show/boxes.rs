//! A structure's fields as the boxes of a picture.

use std::ops::Range;

use crate::layout::{Node, Value};

/// Fill and border colours, which the fields take in turn. An array's elements share theirs.
const COLOURS: [(&str, &str); 6] = [
    ("#dbeafe", "#2563eb"),
    ("#fef3c7", "#b45309"),
    ("#dcfce7", "#15803d"),
    ("#fce7f3", "#be185d"),
    ("#ede9fe", "#6d28d9"),
    ("#cffafe", "#0e7490"),
];
pub const UNUSED_COLOURS: (&str, &str) = ("#f3f4f6", "#9ca3af");
const MAX_NOTES: usize = 8;

/// A run of bytes that makes one value, or several bit fields.
pub struct Field {
    /// From the start of the structure.
    pub bytes: Range<u64>,
    pub name: String,
    pub value: String,
    pub meaning: String,
    pub colours: (&'static str, &'static str),
    /// No field before it has its name, apart from an index.
    pub is_first_of_its_name: bool,
    pub is_text: bool,
}

/// The boxes, and the notes that go below them. Bit fields that share a word get one box.
pub fn of(root: &Node) -> (Vec<Field>, Vec<String>) {
    let mut leaves = Vec::new();
    root.visit(&mut |_, node| {
        leaves.extend((node.children.is_empty() && node.size > 0).then_some(node))
    });
    let (mut fields, mut notes, mut names) = (Vec::new(), Vec::new(), Vec::new());
    let mut reached = 0;
    for word in leaves.chunk_by(|one, next| one.range() == next.range()) {
        let (node, start) = (word[0], root.position_of(word[0].offset));
        // Of a union, only the first arm can be drawn.
        let is_taken =
            |it: &Field| it.bytes.start < start + node.size as u64 && start < it.bytes.end;
        if start < reached && fields.iter().rev().any(is_taken) {
            continue;
        }
        reached = reached.max(start + node.size as u64);
        let is_whole = node.number().is_none_or(|it| it.bits.width as usize == 8 * node.size);
        let word = if is_whole { &word[..1] } else { word };
        let known = names.iter().position(|name| *name == node.name);
        let colours = COLOURS[known.unwrap_or(names.len()) % COLOURS.len()];
        names.extend(known.is_none().then_some(node.name));
        let [name, value, meaning] = captions(word);
        fields.push(Field {
            bytes: start..start + node.size as u64,
            name,
            value,
            meaning,
            colours: if node.stale { UNUSED_COLOURS } else { colours },
            is_first_of_its_name: known.is_none(),
            is_text: matches!(node.value, Value::Text(_)),
        });
        // Arrays get no notes, or a bitmap would have one for every byte.
        if word.len() > 1 && !node.stale && node.index.is_none() && notes.len() < MAX_NOTES {
            notes.push(bit_fields_note(word, start));
        }
    }
    if leaves.iter().any(|node| node.inferred) {
        notes.push("? marks an inferred field: no manual or real disk confirms it.".to_owned());
    }
    (fields, notes)
}

/// The name, value and meaning in one box.
fn captions(word: &[&Node]) -> [String; 3] {
    let [node] = word else { return ["bit fields", "", ""].map(String::from) };
    let name = format!("{}{}", node.label(), if node.inferred { "?" } else { "" });
    let is_plain_bytes = matches!(node.value, Value::Bytes(_));
    [name, if is_plain_bytes { String::new() } else { node.brief_text() }, node.meaning_text()]
}

fn bit_fields_note(word: &[&Node], offset: u64) -> String {
    let parts = word.iter().map(|part| format!("{}={}", part.label(), part.raw_text()));
    format!("The bit fields at {offset}: {}", parts.collect::<Vec<_>>().join(", "))
}
