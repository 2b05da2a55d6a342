//! A stretch of an allocation bitmap, described bit by bit.

use super::{Bits, ByteOrder, FieldKind, Link, Node, Number, Value};

/// How a format names and orders the bits of an allocation bitmap.
pub struct Bitmap {
    pub name: &'static str,
    pub doc: &'static str,
    /// What a bit stands for: `block`.
    pub noun: &'static str,
    /// Whether the first item of a byte is its bit 0x80.
    pub high_bit_first: bool,
    /// What 0 and 1 say of an item.
    pub states: &'static [(u64, &'static str)],
}

impl Bitmap {
    /// `item` gives, for the nth bit of `bytes`, the number of its block or inode, and a link.
    pub fn describe(&self, bytes: &[u8], offset: u64, item: impl Fn(u64) -> (u64, Link)) -> Node {
        let mut map = Node::group(self.name, self.doc, offset);
        for (index, &byte) in bytes.iter().enumerate() {
            let whole = Number::whole(byte.into(), 1, ByteOrder::Little, FieldKind::Hex);
            let mut node = Node::leaf(map.end(), 1, Value::Number(whole));
            let mut picture = String::new();
            for position in 0..8 {
                let shift = if self.high_bit_first { 7 - position } else { position };
                let bit = whole.part(Bits { shift, width: 1 }, FieldKind::Choice(self.states));
                let (number, link) = item(8 * index as u64 + u64::from(position));
                let child = Node::leaf(node.offset, 1, Value::Number(bit)).named("bit", self.doc);
                let note = format!("{} {number}", self.noun);
                node.push(Node { note, target: Some(link), ..child.indexed(shift as usize) });
                picture.push(if bit.raw == 0 { '0' } else { '1' });
            }
            node.note = format!("{picture} from {} {}", self.noun, item(8 * index as u64).0);
            map.push(node.named(self.name, self.doc).indexed(index));
        }
        map
    }
}
