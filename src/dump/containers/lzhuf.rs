//! LZHUF, as TeleDisk 2 uses it: LZSS, with its symbols in an adaptive Huffman code.

use super::floppy::require_room;
use crate::support::Result;

const WINDOW: usize = 4096;
/// The 256 bytes, and then a symbol for each length of a copy.
const SYMBOLS: usize = 314;
const SHORTEST_COPY: usize = 3;
const NODES: usize = 2 * SYMBOLS - 1;
const ROOT: usize = NODES - 1;
const MAX_WEIGHT: u32 = 0x8000;

/// How many codes of each length, from 1 bit up, stand for the top six bits of a distance.
const DISTANCE_CODES: [usize; 8] = [0, 0, 1, 3, 8, 12, 24, 16];

/// Decodes until the input ends. The stream has no length of its own, so junk may follow the data.
pub fn expand(packed: &[u8], max_bytes: u64) -> Result<Vec<u8>> {
    let (mut bits, mut tree) = (Bits { bytes: packed, position: 0 }, Tree::new());
    let mut output = vec![b' '; WINDOW];
    while let Some(symbol) = tree.decode(&mut bits) {
        if let Ok(byte) = u8::try_from(symbol) {
            output.push(byte);
        } else if let Some(distance) = bits.distance() {
            for _ in 0..symbol - 256 + SHORTEST_COPY {
                output.push(output[output.len() - distance]);
            }
        }
        require_room((output.len() - WINDOW) as u64, max_bytes)?;
    }
    Ok(output.split_off(WINDOW))
}

/// Reads from the top bit of each byte down.
struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl Bits<'_> {
    fn bit(&mut self) -> Option<usize> {
        let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
        self.position += 1;
        Some(bit.into())
    }

    fn distance(&mut self) -> Option<usize> {
        let (mut code, mut top) = (0, 0);
        for count in DISTANCE_CODES {
            code = code * 2 + self.bit()?;
            if code < count {
                break;
            }
            (code, top) = (code - count, top + count);
        }
        Some((0..6).try_fold(top + code, |value, _| Some(value * 2 + self.bit()?))? + 1)
    }
}

#[derive(Clone, Copy)]
enum Below {
    Symbol(usize),
    /// The first of two children, which are neighbours.
    Children(usize),
}

#[derive(Clone, Copy)]
struct Node {
    weight: u32,
    below: Below,
}

struct Tree {
    /// In order of weight, so the root is last.
    nodes: Vec<Node>,
    parents: [usize; NODES],
}

impl Tree {
    fn new() -> Self {
        Self::over((0..SYMBOLS).map(|symbol| Node { weight: 1, below: Below::Symbol(symbol) }))
    }

    /// Joins leaves, which come in order of weight, in pairs.
    fn over(leaves: impl Iterator<Item = Node>) -> Self {
        let mut tree = Self { nodes: leaves.collect(), parents: [ROOT; NODES] };
        for first in (0..ROOT).step_by(2) {
            let weight = tree.nodes[first].weight + tree.nodes[first + 1].weight;
            let place = tree.nodes.partition_point(|node| node.weight <= weight);
            tree.nodes.insert(place, Node { weight, below: Below::Children(first) });
        }
        (0..NODES).for_each(|index| tree.link_children(index));
        tree
    }

    fn link_children(&mut self, index: usize) {
        if let Below::Children(first) = self.nodes[index].below {
            self.parents[first..first + 2].fill(index);
        }
    }

    fn decode(&mut self, bits: &mut Bits) -> Option<usize> {
        let mut index = ROOT;
        loop {
            match self.nodes[index].below {
                Below::Children(first) => index = first + bits.bit()?,
                Below::Symbol(symbol) => {
                    self.count(index, symbol);
                    return Some(symbol);
                }
            }
        }
    }

    /// Raises the weights from the leaf at `index`, which holds `symbol`, up to the root.
    fn count(&mut self, mut index: usize, symbol: usize) {
        if self.nodes[ROOT].weight == MAX_WEIGHT {
            let leaves = self.nodes.iter().filter(|node| matches!(node.below, Below::Symbol(_)));
            *self =
                Self::over(leaves.map(|leaf| Node { weight: leaf.weight.div_ceil(2), ..*leaf }));
            let is_leaf = |node: &Node| matches!(node.below, Below::Symbol(own) if own == symbol);
            index = self.nodes.iter().position(is_leaf).unwrap_or(ROOT);
        }
        while index < ROOT {
            let weight = self.nodes[index].weight + 1;
            self.nodes[index].weight = weight;
            let overtaken = self.nodes[index + 1..].iter().take_while(|node| node.weight < weight);
            let place = index + overtaken.count();
            self.nodes.swap(index, place);
            self.link_children(index);
            self.link_children(place);
            index = self.parents[place];
        }
        self.nodes[ROOT].weight += 1;
    }
}
