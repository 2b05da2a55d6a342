//! The edited pages of an image, in a map whose clones share all that they have in common.

use std::ops::Range;
use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::source::is_zeros;
use crate::support::Result;

pub const PAGE: usize = 512;
pub type Page = [u8; PAGE];

static ZEROS: Page = [0; PAGE];

/// Has a bit for each page of a group.
type Mask = u32;
const GROUP_PAGES: u64 = Mask::BITS as u64;

/// Some of the pages in an aligned run of [`GROUP_PAGES`]. Keeping them together makes a large edit
/// cost little more than its bytes, while a small one still costs only its page.
#[derive(Clone, Default, PartialEq, Eq)]
struct Group {
    present: Mask,
    /// Those that are in `pages`. The others are zeros, as free space mostly is.
    stored: Mask,
    pages: Vec<Page>,
}

impl Group {
    fn get(&self, slot: u32) -> Option<&Page> {
        let page = || if has(self.stored, slot) { &self.pages[self.index(slot)] } else { &ZEROS };
        has(self.present, slot).then(page)
    }

    /// Where that page is in `pages`, or would be.
    fn index(&self, slot: u32) -> usize {
        (self.stored & !(Mask::MAX << slot)).count_ones() as usize
    }

    fn set(&mut self, slot: u32, page: &Page) {
        let (index, count) = (self.index(slot), self.pages.len());
        self.present |= 1 << slot;
        match (has(self.stored, slot), is_zeros(page)) {
            (false, true) => {}
            (true, false) => self.pages[index] = *page,
            (false, false) => {
                if count == self.pages.capacity() {
                    self.pages.reserve_exact(count.clamp(1, GROUP_PAGES as usize - count));
                }
                self.pages.insert(index, *page);
                self.stored |= 1 << slot;
            }
            (true, true) => {
                self.pages.remove(index);
                self.stored &= !(1 << slot);
                if self.pages.is_empty() {
                    self.pages = Vec::new();
                }
            }
        }
    }

    /// Adds those `wanted` pages of `other` that this group lacks.
    fn add_missing(&mut self, other: &Self, wanted: Mask) {
        for slot in slots(wanted & !self.present) {
            other.get(slot).inspect(|page| self.set(slot, page));
        }
    }

    /// Only the `wanted` pages, from `first` or else from `second`. It shares one of them if it can.
    fn select(wanted: Mask, first: &Arc<Self>, second: &Arc<Self>) -> Arc<Self> {
        if first.present == wanted {
            return first.clone();
        } else if first.present & wanted == 0 && second.present == wanted {
            return second.clone();
        }
        let mut group = Self::default();
        group.add_missing(first, wanted);
        group.add_missing(second, wanted);
        Arc::new(group)
    }
}

fn has(mask: Mask, slot: u32) -> bool {
    mask >> slot & 1 == 1
}

fn slots(mut mask: Mask) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let slot = (mask != 0).then(|| mask.trailing_zeros())?;
        mask &= mask - 1;
        Some(slot)
    })
}

/// A page's group, and its slot in that.
fn place_of(number: u64) -> (u64, u32) {
    (number / GROUP_PAGES, (number % GROUP_PAGES) as u32)
}

/// Pages by their numbers. A clone costs next to nothing.
#[derive(Clone, Default)]
pub struct Pages(OrdMap<u64, Arc<Group>>);

impl Pages {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, number: u64) -> Option<&Page> {
        let (key, slot) = place_of(number);
        self.0.get(&key)?.get(slot)
    }

    /// `None` for a page of zeros too.
    pub fn get_mut(&mut self, number: u64) -> Option<&mut Page> {
        let (key, slot) = place_of(number);
        let group = Arc::make_mut(self.0.get_mut(&key).filter(|group| has(group.stored, slot))?);
        let index = group.index(slot);
        Some(&mut group.pages[index])
    }

    pub fn set(&mut self, number: u64, page: &Page) {
        let (key, slot) = place_of(number);
        Arc::make_mut(self.0.entry(key).or_default()).set(slot, page);
    }

    /// The pages with these numbers, in order.
    pub fn range(&self, numbers: Range<u64>) -> impl Iterator<Item = (u64, &Page)> {
        let Range { start, end } = numbers;
        let keys = start / GROUP_PAGES..end.max(start).div_ceil(GROUP_PAGES);
        let pages = self.0.range(keys).flat_map(move |(key, group)| {
            let first = key * GROUP_PAGES;
            let from_start = group.present & Mask::MAX << start.saturating_sub(first);
            slots(from_start).filter_map(move |slot| Some((first + slot as u64, group.get(slot)?)))
        });
        pages.take_while(move |(number, _)| *number < end)
    }

    /// The memory that the pages take, in bytes.
    #[cfg(test)]
    pub fn memory(&self) -> usize {
        self.0.values().map(|group| group.pages.capacity() * PAGE).sum()
    }

    /// Whether the two differ in groups that span more than this many bytes.
    pub fn differ_by_more_than(&self, other: &Self, bytes: usize) -> bool {
        self.0.diff(&other.0).nth(bytes / PAGE / GROUP_PAGES as usize).is_some()
    }

    /// Adds the pages of `other` wherever there are none yet.
    pub fn add_missing(&mut self, other: &Self) {
        for (key, theirs) in &other.0 {
            let own = self.0.entry(*key).or_insert_with(|| theirs.clone());
            if theirs.present & !own.present != 0 {
                Arc::make_mut(own).add_missing(theirs, Mask::MAX);
            }
        }
    }

    /// The pages whose bytes differ from those in `earlier`, in order. Where only one of the maps
    /// has a page, it is compared with what `read_source` gives from that page number on.
    pub fn changes_from(
        &self,
        earlier: &Self,
        read_source: impl Fn(u64, &mut [Page]) -> Result<()>,
    ) -> impl Iterator<Item = Result<ChangedPages>> {
        let none = Arc::<Group>::default();
        let groups = earlier.0.diff(&self.0).map(move |item| {
            let (key, old, new) = match item {
                DiffItem::Add(&key, new) => (key, &none, new),
                DiffItem::Remove(&key, old) => (key, old, &none),
                DiffItem::Update { old, new } => (*old.0, old.1, new.1),
            };
            let source = Arc::new(read_group(key, old.present ^ new.present, &read_source)?);
            let differs = |slot: &u32| {
                old.get(*slot).or(source.get(*slot)) != new.get(*slot).or(source.get(*slot))
            };
            let changed = slots(old.present | new.present).filter(differs);
            let changed = changed.fold(0, |mask, slot| mask | 1 << slot);
            let [old, new] = [old, new].map(|group| Group::select(changed, group, &source));
            Ok((changed != 0).then_some(ChangedPages { key, old, new }))
        });
        groups.filter_map(Result::transpose)
    }
}

/// Reads only the wanted pages, since the sectors between them may be bad.
fn read_group(
    key: u64,
    wanted: Mask,
    read_source: impl Fn(u64, &mut [Page]) -> Result<()>,
) -> Result<Group> {
    let mut group = Group::default();
    for first in slots(wanted & !(wanted << 1)) {
        let mut run = vec![ZEROS; (wanted >> first).trailing_ones() as usize];
        read_source(key * GROUP_PAGES + first as u64, &mut run)?;
        run.iter().zip(first..).for_each(|(page, slot)| group.set(slot, page));
    }
    Ok(group)
}

/// Some neighbouring pages that differ between two images.
pub struct ChangedPages {
    key: u64,
    old: Arc<Group>,
    new: Arc<Group>,
}

impl ChangedPages {
    /// Each page's number, with its old and its new bytes.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &Page, &Page)> {
        slots(self.new.present).filter_map(|slot| {
            Some((self.key * GROUP_PAGES + slot as u64, self.old.get(slot)?, self.new.get(slot)?))
        })
    }

    /// Puts them into two maps that have none of their neighbours yet. No bytes are copied.
    pub fn store(self, old: &mut Pages, new: &mut Pages) {
        old.0.insert(self.key, self.old);
        new.0.insert(self.key, self.new);
    }
}
