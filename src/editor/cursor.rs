//! The cursor, what lies under it, and the history of its jumps.

use super::{Editor, Place};
use crate::layout::{Link, NOT_STORED, Node, Value};
use crate::support::{Result, escape, fail};
use crate::volume::{ByteInfo, DiskState, OpenVolume, Owner, Structure};

/// A position in the image, with the context that decides what is shown there.
#[derive(Clone, Debug)]
pub struct Cursor {
    pub offset: u64,
    /// The file through which the cursor got here, which likely owns the byte.
    pub inode: Option<u64>,
    /// Which of that file's paths was used.
    pub path: Option<Vec<u8>>,
    /// Picks among the fields that hold this byte: a group, or a bit field.
    pub field_path: Option<Vec<usize>>,
    /// Shows the volume's own structure though a placement covers it. Set when the user names
    /// that structure, as in `goto inode:5`, and until the cursor leaves it.
    pub skips_placements: bool,
}

impl Cursor {
    pub fn at(offset: u64) -> Self {
        Self { offset, inode: None, path: None, field_path: None, skips_placements: false }
    }

    /// At one of the volume's own structures, whatever is placed over it.
    pub fn at_structure(offset: u64) -> Self {
        Self { skips_placements: true, ..Self::at(offset) }
    }

    pub fn in_file(self, inode: u64, path: Option<Vec<u8>>) -> Self {
        Self { inode: Some(inode), path, ..self }
    }
}

/// What lies under the cursor.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// The start of the volume that the byte lies in.
    pub volume_start: Option<u64>,
    pub owner: Owner,
    pub structure: Option<Structure>,
    /// Whether the structure comes from a placement.
    pub is_placed: bool,
    /// Leads to the selected field. Empty if no field holds the byte.
    pub field_path: Vec<usize>,
}

impl View {
    /// Where volumes overlap, the one that starts at `preferred` is used.
    pub fn of(disk_state: &DiskState, cursor: &Cursor, preferred: u64) -> Self {
        let volume = disk_state.volume_at(cursor.offset, preferred);
        let is_placed =
            !cursor.skips_placements && disk_state.placement_at(cursor.offset).is_some();
        let locate = if is_placed { DiskState::locate } else { DiskState::locate_unplaced };
        let ByteInfo { owner, structure } = locate(disk_state, cursor.offset, volume, cursor.inode);
        let field_path =
            structure.as_ref().map_or(Vec::new(), |it| selected_field(&it.root, cursor));
        Self {
            volume_start: volume.map(OpenVolume::start),
            owner,
            structure,
            is_placed,
            field_path,
        }
    }

    /// The structure, if it holds this byte.
    pub fn structure_holding(&self, offset: u64) -> Option<&Structure> {
        self.structure.as_ref().filter(|structure| structure.root.contains(offset))
    }

    pub fn field(&self) -> Option<&Node> {
        let structure = self.structure.as_ref().filter(|_| !self.field_path.is_empty())?;
        Some(structure.root.along(&self.field_path))
    }

    pub fn field_name(&self) -> Option<String> {
        Some(self.field().and(self.structure.as_ref())?.root.name_along(&self.field_path))
    }

    pub fn require_structure(&self, offset: u64) -> Result<&Structure> {
        self.structure.as_ref().ok_or_else(|| {
            let owner = self.owner.describe(offset);
            fail!(
                "no structure is known at byte {offset} ({owner}); choose a layout with :as or \
                 --as"
            )
        })
    }
}

/// The cursor's own field path if that still leads to its byte, or else the innermost field there.
fn selected_field(root: &Node, cursor: &Cursor) -> Vec<usize> {
    let still_fits = |path: &Vec<usize>| {
        let field = path.iter().try_fold(root, |node, index| node.children.get(*index));
        field.is_some_and(|it| it.offset == cursor.offset || it.contains(cursor.offset))
    };
    let kept = cursor.field_path.clone().filter(still_fits);
    kept.unwrap_or_else(|| root.field_path_to(cursor.offset))
}

impl Editor {
    pub fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// The volume that the cursor is in. Between volumes there is none, though one stays current.
    pub fn volume_here(&self) -> Option<&OpenVolume> {
        self.disk_state.volume(self.view.volume_start?)
    }

    pub(super) fn refresh_view(&mut self) {
        self.cursor.offset = self.cursor.offset.min(self.image().len().saturating_sub(1));
        self.view = View::of(&self.disk_state, &self.cursor, self.current);
        self.current = self.view.volume_start.unwrap_or(self.current);
        let inode = self.view.owner.inode();
        if inode.is_some() && inode != self.cursor.inode {
            (self.cursor.inode, self.cursor.path) = (inode, None);
        }
    }

    /// Finds the owner of the cursor's byte now, if that takes an owner map which is not ready.
    pub fn resolve_owner(&mut self) -> Result<()> {
        let is_sure = matches!(
            self.view.owner,
            Owner::Metadata(_) | Owner::Inode(_) | Owner::File(..) | Owner::NoVolume
        );
        if !is_sure {
            self.owner_map()?;
            self.refresh_view();
        }
        Ok(())
    }

    /// A field of the structure under the cursor, and the field path to it.
    pub fn named_field(&mut self, name: &str) -> Result<(Vec<usize>, &Node)> {
        self.resolve_owner()?;
        self.view.turn_to(name, &self.disk_state, self.cursor.offset);
        let root = &self.view.require_structure(self.cursor.offset)?.root;
        let field_path = root.field_path_near(&self.view.field_path, name)?;
        let field = root.along(&field_path);
        Ok((field_path, field))
    }

    /// The escaped path of the file under the cursor, if it is known.
    pub fn path_here(&self) -> Option<String> {
        let inode = self.view.owner.inode()?;
        let known = || self.current_volume()?.path_of(inode);
        self.cursor.path.clone().or_else(known).map(|path| escape(&path))
    }

    /// A small move, which `back` does not retrace.
    pub fn step_to(&mut self, offset: u64) {
        self.cursor.skips_placements &= self.view.structure_holding(offset).is_some();
        (self.cursor.offset, self.cursor.field_path) = (offset, None);
        self.refresh_view();
    }

    /// Moves to a field of the structure under the cursor.
    pub fn select(&mut self, field_path: Vec<usize>) {
        let Some(structure) = &self.view.structure else { return };
        // A field past the end of a short image, or in a hole, can be selected, but the cursor
        // can't go there.
        let offset = structure.root.along(&field_path).offset;
        if offset < NOT_STORED {
            self.cursor.offset = offset.min(self.image().len().saturating_sub(1));
        }
        self.cursor.field_path = Some(field_path.clone());
        self.view.field_path = field_path;
    }

    /// Puts the cursor somewhere else, without recording a jump.
    pub fn place_cursor(&mut self, cursor: Cursor) {
        self.cursor = cursor;
        self.refresh_view();
    }

    /// As [`Editor::place_cursor`], in a volume that another may overlap.
    pub fn place_cursor_in(&mut self, volume_start: u64, cursor: Cursor) {
        self.current = volume_start;
        self.place_cursor(cursor);
    }

    /// Selects the record, such as a directory entry, that starts at the cursor. From the head of
    /// a directory block, that is the first entry.
    pub fn select_whole_record(&mut self) {
        let Some(Structure { root, .. }) = &self.view.structure else { return };
        let (selected, offset) = (&self.view.field_path, self.cursor.offset);
        let is_record = |field: &Node| field.index.is_some() && field.value == Value::Group;
        let mut parents = (1..selected.len()).map(|length| selected[..length].to_vec());
        let here =
            parents.find(|path| is_record(root.along(path)) && root.along(path).offset == offset);
        let is_entry = |it: &Node| is_record(it) && matches!(it.link(), Some(Link::Inode(_)));
        let first_entry = root.children.iter().position(is_entry).filter(|_| root.offset == offset);
        if let Some(field_path) = here.or(first_entry.map(|index| vec![index])) {
            self.select(field_path);
        }
    }

    /// A move that `back` retraces.
    pub fn jump(&mut self, cursor: Cursor) {
        self.behind.push(self.cursor.clone());
        self.ahead.clear();
        self.land(cursor);
    }

    fn land(&mut self, cursor: Cursor) {
        self.jumps += 1;
        self.place_cursor(cursor);
    }

    /// Goes up with each jump, and each step back or forward.
    pub fn jump_count(&self) -> u64 {
        self.jumps
    }

    pub fn go_to(&mut self, place: &Place) -> Result<()> {
        self.cursor_for(place).map(|cursor| self.jump(cursor))
    }

    pub fn can_go_back(&self) -> bool {
        !self.behind.is_empty()
    }

    pub fn go_back(&mut self) -> Result<()> {
        let earlier = self.behind.pop().ok_or(fail!("there is nothing to go back to"))?;
        self.ahead.push(self.cursor.clone());
        self.land(earlier);
        Ok(())
    }

    pub fn go_forward(&mut self) -> Result<()> {
        let later = self.ahead.pop().ok_or(fail!("there is nothing to go forward to"))?;
        self.behind.push(self.cursor.clone());
        self.land(later);
        Ok(())
    }

    /// Goes where the selected field points. From a file's data, that is its inode.
    pub fn follow(&mut self) -> Result<()> {
        let place = match (self.view.field().map(Node::link), &self.view.owner) {
            (Some(Some(Link::Block(block))), _) => Place::Block(block),
            (Some(Some(Link::Inode(number))), _) => Place::Inode(number),
            (Some(Some(Link::Offset(offset))), _) => Place::Offset(offset),
            (None, Owner::File(inode, _)) => Place::Inode(inode.number),
            _ => {
                let name = self.view.field_name().unwrap_or("this byte".into());
                return Err(fail!("{name} does not point to anything"));
            }
        };
        let Cursor { offset, skips_placements, .. } = self.cursor_for(&place)?;
        let skips_placements = !self.place_target(offset)? && skips_placements;
        self.jump(Cursor { offset, field_path: None, skips_placements, ..self.cursor.clone() });
        self.select_whole_record();
        Ok(())
    }
}
