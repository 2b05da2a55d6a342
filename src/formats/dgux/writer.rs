//! Fills a new teaching image. Nodes and blocks are allocated in order, and never freed.

use std::ops::Range;

use super::layouts::{
    DIRECT_ELEMENTS, DeviceContents, FileContents, FreeNode, MAGIC, MAX_FRAGMENT_EXPONENT,
    NO_LIMIT, NodeFlags, NodeHead, Policy, SelfId,
};
use super::rules::accounting::{USAGES, accounts};
use super::volume::DguxVolume;
use super::{BLOCK, ROOT_NODE};
use crate::image::Image;
use crate::layout::{Bits, Block24, Field, FieldLocation, Hex8, Inode32};
use crate::support::{Error, Progress, Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Inode, Kind, Volume, contents};

/// The share of the space that the root's limit keeps for the superuser.
const RESERVED_PERCENT: u64 = 10;

/// What mkfs was told to give each new file and directory.
pub struct FileDefaults {
    pub des: u64,
    pub ies: u64,
    pub makes_control_points: bool,
    /// In blocks and in nodes, for each control-point directory below the root.
    pub limits: [u32; 2],
}

pub struct DguxWriter {
    volume: DguxVolume,
    ownership: BlockOwnership,
    defaults: FileDefaults,
    next_node: u64,
    next_block: u64,
}

fn cannot_free() -> Error {
    fail!("files can be added to a DG/UX teaching image only by mkfs")
}

impl DguxWriter {
    pub fn new(volume: DguxVolume, defaults: FileDefaults, now: i64) -> Result<Self> {
        let ownership = BlockOwnership::collect(&volume, now, &Progress::default())?;
        // Caches the hierarchy while it is empty, so that a copy finds no name already taken.
        volume.hierarchy();
        Ok(Self { volume, ownership, defaults, next_node: ROOT_NODE, next_block: 0 })
    }

    fn set(&mut self, location: FieldLocation, number: u64) -> Result<()> {
        self.volume.image.set_number(location, self.volume.geometry.order, number)
    }

    fn offset_of(&self, number: u64) -> u64 {
        self.volume.params.dars.node_offset(number)
    }

    fn set_bits(&mut self, number: u64, bits: Bits, value: u64) -> Result<()> {
        let word = self.volume.node(number)?.head.flags.0.into();
        self.set(NodeHead::flags.at(self.offset_of(number)), bits.set(word, value))
    }

    fn contents(&self, number: u64) -> u64 {
        self.volume.params.tail.contents.at(self.offset_of(number)).offset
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
            let blocks = 1 << if is_index { self.defaults.ies } else { self.defaults.des };
            first = self.allocate_blocks(None, blocks)?.start;
            self.set(pointer, first)?;
            let variant = self.volume.index_variant();
            for block in (0..blocks).filter(|block| is_index && variant.header(*block) > 0) {
                self.label_block(first + block, number as u32)?;
            }
        }
        Ok(first * BLOCK)
    }

    /// The offset of one of a file's data elements.
    fn element(&mut self, number: u64, element: u64) -> Result<u64> {
        let contents = self.contents(number);
        let Some(mut rest) = element.checked_sub(DIRECT_ELEMENTS as u64) else {
            let pointer = FileContents::data.element(contents, element as usize);
            return self.follow(number, pointer, false);
        };
        let variant = self.volume.index_variant();
        let pointers = variant.pointers(1 << self.defaults.ies);
        for levels in 1..=3 {
            if let Some(beyond) = rest.checked_sub(pointers.saturating_pow(levels)) {
                rest = beyond;
                continue;
            }
            let mut pointer = FileContents::index_array.element(contents, levels as usize - 1);
            for level in (0..levels).rev() {
                let index = self.follow(number, pointer, true)?;
                pointer = variant.location(index, rest / pointers.pow(level) % pointers);
            }
            return self.follow(number, pointer, false);
        }
        Err(fail!("the file is too large for elements of this size; increase the option des"))
    }

    /// Grows a file. A small one gets a fragment, which is copied away when it is outgrown.
    fn grow(&mut self, number: u64, size: u64) -> Result<()> {
        let (inode, head) = (self.volume.inode(number)?, self.volume.node(number)?.head);
        if size <= inode.size {
            return Ok(());
        }
        let exponent = u64::from(size.div_ceil(BLOCK).next_power_of_two().ilog2());
        let is_small = exponent <= MAX_FRAGMENT_EXPONENT && exponent < self.defaults.des;
        let fragment = head.fragment_blocks();
        if fragment.map_or(is_small, |blocks| size > blocks * BLOCK) {
            let data = contents::read_part(&self.volume, &inode, 0, inode.size as usize);
            let first = self
                .allocate_blocks(None, 1 << if is_small { exponent } else { self.defaults.des })?
                .start;
            self.volume.image.write(first * BLOCK, &data)?;
            self.set(FileContents::data.element(self.contents(number), 0), first)?;
            let exponent = if is_small { exponent } else { 0 };
            self.set_bits(number, NodeFlags::is_fragmented, is_small.into())?;
            self.set_bits(number, NodeFlags::fragment_size_exponent, exponent)?;
        }
        let order = self.volume.geometry.order;
        self.volume.image.update(inode.offset, order, |head: &mut NodeHead| head.set_size(size))
    }

    fn limits_for(&self, number: u64, is_control_point: bool) -> [u32; 2] {
        if number == ROOT_NODE {
            let usable: u64 =
                self.volume.geometry.data_areas.iter().map(|area| area.end - area.start).sum();
            return [(usable - usable * RESERVED_PERCENT / 100) as u32, NO_LIMIT];
        }
        if is_control_point { self.defaults.limits } else { [NO_LIMIT; 2] }
    }

    /// Chains each DAR's free nodes, and labels the tables' blocks if they have room for that.
    fn finish_tables(&mut self) -> Result<()> {
        let (dars, end) = (self.volume.params.dars, self.volume.geometry.inodes.end);
        for dar in dars.listed() {
            let own = dars.nodes_of(dar);
            for number in own.start.max(self.next_node)..own.end.min(end).saturating_sub(1) {
                let link = FreeNode::next_free_file_node_number.at(self.offset_of(number));
                self.set(link, number + 1)?;
            }
            if dars.placement.packing.header >= SelfId::SIZE as u64 {
                dars.table(dar).try_for_each(|block| self.label_block(block, MAGIC))?;
            }
        }
        Ok(())
    }
}

impl Writer for DguxWriter {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    /// Gives all `count` blocks, within one DAR, and always after those given before.
    fn allocate_blocks(&mut self, _: Option<u64>, count: u64) -> Result<Range<u64>> {
        let areas = &self.volume.geometry.data_areas;
        let later = &areas[areas.partition_point(|area| area.end <= self.next_block)..];
        let mut free = later.iter().map(|area| area.start.max(self.next_block)..area.end);
        let run = free.find(|run| run.start + count <= run.end);
        let first = run.ok_or_else(|| fail!("the volume is full; make a larger one"))?.start;
        self.next_block = first + count;
        Ok(first..self.next_block)
    }

    fn free_blocks(&mut self, _: Range<u64>) -> Result<()> {
        Err(cannot_free())
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        let number = self.next_node;
        self.start_inode(number, attributes, parent)?;
        self.next_node += 1;
        Ok(number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        let Attributes { kind, permissions, uid, gid, time, device } = *attributes;
        let Ok(free) = self.volume.inode(number) else {
            return Err(fail!("there are no free nodes; ask for more with --inodes"));
        };
        let above = self.volume.node(parent)?;
        let payer = if self.volume.is_control_point(parent, &above) {
            parent as u32
        } else {
            above.head.space_parent.0
        };
        let is_control_point =
            number == ROOT_NODE || kind == Kind::Directory && self.defaults.makes_control_points;
        let [maximum_space_usage, maximum_file_node_usage] =
            self.limits_for(number, is_control_point);
        let head = NodeHead {
            dar_index: self.volume.params.dars.slot_of(number).0 as u32,
            space_parent: Inode32(payer),
            maximum_space_usage,
            maximum_file_node_usage,
            ..NodeHead::blank()
        };
        self.volume.image.encode(free.offset, self.volume.geometry.order, &head)?;
        self.set_bits(number, NodeFlags::is_allocated, 1)?;
        self.set_bits(number, NodeFlags::des_exponent, self.defaults.des)?;
        self.set_bits(number, NodeFlags::ies_exponent, self.defaults.ies)?;
        let type_bits =
            if is_control_point { self.volume.params.cpd_type } else { kind.mode_bits().into() };
        self.set(self.volume.params.tail.mode.at(free.offset), type_bits.into())?;
        if let Some((major, minor)) = device {
            self.set(DeviceContents::major_device_number.at(self.contents(number)), major.into())?;
            self.set(DeviceContents::minor_device_number.at(self.contents(number)), minor.into())?;
        }
        let [atime, mtime, ctime] = [time; 3];
        self.update_inode(&Inode { permissions, uid, gid, atime, mtime, ctime, ..free })
    }

    fn free_inode(&mut self, _: u64) -> Result<()> {
        Err(cannot_free())
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        let tail = self.volume.params.tail;
        let mode = self.volume.node(inode.number)?.type_bits(tail) | u32::from(inode.permissions);
        let fields =
            [tail.mode, tail.link_count].into_iter().chain(tail.fields.owners).chain(tail.times);
        let times = [inode.atime, inode.mtime, inode.ctime].map(|time| time as u32);
        let values = [mode, inode.links, inode.uid, inode.gid].into_iter().chain(times);
        fields
            .zip(values)
            .try_for_each(|(field, value)| self.set(field.at(inode.offset), value.into()))
    }

    fn write(&mut self, number: u64, mut position: u64, mut bytes: &[u8]) -> Result<()> {
        self.grow(number, position + bytes.len() as u64)?;
        let element_bytes = BLOCK << self.defaults.des;
        while !bytes.is_empty() {
            let within = position % element_bytes;
            let (piece, rest) = bytes.split_at(bytes.len().min((element_bytes - within) as usize));
            let offset = self.element(number, position / element_bytes)?;
            self.volume.image.write(offset + within, piece)?;
            (position, bytes) = (position + piece.len() as u64, rest);
        }
        Ok(())
    }

    fn append_blocks(&mut self, _: u64, _: Range<u64>) -> Result<()> {
        Err(fail!("existing blocks can't be added to a DG/UX file"))
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        if size < self.volume.inode(number)?.size {
            Err(cannot_free())
        } else {
            self.grow(number, size)
        }
    }

    /// The layout of an entry is unknown, so none is written. `space_parent` makes the tree.
    fn add_entry(&mut self, _: u64, _: &[u8], _: u64) -> Result<()> {
        Ok(())
    }

    fn remove_entry(&mut self, _: u64, _: u64) -> Result<()> {
        Err(cannot_free())
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        Err(cannot_free())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        self.finish_tables()?;
        let DguxVolume { image, params, .. } = self.volume.clone();
        let (policy, last_block) = (params.fmia.policy_at(), params.dars.last_block());
        let accounts = accounts(&DguxVolume::new(image, params));
        for account in &accounts {
            for ((field, _), total) in USAGES.iter().zip(account.total) {
                self.set(field.at(account.offset), total)?;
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
