//! Shows a directory block as its header and entries.

use super::{Block, ENTRY};
use crate::formats::common::{DirRecord, push_unused};
use crate::formats::vxfs::layouts::{Direct, DirectoryHeader};
use crate::layout::{Field, Link, Node, Record};
use crate::support::escape;

const DOC: &str =
    "File names, each with its inode number. Hash chains find a name without a search.";

impl Block {
    pub fn describe(&self) -> Node {
        let header = &self.chunk.bytes[..self.first_record().min(self.chunk.bytes.len())];
        let mut root = DirectoryHeader::LAYOUT
            .describe(header, self.offset, self.chunk.order)
            .named("directory", DOC);
        for head in root.children.iter_mut().flat_map(|array| &mut array.children) {
            self.label_link(head);
        }
        let mut records: Vec<_> = self.chunk.with_deleted().collect();
        // The record that broke the walk is shown too, so that it can be fixed.
        let is_clear = |at: usize| {
            records.iter().all(|(record, _)| {
                record.at + ENTRY.size_for(record.name_length) <= at
                    || at + ENTRY.size_for(0) <= record.at
            })
        };
        if let Some(at) = self
            .chunk
            .broken_at
            .filter(|at| at + ENTRY.size_for(0) <= self.chunk.bytes.len() && is_clear(*at))
        {
            records.push((self.chunk.record_at(at), false));
            records.sort_by_key(|(record, _)| record.at);
        }
        for (index, (record, deleted)) in records.iter().enumerate() {
            let end = records.get(index + 1).map_or(self.chunk.bytes.len(), |(next, _)| next.at);
            self.fill_to(&mut root, record.at);
            root.push(self.describe_entry(record, end, *deleted).indexed(index));
        }
        self.fill_to(&mut root, self.chunk.bytes.len());
        root
    }

    /// Shows what lies between the end of `node` and `end` as unused.
    fn fill_to(&self, node: &mut Node, end: usize) {
        let spare =
            self.chunk.bytes.get((node.end() - self.offset) as usize..end).unwrap_or_default();
        push_unused(node, spare, ENTRY.padding_help);
    }

    fn describe_entry(&self, record: &DirRecord, end: usize, deleted: bool) -> Node {
        let end = end.max(record.at + Direct::SIZE).min(self.chunk.bytes.len());
        let mut entry = self.chunk.describe(record, end, self.offset + record.at as u64, deleted);
        entry.field_mut(Direct::d_hashnext.name).into_iter().for_each(|link| self.label_link(link));
        let name =
            escape(&Direct::decode(&self.chunk.bytes[record.at..end], self.chunk.order).d_name.0);
        entry.note = match self.chain_of(record) {
            _ if self.chunk.broken_at == Some(record.at) => format!("{name}  (impossible lengths)"),
            _ if deleted && name.is_empty() => "empty".to_owned(),
            _ if deleted => format!("{name}  (deleted)"),
            Some(chain) => format!("{name:14}  inode {}, chain {chain}", record.inode),
            None => format!("{name:14}  inode {}", record.inode),
        };
        entry
    }

    fn label_link(&self, link: &mut Node) {
        let Some(at) = link.number().map(|number| number.raw).filter(|at| *at != 0) else { return };
        link.target = Some(Link::Offset(self.offset + at));
        let found = self.live().find(|record| record.at as u64 == at);
        link.note = found
            .map_or("no entry starts there".to_owned(), |record| escape(self.chunk.name(record)));
    }
}
