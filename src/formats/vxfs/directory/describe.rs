//! Shows a directory block as its header and entries.

use super::{Block, Slot, entry_bytes};
use crate::formats::vxfs::layouts::directory::{Direct, DirectoryHeader};
use crate::layout::{Field, Link, Node, Record};
use crate::support::escape;

const DOC: &str =
    "Names, each with the number of its inode. Hash chains find one without a search.";

impl Block {
    pub fn describe(&self) -> Node {
        let header = &self.bytes[..self.first_slot().min(self.bytes.len())];
        let mut root = DirectoryHeader::LAYOUT
            .describe(header, self.offset, self.order)
            .named("directory", DOC);
        for head in root.children.iter_mut().flat_map(|array| &mut array.children) {
            self.label_link(head);
        }
        let mut records: Vec<(Slot, bool)> = Vec::new();
        for slot in &self.slots {
            let lingering =
                self.lingering(slot).into_iter().filter(|old| old.at >= slot.at + entry_bytes(0));
            records.push((*slot, slot.is_live()));
            records.extend(lingering.map(|old| (old, false)));
        }
        // The record that broke the walk is shown too, so that it can be fixed.
        let is_clear = |at: usize| {
            records.iter().all(|(slot, _)| {
                slot.at + entry_bytes(slot.name_length) <= at || at + entry_bytes(0) <= slot.at
            })
        };
        if let Some(at) =
            self.broken_at.filter(|at| at + entry_bytes(0) <= self.bytes.len() && is_clear(*at))
        {
            records.push((self.slot_at(at), false));
            records.sort_by_key(|(slot, _)| slot.at);
        }
        for (index, (slot, is_live)) in records.iter().enumerate() {
            let end = records.get(index + 1).map_or(self.bytes.len(), |(next, _)| next.at);
            self.fill_to(&mut root, slot.at);
            root.push(self.describe_entry(slot, end, *is_live).indexed(index));
        }
        self.fill_to(&mut root, self.bytes.len());
        root
    }

    /// Shows what lies between the end of `node` and `end` as unused.
    fn fill_to(&self, node: &mut Node, end: usize) {
        let spare = self.bytes.get((node.end() - self.offset) as usize..end).unwrap_or_default();
        if !spare.is_empty() {
            node.push(Node::unused(
                node.end(),
                spare.to_vec(),
                "Padding, and room for more entries.",
            ));
        }
    }

    fn describe_entry(&self, slot: &Slot, end: usize, is_live: bool) -> Node {
        let bytes = &self.bytes[slot.at..end.max(slot.at + Direct::SIZE).min(self.bytes.len())];
        let offset = self.offset + slot.at as u64;
        let mut entry =
            Direct::LAYOUT.describe(bytes, offset, self.order).named("entry", Direct::LAYOUT.doc);
        entry.field_mut(Direct::d_hashnext.name).into_iter().for_each(|link| self.label_link(link));
        self.fill_to(&mut entry, end);
        let name = escape(&Direct::decode(bytes, self.order).d_name.0);
        entry.note = match self.chain_of(slot) {
            _ if self.broken_at == Some(slot.at) => format!("{name}  (impossible lengths)"),
            _ if !is_live && name.is_empty() => "empty".to_owned(),
            _ if !is_live => format!("{name}  (deleted)"),
            Some(chain) => format!("{name:14}  inode {}, chain {chain}", slot.inode),
            None => format!("{name:14}  inode {}", slot.inode),
        };
        if !is_live && self.broken_at != Some(slot.at) {
            entry.mark_stale();
        }
        entry
    }

    fn label_link(&self, link: &mut Node) {
        let Some(at) = link.number().map(|number| number.raw).filter(|at| *at != 0) else { return };
        link.target = Some(Link::Offset(self.offset + at));
        let found = self.live().find(|slot| slot.at as u64 == at);
        link.note =
            found.map_or("no entry starts there".to_owned(), |slot| escape(self.name(slot)));
    }
}
