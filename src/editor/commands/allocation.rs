//! Commands that allocate or free one block or inode, and do nothing else.

use super::arguments::Argument;
use super::{Command, commands};
use crate::editor::Editor;
use crate::support::numbers::parse_number;
use crate::volume::write::steps;

pub(super) const BLOCK: Argument<u64> =
    Argument::new("N", |words| parse_number(words[0].trim_start_matches("block:")))
        .help("A block number.");
const INODE: Argument<u64> =
    Argument::new("N", |words| parse_number(words[0].trim_start_matches("inode:")))
        .help("An inode number.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Allocate the next free block, without adding it to a file.
    "alloc-block" => editor.change_allocation(|writer| {
        Ok(format!("allocate block {}", writer.allocate_blocks(None, 1)?.start))
    }),
    /// Free a block that is not in any file.
    "free-block" (block: BLOCK) => editor.change_allocation(|writer| {
        steps::free_block(writer, block).map(|()| format!("free block {block}"))
    }),
    /// Allocate the next free inode, as an empty file with no name.
    "alloc-inode" => editor.change_allocation(|writer| {
        Ok(format!("allocate inode {}", steps::allocate_inode(writer)?))
    }),
    /// Free an inode that has no name, and its blocks.
    "free-inode" (number: INODE) => editor.change_allocation(|writer| {
        steps::free_inode(writer, number).map(|()| format!("free inode {number}"))
    }),
];
