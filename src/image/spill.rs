//! Keeps a new image out of memory while it is being filled.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::pages::PAGE;
use super::{FileSource, Image, durable};
use crate::support::{IoContext, RangeSet, Result, escape_path};

/// About this many written bytes stay in memory.
const MAX_HELD: u64 = 8 << 20;
const HOST_BLOCK: u64 = 4096;
const CHUNK: u64 = 256 << 10;

/// Moves the edits of an image that began [blank](Image::blank) into a temporary file with no name.
/// Earlier clones of the image are no longer valid after that, as the file changes under them.
pub struct Spill {
    folder: PathBuf,
    file: Option<File>,
    held: u64,
}

impl Spill {
    /// The temporary file will be in the same folder as `target`, where there must be room anyway.
    pub fn beside(target: &Path) -> Self {
        Self { folder: durable::folder_of(target).to_owned(), file: None, held: 0 }
    }

    /// Notes that about this many bytes were written. True if it is time for [`Spill::take_edits`].
    pub fn is_due_after(&mut self, bytes: u64) -> bool {
        self.held += bytes;
        self.held >= MAX_HELD
    }

    /// Leaves `image` with the same bytes, but with none of them in memory.
    pub fn take_edits(&mut self, image: &mut Image) -> Result<()> {
        let action = || format!("can't write a temporary file in {}", escape_path(&self.folder));
        let file = self.file.take().map_or_else(|| tempfile::tempfile_in(&self.folder), Ok);
        let file = self.file.insert(file.context(action)?);
        file.set_len(image.len()).context(action)?;
        let mut buffer = vec![0; CHUNK as usize];
        for range in edited_blocks(image).ranges() {
            for start in range.clone().step_by(CHUNK as usize) {
                let chunk = &mut buffer[..(range.end - start).min(CHUNK) as usize];
                image.read(start, chunk)?;
                durable::write_at(file, start, chunk).context(action)?;
            }
        }
        let source = file.try_clone().and_then(FileSource::new).context(action)?;
        (*image, self.held) = (Image::new(Arc::new(source)), 0);
        Ok(())
    }
}

/// The edited bytes, rounded out to the host's blocks so that they take few writes.
fn edited_blocks(image: &Image) -> RangeSet {
    let mut blocks = RangeSet::default();
    for (number, _) in image.pages.range(0..u64::MAX) {
        let start = number * PAGE as u64 / HOST_BLOCK * HOST_BLOCK;
        blocks.insert(start..image.len().min(start + HOST_BLOCK));
    }
    blocks
}

#[cfg(test)]
#[test]
fn an_image_keeps_its_bytes_and_frees_its_memory() {
    let folder = tempfile::tempdir().unwrap();
    let mut spill = Spill::beside(&folder.path().join("disk"));
    let (mut image, mut model) = (Image::blank(700_001), vec![0; 700_001]);
    for (bytes, value) in [(100..400_000, 1), (4000..9000, 0), (699_000..700_001, 2)] {
        model[bytes.clone()].fill(value);
        image.write(bytes.start as u64, &model[bytes]).unwrap();
        spill.take_edits(&mut image).unwrap();
        assert!(image.bytes(0, usize::MAX) == model && image.pages.memory() == 0);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
