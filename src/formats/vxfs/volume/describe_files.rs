//! Decodes the maps and the log, and the contents of the volume's own files.

use super::extent_map::{ExtentMap, PIECE_BLOCKS, PIECE_BYTES, UNIT_MAP_BYTES};
use super::filesets::InodeList;
use super::{VxVolume, extent_map};
use crate::formats::common::push_unused;
use crate::formats::vxfs::layouts::{
    DEVICE_FILE, FourStates, HEADER_FILE, IAU_FILE, INODE_LIST, IauHeader, KNOWN_LOG_FORMAT,
    LABEL_FILE, LATER_FUNCTIONS, LINK_COUNT_FILE, LOG_FILE, LinkCounts, LogRecord,
    LongFilesetHeader, LongUsageTable, MAP_FILE, STATE_FILE, SUMMARY_FILE, ShortSummary, State,
    Summary, Superblock, USAGE_FILE, USER_FILESET, UnitState, UnitStates, UsageTable, WORD,
};
use crate::formats::vxfs::params::SUPERBLOCK_ROOM;
use crate::image::SECTOR;
use crate::layout::{Bitmap, Checksum, ChecksumRule, Field, Layout, Link, Node, Record, Value};
use crate::volume::{STRUCTURAL, Structure, describe_filling, inode_label};

const LOG_ALIGNMENT: usize = 16;

pub const FREE_INODES: Bitmap = Bitmap {
    name: "imap",
    doc: "One bit for each inode, the first in the high bit. 1 is free.",
    noun: "inode",
    high_bit_first: true,
    states: &[(0, "in use"), (1, "free")],
};

pub const PENDING_INODES: Bitmap = Bitmap {
    name: "iextop",
    doc: "One bit for each inode. 1 means that its i_eopflags hold work for the next mount.",
    noun: "inode",
    high_bit_first: true,
    states: &[(0, "idle"), (1, "work pending")],
};

impl VxVolume {
    /// The byte at `offset` is byte `position` of one of the volume's own files.
    pub(super) fn describe_structural(
        &self,
        file: u64,
        offset: u64,
        position: u64,
    ) -> Option<Structure> {
        let (block_size, mode) = (self.geometry.block_size, self.dinode(file).ok()?.i_mode);
        let (block, title) = (offset - position % block_size, mode.type_name()?);
        Some(match mode.file_type() {
            HEADER_FILE => Structure::new("fileset header", self.describe_fileset_header(block)),
            DEVICE_FILE => Structure::new("device file", self.describe_device(block)),
            IAU_FILE => return self.describe_iau(file, offset, position),
            INODE_LIST => return self.describe_inode(self.inode_at(offset)?),
            USAGE_FILE if self.has_device_file() => {
                self.show(title, LongUsageTable::LAYOUT, block, block_size)
            }
            USAGE_FILE => self.show(title, UsageTable::LAYOUT, block, block_size),
            LINK_COUNT_FILE => {
                self.describe_link_counts(title, block, position - position % block_size)
            }
            LABEL_FILE => return self.describe_superblock_copy(offset),
            LOG_FILE => self.describe_log(offset),
            STATE_FILE => self.describe_states(title, offset, position),
            MAP_FILE => {
                let mut structure = self.describe_extent_map(offset, position, 0);
                self.mark_if_ignored(&mut structure, position / UNIT_MAP_BYTES);
                structure
            }
            SUMMARY_FILE => {
                let size = ShortSummary::SIZE as u64;
                let title = format!("summary of allocation unit {}", position / size);
                let mut structure =
                    self.show(title, ShortSummary::LAYOUT, offset - position % size, size);
                self.mark_if_ignored(&mut structure, position / size);
                structure
            }
            _ => return None,
        })
    }

    /// A structure whose checksum covers its whole block.
    pub(super) fn describe_summed_block(
        &self,
        layout: &Layout,
        offset: u64,
        rule: ChecksumRule,
    ) -> Node {
        let (order, bytes) =
            (self.params.order, self.image.bytes(offset, self.geometry.block_size as usize));
        let mut root = describe_filling(layout, &bytes, offset, order);
        let is_whole = bytes.len() as u64 == self.geometry.block_size;
        if let Some(field) = root.field_mut(LongFilesetHeader::checksum.name).filter(|_| is_whole) {
            field.checksum = Some(Checksum::over(&bytes, offset, order, rule));
            self.doubt_checksum(field);
        }
        root
    }

    fn describe_superblock_copy(&self, offset: u64) -> Option<Structure> {
        let copy = self
            .superblock_copy()
            .filter(|copy| (*copy..copy + SUPERBLOCK_ROOM).contains(&offset))?;
        let mut structure =
            self.show("copy of the superblock", Superblock::LAYOUT, copy, SUPERBLOCK_ROOM);
        let state = Superblock::state.at(copy).offset..Superblock::tail.at(copy).offset;
        let fields = structure.root.children.iter_mut();
        fields.filter(|field| state.contains(&field.offset)).for_each(Node::mark_stale);
        Some(structure)
    }

    fn describe_link_counts(&self, title: &str, block: u64, position: u64) -> Structure {
        let mut structure = self.show(title, LinkCounts::LAYOUT, block, self.geometry.block_size);
        let first = self.inode_numbers(self.list_for_attributes()).start + position / WORD as u64;
        let counts = structure.root.children.iter_mut().flat_map(|array| &mut array.children);
        for (number, count) in (first..).zip(counts) {
            count.note = format!("inode {}", inode_label(number));
            count.target = Some(Link::Inode(number));
        }
        structure
    }

    fn describe_states(&self, title: &str, offset: u64, position: u64) -> Structure {
        let (start, skipped) = (offset - position % SECTOR, position - position % SECTOR);
        let units = self.params.unit_count();
        let used = units.div_ceil(FourStates::UNITS).saturating_sub(skipped).min(SECTOR) as usize;
        let bytes = self.image.bytes(start, SECTOR as usize);
        let (states, rest) = bytes.split_at(used.min(bytes.len()));
        let mut root = UnitStates::LAYOUT.describe(states, start, self.params.order);
        let bytes = root.children.iter_mut().flat_map(|array| &mut array.children);
        let first = skipped.saturating_mul(FourStates::UNITS).min(units);
        for (unit, state) in (first..).zip(bytes.flat_map(|byte| &mut byte.children)) {
            if unit < units {
                state.note = format!("unit {unit}");
                state.target = Some(Link::Block(self.params.data_area(unit).start));
            } else {
                state.mark_stale();
            }
        }
        push_unused(&mut root, rest, "Room for the states of more allocation units.");
        Structure::new(title, root)
    }

    /// Shows a unit's map or summary as leftovers if its state says that they are ignored.
    fn mark_if_ignored(&self, structure: &mut Structure, unit: u64) {
        let map = (unit < self.mapped_units).then(|| ExtentMap::read(self, unit)).flatten();
        let state = match map.map(|map| map.state) {
            Some(UnitState::Free) => "free",
            Some(UnitState::Used) => "used",
            _ => return,
        };
        structure.title += &format!(" (ignored: the unit is wholly {state})");
        structure.root.mark_stale();
    }

    pub(super) fn describe_log(&self, offset: u64) -> Structure {
        let start = self.round_down(offset, SECTOR);
        let bytes = self.image.bytes(start, SECTOR as usize);
        let doc = "A sector of the intent log, where changes are recorded before they are made.";
        let mut root = Node::group("log", doc, start);
        while let Some(rest) = bytes.get(root.size..).filter(|rest| !rest.is_empty()) {
            let record = LogRecord::decode(rest, self.params.order);
            if record.id == 0 || rest.len() < LogRecord::SIZE {
                root.push(Node::unused(root.end(), rest.to_vec(), "No record is stored here."));
            } else {
                let length =
                    (LogRecord::SIZE + record.data.0.len()).next_multiple_of(LOG_ALIGNMENT);
                let node =
                    self.describe_log_record(&record, &rest[..length.min(rest.len())], root.end());
                root.push(Node { name: "record", ..node.indexed(root.children.len()) });
            }
        }
        if !self.params.has_units() {
            let mut records =
                Node::leaf(start, bytes.len(), Value::Bytes(bytes)).named("records", doc);
            records.adopt(std::mem::take(&mut root.children));
            root.children.push(records);
        }
        Structure::new("intent log", root)
    }

    fn describe_log_record(&self, record: &LogRecord, bytes: &[u8], offset: u64) -> Node {
        let order = self.params.order;
        let mut node = describe_filling(LogRecord::LAYOUT, bytes, offset, order);
        let format = self.decode::<State>(self.state_offset()).map_or(0, |state| state.logversion);
        let is_later = format >= KNOWN_LOG_FORMAT || !self.params.has_units();
        let mut function = String::new();
        if let Some(field) = node.field_mut(LogRecord::function.name) {
            if is_later {
                field.set_kind(LATER_FUNCTIONS);
            }
            function = field.meaning_text();
        }
        let (layout, data) = (record.function.data_layout(), &record.data.0);
        let layout = layout.filter(|layout| is_later && layout.size <= data.len());
        if let Some((layout, field)) = layout.zip(node.field_mut(LogRecord::data.name)) {
            let mut known = layout.describe(data, field.offset, order);
            if let Some(rest) = data.get(known.size..).filter(|rest| !rest.is_empty()) {
                let rest = Node::leaf(known.end(), rest.len(), Value::Bytes(rest.to_vec()));
                known.push(rest.named("rest", "The meaning of these bytes is not known."));
            }
            field.adopt(known.children);
            if format != KNOWN_LOG_FORMAT {
                field.mark_inferred();
            }
        }
        Node { note: format!("transaction {}: {function}", record.id), ..node }
    }

    /// `position` is where the byte at `offset` comes in a map that starts with block `first`.
    pub(super) fn describe_extent_map(&self, offset: u64, position: u64, first: u64) -> Structure {
        let start = offset - position % PIECE_BYTES;
        let skipped = (position / PIECE_BYTES).saturating_mul(PIECE_BLOCKS);
        let first = first.saturating_add(skipped).min(u32::MAX.into());
        let bytes = self.image.bytes(start, PIECE_BYTES as usize);
        let root = extent_map::describe_piece(&bytes, start, first);
        Structure::new(format!("free extent map, from block {first}"), root)
    }

    pub(super) fn describe_inode_map(
        &self,
        map: &Bitmap,
        offset: u64,
        position: u64,
        first: u64,
    ) -> Structure {
        let (start, first) = (offset - position % SECTOR, first + position / SECTOR * SECTOR * 8);
        let item = |index| ((first + index) % STRUCTURAL, Link::Inode(first + index));
        let mut root = Node::group("inode-map", map.doc, start);
        root.push(map.describe(&self.image.bytes(start, SECTOR as usize), start, item));
        let title =
            if map.name == FREE_INODES.name { "free inode map" } else { "pending work map" };
        Structure::new(format!("{title}, from inode {}", inode_label(first)), root)
    }

    fn describe_iau(&self, file: u64, offset: u64, position: u64) -> Option<Structure> {
        let (block_size, iau) = (self.geometry.block_size, self.iau_size()?);
        let (unit, within) = (position / iau.bytes, position % iau.bytes);
        let list = match self.fileset_of(file) {
            _ if self.attribute_file(IAU_FILE) == Some(file) => InodeList::Attributes,
            Some(USER_FILESET) => InodeList::User,
            _ => InodeList::Structural,
        };
        let first =
            self.inode_numbers(list).start + unit.saturating_mul(iau.inodes()).min(u32::MAX.into());
        let block = offset - within % block_size;
        let title = |part| format!("{part} of inode allocation unit {unit}");
        Some(match within.checked_sub(2 * block_size) {
            None if within < block_size => {
                self.show(title("header"), IauHeader::LAYOUT, block, block_size)
            }
            None => self.show(title("summary"), Summary::LAYOUT, block, block_size),
            Some(position) => {
                let map = if position < iau.map_bytes { &FREE_INODES } else { &PENDING_INODES };
                self.describe_inode_map(map, offset, position % iau.map_bytes, first)
            }
        })
    }
}
