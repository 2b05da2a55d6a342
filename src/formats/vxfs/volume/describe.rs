//! Decodes whichever structure holds a byte.

use super::VxVolume;
use super::attributes::AttributeArea;
use super::describe_files::{FREE_INODES, PENDING_INODES};
use super::extents::typed_extents;
use super::outline::Part;
use crate::formats::vxfs::detect::Source;
use crate::formats::vxfs::detect::olt::Olt;
use crate::formats::vxfs::directory::Block;
use crate::formats::vxfs::layouts::{
    AddressExtent, DATA_EXTENT, DeviceArea, Dinode, IMMED, INDIRECT_EXTENT, Immediate,
    LAST_SEEN_LAYOUT, RemoteExtent, Summary, Superblock, TYPED, Tail, TypedExtent, TypedExtents,
    UNUSED_EXTENT, UnitHeader, doubt_checksum_if, extent_note,
};
use crate::formats::vxfs::params::{ADDRESSES, CHUNK_BYTES, SUPERBLOCK_ROOM};
use crate::layout::{ByteOrder, Field, FieldKind, Layout, Link, Node, Record};
use crate::volume::{
    Flow, ImageExt, Inode, Kind, Role, Run, RunKind, STRUCTURAL, Structure, Volume, WHOLE_FILE,
    walk_map,
};

impl VxVolume {
    pub(super) fn show(
        &self,
        title: impl Into<String>,
        layout: &Layout,
        offset: u64,
        room: u64,
    ) -> Structure {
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

    /// Stops a checksum from counting as wrong where its rule is not known, or where it was never
    /// computed on a volume that lacks the device file too.
    pub(super) fn doubt_checksum(&self, field: &mut Node) {
        let is_blank = field.number().is_some_and(|number| number.raw == 0);
        let is_left_out = is_blank && self.params.has_map_files() && !self.has_device_file();
        doubt_checksum_if(field, is_left_out || self.params.layout() > LAST_SEEN_LAYOUT);
    }

    /// If a copy is in use, each field that differs from it gets a note and a link to the copy.
    pub fn describe_superblock(&self) -> Structure {
        let offset = self.geometry.superblock;
        let mut structure = self.show("superblock", Superblock::LAYOUT, offset, SUPERBLOCK_ROOM);
        if let Some(checksum) = structure.root.field_mut(Tail::checksum2.name) {
            self.doubt_checksum(checksum);
        }
        for (_, trusted) in
            self.stored_params().map_or(Vec::new(), |stored| stored.differences(&self.params))
        {
            let Some(field) = structure.root.field_mut(&trusted.label()) else { continue };
            if let Source::Copy(copy) = self.source {
                let is_in_tail = trusted.offset >= Superblock::tail.offset as u64;
                let skipped = if is_in_tail && self.params.has_units() {
                    Superblock::state.size as u64
                } else {
                    0
                };
                field.note = format!("the copy at byte {copy} has {}", trusted.brief_text());
                field.target = Some(Link::Offset(copy + trusted.offset - skipped));
            } else {
                field.note = format!("inferred to be {}", trusted.brief_text());
            }
        }
        structure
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
        let first_attribute = self.inode_numbers(self.list_for_attributes()).start;
        for field in root
            .children
            .iter_mut()
            .filter(|field| field.offset >= Dinode::i_iattrino.at(offset).offset)
        {
            count_inodes_from(field, first_attribute);
        }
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
                self.describe_structural(inode.number, offset, position)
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
}

/// Makes the fields that name an attribute inode lead into the list that starts with `first`.
fn count_inodes_from(field: &mut Node, first: u64) {
    if field.number().is_some_and(|number| matches!(number.kind, FieldKind::Inode(STRUCTURAL))) {
        field.set_kind(FieldKind::Inode(first));
    }
    field.children.iter_mut().for_each(|child| count_inodes_from(child, first));
}
