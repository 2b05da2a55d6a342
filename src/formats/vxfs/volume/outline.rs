//! The parts of a volume that lie in fixed places, and the rows of the tree.

use std::ops::Range;

use super::VxVolume;
use crate::formats::vxfs::detect::olt::Olt;
use crate::formats::vxfs::layouts::{
    Fixed, HEADER_FILE, IAU_FILE, INODE_LIST, LABEL_FILE, LINK_COUNT_FILE, STRUCTURAL_FILESET,
    USER_FILESET, fileset_name,
};
use crate::formats::vxfs::params::SUPERBLOCK_ROOM;
use crate::volume::{Kind, Region, RegionKind, Section, SectionContents, Volume, inode_label};

/// A part in a fixed place. From `Header` on, the number is that of its allocation unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Superblock,
    Olt(usize),
    Log,
    Header(u64),
    Summary(u64),
    ExtentMap(u64),
    InodeMap(u64),
    PendingMap(u64),
    Inodes(u64),
}

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Self::Superblock => "superblock",
            Self::Olt(0) => "object location table",
            Self::Olt(_) => "copy of the object location table",
            Self::Log => "intent log",
            Self::Header(_) => "allocation unit header",
            Self::Summary(_) => "allocation unit summary",
            Self::ExtentMap(_) => "free extent map",
            Self::InodeMap(_) => "free inode map",
            Self::PendingMap(_) => "pending work map",
            Self::Inodes(_) => "inode table",
        }
    }

    fn kind(self) -> RegionKind {
        match self {
            Self::Superblock | Self::Olt(_) | Self::Header(_) => RegionKind::Header,
            Self::Log => RegionKind::Log,
            Self::Inodes(_) => RegionKind::Inodes,
            _ => RegionKind::Map,
        }
    }
}

type PartRange = (Part, Range<u64>);

impl VxVolume {
    /// The unit that holds a byte, and how many blocks into it that is.
    pub fn unit_at(&self, offset: u64) -> Option<(u64, u64)> {
        let block =
            self.geometry.block_at(offset).checked_sub(self.params.fixed.aufirst.0.into())?;
        let length = u64::from(self.params.fixed.aulen);
        let unit = block.checked_div(length).filter(|unit| *unit < self.units)?;
        Some((unit, block % length))
    }

    /// Empty unless the log lies where it can: before the first unit.
    pub fn log_bytes(&self) -> Range<u64> {
        let Fixed { logstart, logend, aufirst, .. } = self.params.fixed;
        let is_placed =
            self.units > 0 && 0 < logstart.0 && logstart.0 <= logend.0 && logend.0 < aufirst.0;
        let at = |block: u32| self.params.offset_of(block);
        if is_placed { at(logstart.0)..at(logend.0 + 1) } else { 0..0 }
    }

    fn leading_parts(&self) -> Vec<PartRange> {
        let superblock = self.geometry.superblock;
        let mut parts =
            vec![(Part::Superblock, superblock..superblock.saturating_add(SUPERBLOCK_ROOM))];
        if self.params.has_filesets() {
            let copies = (0..2).filter(|copy| self.params.tail.oltext[*copy].0 != 0);
            parts.extend(copies.map(|copy| (Part::Olt(copy), Olt::place(&self.params, copy))));
        }
        parts.extend(Some((Part::Log, self.log_bytes())).filter(|(_, bytes)| !bytes.is_empty()));
        parts
    }

    fn unit_parts(&self, unit: u64) -> Vec<PartRange> {
        let Fixed { emap, imap, iextop, istart, auemlen, auimlen, auilen, .. } = self.params.fixed;
        let mut parts = vec![
            (Part::Header(unit), 0, 1),
            (Part::Summary(unit), 1, 1),
            (Part::ExtentMap(unit), emap, auemlen),
        ];
        if self.params.layout() == 1 {
            parts.push((Part::InodeMap(unit), imap, auimlen));
            parts.push((Part::PendingMap(unit), iextop, auimlen));
            parts.push((Part::Inodes(unit), istart, auilen));
        }
        parts.sort_by_key(|(_, first, _)| *first);
        let at = |within| self.params.unit_offset(unit, within);
        let place = |(part, first, blocks)| (part, at(first)..at(first + blocks));
        parts.into_iter().map(place).collect()
    }

    pub fn part_at(&self, offset: u64) -> Option<PartRange> {
        let in_unit = self.unit_at(offset).map_or(Vec::new(), |(unit, _)| self.unit_parts(unit));
        self.leading_parts().into_iter().chain(in_unit).find(|(_, bytes)| bytes.contains(&offset))
    }

    /// [`Volume::regions`]
    pub fn list_regions(&self) -> Vec<Region> {
        let mut parts = self.leading_parts();
        // From layout 3 on, files own the tables.
        parts.retain(|(part, _)| self.params.has_units() || *part == Part::Superblock);
        parts.extend((0..self.units).flat_map(|unit| self.unit_parts(unit)));
        let mut spans: Vec<_> =
            parts.into_iter().map(|(part, bytes)| (Some(part), bytes)).collect();
        let (end, at) = (self.geometry.bytes().end, |block: u64| self.params.offset_of(block));
        if self.units > 0 {
            let areas = self.geometry.data_areas.iter().map(|area| at(area.start)..at(area.end));
            spans.extend(areas.map(|bytes| (None, bytes)));
            spans.push((None, end..end));
        }
        spans.sort_by_key(|(_, bytes)| bytes.start);

        let (mut regions, mut reached) = (Vec::new(), self.params.start);
        for (part, bytes) in spans.into_iter().filter(|(_, bytes)| bytes.start <= end) {
            let name = if regions.is_empty() { "boot area" } else { "padding" };
            regions.push(Region { name, kind: RegionKind::Unused, bytes: reached..bytes.start });
            let own = bytes.start.max(reached)..bytes.end;
            let region = |part: Part| Region { name: part.name(), kind: part.kind(), bytes: own };
            regions.extend(part.map(region));
            reached = reached.max(bytes.end);
        }
        regions.retain(|region| !region.bytes.is_empty());
        regions
    }

    /// [`Volume::sections`]
    pub fn list_sections(&self) -> Vec<Section> {
        let mut sections: Vec<_> =
            self.leading_parts().into_iter().map(|part| self.section_of(part)).collect();
        let units = (0..self.units).map(|unit| {
            let parts = self.unit_parts(unit).into_iter().map(|part| self.section_of(part));
            Section::new(format!("unit {unit}"), self.params.unit_offset(unit, 0))
                .holding(SectionContents::Sections(parts.collect()))
        });
        sections.extend(folder("allocation units", units.collect()));
        let files =
            self.first_structural_inodes().filter_map(|number| self.structural_section(number));
        let all =
            self.inode_section("all structural inodes", self.geometry.structural_inodes.clone());
        sections.extend(folder("structural fileset", files.chain(all).collect()));
        sections.extend(self.inode_section("inodes", self.geometry.inodes.clone()));
        sections
    }

    fn section_of(&self, (part, bytes): PartRange) -> Section {
        let section = Section::new(part.name().trim_start_matches("allocation unit "), bytes.start);
        let Part::Inodes(unit) = part else { return section };
        let per_unit = u64::from(self.params.fixed.inopau);
        let end = ((unit + 1) * per_unit).min(self.geometry.inodes.end);
        section.holding(SectionContents::Inodes((unit * per_unit).min(end)..end))
    }

    fn inode_section(&self, label: &str, numbers: Range<u64>) -> Option<Section> {
        let offset = self.offset_of_inode(numbers.start).ok()?;
        Some(Section::new(label, offset).holding(SectionContents::Inodes(numbers)))
    }

    /// A row for the inode, which opens on the file's contents.
    fn structural_section(&self, number: u64) -> Option<Section> {
        let inode = self.inode(number).ok().filter(|inode| inode.kind != Kind::Free)?;
        let stored = self.dinode_at(inode.offset).ok()?;
        let (area, file_type) = (self.structural_area(&stored), stored.i_mode.file_type());
        let is_for_attributes = || {
            [INODE_LIST, IAU_FILE, LINK_COUNT_FILE].contains(&file_type)
                && self.named(file_type).contains(&number)
        };
        let whose = match area.i_fsetindex {
            USER_FILESET if is_for_attributes() => "attribute ",
            USER_FILESET => "user ",
            STRUCTURAL_FILESET if [INODE_LIST, IAU_FILE].contains(&file_type) => "structural ",
            _ => "",
        };
        let replica = if self.original_of(number, &stored).is_some() { " (replica)" } else { "" };
        let name = stored.i_mode.type_name().unwrap_or("file of unknown type");
        let (file, block_size) = (self.file_map(number), self.geometry.block_size);
        let starts = match file_type {
            HEADER_FILE => vec![
                (fileset_name(STRUCTURAL_FILESET), 0),
                (fileset_name(USER_FILESET), block_size),
            ],
            IAU_FILE => {
                vec![("header", 0), ("summary", block_size), ("free inode map", 2 * block_size)]
            }
            LABEL_FILE => {
                let copy = self.superblock_copy().and_then(|offset| file.position_of(offset));
                let superblock = self.geometry.superblock - self.params.start;
                let rows = [("superblock", Some(superblock)), ("copy of the superblock", copy)];
                rows.into_iter().filter_map(|(label, at)| Some((label, at?))).collect()
            }
            _ => vec![("contents", 0)],
        };
        let contents = starts
            .into_iter()
            .filter_map(|(label, at)| Some(Section::new(label, file.offset_of(at)?)));
        let section =
            Section::new(format!("{} {whose}{name}{replica}", inode_label(number)), inode.offset);
        Some(section.holding(SectionContents::Sections(contents.collect())))
    }
}

fn folder(label: &str, rows: Vec<Section>) -> Option<Section> {
    Some(Section::new(label, rows.first()?.offset).holding(SectionContents::Sections(rows)))
}
