//! The default keys. Hints and help list them in this order.
//!
//! No letter changes a byte by itself: it starts editing, or fills in the prompt.

use super::app::App;
use super::counterpart::Counterpart;
use super::keymap::Context::{self, *};
use super::keymap::{Binding, HintTest};
use super::panes::Pane;
use super::popups;
use crate::volume::Owner;

const fn bind(context: Context, keys: &'static str, command: &'static str) -> Binding {
    Binding { context, keys, command, hint: None, is_pinned: false, help: None }
}

impl Binding {
    const fn hint(self, word: &'static str) -> Self {
        self.hint_if(word, |_| true)
    }

    const fn hint_if(self, word: &'static str, applies: HintTest) -> Self {
        Self { hint: Some((word, applies)), ..self }
    }

    const fn pinned(self) -> Self {
        Self { is_pinned: true, ..self }
    }

    const fn help(self, help: &'static str) -> Self {
        Self { help: Some(help), ..self }
    }
}

fn can_follow(app: &App) -> bool {
    let view = app.editor.view();
    view.field().map_or(matches!(view.owner, Owner::File(..)), |field| field.link().is_some())
}

fn is_writable(app: &App) -> bool {
    !app.editor.document().is_read_only()
}

fn is_on_a_match(app: &App) -> bool {
    app.editor.match_here().is_some()
}

fn can_edit(app: &App) -> bool {
    app.focus != Pane::Tree && is_writable(app)
}

fn can_save(app: &App) -> bool {
    let document = app.editor.document();
    document.is_modified() && document.copy_only().is_none()
}

fn can_save_only_a_copy(app: &App) -> bool {
    app.has_unsaved_edits() && app.editor.document().copy_only().is_some()
}

fn is_on_a_file(app: &App) -> bool {
    app.editor.path_here().is_some()
}

fn can_change_file(app: &App) -> bool {
    is_on_a_file(app) && is_writable(app)
}

fn has_wrong_checksum(app: &App) -> bool {
    let mut is_wrong = false;
    if let Some(structure) = &app.editor.view().structure {
        structure.root.visit(&mut |_, field| is_wrong |= field.corrected_checksum().is_some());
    }
    is_wrong
}

fn has_contents(app: &App) -> bool {
    let recovered = app.tree.recovered_file(&app.editor).map(|file| file.inode);
    let inode = recovered.or_else(|| app.inode_here().ok());
    app.hex.file.is_none() && inode.is_some_and(|inode| inode.kind.has_contents() && inode.size > 0)
}

fn is_on_a_header(app: &App) -> bool {
    app.editor.path_here().is_some_and(|path| path.ends_with(".h"))
}

fn can_view_contents_as(app: &App) -> bool {
    !app.editor.headers().paths.is_empty() && !app.editor.view().is_placed && has_contents(app)
}

fn can_adopt(app: &App) -> bool {
    app.tree.adoptable(&app.editor).is_some() && is_writable(app)
}

fn has_copy(app: &App) -> bool {
    app.counterpart.is_none() && Counterpart::copy_of_structure(&app.editor).is_some()
}

fn is_table_filtered(app: &App) -> bool {
    app.table_view().is_ok_and(|view| !view.table.query.filter.is_empty())
}

fn has_range(app: &App) -> bool {
    app.hex.anchor.is_some()
}

#[rustfmt::skip]
pub const BINDINGS: &[Binding] = &[
    bind(Everywhere, "Down j", "move down").help("Move down."),
    bind(Everywhere, "Up k", "move up").help("Move up."),
    bind(Everywhere, "Left h", "move left").help("Move left, collapse, or go to the parent."),
    bind(Everywhere, "Right l", "move right").help("Move right, or expand."),
    bind(Everywhere, "PgDn Ctrl-F Ctrl-D", "move page-down").help("Move a page down."),
    bind(Everywhere, "PgUp Ctrl-B Ctrl-U", "move page-up").help("Move a page up."),
    bind(Everywhere, "Home", "move first").help("Move to the start."),
    bind(Everywhere, "End G", "move last").help("Move to the end."),
    bind(Everywhere, "0 ^", "move row-start").help("Move to the start of the row. Other digits make a count, which repeats the next move: 12j."),
    bind(Everywhere, "$", "move row-end").help("Move to the end of the row."),

    bind(Typing, "Esc", "escape").hint("done").pinned().help("Stop editing."),
    bind(Typing, "Tab Shift-Tab", "column").hint("hex/text"),
    bind(Typing, "Bksp", "move left").help("Move left."),
    bind(TypingHex, "v", "select").hint("select"),
    bind(TypingHex, "y", "copy").hint("copy"),
    bind(TypingHex, "p", "paste").hint("paste"),
    bind(TypingHex, "*", "prompt fill-range").hint_if("fill", has_range).help("Fill the selected bytes."),
    bind(TypingHex, "u", "undo").hint("undo"),

    bind(Diff, "r", "take").hint("revert this").help("Restore the original value of the selected change."),
    bind(OtherDiff, "r", "take").hint("take this").help("Copy the selected difference from the other image."),
    bind(OtherDiff, "b", "take block").hint("take block").help("Copy the whole block from the other image."),
    bind(OtherDiff, "f", "take file").hint("take file").help("Copy all the file's blocks from the other image."),
    bind(Findings, "f", "fix").hint("fixes"),
    bind(Findings, "R", "prompt repair").hint("repair").help("Apply all the safe fixes."),
    bind(Merge, "r", "take-sector").hint("other read").help("Use the next read's version of this sector."),
    bind(Merge, "a", "take-majority").hint_if("majority", popups::has_majority).help("Use the majority version of every disputed sector."),
    bind(Bookmarks, "D Del", "unbookmark-selected").hint("remove"),
    bind(Matches, "R", "prompt replace-all").hint_if("replace all", is_writable).help("Overwrite all the matches."),
    bind(Flags, "Space", "tick").hint("tick"),
    bind(Flags, "Enter", "enter").hint("set").help("Store the flags as they are ticked."),
    bind(Flags, "Down j", "move down").hint("next").help("Select the next flag."),
    bind(Flags, "Up k", "move up").help("Select the previous flag."),
    bind(Flags, "Esc q", "escape").hint("cancel").pinned().help("Close the list without changing anything."),
    bind(Flags, "? F1", "help").hint("help").pinned(),
    bind(Fixes, "Enter", "enter").hint("apply").help("Apply the selected fix. Press a digit to select a fix."),
    bind(Fixes, "Down j n", "move down").hint("next fix").help("Select the next fix."),
    bind(Fixes, "Up k p N", "move up").help("Select the previous fix."),
    bind(Fixes, "Esc q Bksp", "escape").hint("back").pinned().help("Go back without changing anything."),
    bind(Fixes, "u", "undo"),
    bind(Fixes, "d", "diff"),
    bind(Fixes, "c", "findings"),
    bind(Popup, "Enter", "enter").hint_if("go there", popups::has_selection).help("Go to the selected item."),
    bind(Popup, "n", "move next").hint_if("next", popups::has_selection).help("Select the next item."),
    bind(Popup, "p N", "move previous").hint_if("previous", popups::has_selection).help("Select the previous item."),
    bind(Popup, "Space", "move page-down").hint_if("more", |app| !popups::has_selection(app)).help("Move a page down."),
    bind(Popup, "/", "search-list").hint("search").help("Show only the rows that contain the words you type."),
    bind(Popup, "Esc q Bksp", "escape").hint("close").pinned().help("Close the list."),
    bind(Popup, "u", "undo"),
    bind(Popup, "d", "diff"),
    bind(Popup, "c", "findings"),

    bind(Map, "Enter", "enter").hint("go there").help("Go to the selected blocks."),
    bind(Map, "+ =", "scale in").hint("zoom in").help("Show fewer blocks in each cell."),
    bind(Map, "-", "scale out").hint("zoom out").help("Show more blocks in each cell."),
    bind(Map, "Esc q m Bksp", "escape").hint("close").pinned().help("Close the map."),

    bind(Table, "/ f", "where").hint("filter"),
    bind(Table, "a", "all-rows").hint_if("all rows", is_table_filtered),
    bind(Table, "s", "sort").hint("sort"),
    bind(Table, "e", "edit-cell").hint_if("edit", |app| !app.editor.document().is_read_only()),
    bind(Table, "+", "unhide").hint_if("unhide", |app| app.table_view().is_ok_and(|it| it.has_hidden_columns())),
    bind(Table, "Enter", "enter").hint("go there").help("Go to the selected field, in the panes."),
    bind(Table, "Tab", "next-table").hint("next table"),
    bind(Table, "-", "hide").hint("hide column").help("Hide the selected column."),
    bind(Table, "=", "keep-rows same").hint("same value").help("Keep only the rows that have this cell's value."),
    bind(Table, "!", "keep-rows different").hint("other values").help("Keep only the rows that have another value."),
    bind(Table, "w >", "move next").help("Go a screen of columns to the right."),
    bind(Table, "b <", "move previous").help("Go a screen of columns to the left."),
    bind(Table, "u", "undo").hint_if("undo", |app| app.editor.document().steps_done() > 0),
    bind(Table, "d", "diff"),
    bind(Table, "c", "findings"),
    bind(Table, "Esc q T Bksp", "escape").hint("close").pinned().help("Close the table."),

    bind(LostBlocks, "a", "prompt append-block {built}").hint("append to a file").help("Append this block to a file, creating the file if needed."),
    bind(LostBlocks, "f", "prompt fill-gap {built}").hint("fill a gap").help("Put this block in the first gap of a file."),
    bind(LostBlocks, "Enter", "enter").hint("go there").help("Go to this block."),
    bind(LostBlocks, "u", "undo").hint_if("undo", |app| app.editor.document().steps_done() > 0),
    bind(LostBlocks, "Esc q B Bksp", "escape").hint("close").pinned().help("Close the list."),

    bind(Card, "? F1 Space", "help").hint("all keys and commands").help("Show the full help."),
    bind(Card, "/", "search-list").hint("search them").help("Search the full help."),
    bind(Card, "Esc q Bksp", "escape").hint("close").pinned().help("Close this card. Any other key closes it and then acts as usual."),

    bind(Tree, "Down j", "move down").hint("move").help("Select the next row."),
    bind(Tree, "Enter", "enter").hint("open").help("Open or close a directory, or go to a file's fields."),
    bind(Panes, "+", "adopt-selected").hint_if("adopt", can_adopt).pinned(),
    bind(Panes, "}", "change next").hint_if("next difference", |app| app.counterpart.is_some()).help("Go to the next change."),
    bind(Panes, "n", "find-next").hint_if("next", is_on_a_match),
    bind(Panes, "S", "matches").hint_if("list matches", is_on_a_match),
    bind(Hex, "R", "prompt replace").hint_if("replace", |app| is_on_a_match(app) && is_writable(app)).help("Overwrite this match, and go to the next."),
    bind(Panes, "e", "edit").hint_if("edit", can_edit),
    bind(Panes, "Enter", "enter").hint_if("follow", can_follow),
    bind(Panes, "=", "checksum").hint_if("fix checksum", has_wrong_checksum),
    bind(Hex, "y", "copy").hint_if("copy", has_range),
    bind(Hex, "*", "prompt fill-range").hint_if("fill", has_range).help("Fill the selected bytes."),
    bind(Hex, "W", "prompt write-range").hint_if("write to a file", has_range).help("Write the selected bytes to a file on this computer."),
    bind(Panes, "Esc", "escape").hint_if("leave", App::has_something_to_leave),
    bind(Panes, "c", "findings").hint_if("findings", |app| app.analysis.fault_count() > 0),
    bind(Panes, "s", "compare").hint_if("show its copy", has_copy).help("Compare a superblock with its copy, or other bytes with the original."),
    bind(Panes, "Bksp < Alt-Left Ctrl-O", "back").hint_if("back", |app| app.focus != Pane::Tree && app.editor.can_go_back()),
    bind(Panes, "> Alt-Right", "forward"),
    bind(Panes, "u", "undo").hint_if("undo", |app| app.editor.document().steps_done() > 0),
    bind(Panes, "Tab", "pane next").hint("pane").help("Focus the next pane."),
    bind(Panes, "Shift-Tab", "pane previous").help("Focus the previous pane."),
    bind(Panes, "d", "diff").hint_if("diff", |app| app.analysis.has_changes() || app.editor.document().is_modified()),
    bind(Panes, "#", "header").hint_if("load its structs", is_on_a_header).help("Load the structs of the selected C header."),
    bind(Panes, "A", "edit-layout").hint_if("edit layout", |app| app.editor.view().is_placed),
    bind(Panes, "V", "prompt contents-as").hint_if("view contents as", can_view_contents_as).help("View this file's contents as a layout of your choice."),
    bind(Panes, "t", "contents").hint_if("contents", has_contents),
    bind(Panes, "T", "table").hint_if("table", |app| app.editor.table_subject_here().is_ok()),
    bind(Panes, "B", "lost-blocks").hint_if("lost blocks", App::has_lost_blocks),
    bind(Panes, "g", "prompt goto").hint("goto").help("Go to a place: /PATH, inode:N, block:N, @OFFSET, +N, -N, N%."),
    bind(Panes, "/", "find").hint("find"),
    bind(Panes, "N", "find-previous"),
    bind(Hex, "v", "select").hint("select"),
    bind(Panes, "m", "map").hint_if("map", |app| app.editor.current_volume().is_some()),
    bind(Panes, "x", "explain").hint_if("explain", |app| app.editor.current_volume().is_some()),
    bind(Panes, "a", "prompt as").hint("view as").help("View the bytes here as a layout of your choice."),
    bind(Panes, "z", "zoom").hint("zoom"),
    bind(Panes, "f", "filter"),
    bind(Panes, "y", "copy"),
    bind(Panes, "w", "skip"),
    bind(Panes, "b", "skip back").help("Skip backwards over a run of identical bytes."),
    bind(Panes, "J", "structure next").help("Go to the next structure, such as the next inode."),
    bind(Panes, "K", "structure previous").help("Go to the previous structure."),
    bind(Panes, "]", "finding next").help("Go to the next finding."),
    bind(Panes, "[", "finding previous").help("Go to the previous finding."),
    bind(Panes, "{", "change previous").help("Go to the previous change."),
    bind(Panes, "r", "prompt restore").help("Restore this field's original value."),
    bind(Panes, "\"", "prompt bookmark").help("Bookmark this place, with a name and a note."),
    bind(Panes, "'", "bookmarks"),
    bind(Panes, "U", "history"),
    bind(Panes, "i", "info"),
    bind(Hex, "p", "prompt paste").help("Paste the copied bytes here."),
    bind(Hex, "I", "prompt read-file").help("Overwrite bytes at the cursor with a file from this computer."),
    bind(Panes, "E", "edit-contents"),
    bind(Tree, "f", "filter").hint("filter"),
    bind(Tree, "X", "prompt extract {path}").hint_if("copy out", is_on_a_file).help("Copy this file or directory out."),
    bind(Tree, "P", "prompt put").hint_if("put in", can_change_file).help("Copy a file from this computer over this file, or into this directory."),
    bind(Tree, "R", "prompt mv {path} {folder}").hint_if("rename", can_change_file).help("Rename or move this file."),
    bind(Tree, "D Del", "prompt rm {path}").hint_if("remove", can_change_file).help("Remove this file."),
    bind(Tree, "M", "prompt mkdir {folder}").hint_if("new directory", can_change_file).help("Make a directory here."),
    bind(Tree, "C", "prompt chmod").hint_if("mode", can_change_file).help("Change this file's permissions."),
    bind(Tree, "O", "prompt chown").hint_if("owner", can_change_file).help("Change this file's owner and group."),
    bind(Tree, "L", "prompt ln {path} {folder}").help("Make a hard link to this file."),
    bind(Tree, "Space", "enter").help("Open or close a directory."),

    bind(Everywhere, "Ctrl-S", "w").hint_if("save", can_save).pinned().help("Save in place, as :w does."),
    bind(Everywhere, "", "w FILE").hint_if("save", can_save_only_a_copy).pinned(),
    bind(Contents, "q", "contents").hint("close").pinned().help("Close the contents, and return to where you were."),
    bind(Panes, "q", "q").hint("quit").pinned(),
    bind(Everywhere, ":", "prompt").hint_if("commands", |app| app.contexts().contains(&Panes)).pinned().help("Type a command, or pick one from the list."),
    bind(Everywhere, ".", "lesson next").help("In a lesson, go to the next step, or skip the task."),
    bind(Everywhere, ",", "lesson back").help("In a lesson, go back a step."),
    bind(Everywhere, "H", "lesson hint").help("In a lesson, show a hint."),
    bind(Everywhere, "Ctrl-R", "redo"),
    bind(Everywhere, "Ctrl-C", "q"),
    bind(Everywhere, "Ctrl-Z", "suspend"),
    bind(Everywhere, "Ctrl-L", "redraw"),
    bind(Everywhere, "? F1", "help").hint("help").pinned(),
];
