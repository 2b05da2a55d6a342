//! A dump that was split into `NAME.001`, `NAME.002` and so on.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Compression;
use crate::dump::{CONTAINERS, Dump};
use crate::image::{Defects, FileSource, Image, Source, host};
use crate::support::numbers::counted;
use crate::support::{IoContext, Result, escape_path};

const LAST_NUMBER: u32 = 999;

/// So many pieces in a row may be lost before the series counts as ended.
const MAX_LOST_IN_A_ROW: u32 = 3;

/// The pieces, each with the offset at which it starts.
struct Joined(Vec<(u64, Image)>);

/// If `path` names the first of several pieces, replaces the dump's bytes with all of them.
pub fn join_pieces(
    dump: &mut Dump,
    path: &Path,
    has_volume: &dyn Fn(&Image) -> bool,
) -> Result<()> {
    let first = match path.extension().and_then(|extension| extension.to_str()) {
        Some("000") => 0,
        Some("001") => 1,
        _ => return Ok(()),
    };
    let numbered = |number: u32| path.with_extension(format!("{number:03}"));
    let mut last = first;
    while let Some(next) = (last + 1..=LAST_NUMBER)
        .take(MAX_LOST_IN_A_ROW as usize + 1)
        .find(|next| numbered(*next).is_file())
    {
        last = next;
    }
    let (mut joined, mut defects) = (Joined(vec![(0, dump.stored.clone())]), Defects::default());
    let mut lost: Vec<PathBuf> = Vec::new();
    for piece_path in (first + 1..=last).map(numbered) {
        let (start, usual_len) = (joined.len(), dump.stored.len());
        let piece = if piece_path.is_file() {
            open(&piece_path)?
        } else {
            defects.unread.insert(start..start + usual_len);
            lost.push(piece_path);
            Image::blank(usual_len)
        };
        joined.0.push((start, piece));
    }
    // The disks of a set are often numbered in the same way.
    let stands_alone = |piece: &Image| {
        Compression::of(piece).is_some()
            || CONTAINERS.iter().any(|container| (container.recognizes)(piece))
            || has_volume(piece)
    };
    let mut later_pieces =
        joined.0[1..].iter().filter(|(start, _)| !defects.unread.overlaps(&(*start..start + 1)));
    if later_pieces.next().is_none_or(|(_, piece)| stands_alone(piece)) {
        return Ok(());
    }
    let name = |path: &Path| escape_path(path.file_name().map_or(path, Path::new));
    dump.damage.extend(
        lost.iter()
            .map(|path| format!("is missing its piece {}, which counts as unread", name(path))),
    );
    let pieces = counted(joined.0.len(), "piece");
    dump.add_stage("split file", format!("{pieces}, up to {}", name(&numbered(last))));
    dump.packing = Some(format!("is the first of {pieces}"));
    dump.stored = Image::new(Arc::new(joined)).with_defects(defects);
    Ok(())
}

fn open(path: &Path) -> Result<Image> {
    let source = FileSource::new(host::open(path)?.0);
    Ok(Image::new(Arc::new(source.context(|| format!("can't read {}", escape_path(path)))?)))
}

impl Source for Joined {
    fn len(&self) -> u64 {
        self.0.last().map_or(0, |(start, piece)| start + piece.len())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        let first = self.0.partition_point(|(start, piece)| start + piece.len() <= offset);
        for (start, piece) in self.0[first..].iter().take_while(|(start, _)| *start < end) {
            let (from, to) = (offset.max(*start), end.min(start + piece.len()));
            piece.read_as_source(
                from - start,
                &mut buffer[(from - offset) as usize..(to - offset) as usize],
            )?;
        }
        Ok(())
    }
}
