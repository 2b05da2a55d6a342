//! Works out where each of DG/UX's virtual disks lies, from the entries of the table.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::layouts::{Aggregate, DRIVER, DiskEntry, DriverEntry, Part, VIRTUAL_DISK};
use crate::formats::disk::labels::{joined, missing_warning, striped_warning};
use crate::image::SECTOR;
use crate::layout::{ByteOrder, Field, Record};
use crate::support::{RangeSet, escape_line};
use crate::volume::{Label, Piece};

/// How many entries one virtual disk may be built from. This also ends any loop among them.
const MAX_STEPS: usize = 256;

type Id = [u8; 8];

/// How a virtual disk is made, which its driver decides.
enum Recipe {
    Physical,
    Part(Part),
    Aggregate(Aggregate),
    /// Bad block tables, and drivers whose fields are not known.
    Other,
}

/// The virtual disks of one table.
pub struct VirtualDisks {
    /// In the order of the table.
    names: Vec<(Id, String)>,
    recipes: HashMap<Id, Recipe>,
    /// The bytes of the physical disk.
    disk: Range<u64>,
}

/// What is met while working out where one virtual disk lies.
#[derive(Default)]
struct Walk {
    steps: usize,
    is_striped: bool,
    /// A piece's size is unknown, so that those after it can't be placed.
    has_unknown_piece: bool,
}

impl VirtualDisks {
    pub fn new(entries: &[(u16, &[u8])], order: ByteOrder, disk: Range<u64>) -> Self {
        let of_type = |wanted| {
            entries.iter().filter(move |(found, _)| *found == wanted).map(|(_, bytes)| *bytes)
        };
        let drivers = of_type(DRIVER).map(|bytes| DriverEntry::decode(bytes, order));
        let drivers: HashMap<_, _> = drivers.map(|driver| (driver.number, driver.name)).collect();
        let (mut names, mut recipes) = (Vec::new(), HashMap::new());
        for bytes in of_type(VIRTUAL_DISK) {
            let (entry, own) =
                (DiskEntry::decode(bytes, order), bytes.get(DiskEntry::SIZE..).unwrap_or_default());
            let recipe = match drivers.get(&entry.driver).map(|name| name.until_nul()) {
                Some(b"vdmphys") => Recipe::Physical,
                Some(b"vdmpart") => Recipe::Part(Part::decode(own, order)),
                Some(b"vdmaggr") => Recipe::Aggregate(Aggregate::decode(own, order)),
                _ => Recipe::Other,
            };
            if recipes.insert(entry.id.0, recipe).is_none() {
                names.push((entry.id.0, escape_line(entry.name.until_nul())));
            }
        }
        Self { names, recipes, disk }
    }

    /// Gives `label` the virtual disks that are no part of another, with the warnings about them.
    pub fn list(&self, label: &mut Label) {
        let inner: HashSet<Id> = self.recipes.values().flat_map(Recipe::made_from).collect();
        let is_listed = |id: &Id| !inner.contains(id) && !self.recipes[id].made_from().is_empty();
        let mut taken = RangeSet::default();
        for (id, name) in self.names.iter().filter(|(id, _)| is_listed(id)) {
            let mut walk = Walk::default();
            let Some(mut disk) = joined(name, "virtual disk", self.pieces(id, &mut walk)) else {
                continue;
            };
            let own: RangeSet = disk.runs().filter_map(|run| run.bytes()).collect();
            let claimed: u64 =
                disk.runs().filter(|run| run.offset.is_some()).map(|run| run.length).sum();
            if own.size() < claimed || own.ranges().iter().any(|bytes| taken.overlaps(bytes)) {
                label.warnings.push(format!(
                    "{name} is left out, because the table assigns some of its sectors twice"
                ));
                continue;
            }
            taken.extend(own.ranges().iter().cloned());
            disk.is_declined = walk.is_striped || walk.has_unknown_piece;
            label.warnings.extend(match walk {
                Walk { is_striped: true, .. } => Some(striped_warning(&disk)),
                Walk { has_unknown_piece: true, .. } => Some(format!(
                    "{name} has a piece that this disk's table does not describe, so dinode does \
                     not read it; use --offset {} to open its start",
                    disk.offset
                )),
                _ => missing_warning(&disk),
            });
            label.partitions.push(disk);
        }
    }

    fn pieces(&self, id: &Id, walk: &mut Walk) -> Vec<Piece> {
        walk.steps += 1;
        match self.recipes.get(id).filter(|_| walk.steps <= MAX_STEPS) {
            Some(Recipe::Physical) => {
                vec![Piece {
                    offset: Some(self.disk.start),
                    length: self.disk.end - self.disk.start,
                }]
            }
            Some(Recipe::Part(part)) => {
                let [start, length] =
                    [part.start, part.sectors].map(|sectors| u64::from(sectors) * SECTOR);
                match self.recipes.get(&part.parent.0) {
                    // The image may be cut short, so its length limits nothing.
                    Some(Recipe::Physical) => {
                        vec![Piece { offset: Some(self.disk.start + start), length }]
                    }
                    Some(_) => cut(self.pieces(&part.parent.0, walk), start..start + length),
                    None => vec![Piece { offset: None, length }],
                }
            }
            Some(Recipe::Aggregate(aggregate)) => {
                walk.is_striped |= aggregate.stripe_size != 0 && aggregate.piece.len() > 1;
                let mut pieces = Vec::new();
                for id in &aggregate.piece {
                    pieces.extend(self.pieces(&id.0, walk));
                    if walk.steps > MAX_STEPS {
                        break;
                    }
                }
                pieces
            }
            Some(Recipe::Other) | None => {
                walk.has_unknown_piece = true;
                Vec::new()
            }
        }
    }
}

impl Recipe {
    fn made_from(&self) -> Vec<Id> {
        match self {
            Self::Part(part) => vec![part.parent.0],
            Self::Aggregate(aggregate) => aggregate.piece.iter().map(|id| id.0).collect(),
            Self::Physical | Self::Other => Vec::new(),
        }
    }
}

/// The pieces that hold these bytes of a virtual disk.
fn cut(pieces: Vec<Piece>, wanted: Range<u64>) -> Vec<Piece> {
    let mut reached = 0;
    let clip = |piece: Piece| {
        let (skipped, end) =
            (wanted.start.saturating_sub(reached), wanted.end.saturating_sub(reached));
        reached += piece.length;
        let length = end.min(piece.length).checked_sub(skipped)?;
        Some(Piece { offset: piece.offset.map(|offset| offset + skipped), length })
    };
    pieces.into_iter().filter_map(clip).collect()
}
