//! Guesses which entry named each carved file.
//!
//! Files that were made one after another got their blocks one after another. So if some carved
//! files lie between two known files, and as many entries that lead nowhere lie between the same
//! two, they are paired off in order.

use std::collections::{HashMap, HashSet};

use super::pool::Contents;
use super::signatures::Signature;

/// A file whose number and first block are both known.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub number: u64,
    /// Of its first block, in allocation order.
    pub rank: u64,
    pub is_directory: bool,
}

/// A carved file, as far as naming goes.
#[derive(Clone, Copy)]
pub struct Unnamed {
    pub rank: u64,
    pub start: Contents,
    /// Whether it is less than a full block, and so was put in a gap and not after the last file.
    pub is_fragment: bool,
}

/// What is known of the files around the carved ones.
pub struct Clues<'a> {
    pub anchors: Vec<Anchor>,
    /// The entries that lead nowhere, by the number in them.
    pub wanted: HashMap<u64, &'a [u8]>,
    /// Every number, in the order of a walk through the directories as they are stored.
    pub tree_order: &'a [u64],
}

/// The carved files between two anchors, as indexes. `None` is an end of the volume.
struct Stretch {
    before: Option<u64>,
    files: Vec<usize>,
    after: Option<u64>,
}

/// One guess at the order in which the files were made, cut up at the anchors.
struct History {
    /// For each anchor, or the beginning, the wanted numbers that follow it, and the next anchor.
    following: HashMap<Option<u64>, (Vec<u64>, Option<u64>)>,
    /// For each anchor that has wanted numbers before it, or the end, the anchor before those.
    preceding: HashMap<Option<u64>, Option<u64>>,
    /// How many anchors lie on the disk just after the one that this order puts before them.
    agreement: usize,
}

/// For each file, the number of the entry that seems to have named it.
pub fn assign(files: &[Unnamed], clues: &Clues) -> Vec<Option<u64>> {
    let mut naming =
        Naming { files, clues, numbers: vec![None; files.len()], used: HashSet::new() };
    if files.is_empty() || clues.wanted.is_empty() {
        return naming.numbers;
    }
    let mut by_number = clues.tree_order.to_vec();
    by_number.sort_unstable();
    // A directory may get its first block long after it was made, so each kind of anchor is tried.
    let views = [true, false].map(|with_directories| {
        let anchors =
            clues.anchors.iter().filter(|anchor| with_directories || !anchor.is_directory);
        let mut anchors: Vec<Anchor> = anchors.copied().collect();
        anchors.sort_by_key(|anchor| anchor.rank);
        let places =
            anchors.iter().zip(0..).map(|(anchor, place)| (anchor.number, place)).collect();
        let mut histories = Vec::new();
        for order in [&by_number, clues.tree_order] {
            histories.push(History::new(order.iter().copied(), &places, clues));
            histories.push(History::new(order.iter().rev().copied(), &places, clues));
        }
        histories.sort_by_key(|history| std::cmp::Reverse(history.agreement));
        let best = histories[0].agreement;
        histories.retain(|history| 3 * history.agreement >= 2 * best);
        (stretches(files, &anchors), histories)
    });
    for needs_both_anchors in [true, false] {
        for (stretches, histories) in &views {
            for history in histories {
                stretches
                    .iter()
                    .for_each(|stretch| naming.pair_off(stretch, history, needs_both_anchors));
            }
        }
    }
    naming.numbers
}

/// `anchors` are in order of rank.
fn stretches(files: &[Unnamed], anchors: &[Anchor]) -> Vec<Stretch> {
    let mut indexes: Vec<usize> = (0..files.len()).collect();
    indexes.sort_by_key(|index| files[*index].rank);
    let place = |index: &usize| anchors.partition_point(|anchor| anchor.rank < files[*index].rank);
    let stretch = |files: &[usize]| {
        let (earlier, later) = anchors.split_at(place(&files[0]));
        let [before, after] = [earlier.last(), later.first()].map(|anchor| Some(anchor?.number));
        Stretch { before, files: files.to_vec(), after }
    };
    indexes.chunk_by(|one, other| place(one) == place(other)).map(stretch).collect()
}

impl History {
    /// `places` gives each anchor's place among the others on the disk.
    fn new(order: impl Iterator<Item = u64>, places: &HashMap<u64, usize>, clues: &Clues) -> Self {
        let mut history =
            Self { following: HashMap::new(), preceding: HashMap::new(), agreement: 0 };
        let (mut previous, mut wanted) = (None::<(u64, usize)>, Vec::new());
        for number in order {
            if let Some(&place) = places.get(&number) {
                history.agreement += usize::from(previous.is_some_and(|last| last.1 + 1 == place));
                history.add(previous.map(|last| last.0), std::mem::take(&mut wanted), Some(number));
                previous = Some((number, place));
            } else if clues.wanted.contains_key(&number) {
                wanted.push(number);
            }
        }
        history.add(previous.map(|last| last.0), wanted, None);
        history
    }

    fn add(&mut self, before: Option<u64>, wanted: Vec<u64>, after: Option<u64>) {
        if !wanted.is_empty() {
            self.following.insert(before, (wanted, after));
            self.preceding.insert(after, before);
        }
    }
}

struct Naming<'a> {
    files: &'a [Unnamed],
    clues: &'a Clues<'a>,
    numbers: Vec<Option<u64>>,
    used: HashSet<u64>,
}

impl Naming<'_> {
    /// With one anchor to go by, there must be exactly as many names as files.
    fn pair_off(&mut self, stretch: &Stretch, history: &History, needs_both_anchors: bool) {
        let mut files = stretch.files.clone();
        files.retain(|file| self.numbers[*file].is_none());
        if files
            .windows(2)
            .any(|pair| self.files[pair[0]].is_fragment != self.files[pair[1]].is_fragment)
        {
            return;
        }
        let starts = [Some(stretch.before), history.preceding.get(&stretch.after).copied()];
        for before in starts.into_iter().flatten() {
            let Some((wanted, after)) = history.following.get(&before) else { continue };
            let mut wanted = wanted.clone();
            wanted.retain(|number| !self.used.contains(number));
            let shared = [before == stretch.before, *after == stretch.after];
            let has_real_anchor = shared[0] && before.is_some() || shared[1] && after.is_some();
            let is_supported = shared == [true; 2]
                || !needs_both_anchors && has_real_anchor && wanted.len() == files.len();
            if let Some(pairs) = is_supported.then(|| self.forced_pairs(&files, &wanted)).flatten()
            {
                for (file, number) in pairs {
                    self.numbers[file] = Some(number);
                    self.used.insert(number);
                }
                return;
            }
        }
    }

    /// Some names may be of empty files or devices. A pair is kept only if it is the same whether
    /// those are taken to come as late as they can or as early. `None` if the names don't suit.
    fn forced_pairs(&self, files: &[usize], wanted: &[u64]) -> Option<Vec<(usize, u64)>> {
        let next_name = |file: &usize, mut names: &mut dyn Iterator<Item = &u64>| {
            let start = self.files[*file].start;
            Iterator::find(&mut names, |number| suits(self.clues.wanted[number], start)).copied()
        };
        let (mut forwards, mut backwards) = (wanted.iter(), wanted.iter().rev());
        let earliest: Option<Vec<u64>> =
            files.iter().map(|file| next_name(file, &mut forwards)).collect();
        let latest: Option<Vec<u64>> =
            files.iter().rev().map(|file| next_name(file, &mut backwards)).collect();
        let both = earliest?.into_iter().zip(latest?.into_iter().rev());
        let pairs = files.iter().zip(both).filter(|(_, (early, late))| early == late);
        Some(pairs.map(|(file, (number, _))| (*file, number)).collect())
    }
}

/// Whether a file that starts so could have had this name.
fn suits(name: &[u8], start: Contents) -> bool {
    match (name, start) {
        ([.., b'.', b'c' | b'h' | b's' | b'y'], _) => start == Contents::Text,
        ([.., b'.', b'a' | b'o'], Contents::Text) => false,
        ([.., b'.', b'a'], Contents::Header(Signature::Program(_))) => false,
        ([.., b'.', b'o'], Contents::Header(Signature::Archive(_))) => false,
        _ => true,
    }
}
