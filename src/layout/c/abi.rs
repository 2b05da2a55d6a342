//! How each machine's C compiler lays out a struct.

use crate::layout::ByteOrder::{self, Big, Little, Pdp};
use crate::support::{Result, did_you_mean_or, escape_line, usage};

/// The sizes, alignment and byte order that turn declarations into offsets.
///
/// Bit fields fill a word from its top on big-endian machines, and from its bottom on the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abi {
    /// As typed after `--abi`.
    pub name: &'static str,
    pub machines: &'static str,
    pub order: ByteOrder,
    pub int: usize,
    pub long: usize,
    pub pointer: usize,
    /// A number is aligned to its own size, or to this if that is less.
    pub max_align: usize,
    /// The size of an `ino_t`, unless a header declares it.
    pub ino_t: usize,
    /// The size of a `dev_t`, unless a header declares it. Owners, modes and link counts grew with
    /// it, and so have the same.
    pub dev_t: usize,
}

macro_rules! abis {
    ($($constant:ident $name:literal $order:ident $int:literal $long:literal $pointer:literal
        $max_align:literal $ino_t:literal $dev_t:literal $machines:literal)+) => {
        impl Abi {
            $(pub const $constant: Self = Self {
                name: $name,
                machines: $machines,
                order: $order,
                int: $int,
                long: $long,
                pointer: $pointer,
                max_align: $max_align,
                ino_t: $ino_t,
                dev_t: $dev_t,
            };)+
            pub const ALL: &[Self] = &[$(Self::$constant),+];
        }
    };
}

abis! {
    //              order  int long pointer align ino_t dev_t
    PDP11  "pdp11"  Pdp    2   4    2       2     2     2     "PDP-11"
    VAX    "vax"    Little 4   4    4       4     2     2     "VAX"
    M68K   "m68k"   Big    4   4    4       2     2     2     "68000 family"
    Z8000  "z8000"  Big    2   4    2       2     2     2     "Z8000, and a 68000 with 16-bit ints"
    I286   "i286"   Little 2   4    2       2     2     2     "8086 and 286, small model"
    I386   "i386"   Little 4   4    4       4     2     2     "386 and later"
    WE32K  "we32k"  Big    4   4    4       4     2     2     "AT&T 3B2"
    MIPS   "mips"   Big    4   4    4       8     4     2     "MIPS, as SGI used it"
    MIPSEL "mipsel" Little 4   4    4       8     4     2     "MIPS, as DEC used it"
    SPARC  "sparc"  Big    4   4    4       8     4     2     "SPARC"
    HPPA   "hppa"   Big    4   4    4       8     4     4     "PA-RISC"
    M88K   "m88k"   Big    4   4    4       8     4     4     "88000"
    S370   "s370"   Big    4   4    4       8     4     4     "System/370"
    LP64   "lp64"   Little 4   8    8       8     8     4     "x86-64, Alpha and other 64-bit machines"
}

impl Abi {
    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|abi| abi.name.eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|abi| abi.name).collect();
            let hint = did_you_mean_or(name, &names, &format!("give one of {}", names.join(", ")));
            usage!("there is no ABI {}{hint}", escape_line(name.as_bytes()))
        })
    }

    /// This machine if it has that byte order, or else a 386. On both, inode and device numbers
    /// have 32 bits, as on System V Release 4 and 4.4BSD.
    pub fn or_i386(self, order: ByteOrder) -> Self {
        Self { ino_t: 4, dev_t: 4, ..if self.order == order { self } else { Self::I386 } }
    }

    /// What `#if` takes a name for on this machine, where no header defines it.
    pub(super) fn predefined(&self, name: &str) -> Option<i64> {
        match name.trim_matches('_') {
            "BYTE_ORDER" => Some(order_number(self.order)),
            "unix" => Some(1),
            name => order_named(name).map(order_number).or((name == self.name).then_some(1)),
        }
    }

    /// Some headers compare `BIG_ENDIAN` with `BYTE_ORDER`, and others ask whether it is defined.
    pub(super) fn defines(&self, name: &str) -> bool {
        self.predefined(name).is_some() && order_named(name).is_none_or(|it| it == self.order)
    }
}

fn order_named(name: &str) -> Option<ByteOrder> {
    match name.trim_matches('_') {
        "LITTLE_ENDIAN" => Some(Little),
        "BIG_ENDIAN" => Some(Big),
        "PDP_ENDIAN" => Some(Pdp),
        _ => None,
    }
}

fn order_number(order: ByteOrder) -> i64 {
    match order {
        Little => 1234,
        Big => 4321,
        Pdp => 3412,
    }
}
