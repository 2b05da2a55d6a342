//! A decoded structure as a tree of named byte spans, for code that knows no format.

use std::ops::Range;

use super::{Bits, ByteOrder, FieldKind, until_nul};
use crate::support::escape;
use crate::support::numbers::{counted, spaced_hex};

/// A decoded structure or field: its bytes in the image, its value, and its own fields.
#[derive(Clone, Debug)]
pub struct Node {
    pub name: &'static str,
    /// Set on the elements of an array, which all bear its name.
    pub index: Option<usize>,
    /// From the start of the image.
    pub offset: u64,
    pub size: usize,
    /// Where its bytes are, if they are not in one piece. `offset` is then that of the first.
    pub scattered: Box<[Range<u64>]>,
    pub doc: &'static str,
    pub value: Value,
    pub children: Vec<Node>,
    /// Words that follow the value's own meaning, or that sum up a group. Already escaped.
    pub note: String,
    /// Where Enter leads, if not where the value's meaning says.
    pub target: Option<Link>,
    /// The layout of what lies there, if the volume would not know it.
    pub points_to: Option<&'static str>,
    pub checksum: Option<Checksum>,
    pub inferred: bool,
    /// Leftovers: a deleted entry, a slot past the count.
    pub stale: bool,
}

/// What a [`Node`] holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Group,
    Number(Number),
    Text(Vec<u8>),
    Bytes(Vec<u8>),
    /// The image ends before this field does.
    Missing,
}

/// A stored number, with what it takes to show it and to store another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub raw: u64,
    pub kind: FieldKind,
    pub order: ByteOrder,
    /// Which bits of the node's bytes hold it.
    pub bits: Bits,
}

impl Number {
    pub fn whole(raw: u64, width: usize, order: ByteOrder, kind: FieldKind) -> Self {
        let bits = Bits { shift: 0, width: 8 * width as u32 };
        Self { raw: bits.of(raw), kind, order, bits }
    }

    pub fn part(self, bits: Bits, kind: FieldKind) -> Self {
        Self { raw: bits.of(self.raw), kind, bits, ..self }
    }
}

/// Where a field points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Counted from the start of the volume.
    Block(u64),
    Inode(u64),
    /// Bytes from the start of the image.
    Offset(u64),
}

/// Computes a checksum from the bytes that it covers. They may include the stored sum.
pub type ChecksumRule = fn(&[u8], ByteOrder) -> u64;

/// What a checksum field covers, and what it should hold.
#[derive(Clone, Debug)]
pub struct Checksum {
    pub rule: ChecksumRule,
    pub covers: Range<u64>,
    pub computed: u64,
}

impl Checksum {
    pub fn over(bytes: &[u8], offset: u64, order: ByteOrder, rule: ChecksumRule) -> Self {
        Self { rule, covers: offset..offset + bytes.len() as u64, computed: rule(bytes, order) }
    }
}

/// How many bytes of a long run are spelled out.
const SHOWN_BYTES: usize = 24;
const UNUSED: &str = "unused";

impl Node {
    pub fn leaf(offset: u64, size: usize, value: Value) -> Self {
        Self {
            name: "",
            index: None,
            offset,
            size,
            scattered: Box::default(),
            doc: "",
            value,
            children: Vec::new(),
            note: String::new(),
            target: None,
            points_to: None,
            checksum: None,
            inferred: false,
            stale: false,
        }
    }

    /// An empty group, which grows as children are pushed.
    pub fn group(name: &'static str, doc: &'static str, offset: u64) -> Self {
        Self::leaf(offset, 0, Value::Group).named(name, doc)
    }

    /// Bytes within a structure that no field claims.
    pub fn unused(offset: u64, bytes: Vec<u8>, doc: &'static str) -> Self {
        let node = Self::leaf(offset, bytes.len(), Value::Bytes(bytes));
        Self { stale: true, ..node.named(UNUSED, doc) }
    }

    pub fn is_unused(&self) -> bool {
        self.name == UNUSED
    }

    pub fn named(mut self, name: &'static str, doc: &'static str) -> Self {
        self.set_name(name, doc.trim_ascii());
        self
    }

    fn set_name(&mut self, name: &'static str, doc: &'static str) {
        (self.name, self.doc) = (name, doc);
        let elements = self.children.iter_mut().filter(|child| child.name.is_empty());
        elements.for_each(|element| element.set_name(name, doc));
    }

    pub fn indexed(self, index: usize) -> Self {
        Self { index: Some(index), ..self }
    }

    /// Children may come in any order of offset, and may leave gaps.
    pub fn push(&mut self, child: Self) {
        self.size = self.size.max(child.end().saturating_sub(self.offset) as usize);
        self.children.push(child);
    }

    /// Turns a run of bytes into a group of these fields.
    pub fn adopt(&mut self, children: Vec<Self>) {
        (self.value, self.children) = (Value::Group, children);
    }

    pub fn end(&self) -> u64 {
        self.scattered.first().map_or(self.offset + self.size as u64, |first| first.end)
    }

    /// Of a scattered node, only the first of its [`Node::spans`].
    pub fn range(&self) -> Range<u64> {
        self.offset..self.end()
    }

    pub fn number(&self) -> Option<&Number> {
        if let Value::Number(number) = &self.value { Some(number) } else { None }
    }

    /// `di_addr[3]`
    pub fn label(&self) -> String {
        self.index.map_or_else(|| self.name.to_owned(), |index| format!("{}[{index}]", self.name))
    }

    pub fn is_array(&self) -> bool {
        self.children.first().is_some_and(|first| first.index.is_some() && first.name == self.name)
    }

    /// Where this field points. A record points where its first pointer does.
    pub fn link(&self) -> Option<Link> {
        self.target.or_else(|| match &self.value {
            Value::Number(number) => number.kind.link(number.raw),
            _ if self.index.is_some() => self.children.iter().find_map(Self::link),
            _ => None,
        })
    }

    /// What this checksum field should hold, if it holds something else.
    pub fn corrected_checksum(&self) -> Option<u64> {
        let computed = self.checksum.as_ref()?.computed;
        (computed != self.number()?.raw).then_some(computed)
    }

    /// The stored value, spelled so that typing it back stores the same.
    pub fn raw_text(&self) -> String {
        match &self.value {
            Value::Group | Value::Missing => String::new(),
            Value::Number(number) => number.kind.raw_text(number.raw, number.bits),
            Value::Text(bytes) => escape(until_nul(bytes)),
            Value::Bytes(bytes) => spaced_hex(bytes),
        }
    }

    /// As [`Node::raw_text`], but short enough for a row of a table.
    pub fn brief_text(&self) -> String {
        match &self.value {
            Value::Text(_) => format!("\"{}\"", self.raw_text()),
            Value::Bytes(bytes) if bytes.len() > 3 && bytes.iter().all(|&byte| byte == 0) => {
                counted(bytes.len(), "zero")
            }
            Value::Bytes(bytes) if bytes.len() > SHOWN_BYTES => {
                format!("{} ... ({} bytes)", spaced_hex(&bytes[..SHOWN_BYTES]), bytes.len())
            }
            _ => self.raw_text(),
        }
    }

    /// What the value means, in words. May be empty.
    pub fn meaning_text(&self) -> String {
        let meaning = match (&self.value, &self.checksum) {
            (Value::Missing, _) if !self.is_stored() => {
                return "missing: past the end of the file, or unreadable".to_owned();
            }
            (Value::Missing, _) => return "missing: past the end of the image".to_owned(),
            (Value::Number(number), Some(sum)) if sum.computed != number.raw => {
                format!("wrong: computed {}", number.kind.raw_text(sum.computed, number.bits))
            }
            (Value::Number(_), Some(_)) => "correct".to_owned(),
            (Value::Number(number), None) => number.kind.text(number.raw),
            (Value::Group, _) if self.note.is_empty() => self.summary(),
            _ => String::new(),
        };
        match (meaning.is_empty(), self.note.is_empty()) {
            (false, false) => format!("{meaning}, {}", self.note),
            (true, _) => self.note.clone(),
            (_, true) => meaning,
        }
    }

    /// The value and its meaning, for a sentence.
    pub fn text(&self) -> String {
        format!("{}  {}", self.brief_text(), self.meaning_text()).trim().to_owned()
    }

    /// This field as it would be if it held `bytes`. Its note, link and checksum are dropped.
    pub fn holding(&self, bytes: &[u8]) -> Self {
        let value = match &self.value {
            _ if bytes.len() < self.size => Value::Missing,
            Value::Number(number) => {
                Value::Number(Number { raw: number.bits.of(number.order.decode(bytes)), ..*number })
            }
            Value::Text(_) => Value::Text(bytes.to_vec()),
            _ => Value::Bytes(bytes.to_vec()),
        };
        Self::leaf(self.offset, self.size, value).named(self.name, self.doc)
    }

    fn summary(&self) -> String {
        const SHOWN_CHILDREN: usize = 16;
        let shown = self.children.iter().filter(|child| self.stale || !child.stale);
        if !self.is_array() {
            let fields = shown.filter(|child| child.children.is_empty()).take(SHOWN_CHILDREN);
            let pairs = fields.map(|child| format!("{} {}", child.label(), child.brief_text()));
            return pairs.collect::<Vec<_>>().join(", ");
        }
        let values = shown.take(SHOWN_CHILDREN).map(Self::brief_text).collect::<Vec<_>>();
        format!("[{}] {}", self.children.len(), values.join(" ")).trim_end().to_owned()
    }

    /// Applies `change` to this node and all below it.
    pub fn throughout(&mut self, change: &impl Fn(&mut Self)) {
        change(self);
        self.children.iter_mut().for_each(|child| child.throughout(change));
    }

    /// Whether none of its fields is missing.
    pub fn is_whole(&self) -> bool {
        self.value != Value::Missing && self.children.iter().all(Self::is_whole)
    }

    pub fn mark_inferred(&mut self) {
        self.throughout(&|node| node.inferred = true);
    }

    pub fn mark_stale(&mut self) {
        self.throughout(&|node| node.stale = true);
    }

    pub fn set_kind(&mut self, kind: FieldKind) {
        self.throughout(&|node| {
            if let Value::Number(number) = &mut node.value {
                number.kind = kind;
            }
        });
    }

    pub(super) fn mark_missing_from(&mut self, end: u64) {
        self.throughout(&|node| {
            if node.end() > end && node.value != Value::Group {
                node.value = Value::Missing;
            }
            node.checksum.take_if(|checksum| checksum.covers.end > end);
        });
    }
}
