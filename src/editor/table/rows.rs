//! Lists where a subject's records are, without describing them.

use std::collections::HashSet;

use super::Subject;
use super::subject::Array;
use crate::editor::View;
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result, fail};
use crate::volume::{DiskState, Flow, Kind, Placement, Run, Volume, WHOLE_FILE, walk_map};

/// A damaged file may claim the whole disk as its entries or its index.
const MAX_ROWS_OF_A_FILE: usize = 1 << 21;
/// Besides one of each shape, this many records are sampled at even distances.
const SPACED_SAMPLES: usize = 32;

/// One record of a table.
#[derive(Clone)]
pub struct Row {
    /// An inode's number, or else the record's index in its list.
    pub key: u64,
    /// Where the record starts. For an extent, where its pointer lies, and for a record in a hole,
    /// where its array starts.
    pub offset: u64,
    pub(super) detail: Detail,
}

impl Row {
    pub(super) fn is_inode(&self) -> bool {
        matches!(self.detail, Detail::Inode)
    }

    /// Whether it is an extent that has this byte of the image.
    pub(super) fn maps(&self, offset: u64) -> bool {
        matches!(&self.detail, Detail::Extent(run) if run.bytes().contains(&offset))
    }
}

/// What a row's record is, with what only the listing can tell about it.
#[derive(Clone)]
pub(super) enum Detail {
    Inode,
    /// The inode that it names, unless it is deleted.
    Entry(Option<u64>),
    Extent(Box<Run>),
    /// Which child of the array's field it is.
    Element(usize),
    Placed,
}

/// The rows of a subject, in their own order.
#[derive(Default)]
pub(super) struct Rows {
    pub listed: Vec<Row>,
    /// Enough of them to show which fields there are, since a union's arm differs between records.
    pub samples: Vec<Row>,
    shapes: HashSet<(u8, u8)>,
}

impl Rows {
    /// Records of one `shape` are likely to have the same fields.
    fn push(&mut self, row: Row, shape: (u8, u8)) {
        if self.shapes.insert(shape) {
            self.samples.push(row.clone());
        }
        self.listed.push(row);
    }

    /// Adds a record that is known by its index, and says whether the walk may go on.
    fn push_next(&mut self, offset: u64, detail: Detail, shape: (u8, u8)) -> Flow {
        self.push(Row { key: self.listed.len() as u64, offset, detail }, shape);
        if self.listed.len() < MAX_ROWS_OF_A_FILE { Flow::Continue } else { Flow::Stop }
    }

    fn push_inodes(
        &mut self,
        volume: &dyn Volume,
        includes_all: bool,
        progress: &Progress,
    ) -> Result<()> {
        let geometry = volume.geometry();
        let own = geometry.structural_inodes.clone().filter(|_| includes_all);
        let (mut unreadable, mut first_error) = (0, None);
        progress.begin(geometry.inodes.end);
        for key in geometry.inodes.clone().chain(own) {
            progress.advance(1)?;
            match volume.inode(key) {
                Ok(inode) if inode.kind == Kind::Free && !includes_all => {}
                Ok(inode) => {
                    // How a file is stored goes mostly by its type and its size.
                    let shape = (inode.kind as u8, inode.size.leading_zeros() as u8);
                    self.push(Row { key, offset: inode.offset, detail: Detail::Inode }, shape);
                }
                Err(error) => {
                    (unreadable, first_error) = (unreadable + 1, first_error.or(Some(error)))
                }
            }
        }
        first_error.map_or(Ok(()), |error| {
            Err(error.within(format!("{} can't be read", counted(unreadable, "inode"))))
        })
    }

    fn push_entries(&mut self, volume: &dyn Volume, directory: u64) -> Result<()> {
        volume.entries(&volume.inode(directory)?, &mut |entry| {
            let named = (!entry.deleted).then_some(entry.inode);
            self.push_next(entry.offset, Detail::Entry(named), (entry.deleted.into(), 0))
        })?;
        self.require_whole()
    }

    fn push_extents(&mut self, volume: &dyn Volume, file: u64) -> Result<()> {
        walk_map(volume, &volume.inode(file)?, WHOLE_FILE, |run, _| {
            let shape = (run.kind as u8, run.depth);
            self.push_next(run.pointer.offset, Detail::Extent(Box::new(*run)), shape)
        })?;
        self.require_whole()
    }

    fn require_whole(&self) -> Result<()> {
        if self.listed.len() >= MAX_ROWS_OF_A_FILE {
            return Err(fail!("only the first {MAX_ROWS_OF_A_FILE} rows are listed"));
        }
        Ok(())
    }

    fn push_placed(&mut self, placement: Option<&Placement>) -> Result<()> {
        let placement = placement.ok_or(fail!("this array is no longer placed"))?;
        let window = placement.window();
        let start = window.first_stored(0..window.length()).unwrap_or(0);
        for key in 0..placement.count() {
            let offset = window.first_stored(placement.positions(key..key + 1)).unwrap_or(start);
            self.push(Row { key, offset, detail: Detail::Placed }, (0, 0));
        }
        Ok(())
    }

    fn push_elements(&mut self, view: &View, array: &Array) -> Result<()> {
        let parent = view.require_structure(array.offset)?.root.along(&array.field_path);
        for (child, field) in parent.children.iter().enumerate() {
            if let Some(index) = field.index.filter(|_| field.name == array.name) {
                let (key, detail) = (index as u64, Detail::Element(child));
                self.push(Row { key, offset: field.offset, detail }, (0, 0));
            }
        }
        Ok(())
    }
}

/// Gives the rows that can be listed, and why any more can't.
pub(super) fn list(
    subject: &Subject,
    disk_state: &DiskState,
    volume_start: u64,
    progress: &Progress,
) -> Result<(Rows, Option<Error>)> {
    let volume = || {
        let volume = disk_state.volume(volume_start).map(|volume| &*volume.reader);
        volume.ok_or(fail!("this table's volume is no longer open"))
    };
    let mut rows = Rows::default();
    let listed = match subject {
        Subject::Inodes => rows.push_inodes(volume()?, false, progress),
        Subject::AllInodes => rows.push_inodes(volume()?, true, progress),
        Subject::Entries(directory) => rows.push_entries(volume()?, *directory),
        Subject::Extents(file) => rows.push_extents(volume()?, *file),
        Subject::Placed(_) => rows.push_placed(subject.placement(disk_state)),
        Subject::Array(array) => {
            let view = View::of(disk_state, &subject.cursor_at(array.offset), volume_start);
            rows.push_elements(&view, array)
        }
    };
    progress.advance(0)?;
    let distance = rows.listed.len().div_ceil(SPACED_SAMPLES).max(1);
    rows.samples.extend(rows.listed.iter().step_by(distance).cloned());
    Ok((rows, listed.err()))
}
