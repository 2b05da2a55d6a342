//! The device file and the states of the allocation units, which layout 3 added.

use super::{DEVICE_MAGIC, Magic, Structural, sum_without};
use crate::layout::{Bits, ByteOrder, Field, FieldKind, Hex32, REST, Record, bit_fields, layout};

/// What the state file says of an allocation unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitState {
    /// Its map and summary are valid.
    Expanded = 0,
    /// The same, but the system was changing them.
    InFlux = 1,
    /// Wholly in use. Its map and summary may hold anything.
    Used = 2,
    /// Wholly free. Its map and summary may hold anything.
    Free = 3,
}

const STATES: FieldKind = FieldKind::Choice(&[
    (UnitState::Expanded as u64, "expanded"),
    (UnitState::InFlux as u64, "expanded, in flux"),
    (UnitState::Used as u64, "wholly used"),
    (UnitState::Free as u64, "wholly free"),
]);

bit_fields! {
    /// The states of four allocation units. Only an expanded unit has a valid map and summary.
    pub struct FourStates(u8; 1) {
        /// The state of the first unit.
        first: 7..6 = STATES,
        /// The state of the second.
        second: 5..4 = STATES,
        /// The state of the third.
        third: 3..2 = STATES,
        /// The state of the fourth.
        fourth: 1..0 = STATES,
    }
}

layout! {
    /// The device file, which points to the maps of free space.
    pub struct Device as "device" {
        /// Marks a device file.
        magic: Magic,
        /// The sum of all the other 32-bit words of its block.
        checksum: Hex32 => checksum(device_checksum, Self::SIZE),
        /// Which of the volume's devices this is, from 0.
        number: u32,
        /// Blocks on the device. It should match the superblock's size.
        size: u32,
        /// The structural inode of the file that holds each allocation unit's state.
        stateino: Structural,
        /// The structural inode of the file that holds each unit's summary.
        summaryino: Structural,
        /// The structural inode of the file that holds each unit's extent map, and its replica.
        emapino: [Structural; 2],
        /// The structural inode of a label file of the device's own, or 0.
        labelino: Structural,
        /// Flags, whose meaning is not known.
        flags: Hex32,
        /// What kind of label the device has. Only 2 has been seen.
        labeltype: u32,
        /// The meaning of this word is not known. Only 1 has been seen.
        unknown: u32,
    }

    /// Part of the state file. A unit that is wholly used or wholly free needs no map.
    pub struct UnitStates as "au-states" {
        /// The states of four units, the first in the high bits.
        states: Vec<FourStates> [REST],
    }
}

impl Device {
    /// The block that the vendor's mkfs would write for a volume with these files.
    pub fn block(
        size: u32,
        [stateino, summaryino, map, replica]: [Structural; 4],
        length: usize,
        order: ByteOrder,
    ) -> Vec<u8> {
        let (magic, emapino) = (Magic(DEVICE_MAGIC), [map, replica]);
        let usual = Self { labeltype: 2, unknown: 1, ..Self::blank() };
        let mut device = Self { magic, size, stateino, summaryino, emapino, ..usual };
        device.checksum = Hex32(device_checksum(&device.encode(order), order) as u32);
        let mut block = device.encode(order);
        block.resize(length, 0);
        block
    }
}

pub fn device_checksum(block: &[u8], order: ByteOrder) -> u64 {
    sum_without(block, Device::checksum, order)
}

impl FourStates {
    pub const UNITS: u64 = 4;

    fn bits(unit: u64) -> Bits {
        [Self::first, Self::second, Self::third, Self::fourth][(unit % Self::UNITS) as usize]
    }

    pub fn of(self, unit: u64) -> UnitState {
        use UnitState::{Expanded, Free, InFlux, Used};
        [Expanded, InFlux, Used, Free][Self::bits(unit).of(self.0.into()) as usize]
    }

    pub fn with(self, unit: u64, state: UnitState) -> Self {
        Self(Self::bits(unit).set(self.0.into(), state as u64) as u8)
    }
}

impl UnitState {
    pub fn has_map(self) -> bool {
        matches!(self, Self::Expanded | Self::InFlux)
    }
}
