//! Reads a DG/UX volume.

mod describe;
mod elements;
mod index;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::directory::Hierarchy;
use super::layouts::{DeviceContents, NodeHead, PERMISSIONS, RawNode};
use super::params::{Dars, Fmia, IndexVariant, Params, stated_sizes};
use super::{BLOCK, FORMAT, ROOT_NODE, rules};
use crate::image::Image;
use crate::layout::c::Abi;
use crate::support::numbers::counted;
use crate::support::{Result, escape, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Choice, Entry, EntryVisitor, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode,
    Kind, Naming, Region, Role, Run, RunVisitor, Section, Structure, Trace, UsageCounts, Volume,
};

const NO_ALLOCATION: &str = "the layout of DG/UX's bitmaps and DAR entries is unknown";
const NO_TABLE: &str = "no candidate layout fits, so no node table was found; inspect the bytes with 'show IMAGE \
     @OFFSET --as dgux.file-node-a', then set the options that 'dinode formats' lists";

#[derive(Clone)]
pub struct DguxVolume {
    pub image: Image,
    pub geometry: Geometry,

    pub params: Params,
    /// These two are computed on first use, since each reads every node.
    index_variant: OnceLock<(IndexVariant, String)>,
    hierarchy: OnceLock<Arc<Hierarchy>>,
}

impl DguxVolume {
    pub fn new(image: Image, params: Params) -> Self {
        let Params { fmia, dars, .. } = &params;
        let areas = dars.listed().map(|dar| dars.file_space(dar));
        let has_table = dars.nodes_per_dar > 0;
        let geometry = Geometry {
            format: &FORMAT,
            order: fmia.order,
            start: dars.start,
            block_size: BLOCK,
            fragments: 1,
            blocks: dars.blocks,
            superblock: fmia.offset,
            data_areas: areas.filter(|area| !area.is_empty()).collect(),
            inodes: dars.nodes(),
            structural_inodes: 0..0,
            root: ROOT_NODE,
            naming: Naming::Unknown,
            max_name_len: u8::MAX.into(),
            max_file_size: (u64::from(u32::MAX) + 1) * BLOCK - 1,
            assumed: (fmia.offset != dars.start)
                .then(|| "the FMIA's copy in the last block".into()),
            notices: Vec::from_iter((!has_table).then(|| NO_TABLE.to_owned())),
        };
        Self { image, geometry, params, index_variant: OnceLock::new(), hierarchy: OnceLock::new() }
    }

    #[inline]
    pub fn node(&self, number: u64) -> Result<RawNode> {
        self.geometry.require_inode(number)?;
        self.params.read_node(&self.image, number)
    }

    pub fn is_control_point(&self, number: u64, node: &RawNode) -> bool {
        let plain = u32::from(Kind::Directory.mode_bits());
        let has_type = match node.type_bits(self.params.tail) {
            bits if bits != plain => bits == self.params.cpd_type || bits as u16 != plain as u16,
            _ => self.params.cpd_type == plain && !node.head.has_plain_accounts(),
        };
        number == ROOT_NODE || has_type && self.params.kind_of(node) == Kind::Directory
    }

    pub fn hierarchy(&self) -> &Hierarchy {
        self.hierarchy.get_or_init(|| Arc::new(Hierarchy::read(&self.image, &self.params)))
    }

    fn detected_index_variant(&self) -> &(IndexVariant, String) {
        self.index_variant.get_or_init(|| match IndexVariant::from_options(&self.params.options) {
            Ok(Some(variant)) => (variant, String::new()),
            _ => index::detect(self),
        })
    }

    pub fn index_variant(&self) -> IndexVariant {
        self.detected_index_variant().0
    }

    /// The FMIA to use after an edit: the primary, unless only the copy still has the old sizes.
    fn fmia_after_edit(&self, image: &Image) -> Fmia {
        let dars = &self.params.dars;
        let [primary, copy] = [0, dars.last_block()].map(|block| self.params.fmia_in(image, block));
        let is_as_before = |fmia: &Fmia| fmia.geometry() == self.params.fmia.geometry();
        let copy_is_better =
            copy.suits(dars.blocks) && is_as_before(&copy) && !is_as_before(&primary);
        if copy_is_better { copy } else { primary }
    }

    fn explain_offset(&self, number: u64, trace: &mut Trace) {
        let dars = &self.params.dars;
        let (dar, slot) = dars.slot_of(number);
        trace.step(self.params.fmia.sizes_at(), || {
            let Dars { nodes_per_dar, dar_size, placement, .. } = dars;
            format!(
                "file_nodes_per_dar is {nodes_per_dar} and nodes count from {}, so node {number} is slot \
                 {slot} of DAR {dar}. With dar_size {dar_size}, that DAR starts at block {}.",
                placement.first_node,
                dars.blocks_of(dar).start
            )
        });
        trace.step(dars.node_offset(number), || {
            let (packing, table) = (dars.placement.packing, dars.table(dar).start);
            let (block, within) = (table + slot / packing.per_block(), slot % packing.per_block());
            format!(
                "Its node table was found at block {table}, with {} nodes to a block. So the node is in \
                 block {block}, after {} + {within} x {} bytes: at byte {}.",
                packing.per_block(),
                packing.header,
                packing.node_size,
                dars.node_offset(number)
            )
        });
    }
}

impl Volume for DguxVolume {
    fn image(&self) -> &Image {
        &self.image
    }

    fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    fn abi(&self) -> Abi {
        Abi::M88K.or_i386(self.geometry.order)
    }

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        let mut params = Params { fmia: self.fmia_after_edit(&image), ..self.params.clone() };
        let sizes = stated_sizes(&params.fmia, &params.options).ok().flatten();
        if let Some(sizes) = sizes.filter(|_| params.dars.nodes_per_dar > 0) {
            (params.dars.dar_size, params.dars.nodes_per_dar) = sizes;
        }
        let mut volume = Self::new(image, params);
        if sizes.is_none() && !volume.geometry.inodes.is_empty() {
            volume.geometry.assumed = Some("the FMIA before the edit".to_owned());
        }
        volume.index_variant = self.index_variant.clone();
        let earlier = self.hierarchy.get().filter(|_| volume.params.dars == self.params.dars);
        let updated =
            earlier.and_then(|old| old.updated(&volume.image, &self.image, &volume.params));
        volume.hierarchy = updated.map_or_else(OnceLock::new, OnceLock::from);
        Box::new(volume)
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let Fmia { sizes, labels, policy, .. } = &self.params.fmia;
        let Dars { dar_size, nodes_per_dar, .. } = self.params.dars;
        if nodes_per_dar == 0 {
            return Vec::new();
        }
        let count = counted(self.params.dars.count(), "DAR");
        let state = if sizes.fsck_required == 0 { "clean" } else { "fsck required" };
        let (blocks, nodes) = (policy.space_used, policy.number_of_used_file_nodes);
        let facts = [
            ("name", escape(&labels[0])),
            ("pack", escape(&labels[1])),
            ("regions", format!("{count} of {dar_size} blocks and {nodes_per_dar} nodes")),
            ("in use", format!("{blocks} blocks, {nodes} nodes")),
            ("state", state.to_owned()),
            ("names", "unknown, so nodes are listed by number under their space_parent".to_owned()),
        ];
        facts.into_iter().filter(|(_, text)| !text.is_empty()).collect()
    }

    fn choices(&self) -> Vec<Choice> {
        let mut choices = self.params.choices.clone();
        if !self.geometry.inodes.is_empty() {
            let (variant, evidence) = self.detected_index_variant();
            let options = &self.params.options;
            choices.push(options.choice_among("index", &IndexVariant::NAMES, *variant, evidence));
        }
        choices
    }

    fn regions(&self) -> Vec<Region> {
        describe::regions(&self.params.dars)
    }

    fn sections(&self) -> Vec<Section> {
        describe::sections(&self.params.dars)
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        describe::metadata(self, offset)
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        describe::file_block(self, inode, run, offset)
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        self.explain_offset(number, trace);
        Ok(self.params.dars.node_offset(number))
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        let (node, tail) = (self.node(number)?, self.params.tail);
        let kind = self.params.kind_of(&node);
        let [atime, mtime, ctime] = tail.times.map(|time| node.get(time).into());
        let device = kind.is_device().then(|| node.contents::<DeviceContents>(tail));
        Ok(Inode {
            number,
            offset: self.params.dars.node_offset(number),
            kind,
            role: if number < ROOT_NODE { Role::Reserved } else { Role::Ordinary },
            permissions: (node.get(tail.mode) & PERMISSIONS) as u16,
            links: node.get(tail.link_count),
            uid: node.get(tail.fields.owners[0]),
            gid: node.get(tail.fields.owners[1]),
            size: if kind == Kind::Free { 0 } else { node.head.size() },
            atime,
            mtime,
            ctime,
            device: device.map(|it| (it.major_device_number.into(), it.minor_device_number.into())),
            parent: None,
            fields: &tail.fields,
        })
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        if inode.kind.is_device() {
            return Ok(());
        }
        let node = RawNode::read(&self.image, inode.offset, self.geometry.order)?;
        elements::map(self, inode, &node, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        for &inode in self.hierarchy().children(directory.number) {
            let (offset, name) = (self.params.dars.node_offset(inode), inode.to_string());
            let number = NodeHead::space_parent.at(offset);
            let entry = Entry { inode, name: name.as_bytes(), offset, number, deleted: false };
            if visit(&entry) == Flow::Stop {
                break;
            }
        }
        Ok(())
    }

    fn free_space(&self, _: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        FreeSpace::Unknown(NO_ALLOCATION.to_owned())
    }

    fn store_size(&self, image: &mut Image, inode: &Inode, size: u64) -> Result<()> {
        image.update(inode.offset, self.geometry.order, |head: &mut NodeHead| head.set_size(size))
    }

    fn writer(&self, _: BlockOwnership) -> Result<Box<dyn Writer>> {
        Err(fail!(
            "nothing can be allocated or freed here: {NO_ALLOCATION}; fields and bytes can be edited"
        ))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        rules::check(self, usage_counts, findings);
    }

    fn check_inode(&self, inode: &Inode, _: u64, findings: &mut Findings) {
        rules::check_node(self, inode, findings);
    }
}
