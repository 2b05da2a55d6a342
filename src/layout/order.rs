//! Byte orders. binrw's own `Endian` has no room for the PDP-11's.

/// The order in which a number's bytes are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ByteOrder {
    Little,
    Big,
    /// Little-endian 16-bit words, the high word first.
    Pdp,
}

impl ByteOrder {
    pub const ALL: [Self; 3] = [Self::Little, Self::Big, Self::Pdp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Little => "little-endian",
            Self::Big => "big-endian",
            Self::Pdp => "PDP-11",
        }
    }

    pub fn short_name(self) -> &'static str {
        match self {
            Self::Little => "little",
            Self::Big => "big",
            Self::Pdp => "pdp",
        }
    }

    /// Takes `little`, `le`, `big`, `be`, `pdp` and the full names.
    pub fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().trim_end_matches("-endian") {
            "little" | "le" => Some(Self::Little),
            "big" | "be" => Some(Self::Big),
            "pdp" | "pdp11" | "pdp-11" => Some(Self::Pdp),
            _ => None,
        }
    }

    /// Which byte of a `width`-byte number is stored at `index`. 0 is the least significant.
    #[inline]
    pub fn significance(self, width: usize, index: usize) -> usize {
        match self {
            Self::Little => index,
            Self::Big => width - 1 - index,
            Self::Pdp => {
                // An odd width stores its top byte first, alone; whole words follow.
                let from_end = width - 1 - index;
                if from_end ^ 1 < width { from_end ^ 1 } else { from_end }
            }
        }
    }

    /// Reads a number of up to eight bytes.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> u64 {
        // Nearly all time in decoding is spent here, so the usual widths are spelled out.
        match *bytes {
            [a, b, c, d] => self.decode_word([a, b, c, d]),
            [a, b] => match self {
                Self::Little | Self::Pdp => from_high_to_low(0, 0, b, a),
                Self::Big => from_high_to_low(0, 0, a, b),
            },
            [a, b, c] => match self {
                Self::Little => from_high_to_low(0, c, b, a),
                Self::Big => from_high_to_low(0, a, b, c),
                Self::Pdp => from_high_to_low(0, a, c, b),
            },
            [a] => a as u64,
            _ => self.decode_bytewise(bytes),
        }
    }

    /// Reads an array of numbers that are each `width` bytes long.
    pub fn decode_each(self, bytes: &[u8], width: usize) -> Vec<u64> {
        match bytes.as_chunks::<4>() {
            // With the usual width known here, the loop need not test it.
            (words, []) if width == 4 => words.iter().map(|word| self.decode_word(*word)).collect(),
            _ => bytes.chunks(width).map(|number| self.decode(number)).collect(),
        }
    }

    #[inline(always)]
    fn decode_word(self, [a, b, c, d]: [u8; 4]) -> u64 {
        match self {
            Self::Little => from_high_to_low(d, c, b, a),
            Self::Big => from_high_to_low(a, b, c, d),
            Self::Pdp => from_high_to_low(b, a, d, c),
        }
    }

    fn decode_bytewise(self, bytes: &[u8]) -> u64 {
        let mut number = 0;
        for (index, byte) in bytes.iter().enumerate() {
            number |= u64::from(*byte) << (8 * self.significance(bytes.len(), index));
        }
        number
    }

    /// Stores as much of `number` as fits in up to eight bytes.
    #[inline]
    pub fn encode(self, number: u64, bytes: &mut [u8]) {
        let width = bytes.len();
        for (index, byte) in bytes.iter_mut().enumerate() {
            *byte = (number >> (8 * self.significance(width, index))) as u8;
        }
    }
}

/// Unlike `u32::from_be_bytes`, this makes no call in the unoptimised build that the tests run.
#[inline(always)]
fn from_high_to_low(a: u8, b: u8, c: u8, d: u8) -> u64 {
    ((a as u32) << 24 | (b as u32) << 16 | (c as u32) << 8 | d as u32) as u64
}

#[cfg(test)]
#[test]
fn every_width_decodes_as_its_bytes_are_placed() {
    for (order, width) in ByteOrder::ALL.into_iter().flat_map(|it| (0..=8).map(move |n| (it, n))) {
        let bytes = &[0x81, 0x92, 0xa3, 0xb4, 0xc5, 0xd6, 0xe7, 0xf8][..width];
        assert_eq!(order.decode(bytes), order.decode_bytewise(bytes), "{order:?}, {width}");
    }
}
