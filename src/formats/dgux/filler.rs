//! Fills a new teaching image. It hands out nodes and blocks in order, and never takes any back.

use std::ops::Range;

use super::accounting::{USAGES, accounts};
use super::fmia::{MARK, Policy, SelfId};
use super::node::{
    DIRECT_ELEMENTS, DeviceContents, FileContents, FreeNode, Head, MAX_FRAGMENT_EXPONENT, NO_LIMIT,
    Shape,
};
use super::volume::DguxVolume;
use super::{BLOCK, ROOT_NODE};
use crate::image::Image;
use crate::layout::{Bits, Block24, Field, FieldLocation, Hex8, Inode32};
use crate::support::{Error, Progress, Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Inode, Kind, Volume, contents};

/// The share of the space that the root's limit keeps for the superuser.
const RESERVED_PERCENT: u64 = 10;

pub struct Settings {
    pub des: u64,
    pub ies: u64,
    pub folders_are_control_points: bool,
    /// In blocks and in nodes, for each control-point directory below the root.
    pub limits: [u32; 2],
}

pub struct Filler {
    volume: DguxVolume,
    ownership: BlockOwnership,
    settings: Settings,
    next_node: u64,
    next_block: u64,
}

fn only_adds() -> Error {
    fail!("a DG/UX teaching image can only be added to while it is made")
}

impl Filler {
    pub fn new(volume: DguxVolume, settings: Settings, now: i64) -> Result<Self> {
        let ownership = BlockOwnership::collect(&volume, now, &Progress::default())?;
        // The image has no names, so the listing that a copy consults for clashes stays empty.
        volume.hierarchy();
        Ok(Self { volume, ownership, settings, next_node: ROOT_NODE, next_block: 0 })
    }

    fn set(&mut self, location: FieldLocation, number: u64) -> Result<()> {
        self.volume.image.set_number(location, self.volume.geometry.order, number)
    }

    fn offset_of(&self, number: u64) -> u64 {
        self.volume.plan.division.node_offset(number)
    }

    fn set_bits(&mut self, number: u64, values: &[(Bits, u64)]) -> Result<()> {
        let word = self.volume.node(number)?.head.shape.0.into();
        let word = values.iter().fold(word, |word, (bits, value)| bits.set(word, *value));
        self.set(Head::shape.at(self.offset_of(number)), word)
    }

    fn contents(&self, number: u64) -> u64 {
        self.volume.plan.tail.contents.at(self.offset_of(number)).offset
    }

    /// So many adjacent blocks within one DAR.
    fn take_blocks(&mut self, count: u64) -> Result<u64> {
        let areas = &self.volume.geometry.data_areas;
        let later = &areas[areas.partition_point(|area| area.end <= self.next_block)..];
        let mut starts = later.iter().map(|area| (area.start.max(self.next_block), area.end));
        let (first, _) = starts
            .find(|(first, end)| first + count <= *end)
            .ok_or_else(|| fail!("the volume is full; make a larger one"))?;
        self.next_block = first + count;
        Ok(first)
    }

    fn label_block(&mut self, block: u64, owner: u32) -> Result<()> {
        let id = SelfId {
            block_kind: Hex8(0),
            block_number: Block24(block as u32),
            file_node_number: Inode32(owner),
        };
        self.volume.image.encode(block * BLOCK, self.volume.geometry.order, &id)
    }

    /// The offset of the element that this pointer leads to, which is made if need be.
    fn follow(&mut self, number: u64, pointer: FieldLocation, is_index: bool) -> Result<u64> {
        let mut first = self.volume.image.number(pointer, self.volume.geometry.order)?;
        if first == 0 {
            let blocks = 1 << if is_index { self.settings.ies } else { self.settings.des };
            first = self.take_blocks(blocks)?;
            self.set(pointer, first)?;
            let form = self.volume.index_form();
            for block in (0..blocks).filter(|block| is_index && form.header(*block) > 0) {
                self.label_block(first + block, number as u32)?;
            }
        }
        Ok(first * BLOCK)
    }

    /// The offset of one of a file's data elements.
    fn element(&mut self, number: u64, element: u64) -> Result<u64> {
        let contents = self.contents(number);
        let Some(mut rest) = element.checked_sub(DIRECT_ELEMENTS as u64) else {
            return self.follow(
                number,
                FileContents::data.element(contents, element as usize),
                false,
            );
        };
        let form = self.volume.index_form();
        let pointers = form.pointers(1 << self.settings.ies);
        for levels in 1..=3 {
            if let Some(beyond) = rest.checked_sub(pointers.saturating_pow(levels)) {
                rest = beyond;
                continue;
            }
            let mut pointer = FileContents::index_array.element(contents, levels as usize - 1);
            for level in (0..levels).rev() {
                pointer = form.location(
                    self.follow(number, pointer, true)?,
                    rest / pointers.pow(level) % pointers,
                );
            }
            return self.follow(number, pointer, false);
        }
        Err(fail!("the file is too large for elements of this size; raise the option des"))
    }

    /// Grows a file. A small one gets a fragment, which is copied away when it is outgrown.
    fn grow(&mut self, number: u64, size: u64) -> Result<()> {
        let (inode, head) = (self.volume.inode(number)?, self.volume.node(number)?.head);
        if size <= inode.size {
            return Ok(());
        }
        let exponent = u64::from(size.div_ceil(BLOCK).next_power_of_two().ilog2());
        let is_small = exponent <= MAX_FRAGMENT_EXPONENT && exponent < self.settings.des;
        let fragment = head.fragment_blocks();
        if fragment.map_or(is_small, |blocks| size > blocks * BLOCK) {
            let held = contents::read_part(&self.volume, &inode, 0, inode.size as usize);
            let first =
                self.take_blocks(1 << if is_small { exponent } else { self.settings.des })?;
            self.volume.image.write(first * BLOCK, &held)?;
            self.set(FileContents::data.element(self.contents(number), 0), first)?;
            let exponent = if is_small { exponent } else { 0 };
            self.set_bits(
                number,
                &[
                    (Shape::is_fragmented, is_small.into()),
                    (Shape::fragment_size_exponent, exponent),
                ],
            )?;
        }
        let order = self.volume.geometry.order;
        self.volume.image.update(inode.offset, order, |head: &mut Head| head.set_size(size))
    }

    fn accounts_for(&self, number: u64, is_control_point: bool) -> [u32; 2] {
        if number == ROOT_NODE {
            let usable: u64 =
                self.volume.geometry.data_areas.iter().map(|area| area.end - area.start).sum();
            return [(usable - usable * RESERVED_PERCENT / 100) as u32, NO_LIMIT];
        }
        if is_control_point { self.settings.limits } else { [NO_LIMIT; 2] }
    }

    /// Chains each DAR's free nodes, and labels the tables' blocks if they have room for that.
    fn finish_tables(&mut self) -> Result<()> {
        let (division, end) = (self.volume.plan.division, self.volume.geometry.inodes.end);
        for dar in division.listed_dars() {
            let own = division.nodes_of(dar);
            for number in own.start.max(self.next_node)..own.end.min(end).saturating_sub(1) {
                self.set(
                    FreeNode::next_free_file_node_number.at(self.offset_of(number)),
                    number + 1,
                )?;
            }
            if division.placement.packing.header >= SelfId::SIZE as u64 {
                division.table(dar).try_for_each(|block| self.label_block(block, MARK))?;
            }
        }
        Ok(())
    }
}

impl Writer for Filler {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    fn allocate_blocks(&mut self, _: Option<u64>, count: u64) -> Result<Range<u64>> {
        self.take_blocks(count).map(|first| first..first + count)
    }

    fn free_blocks(&mut self, _: Range<u64>) -> Result<()> {
        Err(only_adds())
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        let Attributes { kind, permissions, uid, gid, time, device } = *attributes;
        let number = self.next_node;
        let free = self
            .volume
            .inode(number)
            .map_err(|_| fail!("no node is free; ask for more with --inodes"))?;
        self.next_node += 1;
        let above = self.volume.node(parent)?;
        let payer = if self.volume.is_control_point(parent, &above) {
            parent as u32
        } else {
            above.head.space_parent.0
        };
        let is_control_point = number == ROOT_NODE
            || kind == Kind::Directory && self.settings.folders_are_control_points;
        let [maximum_space_usage, maximum_file_node_usage] =
            self.accounts_for(number, is_control_point);
        let head = Head {
            dar_index: self.volume.plan.division.slot_of(number).0 as u32,
            space_parent: Inode32(payer),
            maximum_space_usage,
            maximum_file_node_usage,
            ..Head::blank()
        };
        self.volume.image.encode(free.offset, self.volume.geometry.order, &head)?;
        let Settings { des, ies, .. } = self.settings;
        self.set_bits(
            number,
            &[(Shape::is_allocated, 1), (Shape::des_exponent, des), (Shape::ies_exponent, ies)],
        )?;
        let type_bits =
            if is_control_point { self.volume.plan.cpd_type } else { kind.mode_bits().into() };
        self.set(self.volume.plan.tail.mode.at(free.offset), type_bits.into())?;
        if let Some((major, minor)) = device {
            self.set(DeviceContents::major_device_number.at(self.contents(number)), major.into())?;
            self.set(DeviceContents::minor_device_number.at(self.contents(number)), minor.into())?;
        }
        self.update_inode(&Inode {
            permissions,
            uid,
            gid,
            atime: time,
            mtime: time,
            ctime: time,
            ..free
        })?;
        Ok(number)
    }

    fn free_inode(&mut self, _: u64) -> Result<()> {
        Err(only_adds())
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        let tail = self.volume.plan.tail;
        let mode = self.volume.node(inode.number)?.type_bits(tail) | u32::from(inode.permissions);
        let field_defs =
            [tail.mode, tail.link_count].into_iter().chain(tail.owners).chain(tail.times);
        let times = [inode.atime, inode.mtime, inode.ctime].map(|time| time as u32);
        let values = [mode, inode.links, inode.uid, inode.gid].into_iter().chain(times);
        field_defs
            .zip(values)
            .try_for_each(|(field_def, value)| self.set(field_def.at(inode.offset), value.into()))
    }

    fn write(&mut self, number: u64, mut position: u64, mut bytes: &[u8]) -> Result<()> {
        self.grow(number, position + bytes.len() as u64)?;
        let element_bytes = BLOCK << self.settings.des;
        while !bytes.is_empty() {
            let within = position % element_bytes;
            let (piece, rest) = bytes.split_at(bytes.len().min((element_bytes - within) as usize));
            let offset = self.element(number, position / element_bytes)?;
            self.volume.image.write(offset + within, piece)?;
            (position, bytes) = (position + piece.len() as u64, rest);
        }
        Ok(())
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        if size < self.volume.inode(number)?.size {
            Err(only_adds())
        } else {
            self.grow(number, size)
        }
    }

    /// The layout of an entry is unknown, so none is written. `space_parent` makes the tree.
    fn add_entry(&mut self, _: u64, _: &[u8], _: u64) -> Result<()> {
        Ok(())
    }

    fn remove_entry(&mut self, _: u64, _: u64) -> Result<()> {
        Err(only_adds())
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        Err(only_adds())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        self.finish_tables()?;
        let DguxVolume { image, fmia, plan, .. } = self.volume.clone();
        let (policy, last_block) = (fmia.policy_at(), plan.division.last_block());
        let accounts = accounts(&DguxVolume::new(image, fmia, plan));
        for account in &accounts {
            for ((field_def, _), total) in USAGES.iter().zip(account.total) {
                self.set(field_def.at(account.offset), total)?;
            }
        }
        let [blocks, nodes] = accounts.first().map_or([0; 2], |root| root.total);
        self.set(Policy::space_used.at(policy), blocks)?;
        self.set(Policy::number_of_used_file_nodes.at(policy), nodes)?;
        let primary = self.volume.image.bytes(0, BLOCK as usize);
        self.volume.image.write(last_block * BLOCK, &primary)?;
        self.set(SelfId::block_number.at(last_block * BLOCK), last_block)?;
        Ok(self.volume.image)
    }
}
