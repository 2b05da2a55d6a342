//! The last steps of an explanation, where the user has placed a layout.

use crate::editor::Editor;
use crate::support::numbers::counted;
use crate::volume::{Anchor, PlacedLayout, Trace};

impl Editor {
    pub(super) fn trace_placement(&self, trace: &mut Trace) -> Option<()> {
        let (placement, offset) = (self.placement_here()?, self.cursor.offset);
        let (window, record) = (placement.window(), placement.record_at(offset)?);
        trace.step(window.first_stored(0..window.length())?, || {
            let start = match placement.anchor() {
                Anchor::Image(start) => format!("byte {start} of the image"),
                Anchor::File { position, .. } => format!("byte {position} of the file"),
            };
            let origin = match &placement.layout {
                PlacedLayout::BuiltIn { .. } => String::new(),
                PlacedLayout::Declared(layout) => format!(
                    " It is declared at {}. On {}, where an int has {} bytes, it takes {}.",
                    layout.declared_at,
                    layout.abi.name,
                    layout.abi.int,
                    counted(layout.size(), "byte")
                ),
            };
            format!("You placed {} at {start}.{origin}", placement.name())
        });
        trace.step(offset, || {
            let (position, start) = (
                window.position_of(offset).unwrap_or(0),
                placement.positions(record..record).start,
            );
            let field = self.view.field_name().unwrap_or_else(|| "padding".to_owned());
            match placement.is_array() {
                true => format!(
                    "This is its byte {position}. Record {record} starts at {start}, and its byte \
                     {position} - {start} = {} is in {field}.",
                    position - start
                ),
                false => format!("This is its byte {position}, which is in {field}."),
            }
        });
        Some(())
    }
}
