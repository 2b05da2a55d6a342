//! The ways in which the inspector reads bytes as a number.

use crate::layout::ByteOrder;
use crate::support::dates::format_date;

/// One column of the inspector.
pub struct Reading {
    pub heading: &'static str,
    /// How many bytes it takes.
    pub size: usize,
    /// The most characters that it gives.
    pub width: usize,
    /// Gets the bytes as an unsigned number in that order.
    pub spell: fn(u64, ByteOrder) -> String,
}

const fn reading(
    heading: &'static str,
    size: usize,
    width: usize,
    spell: fn(u64, ByteOrder) -> String,
) -> Reading {
    Reading { heading, size, width, spell }
}

/// What old file systems are made of.
pub const USUAL: [Reading; 4] = [
    reading("16-bit", 2, 6, unsigned),
    reading("24-bit", 3, 8, unsigned),
    reading("32-bit", 4, 10, unsigned),
    reading("the byte", 1, 10, byte),
];

pub const OTHERS: [Reading; 8] = [
    reading("as a time (UTC)", 4, 19, |seconds, _| format_date(seconds as i64)),
    reading("signed 8", 1, 8, |raw, _| (raw as i8).to_string()),
    reading("signed 16", 2, 9, |raw, _| (raw as i16).to_string()),
    reading("signed 32", 4, 11, |raw, _| (raw as i32).to_string()),
    reading("64-bit", 8, 20, unsigned),
    reading("float", 4, 13, single),
    reading("double", 8, 14, double),
    reading("signed 64", 8, 20, |raw, _| (raw as i64).to_string()),
];

fn unsigned(raw: u64, _: ByteOrder) -> String {
    raw.to_string()
}

/// A byte has no order, so its three rows spell it in three bases.
fn byte(raw: u64, row: ByteOrder) -> String {
    match row {
        ByteOrder::Little => raw.to_string(),
        ByteOrder::Big => format!("0o{raw:03o}"),
        ByteOrder::Pdp => format!("0b{raw:08b}"),
    }
}

fn single(raw: u64, order: ByteOrder) -> String {
    let is_dec = order == ByteOrder::Pdp;
    spell_float(if is_dec { dec_float(raw << 32) } else { f32::from_bits(raw as u32).into() })
}

fn double(raw: u64, order: ByteOrder) -> String {
    spell_float(if order == ByteOrder::Pdp { dec_float(raw) } else { f64::from_bits(raw) })
}

/// The D format of the PDP-11 and the VAX, whose first half is their F format: a sign, an exponent
/// in excess 128, and a fraction from one half up, whose first bit is not stored.
fn dec_float(raw: u64) -> f64 {
    const FRACTION_BITS: i32 = 55;
    let exponent = i32::from((raw >> FRACTION_BITS) as u8);
    let fraction = raw & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let magnitude = fraction as f64 * 2f64.powi(exponent - 128 - FRACTION_BITS - 1);
    match (raw >> 63, exponent) {
        (0, 0) => 0.0,
        // The machines trap on this pattern.
        (_, 0) => f64::NAN,
        (0, _) => magnitude,
        _ => -magnitude,
    }
}

/// To seven significant digits.
fn spell_float(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs());
    if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_are_ieee_or_in_the_pdp11_row_dec() {
        assert_eq!(single(0x4049_0fdb, ByteOrder::Big), "3.141593");
        assert_eq!(double(0xc004 << 48, ByteOrder::Little), "-2.5");
        // The PDP-11 writes 1.0 as the words 040200 and 0, and -3.0 as 0140500 and 0.
        assert_eq!(single(0o040200 << 16, ByteOrder::Pdp), "1");
        assert_eq!(double(0o140500 << 48, ByteOrder::Pdp), "-3");
    }

    #[test]
    fn every_value_fits_its_column() {
        let mut random = fastrand::Rng::with_seed(1);
        for reading in USUAL.iter().chain(&OTHERS) {
            assert!(reading.heading.len() <= reading.width);
            for order in ByteOrder::ALL.repeat(300) {
                let text = (reading.spell)(random.u64(..) >> (64 - 8 * reading.size), order);
                assert!(text.len() <= reading.width, "{}: {text}", reading.heading);
            }
        }
    }
}
