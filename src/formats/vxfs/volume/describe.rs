//! Decodes whichever structure holds a byte.

use super::attributes::AttributeArea;
use super::extent_map::{PIECE_BLOCKS, PIECE_BYTES};
use super::extents::typed_extents;
use super::olt::Olt;
use super::outline::Part;
use super::{VxVolume, extent_map};
use crate::formats::vxfs::detect::Source;
use crate::formats::vxfs::directory::Block;
use crate::formats::vxfs::layouts::{
    AddressExtent, DATA_EXTENT, DeviceArea, Dinode, HEADER_FILE, IAU_FILE, IMMED, INDIRECT_EXTENT,
    INODE_LIST, IauHeader, Immediate, LINK_COUNT_FILE, LOG_FILE, LinkCounts, LogRecord, MAP_FILE,
    RemoteExtent, SUMMARY_FILE, ShortSummary, Summary, Superblock, TYPED, TypedExtent,
    TypedExtents, UNUSED_EXTENT, USAGE_FILE, USER_FILESET, UnitHeader, UsageTable, WORD,
    extent_note,
};
use crate::formats::vxfs::params::{ADDRESSES, CHUNK_BYTES, SUPERBLOCK_ROOM};
use crate::image::SECTOR;
use crate::layout::{Bitmap, ByteOrder, Field, FieldKind, Layout, Link, Node, Record, Value};
use crate::volume::{
    Flow, ImageExt, Inode, Kind, Role, Run, RunKind, STRUCTURAL, Structure, Volume, WHOLE_FILE,
    describe_filling, inode_label, walk_map,
};

const LOG_ALIGNMENT: usize = 16;

const FREE_INODES: Bitmap = Bitmap {
    name: "imap",
    doc: "One bit for each inode, the first in the high bit. 1 is free.",
    noun: "inode",
    high_bit_first: true,
    states: &[(0, "in use"), (1, "free")],
};

const PENDING_INODES: Bitmap = Bitmap {
    name: "iextop",
    doc: "One bit for each inode. 1 means that its i_eopflags hold work for the next mount.",
    noun: "inode",
    high_bit_first: true,
    states: &[(0, "idle"), (1, "work pending")],
};

impl VxVolume {
    fn show(&self, title: impl Into<String>, layout: &Layout, offset: u64, room: u64) -> Structure {
        Structure::new(title, self.image.describe(layout, offset, room as usize, self.params.order))
    }

    /// Rounds `offset` down to a multiple of `size`, counted from the volume's start.
    pub fn round_down(&self, offset: u64, size: u64) -> u64 {
        offset - offset.saturating_sub(self.params.start) % size
    }

    /// [`Volume::structure_at`]
    pub fn describe_at(&self, offset: u64) -> Option<Structure> {
        if let Some((part, bytes)) = self.part_at(offset) {
            return self.describe_part(part, bytes.start, offset);
        }
        if let Some(number) = self.inode_at(offset) {
            return self.describe_inode(number);
        }
        // This runs on every field edit, so the free inodes, which are most, are skipped cheaply.
        let mut in_use = Vec::new();
        self.for_each_state(self.first_structural_inodes(), |number, is_free, _| {
            in_use.extend((!is_free).then_some(number));
        });
        in_use.into_iter().find_map(|number| {
            let inode = self.inode(number).ok().filter(|inode| inode.role != Role::Mirror)?;
            let mut found = None;
            let _ = walk_map(self, &inode, WHOLE_FILE, |run, error| {
                found = (error.is_none() && run.bytes().contains(&offset)).then_some(*run);
                if found.is_some() { Flow::Stop } else { Flow::Continue }
            });
            self.describe_in(&inode, &found?, offset)
        })
    }

    fn describe_part(&self, part: Part, start: u64, offset: u64) -> Option<Structure> {
        let of_unit = |what: &str, unit: u64, layout| {
            let title = format!("{what} of allocation unit {unit}");
            self.show(title, layout, start, self.geometry.block_size)
        };
        let first_inode = |unit: u64| unit * u64::from(self.params.fixed.inopau);
        Some(match part {
            Part::Superblock => self.describe_superblock(),
            Part::Olt(copy) => {
                Structure::new(part.name(), Olt::read(&self.image, &self.params, copy)?.describe())
            }
            Part::Log => self.describe_log(offset),
            Part::Header(unit) => of_unit("header", unit, UnitHeader::LAYOUT),
            Part::Summary(unit) => of_unit("summary", unit, Summary::LAYOUT),
            Part::ExtentMap(unit) => {
                self.describe_extent_map(offset, offset - start, self.params.data_area(unit).start)
            }
            Part::InodeMap(unit) => {
                self.describe_inode_map(&FREE_INODES, offset, offset - start, first_inode(unit))
            }
            Part::PendingMap(unit) => {
                self.describe_inode_map(&PENDING_INODES, offset, offset - start, first_inode(unit))
            }
            Part::Inodes(_) => return self.describe_inode(self.inode_at(offset)?),
        })
    }

    /// If a copy is in use, each field that differs from it gets a note and a link to the copy.
    pub fn describe_superblock(&self) -> Structure {
        let offset = self.geometry.superblock;
        let mut structure = self.show("superblock", Superblock::LAYOUT, offset, SUPERBLOCK_ROOM);
        for (_, trusted) in
            self.stored_params().map_or(Vec::new(), |stored| stored.differences(&self.params))
        {
            let Some(field) = structure.root.field_mut(&trusted.label()) else { continue };
            if let Source::Copy(copy) = self.source {
                let is_in_tail = trusted.offset >= Superblock::tail.offset as u64;
                let skipped = if is_in_tail { Superblock::state.size as u64 } else { 0 };
                field.note = format!("the copy at byte {copy} has {}", trusted.brief_text());
                field.target = Some(Link::Offset(copy + trusted.offset - skipped));
            } else {
                field.note = format!("taken to be {}", trusted.brief_text());
            }
        }
        structure
    }

    fn describe_log(&self, offset: u64) -> Structure {
        let start = self.round_down(offset, SECTOR);
        let bytes = self.image.bytes(start, SECTOR as usize);
        let doc = "A sector of the intent log, where changes are noted before they are made.";
        let mut root = Node::group("log", doc, start);
        while let Some(rest) = bytes.get(root.size..).filter(|rest| !rest.is_empty()) {
            let record = LogRecord::decode(rest, self.params.order);
            if !self.params.has_units() {
                let doc = "The format of the records is not known for this layout.";
                let records = Node::leaf(start, rest.len(), Value::Bytes(rest.to_vec()));
                root.push(records.named("records", doc));
            } else if record.id == 0 || rest.len() < LogRecord::SIZE {
                root.push(Node::unused(root.end(), rest.to_vec(), "No record is stored here."));
            } else {
                let length =
                    (LogRecord::SIZE + record.data.0.len()).next_multiple_of(LOG_ALIGNMENT);
                let own = &rest[..length.min(rest.len())];
                let node = describe_filling(LogRecord::LAYOUT, own, root.end(), self.params.order);
                root.push(Node { name: "record", ..node.indexed(root.children.len()) });
            }
        }
        Structure::new("intent log", root)
    }

    /// `position` is where the byte at `offset` comes in a map that starts with block `first`.
    fn describe_extent_map(&self, offset: u64, position: u64, first: u64) -> Structure {
        let start = offset - position % PIECE_BYTES;
        let skipped = (position / PIECE_BYTES).saturating_mul(PIECE_BLOCKS);
        let first = first.saturating_add(skipped).min(u32::MAX.into());
        let bytes = self.image.bytes(start, PIECE_BYTES as usize);
        let root = extent_map::describe_piece(&bytes, start, first);
        Structure::new(format!("free extent map, from block {first}"), root)
    }

    fn describe_inode_map(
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

    pub fn describe_inode(&self, number: u64) -> Option<Structure> {
        let offset = self.offset_of_inode(number).ok()?;
        let mut root = self.image.describe(Dinode::LAYOUT, offset, 0, self.params.order);
        let Ok(stored) = self.dinode_at(offset) else {
            return Some(Structure::of_inode(number, root));
        };
        let base = Dinode::ic_org.at(offset).offset;
        if stored.i_mode.kind().is_device()
            && let Some(device) = root.field_mut(DeviceArea::i_rdev.name)
        {
            device.set_kind(FieldKind::Device { minor_bits: self.minor_bits() });
            device.inferred = self.params.order == ByteOrder::Little;
        }
        if stored.i_orgtype == IMMED && stored.i_mode.kind() == Kind::Directory {
            let directory =
                Block::parse(base, stored.ic_org.0.to_vec(), self.params.order).describe();
            let data = root.field_mut(Immediate::i_immed.name)?;
            data.adopt(directory.children);
            "a directory".clone_into(&mut data.note);
        } else if stored.i_orgtype == TYPED {
            root.field_mut(TypedExtents::i_typed.name)?
                .adopt(self.describe_typed(&stored.ic_org.0, base).children);
        }
        AttributeArea::read(self, offset).describe_into(&mut root);
        Some(Structure::of_inode(number, root))
    }

    fn describe_typed(&self, bytes: &[u8], offset: u64) -> Node {
        let doc = "Typed extents, each of data or of further such records.";
        let mut root = Node::group("typed-extents", doc, offset);
        for (slot, extent) in typed_extents(bytes, self.params.order) {
            let layout =
                if extent.is_remote() { RemoteExtent::LAYOUT } else { TypedExtent::LAYOUT };
            let own = &bytes[slot * TypedExtent::SIZE..];
            let layout = if own.len() < layout.size { TypedExtent::LAYOUT } else { layout };
            let mut node = layout.describe(own, root.end(), self.params.order);
            let (position, block) = (extent.position(), extent.ext_block.0);
            node.note = match extent.extent_type() {
                UNUSED_EXTENT => "empty".to_owned(),
                DATA_EXTENT => extent_note(position, block.into(), extent.ext_size.into()),
                INDIRECT_EXTENT => {
                    format!("more extents, from file block {position}, at block {block}")
                }
                _ => String::new(),
            };
            root.push(Node { name: TypedExtents::i_typed.name, ..node.indexed(slot) });
        }
        root
    }

    /// [`Volume::structure_in`]
    pub fn describe_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        let stored = self.dinode_at(inode.offset).ok()?;
        match run.kind {
            RunKind::Inline => self.describe_inode(inode.number),
            RunKind::Index if self.organisation(&stored) == TYPED => {
                let bytes = self.image.bytes(run.offset, run.length.min(CHUNK_BYTES) as usize);
                Some(Structure::new("indirect extent", self.describe_typed(&bytes, run.offset)))
            }
            RunKind::Index => Some(self.describe_addresses(run)),
            RunKind::Data if inode.kind == Kind::Directory => {
                let block = self.directory_block_around(offset).ok()?;
                Some(Structure::new("directory block", block.describe()))
            }
            RunKind::Data if inode.number >= STRUCTURAL => {
                let position = run.position.checked_add(offset.checked_sub(run.offset)?)?;
                self.describe_structural(&stored, offset, position)
            }
            RunKind::Data => None,
        }
    }

    fn describe_addresses(&self, index: &Run) -> Structure {
        let mut structure =
            self.show("indirect address extent", AddressExtent::LAYOUT, index.offset, index.length);
        let slots = structure.root.children.iter_mut().flat_map(|array| &mut array.children);
        for (slot, address) in (0..).zip(slots).filter(|(_, address)| address.link().is_some()) {
            let position = index.position.saturating_add(index.span / ADDRESSES * slot);
            address.note = format!("from file block {}", position / self.geometry.block_size);
        }
        structure
    }

    /// The byte at `offset` is byte `position` of one of the volume's own files.
    fn describe_structural(&self, file: &Dinode, offset: u64, position: u64) -> Option<Structure> {
        let block_size = self.geometry.block_size;
        let (block, title) = (offset - position % block_size, file.i_mode.type_name()?);
        Some(match file.i_mode.file_type() {
            HEADER_FILE => Structure::new("fileset header", self.describe_fileset_header(block)),
            IAU_FILE => return self.describe_iau(file, offset, position),
            INODE_LIST => return self.describe_inode(self.inode_at(offset)?),
            USAGE_FILE => self.show(title, UsageTable::LAYOUT, block, block_size),
            LINK_COUNT_FILE => {
                let mut structure = self.show(title, LinkCounts::LAYOUT, block, block_size);
                let first = STRUCTURAL + (position - position % block_size) / WORD as u64;
                let counts =
                    structure.root.children.iter_mut().flat_map(|array| &mut array.children);
                for (number, count) in (first..).zip(counts) {
                    count.note = format!("inode {}", inode_label(number));
                    count.target = Some(Link::Inode(number));
                }
                structure
            }
            LOG_FILE => self.describe_log(offset),
            MAP_FILE => self.describe_extent_map(offset, position, 0),
            SUMMARY_FILE => {
                let size = ShortSummary::SIZE as u64;
                let title = format!("summary of allocation unit {}", position / size);
                self.show(title, ShortSummary::LAYOUT, offset - position % size, size)
            }
            _ => return None,
        })
    }

    fn describe_iau(&self, file: &Dinode, offset: u64, position: u64) -> Option<Structure> {
        let (block_size, iau) = (self.geometry.block_size, self.iau_size()?);
        let (unit, within) = (position / iau.bytes, position % iau.bytes);
        let is_users = self.structural_area(file).i_fsetindex == USER_FILESET;
        let first = unit.saturating_mul(iau.inodes()).min(u32::MAX.into())
            + if is_users { 0 } else { STRUCTURAL };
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
