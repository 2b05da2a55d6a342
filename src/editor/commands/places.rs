//! Commands that move the cursor.

use super::{Arguments, Command};
use crate::editor::{Editor, Place};
use crate::formats::layout_named;
use crate::layout::ByteOrder;
use crate::support::{Result, unescape, usage};
use crate::volume::Placement;

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new(
        "goto",
        "PLACE...",
        "Go to super, inode:N, block:N, @OFFSET, /PATH, entry:/PATH, +N, -N or end.",
        go_to,
    ),
    Command::new("field", "FIELD", "Select a field of this structure.", select_field),
    Command::new(
        "follow",
        "[FIELD]",
        "Go where a field points. From a file's data, go to its inode.",
        follow,
    ),
    Command::new("back", "", "Go back to where the last jump came from.", |editor, _| {
        editor.go_back().map(|()| String::new())
    }),
    Command::new("forward", "", "Make again the jump that back took back.", |editor, _| {
        editor.go_forward().map(|()| String::new())
    }),
    Command::new(
        "as",
        "[LAYOUT] [ORDER]",
        "View the bytes from here on as a layout, or with none, as what they are.",
        view_as,
    ),
];

fn go_to(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    editor.go_to(&Place::parse(&unescape(&arguments.rest(0)))?)?;
    Ok(String::new())
}

fn select_field(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let (field_path, _) = editor.named_field(arguments.text(0))?;
    editor.select(field_path);
    Ok(String::new())
}

fn follow(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    if arguments.get(0).is_some() {
        select_field(editor, arguments)?;
    }
    editor.follow().map(|()| String::new())
}

fn view_as(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let order = arguments
        .get(1)
        .map(|name| ByteOrder::named(name).ok_or(usage!("the order is little, big or pdp")));
    match arguments.get(0) {
        Some(name) => editor.view_as_named(name, order.transpose()?)?,
        None => editor.view_as(None),
    }
    Ok(String::new())
}

impl Editor {
    pub fn view_as_named(&mut self, name: &str, order: Option<ByteOrder>) -> Result<()> {
        let volume = self.volume().ok();
        let named = layout_named(name, volume.as_deref())?;
        let order = order.unwrap_or(named.order);
        self.view_as(Some(Placement {
            title: format!("as {}, {}", named.name, order.name()),
            layout: named.layout,
            offset: self.cursor().offset,
            room: volume.map_or(512, |volume| volume.geometry().block_size as usize),
            order,
        }));
        Ok(())
    }
}
