//! DG/UX's own rules for one live file node.

use super::partial_block;
use crate::formats::dgux::layouts::{
    DIRECT_ELEMENTS, DeviceContents, FileContents, MAX_FRAGMENT_EXPONENT, NO_LIMIT, NodeFlags,
    NodeHead, RawNode,
};
use crate::formats::dgux::params::Params;
use crate::formats::dgux::volume::DguxVolume;
use crate::formats::dgux::{BLOCK, ROOT_NODE};
use crate::image::is_zeros;
use crate::layout::{Bits, Field, FieldDef, FieldLocation};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Inode, Kind, Role, Severity};

pub fn check(volume: &DguxVolume, inode: &Inode, findings: &mut Findings) {
    let Ok(node) = volume.node(inode.number) else { return };
    if inode.role == Role::Reserved {
        return;
    }
    let check = NodeCheck { volume, inode, node };
    check.check_fields(findings);
    findings.list.extend(check.type_fault());
    findings.list.extend(check.contents_fault().or_else(|| check.partial_block_fault()));
}

/// Whether a fault in its elements makes it pointless to count its blocks.
pub fn has_bad_elements(volume: &DguxVolume, inode: &Inode, node: &RawNode) -> bool {
    NodeCheck { volume, inode, node: node.clone() }.contents_fault().is_some()
}

struct NodeCheck<'a> {
    volume: &'a DguxVolume,
    inode: &'a Inode,
    node: RawNode,
}

impl NodeCheck<'_> {
    /// `what` follows the words "Node 5".
    fn finding(&self, code: Code, location: FieldLocation, what: &str) -> Finding {
        Finding::new(code, location, format!("Node {} {what}.", self.inode.number))
            .of_inode(self.inode.number)
    }

    fn location(&self, field: FieldDef) -> FieldLocation {
        field.at(self.inode.offset)
    }

    fn contents(&self) -> u64 {
        self.location(self.volume.params.tail.contents).offset
    }

    fn set_bits(&self, bits: Bits, value: u64) -> Fix {
        let (name, location) = (NodeFlags::name_of(bits), self.location(NodeHead::flags));
        Fix::editing(format!("set {name} to {value}"), move |image, order| {
            image.set_number(location, order, bits.set(image.number(location, order)?, value))
        })
    }

    fn check_fields(&self, findings: &mut Findings) {
        let (head, number) = (&self.node.head, self.inode.number);
        let mut report = |code, field: FieldDef, rule: &str, right: u64| {
            let location = self.location(field);
            let what = format!("has {} {}, but {rule}", field.name, self.node.get(field));
            findings.add(self.finding(code, location, &what).fixed_by(Fix::set(location, right)));
        };
        let Params { tail, dars, .. } = &self.volume.params;
        if self.node.get(tail.link_count) as i16 <= 0 {
            report(Code::LinkCount, tail.link_count, "a node in use must have a name", 1);
        }
        if u64::from(head.dar_index) >= dars.count() {
            let (dar, _) = dars.slot_of(number);
            report(Code::InodeField, NodeHead::dar_index, "there is no such DAR", dar);
        }
        if number == ROOT_NODE && u64::from(head.space_parent.0) != ROOT_NODE {
            report(
                Code::ParentWrong,
                NodeHead::space_parent,
                "the root must be its own space parent",
                ROOT_NODE,
            );
        }
        let may_have_limits =
            self.volume.is_control_point(number, &self.node) || self.inode.kind == Kind::Unknown;
        for limit in [NodeHead::maximum_space_usage, NodeHead::maximum_file_node_usage] {
            if !may_have_limits && self.node.get(limit) != NO_LIMIT {
                let rule = "only a control-point directory has limits";
                report(Code::AccountingWrong, limit, rule, NO_LIMIT.into());
            }
        }
    }

    /// A node of no known type is taken for a control-point directory if it keeps accounts.
    fn type_fault(&self) -> Option<Finding> {
        let (tail, cpd_type) = (self.volume.params.tail, self.volume.params.cpd_type);
        let bits = self.node.type_bits(tail);
        let is_known = bits == cpd_type || Kind::of_mode(bits as u16) == Kind::Directory;
        (self.inode.kind == Kind::Directory && !is_known).then(|| {
            let (location, mode) =
                (self.location(tail.mode), cpd_type | u32::from(self.inode.permissions));
            let what = format!(
                "tracks usage like a control point, but its type is {bits:#o}, not {cpd_type:#o}"
            );
            let fix = Fix::set(location, mode.into()).titled("make it a control-point directory");
            self.finding(Code::InodeType, location, &what).fixed_by(fix)
        })
    }

    fn contents_fault(&self) -> Option<Finding> {
        match self.node.head.fragment_blocks() {
            _ if self.inode.kind.is_device() => self.device_fault(),
            Some(blocks) => self.fragment_fault(blocks).or_else(|| self.element_fault()),
            None => self.element_fault().or_else(|| self.directory_fault()),
        }
    }

    /// Its location is that of the generic size finding, which it therefore replaces.
    fn partial_block_fault(&self) -> Option<Finding> {
        let Inode { kind, size, .. } = *self.inode;
        let right = kind
            .has_contents()
            .then(|| partial_block::corrected_size(self.volume, self.inode))??;
        let what = format!(
            "has {size} bytes with partial_block_byte_count {}, but its data ends at byte {right}",
            size % BLOCK
        );
        let location = self.location(NodeHead::whole_block_count);
        let fix = self.resize(format!("set the size to {right} bytes"), right);
        Some(if kind == Kind::Regular && right < size {
            let loses = format!("the {} zeros at its end, if they are intended", size - right);
            let finding =
                self.finding(Code::SizeWrong, location, &format!("{what}; the rest may be a hole"));
            finding.rated(Severity::Warning).fixed_by(fix.losing(loses))
        } else {
            self.finding(Code::SizeWrong, location, &what).fixed_by(fix)
        })
    }

    fn device_fault(&self) -> Option<Finding> {
        let device: DeviceContents = self.node.contents(self.volume.params.tail);
        let location = DeviceContents::pad_to_union_size.at(self.contents());
        (!is_zeros(&device.pad_to_union_size.0)).then(|| {
            let fix = Fix::zeroing("clear the padding", location)
                .losing("the addresses, if this was once a file");
            self.finding(Code::InodeField, location, "is a device, but its padding is not zero")
                .fixed_by(fix)
        })
    }

    fn fragment_fault(&self, blocks: u64) -> Option<Finding> {
        let (head, flags, size) =
            (&self.node.head, self.location(NodeHead::flags), self.inode.size);
        let is_legal =
            |blocks: u64| blocks <= 1 << MAX_FRAGMENT_EXPONENT && blocks < head.element_blocks();
        let needed = size.div_ceil(BLOCK).next_power_of_two();
        // What the node is charged with is a second record of the fragment's size.
        let charged = u64::from(head.current_space_usage);
        let is_charged_in_full =
            charged >= head.element_blocks() && head.current_file_node_usage == 1;
        let likely = if charged.is_power_of_two() && charged >= needed { charged } else { needed };
        let resize = self.set_bits(NodeFlags::fragment_size_exponent, likely.ilog2().into());
        let unfragment = self.set_bits(NodeFlags::is_fragmented, 0);
        let what = if !is_legal(blocks) {
            format!(
                "has a fragment of {blocks} blocks, but a fragment has at most 16, and fewer than an element"
            )
        } else if size > blocks * BLOCK {
            format!("has {size} bytes, but its fragment holds {}", blocks * BLOCK)
        } else {
            return self.spare_address_fault();
        };
        let fix = if is_charged_in_full {
            unfragment
        } else if is_legal(likely) && !(is_legal(blocks) && charged == blocks) {
            resize
        } else if is_legal(blocks) {
            self.cut_size_to(blocks)
        } else {
            self.set_bits(NodeFlags::des_exponent, (blocks.ilog2() + 1).into())
        };
        Some(self.finding(Code::ExtentBad, flags, &what).fixed_by(fix))
    }

    fn cut_size_to(&self, blocks: u64) -> Fix {
        let size = blocks * BLOCK;
        self.resize(format!("reduce the size to {size} bytes"), size).losing("the stated size")
    }

    fn resize(&self, title: String, size: u64) -> Fix {
        Fix::updating(title, self.inode.offset, move |head: &mut NodeHead| head.set_size(size))
    }

    fn spare_address_fault(&self) -> Option<Finding> {
        let second = FileContents::data.element(self.contents(), 1);
        let is_directory = self.inode.kind == Kind::Directory;
        let end = if is_directory {
            FileContents::index_array.offset + second.size
        } else {
            FileContents::SIZE
        };
        let location = FieldLocation::new(
            self.volume.params.tail.contents.name,
            second.offset,
            end - second.size,
        );
        (!is_zeros(&self.volume.image.bytes(location.offset, location.size))).then(|| {
            let fix = Fix::zeroing("clear the other addresses", location)
                .losing("access to the contents of those blocks");
            let what = "is fragmented, but has addresses besides data[0]";
            self.finding(Code::ExtentBad, location, what).fixed_by(fix)
        })
    }

    /// An element must fit in the file space of a DAR.
    fn element_fault(&self) -> Option<Finding> {
        let (head, policy) = (&self.node.head, &self.volume.params.fmia.policy);
        let room = self.volume.params.dars.user_blocks();
        let exponents = [
            (NodeFlags::des_exponent, policy.default_des_exponent),
            (NodeFlags::ies_exponent, policy.default_ies_exponent),
        ];
        let (bits, default) = exponents.into_iter().find(|row| 1 << head.bits(row.0) > room)?;
        let (name, exponent) = (NodeFlags::name_of(bits), head.bits(bits));
        let what = format!(
            "has {name} {exponent}, but such an element can't fit in the {room} user blocks of a DAR"
        );
        let fix = self.set_bits(bits, u32::from(default).min(room.ilog2()).into());
        let fix = fix.losing("the right data, unless the file had the volume's default size");
        Some(self.finding(Code::ExtentBad, self.location(NodeHead::flags), &what).fixed_by(fix))
    }

    fn directory_fault(&self) -> Option<Finding> {
        let (head, size) = (&self.node.head, self.inode.size);
        let elements = size.div_ceil(head.element_blocks() * BLOCK);
        if self.inode.kind != Kind::Directory || elements <= DIRECT_ELEMENTS as u64 {
            return None;
        }
        let max =
            DIRECT_ELEMENTS as u64 + self.volume.index_variant().pointers(head.index_blocks());
        (elements > max).then(|| {
            let what = format!(
                "is a directory of {elements} elements, but its single index covers only {max}"
            );
            let fix = self.cut_size_to(max * head.element_blocks());
            self.finding(Code::DirectoryBroken, self.location(NodeHead::whole_block_count), &what)
                .fixed_by(fix)
        })
    }
}
