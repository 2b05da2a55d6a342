//! Numbers the structural files of a new volume as the vendor's mkfs does, and gives them blocks.

use std::ops::Range;

use crate::formats::vxfs::layouts::{
    DEVICE_FILE, DIRECT_EXTENTS, FourStates, HEADER_FILE, IAU_FILE, INODE_LIST, LABEL_FILE,
    LINK_COUNT_FILE, LOG_FILE, MAP_FILE, OLT_FILE, QUOTA_FILE, STATE_FILE, STRUCTURAL_FILESET,
    SUMMARY_FILE, ShortSummary, Structural, USAGE_FILE, USER_FILESET, WORD,
};
use crate::formats::vxfs::params::{CHUNK_BYTES, Params};
use crate::formats::vxfs::volume::extent_map::UNIT_MAP_BYTES;
use crate::layout::{Block32, Field};

/// From layout 3 on, the log gets an eighth of the volume, within these bounds.
const MIN_LOG_BYTES: u64 = 256 << 10;
const MAX_LOG_BYTES: u64 = 1 << 20;

pub type Extents = Vec<Range<u64>>;

/// What a structural file is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Headers,
    OwnUnits,
    OwnList,
    UserUnits,
    UserList,
    Usage,
    LinkCounts,
    Table,
    Device,
    Log,
    Map,
    States,
    Summaries,
    Label,
    AttributeUnits,
    AttributeList,
    Quotas,
}

pub struct StructuralFile {
    pub purpose: Purpose,
    pub number: u32,
    pub file_type: u32,
    pub fileset: u32,
    /// The number of its other inode, or 0.
    pub replica: u32,
    pub extents: Extents,
}

/// Where everything in the structural fileset goes.
pub struct Plan {
    /// An original comes before its replica.
    pub files: Vec<StructuralFile>,
    /// How many inodes the user's list starts with.
    inodes: u64,
    /// How far a replica's number is from its original's.
    distance: u32,
    /// The blocks of each unit that are not yet allocated.
    free: Extents,
}

impl Plan {
    /// `None` if there is no room. From layout 3 on, the tables' places are stored in `params`.
    pub fn new(params: &mut Params, inodes: u64) -> Option<Self> {
        let distance = params.inodes_per_chunk();
        let (inodes, distance) = (inodes.next_multiple_of(distance), distance as u32);
        let mut plan = Self { files: Vec::new(), inodes, distance, free: Vec::new() };
        if params.has_units() {
            plan.free = (0..params.unit_count()).map(|unit| params.data_area(unit)).collect();
            plan.place_layout_2(params)?;
        } else {
            plan.free.push(0..params.fixed.size.into());
            plan.place_later_layout(params)?;
            let tables: Vec<_> = plan
                .copies(Purpose::Table)
                .map(|file| Block32(file.extents[0].start as u32))
                .collect();
            params.tail.oltext = tables.try_into().ok()?;
            *params = params.clone().summed();
        }
        Some(plan)
    }

    /// The inodes with this purpose: none, one, or an original and its replica.
    pub fn copies(&self, purpose: Purpose) -> impl Iterator<Item = &StructuralFile> {
        self.files.iter().filter(move |file| file.purpose == purpose)
    }

    /// The numbers of an original and its replica. Either is 0 if there is none.
    pub fn pair(&self, purpose: Purpose) -> [Structural; 2] {
        let file = self.copies(purpose).next();
        file.map_or([0; 2], |file| [file.number, file.replica]).map(Structural)
    }

    pub fn number(&self, purpose: Purpose) -> Structural {
        self.pair(purpose)[0]
    }

    fn place_layout_2(&mut self, params: &Params) -> Option<()> {
        let (chunk, unit) = (CHUNK_BYTES / params.block_size(), u64::from(params.tail.iausize));
        let (second, counts) = (self.distance, params.inodes_per_iau() * WORD as u64);
        let headers = self.take(2, 2)?;
        // Replicas go to the far end of the volume, so that one accident can't take both.
        let own_list = [self.take(chunk, chunk)?, self.take_last(chunk)?].concat();
        let user_list =
            self.take(self.inodes * params.inode_size() / params.block_size(), chunk)?;
        let user_units = self.inodes.div_ceil(params.inodes_per_iau()) * unit;
        let files = [
            (Purpose::Headers, 4, headers, Some(self.take_last(2)?)),
            (Purpose::OwnList, 6, own_list.clone(), Some(own_list)),
            (Purpose::UserList, 7, user_list.clone(), Some(user_list)),
            (Purpose::OwnUnits, 5, self.take(unit, unit)?, None),
            (Purpose::UserUnits, second + 5, self.take(user_units, unit)?, None),
            (Purpose::Usage, 3, self.take(1, 1)?, None),
            (Purpose::LinkCounts, second + 3, self.take(counts / params.block_size(), 1)?, None),
        ];
        self.add(params, files);
        Some(())
    }

    /// Originals lie before the log and their copies after it, so that one accident can't take both.
    fn place_later_layout(&mut self, params: &Params) -> Option<()> {
        let (block_size, units) = (params.block_size(), params.unit_count());
        let iau = u64::from(params.tail.iausize) * block_size;
        let log =
            (u64::from(params.fixed.size) * block_size / 8).clamp(MIN_LOG_BYTES, MAX_LOG_BYTES);
        let (inodes, second, third) = (self.inodes, self.distance, 2 * self.distance);
        let mut take = |bytes: u64| self.take(bytes.div_ceil(block_size), 1);

        let leading = take(params.blocks_through_superblock() * block_size)?;
        let (headers, own_units) = (take(2 * block_size)?, take(iau)?);
        let (first_chunk, third_chunk) = (take(CHUNK_BYTES)?, take(CHUNK_BYTES)?);
        let (usage, states) = (take(block_size)?, take(units.div_ceil(FourStates::UNITS))?);
        let (table, device) = (take(block_size)?, take(block_size)?);
        let (summaries, log) = (take(units * ShortSummary::SIZE as u64)?, take(1 << log.ilog2())?);
        // The maps of the first unit, of those in the middle, and of the last.
        let maps = [1, units.saturating_sub(2), u64::from(units > 1)];
        let map = maps
            .into_iter()
            .map(|count| take(count * UNIT_MAP_BYTES))
            .collect::<Option<Vec<_>>>()?
            .concat();
        let (header_copies, table_copy) = (take(2 * block_size)?, take(block_size)?);
        let (device_copy, label) = (take(block_size)?, [leading, take(block_size)?].concat());
        let own_list = [first_chunk, take(CHUNK_BYTES)?, third_chunk, take(CHUNK_BYTES)?].concat();
        let quotas = take(if params.layout() > 3 { CHUNK_BYTES } else { 0 })?;
        let user_units = take(inodes.div_ceil(params.inodes_per_iau()) * iau)?;
        let user_list = take(inodes * params.inode_size())?;
        let files = [
            (Purpose::Headers, 3, headers, Some(header_copies)),
            (Purpose::OwnUnits, 4, own_units, None),
            (Purpose::OwnList, 5, own_list.clone(), Some(own_list)),
            (Purpose::Usage, 6, usage, None),
            (Purpose::Table, 7, table, Some(table_copy)),
            (Purpose::Device, 8, device, Some(device_copy)),
            (Purpose::Log, 9, log.clone(), Some(log)),
            (Purpose::Map, 10, map.clone(), Some(map)),
            (Purpose::States, second, states, None),
            (Purpose::Label, second + 1, label, None),
            (Purpose::Summaries, second + 2, summaries, None),
            (Purpose::UserUnits, third, user_units, None),
            (Purpose::UserList, third + 1, user_list.clone(), Some(user_list)),
            (Purpose::AttributeUnits, third + 2, Vec::new(), None),
            (Purpose::AttributeList, third + 3, Vec::new(), Some(Vec::new())),
            (Purpose::LinkCounts, third + 4, Vec::new(), None),
            (Purpose::Quotas, third + 5, quotas, None),
        ];
        self.add(params, files);
        Some(())
    }

    /// Each file has its number, its extents, and its replica's extents if it has one.
    fn add(
        &mut self,
        params: &Params,
        files: impl IntoIterator<Item = (Purpose, u32, Extents, Option<Extents>)>,
    ) {
        for (purpose, number, extents, copy) in files {
            let (file_type, fileset) = purpose.type_and_fileset(params);
            let file = |number, replica, extents| StructuralFile {
                purpose,
                number,
                file_type,
                fileset,
                replica,
                extents,
            };
            let replica = if copy.is_some() { number + self.distance } else { 0 };
            self.files.push(file(number, replica, extents));
            self.files.extend(copy.map(|extents| file(replica, number, extents)));
        }
    }

    fn take_last(&mut self, blocks: u64) -> Option<Extents> {
        let area = self.free.iter_mut().rfind(|area| area.end - area.start >= blocks)?;
        area.end -= blocks;
        Some(std::iter::once(area.end..area.end + blocks).collect())
    }

    /// In extents that are multiples of `step`.
    fn take(&mut self, mut blocks: u64, step: u64) -> Option<Extents> {
        let mut extents = Vec::new();
        for area in &mut self.free {
            let length = blocks.min((area.end - area.start) / step * step);
            extents.extend((length > 0).then(|| area.start..area.start + length));
            (area.start, blocks) = (area.start + length, blocks - length);
        }
        (blocks == 0 && extents.len() <= DIRECT_EXTENTS).then_some(extents)
    }
}

impl Purpose {
    fn type_and_fileset(self, params: &Params) -> (u32, u32) {
        match self {
            Self::Headers => (HEADER_FILE, 0),
            Self::OwnUnits => (IAU_FILE, STRUCTURAL_FILESET),
            Self::OwnList => (INODE_LIST, STRUCTURAL_FILESET),
            Self::UserUnits | Self::AttributeUnits => (IAU_FILE, USER_FILESET),
            Self::UserList | Self::AttributeList => (INODE_LIST, USER_FILESET),
            Self::Usage => (USAGE_FILE, 0),
            Self::LinkCounts if params.has_units() => (LINK_COUNT_FILE, STRUCTURAL_FILESET),
            Self::LinkCounts => (LINK_COUNT_FILE, USER_FILESET),
            Self::Table => (OLT_FILE, 0),
            Self::Device => (DEVICE_FILE, 0),
            Self::Log => (LOG_FILE, 0),
            Self::Map => (MAP_FILE, 0),
            Self::States => (STATE_FILE, 0),
            Self::Summaries => (SUMMARY_FILE, 0),
            Self::Label => (LABEL_FILE, 0),
            Self::Quotas => (QUOTA_FILE, USER_FILESET),
        }
    }
}

impl StructuralFile {
    pub fn blocks(&self) -> u64 {
        self.extents.iter().map(|extent| extent.end - extent.start).sum()
    }

    /// The block that holds a byte of the file.
    pub fn block_at(&self, params: &Params, position: u64) -> Option<u64> {
        self.extents.iter().cloned().flatten().nth((position / params.block_size()) as usize)
    }
}
