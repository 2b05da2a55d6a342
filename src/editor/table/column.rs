//! A table's columns, and how the values in them are shown and compared.

use std::collections::{HashMap, HashSet};

use super::record::{PATH, Record};
use crate::layout::{FieldKind, Node, Value, until_nul};
use crate::support::dates::format_date;
use crate::support::{Result, did_you_mean_or, escape_line, series, usage};
use crate::volume::inode_label;

/// One field, as all the records of a table have it.
#[derive(Clone)]
pub struct Column {
    /// As `get` and `set` take it: `di_extents[0].ex_bn`.
    pub name: String,
    /// The field in the first record that had it, for its help and its kind.
    pub example: Node,
    /// It is worked out, like a path, and is not stored in the record.
    pub is_derived: bool,
    /// Leads to the field by names, since its place differs between a union's arms.
    pub(super) steps: Vec<Step>,
}

/// A field among its siblings.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub name: &'static str,
    index: Option<usize>,
}

impl Step {
    fn of(field: &Node) -> Self {
        Self { name: field.name, index: field.index }
    }

    pub fn is(&self, field: &Node) -> bool {
        *self == Self::of(field)
    }

    /// Which child of `parent` this is. An element is mostly at its own index.
    pub fn child_of(&self, parent: &Node) -> Option<usize> {
        let is_at = |child: &usize| parent.children.get(*child).is_some_and(|it| self.is(it));
        self.index.into_iter().chain(0..parent.children.len()).find(is_at)
    }
}

impl Column {
    pub fn is_path(&self) -> bool {
        self.is_derived && self.name == PATH
    }

    /// Whether its values are quantities, which line up on the right.
    pub fn is_numeric(&self) -> bool {
        use FieldKind::{Choice, Flags, Mode, Time};
        let is_spelled = |kind| matches!(kind, Time | Mode(_) | Flags(_) | Choice(_));
        self.example.number().is_some_and(|number| !is_spelled(number.kind))
    }

    /// Whether it has this name, or is part of the array or the group that has.
    fn is_within(&self, name: &str) -> bool {
        let rest = self.name.strip_prefix(name);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
            || self.steps.iter().any(|step| step.name == name)
    }
}

/// The columns of a table, in the order in which they were first met.
#[derive(Clone, Default)]
pub struct Columns {
    list: Vec<Column>,
    known: HashSet<Vec<Step>>,
}

impl Columns {
    pub fn all(&self) -> &[Column] {
        &self.list
    }

    /// Adds a column for each field of this record that has none yet. Arrays take many columns, so
    /// they come after the single fields.
    pub fn include(&mut self, record: &Record) {
        let first_new = self.list.len();
        for (field, field_path) in &record.fields {
            self.include_field(field, &mut Vec::new(), field_path.is_none());
        }
        if self.list.len() == first_new {
            return;
        }
        self.list[first_new..].sort_by_key(|it| it.steps.iter().any(|step| step.index.is_some()));
        let mut counts = HashMap::new();
        for column in &self.list {
            *counts.entry(short_name(&column.steps)).or_insert(0) += 1;
        }
        for column in &mut self.list[first_new..] {
            if counts[&column.name] > 1 {
                column.name = full_name(&column.steps);
            }
        }
    }

    fn include_field(&mut self, field: &Node, steps: &mut Vec<Step>, is_derived: bool) {
        steps.push(Step::of(field));
        if field.value != Value::Group && !field.is_unused() && !self.known.contains(steps) {
            self.known.insert(steps.clone());
            let (name, example) = (short_name(steps), field.clone());
            self.list.push(Column { name, example, is_derived, steps: steps.clone() });
        }
        field.children.iter().for_each(|child| self.include_field(child, steps, is_derived));
        steps.pop();
    }

    /// A prefix such as `di_` may be left out, if only one column then fits.
    pub fn named(&self, name: &str) -> Result<&Column> {
        let is_exact = |it: &&Column| it.name == name || full_name(&it.steps) == name;
        let is_bare = |it: &&Column| it.name.split_once('_').is_some_and(|(_, bare)| bare == name);
        let exact = self.list.iter().find(is_exact);
        match (exact, &self.list.iter().filter(is_bare).collect::<Vec<_>>()[..]) {
            (Some(column), _) | (None, &[column]) => Ok(column),
            _ => {
                let names = self.list.iter().map(|column| column.name.clone());
                let all = format!("the columns are {}", series(names.clone()));
                let advice = did_you_mean_or(name, names, &all);
                Err(usage!("there is no column {}{advice}", escape_line(name.as_bytes())))
            }
        }
    }

    /// One column, or all those of an array or a group.
    pub fn within(&self, name: &str) -> Result<Vec<&Column>> {
        let members: Vec<_> = self.list.iter().filter(|column| column.is_within(name)).collect();
        if members.is_empty() { Ok(vec![self.named(name)?]) } else { Ok(members) }
    }
}

fn full_name(steps: &[Step]) -> String {
    let is_array = |at: usize| {
        steps.get(at + 1).is_some_and(|next| next.name == steps[at].name && next.index.is_some())
    };
    let label = |Step { name, index }: Step| {
        index.map_or_else(|| name.to_owned(), |index| format!("{name}[{index}]"))
    };
    let labels = (0..steps.len()).filter(|at| !is_array(*at)).map(|at| label(steps[at]));
    labels.collect::<Vec<_>>().join(".")
}

/// Leaves out the groups that lie outside any array.
fn short_name(steps: &[Step]) -> String {
    let first_element = steps.iter().position(|step| step.index.is_some());
    full_name(&steps[first_element.unwrap_or(steps.len() - 1)..])
}

/// A value as a cell shows it: by its meaning where that is as short as the number. It is escaped.
pub fn cell_text(field: &Node) -> String {
    let Some(number) = field.number() else {
        return match field.value {
            Value::Missing => "missing".to_owned(),
            Value::Text(_) => field.raw_text(),
            _ => field.brief_text(),
        };
    };
    let (raw, meaning) = (number.raw, || number.kind.text(number.raw));
    match number.kind {
        FieldKind::Time if raw != 0 => format_date(i64::try_from(raw).unwrap_or(i64::MAX)),
        FieldKind::Mode(_) => meaning().split(' ').next().unwrap_or_default().to_owned(),
        FieldKind::Device { minor_bits } => {
            format!("{},{}", raw >> minor_bits, raw & ((1 << minor_bits) - 1))
        }
        FieldKind::Flags(_) => meaning(),
        FieldKind::Choice(names) if names.iter().any(|(value, _)| *value == raw) => meaning(),
        FieldKind::Inode(0) => inode_label(raw),
        _ => field.raw_text(),
    }
}

/// A value as it is sorted and compared.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SortKey {
    Number(i128),
    Bytes(Vec<u8>),
}

impl SortKey {
    pub fn of(field: &Node) -> Option<Self> {
        match &field.value {
            Value::Number(number) => Self::as_stored(field, number.raw),
            Value::Text(bytes) => Some(Self::Bytes(until_nul(bytes).to_vec())),
            Value::Bytes(bytes) => Some(Self::Bytes(bytes.clone())),
            Value::Group | Value::Missing => None,
        }
    }

    /// The number that this field would mean if it held these bits.
    pub fn as_stored(field: &Node, raw: u64) -> Option<Self> {
        let number = field.number()?;
        let is_negative = number.kind == FieldKind::Signed && raw > number.bits.max() / 2;
        Some(Self::Number(i128::from(raw) - (i128::from(is_negative) << number.bits.width)))
    }

    pub fn is_zero(&self) -> bool {
        match self {
            Self::Number(number) => *number == 0,
            Self::Bytes(bytes) => bytes.iter().all(|byte| *byte == 0),
        }
    }
}
