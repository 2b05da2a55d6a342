//! An AIX volume of 64 blocks, with inodes in blocks 2 to 4.

use super::{Bytes, sparse};

pub const LIVE: usize = 0x012;
pub const SMALL: &str = "small enough for its inode\n";
pub const LONG_NAME: &str = "a-name-of-more-than-fourteen-bytes";

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub is_big_endian: bool,
    pub version: usize,
    pub magic: usize,
    /// 5 as the first data block, or 3 as the table's length.
    pub isize: usize,
    pub flags: usize,
    pub has_free_list: bool,
    pub alignment: usize,
    pub has_triple: bool,
}

pub const USUAL: Recipe = Recipe {
    is_big_endian: false,
    version: 1,
    magic: 0xFFEE_DDCD,
    isize: 5,
    flags: 0x2,
    has_free_list: true,
    alignment: 4,
    has_triple: false,
};

impl From<Recipe> for Vec<u8> {
    fn from(recipe: Recipe) -> Self {
        recipe.build()
    }
}

impl Recipe {
    pub fn block(&self, number: usize) -> usize {
        number * if self.version == 1 { 4096 } else { 1024 }
    }

    pub fn inode(&self, number: usize) -> usize {
        self.block(2) + (number - 1) * if self.version == 1 { 512 } else { 128 }
    }

    /// The words of `/deep`: one at each level of indirection.
    fn deep_words(&self) -> Vec<(usize, &'static str)> {
        let per_block = self.block(1) / 4;
        let mut words = vec![(0, "direct"), (13, "single"), (10 + 2 * per_block + 2, "double")];
        words.extend(
            self.has_triple.then_some((10 + per_block + per_block * per_block + 3, "triple")),
        );
        words.into_iter().map(|(block, word)| (self.block(block), word)).collect()
    }

    pub fn deep(&self) -> Vec<u8> {
        let words = self.deep_words();
        sparse(words[words.len() - 1].0 + 6, &words)
    }

    pub fn build(self) -> Vec<u8> {
        let bytes = Bytes { all: vec![0; self.block(64)], is_big_endian: self.is_big_endian };
        let mut disk = Disk { recipe: self, bytes, next_block: 5 };
        disk.files();
        disk.superblock();
        disk.bytes.all
    }
}

struct Disk {
    recipe: Recipe,
    bytes: Bytes,
    next_block: usize,
}

impl Disk {
    fn inode(&mut self, number: usize, mode: usize, links: usize, flags: usize, size: usize) {
        let at = self.recipe.inode(number);
        self.bytes.numbers(at, 2, &[mode, links, 201, 7]);
        self.bytes.number(at + 8, 4, 900 + number);
        self.bytes.number(at + 14, 2, flags);
        self.bytes.numbers(at + 16, 4, &[size, 660_000_001, 660_000_002, 660_000_003, 40, 0x6, 3]);
    }

    /// Points the address at `pointer` to a new block, and gives that block's offset.
    fn allocate(&mut self, pointer: usize) -> usize {
        self.bytes.number(pointer, 4, self.next_block);
        self.next_block += 1;
        self.recipe.block(self.next_block - 1)
    }

    fn file(&mut self, number: usize, mode: usize, links: usize, flags: usize, data: &[u8]) {
        self.inode(number, mode, links, flags, data.len());
        let at = self.recipe.inode(number);
        if self.recipe.version == 1 && data.len() <= 384 {
            self.bytes.put(at + 75, &[1]);
            return self.bytes.put(at + 128, data);
        }
        for (index, part) in data.chunks(self.recipe.block(1)).enumerate() {
            let block = self.allocate(at + 76 + 4 * index);
            self.bytes.put(block, part);
            self.bytes.number(at + 44, 4, index + 1);
        }
    }

    /// The last entry's length reaches past the end.
    fn long_entries(&self, names: &[(usize, &str)]) -> Vec<u8> {
        let mut entries = Bytes { all: Vec::new(), is_big_endian: self.bytes.is_big_endian };
        for (index, (inode, name)) in names.iter().enumerate() {
            let (at, length) =
                (entries.all.len(), (9 + name.len()).next_multiple_of(self.recipe.alignment));
            entries.all.resize(at + length, 0);
            entries.number(at, 4, *inode);
            entries.numbers(
                at + 4,
                2,
                &[if index + 1 == names.len() { 512 } else { length }, name.len()],
            );
            entries.put(at + 8, name.as_bytes());
        }
        entries.all
    }

    fn files(&mut self) {
        let root = self.long_entries(&[
            (2, "."),
            (2, ".."),
            (3, "small"),
            (4, "link"),
            (5, "socket"),
            (0, "gone"),
            (6, "hidden"),
            (7, "tty"),
            (8, "deep"),
            (10, "many"),
        ]);
        self.file(2, 0x41ED, 4, LIVE | 0x040, &root);
        self.file(3, 0x81A4, 1, LIVE, SMALL.as_bytes());
        self.file(4, 0x81FF, 1, LIVE | 0x080, b"small");
        self.inode(5, 0x11B6, 1, LIVE | 0x800, 0);
        let hidden = self.long_entries(&[(6, "."), (2, ".."), (11, "i386")]);
        self.file(6, 0x41ED, 2, LIVE | 0x060, &hidden);
        self.inode(7, 0x21B6, 1, LIVE, 0);
        self.bytes.number(self.recipe.inode(7) + 76, 4, 5 << 16 | 300);
        self.deep();
        // A deleted inode keeps its fields.
        self.inode(9, 0x81A4, 1, 0x001, 77);
        // Enough entries for some to run on from one block into the next.
        let names: Vec<String> = (0..120).map(|index| format!("{LONG_NAME}-{index}")).collect();
        let entries =
            [(10, "."), (2, "..")].into_iter().chain(names.iter().map(|name| (11, name.as_str())));
        let many = self.long_entries(&entries.collect::<Vec<_>>());
        self.file(10, 0x41ED, 2, LIVE | 0x040, &many);
        self.file(11, 0x81ED, 121, LIVE, &[b'x'; 400]);
    }

    fn deep(&mut self) {
        let (words, first) = (self.recipe.deep_words(), self.next_block);
        self.inode(8, 0x81A4, 1, LIVE, words[words.len() - 1].0 + 6);
        let at = self.recipe.inode(8);
        let routes: [(usize, &[usize]); 4] =
            [(0, &[]), (10, &[3]), (11, &[1, 2]), (12, &[0, 0, 3])];
        for ((address, slots), (_, word)) in routes.into_iter().zip(words) {
            let mut block = self.allocate(at + 76 + 4 * address);
            for slot in slots {
                block = self.allocate(block + 4 * slot);
            }
            self.bytes.put(block, word.as_bytes());
        }
        self.bytes.number(at + 44, 4, self.next_block - first);
    }

    fn superblock(&mut self) {
        let Recipe { version, magic, isize, flags, has_free_list, .. } = self.recipe;
        let (at, free) = (self.recipe.block(1), 64 - self.next_block);
        self.bytes.numbers(at, 4, &[magic, 17, 64, 38, 41, 2, 0x4, 660_000_009, free, isize]);
        self.bytes.number(at + 42, 2, flags);
        self.bytes.numbers(at + 44, 4, &[14, 12, 1]);
        self.bytes.number(at + 56, 2, 3);
        self.bytes.put(at + 71, &[version as u8]);
        self.bytes.put(at + 72, b"/u");
        self.bytes.put(at + 104, b"PACK1");
        if has_free_list && version == 1 {
            // Block 60 holds the second and last group.
            let first: Vec<usize> = [60].into_iter().chain(self.next_block..60).collect();
            self.bytes.number(at + 40, 2, first.len());
            self.bytes.numbers(at + 1412, 4, &first);
            self.bytes.numbers(self.recipe.block(60), 4, &[4, 0, 61, 62, 63]);
        }
    }
}
