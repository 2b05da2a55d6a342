//! Recognises a volume, and finds its likeliest version and byte order.

mod diskettes;
mod minidisks;
mod table_scan;

pub use diskettes::{DisketteHeader, diskette_notice, second_diskette};
pub use minidisks::{Vtoc, minidisk_tables};
pub use table_scan::TableScan;

use super::directory::starts_with_dot;
use super::layouts::{Dinode, Dinode128, Filsys, Head, LongDirect, order_of_magic};
use super::params::{FORMAT, Params, ROOT_INODE, Version};
use crate::formats::common::Direct;
use crate::formats::{Candidate, MAX_LOST_HEAD, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, Record};
use crate::support::Result;
use crate::volume::{ImageExt, Kind};

const ORDERS: [ByteOrder; 2] = [ByteOrder::Little, ByteOrder::Big];

/// The evidence for one version and byte order.
pub struct Evidence {
    pub params: Params,
    pub superblock: Filsys,
    fits_the_image: bool,
    has_root: bool,
    /// The first directory whose `.` names it. Only the true start and byte order give one.
    confirmed_directory: Option<u64>,
}

impl Evidence {
    /// Looks for a directory among the inodes in `reach` bytes after the root.
    fn at(image: &Image, params: Params, reach: u64) -> Self {
        let superblock = params.read_superblock(image);
        let mut inodes = ROOT_INODE..=ROOT_INODE + reach / params.inode_size();
        Self {
            params,
            fits_the_image: superblock.sane_isize().is_some()
                && params.offset_of(superblock.s_fsize.into()) <= image.len(),
            superblock,
            has_root: is_directory(image, &params, ROOT_INODE),
            confirmed_directory: inodes.find(|number| names_itself(image, &params, *number)),
        }
    }

    /// The likeliest of the versions and orders that the options allow.
    pub fn best(image: &Image, start: u64, options: &Options) -> Result<Self> {
        let by_head = Self::best_within(image, start, options, 0)?;
        match by_head.candidate() {
            Some(_) => Ok(by_head),
            None => Self::best_within(image, start, options, MAX_LOST_HEAD),
        }
    }

    fn best_within(image: &Image, start: u64, options: &Options, reach: u64) -> Result<Self> {
        let (order, version) = (options.order()?, Version::asked_for(options)?);
        let orders = ORDERS.map(|usual| order.unwrap_or(usual));
        let versions = Version::ALL.each_ref().map(|usual| version.unwrap_or(usual));
        let evidence = |version, order| Self::at(image, Params { start, order, version }, reach);
        let others =
            [(0, 1), (1, 0), (1, 1)].map(|(row, column)| evidence(versions[row], orders[column]));
        let better = |best: Self, next: Self| if next.score() > best.score() { next } else { best };
        Ok(others.into_iter().fold(evidence(versions[0], orders[0]), better))
    }

    /// Whether the superblock is more than noise, half of which has sizes that are merely sane.
    pub fn has_superblock(&self) -> bool {
        self.superblock.has_magic() || self.fits_the_image
    }

    fn passed_tests(&self) -> impl Iterator<Item = (u32, &'static str)> {
        let (superblock, directory) = (&self.superblock, self.confirmed_directory);
        let is_stated = self.has_superblock();
        let tests = [
            (5, superblock.has_magic(), "the superblock has the magic number"),
            (
                3,
                is_stated && superblock.s_version.0 == self.params.version.number,
                "its version matches its position",
            ),
            (2, is_stated && superblock.sane_isize().is_some(), "its sizes are plausible"),
            (5, self.has_root, "inode 2 is a live directory"),
            (6, directory == Some(ROOT_INODE), "the root starts with ., which points to itself"),
            (9, directory > Some(ROOT_INODE), "a directory starts with ., which points to itself"),
            (1, self.fits_the_image, "the volume fits the image"),
        ];
        tests.into_iter().filter(|test| test.1).map(|(points, _, phrase)| (points, phrase))
    }

    fn score(&self) -> u32 {
        self.passed_tests().map(|(points, _)| points).sum()
    }

    fn candidate(&self) -> Option<Candidate> {
        let (score, phrases) = (self.score(), self.passed_tests().map(|(_, phrase)| phrase));
        let evidence = phrases.map(str::to_owned).collect();
        (score >= Candidate::ACCEPTED).then_some(Candidate { format: &FORMAT, score, evidence })
    }
}

fn is_directory(image: &Image, params: &Params, number: u64) -> bool {
    let (offset, order) = (params.inode_offset(number), params.order);
    // The mode alone rules most inodes out, which spares decoding them.
    let mode = image.number(Head::di_mode.at(offset), order);
    mode.is_ok_and(|mode| Kind::of_mode(mode as u16) == Kind::Directory)
        && image.decode::<Head>(offset, order).is_ok_and(|head| head.kind() == Kind::Directory)
}

fn names_itself(image: &Image, params: &Params, number: u64) -> bool {
    if !is_directory(image, params, number) {
        return false;
    }
    let offset = params.inode_offset(number);
    let block = image.number(Dinode128::di_addr.element(offset, 0), params.order);
    let in_block = block.ok().map(|block| params.offset_of(block));
    let in_inode = params.version.has_small_block().then(|| Dinode::di_sbbuf.at(offset).offset);
    let mut places = in_block.into_iter().chain(in_inode);
    places.any(|at| dot_in(&image.bytes(at, Direct::SIZE), params.order) == Some(number))
}

/// The inode that `.` names, if these bytes start with it in either form of entry.
fn dot_in(bytes: &[u8], order: ByteOrder) -> Option<u64> {
    if starts_with_dot(bytes, order) {
        return Some(LongDirect::decode(bytes, order).d_ino.0.into());
    }
    let short = Direct::decode(bytes, order);
    (short.d_name.until_nul() == b".").then_some(short.d_ino.0.into())
}

/// `reach` is how many bytes of inodes to search, after the root, for a directory.
pub fn probe(image: &Image, start: u64, reach: u64) -> Vec<Candidate> {
    let evidence = Evidence::best_within(image, start, &Options::default(), reach);
    Vec::from_iter(evidence.ok().and_then(|evidence| evidence.candidate()))
}

/// [`crate::formats::Family::hint_starts`]
pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if order_of_magic(sector).is_some() {
        let versions = Version::ALL.iter();
        starts.extend(versions.filter_map(|version| offset.checked_sub(version.block_size)));
    }
}

/// [`crate::formats::Family::hint_headless_starts`]
///
/// A small directory lies within its inode, so its `.` tells how far into the table that is.
pub fn hint_headless_starts(_: &Image, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    let entries = &sector[Dinode::di_sbbuf.offset..];
    if entries[LongDirect::SIZE] != b'.' {
        return;
    }
    for order in ORDERS {
        let is_directory = Head::decode(sector, order).kind() == Kind::Directory;
        let number = dot_in(entries, order).filter(|number| is_directory && *number >= ROOT_INODE);
        let params = Params { start: 0, order, version: &Version::ALL[0] };
        starts.extend(number.and_then(|number| offset.checked_sub(params.inode_offset(number))));
    }
}
