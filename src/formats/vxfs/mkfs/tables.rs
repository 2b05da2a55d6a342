//! The fileset headers and the object location table of a new volume.

use super::plan::{Plan, Purpose, StructuralFile};
use crate::formats::vxfs::detect::olt;
use crate::formats::vxfs::layouts::{
    DEVICE_RECORD, DeviceRecord, FILES_RECORD, FREE_RECORD, Features, FilesRecord, FilesetFields,
    FilesetFlags, FilesetHeader, HEADER_RECORD, HOLDS_STRUCTURE, HeaderRecord, LARGE_FILES,
    LIST_RECORD, ListRecord, LongFilesetHeader, Magic, NOT_MOUNTABLE, OLT_MAGIC, OltHeader,
    RecordHead, UNNAMED, USAGE_RECORD, USER_FILESET, UsageRecord, header_checksum, sum_before_last,
};
use crate::formats::vxfs::params::{CHUNK_BYTES, Params};
use crate::layout::{Block32, Field, Hex32, Record, Size32};

/// What the vendor's tools store in the user's fileset header, though the meaning is not known:
/// a flag in layout 4, and a word from layout 3 on.
const UNKNOWN_FLAG: u32 = 0x10;
const UNKNOWN_WORD: u32 = 64;

const USER_FILESET_NAME: &[u8] = b"primary";

/// Records are padded to a multiple of this.
const RECORD_BYTES: usize = 16;

pub fn fileset_header(params: &Params, plan: &Plan, index: u32, has_large_files: bool) -> Vec<u8> {
    let (order, is_users) = (params.order, index == USER_FILESET);
    let mut fields = fileset_fields(params, plan, index);
    if params.has_units() {
        if !is_users {
            fields.lctino = plan.number(Purpose::LinkCounts);
        }
        let mut header = FilesetHeader { fields, ..FilesetHeader::blank() };
        header.checksum = Hex32(sum_before_last(&header.encode(order), order) as u32);
        return header.encode(order);
    }
    let mut header = LongFilesetHeader { fields, ..LongFilesetHeader::blank() };
    if is_users {
        header.quotaino = plan.number(Purpose::Quotas);
        header.attrilistino = plan.pair(Purpose::AttributeList);
        header.attriauino = plan.number(Purpose::AttributeUnits);
        header.attrlctino = plan.number(Purpose::LinkCounts);
        header.unknown5 = UNKNOWN_WORD;
        header.features = Features(if has_large_files { LARGE_FILES } else { 0 });
    }
    if params.layout() > 3 {
        header.ctime = params.fixed.ctime;
        if is_users {
            header.fields.flags.0 |= UNKNOWN_FLAG;
            header.name.0[..USER_FILESET_NAME.len()].copy_from_slice(USER_FILESET_NAME);
        }
    }
    header.checksum = Hex32(header_checksum(&header.encode(order), order) as u32);
    header.encode(order)
}

fn fileset_fields(params: &Params, plan: &Plan, fsetindex: u32) -> FilesetFields {
    let (flags, units, list) = match fsetindex {
        USER_FILESET => (UNNAMED, Purpose::UserUnits, Purpose::UserList),
        _ => (HOLDS_STRUCTURE | NOT_MOUNTABLE, Purpose::OwnUnits, Purpose::OwnList),
    };
    let blocks = plan.copies(list).next().map_or(0, StructuralFile::blocks);
    let inodes = blocks * params.block_size() / params.inode_size();
    let (version, ilesize, maxinode) = match params.layout() {
        2 => (1, (CHUNK_BYTES / params.block_size()) as u32, i32::MAX as u32),
        3 => (2, 0, u32::MAX),
        _ => (4, 0, u32::MAX),
    };
    FilesetFields {
        version,
        fsetindex,
        time: params.fixed.ctime,
        ninode: inodes as u32,
        niau: inodes.div_ceil(params.inodes_per_iau()) as u32,
        ilesize,
        flags: FilesetFlags(flags),
        maxinode,
        iauino: plan.number(units),
        ilistino: plan.pair(list),
        ..FilesetFields::blank()
    }
}

pub fn location_table(params: &Params, plan: &Plan) -> Vec<u8> {
    let (order, mut records) = (params.order, Vec::new());
    for record in table_records(params, plan) {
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
        [header.encode(order), records, RecordHead::new(FREE_RECORD, free).encode(order)].concat();
    table.resize(length, 0);
    olt::store_checksum(&mut table, order);
    table
}

fn table_records(params: &Params, plan: &Plan) -> Vec<Vec<u8>> {
    let order = params.order;
    let head = |record_type| RecordHead::new(record_type, RECORD_BYTES);
    let iext = [0, CHUNK_BYTES].map(|position| {
        let block = plan.copies(Purpose::OwnList).find_map(|list| list.block_at(params, position));
        Block32(block.unwrap_or(0) as u32)
    });
    let mut records = vec![
        HeaderRecord { head: head(HEADER_RECORD), fshino: plan.pair(Purpose::Headers) }
            .encode(order),
        ListRecord { head: head(LIST_RECORD), iext }.encode(order),
        UsageRecord { head: head(USAGE_RECORD), cutino: plan.number(Purpose::Usage) }.encode(order),
    ];
    if params.has_map_files() {
        let files = FilesRecord {
            head: RecordHead::new(FILES_RECORD, FilesRecord::SIZE),
            sbino: plan.number(Purpose::Label),
            logino: plan.pair(Purpose::Log),
            oltino: plan.pair(Purpose::Table),
            ..FilesRecord::blank()
        };
        let devices =
            DeviceRecord { head: head(DEVICE_RECORD), devino: plan.pair(Purpose::Device) };
        records.extend([files.encode(order), devices.encode(order)]);
    }
    records
}
