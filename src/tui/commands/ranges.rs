//! Commands on ranges of bytes: selecting, copying, filling, and moving them to and from files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::editor::commands::arguments::{FILE, FORCE, HEX_BYTES};
use crate::editor::commands::{Command, Job, commands};
use crate::support::numbers::{counted, human_size, spaced_hex};
use crate::support::{IoContext, Result, escape_path, fail};
use crate::tui::app::App;
use crate::tui::panes::{MAX_SELECTED, Pane};
use crate::tui::requests::TerminalRequest;
use crate::volume::ImageExt;

pub const COMMANDS: &[Command<App>] = commands![app:
    /// Start or cancel selecting a range of bytes.
    "select" => {
        app.focus_on(Pane::Hex);
        app.hex.anchor = app.hex.anchor.is_none().then(|| app.hex.position(&app.editor));
        Ok(())
    },
    /// Copy the selected range or field. It also goes to your clipboard.
    "copy" => copy(app),
    /// Overwrite bytes at the cursor with the copied bytes.
    "paste" => paste(app),
    /// Fill the selected range with repeated hex bytes.
    "fill-range" (bytes: HEX_BYTES) => {
        let selection = app.hex.require_selection(&app.editor)?;
        app.hex.fill(&mut app.editor, "fill", selection, &bytes)
    },
    /// Write the selected bytes to a file on this computer. write-range! overwrites an existing
    /// file.
    "write-range" (force: FORCE, file: FILE) => write_range(app, &file, force),
    /// Overwrite bytes at the cursor with the contents of a file on this computer.
    "read-file" (file: FILE) => read_file(app, &file),
];

fn copy(app: &mut App) -> Result<String> {
    let (editor, position) = (&app.editor, app.hex.position(&app.editor));
    let field = editor
        .view()
        .field()
        .filter(|_| app.hex.anchor.is_none() && app.focus != Pane::Hex && app.shows_fields());
    app.clipboard = match field {
        Some(field) => editor.image().field_bytes(field),
        None if app.hex.anchor.is_none() => app.hex.read(editor, position..position + 1),
        None => app.hex.read(editor, app.hex.require_selection(editor)?),
    };
    let value = field.map(|field| field.raw_text()).filter(|text| !text.is_empty());
    app.requests.push(TerminalRequest::Copy(value.unwrap_or_else(|| spaced_hex(&app.clipboard))));
    app.hex.anchor = None;
    Ok(format!("copied {}", counted(app.clipboard.len(), "byte")))
}

fn paste(app: &mut App) -> Result<String> {
    if app.clipboard.is_empty() {
        return Err(fail!("nothing has been copied; v selects bytes, and y copies them"));
    }
    app.hex.overwrite(&mut app.editor, "paste", &app.clipboard)
}

fn write_range(app: &mut App, path: &Path, force: bool) -> Result<Job<String>> {
    let selection = app.hex.require_selection(&app.editor)?;
    let missing = app.hex.count_missing(&app.editor, selection.clone());
    let bytes = app.hex.read(&app.editor, selection);
    let file = app.editor.document().new_file(path, force)?;
    let shown = escape_path(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()));
    app.hex.anchor = None;
    let job = Job::new("writing", move |_| {
        let written = file.write_with(|output| output.write_all(&bytes));
        written.context(|| format!("can't write {shown}"))?;
        let message = format!("wrote {} to {shown}", counted(bytes.len(), "byte"));
        if missing > 0 {
            return Err(fail!("{message}, but {missing} of them could not be read from the disk"));
        }
        Ok(message)
    });
    Ok(Job { writes_files: true, ..job })
}

fn read_file(app: &mut App, path: &Path) -> Result<String> {
    let (mut bytes, shown) = (Vec::new(), escape_path(path));
    // Looking first matters: opening a pipe waits for a writer.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(fail!("{shown} is not a regular file; choose one"));
    }
    let read = File::open(path).and_then(|it| it.take(MAX_SELECTED + 1).read_to_end(&mut bytes));
    match read.context(|| format!("can't read {shown}"))? as u64 {
        0 => Err(fail!("{shown} is empty")),
        1..=MAX_SELECTED => {
            let name = escape_path(path.file_name().map_or(path, Path::new));
            app.hex.overwrite(&mut app.editor, &format!("read in {name}:"), &bytes)
        }
        _ => Err(fail!("{shown} is over {}; read it in parts", human_size(MAX_SELECTED))),
    }
}
