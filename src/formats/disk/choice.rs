//! Chooses among the formats that a volume could be, and notes what is doubtful about the choice.

use std::cmp::Reverse;

use super::archives::{self, Archive};
use super::{Coherence, DetectedVolume};
use crate::formats::{self, Candidate, FAMILIES, Family, Options};
use crate::image::Image;
use crate::support::Result;
use crate::volume::{Kind, OpenVolume, Volume};

impl DetectedVolume {
    /// The volume that starts here, judged by its head. It reads little.
    pub fn at(image: &Image, start: u64) -> Option<Self> {
        Self::best(image, start, |family| (family.probe)(image, start))
    }

    /// The volume that starts here, judged by what follows its head.
    pub fn headless_at(image: &Image, start: u64) -> Option<Self> {
        Self::best(image, start, |family| (family.probe_headless)(image, start))
    }

    pub fn open(&self, image: &Image, options: Options) -> Result<OpenVolume> {
        let reader = formats::open(self.best.format, image, self.start, &options)?;
        Ok(OpenVolume::new(self.clone(), options, reader))
    }

    fn best(image: &Image, start: u64, probe: impl Fn(&Family) -> Vec<Candidate>) -> Option<Self> {
        let mut candidates: Vec<_> = FAMILIES.iter().flat_map(|family| probe(family)).collect();
        candidates.sort_by_key(|candidate| Reverse(candidate.score));
        let (rank, volume) = choose(image, start, &candidates)?;
        let (best, length) = (candidates.remove(rank), volume.geometry().bytes().end - start);
        let doubts = under_an_archive(&*volume).or_else(|| weak_evidence(&*volume, &best));
        Some(Self { start, length, best, others: candidates, doubts: Vec::from_iter(doubts) })
    }
}

/// The rank of the best of the sorted `candidates`, and the volume opened that way.
///
/// A new file system leaves much of an old one in place, so two families may both score well. Their
/// scores are not comparable, so the one that hangs together wins, and then the one that has its
/// superblock.
fn choose(image: &Image, start: u64, candidates: &[Candidate]) -> Option<(usize, Box<dyn Volume>)> {
    let mut rivals: Vec<(usize, Box<dyn Volume>)> = Vec::new();
    for (rank, Candidate { format, score, .. }) in candidates.iter().enumerate() {
        let is_new =
            rivals.iter().all(|(_, rival)| rival.geometry().format.family != format.family);
        if is_new && *score >= Candidate::ACCEPTED {
            let opened = formats::open(format, image, start, &Options::default());
            rivals.extend(opened.ok().map(|volume| (rank, volume)));
        }
    }
    if rivals.len() > 1 {
        rivals.sort_by_cached_key(|(_, volume)| {
            let coherence = Coherence::of(&**volume);
            Reverse((coherence.hangs_together(), is_head_intact(&**volume), coherence.balance()))
        });
    }
    rivals.into_iter().next()
}

/// Whether the superblock and the root inode are usable as they stand.
pub(super) fn is_head_intact(volume: &dyn Volume) -> bool {
    let geometry = volume.geometry();
    geometry.assumed.is_none()
        && geometry.notices.is_empty()
        && volume.inode(geometry.root).is_ok_and(|root| root.kind == Kind::Directory)
}

/// mkfs leaves the boot block alone, so an archive's header in an intact head is the older of the
/// two. One in the data area is a file.
fn under_an_archive(volume: &dyn Volume) -> Option<String> {
    if is_head_intact(volume) {
        return None;
    }
    let geometry = volume.geometry();
    let data = geometry.data_areas.first().map_or(u64::MAX, |area| geometry.offset_of(area.start));
    let head = geometry.start..data.min(geometry.start.saturating_add(archives::REACH));
    let archive = Archive::first_in(volume.image(), head)?;
    Some(format!(
        "This file system is left over from an earlier use of the disk: {archive} was written over it. \
         To read the archive, {}.",
        archive.advice()
    ))
}

fn weak_evidence(volume: &dyn Volume, best: &Candidate) -> Option<String> {
    if best.score >= Candidate::STRONG {
        return None;
    }
    // An empty volume that has lost only its superblock has one file and one conflict.
    let Coherence { files, conflicting, .. } = Coherence::of(volume);
    (files <= 1 && conflicting > 1).then(|| {
        format!(
            "There is little evidence that this is a {} file system: none of its files can be \
             read. 'dinode info' shows the evidence; if you know where the file system is, give \
             --offset and --format.",
            best.format.title
        )
    })
}
