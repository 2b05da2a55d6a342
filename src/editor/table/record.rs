//! Decodes a row into its cells.

use std::ops::Range;

use super::rows::Detail;
use super::{Column, Row, Subject};
use crate::editor::{Cursor, View};
use crate::layout::{ByteOrder, FieldKind, NOT_STORED, Node, Number, Value};
use crate::volume::{DiskState, Kind, OpenVolume, Run, RunKind, Structure};

pub(super) const PATH: &str = "path";

/// A decoded row.
#[derive(Clone)]
pub struct Record {
    /// On the record as a whole.
    pub cursor: Cursor,
    /// Where its bytes are in the image. A record of a file may be split, or lie in a hole.
    pub spans: Vec<Range<u64>>,
    /// The inode that it is, or that it names.
    pub inode: Option<u64>,
    /// A free inode, a deleted entry, or a slot that is not in use.
    pub is_stale: bool,
    /// What is worked out about it, and then its outermost fields.
    pub(super) fields: Vec<(Node, Option<Vec<usize>>)>,
}

/// One field of a record.
pub struct Cell<'a> {
    pub field: &'a Node,
    /// Leads to it within its structure. `None` if it is worked out, and so can't be edited.
    pub field_path: Option<Vec<usize>>,
}

impl Record {
    /// Takes the stored fields from the node at `field_path` in its structure.
    fn fill(&mut self, whole: &Node, field_path: Vec<usize>, detail: &Detail) {
        self.spans = whole.spans().filter(|span| span.start < NOT_STORED).collect();
        (self.is_stale, self.fields) = (whole.stale, outermost_fields(whole, &field_path, detail));
        if let Some(first) = self.spans.first() {
            (self.cursor.offset, self.cursor.field_path) = (first.start, Some(field_path));
        }
    }

    /// `None` if this record has no such field, or if it has parts in its place.
    pub fn cell(&self, column: &Column) -> Option<Cell<'_>> {
        let (outermost, inner) = column.steps.split_first()?;
        let (top, field_path) = self.fields.iter().find(|(field, _)| outermost.is(field))?;
        let mut cell = Cell { field: top, field_path: field_path.clone() };
        for step in inner {
            let child = step.child_of(cell.field)?;
            cell.field = &cell.field.children[child];
            cell.field_path.as_mut()?.push(child);
        }
        (cell.field.value != Value::Group).then_some(cell)
    }

    /// A cursor on this column's field, or on the whole record if it stores none.
    pub fn cursor_on(&self, column: &Column) -> Cursor {
        match self.cell(column) {
            Some(Cell { field, field_path: field_path @ Some(_) }) if field.offset < NOT_STORED => {
                Cursor { offset: field.offset, field_path, ..self.cursor.clone() }
            }
            _ => self.cursor.clone(),
        }
    }
}

/// Decodes the rows of one table. It is quickest in their order on disk.
pub struct RecordReader<'a> {
    subject: Subject,
    disk_state: &'a DiskState,
    volume_start: u64,
    /// The last ones decoded. Many records may share a structure.
    structure: Option<Structure>,
    record: Option<(u64, Record)>,
}

impl<'a> RecordReader<'a> {
    pub(super) fn new(subject: Subject, disk_state: &'a DiskState, volume_start: u64) -> Self {
        Self { subject, disk_state, volume_start, structure: None, record: None }
    }

    pub fn record(&mut self, row: &Row) -> &Record {
        let kept = self.record.take().filter(|(key, _)| *key == row.key);
        let keyed = kept.unwrap_or_else(|| (row.key, self.decode(row)));
        &self.record.insert(keyed).1
    }

    /// The field in one column, decoding no more than it must.
    pub(super) fn value(&mut self, row: &Row, column: &Column) -> Option<Node> {
        let described = |reader: &mut Self| Some(reader.record(row).cell(column)?.field.clone());
        self.fixed_inode_field(row, column).or_else(|| described(self))
    }

    /// A number that every inode has in the same place. Reading just that is many times quicker
    /// than describing the inode.
    fn fixed_inode_field(&self, row: &Row, column: &Column) -> Option<Node> {
        let (Detail::Inode, [step]) = (&row.detail, &column.steps[..]) else { return None };
        let inode = self.volume()?.reader.inode(row.key).ok().filter(|it| it.kind != Kind::Free)?;
        let field = inode.fields.layout.field_def(step.name).filter(|_| !column.is_derived)?;
        let bytes = self.disk_state.image.bytes(inode.location(field).offset, field.size);
        let is_alike = column.example.number().is_some() && column.example.size == field.size;
        is_alike.then(|| column.example.holding(&bytes))
    }

    fn volume(&self) -> Option<&'a OpenVolume> {
        self.disk_state.volume(self.volume_start)
    }

    fn decode(&mut self, row: &Row) -> Record {
        let cursor = Cursor { offset: row.offset, ..self.subject.cursor_at(row.offset) };
        let (spans, fields) = (Vec::new(), Vec::new());
        let mut record = Record { cursor, spans, inode: None, is_stale: false, fields };
        let mut label = String::new();
        self.load_structure(row);
        if let Some(placement) =
            self.subject.placement(self.disk_state).filter(|it| row.key < it.count())
        {
            // The panes show a page of the array, and the field path counts from its start.
            let child = (row.key - placement.page_of(row.key).start) as usize;
            record.fill(&placement.record(row.key, self.disk_state), vec![child], &row.detail);
        } else if let Some(Structure { root, .. }) = &self.structure {
            let field_path = self.field_path_of(row, root);
            label = root.name_along(&field_path);
            record.fill(root.along(&field_path), field_path, &row.detail);
        }
        let mut derived = match &row.detail {
            Detail::Inode => self.about_inode(row, &mut record),
            Detail::Entry(named) => self.about_entry(row, *named, &mut record),
            Detail::Extent(run) => self.about_extent(run, &label),
            Detail::Element(_) | Detail::Placed => vec![index(row)],
        };
        derived.retain(|new| record.fields.iter().all(|(field, _)| field.name != new.name));
        record.fields.splice(..0, derived.into_iter().map(|field| (field, None)));
        record
    }

    fn load_structure(&mut self, row: &Row) {
        let cursor = self.subject.cursor_at(row.offset);
        let is_loaded = |it: &Structure| it.root.contains(cursor.offset);
        self.structure = match (self.structure.take().filter(is_loaded), &row.detail) {
            (Some(loaded), _) => Some(loaded),
            (None, Detail::Placed) => None,
            (None, Detail::Inode) => {
                self.volume().and_then(|it| it.reader.structure_at(row.offset))
            }
            (None, _) => View::of(self.disk_state, &cursor, self.volume_start).structure,
        };
    }

    /// Where a row's record is within its structure.
    fn field_path_of(&self, row: &Row, root: &Node) -> Vec<usize> {
        match (&row.detail, &self.subject) {
            (Detail::Inode, _) => Vec::new(),
            (Detail::Element(child), Subject::Array(array)) => {
                [&array.field_path[..], &[*child]].concat()
            }
            _ => {
                let mut field_path = root.field_path_to(row.offset);
                let is_element =
                    |length: &usize| root.along(&field_path[..*length]).index.is_some();
                let element = (1..=field_path.len()).rfind(is_element);
                field_path.truncate(element.unwrap_or(field_path.len()));
                field_path
            }
        }
    }

    fn about_inode(&self, row: &Row, record: &mut Record) -> Vec<Node> {
        let inode = self.volume().and_then(|volume| volume.reader.inode(row.key).ok());
        let path = self.volume().and_then(|volume| volume.path_of(row.key));
        record.is_stale = inode.is_some_and(|inode| inode.kind == Kind::Free);
        record.inode = Some(row.key);
        vec![
            number(row.key, FieldKind::Inode(0)).named("inode", "The inode's number."),
            text(path.unwrap_or_default())
                .named(PATH, "A path to this inode. It is empty if the inode has no name."),
        ]
    }

    fn about_entry(&self, row: &Row, named: Option<u64>, record: &mut Record) -> Vec<Node> {
        let kind = named.map_or("deleted", |number| {
            let inode = self.volume().and_then(|volume| volume.reader.inode(number).ok());
            inode.map_or("bad number", |inode| inode.kind.name())
        });
        (record.inode, record.is_stale) = (named, named.is_none());
        vec![
            index(row),
            text(kind).named("type", "The type of the inode that this entry points to."),
        ]
    }

    fn about_extent(&self, run: &Run, label: &str) -> Vec<Node> {
        let blocks = self.volume().map_or(0..0, |volume| run.blocks(volume.geometry()));
        let holds = match run.kind {
            RunKind::Data => "data",
            RunKind::Index => "index",
            RunKind::Inline => "inline",
        };
        vec![
            number(run.position, FieldKind::Bytes)
                .named("position", "The first byte of the file that the run holds or maps."),
            text(holds).named("holds", "Data, an index of further runs, or data in the inode."),
            number(blocks.end - blocks.start, FieldKind::Number)
                .named("blocks", "How many blocks the run has."),
            number(run.depth.into(), FieldKind::Number)
                .named("depth", "How many index blocks are between the run and the inode."),
            text(label).named("pointer", "The field that points to the run."),
        ]
    }
}

/// A record's own fields, each with its field path. A bare number is its own only field.
fn outermost_fields(
    whole: &Node,
    field_path: &[usize],
    detail: &Detail,
) -> Vec<(Node, Option<Vec<usize>>)> {
    if whole.value == Value::Group {
        let children = whole.children.iter().cloned().zip(0..);
        return children
            .map(|(field, child)| (field, Some([field_path, &[child]].concat())))
            .collect();
    }
    // An inode and its indexes have different names for a pointer, but it takes one column.
    let is_pointer = matches!(detail, Detail::Extent(_)) && whole.number().is_some();
    let name = if is_pointer { "block" } else { whole.name };
    vec![(Node { name, index: None, ..whole.clone() }, Some(field_path.to_vec()))]
}

fn index(row: &Row) -> Node {
    number(row.key, FieldKind::Number)
        .named("index", "The record's number in its list, counted from 0.")
}

fn number(raw: u64, kind: FieldKind) -> Node {
    Node::leaf(0, 8, Value::Number(Number::whole(raw, 8, ByteOrder::Big, kind)))
}

fn text(bytes: impl Into<Vec<u8>>) -> Node {
    Node::leaf(0, 0, Value::Text(bytes.into()))
}
