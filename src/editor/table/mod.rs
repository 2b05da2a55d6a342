//! Tables: a row for each inode, directory entry, extent or array element, and a column for each
//! field.
//!
//! A table only lists where its records are. They are decoded when they are shown or compared.

mod column;
mod filter;
mod record;
mod rows;
mod subject;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

pub use column::{Column, Columns, cell_text};
pub use filter::{Filter, narrowed, split_at_column};
pub use record::{Cell, Record, RecordReader};
pub use rows::Row;
pub use subject::{Subject, TableKind};

use self::column::SortKey;
use super::Editor;
use super::commands::Job;
use crate::support::{Error, Progress, Result};
use crate::volume::DiskState;

/// Which rows a table shows, and in which order.
#[derive(Clone, Default)]
pub struct Query {
    /// An expression, as it was typed. An empty one lets every row through.
    pub filter: String,
    pub sort: Option<Sort>,
}

/// The column that a table is sorted by.
#[derive(Clone)]
pub struct Sort {
    pub column: String,
    pub is_descending: bool,
}

/// The records of one subject that a [`Query`] has chosen.
pub struct Table {
    pub subject: Subject,
    pub query: Query,
    pub columns: Columns,
    pub rows: Vec<Row>,
    /// How many rows there would be without the filter.
    pub total: usize,
    /// Why some records are not listed.
    pub problem: Option<Error>,
    pub volume_start: u64,
}

impl Editor {
    /// Lists a table of the current volume. It starts with these columns, and gains those that a
    /// sample of its records has.
    pub fn table(&self, subject: Subject, query: Query, columns: Columns) -> Job<Table> {
        let (mut disk_state, volume_start) = (self.disk_state.clone(), self.current);
        // A placed layout changes with its header.
        let columns =
            if matches!(subject, Subject::Placed(_)) { Columns::default() } else { columns };
        Job::new("listing", move |progress| {
            let (rows, problem) = rows::list(&subject, &disk_state, volume_start, progress)?;
            let (total, samples) = (rows.listed.len(), rows.samples);
            let mut table =
                Table { subject, query, columns, rows: rows.listed, total, problem, volume_start };
            let mut reader = table.reader(&disk_state);
            samples.iter().for_each(|row| table.columns.include(reader.record(row)));
            table.choose_rows(&mut disk_state, progress)?;
            Ok(table)
        })
    }
}

impl Table {
    /// Decodes this table's records as they are in a state of the disk, which may be a later one.
    pub fn reader<'a>(&self, disk_state: &'a DiskState) -> RecordReader<'a> {
        RecordReader::new(self.subject.clone(), disk_state, self.volume_start)
    }

    /// The row that has most to do with the cursor's byte: the nearest record
    /// in its structure, or else its file's inode, or the extent that holds it.
    pub fn row_at(&self, editor: &Editor) -> Option<usize> {
        let (view, offset) = (editor.view(), editor.cursor().offset);
        if let Some(placement) = self.subject.placement(editor.disk_state()) {
            let record = placement.record_at(offset)?;
            return self.rows.iter().position(|row| row.key == record);
        }
        let bytes = view.structure.as_ref().map_or(0..0, |structure| structure.root.range());
        let is_near = |row: &Row| bytes.contains(&row.offset) && row.offset <= offset;
        let is_named = |row: &Row| row.is_inode() && view.owner.inode() == Some(row.key);
        let nearest = self.rows.iter().zip(0..).filter(|(row, _)| is_near(row));
        let nearest = nearest.max_by_key(|(row, _)| row.offset).map(|(_, rank)| rank);
        nearest.or_else(|| self.rows.iter().position(|row| is_named(row) || row.maps(offset)))
    }

    /// Filters and sorts the rows. Those that sort alike keep their order.
    fn choose_rows(&mut self, disk_state: &mut DiskState, progress: &Progress) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        let filter = Filter::parse(&self.query.filter, &self.columns)?;
        let sort = self.query.sort.as_ref();
        let sorted_by = sort.map(|sort| self.columns.named(&sort.column)).transpose()?;
        if filter.columns().is_empty() && sorted_by.is_none() {
            return Ok(());
        }
        // Paths come from the owner map, and without it a file's blocks are slow to find.
        let uses_paths = filter.columns().into_iter().chain(sorted_by).any(Column::is_path);
        if let Some(volume) = disk_state.volume_mut(self.volume_start)
            && (uses_paths || (self.subject.file().is_some() && volume.owner_map.is_none()))
        {
            volume.fresh_owner_map(progress)?;
        }
        let (mut reader, mut chosen) = (self.reader(disk_state), Vec::new());
        progress.begin(self.rows.len() as u64);
        for row in std::mem::take(&mut self.rows) {
            progress.advance(1)?;
            if filter.accepts(&mut |column| reader.value(&row, column)) {
                let value = sorted_by.and_then(|column| reader.value(&row, column));
                chosen.push((value.as_ref().and_then(SortKey::of), row));
            }
        }
        if let Some(sort) = sort {
            chosen.sort_by(|(one, _), (other, _)| sort.compare(one.as_ref(), other.as_ref()));
        }
        self.rows = chosen.into_iter().map(|(_, row)| row).collect();
        Ok(())
    }
}

impl Sort {
    /// Records that lack the field come last in both directions.
    fn compare(&self, one: Option<&SortKey>, other: Option<&SortKey>) -> Ordering {
        match (one, other) {
            (Some(one), Some(other)) if self.is_descending => other.cmp(one),
            (Some(one), Some(other)) => one.cmp(other),
            _ => one.is_none().cmp(&other.is_none()),
        }
    }
}
