//! What a fix would do: the affected file as it would be, and the fields that matter.

use crate::diff::{Diff, Difference};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::tui::glyphs::{ARROW, VERTICAL};
use crate::tui::panes::content_lines;
use crate::tui::theme::Role;
use crate::volume::{DiskState, Finding, Fix, Kind, OpenVolume, STRUCTURAL, free_space_name};

const MAX_CONTENT_ROWS: usize = 12;

/// A fix that has been tried on a copy of the disk.
pub struct FixPreview {
    pub image: Image,
    /// The path of the file that is shown.
    pub path: Option<String>,
    contents: Vec<(String, Role)>,
    fields: Vec<String>,
    /// Stands for all the changes to the free list or bitmap.
    rebuild: Option<String>,
}

impl FixPreview {
    /// `image` is the disk's image with the fix applied.
    pub fn new(
        (finding, fix): (&Finding, &Fix),
        (disk_state, volume): (&DiskState, &OpenVolume),
        image: Image,
        progress: &Progress,
    ) -> Result<Self> {
        let diff =
            Diff::between(disk_state.clone(), disk_state.with_image(image.clone()), progress)?;
        let changed = |number: &u64| diff.files.iter().find(|file| file.inode == *number);
        let file = finding.inodes.iter().find_map(changed).or(diff.files.first());
        let at_fault = || finding.inodes.first().map(|number| (*number, volume.name_of(*number)));
        let file = file.map(|file| (file.inode, file.path.clone())).or_else(at_fault);

        let fixed = volume.reader.reopen(image.clone());
        let contents = match file.as_ref().and_then(|(number, _)| fixed.inode(*number).ok()) {
            Some(inode) if inode.kind == Kind::Free => {
                vec![("The file would be deleted.".to_owned(), Role::Warning)]
            }
            Some(inode) => {
                let lines = content_lines(&*fixed, &inode, MAX_CONTENT_ROWS);
                lines.into_iter().map(|line| (format!("{VERTICAL} {line}"), Role::Text)).collect()
            }
            None => Vec::new(),
        };

        let is_bookkeeping = |difference: &&Difference| {
            fix.rebuilds_free_space()
                && difference.inode.is_none_or(|number| number >= STRUCTURAL)
                && difference.bytes != finding.bytes
        };
        let (folded, shown): (Vec<_>, Vec<_>) = diff.differences.iter().partition(is_bookkeeping);
        let rebuild = format!("Rebuilds the {}.", free_space_name(&*fixed));
        let field = |it: &Difference| format!("{}  {}", it.subject, it.change_text(ARROW));
        Ok(Self {
            image,
            path: file.map(|(_, path)| path),
            contents,
            fields: shown.into_iter().map(field).collect(),
            rebuild: (!folded.is_empty()).then_some(rebuild),
        })
    }

    /// As much as fits in so many rows. The contents get half of them, or more if the fields are few.
    pub fn lines(&self, rows: usize) -> Vec<(String, Role)> {
        let rows = rows.saturating_sub(usize::from(self.rebuild.is_some()));
        let content_rows = rows.saturating_sub(self.fields.len()).max(rows / 2);
        let mut lines: Vec<_> = self.contents.iter().take(content_rows).cloned().collect();
        let room = rows - lines.len();
        let shown = if self.fields.len() <= room { room } else { room.saturating_sub(1) };
        lines.extend(self.fields.iter().take(shown).map(|field| (field.clone(), Role::Changed)));
        if let Some(more @ 1..) = self.fields.len().checked_sub(shown) {
            lines.push((format!("and {more} more fields"), Role::Dim));
        }
        lines.extend(self.rebuild.clone().map(|text| (text, Role::Changed)));
        lines
    }
}
