//! Recognises a volume by its superblock or by a backup, and decides which copy to believe.

use super::layouts::{Addresses, Cg, CgHead, Dinode, SUPERBLOCK, SUPERBLOCK_SLOT, Super};
use super::params::{Group, Params, Part, Superblock};
use super::{ROOT_INODE, directory};
use crate::formats::Candidate;
use crate::image::{Image, SECTOR};
use crate::volume::{ImageExt, Kind};

/// Where the first group has its backup, for each block size.
const FIRST_BACKUPS: [u64; 3] = [SUPERBLOCK + SUPERBLOCK_SLOT, 32 << 10, 64 << 10];
/// How far a later backup is looked for. Few groups of the time were larger.
const SEARCH_BYTES: u64 = 64 << 20;
const SEARCH_CHUNK: usize = 128 << 10;
/// How far a superblock starts before the sector that has its magic number, and where in that it is.
const MAGIC_SECTOR: u64 = Super::fs_magic.offset as u64 / SECTOR * SECTOR;
const MAGIC_WITHIN: usize = Super::fs_magic.offset % SECTOR as usize;

/// A copy of the superblock that makes sense, and that lies where it says that one should.
#[derive(Clone)]
pub struct Detected<'a> {
    image: &'a Image,
    pub superblock: Superblock,
    pub params: Params,
    /// The group whose backup it is. `None` for the primary.
    pub backup_of: Option<u64>,
}

impl<'a> Detected<'a> {
    fn at(image: &'a Image, start: u64, offset: u64) -> Option<Self> {
        let superblock = Superblock::find(image, offset)?;
        let params = superblock.params(start)?;
        let group = params.groups_before(offset + 1).checked_sub(1)?;
        let backup_of = (params.offset_of_part(group, Part::Backup) == offset).then_some(group);
        (backup_of.is_some() || offset == start + SUPERBLOCK).then_some(Self {
            image,
            superblock,
            params,
            backup_of,
        })
    }

    /// The primary, and the backups of the first and last groups.
    fn places(&self) -> [u64; 3] {
        let backup = |group| self.params.offset_of_part(group, Part::Backup);
        [self.params.start + SUPERBLOCK, backup(0), backup(self.params.groups - 1)]
    }

    fn agrees_with(&self, offset: u64) -> bool {
        Superblock::find(self.image, offset)
            .is_some_and(|other| self.superblock.differences(&other).is_empty())
    }

    fn has_group(&self, group: u64) -> bool {
        Group::read(self.image, &self.params, group).is_some()
    }

    /// Whether inode 2 is a directory that starts with its own `.`, in the form that is expected.
    fn has_root(&self) -> bool {
        let (params, form) = (&self.params, directory::form(&self.params));
        let root = self.image.decode::<Dinode>(params.offset_of_inode(ROOT_INODE), params.order);
        root.is_ok_and(|root| {
            let offset =
                params.offset_of(root.di_addr.arm::<Addresses>(params.order).di_db[0].0.into());
            let chunk = form.parse(&self.image.bytes(offset, form.chunk_size), params.order);
            let is_typed = |field| chunk.get(0, field) == usize::from(Kind::Directory.entry_type());
            let dot = chunk.stored_record(0);
            Kind::of_mode(root.di_mode.0) == Kind::Directory
                && (dot.inode, chunk.name(&dot)) == (ROOT_INODE, b".")
                && form.format.file_type.is_none_or(is_typed)
        })
    }

    /// What bears it out, with the points for each. Its own bytes prove little, as every backup
    /// looks like the superblock of a volume that starts 8 KiB before it.
    fn evidence(&self) -> impl Iterator<Item = (u32, &'static str)> + Clone + use<> {
        let later = self.backup_of.filter(|group| *group > 0).unwrap_or(self.params.groups - 1);
        let tests = [
            (
                6,
                self.backup_of.is_none(),
                "the superblock has the magic number, and its sizes agree",
            ),
            (6, self.backup_of.is_some(), "a backup of the superblock is intact"),
            (4, self.has_group(0), "the first cylinder group is in its place"),
            (4, self.has_group(later), "so is the furthest group that was tried"),
            (8, self.has_root(), "inode 2 is a directory whose . points to itself"),
        ];
        tests.into_iter().filter(|test| test.1).map(|(points, _, phrase)| (points, phrase))
    }

    fn score(&self) -> u32 {
        self.evidence().map(|(points, _)| points).sum()
    }

    /// Ranks copies that differ: by the disk, then by the other copies, then by their own fields.
    fn credit(&self) -> (u32, usize, usize) {
        let mut places = self.places().to_vec();
        places.dedup();
        let is_right = |(field, value): &(_, u64)| self.superblock.get(*field) == *value;
        (
            self.score(),
            places.into_iter().filter(|place| self.agrees_with(*place)).count(),
            self.params.derived_fields().into_iter().filter(is_right).count(),
        )
    }
}

/// The best copy of those in the usual places, and of the one at offset `known`. It reads little.
pub fn find(image: &Image, start: u64, known: Option<u64>) -> Option<Detected<'_>> {
    let primary = Detected::at(image, start, start.checked_add(SUPERBLOCK)?);
    let stated = primary.as_ref().map(Detected::places);
    if let Some((primary, [.., last])) = primary.as_ref().zip(stated)
        && primary.agrees_with(last)
    {
        return Some(primary.clone());
    }
    let usual = FIRST_BACKUPS.map(|offset| start.saturating_add(offset));
    let places = usual.into_iter().chain(known).chain(stated.map(|[.., last]| last));
    let backups = places.filter_map(|offset| Detected::at(image, start, offset));
    // Of equals the last wins, which is the primary.
    backups.rev().chain(primary).max_by_key(Detected::credit)
}

/// The first backup that lies in its place, for a volume whose head is lost.
pub fn search(image: &Image, start: u64) -> Option<Detected<'_>> {
    let end = image.len().min(start.saturating_add(SEARCH_BYTES));
    let chunks = (start..end).step_by(SEARCH_CHUNK);
    chunks.filter(|offset| image.next_data(*offset) < offset + SEARCH_CHUNK as u64).find_map(
        |offset| {
            let bytes = image.bytes(offset, SEARCH_CHUNK);
            let sectors = bytes.as_chunks().0.iter().zip((offset..).step_by(SECTOR as usize));
            let places = sectors.filter_map(|(sector, at)| superblock_before(sector, at));
            let mut copies = places.filter_map(|place| Detected::at(image, start, place));
            copies.find(|copy| copy.backup_of.is_some_and(|group| copy.has_group(group)))
        },
    )
}

pub fn score(detected: Option<Detected>) -> Vec<Candidate> {
    let candidate = detected.map(|detected| {
        let evidence = detected.evidence();
        Candidate {
            format: detected.params.generation.format(),
            score: evidence.clone().map(|(points, _)| points).sum(),
            evidence: evidence.map(|(_, phrase)| phrase.to_owned()).collect(),
        }
    });
    candidate.into_iter().filter(|candidate| candidate.score >= Candidate::ACCEPTED).collect()
}

/// Where a superblock starts, if the sector at `offset` has its magic number.
#[inline]
fn superblock_before(sector: &[u8; SECTOR as usize], offset: u64) -> Option<u64> {
    Superblock::order_of(&sector[MAGIC_WITHIN..][..Super::fs_magic.size])?;
    offset.checked_sub(MAGIC_SECTOR)
}

pub fn hint_starts(sector: &[u8; SECTOR as usize], offset: u64, starts: &mut Vec<u64>) {
    starts.extend(superblock_before(sector, offset).and_then(|at| at.checked_sub(SUPERBLOCK)));
}

pub fn hint_headless_starts(
    image: &Image,
    sector: &[u8; SECTOR as usize],
    offset: u64,
    starts: &mut Vec<u64>,
) {
    if let Some(backup) = superblock_before(sector, offset) {
        starts.extend(start_by_backup(image, backup));
    }
}

/// The group block that follows a backup gives the group's number, and so the volume's start.
#[cold]
fn start_by_backup(image: &Image, backup: u64) -> Option<u64> {
    let params = Superblock::find(image, backup)?.params(0)?;
    let block = backup + (params.parts[1] - params.parts[0]) * params.fragment_size;
    let group = image.number(Cg::head.part(CgHead::cg_cgx).at(block), params.order).ok()?;
    (group < params.groups).then_some(())?;
    let start = backup.checked_sub(params.offset_of_part(group, Part::Backup))?;
    Group::read(image, &Params { start, ..params }, group).map(|_| start)
}
