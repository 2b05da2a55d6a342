//! Writes the structural fileset of a new volume of layout 2, and the table that leads to it.

use std::ops::Range;

use crate::formats::vxfs::layouts::{
    DIRECT_EXTENTS, Dinode, DirectExtent, EXT4, Ext4, FREE_RECORD, FilesetFields, FilesetFlags,
    FilesetHeader, HEADER_FILE, HEADER_RECORD, HOLDS_STRUCTURE, HeaderRecord, IAU_FILE, INODE_LIST,
    IauHeader, LINK_COUNT_FILE, LIST_RECORD, LinkCounts, ListRecord, Magic, NOT_MOUNTABLE,
    OLT_MAGIC, OltHeader, RecordHead, STRUCTURAL_FILESET, Size64, Structural, StructuralArea,
    UNNAMED, USAGE_FILE, USAGE_RECORD, USER_FILESET, Usage, UsageRecord, UsageTable, VxMode, WORD,
};
use crate::formats::vxfs::params::{CHUNK_BYTES, Params};
use crate::formats::vxfs::volume::olt;
use crate::image::Image;
use crate::layout::{Block32, Field, Hex32, Record, Size32};
use crate::support::Result;
use crate::volume::ImageExt;

/// The inode numbers that the vendor's mkfs uses. The other files are in the list's second extent.
const USAGE: u32 = 3;
const HEADERS: u32 = 4;
const OWN_IAU: u32 = 5;
const OWN_LIST: u32 = 6;
const USER_LIST: u32 = 7;

const RECORD_BYTES: usize = 16;

type Extents = Vec<Range<u64>>;

/// The blocks of each unit that are not yet allocated.
struct FreeAreas(Extents);

impl FreeAreas {
    /// Replicas go to the far end of the volume, so that one accident can't take both.
    fn take_last(&mut self, blocks: u64) -> Option<Extents> {
        let area = self.0.iter_mut().rfind(|area| area.end - area.start >= blocks)?;
        area.end -= blocks;
        Some(std::iter::once(area.end..area.end + blocks).collect())
    }

    /// In extents that are multiples of `step`.
    fn take(&mut self, mut blocks: u64, step: u64) -> Option<Extents> {
        let mut extents = Vec::new();
        for area in &mut self.0 {
            let length = blocks.min((area.end - area.start) / step * step);
            extents.extend((length > 0).then(|| area.start..area.start + length));
            (area.start, blocks) = (area.start + length, blocks - length);
        }
        (blocks == 0 && extents.len() <= DIRECT_EXTENTS).then_some(extents)
    }
}

struct StructuralFile {
    number: u32,
    file_type: u32,
    fileset: u32,
    replica: u32,
    extents: Extents,
}

struct FilesetBuilder<'a> {
    params: &'a Params,
    /// How far a replica's number is from its original's.
    distance: u32,
    inodes: u64,
    files: Vec<StructuralFile>,
}

/// `None` if there is no room.
pub fn make(image: &mut Image, params: &Params, inodes: u64) -> Option<Result<()>> {
    let distance = CHUNK_BYTES / params.inode_size();
    let inodes = inodes.next_multiple_of(distance);
    let mut builder =
        FilesetBuilder { params, distance: distance as u32, inodes, files: Vec::new() };
    builder.place_files()?;
    Some(builder.write(image))
}

impl FilesetBuilder<'_> {
    fn link_counts(&self) -> u32 {
        USAGE + self.distance
    }

    fn user_iau(&self) -> u32 {
        OWN_IAU + self.distance
    }

    fn inodes_per_unit(&self) -> u64 {
        u64::from(self.params.tail.iauimlen) * self.params.block_size() * 8
    }

    fn place_files(&mut self) -> Option<()> {
        let (params, distance) = (self.params, self.distance);
        let mut free =
            FreeAreas((0..params.fixed.nau.into()).map(|unit| params.data_area(unit)).collect());
        let (chunk, iau) = (CHUNK_BYTES / params.block_size(), u64::from(params.tail.iausize));
        let blocks = |bytes: u64| bytes / params.block_size();
        let headers = free.take(2, 2)?;
        let own_list = [free.take(chunk, chunk)?, free.take_last(chunk)?].concat();
        let user_list = free.take(blocks(self.inodes * params.inode_size()), chunk)?;
        let user_iaus = self.inodes.div_ceil(self.inodes_per_unit());
        let links = self.link_counts();
        let link_blocks = blocks(self.inodes_per_unit() * WORD as u64);
        for (number, file_type, fileset, extents, replicated) in [
            (HEADERS, HEADER_FILE, 0, headers, Some(free.take_last(2)?)),
            (OWN_LIST, INODE_LIST, STRUCTURAL_FILESET, own_list.clone(), Some(own_list)),
            (USER_LIST, INODE_LIST, USER_FILESET, user_list.clone(), Some(user_list)),
            (OWN_IAU, IAU_FILE, STRUCTURAL_FILESET, free.take(iau, iau)?, None),
            (self.user_iau(), IAU_FILE, USER_FILESET, free.take(user_iaus * iau, iau)?, None),
            (USAGE, USAGE_FILE, 0, free.take(1, 1)?, None),
            (links, LINK_COUNT_FILE, STRUCTURAL_FILESET, free.take(link_blocks, 1)?, None),
        ] {
            let replica = if replicated.is_some() { number + distance } else { 0 };
            self.files.push(StructuralFile { number, file_type, fileset, replica, extents });
            let copy = |extents| StructuralFile {
                number: replica,
                file_type,
                fileset,
                replica: number,
                extents,
            };
            self.files.extend(replicated.map(copy));
        }
        Some(())
    }

    /// The offset of a byte of one of the files.
    fn offset(&self, number: u32, position: u64) -> u64 {
        let (block_size, files) = (self.params.block_size(), self.files.iter());
        let extents = files.filter(|file| file.number == number).flat_map(|it| it.extents.clone());
        let block = extents.flatten().nth((position / block_size) as usize);
        self.params.offset_of(block.unwrap_or(u64::MAX)).saturating_add(position % block_size)
    }

    fn write(&self, image: &mut Image) -> Result<()> {
        let (order, block_size) = (self.params.order, self.params.block_size());
        for file in &self.files {
            let number = u64::from(file.number);
            let offset = self.offset(OWN_LIST, number * self.params.inode_size());
            image.encode(offset, order, &self.inode(file))?;
            let count =
                LinkCounts::links.element(self.offset(self.link_counts(), 0), number as usize);
            image.set_number(count, order, if file.replica == 0 { 1 } else { 2 })?;
        }
        let filesets = self.filesets();
        for (position, fields) in [0, block_size].into_iter().zip(&filesets) {
            let mut header = FilesetHeader { fields: fields.clone(), checksum: Hex32(0) };
            header.store_checksum(order);
            for file in [HEADERS, HEADERS + self.distance] {
                image.encode(self.offset(file, position), order, &header)?;
            }
            for number in 0..fields.niau {
                let position = u64::from(number * self.params.tail.iausize) * block_size;
                let header = IauHeader::new(fields.fsetindex, number.into());
                image.encode(self.offset(fields.iauino.0, position), order, &header)?;
            }
        }
        let usage = filesets.map(|fields| Usage { fsetindex: fields.fsetindex, ..Usage::blank() });
        image.encode(self.offset(USAGE, 0), order, &UsageTable { usage: usage.to_vec() })?;
        let (table, [first, second]) = (self.location_table(), self.params.tail.oltext);
        image.write(self.params.offset_of(first.0), &table)?;
        image.write(self.params.offset_of(second.0), &table)
    }

    fn inode(&self, file: &StructuralFile) -> Dinode {
        let (order, time) = (self.params.order, self.params.fixed.ctime);
        let mut extents = Ext4::blank();
        for (slot, blocks) in extents.i_dext.iter_mut().zip(&file.extents) {
            *slot = DirectExtent {
                i_de: Block32(blocks.start as u32),
                i_des: (blocks.end - blocks.start) as u32,
            };
        }
        let blocks: u32 = extents.i_dext.iter().map(|extent| extent.i_des).sum();
        let mut inode = Dinode {
            i_mode: VxMode(file.file_type | 0o777),
            i_nlink: 1,
            i_size: Size64(u64::from(blocks) * self.params.block_size()),
            i_atime: time,
            i_mtime: time,
            i_ctime: time,
            i_orgtype: EXT4,
            i_blocks: blocks,
            ..Dinode::blank()
        };
        let area =
            StructuralArea { i_matchino: Structural(file.replica), i_fsetindex: file.fileset };
        inode.i_ftarea.set_arm(&area, order);
        inode.ic_org.set_arm(&extents, order);
        inode
    }

    fn filesets(&self) -> [FilesetFields; 2] {
        let fields = |fsetindex, ninode: u64, flags, iau, list: u32| FilesetFields {
            version: 1,
            fsetindex,
            time: self.params.fixed.ctime,
            ninode: ninode as u32,
            niau: ninode.div_ceil(self.inodes_per_unit()) as u32,
            ilesize: (CHUNK_BYTES / self.params.block_size()) as u32,
            flags: FilesetFlags(flags),
            maxinode: i32::MAX as u32,
            iauino: Structural(iau),
            ilistino: [Structural(list), Structural(list + self.distance)],
            ..FilesetFields::blank()
        };
        let own_inodes = 2 * u64::from(self.distance);
        let own_flags = HOLDS_STRUCTURE | NOT_MOUNTABLE;
        let own = fields(STRUCTURAL_FILESET, own_inodes, own_flags, OWN_IAU, OWN_LIST);
        let user = fields(USER_FILESET, self.inodes, UNNAMED, self.user_iau(), USER_LIST);
        [FilesetFields { lctino: Structural(self.link_counts()), ..own }, user]
    }

    fn location_table(&self) -> Vec<u8> {
        let (params, order) = (self.params, self.params.order);
        let head = |record_type| RecordHead::new(record_type, RECORD_BYTES);
        let fshino = [HEADERS, HEADERS + self.distance].map(Structural);
        let iext = [0, CHUNK_BYTES]
            .map(|at| Block32((self.offset(OWN_LIST, at) / params.block_size()) as u32));
        let mut records = Vec::new();
        for record in [
            HeaderRecord { head: head(HEADER_RECORD), fshino }.encode(order),
            ListRecord { head: head(LIST_RECORD), iext }.encode(order),
            UsageRecord { head: head(USAGE_RECORD), cutino: Structural(USAGE) }.encode(order),
        ] {
            records.extend(record);
            records.resize(records.len().next_multiple_of(RECORD_BYTES), 0);
        }
        let length = params.block_size() as usize * params.tail.oltsize as usize;
        let free = length - OltHeader::SIZE - records.len();
        let header = OltHeader {
            magic: Magic(OLT_MAGIC),
            hdrsize: Size32(OltHeader::SIZE as u32),
            time: params.fixed.ctime,
            totfree: Size32(free as u32),
            extents: params.tail.oltext,
            esize: params.tail.oltsize,
            ..OltHeader::blank()
        };
        let mut table =
            [header.encode(order), records, RecordHead::new(FREE_RECORD, free).encode(order)]
                .concat();
        table.resize(length, 0);
        olt::store_checksum(&mut table, order);
        table
    }
}
