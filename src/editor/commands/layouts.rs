//! Commands that load C headers, and view bytes as a layout.

use std::path::PathBuf;

use super::arguments::{Argument, FILE, TEXT, WORD};
use super::completion::sorted;
use super::{Candidates, Command, List, Outcome, Suggestion, commands};
use crate::editor::layouts::{HeaderName, Headers, layout_rows, problems};
use crate::editor::{Editor, Place};
use crate::formats::{NamedLayout, all_layouts};
use crate::layout::ByteOrder;
use crate::layout::c::{Abi, Declarations, Entry, HeaderPath};
use crate::support::numbers::counted;
use crate::support::{Result, fail, unescape, usage};
use crate::volume::{Anchor, Kind, LayoutRequest, PlacedLayout};

const LAYOUT: Argument<LayoutRequest> =
    Argument::new("LAYOUT", |words| LayoutRequest::parse(words[0]))
        .help("NAME for one record, NAME[N] for N of them, or NAME[] for as many as fit.")
        .completing(Candidates::From(suggest_layouts));
const ORDERS: &[(&str, &str)] = &[
    ("little", "The low byte first, as on a VAX or a PC"),
    ("big", "The high byte first, as on a 68000 or a MIPS"),
    ("pdp", "The high word first, and in each word the low byte first"),
];
const ORDER: Argument<ByteOrder> = Argument::among(ORDERS, |words| {
    ByteOrder::named(words[0]).ok_or(usage!("the byte order must be little, big or pdp"))
})
.named("ORDER");
const HEADER: Argument<PathBuf> =
    FILE.help("A file on this computer, or partN:/PATH for a file in volume N.");
const ABI: Argument<String> = WORD.named("NAME").completing(Candidates::From(|_, _| {
    Abi::ALL.iter().map(|abi| Suggestion::new(abi.name, abi.machines)).collect()
}));

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// View the bytes at the cursor as a layout. With no layout, return to the normal view.
    "as" [layout: LAYOUT, order: ORDER] => match layout {
        Some(layout) => editor.view_here_as(LayoutRequest { order, ..layout }),
        None => {
            editor.remove_placements();
            Ok(())
        }
    },
    /// View this file's contents as a layout, from its first byte.
    "contents-as" (layout: LAYOUT) [order: ORDER] => {
        let inode = editor.inode_at(&Place::Relative(0))?.number;
        let anchor = Anchor::File { volume: editor.current_start(), inode, position: 0 };
        editor.view_as(LayoutRequest { order, ..layout }, anchor)
    },
    /// Load the structs of a C header. With no file, load the selected file of the disk.
    "header" [file: HEADER] => {
        let path = match file {
            Some(file) => HeaderName::from(file).find(Some(editor.disk_state()))?,
            None => selected_header(editor)?,
        };
        let declarations = editor.load_headers(vec![path.clone()])?;
        Ok(describe_loading(editor, &path, &declarations))
    },
    /// Load C declarations that you type here, such as struct rec { char name[8]; long size; };
    "declare" (text: TEXT.help("A struct, as in a C header.")) => editor.declare(text),
    /// Unload all headers, and remove the placements of their layouts.
    "unload" => unload(editor),
    /// Choose the machine that loaded structs are laid out for. With no name, use the volume's.
    "abi" [name: ABI] => {
        let abi = name.map(|name| Abi::named(&name)).transpose()?;
        editor.change_headers(|headers| headers.abi = abi)?;
        let Abi { name, machines, .. } = editor.abi_for(editor.current_volume());
        Ok(format!("structs are laid out for {name} ({machines})"))
    },
    /// List the loaded structs, and those that could not be loaded.
    "layouts" => list(editor),
];

fn suggest_layouts(editor: &Editor, _: &str) -> Vec<Suggestion> {
    let suggest = |NamedLayout { name, layout, .. }| {
        [name, layout.name.to_owned()].map(|name| Suggestion::new(name, layout.doc.trim()))
    };
    let declarations = editor.declarations();
    let loaded = declarations
        .iter()
        .flat_map(layout_rows)
        .map(|[name, size, at, doc]| Suggestion::new(name, format!("{size}, from {at}  {doc}")));
    let mut all = sorted(loaded);
    let built_in =
        all_layouts().flat_map(suggest).filter(|it| all.iter().all(|own| own.text != it.text));
    let built_in = sorted(built_in);
    all.extend(built_in);
    all
}

fn selected_header(editor: &mut Editor) -> Result<HeaderPath> {
    editor.owner_map()?;
    let inode =
        editor.view().owner.inode().and_then(|number| editor.volume().ok()?.inode(number).ok());
    let path = editor.path_here().filter(|_| inode.is_some_and(|it| it.kind != Kind::Directory));
    let path = path.ok_or(fail!("select a header in the tree first, or give its name"))?;
    let part = editor.disk_state().part_number(editor.current_start());
    HeaderName::in_part(part, &unescape(&path)).find(Some(editor.disk_state()))
}

impl Editor {
    pub fn declare(&mut self, text: Vec<u8>) -> Result<String> {
        let (path, declarations) = self.load_text(text)?;
        Ok(describe_loading(self, &path, &declarations))
    }
}

/// Says what the header added, or else the first thing that is wrong in it.
fn describe_loading(editor: &Editor, path: &HeaderPath, declarations: &Declarations) -> String {
    const MAX_NAMED: usize = 6;
    let own = declarations.records().filter(|layout| layout.declared_at.header.path == *path);
    let names: Vec<&str> = own.map(|layout| layout.name).collect();
    let loaded = match names.len() {
        0 => format!("loaded {path}"),
        1..=MAX_NAMED => format!("loaded {}", names.join(", ")),
        count => format!("loaded {}", counted(count, "struct")),
    };
    let is_own = |entry: &&Entry| entry.layout.as_ref().is_err_and(|it| it.at.header.path == *path);
    let mut refused = declarations.entries.iter().filter(is_own).filter_map(|entry| {
        editor.headers().require(declarations, entry, Some(editor.disk_state())).err()
    });
    let problem = refused.next().map(|error| error.to_string());
    match (problem.or(declarations.problems.first().cloned()), names.first()) {
        (Some(problem), _) => format!("{loaded}, but {problem}"),
        (None, Some(first)) => {
            format!("{loaded}; view bytes with :as {first}, or a file with :contents-as {first}")
        }
        (None, None) => loaded,
    }
}

fn unload(editor: &mut Editor) -> Result<String> {
    let count = editor.headers().paths.len();
    editor.disk_state.placements.retain(|it| matches!(it.layout, PlacedLayout::BuiltIn { .. }));
    editor.remembered_layouts.iter_mut().for_each(|known| known.unrestored.clear());
    editor.change_headers(Headers::clear)?;
    Ok(format!("unloaded {}", counted(count, "header")))
}

fn list(editor: &Editor) -> Result<Outcome> {
    let declarations = editor.declarations()?;
    let rows: Vec<_> = layout_rows(&declarations).collect();
    let width = rows.iter().map(|[name, ..]| name.len()).max().unwrap_or(0);
    let lines = rows.iter().map(|[name, size, at, _]| format!("{name:width$}  {size:>11}  {at}"));
    let lines: Vec<_> = lines.chain(problems(&declarations)).collect();
    if lines.is_empty() {
        return Ok("no structs are loaded; use header FILE to load some".to_owned().into());
    }
    Ok(List::Text(lines.join("\n")).into())
}
