//! A C type once it is laid out, and how it decodes bytes.

use std::sync::Arc;

use super::limits::{
    MAX_FIELDS, MAX_NESTING, MAX_TYPE_BYTES, MAX_VARIABLE_BYTES, MAX_VARIABLE_FIELDS,
};
use super::source::{Location, Parsed};
use crate::layout::{Bits, ByteOrder, FieldKind, Node, Number, Value, until_nul};
use crate::support::numbers::human_size;

#[derive(Clone, Debug)]
pub struct Shape {
    pub size: usize,
    pub align: usize,
    /// The most nodes that it decodes to.
    pub fields: usize,
    depth: usize,
    pub form: Form,
}

#[derive(Clone, Debug)]
pub enum Form {
    /// An array of `is_char` is text.
    Number {
        kind: FieldKind,
        order: ByteOrder,
        is_char: bool,
    },
    Text,
    Bytes,
    Array(Arc<Shape>),
    Record(Arc<[Member]>),
}

#[derive(Debug)]
pub struct Member {
    /// Empty for an unnamed struct or union, whose members count as its parent's.
    pub name: &'static str,
    pub help: &'static str,
    pub offset: usize,
    pub shape: Shape,
    pub bits: Option<Bits>,
    /// The index of the member that says how many elements are in use.
    pub count: Option<usize>,
    pub is_length: bool,
    /// It is the last member, and an array whose length the bytes decide.
    pub is_variable: bool,
    /// Its meaning is a guess from its name.
    pub is_inferred: bool,
    pub points_to: Option<&'static str>,
}

impl Shape {
    pub fn number(size: usize, align: usize, kind: FieldKind, order: ByteOrder) -> Self {
        let form = Form::Number { kind, order, is_char: false };
        Self { size, align, fields: 1, depth: 0, form }
    }

    /// Fails if the type goes beyond a limit.
    pub fn new(size: usize, align: usize, form: Form, at: &Location) -> Parsed<Self> {
        let (inner, depth) = match &form {
            Form::Array(element) => {
                ((size / element.size).saturating_mul(element.fields), element.depth + 1)
            }
            Form::Record(members) => {
                let deepest = members.iter().map(|member| member.shape.depth).max();
                (members.iter().map(Member::max_fields).sum(), deepest.unwrap_or(0) + 1)
            }
            _ => (0, 0),
        };
        let excess = match () {
            () if size > MAX_TYPE_BYTES => format!("is over {}", human_size(MAX_TYPE_BYTES as u64)),
            () if inner > MAX_FIELDS => format!("has over {MAX_FIELDS} fields and elements"),
            () if depth > MAX_NESTING => format!("is nested more than {MAX_NESTING} deep"),
            () => return Ok(Self { size, align, fields: inner + 1, depth, form }),
        };
        Err(at.problem(format!("this type {excess}, which is the limit")))
    }

    /// The size of one element, if this is an array of any kind.
    pub fn stride(&self) -> Option<usize> {
        match &self.form {
            Form::Text | Form::Bytes => Some(1),
            Form::Array(element) => Some(element.size),
            _ => None,
        }
    }

    fn members(&self) -> &[Member] {
        if let Form::Record(members) = &self.form { members } else { &[] }
    }

    pub fn is_variable(&self) -> bool {
        self.members().iter().any(|member| member.is_length || member.is_variable)
    }

    /// How many bytes the value takes that starts with `bytes`.
    pub fn length(&self, bytes: &[u8]) -> usize {
        let members = self.members();
        let tail = members.last().filter(|last| last.is_variable);
        let head = tail.map_or(self.size, |tail| tail.offset);
        let stated = members.iter().find(|member| member.is_length).map(|it| it.value(bytes));
        let counted = tail.and_then(|tail| {
            let length = members[tail.count?].value(bytes).saturating_mul(tail.shape.stride()?);
            length.saturating_add(head).checked_next_multiple_of(self.align).or(Some(usize::MAX))
        });
        stated.or(counted).map_or(self.size, |length| length.min(MAX_VARIABLE_BYTES).max(head))
    }

    /// The value that takes all of `bytes`, which lie at `offset`.
    pub fn describe(&self, bytes: &[u8], offset: u64) -> Node {
        let mut node = Node::leaf(offset, bytes.len(), Value::Group);
        match &self.form {
            Form::Number { kind, order, .. } => {
                let raw = order.decode(bytes);
                node.value = Value::Number(Number::whole(raw, bytes.len(), *order, *kind));
            }
            Form::Text => {
                // C has no other type for plain bytes, so what follows a NUL may matter.
                if bytes[until_nul(bytes).len()..].iter().any(|byte| *byte != 0) {
                    let all = Node::leaf(offset, bytes.len(), Value::Bytes(bytes.to_vec()));
                    node.note = format!("bytes {}", all.brief_text());
                }
                node.value = Value::Text(bytes.to_vec());
            }
            Form::Bytes => node.value = Value::Bytes(bytes.to_vec()),
            Form::Array(element) => {
                let describe = |(index, bytes)| {
                    element.describe(bytes, offset + (index * element.size) as u64).indexed(index)
                };
                node.children =
                    bytes.chunks_exact(element.size).enumerate().map(describe).collect();
            }
            Form::Record(members) => {
                for member in members.iter() {
                    let count = member.count.map(|index| members[index].value(bytes));
                    let field = member.describe(bytes, offset, count);
                    match member.name {
                        "" => node.children.extend(field.children),
                        _ => node.children.extend((field.size > 0).then_some(field)),
                    }
                }
            }
        }
        node
    }
}

impl Member {
    fn max_fields(&self) -> usize {
        match self.shape.form {
            Form::Array(_) if self.is_variable => self.shape.fields.max(MAX_VARIABLE_FIELDS),
            _ => self.shape.fields,
        }
    }

    /// What this number holds, in the struct that starts with `bytes`.
    fn value(&self, bytes: &[u8]) -> usize {
        let own = bytes.get(self.offset..self.offset + self.shape.size);
        let (Some(own), Form::Number { order, .. }) = (own, &self.shape.form) else { return 0 };
        let word = order.decode(own);
        self.bits.map_or(word, |bits| bits.of(word)).try_into().unwrap_or(usize::MAX)
    }

    /// `bytes` and `offset` are those of the struct.
    fn describe(&self, bytes: &[u8], offset: u64, count: Option<usize>) -> Node {
        let rest = bytes.get(self.offset..).unwrap_or_default();
        let counted = count.zip(self.shape.stride()).map(|(count, it)| count.saturating_mul(it));
        let size = match (&self.shape.form, self.is_variable) {
            (Form::Array(element), true) => {
                // The array itself is one of the fields.
                let max = (self.max_fields() - 1) / element.fields * element.size;
                counted.unwrap_or(max).min(max)
            }
            (_, true) => counted.unwrap_or(rest.len()),
            (Form::Text | Form::Bytes, false) => counted.unwrap_or(usize::MAX).min(self.shape.size),
            (_, false) => self.shape.size,
        };
        let mut node =
            self.shape.describe(&rest[..size.min(rest.len())], offset + self.offset as u64);
        if let (Value::Number(number), Some(bits)) = (&mut node.value, self.bits) {
            *number = number.part(bits, number.kind);
        }
        node.children.iter_mut().skip(count.unwrap_or(usize::MAX)).for_each(Node::mark_stale);
        if self.points_to.is_some() {
            node.throughout(&|node| node.points_to = node.number().and(self.points_to));
        }
        node.inferred = self.is_inferred;
        node.named(self.name, self.help)
    }
}
