//! Reads an AIX volume.

mod describe;
mod free_list;
mod open;

use std::ops::Range;

pub use open::Sizes;

use super::layouts::{
    BACKBONE, Caches, DIHIDDEN, DISTORE, Dinode, Dinode128, Fblk, Filsys, Head, OLD_MAGIC,
    PERMISSIONS, PRIMPACK, REPLTYPE, SMALL_BLOCK, TREE,
};
use super::params::{Assumptions, BAD_BLOCK_INODE, FIRST_INODE_BLOCK, Params};
use super::writer::AixWriter;
use super::{directory, rules};
use crate::formats::common::FreeChain;
use crate::image::{Image, is_zeros};
use crate::layout::c::Abi;
use crate::layout::{FieldKind, Node, ParsedValue, Record};
use crate::support::{Result, escape, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    BlockSet, Choice, EntryVisitor, Findings, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind,
    LooseIndex, Region, RegionKind, Role, Run, RunKind, RunVisitor, Section, SectionContents,
    Structure, Trace, UsageCounts, Volume,
};

/// An open volume of either version.
#[derive(Clone)]
pub struct AixVolume {
    pub image: Image,
    pub geometry: Geometry,
    pub params: Params,
    pub assumptions: Assumptions,
    pub chain: FreeChain,
    /// As it was on opening.
    pub superblock: Filsys,
}

impl AixVolume {
    pub fn new(image: Image, params: Params, assumptions: Assumptions, sizes: Sizes) -> Self {
        let (geometry, chain) = (sizes.into_geometry(&image, &params), assumptions.chain(&params));
        let superblock = params.read_superblock(&image);
        Self { image, geometry, params, assumptions, chain, superblock }
    }

    pub fn first_data_block(&self) -> u64 {
        self.geometry.data_areas[0].start
    }

    pub fn is_replicated(&self) -> bool {
        self.superblock.has(REPLTYPE)
    }

    pub fn head(&self, inode: &Inode) -> Result<Head> {
        self.image.decode(inode.offset, self.params.order)
    }

    /// Whether the inode at this offset holds its own data.
    pub fn is_small(&self, offset: u64) -> bool {
        let flag = || self.image.number(Dinode::di_sbflag.at(offset), self.params.order);
        self.params.version.has_small_block() && flag().is_ok_and(|flag| flag != 0)
    }

    pub fn has_addresses(&self, offset: u64) -> bool {
        let location = Dinode::di_addr.at(offset);
        !is_zeros(&self.image.bytes(location.offset, location.size))
    }

    pub fn inode_table(&self) -> Range<u64> {
        self.params.offset_of(FIRST_INODE_BLOCK)..self.params.offset_of(self.first_data_block())
    }

    fn replication(&self) -> String {
        let Filsys { s_gfs, s_gfspack, s_lwm, s_hwm, .. } = self.superblock;
        let role = match (self.superblock.has(PRIMPACK), self.superblock.has(BACKBONE)) {
            (true, _) => "the primary copy",
            (_, true) => "a backbone copy",
            _ => "a partial copy",
        };
        format!("{role}, pack {s_gfspack} of file system {s_gfs}, commits {s_lwm} to {s_hwm}")
    }
}

impl Volume for AixVolume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn abi(&self) -> Abi {
        Abi::S370.or_i386(self.geometry.order)
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        let superblock = self.params.read_superblock(&image);
        let claim = |superblock: &Filsys| (superblock.s_isize, superblock.s_fsize);
        let is_still_doubted =
            self.geometry.assumed.is_some() && claim(&superblock) == claim(&self.superblock);
        let stated = Sizes::stated(&superblock, &self.assumptions).filter(|_| !is_still_doubted);
        let assumed =
            self.geometry.assumed.clone().or(Some("the superblock before the edit".into()));
        let (first_data, blocks) = (self.first_data_block(), self.geometry.blocks);
        let sizes = stated.unwrap_or(Sizes { first_data, blocks, assumed });
        Box::new(Self::new(image, self.params, self.assumptions.clone(), sizes))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let superblock = &self.superblock;
        let old =
            if superblock.s_magic.0 == OLD_MAGIC { ", with the old magic number" } else { "" };
        let mut facts = vec![
            ("version", format!("{}{old}", self.params.version.number)),
            ("name", escape(superblock.s_fsmnt.until_nul())),
            ("pack", escape(superblock.s_fpack.until_nul())),
            ("last written", FieldKind::Time.text(superblock.s_time.0.into())),
            ("state", if superblock.is_clean() { "clean" } else { "not clean" }.to_owned()),
        ];
        facts.extend(self.is_replicated().then(|| ("replicated", self.replication())));
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    fn choices(&self) -> Vec<Choice> {
        let doubt = self.free_list_doubt();
        self.assumptions
            .choices(doubt.as_deref().unwrap_or("it stays in range and adds up to s_tfree"))
    }

    fn regions(&self) -> Vec<Region> {
        let (superblock, table) = (self.params.superblock(), self.inode_table());
        let region = |name, kind, bytes| Region { name, kind, bytes };
        vec![
            region("boot block", RegionKind::Unused, self.params.start..superblock),
            region("superblock", RegionKind::Header, superblock..table.start),
            region("inode table", RegionKind::Inodes, table),
        ]
    }

    fn sections(&self) -> Vec<Section> {
        let inodes = SectionContents::Inodes(self.geometry.inodes.clone());
        let mut sections = vec![
            Section::new("superblock", self.params.superblock()),
            Section::new("inodes", self.inode_table().start).holding(inodes),
        ];
        if self.why_no_free_list().is_none() {
            let slots = self.assumptions.cache(Caches::s_free).at(self.params.superblock());
            sections
                .push(Section::new("free chain", slots.offset).holding(SectionContents::FreeList));
        }
        sections
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        let table = self.inode_table().start;
        if (self.params.superblock()..table).contains(&offset) {
            return Some(self.describe_superblock());
        }
        let number = offset.checked_sub(table)? / self.params.inode_size() + 1;
        let is_inode = self.geometry.inodes.contains(&number);
        is_inode.then(|| self.describe_inode(number, self.params.inode_offset(number)))
    }

    fn structure_in(&self, inode: &Inode, run: &Run, _: u64) -> Option<Structure> {
        match run.kind {
            RunKind::Index => Some(TREE.describe_indirect(self, run)),
            _ if inode.kind != Kind::Directory => None,
            _ => Some(Structure::new("directory block", directory::describe(self, inode, run))),
        }
    }

    fn list_structure(&self, block: u64) -> Option<Structure> {
        let (offset, room) = (self.params.offset_of(block), self.geometry.block_size as usize);
        let root = self.image.describe(Fblk::LAYOUT, offset, room, self.params.order);
        Some(Structure::new("free chain block", root))
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        let (offset, size) = (self.params.inode_offset(number), self.params.inode_size());
        trace.step(Filsys::s_version.at(self.params.superblock()).offset, || {
            let (version, block) = (self.params.version.number, self.geometry.block_size);
            format!("s_version is {version}, so a block has {block} bytes and an inode has {size}.")
        });
        trace.step(offset, || {
            let (table, block) = (self.inode_table().start, self.geometry.block_at(offset));
            format!(
                "Inode 1 is at the start of block {FIRST_INODE_BLOCK}, at byte {table}. So inode \
                 {number} is at {table} + ({number} - 1) x {size} = byte {offset}, in block \
                 {block}."
            )
        });
        Ok(offset)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        let offset = self.locate_inode(number, &mut Trace::off())?;
        let Dinode128 { head, di_addr, .. } = self.image.decode(offset, self.params.order)?;
        let (kind, device, minor_bits) = (head.kind(), di_addr[0].0, self.assumptions.minor_bits);
        // Without replication a lost DISTORE is damage, which must not hide data that is there.
        let has_data = || self.has_addresses(offset) || self.is_small(offset);
        let role = if number == BAD_BLOCK_INODE {
            Role::Reserved
        } else if kind.has_contents() && !head.has(DISTORE) && (self.is_replicated() || !has_data())
        {
            Role::StoredElsewhere
        } else {
            Role::Ordinary
        };
        Ok(Inode {
            number,
            offset,
            kind,
            role,
            permissions: head.di_mode.0 & PERMISSIONS,
            links: head.di_nlink.0.into(),
            uid: head.di_uid.0.into(),
            gid: head.di_gid.0.into(),
            size: head.di_size.0.into(),
            atime: head.di_atime.0.into(),
            mtime: head.di_mtime.0.into(),
            ctime: head.di_ctime.0.into(),
            device: kind.is_device().then(|| (device >> minor_bits, device % (1 << minor_bits))),
            parent: None,
            fields: &self.params.version.fields,
        })
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        if inode.kind.is_device() || inode.role == Role::StoredElsewhere {
            return Ok(());
        }
        // A file too large for the small block is in its blocks, if it has any, whatever the flag.
        let is_in_blocks = || inode.size > SMALL_BLOCK && self.has_addresses(inode.offset);
        if !self.is_small(inode.offset) || is_in_blocks() {
            return TREE.map(self, inode.offset, window, visit);
        }
        let run = Run::inline(Dinode::di_sbbuf.at(inode.offset));
        if run.touches(&window) {
            visit(&run);
        }
        Ok(())
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        directory::entries(self, directory, visit)
    }

    fn is_hidden(&self, inode: &Inode) -> bool {
        inode.kind == Kind::Directory && self.head(inode).is_ok_and(|head| head.has(DIHIDDEN))
    }

    fn loose_entries(&self, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
        directory::loose_entries(self.params.order, offset, block, visit);
    }

    fn loose_index(&self, block: &[u8]) -> Option<LooseIndex> {
        TREE.loose_index(&self.geometry, block)
    }

    fn holds_free_list(&self, block: u64) -> bool {
        self.chain.full_group(&self.image, &self.geometry, block).is_some()
    }

    fn direct_blocks(&self) -> usize {
        TREE.direct_blocks()
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        match self.free_list_doubt() {
            Some(reason) => FreeSpace::Unknown(reason),
            None => self.walk_free_list(visit).map_or(FreeSpace::Whole, |_| FreeSpace::Broken),
        }
    }

    fn cut_off_free_blocks(&self, lost: &BlockSet) -> Vec<u64> {
        self.chain.cut_off_blocks(&self.image, &self.geometry, lost)
    }

    fn store_field(
        &self,
        image: &mut Image,
        structure: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        match (directory::entry_named_by(structure, field), value) {
            (Some(entry), ParsedValue::Bytes(name)) => {
                directory::rename(image, self.params.order, entry, name)
            }
            _ => image.store(field, value),
        }
    }

    /// Gives the file its next version, and the volume's next commit number.
    fn count_update(&self, image: &mut Image, inode: &Inode) -> Result<()> {
        let (order, superblock) = (self.params.order, self.params.superblock());
        let mut head: Head = image.decode(inode.offset, order)?;
        let mut stored: Filsys = image.decode(superblock, order)?;
        head.di_version = head.di_version.wrapping_add(1);
        head.di_cmtcnt = head.di_cmtcnt.max(stored.s_hwm).saturating_add(1);
        // Only the primary copy makes commits, so no other may claim to have missed none.
        if stored.s_lwm == stored.s_hwm && (stored.has(PRIMPACK) || !self.is_replicated()) {
            stored.s_lwm = head.di_cmtcnt;
        }
        stored.s_hwm = head.di_cmtcnt;
        image.encode(inode.offset, order, &head)?;
        if self.geometry.assumed.is_none() {
            image.encode(superblock, order, &stored)
        } else {
            Ok(())
        }
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        match self.free_list_doubt() {
            Some(reason) => Err(fail!("nothing can be allocated or freed here: {reason}")),
            None => Ok(Box::new(AixWriter::new(self.clone(), ownership))),
        }
    }

    fn check(&self, usage: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage, findings);
    }

    fn counts_blocks(&self) -> bool {
        true
    }

    fn check_inode(&self, inode: &Inode, blocks: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, blocks, findings);
    }
}
