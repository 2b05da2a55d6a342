//! Where a field lies, as worked out from its declaration.

use std::fmt;

use super::Field;

/// A field's place within its layout. `layout!` gives each a constant: `Dinode::di_size`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldDef {
    pub name: &'static str,
    pub offset: usize,
    pub size: usize,
    /// The size of one element, for an array.
    pub stride: usize,
    inner: &'static [FieldDef],
    #[cfg(test)]
    pub(super) doc: &'static str,
    #[cfg(test)]
    pub(super) is_counted: bool,
}

impl FieldDef {
    pub const fn of<T: Field>(name: &'static str, _doc: &'static str) -> Self {
        Self {
            name,
            offset: 0,
            size: T::SIZE,
            stride: T::STRIDE,
            inner: T::FIELD_DEFS,
            #[cfg(test)]
            doc: _doc,
            #[cfg(test)]
            is_counted: T::COUNTED,
        }
    }

    /// Places each member after the one before it.
    pub const fn in_a_row<const N: usize>(mut field_defs: [Self; N]) -> [Self; N] {
        let mut index = 1;
        while index < N {
            field_defs[index].offset = field_defs[index - 1].offset + field_defs[index - 1].size;
            index += 1;
        }
        field_defs
    }

    /// For `layout!`, which asks only for names that it has just listed.
    pub const fn listed(field_defs: &[Self], name: &str) -> Self {
        let mut index = 0;
        while !field_defs[index].name.as_bytes().eq_ignore_ascii_case(name.as_bytes()) {
            index += 1;
        }
        field_defs[index]
    }

    pub(super) fn search(field_defs: &[Self], name: &str) -> Option<Self> {
        // A plain loop, as detection asks this hundreds of times before the first frame.
        for field_def in field_defs {
            if field_def.name == name {
                return Some(*field_def);
            }
            if let [_, ..] = field_def.inner
                && let Some(inner) = Self::search(field_def.inner, name)
            {
                return Some(field_def.part(inner));
            }
        }
        None
    }

    /// A field of the structure that this field holds, as a field of the outer structure.
    pub const fn part(self, inner: Self) -> Self {
        Self { offset: self.offset + inner.offset, ..inner }
    }

    /// How many elements this array has.
    pub const fn count(self) -> usize {
        self.size / self.stride
    }

    /// This field, in the structure that starts at `base`.
    pub fn at(self, base: u64) -> FieldLocation {
        FieldLocation::new(self.name, base + self.offset as u64, self.size)
    }

    /// One element of this array, in the structure that starts at `base`.
    #[inline]
    pub fn element(self, base: u64, index: usize) -> FieldLocation {
        let offset = base + (self.offset + index * self.stride) as u64;
        FieldLocation {
            index: Some(index as u32),
            ..FieldLocation::new(self.name, offset, self.stride)
        }
    }
}

/// A field's place in an image, under its name: `di_extents[0].ex_bn`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldLocation {
    pub offset: u64,
    pub size: usize,
    name: &'static str,
    index: Option<u32>,
    part: Option<&'static str>,
}

impl FieldLocation {
    pub const fn new(name: &'static str, offset: u64, size: usize) -> Self {
        Self { offset, size, name, index: None, part: None }
    }

    /// A field of the structure that lies here.
    #[inline]
    pub fn part(self, field_def: FieldDef) -> Self {
        let offset = self.offset + field_def.offset as u64;
        Self { offset, size: field_def.size, part: Some(field_def.name), ..self }
    }
}

impl fmt::Display for FieldLocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)?;
        if let Some(index) = self.index {
            write!(out, "[{index}]")?;
        }
        self.part.map_or(Ok(()), |part| write!(out, ".{part}"))
    }
}

/// A bit field's place within its word. `bit_fields!` gives each a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits {
    /// The lowest bit. Bit 0 is the least significant.
    pub shift: u32,
    pub width: u32,
}

impl Bits {
    pub const fn max(self) -> u64 {
        u64::MAX >> (64 - self.width)
    }

    pub const fn of(self, word: u64) -> u64 {
        word >> self.shift & self.max()
    }

    /// `word`, with these bits replaced by `value`.
    pub const fn set(self, word: u64, value: u64) -> u64 {
        word & !(self.max() << self.shift) | (value & self.max()) << self.shift
    }
}
