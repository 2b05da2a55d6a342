//! The prompt of a field's value: how it reads digits, and its preview.

use crate::layout::FieldKind;
use crate::layout::Link;
use crate::support::{Result, escape};
use crate::tui::app::App;
use crate::volume::ImageExt;

const PERMISSIONS: u64 = 0o7777;

/// The text as `set` would need it. The two differ only for a mode, whose digits are octal here.
/// Three or four of those are permissions, and leave the type as it is.
fn as_for_set(app: &App, text: &str) -> String {
    let number = app.editor.view().field().and_then(|field| field.number());
    let mode = number.filter(|number| matches!(number.kind, FieldKind::Mode(_)));
    let digits = Some(text.trim()).filter(|text| !text.starts_with('+'));
    match mode.zip(digits.and_then(|digits| u64::from_str_radix(digits, 8).ok())) {
        Some((mode, typed)) if typed <= PERMISSIONS && text.trim().len() >= 3 => {
            format!("0{:o}", mode.raw & !PERMISSIONS | typed)
        }
        Some((_, typed)) => format!("0{typed:o}"),
        None => text.to_owned(),
    }
}

pub fn set(app: &mut App, name: &str, text: &str) -> Result<String> {
    let text = as_for_set(app, text);
    app.editor.set_fields(&[(name.to_owned(), text)])
}

/// What the text would store, and then what else the field takes.
pub fn help(app: &App, text: &str) -> Vec<String> {
    let (editor, text) = (&app.editor, &as_for_set(app, text));
    let Some(field) = editor.view().field() else { return Vec::new() };
    let mut bytes = editor.image().field_bytes(field);
    let stored = editor.parse_value(field, text).and_then(|it| field.encode(&it, &mut bytes));
    let new = stored.ok().map(|()| field.holding(&bytes));
    let path = new.as_ref().and_then(|new| match new.link()? {
        Link::Inode(number) => {
            Some(format!("  {}", escape(&editor.volume_here()?.path_of(number)?)))
        }
        _ => None,
    });
    let meaning = new.map(|new| new.text() + &path.unwrap_or_default()).filter(|new| new != text);
    let advice = field.number().and_then(|number| match number.kind {
        FieldKind::Mode(_) => {
            Some("644 or rw-r--r-- keeps the type. 100644 or -rw-r--r-- sets it.")
        }
        FieldKind::Inode(_) => Some("Type an inode's number, or the path of a file."),
        _ => None,
    });
    let first = meaning.unwrap_or_else(|| field.doc.to_owned());
    [first].into_iter().chain(advice.map(str::to_owned)).collect()
}
