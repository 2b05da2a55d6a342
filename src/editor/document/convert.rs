//! Writes the logical bytes as a plain image, with a map of those that were never read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::Document;
use crate::dump::{Extents, mapfile};
use crate::support::numbers::human_size;
use crate::support::{IoContext, Progress, Result, escape_path};

impl Document {
    /// Checks that `range` of the image, with its edits, may be written to `path`. Returns the
    /// writing as a job for another thread.
    pub fn begin_convert(
        &self,
        path: &Path,
        range: Range<u64>,
        force: bool,
    ) -> Result<impl FnOnce(&Progress) -> Result<String> + Send + use<>> {
        let verify = self.guard_copy(force)?;
        let mut extents = Extents::default();
        extents.push(range.start, range.end.min(self.image().len()) - range.start);
        let image = match self.dump().filter(|_| self.gathered_labels.is_some()) {
            // The disk's tables go with it, so its volumes must lie where those say.
            Some(dump) if range == (0..self.image().len()) => {
                dump.mapping.without_last_layer(self.image())
            }
            _ => Arc::new(extents).view(self.image()),
        };
        let map_path = path.with_added_extension("map");
        // Whether the map is needed is known only later, and so is whether its error matters.
        let (file, map_file) = (self.new_file(path, force)?, self.new_file(&map_path, force));
        let (shown, map_shown) = (escape_path(path), escape_path(&map_path));
        Ok(move |progress: &Progress| {
            let defects = image.defects(0..image.len());
            let map_file = (!defects.unread.is_empty()).then_some(map_file).transpose()?;
            let warning = file.write_image(&image, progress, verify)?;
            let mut message = format!("wrote {shown} ({})", human_size(image.len()));
            if let Some(map_file) = map_file {
                let written = map_file
                    .write_with(|output| mapfile::write(output, &defects.unread, image.len()));
                written.context(|| format!("can't write {map_shown}"))?;
                let unread = human_size(defects.unread.size());
                message += &format!(", and {map_shown} for --mapfile ({unread} never read)");
            }
            if !defects.flagged.is_empty() {
                let flagged = human_size(defects.flagged.size());
                message += &format!("; a plain image can't record that {flagged} had read errors");
            }
            Ok(message + &warning)
        })
    }
}
