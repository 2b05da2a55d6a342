//! Who owns a byte, as `whose` and `find` report it.

use super::Editor;
use super::search::Match;
use crate::support::{Result, escape};
use crate::volume::{Owner, inode_label};

/// All that is known about one byte: its file, structure and field. The texts are escaped.
pub struct ByteOwner {
    pub offset: u64,
    pub block: Option<u64>,
    pub inode: Option<u64>,
    pub paths: Vec<String>,
    role: String,
    pub file_offset: Option<u64>,
    pub structure: Option<String>,
    pub field: Option<String>,
    /// Other files that claim the same block.
    pub also_claimed_by: Vec<String>,
}

impl ByteOwner {
    /// Moves the cursor to a search's match, and describes it.
    pub fn of_match(editor: &mut Editor, found: Match) -> Result<Self> {
        // A file with thousands of names may match under each of them.
        const MAX_NAMED: usize = 32;
        editor.place_cursor(found.cursor());
        Self::at_cursor(editor, MAX_NAMED)
    }

    /// Names at most `max` paths, and `max` other claimants.
    pub fn at_cursor(editor: &mut Editor, max: usize) -> Result<Self> {
        let owner_map = editor.view().volume_start.map(|_| editor.owner_map()).transpose()?;
        editor.resolve_owner()?;
        let (view, offset) = (editor.view(), editor.cursor().offset);
        let block = editor.volume_here().map(|volume| volume.geometry().block_at(offset));
        let inode = view.owner.inode();
        let (mut paths, mut also_claimed_by) = (Vec::new(), Vec::new());
        if let (Some(owner_map), Some(inode), Some(block)) = (&owner_map, inode, block) {
            paths.extend(owner_map.names.paths(inode).take(max).map(|path| escape(&path)));
            let others = owner_map
                .claims_on(block..block + 1)
                .filter(|claim| claim.inode != inode)
                .take(max);
            also_claimed_by.extend(
                others
                    .filter(|_| matches!(view.owner, Owner::File(..)))
                    .map(|claim| owner_map.names.label(claim.inode)),
            );
        }
        Ok(Self {
            offset,
            block,
            inode,
            paths,
            role: view.owner.describe(offset),
            file_offset: view.owner.file_position(offset),
            structure: view.structure.as_ref().map(|structure| structure.title.clone()),
            field: view.field_name(),
            also_claimed_by,
        })
    }

    /// The owner in a word or two: its path, or else its structure or its use.
    pub fn name(&self) -> &str {
        self.paths.first().or(self.structure.as_ref()).unwrap_or(&self.role)
    }

    pub fn text(&self) -> String {
        let mut parts = self.paths.clone();
        parts.extend(self.inode.map(|number| format!("inode {}", inode_label(number))));
        parts.push(self.structure.clone().unwrap_or_else(|| self.role.clone()));
        parts.extend(self.field.clone());
        parts.extend(self.also_claimed_by.iter().map(|other| format!("also claimed by {other}")));
        parts.join(", ")
    }
}
