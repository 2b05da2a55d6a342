//! Compares reads sector by sector: what one lacks and another has, and where they disagree.

use std::cmp::Reverse;
use std::ops::Range;

use super::reads::Read;
use crate::image::{Image, SECTOR, is_zeros};
use crate::support::{Progress, RangeSet, Result, fail, series};

const CHUNK: u64 = 256 << 10;

/// Every version of each disputed sector is held in memory.
const MAX_DISPUTED: usize = 50_000;

/// A sector for which the reads give different bytes.
#[derive(Clone)]
pub struct DisputedSector {
    pub offset: u64,
    /// The file or table that it belongs to, escaped.
    pub subject: String,
    /// The best supported first.
    pub versions: Vec<Version>,
}

/// What some of the reads have in a sector.
#[derive(Clone)]
pub struct Version {
    pub bytes: Vec<u8>,
    /// Their names.
    pub reads: Vec<String>,
    /// Whether each of them marks it as read with an error.
    is_flagged: bool,
}

impl Version {
    /// `b.img and c.img`
    pub fn source(&self) -> String {
        let flag = if self.is_flagged { " (read with an error)" } else { "" };
        format!("{}{flag}", series(self.reads.iter().cloned()))
    }
}

impl DisputedSector {
    /// The version that more than half of the reads that have this sector agree on.
    pub fn majority(&self) -> Option<&Version> {
        let reads: usize = self.versions.iter().map(|version| version.reads.len()).sum();
        self.versions.iter().find(|version| 2 * version.reads.len() > reads)
    }

    /// The index of the version that the image has, unless it was edited to something else.
    pub fn held_by(&self, image: &Image) -> Option<usize> {
        let bytes = image.bytes(self.offset, SECTOR as usize);
        self.versions.iter().position(|version| version.bytes == bytes)
    }

    /// `sector 81, 3 bytes differ: now as in a.img; the majority is b.img and c.img`
    pub fn describe(&self, image: &Image) -> String {
        let (held, first) = (self.held_by(image), &self.versions[0].bytes);
        let differs = |at: &usize| self.versions.iter().any(|it| it.bytes[*at] != first[*at]);
        let differing = match (0..first.len()).filter(differs).count() {
            1 => "1 byte differs".to_owned(),
            count => format!("{count} bytes differ"),
        };
        let now =
            held.map_or("edited".to_owned(), |it| format!("from {}", self.versions[it].source()));
        let others = self.versions.iter().enumerate().filter(|(index, _)| Some(*index) != held);
        let others: Vec<String> = others.map(|(_, version)| version.source()).collect();
        let others = match self.majority() {
            Some(majority) if held != Some(0) => format!("the majority is {}", majority.source()),
            _ => format!("different in {}", series(others.into_iter())),
        };
        format!("sector {}, {differing}: now {now}; {others}", self.offset / SECTOR)
    }
}

/// What came of comparing the first read with the others.
pub struct Comparison {
    /// The first read, with what the others have for its unread bytes.
    pub image: Image,
    pub filled: RangeSet,
    /// Those of the filled bytes that the first read happened to have right.
    pub confirmed: RangeSet,
    pub disputed: Vec<DisputedSector>,
}

pub fn compare(reads: &[Read], progress: &Progress) -> Result<Comparison> {
    let own = &reads[0];
    let (filled, confirmed, disputed) = Default::default();
    let mut found = Comparison { image: own.image.clone(), filled, confirmed, disputed };
    // For each read, the sectors with data on which it agrees with the first, less those on which
    // it does not.
    let mut balances = vec![0_i64; reads.len()];
    progress.begin(own.image.len());
    for start in (0..own.image.len()).step_by(CHUNK as usize) {
        progress.advance(CHUNK)?;
        let end = own.image.len().min(start + CHUNK);
        let chunks: Vec<Vec<u8>> = reads.iter().map(|read| chunk_of(read, start..end)).collect();
        for offset in (start..end).step_by(SECTOR as usize) {
            let sector = offset..end.min(offset + SECTOR);
            let within = (sector.start - start) as usize..(sector.end - start) as usize;
            let held = reads
                .iter()
                .zip(&chunks)
                .map(|(read, chunk)| chunk.get(within.clone()).filter(|_| read.has(&sector)));
            let held: Vec<Option<&[u8]>> = held.collect();
            for (balance, other) in balances.iter_mut().zip(&held) {
                if let Some((own, other)) = held[0].zip(*other).filter(|(own, _)| !is_zeros(own)) {
                    *balance += if own == other { 1 } else { -1 };
                }
            }
            if held[0].is_none() || held.iter().flatten().any(|other| Some(*other) != held[0]) {
                found.add(own, sector.clone(), versions(reads, &held, &sector))?;
            }
        }
    }
    match reads.iter().zip(balances).find(|(_, balance)| *balance < 0) {
        None => Ok(found),
        Some((other, _)) => Err(fail!(
            "most sectors of {} differ from those of {}; check that both are reads of the same \
             disk, and start at the same sector",
            other.name,
            own.name
        )),
    }
}

fn chunk_of(read: &Read, bytes: Range<u64>) -> Vec<u8> {
    read.image.bytes(bytes.start, (bytes.end - bytes.start) as usize)
}

/// `held` has each read's bytes for the sector, if it has any.
fn versions(reads: &[Read], held: &[Option<&[u8]>], sector: &Range<u64>) -> Vec<Version> {
    let mut versions: Vec<Version> = Vec::new();
    for (read, bytes) in reads.iter().zip(held).filter_map(|(read, bytes)| Some((read, (*bytes)?)))
    {
        let (name, is_flagged) = (read.name.clone(), read.defects.flagged.overlaps(sector));
        match versions.iter_mut().find(|version| version.bytes == bytes) {
            Some(version) => {
                version.reads.push(name);
                version.is_flagged &= is_flagged;
            }
            None => versions.push(Version { bytes: bytes.to_vec(), reads: vec![name], is_flagged }),
        }
    }
    versions.sort_by_key(|version| (Reverse(version.reads.len()), version.is_flagged));
    versions
}

impl Comparison {
    fn add(&mut self, own: &Read, sector: Range<u64>, versions: Vec<Version>) -> Result<()> {
        let Some(best) = versions.first() else { return Ok(()) };
        for part in own.defects.unread.within(sector.clone()) {
            let bytes = &best.bytes
                [(part.start - sector.start) as usize..(part.end - sector.start) as usize];
            if chunk_of(own, part.clone()) == bytes {
                self.confirmed.insert(part.clone());
            }
            self.image.write(part.start, bytes)?;
            self.filled.insert(part);
        }
        if versions.len() > 1 {
            self.disputed.push(DisputedSector {
                offset: sector.start,
                subject: String::new(),
                versions,
            });
        }
        if self.disputed.len() > MAX_DISPUTED {
            return Err(fail!(
                "the reads disagree on over {MAX_DISPUTED} sectors; check that they are of the \
                 same disk, and that each has its mapfile beside it"
            ));
        }
        Ok(())
    }
}
