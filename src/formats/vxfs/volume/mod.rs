//! Reads a VxFS volume.

pub mod attributes;
mod copies;
mod describe;
mod describe_files;
pub mod extent_map;
pub mod extents;
pub mod file_map;
pub mod filesets;
pub mod inode_map;
mod inodes;
mod loose;
pub mod outline;
pub mod own_files;
pub mod totals;

use std::ops::Range;

use super::detect::{Detected, Source};
use super::directory::{Block, MAX_NAME_LEN};
use super::layouts::{
    Dinode, Direct, Fixed, IMMED, IMMEDIATE_BYTES, ImmediateText, LAST_SEEN_LAYOUT, State,
    Superblock,
};
use super::params::{LAST_KNOWN_LAYOUT, MAX_SMALL_FILE, Params};
use super::writer::VxWriter;
use super::{FORMAT, ROOT_INODE, detect, rules};
use crate::image::Image;
use crate::layout::{Field, FieldLocation, Node, ParsedValue, Record, Value};
use crate::support::{Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    EntryVisitor, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode, LooseIndex,
    Naming, Region, Run, RunVisitor, Section, Structure, Trace, UsageCounts, Volume, contents,
};
use attributes::AttributeArea;
use filesets::Filesets;

#[derive(Clone)]
pub struct VxVolume {
    pub image: Image,
    pub geometry: Geometry,
    pub params: Params,
    pub source: Source,
    /// How many allocation units have headers: none after layout 2.
    pub units: u64,
    /// How many have maps of their free extents, with or without a header.
    pub mapped_units: u64,
    pub filesets: Filesets,
}

impl VxVolume {
    pub fn new(image: Image, detected: Detected) -> Self {
        let assumed = detected.assumption();
        let Detected { params, superblock, source } = detected;
        let (mapped_units, blocks) = (params.units_in(&image), u64::from(params.fixed.size));
        let units = if params.has_units() { mapped_units } else { 0 };
        let areas = (0..units.max(1))
            .map(|unit| if units == 0 { 0..blocks } else { params.data_area(unit) });
        let geometry = Geometry {
            format: &FORMAT,
            order: params.order,
            start: params.start,
            block_size: params.block_size(),
            fragments: 1,
            blocks,
            superblock,
            data_areas: areas.collect(),
            inodes: 0..0,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithoutDots,
            max_name_len: MAX_NAME_LEN,
            max_file_size: if params.has_units() { MAX_SMALL_FILE } else { i64::MAX as u64 },
            assumed,
            notices: Vec::new(),
        };
        let filesets = Filesets::default();
        let mut volume = Self { image, geometry, params, source, units, mapped_units, filesets };
        if volume.params.has_filesets() {
            volume.load_filesets();
            volume.geometry.notices.extend(volume.unseen_layout());
        } else if volume.params.layout() == 1 {
            volume.geometry.inodes.end =
                (units * u64::from(volume.params.fixed.inopau)).min(volume.max_inodes());
        } else {
            volume.geometry.notices.push(volume.unknown_layout());
        }
        volume
    }

    pub fn unknown_layout(&self) -> String {
        let layout = self.params.layout();
        format!(
            "this is VxFS layout {layout}; after layout {LAST_KNOWN_LAYOUT}, only the superblock \
             is known"
        )
    }

    /// What to say of a layout that is read by analogy, as no volume of it has been seen.
    pub fn unseen_layout(&self) -> Option<String> {
        let layout = self.params.layout();
        (layout > LAST_SEEN_LAYOUT).then(|| {
            format!("this is VxFS layout {layout}, which is read as layout {LAST_SEEN_LAYOUT}; nothing is allocated or freed on it")
        })
    }

    pub fn detected(&self) -> Detected {
        Detected {
            params: self.params.clone(),
            superblock: self.geometry.superblock,
            source: self.source,
        }
    }

    /// Reopens the volume in another state of the image. `earlier` is used if detection now fails.
    pub fn reopened(earlier: Detected, image: Image) -> Self {
        let found = detect::find(&image, earlier.params.start, 0, Some(&earlier.params));
        let is_usable = |found: &Detected| {
            found.source != Source::Corrected || detect::has_landmark(&image, &found.params)
        };
        let source =
            if matches!(earlier.source, Source::Table(_)) { earlier.source } else { Source::Guess };
        let detected = found.filter(is_usable).unwrap_or(Detected { source, ..earlier });
        Self::new(image, detected)
    }

    /// What the superblock itself says, whether or not that is in use.
    pub fn stored_params(&self) -> Result<Params> {
        Params::of_superblock(
            &self.image,
            self.geometry.superblock,
            self.params.order,
            self.params.start,
        )
    }

    #[inline]
    pub fn decode<T: Record>(&self, offset: u64) -> Result<T> {
        self.image.decode(offset, self.geometry.order)
    }

    pub fn set_number(&mut self, location: FieldLocation, number: u64) -> Result<()> {
        self.image.set_number(location, self.geometry.order, number)
    }

    pub fn update<T: Record>(&mut self, offset: u64, change: impl FnOnce(&mut T)) -> Result<()> {
        self.image.update(offset, self.geometry.order, change)
    }

    pub fn state_offset(&self) -> u64 {
        Superblock::state.at(self.geometry.superblock).offset
    }

    pub fn require_known_allocation(&self) -> Result<()> {
        match self.params.layout() {
            _ if self.units > 0 => Ok(()),
            1 | 2 => Err(fail!("the superblock does not say where the maps of free space are")),
            _ if matches!(self.source, Source::Table(_)) => {
                Err(fail!("the superblock is lost, so the maps of free space can't be located"))
            }
            3..=LAST_KNOWN_LAYOUT => self.require_space_files(),
            layout => Err(fail!("how VxFS layout {layout} records free space is not known")),
        }
    }

    /// Fails with the reason if no block or inode may be allocated or freed.
    pub fn require_writable(&self) -> Result<()> {
        self.require_known_allocation()?;
        if let Some(reason) = self.unseen_layout() {
            return Err(fail!("{reason}"));
        }
        if self.params.has_map_files()
            && !self.decode::<State>(self.state_offset())?.clean.is_clean()
        {
            return Err(fail!(
                "the superblock does not say that the volume is clean, so replaying its log could \
                 undo a change; repair it first"
            ));
        }
        Ok(())
    }

    fn require_space_files(&self) -> Result<()> {
        let (space, layout) = (&self.filesets.space, self.params.layout());
        let files = [
            (&space.states, "allocation unit states"),
            (&space.summaries, "allocation unit summaries"),
            (&space.map.contents, "free extent maps"),
        ];
        if let Some((_, name)) = files.iter().find(|(file, _)| file.end() == 0) {
            return Err(fail!("this volume has no file of {name}, which layout {layout} needs"));
        }
        if self.has_third_fileset() {
            return Err(fail!(
                "this volume has more than the two usual filesets, and the others are not read"
            ));
        }
        Ok(())
    }

    pub fn directory_block(&self, offset: u64) -> Result<Block> {
        self.read_directory(offset, self.geometry.block_size as usize)
    }

    pub fn directory_block_around(&self, offset: u64) -> Result<Block> {
        self.directory_block(self.round_down(offset, self.geometry.block_size))
    }

    /// Whether the inode itself holds the file's data.
    pub fn is_immediate(&self, inode: &Inode) -> Result<bool> {
        Ok(self.organisation(&self.dinode_at(inode.offset)?) == IMMED)
    }

    /// Whether an immediate file goes on in ATTR_EXTIMMED records.
    pub fn has_more_data(&self, inode: &Inode) -> bool {
        inode.size > IMMEDIATE_BYTES as u64
            && !AttributeArea::read(self, inode.offset).more_data().is_empty()
    }

    pub fn immediate_directory(&self, inode_offset: u64) -> Result<Block> {
        self.read_directory(Dinode::ic_org.at(inode_offset).offset, IMMEDIATE_BYTES)
    }

    pub fn read_directory(&self, offset: u64, length: usize) -> Result<Block> {
        let mut bytes = vec![0; length];
        self.image.read(offset, &mut bytes)?;
        Ok(Block::parse(offset, bytes, self.params.order))
    }

    pub fn for_each_directory_block(
        &self,
        directory: &Inode,
        mut visit: impl FnMut(Block) -> Flow,
    ) -> Result<()> {
        if self.is_immediate(directory)? {
            visit(self.immediate_directory(directory.offset)?);
            return Ok(());
        }
        // A block can only be parsed whole, so the size is rounded up.
        let block_size = self.geometry.block_size;
        let size = directory.size.checked_next_multiple_of(block_size).unwrap_or(directory.size);
        let rounded = Inode { size, ..directory.clone() };
        contents::for_each_block(self, &rounded, block_size as usize, |offset, bytes| {
            let mut whole = bytes.to_vec();
            whole.resize(block_size as usize, 0);
            visit(Block::parse(offset, whole, self.params.order))
        })
    }
}

impl Volume for VxVolume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        Box::new(Self::reopened(self.detected(), image))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = vec![
            ("layout", self.params.layout().to_string()),
            ("byte order", self.params.order.name().to_owned()),
        ];
        if self.params.layout() <= LAST_KNOWN_LAYOUT {
            facts.push(("inode size", self.params.inode_size().to_string()));
        }
        if self.mapped_units > 0 {
            facts.push(("allocation units", self.params.unit_count().to_string()));
        }
        if !self.stored_params().is_ok_and(|stored| stored.has_magic()) {
            return facts;
        }
        let root = self.describe_superblock().root;
        let labels = [("name", State::fname.name), ("pack", State::fpack.name)];
        let labels = labels.map(|(fact, name)| (fact, root.find_field(name).map(Node::raw_text)));
        let meanings = [
            ("created", Fixed::ctime.name),
            ("last written", State::time.name),
            ("state", State::clean.name),
            ("flags", State::flags.name),
        ];
        let meanings =
            meanings.map(|(fact, name)| (fact, root.find_field(name).map(Node::meaning_text)));
        let known =
            labels.into_iter().chain(meanings).filter_map(|(fact, text)| Some((fact, text?)));
        facts.extend(known.filter(|(_, text)| !matches!(text.as_str(), "" | "none")));
        facts
    }

    fn regions(&self) -> Vec<Region> {
        self.list_regions()
    }

    fn sections(&self) -> Vec<Section> {
        self.list_sections()
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        self.describe_at(offset)
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        self.describe_in(inode, run, offset)
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.find_inode(number, trace)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        self.read_inode(number)
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        self.walk_extents(inode, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        let mut first_broken = None;
        self.for_each_directory_block(directory, |block| {
            first_broken =
                first_broken.or(block.chunk.broken_at.map(|at| block.offset + at as u64));
            block.chunk.visit_entries(block.offset, visit)
        })?;
        first_broken.map_or(Ok(()), |offset| {
            Err(fail!("the directory entry at byte {offset} has impossible lengths, so names may be missing"))
        })
    }

    /// An entry never leaves its block, though a whole directory may leave its inode.
    fn entries_near(&self, directory: &Inode, offset: u64, visit: &mut EntryVisitor) -> Result<()> {
        if (directory.offset..directory.offset + Dinode::SIZE as u64).contains(&offset) {
            return self.entries(directory, visit);
        }
        let block = self.directory_block_around(offset)?;
        block.chunk.visit_entries(block.offset, visit);
        Ok(())
    }

    fn loose_entries(&self, offset: u64, block: &[u8], visit: &mut EntryVisitor) {
        if let Some(block) = Block::parse_if_sound(offset, block, self.params.order) {
            block.chunk.visit_entries(offset, visit);
        }
    }

    fn loose_index(&self, block: &[u8]) -> Option<LooseIndex> {
        self.loose_extents(block)
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        extent_map::free_space(self, visit)
    }

    fn store_field(
        &self,
        image: &mut Image,
        structure: &Structure,
        field: &Node,
        value: &ParsedValue,
    ) -> Result<()> {
        let root = &structure.root;
        if let ParsedValue::Bytes(text) = value
            && field.name == Direct::d_name.name
            && root.name != Direct::LAYOUT.name
        {
            let mut block = if structure.inode.is_some() {
                self.immediate_directory(root.offset)?
            } else {
                self.directory_block(root.offset)?
            };
            if let Some(index) = block.live_index(field.offset - Direct::SIZE as u64) {
                block.rename(index, text)?;
                return block.store(image);
            }
        }
        image.store(field, value)?;
        if let ParsedValue::Bytes(text) = value
            && field.name == ImmediateText::i_immed.name
            && matches!(field.value, Value::Text(_))
        {
            image.set_number(
                Dinode::i_size.at(root.offset),
                self.params.order,
                text.len() as u64,
            )?;
        }
        self.repeat_in_copy(image, root, field)
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        Ok(Box::new(VxWriter::new(self.clone(), ownership)?))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn counts_blocks(&self) -> bool {
        true
    }

    fn check_inode(&self, inode: &Inode, blocks: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, blocks, findings);
    }

    fn may_hold(&self, inode: &Inode, run: &Run) -> bool {
        self.reservation(inode).is_ok_and(|blocks| run.position / self.geometry.block_size < blocks)
    }
}
