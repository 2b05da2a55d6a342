//! Commands that move the cursor.

use super::arguments::{Argument, Arity, FIELD, PLACE, WORD};
use super::completion::sorted;
use super::{Candidates, Command, Suggestion, commands};
use crate::editor::Editor;
use crate::formats::{NamedLayout, all_layouts, layout_named};
use crate::layout::ByteOrder;
use crate::support::{Result, usage};
use crate::volume::Placement;

const LAYOUT: Argument<String> = WORD.named("LAYOUT").completing(Candidates::From(|_, _| {
    let suggest = |NamedLayout { name, layout, .. }| {
        [name, layout.name.to_owned()].map(|name| Suggestion::new(name, layout.doc.trim()))
    };
    sorted(all_layouts().flat_map(suggest))
}));
const ORDERS: &[(&str, &str)] = &[
    ("little", "The low byte first, as on a VAX or a PC"),
    ("big", "The high byte first, as on a 68000 or a MIPS"),
    ("pdp", "The high word first, and in each word the low byte first"),
];
const ORDER: Argument<ByteOrder> = Argument::among(ORDERS, |words| {
    ByteOrder::named(words[0]).ok_or(usage!("the byte order must be little, big or pdp"))
});

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Go to super, inode:N, block:N, @OFFSET, /PATH, entry:/PATH, +N, -N, N% or end. A number
    /// may be a sum, such as 0x200+3*64.
    "goto" (place: PLACE.with_arity(Arity::Rest)) => editor.go_to(&place),
    /// Select a field of this structure.
    "field" (name: FIELD) => select_field(editor, &name),
    /// Go where a field points. From a file's data, go to its inode.
    "follow" [name: FIELD] => {
        name.map_or(Ok(()), |name| select_field(editor, &name))?;
        editor.follow()
    },
    /// Go back to where you were before the last jump.
    "back" => editor.go_back(),
    /// Go forward, after going back.
    "forward" => editor.go_forward(),
    /// View the bytes at the cursor as a layout. With no layout, return to the normal view.
    "as" [layout: LAYOUT, order: ORDER.named("ORDER")] => {
        match layout {
            Some(name) => editor.view_as_named(&name, order)?,
            None => editor.view_as(None),
        }
        Ok(())
    },
];

fn select_field(editor: &mut Editor, name: &str) -> Result<()> {
    let (field_path, _) = editor.named_field(name)?;
    editor.select(field_path);
    Ok(())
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
