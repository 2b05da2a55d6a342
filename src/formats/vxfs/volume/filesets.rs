//! Finds the filesets' headers and inode lists, using replicas where the originals are damaged.

use std::ops::Range;

use super::VxVolume;
use super::file_map::FileMap;
use super::olt::Olt;
use crate::formats::vxfs::ROOT_INODE;
use crate::formats::vxfs::layouts::{
    Dinode, FilesetFields, FilesetHeader, HEADER_FILE, HEADER_RECORD, HeaderRecord, INODE_LIST,
    LIST_RECORD, ListRecord, LongFilesetHeader, STRUCTURAL_FILESET, StructuralArea, USER_FILESET,
    skip_checksum_if,
};
use crate::formats::vxfs::params::CHUNK_BYTES;
use crate::layout::{ByteOrder, Node, Record};
use crate::volume::{ImageExt, Kind, Run, STRUCTURAL};

/// The most inodes that are assumed past the end of a truncated image.
const MAX_INODES_PAST_END: u64 = 1 << 20;

/// The files that describe the volume all have low numbers. Attributes may take any number more.
const FIRST_STRUCTURAL_INODES: u64 = 128;

/// A set of inodes with numbers of its own: its header and its inode list.
#[derive(Clone, Default)]
pub struct Fileset {
    /// The header in use, and its offset.
    pub header: Option<(u64, FilesetFields)>,
    pub list: FileMap,
    /// The inode that `list` came from, and the other one that should name the same blocks.
    pub list_inode: Option<u64>,
    pub spare_list_inode: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Filesets {
    /// The copy of the table that is in use.
    pub olt: Option<Olt>,
    /// The two files of fileset headers, or as many as were found.
    pub header_files: Vec<(u64, FileMap)>,
    pub structural: Fileset,
    pub user: Fileset,
}

impl VxVolume {
    pub(super) fn load_filesets(&mut self) {
        let mut tables: Vec<_> =
            (0..2).filter_map(|copy| Olt::read(&self.image, &self.params, copy)).collect();
        tables.sort_by_key(|olt| !olt.is_sound());
        for olt in tables {
            self.load_filesets_by(olt);
            if self.filesets.user.list_inode.is_some() {
                break;
            }
        }
    }

    fn load_filesets_by(&mut self, olt: Olt) {
        let Some((offset, ListRecord { iext, .. })) = olt.record(LIST_RECORD) else { return };
        let blocks = CHUNK_BYTES / self.geometry.block_size;
        let initial = iext.iter().enumerate().map(|(index, block)| {
            let pointer = ListRecord::iext.element(offset, index);
            Run::data(&self.geometry, index as u64 * CHUNK_BYTES, block.0.into(), blocks, pointer)
        });
        let structural = Fileset { list: FileMap::new(initial.collect()), ..Fileset::default() };
        let named = olt.record::<HeaderRecord>(HEADER_RECORD).map(|(_, record)| record.fshino);
        self.filesets = Filesets { olt: Some(olt), structural, ..Filesets::default() };
        self.count_inodes();

        let named = named.into_iter().flatten().map(|inode| inode.number());
        let header_files = self.structural_files(named, HEADER_FILE, None);
        self.filesets.header_files = header_files
            .into_iter()
            .take(2)
            .map(|number| (number, self.file_map(number)))
            .collect();
        let structural = self.load_fileset(STRUCTURAL_FILESET);
        if structural.list_inode.is_some() {
            self.filesets.structural = structural;
        } else {
            self.filesets.structural.header = structural.header;
        }
        self.count_inodes();
        self.filesets.user = self.load_fileset(USER_FILESET);
        self.count_inodes();
    }

    fn load_fileset(&self, index: u32) -> Fileset {
        let copies = self.header_offsets(index).into_iter();
        let headers: Vec<(u64, FilesetFields)> =
            copies.filter_map(|offset| Some((offset, self.decode(offset).ok()?))).collect();
        let faults = |(offset, header): &&(u64, FilesetFields)| {
            (header.fsetindex != index, !self.is_header_sound(*offset))
        };
        // Comparing checksums would slow every reopening, so it is skipped if the copies agree.
        let header = match headers.as_slice() {
            [first, second] if self.have_same_block(first.0, second.0) => Some(first),
            _ => headers.iter().min_by_key(faults),
        }
        .cloned();
        let named: Vec<_> =
            header.iter().flat_map(|(_, header)| header.ilistino).map(|it| it.number()).collect();
        let candidates = self.structural_files(named.iter().copied(), INODE_LIST, Some(index));
        let lists = candidates.iter().take(4).map(|&number| (number, self.file_map(number)));
        let best = lists.min_by_key(|(number, list)| self.list_faults(index, *number, list));
        let Some((number, list)) = best.filter(|(_, list)| list.end() > 0) else {
            return Fileset { header, ..Fileset::default() };
        };
        let replica =
            self.dinode(number).ok().map(|inode| self.structural_area(&inode).i_matchino.number());
        let spare_list_inode = replica
            .filter(|replica| named.contains(replica) && *replica != number)
            .or(candidates.into_iter().find(|other| *other != number));
        Fileset { header, list, list_inode: Some(number), spare_list_inode }
    }

    fn have_same_block(&self, one: u64, other: u64) -> bool {
        let block = |offset| self.image.bytes(offset, self.geometry.block_size as usize);
        block(one) == block(other)
    }

    /// The faults of this candidate for a fileset's inode list, the most serious first.
    fn list_faults(&self, index: u32, number: u64, list: &FileMap) -> [bool; 3] {
        let position = |inode: u64| inode % STRUCTURAL * self.params.inode_size();
        let is_anchored = if index == USER_FILESET {
            let root = list.offset_of(position(ROOT_INODE)).map(|offset| self.dinode_at(offset));
            matches!(root, Some(Ok(root)) if root.i_mode.kind() == Kind::Directory)
        } else {
            let initial = &self.filesets.structural.list;
            [0, CHUNK_BYTES].iter().all(|&at| list.offset_of(at) == initial.offset_of(at))
        };
        let held: u64 = list.runs().iter().map(|run| run.length).fold(0, u64::saturating_add);
        let size = self.dinode(number).map_or(0, |inode| inode.i_size.0);
        [!is_anchored, held < size, held != size]
    }

    /// The structural inodes of one type: those `named`, or if one of them is wrong, all that serve
    /// that fileset.
    pub fn structural_files(
        &self,
        named: impl IntoIterator<Item = u64>,
        file_type: u32,
        fileset: Option<u32>,
    ) -> Vec<u64> {
        let named: Vec<u64> = named.into_iter().collect();
        let others = self.first_structural_inodes().filter(|number| !named.contains(number));
        let is_wanted = |number: &u64| {
            self.dinode(*number).is_ok_and(|inode| {
                let served = self.structural_area(&inode).i_fsetindex;
                let is_unclaimed = || ![STRUCTURAL_FILESET, USER_FILESET].contains(&served);
                let serves = |index| served == index || named.contains(number) && is_unclaimed();
                inode.i_mode.file_type() == file_type && fileset.is_none_or(serves)
            })
        };
        let mut found: Vec<u64> = named.iter().copied().filter(is_wanted).collect();
        found.dedup();
        if found.len() < named.len().max(1) {
            found.extend(others.filter(is_wanted));
        }
        found
    }

    pub fn first_structural_inodes(&self) -> Range<u64> {
        let all = &self.geometry.structural_inodes;
        all.start..all.end.min(STRUCTURAL + FIRST_STRUCTURAL_INODES)
    }

    pub fn structural_area(&self, inode: &Dinode) -> StructuralArea {
        inode.i_ftarea.arm(self.params.order)
    }

    /// Where each file of headers keeps this fileset's: the structural one is first, the user's next.
    pub fn header_offsets(&self, index: u32) -> Vec<u64> {
        let position = if index == USER_FILESET { self.geometry.block_size } else { 0 };
        self.filesets.header_files.iter().filter_map(|(_, file)| file.offset_of(position)).collect()
    }

    pub fn describe_fileset_header(&self, offset: u64) -> Node {
        let (layout, order) = (self.params.layout(), self.params.order);
        let header = if layout == 4 { LongFilesetHeader::LAYOUT } else { FilesetHeader::LAYOUT };
        let mut root =
            self.image.describe(header, offset, self.geometry.block_size as usize, order);
        if let Some(checksum) = root.field_mut(FilesetHeader::checksum.name) {
            // Only HP-UX is known to follow the rule for layout 4.
            let is_foreign = layout == 4
                && order == ByteOrder::Little
                && checksum.corrected_checksum().is_some();
            skip_checksum_if(checksum, layout == 3 || is_foreign);
        }
        root
    }

    pub fn is_header_sound(&self, offset: u64) -> bool {
        let header = self.describe_fileset_header(offset);
        header.children.iter().all(|field| field.corrected_checksum().is_none())
    }

    /// Sets the geometry's ranges of inodes from the lists.
    fn count_inodes(&mut self) {
        let inode_size = self.params.inode_size();
        let count = |fileset: &Fileset| {
            let counted = fileset.header.as_ref().map_or(0, |(_, header)| header.ninode.into());
            let list = fileset.list_inode.and_then(|number| self.dinode(number).ok());
            let claimed = list.map_or(u64::MAX, |list| (list.i_size.0 / inode_size).max(counted));
            claimed.min(fileset.list.end() / inode_size).min(self.max_inodes())
        };
        let (structural, user) = (count(&self.filesets.structural), count(&self.filesets.user));
        self.geometry.structural_inodes = STRUCTURAL..STRUCTURAL + structural;
        self.geometry.inodes = 0..user;
    }

    pub fn max_inodes(&self) -> u64 {
        let (volume, inode_size) = (self.geometry.bytes(), self.params.inode_size());
        let limit = self.image.len() / inode_size + MAX_INODES_PAST_END;
        ((volume.end - volume.start) / inode_size).min(limit).min(u32::MAX.into())
    }
}
