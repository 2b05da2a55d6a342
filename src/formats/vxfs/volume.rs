//! Reads a VxFS volume.

use std::ops::Range;

use super::directory::{Block, MAX_NAME_LEN};
use super::filesets::Filesets;
use super::layouts::directory::Direct;
use super::layouts::inode::{Dinode, IMMED, IMMEDIATE_BYTES, ImmediateText};
use super::layouts::superblock::{State, Superblock};
use super::plan::{LAST_KNOWN_LAYOUT, Plan};
use super::search::{self, Basis, Footing};
use super::write::VxWriter;
use super::{FORMAT, extent_map, rules};
use crate::image::Image;
use crate::layout::{Field, Node, ParsedValue, Record, Value};
use crate::support::{Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Entry, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Naming, Region, Run,
    Section, Structure, Trace, UsageCounts, Volume, contents,
};

pub const ROOT_INODE: u64 = 2;

#[derive(Clone)]
pub struct VxVolume {
    pub image: Image,
    pub geometry: Geometry,
    pub plan: Plan,
    pub basis: Basis,
    /// How many allocation units have headers and maps: none after layout 2.
    pub units: u64,
    pub filesets: Filesets,
}

impl VxVolume {
    pub fn new(image: Image, footing: Footing) -> Self {
        let assumed = footing.assumption();
        let Footing { plan, superblock, basis } = footing;
        let (units, blocks) = (plan.units_in(&image), u64::from(plan.fixed.size));
        let areas =
            (0..units.max(1)).map(|unit| if units == 0 { 0..blocks } else { plan.data_area(unit) });
        let geometry = Geometry {
            format: &FORMAT,
            order: plan.order,
            start: plan.start,
            block_size: plan.block_size(),
            blocks,
            superblock,
            data_areas: areas.collect(),
            inodes: 0..0,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithoutDots,
            max_name_len: MAX_NAME_LEN,
            max_file_size: if plan.has_units() { i32::MAX as u64 } else { i64::MAX as u64 },
            assumed,
            notices: Vec::new(),
        };
        let mut volume =
            Self { image, geometry, plan, basis, units, filesets: Filesets::default() };
        if volume.plan.has_filesets() {
            volume.load_filesets();
        } else if volume.plan.layout() == 1 {
            volume.geometry.inodes.end =
                (units * u64::from(volume.plan.fixed.inopau)).min(volume.max_inodes());
        } else {
            volume.geometry.notices.push(volume.unknown_layout());
        }
        volume
    }

    pub fn unknown_layout(&self) -> String {
        let layout = self.plan.layout();
        format!(
            "this is VxFS layout {layout}; past layout {LAST_KNOWN_LAYOUT} all but the superblock is unknown"
        )
    }

    pub fn footing(&self) -> Footing {
        Footing { plan: self.plan.clone(), superblock: self.geometry.superblock, basis: self.basis }
    }

    /// The volume that stood on `earlier`, in another state of the image.
    pub fn follow(earlier: Footing, image: Image) -> Self {
        let found = search::find(&image, earlier.plan.start, 0, Some(&earlier.plan));
        let is_usable = |found: &Footing| {
            found.basis != Basis::Mended || search::has_landmark(&image, &found.plan)
        };
        let basis =
            if matches!(earlier.basis, Basis::Table(_)) { earlier.basis } else { Basis::Guess };
        let footing = found.filter(is_usable).unwrap_or(Footing { basis, ..earlier });
        Self::new(image, footing)
    }

    /// What the superblock itself says, believed or not.
    pub fn stored_plan(&self) -> Result<Plan> {
        Plan::of_superblock(&self.image, self.geometry.superblock, self.plan.order, self.plan.start)
    }

    pub fn state_offset(&self) -> u64 {
        Superblock::state.at(self.geometry.superblock).offset
    }

    pub fn require_known_allocation(&self) -> Result<()> {
        match self.plan.layout() {
            _ if self.units > 0 => Ok(()),
            1 | 2 => Err(fail!("the superblock does not say where the maps of free space are")),
            _ if matches!(self.basis, Basis::Table(_)) => {
                Err(fail!("the superblock, which places the maps of free space, is lost"))
            }
            layout => Err(fail!("how VxFS layout {layout} records free space is not fully known")),
        }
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

    pub fn immediate_directory(&self, inode_offset: u64) -> Result<Block> {
        self.read_directory(Dinode::ic_org.at(inode_offset).offset, IMMEDIATE_BYTES)
    }

    pub fn read_directory(&self, offset: u64, length: usize) -> Result<Block> {
        let mut bytes = vec![0; length];
        self.image.read(offset, &mut bytes)?;
        Ok(Block::parse(offset, bytes, self.plan.order))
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
        // A block means nothing in part, so a size that ends within one takes in all of it.
        let block_size = self.geometry.block_size;
        let size = directory.size.checked_next_multiple_of(block_size).unwrap_or(directory.size);
        contents::for_each_block(
            self,
            &Inode { size, ..directory.clone() },
            block_size as usize,
            |offset, bytes| {
                let mut whole = bytes.to_vec();
                whole.resize(block_size as usize, 0);
                visit(Block::parse(offset, whole, self.plan.order))
            },
        )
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
        Box::new(Self::follow(self.footing(), image))
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = vec![
            ("layout", self.plan.layout().to_string()),
            ("byte order", self.plan.order.name().to_owned()),
        ];
        if self.plan.layout() <= LAST_KNOWN_LAYOUT {
            facts.push(("inode size", self.plan.inode_size().to_string()));
        }
        facts.extend(
            (self.units > 0).then(|| ("allocation units", self.plan.fixed.nau.to_string())),
        );
        if !self.stored_plan().is_ok_and(|stored| stored.has_magic()) {
            return facts;
        }
        let root = self.describe_superblock().root;
        let labels = [("name", State::fname.name), ("pack", State::fpack.name)];
        let labels = labels.map(|(fact, name)| (fact, root.field(name).map(Node::raw_text)));
        let meanings = [
            ("created", "ctime"),
            ("last written", State::time.name),
            ("state", State::clean.name),
            ("flags", State::flags.name),
        ];
        let meanings =
            meanings.map(|(fact, name)| (fact, root.field(name).map(Node::meaning_text)));
        let known =
            labels.into_iter().chain(meanings).filter_map(|(fact, text)| Some((fact, text.ok()?)));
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

    fn map(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        self.walk_extents(inode, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut dyn FnMut(&Entry) -> Flow) -> Result<()> {
        let mut first_broken = None;
        self.for_each_directory_block(directory, |block| {
            first_broken = first_broken.or(block.broken_at.map(|at| block.offset + at as u64));
            block.visit_entries(visit)
        })?;
        first_broken.map_or(Ok(()), |offset| {
            Err(fail!("the directory entry at byte {offset} has impossible lengths, so names may be missing"))
        })
    }

    /// An entry never leaves its block, though a whole directory may leave its inode.
    fn entries_near(
        &self,
        directory: &Inode,
        offset: u64,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        if (directory.offset..directory.offset + Dinode::SIZE as u64).contains(&offset) {
            return self.entries(directory, visit);
        }
        self.directory_block_around(offset)?.visit_entries(visit);
        Ok(())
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
        let (root, ParsedValue::Bytes(text)) = (&structure.root, value) else {
            return image.store(field, value);
        };
        if field.name == Direct::d_name.name && root.name != Direct::LAYOUT.name {
            let block = if structure.inode.is_some() {
                self.immediate_directory(root.offset)
            } else {
                self.directory_block(root.offset)
            };
            let mut block = block?;
            if let Some(index) = block.live_index(field.offset - Direct::SIZE as u64) {
                block.rename(index, text)?;
                return block.store(image);
            }
        }
        image.store(field, value)?;
        if field.name == ImmediateText::i_immed.name && matches!(field.value, Value::Text(_)) {
            image.set_number(Dinode::i_size.at(root.offset), self.plan.order, text.len() as u64)?;
        }
        Ok(())
    }

    fn writer(&self, ownership: BlockOwnership) -> Result<Box<dyn Writer>> {
        Ok(Box::new(VxWriter::new(self.clone(), ownership)?))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn check_inode(&self, inode: &Inode, blocks: u64, findings: &mut Findings) {
        rules::check_inode(self, inode, blocks, findings);
    }

    fn may_hold(&self, inode: &Inode, run: &Run) -> bool {
        self.reservation(inode).is_ok_and(|blocks| run.position / self.geometry.block_size < blocks)
    }
}
