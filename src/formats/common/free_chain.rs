//! The free list: groups of block numbers, where slot 0 of each names the block with the next.

use std::collections::HashSet;
use std::ops::Range;

use crate::image::{Image, is_blank};
use crate::layout::{ByteOrder, FieldDef, FieldLocation};
use crate::support::{Error, Result, fail};
use crate::volume::write::BlockOwnership;
use crate::volume::{BlockSet, FreeRun, Geometry, ImageExt};

/// Where a group's count and slots lie.
#[derive(Clone, Copy)]
struct Group {
    offset: u64,
    count: FieldDef,
    slots: FieldDef,
}

impl Group {
    fn count(&self) -> FieldLocation {
        self.count.at(self.offset)
    }

    fn slot(&self, index: u64) -> FieldLocation {
        self.slots.element(self.offset, index as usize)
    }
}

/// Where a volume keeps such a list. It reads the list, and allocates from it as the kernel did.
#[derive(Clone, Copy)]
pub struct FreeChain {
    /// In the superblock.
    first: Group,
    /// In a chain block, whose offset is still to be filled in.
    later: Group,
}

/// Where a chain goes wrong.
pub struct Break {
    pub location: FieldLocation,
    /// A whole sentence, for a finding.
    pub message: String,
    /// Nothing is known to be wrong: the image just ends before the chain does.
    pub is_past_the_image: bool,
}

impl Break {
    fn new(location: FieldLocation, what: &str) -> Self {
        Self { location, message: format!("{location} {what}."), is_past_the_image: false }
    }
}

impl FreeChain {
    /// Each pair is the count and the slots: of the superblock, and of a chain block.
    pub fn new(superblock: u64, first: (FieldDef, FieldDef), later: (FieldDef, FieldDef)) -> Self {
        Self {
            first: Group { offset: superblock, count: first.0, slots: first.1 },
            later: Group { offset: 0, count: later.0, slots: later.1 },
        }
    }

    /// The count of the superblock's group, where the chain starts.
    pub fn head(&self) -> FieldLocation {
        self.first.count()
    }

    fn capacity(&self) -> u64 {
        self.first.slots.count() as u64
    }

    fn group_in(&self, geometry: &Geometry, block: u64) -> Group {
        Group { offset: geometry.offset_of(block), ..self.later }
    }

    /// The count and all the slots of the superblock's group, or of one in the block at `offset`.
    pub fn stored_group(
        &self,
        image: &Image,
        order: ByteOrder,
        offset: Option<u64>,
    ) -> Result<(u64, Vec<u64>)> {
        let group = offset.map_or(self.first, |offset| Group { offset, ..self.later });
        read_group(image, order, &group)
    }

    /// Whether the first bytes of a block hold the count of a full group.
    pub fn starts_full_group(&self, start: &[u8], order: ByteOrder) -> bool {
        let FieldDef { offset, size, .. } = self.later.count;
        start.get(offset..offset + size).is_some_and(|count| order.decode(count) == self.capacity())
    }

    /// The slots of the group in the block at `offset`, if its count says that it is full.
    pub fn slots_if_full(&self, image: &Image, order: ByteOrder, offset: u64) -> Option<Vec<u64>> {
        let group = Group { offset, ..self.later };
        image.number(group.count(), order).ok().filter(|count| *count == self.capacity())?;
        Some(read_group(image, order, &group).ok()?.1)
    }

    /// Visits the free blocks for as far as the chain can be followed, and gives its first fault.
    pub fn walk(
        &self,
        image: &Image,
        geometry: &Geometry,
        mut visit: impl FnMut(&FreeRun),
    ) -> Option<Break> {
        let (mut group, mut link) = (self.first, self.first.count());
        let (mut links, mut first_fault) = (HashSet::new(), None);
        loop {
            let Ok((count, slots)) = read_group(image, geometry.order, &group) else {
                let (location, is_past_the_image) =
                    (link, !image.holds(group.offset, geometry.block_size));
                let message =
                    format!("{link} continues the free list in a block that can't be read.");
                return first_fault.or(Some(Break { location, message, is_past_the_image }));
            };
            if count > self.capacity() {
                let max = self.capacity();
                let what = format!("is {count}, but a group of the free list holds at most {max}");
                return first_fault.or(Some(Break::new(group.count(), &what)));
            }
            let mut next = None;
            for (index, &block) in slots[..count as usize].iter().enumerate().rev() {
                let (location, holds_list) = (group.slot(index as u64), index == 0);
                let what = if holds_list && block == 0 {
                    break;
                } else if !geometry.is_data(&(block..block + 1)) {
                    format!("lists block {block} as free, which is outside the data area")
                } else if holds_list && !links.insert(block) {
                    format!("points back to block {block}, so the free list loops")
                } else {
                    visit(&FreeRun { blocks: block..block + 1, location, holds_list });
                    next = holds_list.then_some(block);
                    continue;
                };
                first_fault.get_or_insert(Break::new(location, &what));
            }
            let Some(block) = next else { return first_fault };
            (link, group) = (group.slot(0), self.group_in(geometry, block));
        }
    }

    /// Takes the last slot. If that is the link, its group is loaded first.
    pub fn allocate(
        &self,
        image: &mut Image,
        geometry: &Geometry,
        ownership: &mut BlockOwnership,
    ) -> Result<u64> {
        loop {
            let count = self.cached_count(image, geometry)?;
            let block = match count.checked_sub(1) {
                Some(last) => image.number(self.first.slot(last), geometry.order)?,
                None => 0,
            };
            if block == 0 && count <= 1 {
                return Err(fail!("the volume is full; remove a file, or use a larger volume"));
            }
            let is_usable = geometry.is_data(&(block..block + 1)) && ownership.may_allocate(block);
            if count > 1 {
                image.set_number(self.first.count(), geometry.order, count - 1)?;
            } else if is_usable {
                copy_group(image, geometry, &self.group_in(geometry, block), &self.first)?;
            } else if !image.holds(geometry.offset_of(block), geometry.block_size)
                && block < geometry.blocks
            {
                return Err(fail!(
                    "the rest of the free space is past the end of the image; pad the image to \
                     its full size"
                ));
            } else {
                return Err(damaged(format!("it continues in block {block}, which is not free")));
            }
            if is_usable {
                ownership.claim(&(block..block + 1));
                return Ok(block);
            }
        }
    }

    /// Adds those of `blocks` that no second file claims, and says how many those are.
    pub fn release(
        &self,
        image: &mut Image,
        geometry: &Geometry,
        ownership: &mut BlockOwnership,
        blocks: Range<u64>,
    ) -> Result<i64> {
        let mut released = blocks.rev().filter(|block| ownership.release(*block));
        released.try_fold(0, |count, block| self.push(image, geometry, block).map(|()| count + 1))
    }

    /// Appends a block. A full group is first moved into that block.
    fn push(&self, image: &mut Image, geometry: &Geometry, block: u64) -> Result<()> {
        let mut count = self.cached_count(image, geometry)?;
        if count == 0 {
            image.set_number(self.first.slot(0), geometry.order, 0)?;
            count = 1;
        } else if count == self.capacity() {
            copy_group(image, geometry, &self.first, &self.group_in(geometry, block))?;
            count = 0;
        }
        image.set_number(self.first.slot(count), geometry.order, block)?;
        image.set_number(self.first.count(), geometry.order, count + 1)
    }

    fn cached_count(&self, image: &Image, geometry: &Geometry) -> Result<u64> {
        let count = image.number(self.first.count(), geometry.order)?;
        if count > self.capacity() {
            return Err(damaged(format!("{} is {count}", self.first.count())));
        }
        Ok(count)
    }

    /// Makes a new chain of all the unowned data blocks, and says how many those are.
    pub fn rebuild(
        &self,
        image: &mut Image,
        geometry: &Geometry,
        ownership: &BlockOwnership,
    ) -> Result<u64> {
        let owned = ownership.owned();
        let areas = geometry.data_areas.iter().rev();
        let data = areas.flat_map(|area| (area.start..area.end.min(owned.capacity())).rev());
        let mut blocks: Vec<u64> = data.filter(|block| !owned.contains(*block)).collect();
        self.choose_links(image, geometry, &mut blocks);
        self.store(image, geometry, &blocks)?;
        Ok(blocks.len() as u64)
    }

    /// Gives the chain that pushing these blocks on an empty one would, but writes whole groups.
    fn store(&self, image: &mut Image, geometry: &Geometry, blocks: &[u64]) -> Result<()> {
        let (order, width, first) = (geometry.order, self.first.slots.stride, self.first.slot(0));
        // This fails if a slot can't hold every number.
        image.set_number(first, order, blocks.iter().copied().max().unwrap_or(0))?;
        let (mut slots, mut count) = (vec![0; self.first.slots.size], 1);
        image.read(first.offset + width as u64, &mut slots[width..])?;
        for &block in blocks {
            if count == self.capacity() {
                let group = self.group_in(geometry, block);
                image.write(group.slot(0).offset, &slots)?;
                image.set_number(group.count(), order, count)?;
                count = 0;
            }
            order.encode(block, &mut slots[count as usize * width..][..width]);
            count += 1;
        }
        image.write(first.offset, &slots)?;
        image.set_number(self.first.count(), order, count)
    }

    /// One of `blocks` in each group will be overwritten with the next group. Reorders them so
    /// that those are old chain blocks or empty ones, and not what is left of deleted files.
    fn choose_links(&self, image: &Image, geometry: &Geometry, blocks: &mut [u64]) {
        let (mut was_free, mut old_links) = (HashSet::new(), HashSet::new());
        self.walk(image, geometry, |run| {
            was_free.insert(run.blocks.start);
            old_links.extend(run.holds_list.then_some(run.blocks.start));
        });
        let is_present = |block: u64| image.holds(geometry.offset_of(block), geometry.block_size);
        let is_group = |block: u64| self.full_group(image, geometry, block).is_some();
        let is_spare = |block: u64| {
            let bytes = image.bytes(geometry.offset_of(block), geometry.block_size as usize);
            is_present(block) && (is_blank(&bytes) || is_group(block))
        };
        // From the best to the worst, each taking in those before it.
        let choices: [&dyn Fn(u64) -> bool; 5] = [
            &|block| old_links.contains(&block) && is_group(block),
            &|block| was_free.contains(&block) && is_spare(block),
            &is_spare,
            &|block| is_spare(block) || (was_free.contains(&block) && is_present(block)),
            &is_present,
        ];
        let capacity = self.capacity() as usize;
        let is_link = |index: usize| index % capacity == capacity - 1;
        // The highest blocks come first, and millions of them may lie past the image's end.
        let first_present = blocks.partition_point(|block| !is_present(*block));
        for is_good in choices {
            let mut substitutes = (first_present..blocks.len()).filter(|index| !is_link(*index));
            for link in (capacity - 1..blocks.len()).step_by(capacity) {
                if !is_good(blocks[link])
                    && let Some(index) = substitutes.find(|index| is_good(blocks[*index]))
                {
                    blocks.swap(link, index);
                }
            }
        }
    }

    /// The free blocks that this block lists, but for the link, if it holds a full group.
    pub fn full_group(&self, image: &Image, geometry: &Geometry, block: u64) -> Option<Vec<u64>> {
        let slots =
            self.slots_if_full(image, geometry.order, geometry.offset_of(block))?.split_off(1);
        slots.iter().all(|slot| geometry.is_data(&(*slot..slot + 1))).then_some(slots)
    }

    /// [`Volume::cut_off_free_blocks`](crate::volume::Volume::cut_off_free_blocks). A group that
    /// lists any block that is not lost is left from an older chain, and proves nothing.
    pub fn cut_off_blocks(&self, image: &Image, geometry: &Geometry, lost: &BlockSet) -> Vec<u64> {
        let with_listed = |block: u64| {
            let listed = self.full_group(image, geometry, block)?;
            let is_distinct = HashSet::<&u64>::from_iter(&listed).len() == listed.len();
            (is_distinct && listed.iter().all(|slot| lost.contains(*slot)))
                .then(|| listed.into_iter().chain([block]))
        };
        lost.ranges().flatten().filter_map(with_listed).flatten().collect()
    }
}

fn damaged(how: String) -> Error {
    fail!("the free list is damaged: {how}; repair the volume first")
}

fn read_group(image: &Image, order: ByteOrder, group: &Group) -> Result<(u64, Vec<u64>)> {
    // The count comes before the slots, so one read takes both.
    let (count, slots) = (group.count(), group.slot(0));
    let first_slot = (slots.offset - count.offset) as usize;
    let mut bytes = vec![0; first_slot + group.slots.size];
    image.read(count.offset, &mut bytes)?;
    let slots = order.decode_each(&bytes[first_slot..], group.slots.stride);
    Ok((order.decode(&bytes[..count.size]), slots))
}

fn copy_group(image: &mut Image, geometry: &Geometry, from: &Group, to: &Group) -> Result<()> {
    let mut slots = vec![0; from.slots.size];
    image.read(from.slot(0).offset, &mut slots)?;
    image.write(to.slot(0).offset, &slots)?;
    let count = image.number(from.count(), geometry.order)?;
    image
        .set_number(to.count(), geometry.order, count)
        .map_err(|_| damaged(format!("{} is {count}", from.count())))
}
