//! Reads a DG/UX volume.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::division::Division;
use super::fmia::Stated;
use super::hierarchy::Hierarchy;
use super::index_form::IndexForm;
use super::node::{DeviceContents, Head, NODE_BYTES, PERMISSIONS, RawNode, Tail};
use super::options::stated_sizes;
use super::{BLOCK, FORMAT, ROOT_NODE, describe, elements, node_rules, rules};
use crate::formats::Options;
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::support::numbers::counted;
use crate::support::{Result, escape, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Choice, Entry, Findings, Flow, FreeRun, FreeSpace, Geometry, ImageExt, Inode, Kind, Naming,
    Region, Role, Run, Section, Structure, Trace, UsageCounts, Volume,
};

const NO_ALLOCATION: &str = "the layout of DG/UX's bitmaps and DAR entries is unknown";
const NO_TABLE: &str = "no candidate layout fits, so no node table was found; view any bytes with \
    'show IMAGE @OFFSET --as dgux.file-node-a', and set what you learn with the options that \
    'dinode formats' lists";

/// The guesses in use. They outlast edits.
#[derive(Clone)]
pub struct Plan {
    pub division: Division,
    pub tail: &'static Tail,
    /// The type bits of a control-point directory's mode.
    pub cpd_type: u32,
    pub choices: Vec<Choice>,
    pub options: Options,
}

#[derive(Clone)]
pub struct DguxVolume {
    pub image: Image,
    pub geometry: Geometry,
    /// The one that is believed.
    pub fmia: Stated,
    pub plan: Plan,
    /// These take a pass over the nodes, so they wait until they are needed.
    index_form: OnceLock<(IndexForm, String)>,
    hierarchy: OnceLock<Arc<Hierarchy>>,
}

#[inline]
pub fn read_node(image: &Image, order: ByteOrder, offset: u64) -> Result<RawNode> {
    let mut bytes = [0; NODE_BYTES];
    image.read(offset, &mut bytes)?;
    Ok(RawNode::new(bytes, order))
}

impl DguxVolume {
    pub fn new(image: Image, fmia: Stated, plan: Plan) -> Self {
        let division = &plan.division;
        let areas = division.listed_dars().map(|dar| division.file_space(dar));
        let has_table = division.nodes_per_dar > 0;
        let geometry = Geometry {
            format: &FORMAT,
            order: fmia.order,
            start: division.start,
            block_size: BLOCK,
            blocks: division.blocks,
            superblock: fmia.offset,
            data_areas: areas.filter(|area| !area.is_empty()).collect(),
            inodes: if has_table { division.nodes() } else { 0..0 },
            structural_inodes: 0..0,
            root: ROOT_NODE,
            naming: Naming::Unknown,
            max_name_len: u8::MAX.into(),
            max_file_size: (u64::from(u32::MAX) + 1) * BLOCK - 1,
            assumed: (fmia.offset != division.start)
                .then(|| "the FMIA's copy in the last block".into()),
            notices: Vec::from_iter((!has_table).then(|| NO_TABLE.to_owned())),
        };
        Self {
            image,
            geometry,
            fmia,
            plan,
            index_form: OnceLock::new(),
            hierarchy: OnceLock::new(),
        }
    }

    fn fmia_in(&self, image: &Image, block: u64) -> Stated {
        let offset = self.geometry.offset_of(block);
        Stated::read(&image.bytes(offset, BLOCK as usize), offset, self.fmia.order, self.fmia.form)
    }

    pub fn primary(&self) -> Stated {
        self.fmia_in(&self.image, 0)
    }

    /// Whatever the last block holds, if the image has it.
    pub fn copy(&self) -> Option<Stated> {
        let division = &self.plan.division;
        (2..=division.held)
            .contains(&division.blocks)
            .then(|| self.fmia_in(&self.image, division.last_block()))
    }

    #[inline]
    pub fn node(&self, number: u64) -> Result<RawNode> {
        self.geometry.require_inode(number)?;
        read_node(&self.image, self.geometry.order, self.plan.division.node_offset(number))
    }

    #[inline]
    pub fn kind_of(&self, node: &RawNode) -> Kind {
        node.kind(self.plan.tail, self.plan.cpd_type)
    }

    pub fn is_control_point(&self, number: u64, node: &RawNode) -> bool {
        let plain = u32::from(Kind::Directory.mode_bits());
        let is_marked = match node.type_bits(self.plan.tail) {
            bits if bits != plain => bits == self.plan.cpd_type || bits as u16 != plain as u16,
            _ => self.plan.cpd_type == plain && !node.head.has_plain_accounts(),
        };
        number == ROOT_NODE || is_marked && self.kind_of(node) == Kind::Directory
    }

    pub fn hierarchy(&self) -> &Hierarchy {
        self.hierarchy.get_or_init(|| Arc::new(Hierarchy::read(self)))
    }

    fn observed_index_form(&self) -> &(IndexForm, String) {
        self.index_form.get_or_init(|| match IndexForm::asked_for(&self.plan.options) {
            Ok(Some(form)) => (form, String::new()),
            _ => IndexForm::observe(self),
        })
    }

    pub fn index_form(&self) -> IndexForm {
        self.observed_index_form().0
    }

    /// The FMIA to believe after an edit: the first, unless its sizes are now in doubt.
    fn believed_in(&self, image: &Image) -> Stated {
        let division = &self.plan.division;
        let (primary, copy) = (self.fmia_in(image, 0), self.fmia_in(image, division.last_block()));
        let is_as_before = |fmia: &Stated| fmia.geometry() == self.fmia.geometry();
        let copy_is_better =
            copy.suits(division.blocks) && is_as_before(&copy) && !is_as_before(&primary);
        if copy_is_better { copy } else { primary }
    }

    fn explain_place(&self, number: u64, trace: &mut Trace) {
        let division = &self.plan.division;
        let (dar, slot) = division.slot_of(number);
        trace.step(self.fmia.sizes_at(), || {
            let Division { nodes_per_dar, dar_size, placement, .. } = division;
            format!(
                "file_nodes_per_dar is {nodes_per_dar} and nodes count from {}, so node {number} is slot \
                 {slot} of DAR {dar}. With dar_size {dar_size}, that DAR starts at block {}.",
                placement.first_node,
                division.dar(dar).start
            )
        });
        trace.step(division.node_offset(number), || {
            let (packing, table) = (division.placement.packing, division.table(dar).start);
            let (block, within) = (table + slot / packing.per_block(), slot % packing.per_block());
            format!(
                "Its node table was found at block {table}, with {} nodes to a block. So the node is in \
                 block {block}, after {} + {within} x {} bytes: at byte {}.",
                packing.per_block(),
                packing.header,
                packing.node_size,
                division.node_offset(number)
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

    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        let (fmia, mut plan) = (self.believed_in(&image), self.plan.clone());
        let sizes = stated_sizes(&fmia, &plan.options).ok().flatten();
        if let Some(sizes) = sizes.filter(|_| plan.division.nodes_per_dar > 0) {
            (plan.division.dar_size, plan.division.nodes_per_dar) = sizes;
        }
        let mut volume = Self::new(image, fmia, plan);
        if sizes.is_none() && !volume.geometry.inodes.is_empty() {
            volume.geometry.assumed = Some("the FMIA before the edit".to_owned());
        }
        volume.index_form = self.index_form.clone();
        let earlier = self.hierarchy.get().filter(|_| volume.plan.division == self.plan.division);
        if let Some(hierarchy) = earlier.and_then(|earlier| earlier.updated(&volume, &self.image)) {
            volume.hierarchy = hierarchy.into();
        }
        Box::new(volume)
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        let Stated { sizes, labels, policy, .. } = &self.fmia;
        let Division { dar_size, nodes_per_dar, .. } = self.plan.division;
        if nodes_per_dar == 0 {
            return Vec::new();
        }
        let dars = counted(self.plan.division.dars(), "DAR");
        let state = if sizes.fsck_required == 0 { "clean" } else { "fsck required" };
        let facts = [
            ("name", escape(&labels[0])),
            ("pack", escape(&labels[1])),
            ("regions", format!("{dars} of {dar_size} blocks and {nodes_per_dar} nodes")),
            (
                "in use",
                format!("{} blocks, {} nodes", policy.space_used, policy.number_of_used_file_nodes),
            ),
            ("state", state.to_owned()),
            ("names", "unknown, so nodes are listed by number under their space_parent".to_owned()),
        ];
        facts.into_iter().filter(|(_, text)| !text.is_empty()).collect()
    }

    fn choices(&self) -> Vec<Choice> {
        let mut choices = self.plan.choices.clone();
        if !self.geometry.inodes.is_empty() {
            let (form, evidence) = self.observed_index_form();
            choices.push(self.plan.options.choice_among(
                "index",
                &IndexForm::NAMES,
                *form,
                evidence,
            ));
        }
        choices
    }

    fn regions(&self) -> Vec<Region> {
        describe::regions(&self.plan.division)
    }

    fn sections(&self) -> Vec<Section> {
        describe::sections(&self.plan.division)
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        describe::metadata(self, offset)
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        describe::file_block(self, inode, run, offset)
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.geometry.require_inode(number)?;
        self.explain_place(number, trace);
        Ok(self.plan.division.node_offset(number))
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        let (node, tail) = (self.node(number)?, self.plan.tail);
        let kind = self.kind_of(&node);
        let [atime, mtime, ctime] = tail.times.map(|time| node.get(time).into());
        let device = kind.is_device().then(|| node.contents::<DeviceContents>(tail));
        Ok(Inode {
            number,
            offset: self.plan.division.node_offset(number),
            kind,
            role: if number < ROOT_NODE { Role::Reserved } else { Role::Ordinary },
            permissions: (node.get(tail.mode) & PERMISSIONS) as u16,
            links: node.get(tail.link_count),
            uid: node.get(tail.owners[0]),
            gid: node.get(tail.owners[1]),
            size: if kind == Kind::Free { 0 } else { node.head.size() },
            atime,
            mtime,
            ctime,
            device: device.map(|device| {
                (device.major_device_number.into(), device.minor_device_number.into())
            }),
            parent: None,
            fields: &tail.fields,
        })
    }

    fn map(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut dyn FnMut(&Run) -> Flow,
    ) -> Result<()> {
        if inode.kind.is_device() {
            return Ok(());
        }
        let node = read_node(&self.image, self.geometry.order, inode.offset)?;
        elements::map(self, inode, &node, window, visit)
    }

    fn entries(&self, directory: &Inode, visit: &mut dyn FnMut(&Entry) -> Flow) -> Result<()> {
        for &inode in self.hierarchy().children(directory.number) {
            let (offset, name) = (self.plan.division.node_offset(inode), inode.to_string());
            let number = Head::space_parent.at(offset);
            if visit(&Entry { inode, name: name.as_bytes(), offset, number, deleted: false })
                == Flow::Stop
            {
                break;
            }
        }
        Ok(())
    }

    fn free_space(&self, _: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        FreeSpace::Unknown(NO_ALLOCATION.to_owned())
    }

    fn store_size(&self, image: &mut Image, inode: &Inode, size: u64) -> Result<()> {
        image.update(inode.offset, self.geometry.order, |head: &mut Head| head.set_size(size))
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
        node_rules::check(self, inode, findings);
    }
}
