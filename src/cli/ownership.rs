//! Who owns a byte, as `whose` and `find` tell it.

use serde_json::{Value as Json, json};

use crate::editor::Editor;
use crate::support::{Result, escape};
use crate::volume::{Owner, inode_label};

pub struct Ownership {
    pub offset: u64,
    pub block: Option<u64>,
    inode: Option<u64>,
    paths: Vec<String>,
    role: String,
    position: Option<u64>,
    structure: Option<String>,
    field: Option<String>,
    /// Other files that claim the same block.
    rivals: Vec<String>,
}

impl Ownership {
    /// Names at most so many paths, and so many other claimants.
    pub fn at_cursor(editor: &mut Editor, max: usize) -> Result<Self> {
        let owner_map = editor.view().volume_start.map(|_| editor.owner_map()).transpose()?;
        editor.resolve_owner()?;
        let (view, offset) = (editor.view(), editor.cursor().offset);
        let block = editor.volume_here().map(|volume| volume.geometry().block_at(offset));
        let inode = view.owner.inode();
        let (mut paths, mut rivals) = (Vec::new(), Vec::new());
        if let (Some(owner_map), Some(inode), Some(block)) = (&owner_map, inode, block) {
            paths.extend(owner_map.names.paths(inode).take(max).map(|path| escape(&path)));
            let others = owner_map
                .claims_on(block..block + 1)
                .filter(|claim| claim.inode != inode)
                .take(max);
            rivals.extend(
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
            position: view.owner.file_position(offset),
            structure: view.structure.as_ref().map(|structure| structure.title.clone()),
            field: view.field_name(),
            rivals,
        })
    }

    pub fn text(&self) -> String {
        let mut parts = self.paths.clone();
        parts.extend(self.inode.map(|number| format!("inode {}", inode_label(number))));
        parts.push(self.structure.clone().unwrap_or_else(|| self.role.clone()));
        parts.extend(self.field.clone());
        parts.extend(self.rivals.iter().map(|rival| format!("also claimed by {rival}")));
        parts.join(", ")
    }

    pub fn json(&self) -> Json {
        json!({
            "offset": self.offset,
            "block": self.block,
            "owner": self.text(),
            "path": self.paths.first(),
            "paths": self.paths,
            "inode": self.inode,
            "file_offset": self.position,
            "structure": self.structure,
            "field": self.field,
            "also_claimed_by": self.rivals,
        })
    }
}
