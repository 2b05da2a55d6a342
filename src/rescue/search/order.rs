//! The order in which a volume hands out its blocks, learnt from the files that survive.

use std::collections::HashMap;

/// More pairs of neighbours than this tell nothing new.
const MAX_SAMPLES: usize = 1 << 14;
/// No disk had a longer cylinder.
const MAX_CYLINDER: u64 = 1 << 12;

/// Pairs of blocks that follow each other in some file.
#[derive(Clone, Default)]
pub struct Neighbours(Vec<(u64, u64)>);

impl Neighbours {
    pub fn add(&mut self, block: u64, next: u64) {
        if self.0.len() < MAX_SAMPLES {
            self.0.push((block, next));
        }
    }

    /// The commonest distance from a block to the next, among those that `distance` measures.
    fn commonest(&self, distance: fn(u64, u64) -> Option<u64>) -> Option<u64> {
        let mut counts = HashMap::<u64, usize>::new();
        let distances = self.0.iter().filter_map(|&(block, next)| distance(block, next));
        for distance in distances.filter(|distance| (1..MAX_CYLINDER).contains(distance)) {
            *counts.entry(distance).or_default() += 1;
        }
        counts.into_iter().max_by_key(|&(distance, count)| (count, distance)).map(|most| most.0)
    }
}

/// An old mkfs lists the blocks of each cylinder some way apart, so that the disk has not turned
/// past the next block by the time it is wanted. A gap of 1 is plain ascending order.
pub struct AllocationOrder {
    /// For each block of a cylinder, how many of the others come before it.
    ranks: Vec<u64>,
}

impl AllocationOrder {
    pub fn learn(samples: &Neighbours) -> Self {
        let gap = samples.commonest(|block, next| next.checked_sub(block)).unwrap_or(1);
        let step_back = samples.commonest(u64::checked_sub).unwrap_or(0);
        // Where the gap divides the cylinder, each turn starts one block later than the last.
        let cylinders = [gap + step_back, gap + step_back + 1];
        let interleaved = cylinders.map(|cylinder| Self::interleaved(gap, cylinder));
        let orders = interleaved.into_iter().chain([Self::interleaved(1, 1)]);
        let agreement = |order: &Self| {
            samples.0.iter().filter(|&&(block, next)| order.follows(block, next)).count()
        };
        orders.max_by_key(agreement).unwrap_or(Self { ranks: vec![0] })
    }

    /// mkfs frees each cylinder from its top down, and the block freed last is used first.
    fn interleaved(gap: u64, cylinder: u64) -> Self {
        let (mut ranks, mut from_top) = (vec![None; cylinder as usize], 0);
        for rank in (0..cylinder).rev() {
            while ranks[from_top].is_some() {
                from_top = (from_top + 1) % ranks.len();
            }
            ranks[from_top] = Some(rank);
            from_top = (from_top + gap as usize) % ranks.len();
        }
        Self { ranks: ranks.into_iter().rev().flatten().collect() }
    }

    /// How many blocks come before this one.
    pub fn rank(&self, block: u64) -> u64 {
        let within = block % self.ranks.len() as u64;
        block - within + self.ranks[within as usize]
    }

    pub fn follows(&self, block: u64, next: u64) -> bool {
        self.rank(block) + 1 == self.rank(next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn learnt_from(file: &[u64]) -> AllocationOrder {
        let mut samples = Neighbours::default();
        file.windows(2).for_each(|pair| samples.add(pair[0], pair[1]));
        AllocationOrder::learn(&samples)
    }

    #[test]
    fn a_gap_and_a_cylinder_are_learnt_from_one_file() {
        let order = learnt_from(&[1989, 1992, 1995, 1998, 1501, 1504]);
        assert!(order.follows(2497, 2000) && order.follows(1999, 2002));
        let order = learnt_from(&[108, 111, 114, 117, 97, 100]);
        assert!(order.follows(142, 122) && order.follows(143, 144));
    }

    #[test]
    fn with_no_evidence_blocks_ascend() {
        assert!(learnt_from(&[]).follows(7, 8));
        assert!(learnt_from(&[40, 41, 42, 9, 10]).follows(99, 100));
    }
}
