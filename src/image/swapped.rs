//! Dumps in which the two bytes of every 16-bit word have changed places.

use std::io;
use std::sync::Arc;

use super::{Change, Image, Source, Step};
use crate::support::Error;

struct Swapped(Image);

impl Image {
    /// The same bytes with each pair swapped. The last byte of an odd length stays where it is.
    pub fn swapped(&self) -> Self {
        Self::new(Arc::new(Swapped(self.clone())))
    }

    /// [`Image::read`], for a source that is a view of this image.
    pub(super) fn read_as_source(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read(offset, buffer).map_err(|error| match error {
            Error::Unreadable { cause, .. } => cause,
            other => io::Error::other(other),
        })
    }
}

impl Swapped {
    fn read_pairs(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read_as_source(offset, buffer)?;
        swap_pairs(buffer);
        Ok(())
    }
}

impl Source for Swapped {
    fn len(&self) -> u64 {
        self.0.len()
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
        match self.0.next_data(offset & !1) {
            end if end >= self.len() => end,
            data => data & !1,
        }
    }
}

fn swap_pairs(bytes: &mut [u8]) {
    for pair in bytes.as_chunks_mut::<2>().0 {
        pair.swap(0, 1);
    }
}

impl Step {
    /// The same step, for the swapped view of an image of `len` bytes.
    pub fn swapped(&self, len: u64) -> Self {
        let mut changes = Vec::new();
        for change in &self.changes {
            let size = change.new.len();
            let head = size.min(change.offset as usize % 2);
            let tail = size - (size - head) % 2;
            for part in
                [0..head, head..tail, tail..size].into_iter().filter(|part| !part.is_empty())
            {
                let mut offset = change.offset + part.start as u64;
                if part.len() == 1 && offset ^ 1 < len {
                    offset ^= 1;
                }
                let (mut old, mut new) =
                    (change.old[part.clone()].to_vec(), change.new[part].to_vec());
                swap_pairs(&mut old);
                swap_pairs(&mut new);
                changes.push(Change { offset, old, new });
            }
        }
        changes.sort_by_key(|change| change.offset);
        Self { name: self.name.clone(), changes }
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
            let step = Step { name: String::new(), changes: edited.changes_from(&view).unwrap() };
            assert_eq!(step.swapped(7).first_mismatch(&file), None);
            step.swapped(7).apply(&mut saved).unwrap();
            assert_eq!(saved.swapped().bytes(0, 7), edited.bytes(0, 7));
        }
    }
}
