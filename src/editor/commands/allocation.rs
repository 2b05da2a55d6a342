//! The bare steps of allocation, one at a time.

use super::{Arguments, Command};
use crate::editor::Editor;
use crate::support::Result;
use crate::support::numbers::parse_number;
use crate::volume::write::steps;

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new(
        "alloc-block",
        "",
        "Take the next free block, and give it to no file.",
        allocate_block,
    ),
    Command::new("free-block", "N", "Free a block that is in no file.", free_block),
    Command::new(
        "alloc-inode",
        "",
        "Take the next free inode, as an empty file with no name.",
        allocate_inode,
    ),
    Command::new("free-inode", "N", "Free an inode that has no name, and its blocks.", free_inode),
];

fn allocate_block(editor: &mut Editor, _: &Arguments) -> Result<String> {
    editor.take_bare_step(|writer| {
        Ok(format!("allocate block {}", writer.allocate_blocks(None, 1)?.start))
    })
}

fn free_block(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let block = parse_number(arguments.text(0).trim_start_matches("block:"))?;
    editor.take_bare_step(|writer| {
        steps::free_block(writer, block).map(|()| format!("free block {block}"))
    })
}

fn allocate_inode(editor: &mut Editor, _: &Arguments) -> Result<String> {
    editor.take_bare_step(|writer| Ok(format!("allocate inode {}", steps::allocate_inode(writer)?)))
}

fn free_inode(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let number = parse_number(arguments.text(0).trim_start_matches("inode:"))?;
    editor.take_bare_step(|writer| {
        steps::free_inode(writer, number).map(|()| format!("free inode {number}"))
    })
}
