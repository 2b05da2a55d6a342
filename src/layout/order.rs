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
        let placed = |order: Self| {
            let place = |(index, byte): (usize, &u8)| {
                u64::from(*byte) << (8 * order.significance(bytes.len(), index))
            };
            bytes.iter().enumerate().map(place).fold(0, |number, part| number | part)
        };
        // Matching first lets the compiler unroll each order by itself.
        match self {
            Self::Little => placed(Self::Little),
            Self::Big => placed(Self::Big),
            Self::Pdp => placed(Self::Pdp),
        }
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
