//! Works out the tree's rows from the disk.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use super::recovered;
use crate::editor::Editor;
use crate::rescue::Recovery;
use crate::support::escape;
use crate::support::numbers::human_size;
use crate::volume::{
    Anchor, Kind, MAX_DEPTH, OpenVolume, Placement, Section, SectionContents, Trace, Volume,
    inode_label, list_directory, resolve_path,
};

/// A long table opens into at most this many rows, which are ranges if need be.
const FAN_OUT: u64 = 100;
const MAX_MATCHES: usize = 2000;
const BRANCH: &str = "recovered";

/// Stays the same while rows come and go around it.
pub type RowId = u64;

#[derive(Clone)]
pub struct TreeRow {
    pub id: RowId,
    pub depth: usize,
    pub volume_start: u64,
    pub kind: RowKind,
    /// Set in the branch of recovered files.
    pub recovery: Option<Arc<Recovery>>,
}

#[derive(Clone, PartialEq)]
pub enum RowKind {
    Volume,
    Section(Section),
    Inode(u64),
    /// The root's name is empty.
    File {
        name: Vec<u8>,
        inode: u64,
    },
    /// With its name.
    Placement(Anchor, String),
    /// The head of the branch of recovered files.
    Recovered,
    /// Says why a listing is incomplete.
    Problem(String),
}

impl TreeRow {
    fn new(id: RowId, depth: usize, volume_start: u64, kind: RowKind) -> Self {
        Self { id, depth, volume_start, kind, recovery: None }
    }

    pub fn inode(&self) -> Option<u64> {
        match self.kind {
            RowKind::Inode(inode) | RowKind::File { inode, .. } => Some(inode),
            _ => None,
        }
    }

    pub fn volume<'a>(&'a self, editor: &'a Editor) -> Option<&'a dyn Volume> {
        match &self.recovery {
            Some(recovery) => Some(recovery.volume()),
            None => editor.disk_state().volume(self.volume_start).map(|volume| &*volume.reader),
        }
    }

    pub fn offset(&self, editor: &Editor) -> Option<u64> {
        match &self.kind {
            RowKind::Volume => Some(self.volume(editor)?.geometry().superblock),
            RowKind::Section(section) => Some(section.offset),
            RowKind::Placement(anchor, _) => {
                let placement =
                    editor.disk_state().placements.iter().find(|it| it.anchor() == *anchor)?;
                placement.window().first_stored(0..placement.window().length())
            }
            _ => match self.found() {
                Some(found) => Some(found.offset()),
                None => self.volume(editor)?.inode_offset(self.inode()?).ok(),
            },
        }
    }

    pub fn name(&self, editor: &Editor) -> String {
        match &self.kind {
            RowKind::Volume => {
                format!("part {}", editor.disk_state().part_number(self.volume_start))
            }
            RowKind::Section(section) => section.label.clone(),
            RowKind::Inode(number) => inode_label(*number),
            RowKind::File { name, .. } if name.is_empty() => "/".to_owned(),
            RowKind::File { name, .. } => escape(name),
            RowKind::Recovered => BRANCH.to_owned(),
            RowKind::Placement(_, text) | RowKind::Problem(text) => text.clone(),
        }
    }

    pub fn can_open(&self, editor: &Editor) -> bool {
        match (&self.kind, self.volume(editor).zip(self.inode())) {
            (RowKind::Volume | RowKind::Recovered, _) => true,
            (RowKind::Section(section), _) => section.inside != SectionContents::Nothing,
            // A root whose mode is lost may still have its entries.
            (_, Some((volume, number))) => {
                number == volume.geometry().root
                    || volume.inode(number).is_ok_and(|inode| inode.kind == Kind::Directory)
            }
            _ => false,
        }
    }
}

fn id_of(parent: RowId, name: impl Hash) -> RowId {
    let mut hasher = DefaultHasher::new();
    (parent, name).hash(&mut hasher);
    hasher.finish()
}

fn volume_id(volume: &dyn Volume) -> RowId {
    id_of(0, volume.geometry().start)
}

/// The current volume's row, then the row of each name on the path.
pub fn ids_down_to(editor: &Editor, path: &[u8]) -> Vec<RowId> {
    let mut ids: Vec<RowId> =
        editor.current_volume().map(|volume| volume_id(&*volume.reader)).into_iter().collect();
    let names = path.split(|byte| *byte == b'/').filter(|name| !name.is_empty());
    for name in [&b""[..]].into_iter().chain(names) {
        ids.extend(ids.last().map(|parent| id_of(*parent, name)));
    }
    ids
}

/// The branch of recovered files, and the root's row in it.
pub fn ids_down_to_recovered_root(volume: &dyn Volume) -> [RowId; 2] {
    let branch = id_of(volume_id(volume), BRANCH);
    [branch, id_of(branch, volume.geometry().root)]
}

pub fn visible(
    editor: &Editor,
    open: &HashSet<RowId>,
    recovery: Option<&Arc<Recovery>>,
) -> Vec<TreeRow> {
    let mut builder =
        RowBuilder { editor, open, recovery, rows: placements(editor), ancestors: Vec::new() };
    let top = top_level(editor);
    match &top[..] {
        [only @ TreeRow { kind: RowKind::Volume, .. }] => builder.push_children(only, 0),
        _ => top.into_iter().for_each(|row| builder.push(row)),
    }
    builder.rows
}

/// A row for each placement. They come first.
pub fn placements(editor: &Editor) -> Vec<TreeRow> {
    let row = |placement: &Placement| {
        let (anchor, kind) =
            (placement.anchor(), RowKind::Placement(placement.anchor(), placement.name()));
        let volume = anchor.volume(editor.disk_state());
        TreeRow::new(
            id_of(2, anchor),
            0,
            volume.map_or(editor.current_start(), OpenVolume::start),
            kind,
        )
    };
    editor.disk_state().placements.iter().map(row).collect()
}

/// The labels, the volumes, and the space between them, in order of offset.
fn top_level(editor: &Editor) -> Vec<TreeRow> {
    let section = |label: String, offset| {
        let id = id_of(1, (&label, offset));
        TreeRow::new(id, 0, editor.current_start(), RowKind::Section(Section::new(label, offset)))
    };
    let disk_state = editor.disk_state();
    let labels = disk_state.labels.iter().map(|label| {
        (
            label.offset..label.bytes().end.next_multiple_of(512),
            section(label.title.to_owned(), label.offset),
        )
    });
    let volumes = disk_state.volumes().map(|volume| {
        let (id, volume_start) = (volume_id(&*volume.reader), volume.start());
        (volume.geometry().bytes(), TreeRow::new(id, 0, volume_start, RowKind::Volume))
    });
    let mut parts: Vec<(Range<u64>, TreeRow)> = labels.chain(volumes).collect();
    parts.sort_by_key(|(bytes, _)| bytes.start);
    let (mut rows, mut reached) = (Vec::new(), 0);
    let gap = |bytes: Range<u64>| {
        (!bytes.is_empty()).then(|| {
            section(format!("unused, {}", human_size(bytes.end - bytes.start)), bytes.start)
        })
    };
    for (bytes, row) in parts {
        rows.extend(gap(reached..bytes.start));
        rows.push(row);
        reached = reached.max(bytes.end);
    }
    rows.extend(gap(reached..disk_state.image.len()));
    rows
}

struct RowBuilder<'a> {
    editor: &'a Editor,
    open: &'a HashSet<RowId>,
    recovery: Option<&'a Arc<Recovery>>,
    rows: Vec<TreeRow>,
    /// The directories above the row being built.
    ancestors: Vec<u64>,
}

impl RowBuilder<'_> {
    fn push(&mut self, row: TreeRow) {
        let parent =
            (self.open.contains(&row.id) && row.can_open(self.editor)).then(|| row.clone());
        self.rows.push(row);
        if let Some(parent) = parent {
            self.push_children(&parent, parent.depth + 1);
        }
    }

    fn push_children(&mut self, parent: &TreeRow, depth: usize) {
        let Some(volume) = parent.volume(self.editor) else { return };
        let items = match (&parent.kind, parent.inode()) {
            (RowKind::Volume, _) => self.volume_items(volume, parent.volume_start),
            (RowKind::Section(section), _) => section_items(volume, &section.inside),
            (RowKind::Recovered, _) => {
                self.recovery.map_or(Vec::new(), |it| recovered::top_items(it))
            }
            (_, Some(inode)) if self.ancestors.contains(&inode) => {
                vec![RowKind::Problem("loops back".to_owned())]
            }
            (_, Some(_)) if depth > MAX_DEPTH => vec![RowKind::Problem("too deep".to_owned())],
            (_, Some(inode)) => directory_items(volume, inode),
            _ => Vec::new(),
        };
        self.ancestors.push(parent.inode().unwrap_or(u64::MAX));
        for kind in items {
            let is_in_branch = kind == RowKind::Recovered || parent.recovery.is_some();
            let recovery = self.recovery.filter(|_| is_in_branch).cloned();
            let row = TreeRow { recovery, ..TreeRow::new(0, depth, parent.volume_start, kind) };
            let id = match &row.kind {
                // These come from many directories, so their names may repeat.
                RowKind::File { inode, .. } if parent.kind == RowKind::Recovered => {
                    id_of(parent.id, inode)
                }
                RowKind::File { name, .. } => id_of(parent.id, &name[..]),
                _ => id_of(parent.id, row.name(self.editor)),
            };
            self.push(TreeRow { id, ..row });
        }
        self.ancestors.pop();
    }

    fn volume_items(&self, volume: &dyn Volume, volume_start: u64) -> Vec<RowKind> {
        let mut items: Vec<RowKind> = volume.sections().into_iter().map(RowKind::Section).collect();
        if self.recovery.is_some_and(|it| it.volume().geometry().start == volume_start) {
            items.push(RowKind::Recovered);
        }
        let root = volume.geometry().root;
        if volume.inode_offset(root).is_ok() {
            items.push(RowKind::File { name: Vec::new(), inode: root });
        }
        items
    }
}

fn section_items(volume: &dyn Volume, inside: &SectionContents) -> Vec<RowKind> {
    match inside {
        SectionContents::Nothing => Vec::new(),
        SectionContents::Sections(sections) => {
            sections.iter().cloned().map(RowKind::Section).collect()
        }
        SectionContents::Inodes(numbers) => inode_items(volume, numbers),
        SectionContents::FreeList => {
            let mut items = Vec::new();
            volume.free_space(&mut |run| {
                if run.holds_list {
                    let (block, geometry) = (run.blocks.start, volume.geometry());
                    let section = Section::new(format!("block {block}"), geometry.offset_of(block));
                    items.push(RowKind::Section(section));
                }
            });
            items
        }
    }
}

/// A long table is split at round numbers: 1-99, 100-199, and so on.
fn inode_items(volume: &dyn Volume, numbers: &Range<u64>) -> Vec<RowKind> {
    if numbers.end.saturating_sub(numbers.start) <= FAN_OUT {
        return numbers.clone().map(RowKind::Inode).collect();
    }
    let step = FAN_OUT.pow((numbers.end - numbers.start - 1).ilog(FAN_OUT));
    let starts = (numbers.start / step..numbers.end.div_ceil(step)).map(|index| index * step);
    let ranges = starts.map(|start| start.max(numbers.start)..(start + step).min(numbers.end));
    let section = |range: Range<u64>| {
        let label = format!("{}-{}", inode_label(range.start), inode_label(range.end - 1));
        Section::new(label, volume.inode_offset(range.start).unwrap_or(u64::MAX))
            .holding(SectionContents::Inodes(range))
    };
    ranges.map(section).map(RowKind::Section).collect()
}

fn directory_items(volume: &dyn Volume, number: u64) -> Vec<RowKind> {
    let (entries, error) = match volume.inode(number) {
        Ok(directory) => list_directory(volume, &directory),
        Err(error) => (Vec::new(), Some(error)),
    };
    // An empty name stands for the root, so a damaged one gets a NUL to show.
    let file = |name: Vec<u8>, inode| RowKind::File {
        name: if name.is_empty() { vec![0] } else { name },
        inode,
    };
    let files = entries.into_iter().map(|entry| file(entry.name, entry.inode));
    files.chain(error.map(|_| RowKind::Problem("the rest is unreadable".to_owned()))).collect()
}

/// The current volume's files whose names hold `filter`, each under its folders.
pub fn matching(editor: &Editor, filter: &str) -> Vec<TreeRow> {
    let Some(volume) = editor.current_volume() else { return Vec::new() };
    let Some(owner_map) = &volume.owner_map else { return Vec::new() };
    let mut found = owner_map.names.search(|name| escape(name).to_lowercase().contains(filter));
    let is_cut = found.len() > MAX_MATCHES;
    found.truncate(MAX_MATCHES);
    found.sort_by(|a, b| a.0.split(|byte| *byte == b'/').cmp(b.0.split(|byte| *byte == b'/')));
    let (mut rows, mut listed) = (Vec::new(), HashSet::new());
    let row = |id, depth, kind| TreeRow::new(id, depth, editor.current_start(), kind);
    for (path, inode) in found {
        let names: Vec<&[u8]> = path.split(|byte| *byte == b'/').collect();
        let ids = ids_down_to(editor, &path).into_iter().skip(1);
        for (depth, id) in ids.enumerate().filter(|(_, id)| listed.insert(*id)) {
            let folder = || {
                resolve_path(&*volume.reader, &names[..=depth].join(&b'/'), &mut Trace::off())
                    .map_or(inode, |folder| folder.number)
            };
            let inode = if depth + 1 == names.len() { inode } else { folder() };
            rows.push(row(id, depth, RowKind::File { name: names[depth].to_vec(), inode }));
        }
    }
    let note = if rows.is_empty() { Some("no name matches") } else { is_cut.then_some("and more") };
    rows.extend(note.map(|note| row(0, 0, RowKind::Problem(note.to_owned()))));
    rows
}
