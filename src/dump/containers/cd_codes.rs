//! The checksum and the Reed-Solomon parity of a CD sector, as ECMA-130 defines them.

use std::ops::Range;

use crc::{CRC_32_CD_ROM_EDC, Crc, Table};

use super::cd::{DATA_LEN, Mode, RAW_SECTOR};

static CHECKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_CD_ROM_EDC);

/// The sector's address and mode. The parity covers the sector from here on.
const HEADER: Range<usize> = 12..16;

/// One of the two codes. It treats the bytes before its own as interleaved vectors, and adds two
/// bytes to each.
struct Parity {
    vectors: usize,
    length: usize,
    /// From the start of one pair of vectors to the start of the next.
    pair_step: usize,
    /// From one byte of a vector to the next.
    byte_step: usize,
}

const P_THEN_Q: [Parity; 2] = [
    Parity { vectors: 86, length: 24, pair_step: 2, byte_step: 86 },
    Parity { vectors: 52, length: 43, pair_step: 86, byte_step: 88 },
];

/// The bytes that the checksum covers. It follows them.
fn covered(mode: Mode) -> Range<usize> {
    (if mode == Mode::One { 0 } else { HEADER.end })..mode.data_start() + DATA_LEN
}

/// Tools that make raw sectors from plain ones often leave zeros, which are no failure.
pub fn fails_check(sector: &[u8; RAW_SECTOR], mode: Mode) -> bool {
    let stated = &sector[covered(mode).end..][..4];
    stated != [0; 4] && stated != CHECKSUM.checksum(&sector[covered(mode)]).to_le_bytes()
}

pub fn recompute(sector: &mut [u8; RAW_SECTOR], mode: Mode) {
    let checksum = CHECKSUM.checksum(&sector[covered(mode)]);
    sector[covered(mode).end..][..4].copy_from_slice(&checksum.to_le_bytes());
    let header = sector[HEADER].to_vec();
    // In mode 2 the parity is computed as if the header were zeros.
    if mode == Mode::TwoFormOne {
        sector[HEADER].fill(0);
    }
    P_THEN_Q.iter().for_each(|parity| parity.write(&mut sector[HEADER.start..]));
    sector[HEADER].copy_from_slice(&header);
}

impl Parity {
    fn write(&self, bytes: &mut [u8]) {
        let (covered, parity) = bytes.split_at_mut(self.vectors * self.length);
        for vector in 0..self.vectors {
            let first = vector / 2 * self.pair_step + vector % 2;
            let places = (first..).step_by(self.byte_step).take(self.length);
            let (mut sum, mut weighted) = (0, 0);
            for byte in places.map(|place| covered[place % covered.len()]) {
                (sum, weighted) = (sum ^ byte, doubled(weighted ^ byte));
            }
            // The two bytes make both the plain and the weighted sum of the vector zero.
            parity[vector] = third(doubled(weighted) ^ sum);
            parity[vector + self.vectors] = parity[vector] ^ sum;
        }
    }
}

/// Multiplies by 2 in the code's field, GF(256) with the polynomial 0x11d.
fn doubled(value: u8) -> u8 {
    (value << 1) ^ if value & 0x80 == 0 { 0 } else { 0x1d }
}

/// Divides by 3 in that field.
fn third(value: u8) -> u8 {
    const ONE_THIRD: u8 = 0xf4;
    let bits = (0..8).rev().map(|bit| ONE_THIRD >> bit & 1);
    bits.fold(0, |product, bit| doubled(product) ^ (bit * value))
}
