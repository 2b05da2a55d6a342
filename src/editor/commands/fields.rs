//! Commands on the fields of the structure under the cursor.

use super::arguments::{ASSIGNMENTS, FIELD};
use super::{Command, commands};
use crate::editor::Editor;
use crate::layout::{ParsedValue, Value};
use crate::support::{Result, fail};
use crate::volume::ImageExt;

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Change fields of this structure. Its checksum is updated too.
    "set" (assignments: ASSIGNMENTS) => editor.set_fields(&assignments),
    /// Print a field's raw value.
    "get" (name: FIELD) => editor.raw_value(&name),
    /// Recompute and store this structure's checksums.
    "checksum" => editor.correct_checksums(),
    /// Restore the original value of this field or byte.
    "restore" => restore(editor),
];

fn restore(editor: &mut Editor) -> Result<String> {
    let (offset, field) = (editor.cursor().offset, editor.view().field());
    let bytes = field.map_or(offset..offset + 1, |field| field.range());
    let number = field.and_then(|field| field.number()).copied();
    let name = editor.view().field_name().unwrap_or_else(|| format!("byte {offset:#x}"));
    let original = editor.document().original().clone();
    if let Some(field) = field.filter(|field| !field.scattered.is_empty()) {
        let (was, mut edited) = (original.field_bytes(field), editor.image().clone());
        let number = field.holding(&was).number().map(|number| ParsedValue::Number(number.raw));
        match number {
            Some(number) => edited.store(field, &number)?,
            None => edited.set_field_bytes(field, &was)?,
        }
        return editor.commit_and_tell(format!("restore {name}"), edited);
    }
    editor.take_bytes(format!("restore {name}"), &original, [(bytes, number)])
}

impl Editor {
    /// A number in decimal, text escaped, other bytes in hex.
    pub fn raw_value(&mut self, name: &str) -> Result<String> {
        let (_, field) = self.named_field(name)?;
        match &field.value {
            Value::Number(number) => Ok(number.raw.to_string()),
            Value::Text(_) | Value::Bytes(_) => Ok(field.raw_text()),
            Value::Group => Err(field.needs_a_part().within(field.label())),
            Value::Missing if !field.is_stored() => {
                Err(fail!("{} is past the end of the file, or can't be read", field.label()))
            }
            Value::Missing => Err(fail!("{} is past the end of the image", field.label())),
        }
    }
}
