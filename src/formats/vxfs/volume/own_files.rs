//! Finds the structural files: by the fields that name them, or by type where those are wrong.

use std::ops::Range;

use super::VxVolume;
use super::file_map::FileMap;
use super::filesets::{InodeList, is_sound};
use crate::formats::vxfs::layouts::{
    DEVICE_FILE, DEVICE_MAGIC, DEVICE_RECORD, Device, DeviceRecord, Dinode, FILES_RECORD,
    FilesRecord, IAU_FILE, INODE_LIST, LABEL_FILE, LINK_COUNT_FILE, LOG_FILE, LateQuota,
    LongFilesetHeader, MAP_FILE, OLT_FILE, QUOTA_FILE, RecordHead, STATE_FILE, STRUCTURAL_FILESET,
    SUMMARY_FILE, StructuralArea, USAGE_FILE, USAGE_RECORD, USER_FILESET, UsageRecord, WORD,
    device_checksum,
};
use crate::layout::{FieldDef, FieldLocation, Node, Record};
use crate::volume::{ImageExt, STRUCTURAL};

/// The files that describe the volume all have low numbers. Attributes may take any number more.
const FIRST_STRUCTURAL_INODES: u64 = 128;

/// A structural file whose blocks two inodes name.
#[derive(Clone, Default)]
pub struct SharedFile {
    pub contents: FileMap,
    /// The inode that `contents` came from, and the other one.
    pub inode: Option<u64>,
    pub spare: Option<u64>,
}

/// The files that record free space, from layout 3 on.
#[derive(Clone, Default)]
pub struct SpaceFiles {
    /// Whether there is a device file, or at least a record for it in the table.
    has_device: bool,
    /// The offsets of the device file's copies, the one in use first.
    pub devices: Vec<u64>,
    pub states: FileMap,
    pub summaries: FileMap,
    pub map: SharedFile,
}

/// A field that names a structural file.
pub struct Pointer {
    pub location: FieldLocation,
    pub number: u64,
    pub file_type: u32,
    /// The fileset that the file serves, or 0 for the whole volume.
    pub fileset: u32,
}

impl VxVolume {
    /// The vendor's tools write one from layout 3 on. Without it, the fields and files that came
    /// with it are not expected either.
    pub fn has_device_file(&self) -> bool {
        self.filesets.space.has_device
    }

    pub(super) fn load_device(&mut self) {
        let files = self.own_files(DEVICE_FILE);
        let has_device = !files.is_empty() || self.table_record(DEVICE_RECORD).is_some();
        let mut devices: Vec<u64> =
            files.iter().take(2).filter_map(|file| self.file_map(*file).offset_of(0)).collect();
        self.filesets.space.has_device = has_device;
        if matches!(devices[..], [one, other] if !self.have_same_block(one, other)) {
            devices.sort_by_cached_key(|offset| {
                (self.device_at(*offset).is_none(), !is_sound(&self.describe_device(*offset)))
            });
        }
        self.filesets.space.devices = devices;
    }

    /// Loads the other files that layout 3 added.
    pub(super) fn load_later_files(&mut self) {
        let shared = |file_type| {
            self.shared_file(&self.named(file_type), &self.own_files(file_type), |_| true)
        };
        let single = |file_type| {
            self.own_files(file_type).first().map(|file| self.file_map(*file)).unwrap_or_default()
        };
        let (log, map) = (shared(LOG_FILE), shared(MAP_FILE));
        let (states, summaries) = (single(STATE_FILE), single(SUMMARY_FILE));
        let (mut named, user) = (self.named(INODE_LIST), &self.filesets.user.list);
        named.retain(|number| ![user.inode, user.spare].contains(&Some(*number)));
        let mut lists = named.clone();
        lists.retain(|number| self.is_file_of(*number, INODE_LIST, Some(USER_FILESET)));
        self.filesets.attribute_list = self.shared_file(&named, &lists, |_| true);
        let space = &mut self.filesets.space;
        (self.filesets.log, space.map, space.states, space.summaries) =
            (log, map, states, summaries);
    }

    /// The file as the soundest of these inodes describes it.
    pub(super) fn shared_file(
        &self,
        named: &[u64],
        candidates: &[u64],
        is_anchored: impl Fn(&FileMap) -> bool,
    ) -> SharedFile {
        let faults = |(number, file): &(u64, FileMap)| {
            let held = file.runs().iter().map(|run| run.length).fold(0, u64::saturating_add);
            let size = self.dinode(*number).map_or(0, |inode| inode.i_size.0);
            [!is_anchored(file), held < size, held != size]
        };
        let files = candidates.iter().take(4).map(|&number| (number, self.file_map(number)));
        let Some((number, contents)) = files.min_by_key(faults) else {
            return SharedFile::default();
        };
        let replica =
            self.dinode(number).ok().map(|inode| self.structural_area(&inode).i_matchino.number());
        let is_pair = |replica: &u64| named.contains(replica) && *replica != number;
        let other = candidates.iter().copied().find(|other| *other != number);
        // The replica may be too damaged to be among the candidates.
        SharedFile { contents, inode: Some(number), spare: replica.filter(is_pair).or(other) }
    }

    pub fn device_at(&self, offset: u64) -> Option<Device> {
        self.decode::<Device>(offset).ok().filter(|device| device.magic.0 == DEVICE_MAGIC)
    }

    pub fn describe_device(&self, offset: u64) -> Node {
        self.describe_summed_block(Device::LAYOUT, offset, device_checksum)
    }

    /// Where the label file keeps the superblock's copy.
    pub fn superblock_copy(&self) -> Option<u64> {
        let label = self.file_map(*self.own_files(LABEL_FILE).first()?);
        label.runs().iter().find(|run| run.position > 0).map(|run| run.offset)
    }

    /// The offset of a record of the object location table.
    fn table_record(&self, record_type: u32) -> Option<u64> {
        Some(self.filesets.olt.as_ref()?.record::<RecordHead>(record_type)?.0)
    }

    /// The fields that name the usage table, and the files that layout 3 added.
    pub fn pointers(&self) -> Vec<Pointer> {
        let [usage, devices, files] =
            [USAGE_RECORD, DEVICE_RECORD, FILES_RECORD].map(|it| self.table_record(it));
        let device = self.filesets.space.devices.first().copied();
        let device = device.filter(|offset| self.device_at(*offset).is_some());
        let (user, header) = self.long_header().unzip();
        let quota = match header {
            Some(header) if header.fields.has_late_quota() => {
                LongFilesetHeader::unknown1.part(LateQuota::quotaino)
            }
            _ => LongFilesetHeader::quotaino,
        };
        let fields = [
            (usage, UsageRecord::cutino, USAGE_FILE, 0),
            (devices, DeviceRecord::devino, DEVICE_FILE, 0),
            (files, FilesRecord::sbino, LABEL_FILE, 0),
            (files, FilesRecord::logino, LOG_FILE, 0),
            (files, FilesRecord::oltino, OLT_FILE, 0),
            (device, Device::stateino, STATE_FILE, 0),
            (device, Device::summaryino, SUMMARY_FILE, 0),
            (device, Device::emapino, MAP_FILE, 0),
            (user, quota, QUOTA_FILE, USER_FILESET),
            (user, LongFilesetHeader::attrilistino, INODE_LIST, USER_FILESET),
            (user, LongFilesetHeader::attriauino, IAU_FILE, USER_FILESET),
            (user, LongFilesetHeader::attrlctino, LINK_COUNT_FILE, USER_FILESET),
        ];
        let mut pointers = Vec::new();
        for (base, field, file_type, fileset) in fields {
            for location in base.map_or(Vec::new(), |base| words_of(field, base)) {
                let Ok(number) = self.image.number(location, self.params.order) else { continue };
                pointers.push(Pointer {
                    location,
                    number: STRUCTURAL + number,
                    file_type,
                    fileset,
                });
            }
        }
        pointers
    }

    /// The inodes that [`Self::pointers`] name as files of this type.
    pub fn named(&self, file_type: u32) -> Vec<u64> {
        let pointers = self.pointers().into_iter().filter(|pointer| pointer.file_type == file_type);
        pointers.map(|pointer| pointer.number).filter(|number| *number != STRUCTURAL).collect()
    }

    /// The inodes of a file that serves the whole volume.
    pub fn own_files(&self, file_type: u32) -> Vec<u64> {
        self.structural_files(self.named(file_type), file_type, None)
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
        let is_wanted = |number: &u64| {
            let is_unclaimed = || named.contains(number) && self.fileset_of(*number).is_none();
            self.is_file_of(*number, file_type, fileset)
                || self.is_file_of(*number, file_type, None) && is_unclaimed()
        };
        let mut found: Vec<u64> = named.iter().copied().filter(is_wanted).collect();
        found.dedup();
        if found.len() < named.len().max(1) {
            // The files for attribute inodes have the same types as those for the user's inodes.
            let passed_over = [named.clone(), self.named(file_type)].concat();
            let others = self.first_structural_inodes().filter(|it| !passed_over.contains(it));
            found.extend(others.filter(is_wanted));
        }
        found
    }

    pub fn is_file_of(&self, number: u64, file_type: u32, fileset: Option<u32>) -> bool {
        self.dinode(number).is_ok_and(|inode| inode.i_mode.file_type() == file_type)
            && fileset.is_none_or(|index| self.fileset_of(number) == Some(index))
    }

    /// The fileset that a structural file serves, if it names one of the usual two.
    pub fn fileset_of(&self, number: u64) -> Option<u32> {
        let index = self.structural_area(&self.dinode(number).ok()?).i_fsetindex;
        [STRUCTURAL_FILESET, USER_FILESET].contains(&index).then_some(index)
    }

    pub fn first_structural_inodes(&self) -> Range<u64> {
        let all = self.inode_numbers(InodeList::Structural);
        all.start..all.end.min(STRUCTURAL + FIRST_STRUCTURAL_INODES)
    }

    pub fn structural_area(&self, inode: &Dinode) -> StructuralArea {
        inode.i_ftarea.arm(self.params.order)
    }
}

/// The field itself, or each element if it is an array.
fn words_of(field: FieldDef, base: u64) -> Vec<FieldLocation> {
    match field.size / WORD {
        1 => vec![field.at(base)],
        count => (0..count).map(|index| field.element(base, index)).collect(),
    }
}
