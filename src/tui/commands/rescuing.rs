//! Commands for the recovered files in the tree, and for the lost blocks.

use crate::editor::commands::{Command, commands};
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::panes::LostBlocks;

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Add the selected recovered file to the volume.
    "adopt-selected" => app.adopt_selected(),
    /// List the lost blocks, to build a file from them by hand.
    "lost-blocks" => app.after_search(open_lost_blocks),
];

fn open_lost_blocks(app: &mut App) -> Result<String> {
    if !app.has_lost_blocks() {
        return Err(fail!("there are no known lost blocks; :undelete searches the free blocks"));
    }
    app.open_layer(LostBlocks::new(app));
    Ok(String::new())
}

impl App {
    pub fn has_lost_blocks(&self) -> bool {
        self.recovery().is_some_and(|recovery| recovery.lost_blocks().next().is_some())
    }
}
