//! How the panes show a directory, whatever the form of its entries.

use crate::layout::Node;
use crate::support::escape;

/// The group that holds the entries of a directory block.
pub fn directory_node(offset: u64) -> Node {
    Node::group("directory", "File names, each with its inode number.", offset)
}

/// Gives an entry its one-line note. `inode` is `None` for a deleted or unused one.
pub fn annotate_entry(entry: &mut Node, name: &[u8], inode: Option<u64>) {
    let name = escape(name);
    entry.note = match inode {
        Some(inode) => format!("{name:14}  inode {inode}"),
        None if name.is_empty() => "empty".to_owned(),
        None => format!("{name}  (deleted)"),
    };
    if inode.is_none() {
        entry.mark_stale();
    }
}

/// Appends these bytes to `node` as unused, if there are any.
pub fn push_unused(node: &mut Node, bytes: &[u8], help: &'static str) {
    if !bytes.is_empty() {
        node.push(Node::unused(node.end(), bytes.to_vec(), help));
    }
}
