//! What a table lists, and which tables the cursor's place offers.

use crate::editor::{Cursor, Editor};
use crate::layout::Node;
use crate::support::{Result, fail};
use crate::volume::{Anchor, DiskState, Inode, Kind, Naming, Owner, Placement, RunKind};

/// A table as the user names it. The cursor says which file or array is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum TableKind {
    /// The inodes that are in use
    Inodes,
    /// Every inode, including free and structural ones
    AllInodes,
    /// The entries of a directory, including deleted ones
    Entries,
    /// The runs of blocks that a file holds
    Extents,
    /// The elements of an array
    Array,
}

/// The records that a table lists.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Inodes,
    AllInodes,
    /// Of the directory with this inode.
    Entries(u64),
    /// Of the file with this inode.
    Extents(u64),
    Array(Array),
    /// The records of the placed array that starts here.
    Placed(Anchor),
}

/// An array within a structure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    pub name: &'static str,
    /// Where the structure starts.
    pub(super) offset: u64,
    pub(super) is_placed: bool,
    /// The file that holds the structure.
    pub(super) inode: Option<u64>,
    /// Leads to the field whose children are the elements.
    pub(super) field_path: Vec<usize>,
}

impl Subject {
    pub fn kind(&self) -> TableKind {
        match self {
            Self::Inodes => TableKind::Inodes,
            Self::AllInodes => TableKind::AllInodes,
            Self::Entries(_) => TableKind::Entries,
            Self::Extents(_) => TableKind::Extents,
            Self::Array(_) | Self::Placed(_) => TableKind::Array,
        }
    }

    /// The inode of the file whose entries or extents are listed.
    pub fn file(&self) -> Option<u64> {
        match self {
            Self::Entries(number) | Self::Extents(number) => Some(*number),
            _ => None,
        }
    }

    pub(super) fn placement<'a>(&self, disk_state: &'a DiskState) -> Option<&'a Placement> {
        disk_state.placements.iter().find(|placement| *self == Self::Placed(placement.anchor()))
    }

    /// A cursor on the structure that holds the record at `offset`.
    pub(super) fn cursor_at(&self, offset: u64) -> Cursor {
        match self {
            Self::Array(array) => Cursor {
                inode: array.inode,
                skips_placements: !array.is_placed,
                ..Cursor::at(array.offset)
            },
            Self::Placed(Anchor::File { inode, .. }) => Cursor::at(offset).in_file(*inode, None),
            Self::Placed(Anchor::Image(_)) => Cursor::at(offset),
            _ => Cursor { inode: self.file(), ..Cursor::at_structure(offset) },
        }
    }
}

impl Editor {
    /// The table of this kind for the cursor's place.
    pub fn table_subject(&self, kind: TableKind) -> Result<Subject> {
        match kind {
            TableKind::Inodes => self.volume().map(|_| Subject::Inodes),
            TableKind::AllInodes => self.volume().map(|_| Subject::AllInodes),
            TableKind::Entries => self.directory_here().map(Subject::Entries),
            TableKind::Extents => Ok(Subject::Extents(self.file_here()?.number)),
            TableKind::Array => match self.placement_here().filter(|it| it.is_array()) {
                Some(placement) => Ok(Subject::Placed(placement.anchor())),
                None => self.array_here().map(Subject::Array),
            },
        }
    }

    /// The table that has the cursor's record, or else that of the inodes.
    pub fn table_subject_here(&self) -> Result<Subject> {
        let is_in_an_element = self.element_path().is_some();
        let kind = match &self.view.owner {
            _ if self.view.is_placed => TableKind::Array,
            Owner::File(inode, run) if inode.kind == Kind::Directory => match run.kind {
                RunKind::Index => TableKind::Extents,
                _ => TableKind::Entries,
            },
            Owner::File(..) => TableKind::Extents,
            Owner::Inode(_) => TableKind::Inodes,
            _ if is_in_an_element => TableKind::Array,
            _ => TableKind::Inodes,
        };
        self.table_subject(kind).or_else(|_| self.table_subject(TableKind::Inodes))
    }

    /// `Entries of /etc`
    pub fn table_title(&self, subject: &Subject) -> String {
        let file =
            |inode: &u64| self.current_volume().map(|it| it.name_of(*inode)).unwrap_or_default();
        let placed = || subject.placement(&self.disk_state).map_or("Array".into(), Placement::name);
        match subject {
            Subject::Inodes => "Inodes in use".to_owned(),
            Subject::AllInodes => "All inodes".to_owned(),
            Subject::Entries(inode) => format!("Entries of {}", file(inode)),
            Subject::Extents(inode) => format!("Extents of {}", file(inode)),
            Subject::Array(array) => format!("Array {} at {:#x}", array.name, array.offset),
            Subject::Placed(Anchor::Image(offset)) => format!("{} at {offset:#x}", placed()),
            Subject::Placed(Anchor::File { inode, .. }) => {
                format!("{} in {}", placed(), file(inode))
            }
        }
    }

    fn file_here(&self) -> Result<Inode> {
        let (volume, number) = (self.volume()?, self.view.owner.inode());
        volume.inode(number.ok_or(fail!("this place is not in a file; go to a path or an inode"))?)
    }

    fn directory_here(&self) -> Result<u64> {
        let inode = self.file_here()?;
        if inode.kind != Kind::Directory {
            return Err(fail!("only a directory has entries; this is a {}", inode.kind.name()));
        }
        if self.volume()?.geometry().naming == Naming::Unknown {
            return Err(fail!("this format's directory entries are unknown; list the inodes"));
        }
        Ok(inode.number)
    }

    /// The field path to the outermost array element that holds the selected field.
    fn element_path(&self) -> Option<Vec<usize>> {
        let (root, selected) = (&self.view.structure.as_ref()?.root, &self.view.field_path);
        let mut paths = (1..=selected.len()).map(|length| selected[..length].to_vec());
        paths.find(|path| root.along(path).index.is_some())
    }

    /// The array that the cursor is in, or else the first in the selected field or its structure.
    fn array_here(&self) -> Result<Array> {
        let structure = self.view.require_structure(self.cursor.offset)?;
        let root = &structure.root;
        let first_below =
            |parent: &[usize]| Some([parent, &first_element(root.along(parent))?].concat());
        let element = self.element_path().or_else(|| first_below(&self.view.field_path));
        let mut field_path = element.or_else(|| first_below(&[])).ok_or_else(|| {
            fail!("{} has no array; view the bytes as NAME[N] to make one", structure.title)
        })?;
        let name = root.along(&field_path).name;
        field_path.pop();
        let (is_placed, inode) = (self.view.is_placed, self.view.owner.inode());
        Ok(Array { name, offset: root.offset, is_placed, inode, field_path })
    }
}

fn first_element(parent: &Node) -> Option<Vec<usize>> {
    let mut first = None;
    parent.visit(&mut |field_path, field| {
        if first.is_none() && field.index.is_some() {
            first = Some(field_path.to_vec());
        }
    });
    first
}
