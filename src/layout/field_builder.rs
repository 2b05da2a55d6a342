//! What a declaration can say about a field after `=>`.

use super::{ByteOrder, Checksum, ChecksumRule, Field, FieldKind, Layout, Link, Node, Value};

/// Adjusts a field's description, and then adds it to its parent's.
pub struct FieldBuilder<'a> {
    parent: &'a mut Node,
    /// The parent's bytes.
    bytes: &'a [u8],
    order: ByteOrder,
    node: Node,
    flattened: bool,
}

// Thousands of fields call these three, and inlining them there only slows the build.
impl<'a> FieldBuilder<'a> {
    #[inline(never)]
    pub fn new(
        parent: &'a mut Node,
        bytes: &'a [u8],
        order: ByteOrder,
        value: &impl Field,
    ) -> Self {
        let own_bytes = bytes.get(parent.size..).unwrap_or_default();
        let node = value.describe(own_bytes, parent.end(), order);
        Self { parent, bytes, order, node, flattened: false }
    }

    #[inline(never)]
    pub fn named(self, name: &'static str, doc: &'static str) -> Self {
        Self { node: self.node.named(name, doc), ..self }
    }

    #[inline(never)]
    pub fn finish(self) {
        if self.flattened {
            self.node.children.into_iter().for_each(|child| self.parent.push(child));
        } else if self.node.size > 0 {
            self.parent.push(self.node);
        }
    }

    /// Any other change to the field's description.
    pub fn with(mut self, change: impl FnOnce(&mut Node)) -> Self {
        change(&mut self.node);
        self
    }

    /// Shows a nested layout's fields, or a word's bit fields, as the parent's own.
    pub fn flatten(self) -> Self {
        Self { flattened: true, ..self }
    }

    /// Its place or meaning is reasoned, not documented.
    pub fn inferred(self) -> Self {
        self.with(Node::mark_inferred)
    }

    /// For a number, or every number of an array.
    pub fn kind(self, kind: FieldKind) -> Self {
        self.with(|node| node.set_kind(kind))
    }

    /// Words to show after the value's own meaning.
    pub fn note(self, note: impl Into<String>) -> Self {
        self.with(|node| node.note = note.into())
    }

    pub fn link(self, link: Link) -> Self {
        self.with(|node| node.target = Some(link))
    }

    /// It holds leftovers that the system ignores.
    pub fn stale_if(self, is_stale: bool) -> Self {
        if is_stale { self.with(Node::mark_stale) } else { self }
    }

    /// Only the first `count` elements of this array are in use.
    pub fn in_use(self, count: usize) -> Self {
        self.with(|node| node.children.iter_mut().skip(count).for_each(Node::mark_stale))
    }

    /// Shows these bytes as one arm of a union, or as plain bytes for `None`.
    pub fn arm(mut self, arm: impl Into<Option<&'static Layout>>) -> Self {
        if let (Some(arm), Value::Bytes(bytes)) = (arm.into(), &self.node.value) {
            let shown = arm.describe(bytes, self.node.offset, self.order);
            let spare = bytes.get(shown.size..).unwrap_or_default().to_vec();
            self.node.adopt(shown.children);
            if !spare.is_empty() {
                let doc = "These bytes are unused in this variant of the union.";
                self.node.push(Node::unused(self.node.offset + shown.size as u64, spare, doc));
            }
        }
        self
    }

    /// It should hold what `rule` computes from the bytes of the layout that declares it.
    pub fn checksum(mut self, rule: ChecksumRule, layout_size: usize) -> Self {
        let bytes = &self.bytes[..layout_size.min(self.bytes.len())];
        self.node.checksum = Some(Checksum::over(bytes, self.parent.offset, self.order, rule));
        self
    }
}
