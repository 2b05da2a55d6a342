//! Blocks that are read without an inode to say what they are.

/// What a block maps, if it is an index.
#[derive(Clone, Debug)]
pub struct LooseIndex {
    /// In the file's order. 0 is a hole.
    pub blocks: Vec<u64>,
    /// Whether it has no room for more, so that another index may follow it.
    pub is_full: bool,
}
