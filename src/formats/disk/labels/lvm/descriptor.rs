//! Reads one copy of a volume group's descriptor, and judges how far it can be trusted.

use super::layouts::{
    Descriptor, DiskTable, ExtentEntry, KIB, LvmRecord, VolumeEntry, VolumeTable,
};
use super::{Label, ORDER};
use crate::image::{Image, is_zeros};
use crate::layout::{Field, Record};
use crate::volume::ImageExt;

const MAX_DISKS: u64 = 256;
/// Seconds and microseconds.
const TIME_BYTES: usize = 8;

/// What the time at a descriptor's end says of its last write. The best comes last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Torn,
    Unknown,
    Whole,
}

/// What one descriptor says of the group, and of this disk.
pub struct GroupTables {
    pub head: Descriptor,
    pub volumes: Vec<VolumeEntry>,
    pub disk: DiskTable,
    offset: u64,
    disk_offset: u64,
    ending: Ending,
}

impl GroupTables {
    /// `None` unless it describes the record's group, and has a table for the record's disk.
    pub fn read(image: &Image, record: &LvmRecord, offset: u64) -> Option<Self> {
        let head: Descriptor = image.decode(offset, ORDER).ok()?;
        if head.group_id != record.group_id {
            return None;
        }
        let volume_bytes = usize::from(head.max_volumes) * VolumeEntry::SIZE;
        let disk_bytes = DiskTable::SIZE + usize::from(head.max_extents) * ExtentEntry::SIZE;
        let [volumes_room, disk_room] =
            [volume_bytes, disk_bytes].map(|bytes| (bytes as u64).next_multiple_of(KIB));
        let end = offset + u64::from(record.descriptor_length) * KIB;
        let slots = (0..=MAX_DISKS).map(|disk| offset + KIB + volumes_room + disk * disk_room);
        let mut slots = slots.take_while(|slot| *slot < end);
        // A disk that has left the group leaves an empty slot, so every slot is tried.
        let disk_offset = slots.find(|slot| {
            image.decode(*slot, ORDER).is_ok_and(|table: DiskTable| table.disk_id == record.disk_id)
        })?;

        let time_at = |offset| image.bytes(offset, TIME_BYTES);
        let (opening, closing) = (time_at(offset), time_at(end - KIB));
        let ending = match is_zeros(&closing) {
            false if closing == opening => Ending::Whole,
            false => Ending::Torn,
            // HP pads a descriptor, so the closing time may follow the last table instead.
            true if slots.any(|slot| time_at(slot) == opening) => Ending::Whole,
            true => Ending::Unknown,
        };
        let volumes = VolumeTable::decode(&image.bytes(offset + KIB, volume_bytes), ORDER).volume;
        let disk = DiskTable::decode(&image.bytes(disk_offset, disk_bytes), ORDER);
        Some(Self { head, volumes, disk, offset, disk_offset, ending })
    }

    pub fn time(&self) -> (u32, u32) {
        (self.head.time.0, self.head.microseconds)
    }

    /// The copy that ranks higher is the one to use.
    pub fn rank(&self) -> (Ending, (u32, u32)) {
        (self.ending, self.time())
    }

    /// The head, the table of volumes as far as it is in use, and this disk's table.
    pub fn labels(&self, [head, volumes, disk]: [&'static str; 3]) -> [Label; 3] {
        let last_volume = self.volumes.iter().rposition(|volume| volume.extent_count > 0);
        let disk_size = DiskTable::SIZE + self.disk.extent.len() * ExtentEntry::SIZE;
        [
            (head, Descriptor::LAYOUT, self.offset, Descriptor::SIZE),
            (
                volumes,
                VolumeTable::LAYOUT,
                self.offset + KIB,
                (last_volume.unwrap_or(0) + 1) * VolumeEntry::SIZE,
            ),
            (disk, DiskTable::LAYOUT, self.disk_offset, disk_size),
        ]
        .map(|(title, layout, offset, size)| Label {
            size,
            ..Label::new(title, layout, offset, ORDER, Vec::new())
        })
    }
}
