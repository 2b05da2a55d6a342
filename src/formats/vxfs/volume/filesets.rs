//! Finds the filesets' headers and inode lists, using replicas where the originals are damaged.

use std::ops::Range;

use super::VxVolume;
use super::file_map::FileMap;
use super::own_files::{SharedFile, SpaceFiles};
use crate::formats::vxfs::ROOT_INODE;
use crate::formats::vxfs::detect::olt::Olt;
use crate::formats::vxfs::layouts::{
    FilesetFields, FilesetHeader, HEADER_FILE, HEADER_RECORD, HeaderRecord, INODE_LIST,
    LARGE_FILES, LIST_RECORD, ListRecord, LongFilesetHeader, STRUCTURAL_FILESET, Structural,
    USER_FILESET, header_checksum,
};
use crate::formats::vxfs::params::CHUNK_BYTES;
use crate::layout::{Node, Record};
use crate::volume::{ImageExt, Kind, Run, STRUCTURAL};

/// The most inodes that are assumed past the end of a truncated image.
const MAX_INODES_PAST_END: u64 = 1 << 20;

/// A set of inodes with numbers of its own: its header and its inode list.
#[derive(Clone, Default)]
pub struct Fileset {
    /// The header in use, and its offset.
    pub header: Option<(u64, FilesetFields)>,
    pub list: SharedFile,
}

/// What was found of the volume's own files.
#[derive(Clone, Default)]
pub struct Filesets {
    /// The copy of the table that is in use.
    pub olt: Option<Olt>,
    /// The two files of fileset headers, or as many as were found.
    pub header_files: Vec<(u64, FileMap)>,
    pub structural: Fileset,
    pub user: Fileset,
    /// The user's attribute inodes, from layout 3 on.
    pub attribute_list: SharedFile,
    /// The numbers that they are known by here, which follow those of the structural inodes.
    pub attribute_inodes: Range<u64>,
    /// From layout 3 on.
    pub log: SharedFile,
    pub space: SpaceFiles,
}

/// One of the volume's lists of inodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InodeList {
    Structural,
    User,
    Attributes,
}

impl InodeList {
    pub const ALL: [Self; 3] = [Self::Structural, Self::User, Self::Attributes];
}

impl Filesets {
    pub fn list(&self, list: InodeList) -> &SharedFile {
        match list {
            InodeList::Structural => &self.structural.list,
            InodeList::User => &self.user.list,
            InodeList::Attributes => &self.attribute_list,
        }
    }

    /// The files whose two inodes name the same blocks.
    pub fn shared_files(&self) -> [&SharedFile; 5] {
        [&self.structural.list, &self.user.list, &self.attribute_list, &self.log, &self.space.map]
    }
}

impl VxVolume {
    pub(super) fn load_filesets(&mut self) {
        let mut tables: Vec<_> =
            (0..2).filter_map(|copy| Olt::read(&self.image, &self.params, copy)).collect();
        tables.sort_by_key(|olt| !olt.is_sound());
        for olt in tables {
            self.load_filesets_by(olt);
            if self.filesets.user.list.inode.is_some() {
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
        let initial = FileMap::new(initial.collect());
        let named = olt.record::<HeaderRecord>(HEADER_RECORD).map(|(_, record)| record.fshino);
        self.filesets = Filesets { olt: Some(olt), ..Filesets::default() };
        self.filesets.structural.list.contents = initial.clone();
        self.count_inodes();

        let named = named.into_iter().flatten().map(Structural::number);
        let header_files = self.structural_files(named, HEADER_FILE, None);
        self.filesets.header_files = header_files
            .into_iter()
            .take(2)
            .map(|number| (number, self.file_map(number)))
            .collect();
        if self.params.has_map_files() {
            self.load_device();
        }
        self.filesets.structural.header = self.best_header(STRUCTURAL_FILESET);
        self.filesets.user.header = self.best_header(USER_FILESET);

        let starts_as_initial = |list: &FileMap| {
            [0, CHUNK_BYTES].iter().all(|&at| list.offset_of(at) == initial.offset_of(at))
        };
        let list = self.load_list(&self.filesets.structural, STRUCTURAL_FILESET, starts_as_initial);
        self.filesets.structural.list =
            list.unwrap_or(SharedFile { contents: initial, ..SharedFile::default() });
        self.count_inodes();
        let list = self.load_list(&self.filesets.user, USER_FILESET, |list| self.holds_root(list));
        self.filesets.user.list = list.unwrap_or_default();
        if self.params.has_map_files() {
            self.load_later_files();
        }
        self.count_inodes();
    }

    fn best_header(&self, index: u32) -> Option<(u64, FilesetFields)> {
        let copies = self.header_offsets(index).into_iter();
        let headers: Vec<(u64, FilesetFields)> =
            copies.filter_map(|offset| Some((offset, self.decode(offset).ok()?))).collect();
        let faults = |(offset, header): &&(u64, FilesetFields)| {
            (header.fsetindex != index, !is_sound(&self.describe_fileset_header(*offset)))
        };
        // Comparing checksums would slow every reopening, so it is skipped if the copies agree.
        match headers.as_slice() {
            [first, second] if self.have_same_block(first.0, second.0) => Some(first),
            _ => headers.iter().min_by_key(faults),
        }
        .cloned()
    }

    fn load_list(
        &self,
        fileset: &Fileset,
        index: u32,
        is_anchored: impl Fn(&FileMap) -> bool,
    ) -> Option<SharedFile> {
        let named = fileset.header.iter().flat_map(|(_, header)| header.ilistino);
        let named: Vec<_> = named.map(Structural::number).collect();
        let candidates = self.structural_files(named.iter().copied(), INODE_LIST, Some(index));
        Some(self.shared_file(&named, &candidates, is_anchored))
            .filter(|list| list.contents.end() > 0)
    }

    fn holds_root(&self, list: &FileMap) -> bool {
        let root = list.offset_of(ROOT_INODE * self.params.inode_size());
        let root = root.and_then(|offset| self.dinode_at(offset).ok());
        root.is_some_and(|root| root.i_mode.kind() == Kind::Directory)
    }

    pub fn have_same_block(&self, one: u64, other: u64) -> bool {
        let block = |offset| self.image.bytes(offset, self.geometry.block_size as usize);
        block(one) == block(other)
    }

    /// Where each file of headers keeps this fileset's: the structural one is first, the user's next.
    pub fn header_offsets(&self, index: u32) -> Vec<u64> {
        let position = if index == USER_FILESET { self.geometry.block_size } else { 0 };
        self.filesets.header_files.iter().filter_map(|(_, file)| file.offset_of(position)).collect()
    }

    /// The user's fileset header and its offset, if it has all the fields of layout 3.
    pub fn long_header(&self) -> Option<(u64, LongFilesetHeader)> {
        let (offset, _) = self.filesets.user.header.as_ref().filter(|_| self.has_device_file())?;
        Some((*offset, self.decode(*offset).ok()?))
    }

    /// Where the user's fileset header says that no file may have 2 GiB, if it does.
    pub fn ban_on_large_files(&self) -> Option<(u64, LongFilesetHeader)> {
        self.long_header().filter(|(_, header)| header.features.0 & LARGE_FILES == 0)
    }

    /// Whether a sound header follows the two usual ones. Its fileset's files are not read.
    pub fn has_third_fileset(&self) -> bool {
        let Some((_, file)) = self.filesets.header_files.first() else { return false };
        let Some(offset) = file.offset_of(2 * self.geometry.block_size) else { return false };
        let is_further = |header: FilesetFields| header.fsetindex > USER_FILESET;
        self.decode(offset).is_ok_and(is_further) && is_sound(&self.describe_fileset_header(offset))
    }

    pub fn describe_fileset_header(&self, offset: u64) -> Node {
        if self.params.has_units() {
            let length = self.geometry.block_size as usize;
            return self.image.describe(FilesetHeader::LAYOUT, offset, length, self.params.order);
        }
        self.describe_summed_block(LongFilesetHeader::LAYOUT, offset, header_checksum)
    }

    pub fn inode_numbers(&self, list: InodeList) -> Range<u64> {
        match list {
            InodeList::Structural => {
                STRUCTURAL..self.filesets.attribute_inodes.start.max(STRUCTURAL)
            }
            InodeList::User => self.geometry.inodes.clone(),
            InodeList::Attributes => self.filesets.attribute_inodes.clone(),
        }
    }

    #[inline]
    pub fn list_of(&self, number: u64) -> InodeList {
        match number {
            ..STRUCTURAL => InodeList::User,
            _ if number < self.filesets.attribute_inodes.start => InodeList::Structural,
            _ => InodeList::Attributes,
        }
    }

    /// Sets the geometry's ranges of inodes from the lists.
    fn count_inodes(&mut self) {
        let inode_size = self.params.inode_size();
        let count = |list: &SharedFile, header: Option<&(u64, FilesetFields)>| {
            let counted = header.map_or(0, |(_, header)| header.ninode.into());
            let inode = list.inode.and_then(|number| self.dinode(number).ok());
            let claimed = inode.map_or(u64::MAX, |list| (list.i_size.0 / inode_size).max(counted));
            claimed.min(list.contents.end() / inode_size).min(self.max_inodes())
        };
        let Filesets { structural, user, attribute_list, .. } = &self.filesets;
        let [structural, user] =
            [structural, user].map(|set| count(&set.list, set.header.as_ref()));
        let first = STRUCTURAL + structural;
        let end = first + count(attribute_list, None);
        self.filesets.attribute_inodes = first..end;
        self.geometry.structural_inodes = STRUCTURAL..end;
        self.geometry.inodes = 0..user;
    }

    pub fn max_inodes(&self) -> u64 {
        let (volume, inode_size) = (self.geometry.bytes(), self.params.inode_size());
        let limit = self.image.len() / inode_size + MAX_INODES_PAST_END;
        ((volume.end - volume.start) / inode_size).min(limit).min(u32::MAX.into())
    }
}

/// Whether no checksum of this structure is wrong.
pub fn is_sound(structure: &Node) -> bool {
    structure.children.iter().all(|field| field.corrected_checksum().is_none())
}
