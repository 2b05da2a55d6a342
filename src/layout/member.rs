//! Where a field lies, as worked out from its declaration.

use std::fmt;

use super::Field;

/// A field's place within its layout. `layout!` gives each a constant: `Dinode::di_size`.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub name: &'static str,
    pub offset: usize,
    pub size: usize,
    /// The size of one element, for an array.
    pub stride: usize,
    inner: &'static [Member],
    #[cfg(test)]
    pub(super) doc: &'static str,
    #[cfg(test)]
    pub(super) is_counted: bool,
}

impl Member {
    pub const fn of<T: Field>(name: &'static str, _doc: &'static str) -> Self {
        Self {
            name,
            offset: 0,
            size: T::SIZE,
            stride: T::STRIDE,
            inner: T::MEMBERS,
            #[cfg(test)]
            doc: _doc,
            #[cfg(test)]
            is_counted: T::COUNTED,
        }
    }

    /// Places each member after the one before it.
    pub const fn in_a_row<const N: usize>(mut members: [Self; N]) -> [Self; N] {
        let mut index = 1;
        while index < N {
            members[index].offset = members[index - 1].offset + members[index - 1].size;
            index += 1;
        }
        members
    }

    /// For `layout!`, which asks only for names that it has just listed.
    pub const fn listed(members: &[Self], name: &str) -> Self {
        let mut index = 0;
        while !members[index].name.as_bytes().eq_ignore_ascii_case(name.as_bytes()) {
            index += 1;
        }
        members[index]
    }

    pub(super) fn search(members: &[Self], name: &str) -> Option<Self> {
        // A plain loop, as detection asks this hundreds of times before the first frame.
        for member in members {
            if member.name == name {
                return Some(*member);
            }
            if !member.inner.is_empty()
                && let Some(inner) = Self::search(member.inner, name)
            {
                return Some(Self { offset: member.offset + inner.offset, ..inner });
            }
        }
        None
    }

    /// This field, in the structure that starts at `base`.
    pub fn at(self, base: u64) -> Site {
        Site::new(self.name, base + self.offset as u64, self.size)
    }

    /// One element of this array, in the structure that starts at `base`.
    #[inline]
    pub fn element(self, base: u64, index: usize) -> Site {
        let offset = base + (self.offset + index * self.stride) as u64;
        Site { index: Some(index as u32), ..Site::new(self.name, offset, self.stride) }
    }
}

/// A field's place in an image, under its name: `di_extents[0].ex_bn`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub offset: u64,
    pub size: usize,
    name: &'static str,
    index: Option<u32>,
    part: Option<&'static str>,
}

impl Site {
    pub const fn new(name: &'static str, offset: u64, size: usize) -> Self {
        Self { offset, size, name, index: None, part: None }
    }

    /// A field of the structure that lies here.
    #[inline]
    pub fn part(self, member: Member) -> Self {
        let offset = self.offset + member.offset as u64;
        Self { offset, size: member.size, part: Some(member.name), ..self }
    }
}

impl fmt::Display for Site {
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
    pub const fn most(self) -> u64 {
        u64::MAX >> (64 - self.width)
    }

    pub const fn of(self, word: u64) -> u64 {
        word >> self.shift & self.most()
    }

    /// `word`, with these bits replaced by `value`.
    pub const fn set(self, word: u64, value: u64) -> u64 {
        word & !(self.most() << self.shift) | (value & self.most()) << self.shift
    }
}
