//! Dumps in which the two bytes of every 16-bit word have changed places.

use std::io;
use std::sync::Arc;

use super::{Image, Source, Step};
use crate::support::Error;

struct Swapped {
    image: Image,
    /// The length of the dump. If it is odd, the last byte has no partner.
    dump_len: u64,
}

impl Image {
    /// The same bytes with each pair swapped. The last byte of an odd length stays where it is.
    pub fn swapped(&self) -> Self {
        self.swapped_up_to(self.len()).with_defects(self.recorded_defects())
    }

    fn swapped_up_to(&self, dump_len: u64) -> Self {
        Self::new(Arc::new(Swapped { image: self.clone(), dump_len }))
    }

    /// [`Image::read`], for a source that is a view of this image.
    pub fn read_as_source(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read(offset, buffer).map_err(|error| match error {
            Error::Unreadable { cause, .. } => cause,
            other => io::Error::other(other),
        })
    }
}

impl Swapped {
    fn read_pairs(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.image.read_as_source(offset, buffer)?;
        let paired = self.dump_len.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (words, rest) = buffer[..paired].as_chunks_mut::<16>();
        for word in words {
            const LOW_BYTES: u128 = u128::MAX / 0x101;
            let pairs = u128::from_le_bytes(*word);
            *word = ((pairs & LOW_BYTES) << 8 | pairs >> 8 & LOW_BYTES).to_le_bytes();
        }
        rest.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair.reverse());
        Ok(())
    }
}

impl Source for Swapped {
    fn len(&self) -> u64 {
        self.image.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let start = offset & !1;
        let end = (offset + buffer.len() as u64).next_multiple_of(2).min(self.len());
        if end - start == buffer.len() as u64 {
            return self.read_pairs(offset, buffer);
        }
        let mut pairs = vec![0; (end - start) as usize];
        self.read_pairs(start, &mut pairs)?;
        buffer.copy_from_slice(&pairs[(offset - start) as usize..][..buffer.len()]);
        Ok(())
    }

    fn next_data(&self, offset: u64) -> u64 {
        match self.image.next_data(offset & !1) {
            end if end >= self.len() => end,
            data => data & !1,
        }
    }
}

impl Step {
    /// The same step, for the swapped view of an image of `len` bytes.
    pub fn swapped(&self, len: u64) -> Self {
        let partner = |offset: u64| if offset | 1 < len { offset ^ 1 } else { offset };
        let mut ranges = Vec::new();
        for range in &self.ranges {
            // Whole pairs stay in their range. A lone byte at either end moves to its partner.
            let pairs = range.start.next_multiple_of(2)..range.end & !1;
            let lone_bytes = (range.start..pairs.start).chain(pairs.end..range.end);
            ranges.extend(lone_bytes.map(partner).map(|offset| offset..offset + 1));
            ranges.extend((!pairs.is_empty()).then_some(pairs));
        }
        ranges.sort_by_key(|range| range.start);
        let (before, after) = (self.before.swapped_up_to(len), self.after.swapped_up_to(len));
        Self { before, after, ranges, ..self.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_of_an_odd_length_reads_and_writes_swapped() {
        let file = Image::from_bytes(b"badcfeg".to_vec());
        for (start, end) in (0..7).flat_map(|start| (start..=7).map(move |end| (start, end))) {
            let view = file.swapped();
            assert_eq!(view.bytes(start as u64, end - start), b"abcdefg"[start..end]);

            let (mut edited, mut saved) = (view.clone(), file.clone());
            edited.write(start as u64, &b"ABCDEFG"[start..end]).unwrap();
            let step = Step::between("", &view, &edited).unwrap();
            assert_eq!(step.swapped(7).first_mismatch(&file), None);
            step.swapped(7).apply(&mut saved).unwrap();
            assert_eq!(saved.swapped().bytes(0, 7), edited.bytes(0, 7));
        }
    }
}
