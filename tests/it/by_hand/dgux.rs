//! A DG/UX volume of three DARs, each of 1000 blocks and 32 nodes.

use super::{Bytes, sparse};

pub const BLOCKS: usize = 2600;
pub const FRAGMENT: &[u8] = &[b'f'; 700];
const NONE: usize = 0xFFFF_FFFF;

/// A tail's name, the width of its mode and of a time, and where its times and contents start.
pub const TAILS: [(&str, usize, usize, usize, usize); 6] = [
    ("a", 2, 4, 44, 56),
    ("b", 2, 8, 44, 68),
    ("c", 4, 4, 48, 60),
    ("d", 4, 8, 48, 72),
    ("c-packed", 4, 4, 46, 58),
    ("d-packed", 4, 8, 46, 70),
];

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub is_big_endian: bool,
    /// The sizes of self_id, fsid and a label.
    pub fmia: [usize; 3],
    pub tail: usize,
    pub has_node_headers: bool,
    pub first_node: usize,
    /// Where the first DAR's table starts, and where the others' do.
    pub tables: [usize; 2],
    pub index: &'static str,
    pub ies: usize,
    pub levels: usize,
    pub cpd_type: usize,
    pub fs_size: usize,
    pub has_free_lists: bool,
    pub has_only_root: bool,
}

pub const USUAL: Recipe = Recipe {
    is_big_endian: true,
    fmia: [8, 4, 6],
    tail: 0,
    has_node_headers: false,
    first_node: 0,
    tables: [2, 2],
    index: "bare",
    ies: 1,
    levels: 2,
    cpd_type: 0o170000,
    fs_size: BLOCKS,
    has_free_lists: true,
    has_only_root: false,
};

impl From<Recipe> for Vec<u8> {
    fn from(recipe: Recipe) -> Self {
        recipe.build()
    }
}

impl Recipe {
    pub fn node(&self, number: usize) -> usize {
        let (dar, slot) = ((number - self.first_node) / 32, (number - self.first_node) % 32);
        let block = dar * 1000 + self.tables[dar.min(1)] + slot / 4;
        block * 512 + if self.has_node_headers { 8 + slot % 4 * 126 } else { slot % 4 * 128 }
    }

    fn pointers(&self) -> usize {
        match self.index {
            "bare" => 128 << self.ies,
            "per-block" => 126 << self.ies,
            _ => (128 << self.ies) - 2,
        }
    }

    fn pointer(&self, element: usize, slot: usize) -> usize {
        match self.index {
            "bare" => element * 512 + 4 * slot,
            "per-block" => (element + slot / 126) * 512 + 8 + 4 * (slot % 126),
            _ => element * 512 + 8 + 4 * slot,
        }
    }

    /// The words of node 70, whose elements are single blocks: one at each level.
    fn deep_words(&self) -> Vec<(usize, &'static str)> {
        let count = self.pointers();
        let words = [
            (1, "direct"),
            (10 + count - 1, "single"),
            (10 + 2 * count + 2, "double"),
            (10 + count + count * count + 3, "triple"),
        ];
        words[..=self.levels].iter().map(|(block, word)| (block * 512, *word)).collect()
    }

    pub fn deep(&self) -> Vec<u8> {
        let words = self.deep_words();
        sparse(words[self.levels].0 + 6, &words)
    }

    pub fn build(self) -> Vec<u8> {
        let bytes = Bytes { all: vec![0; BLOCKS * 512], is_big_endian: self.is_big_endian };
        let mut disk = Disk { recipe: self, bytes, next_block: 2100, live: Vec::new() };
        let (blocks, nodes) = if self.has_only_root { (1, 1) } else { disk.files() };
        disk.node(2, self.cpd_type | 0o755, 2, Some(0), 0, 48);
        disk.accounts(2, [2300, blocks, NONE, nodes]);
        disk.data(2, &[(0, 30)], b"unknown entries");
        disk.tables();
        disk.fmia(0, blocks, nodes);
        disk.fmia(BLOCKS - 1, blocks, nodes);
        disk.bytes.all
    }
}

/// The contents of node 5: two elements of 16 blocks.
pub fn elements() -> Vec<u8> {
    sparse(9000, &[(0, "first"), (8192, "second")])
}

struct Disk {
    recipe: Recipe,
    bytes: Bytes,
    next_block: usize,
    live: Vec<usize>,
}

impl Disk {
    fn self_id(&mut self, block: usize, size: usize, owner: usize) {
        self.bytes.put(block * 512, &[7]);
        self.bytes.number(block * 512 + 1, 3, block);
        self.bytes.number(block * 512 + size - 4, 4, owner);
    }

    fn fmia(&mut self, block: usize, blocks: usize, nodes: usize) {
        let [self_id, fsid, label] = self.recipe.fmia;
        let sizes = block * 512 + self_id + fsid;
        let policy = sizes + 16 + 2 * label;
        self.self_id(block, self_id, 0x5397_7053);
        self.bytes.put(block * 512 + self_id, &[0x5A; 8][..fsid]);
        self.bytes.numbers(sizes, 4, &[9, 1000, 32]);
        self.bytes.numbers(sizes + 12, 2, &[0, 3]);
        self.bytes.put(sizes + 16, b"usr");
        self.bytes.put(sizes + 16 + label, b"pack");
        self.bytes.put(policy, &[4, 0, 3, 1]);
        self.bytes.numbers(policy + 4, 4, &[100, 500, self.recipe.fs_size, blocks, nodes]);
    }

    fn contents(&self, number: usize) -> usize {
        self.recipe.node(number) + TAILS[self.recipe.tail].4
    }

    /// `des` is ignored for a fragment, whose file has the usual 4.
    fn node(
        &mut self,
        number: usize,
        mode: usize,
        parent: usize,
        fragment: Option<usize>,
        des: usize,
        size: usize,
    ) {
        let (at, (_, mode_width, time_width, times, _)) =
            (self.recipe.node(number), TAILS[self.recipe.tail]);
        let shape = fragment.map_or(des << 22, |exponent| 0x4000_0000 | exponent << 27 | 4 << 22);
        let word = 0x8000_0000 | shape | self.recipe.ies << 18 | (size % 512);
        self.bytes.numbers(at, 4, &[word, size / 512, 50 + number, number / 32, parent]);
        self.accounts(number, [NONE, fragment.map_or(0, |exponent| 1 << exponent), NONE, 1]);
        self.bytes.number(at + 36, mode_width, mode);
        self.bytes.numbers(at + 36 + mode_width, 2, &[201, 7, 1]);
        for index in 0..3 {
            let time = [660_000_001 + index, 250_000];
            self.bytes.numbers(at + times + index * time_width, 4, &time[..time_width / 4]);
        }
        self.live.push(number);
    }

    fn accounts(&mut self, number: usize, limits_and_usage: [usize; 4]) {
        self.bytes.numbers(self.recipe.node(number) + 20, 4, &limits_and_usage);
    }

    fn data(&mut self, number: usize, addresses: &[(usize, usize)], data: &[u8]) {
        for ((index, block), part) in addresses.iter().zip(data.chunks(8192)) {
            self.bytes.number(self.contents(number) + 4 * index, 4, *block);
            self.bytes.put(block * 512, part);
        }
    }

    /// Gives the blocks and the nodes in all, with the root's own.
    fn files(&mut self) -> (usize, usize) {
        self.node(3, 0o100644, 2, Some(1), 0, 700);
        self.data(3, &[(0, 40)], FRAGMENT);
        self.node(4, 0o020666, 2, None, 4, 0);
        self.bytes.numbers(self.contents(4), 2, &[5, 300]);
        self.node(5, 0o100755, 2, None, 4, 9000);
        self.accounts(5, [NONE, 32, NONE, 1]);
        self.data(5, &[(0, 100), (1, 1200)], &elements());
        self.node(6, 0o040755, 2, None, 4, 0);
        self.bytes.put(self.contents(6) + 44, b"\xDE\xAD\xBE\xEF\xDE\xAD\xBE\xEF");
        self.node(41, 0o120777, 38, Some(0), 0, 4);
        self.data(41, &[(0, 1100)], b"/usr");
        let deep = self.deep();
        self.node(38, self.recipe.cpd_type | 0o700, 2, None, 4, 0);
        self.accounts(38, [500, 1 + deep, 10, 3]);
        (1 + 2 + 32 + 1 + deep, 8)
    }

    fn allocate(&mut self, pointer: usize, is_index: bool) -> usize {
        let (first, blocks) = (self.next_block, if is_index { 1 << self.recipe.ies } else { 1 });
        let labelled = match self.recipe.index {
            "per-block" if is_index => blocks,
            "per-element" if is_index => 1,
            _ => 0,
        };
        (first..first + labelled).for_each(|block| self.self_id(block, 8, 70));
        self.bytes.number(pointer, 4, first);
        self.next_block += blocks;
        first
    }

    fn deep(&mut self) -> usize {
        let (words, first) = (self.recipe.deep_words(), self.next_block);
        self.node(70, 0o100600, 38, None, 0, words[self.recipe.levels].0 + 6);
        let last = [self.recipe.pointers() - 1];
        let routes: [(usize, &[usize]); 4] =
            [(1, &[]), (10, &last), (11, &[1, 2]), (12, &[0, 0, 3])];
        for ((address, slots), (_, word)) in routes.into_iter().zip(words) {
            let mut pointer = self.contents(70) + 4 * address;
            for slot in slots {
                let element = self.allocate(pointer, true);
                pointer = self.recipe.pointer(element, *slot);
            }
            let block = self.allocate(pointer, false);
            self.bytes.put(block * 512, word.as_bytes());
        }
        self.accounts(70, [NONE, self.next_block - first, NONE, 1]);
        self.next_block - first
    }

    fn tables(&mut self) {
        let Recipe { tables, first_node, has_node_headers, has_free_lists, .. } = self.recipe;
        for dar in 0..3 {
            let table = dar * 1000 + tables[dar.min(1)];
            self.bytes.put((table - 1) * 512 + 100, &[0xFF; 25]);
            if has_node_headers {
                (table..table + 8).for_each(|block| self.self_id(block, 8, 0x5397_7053));
            }
            let numbers = (0..32).map(|slot| first_node + dar * 32 + slot);
            let free: Vec<usize> =
                numbers.filter(|number| *number > 2 && !self.live.contains(number)).collect();
            for pair in free.windows(2).filter(|_| has_free_lists) {
                self.bytes.numbers(self.recipe.node(pair[0]) + 4, 4, &[pair[1], 6]);
            }
        }
    }
}
