//! Gives the layout under the cursor a file that the user can edit, and notices when it is saved.

use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::editor::Editor;
use crate::editor::document::make_state_folder;
use crate::formats::layout_named;
use crate::layout::c::{HeaderPath, c_name, print_as_c};
use crate::support::{IoContext, Result, escape_path};
use crate::volume::{Anchor, Count, LayoutRequest, PlacedLayout};

const FOLDER: &str = "layouts";
/// For bytes that have no layout yet.
const STARTER: (&str, &str) = (
    "record",
    "/* Change the fields and save. A field's comment becomes its help. */\n\
     struct record {\n    unsigned short first;\n    char text[14];\n};\n",
);

impl Editor {
    /// The file of this computer that declares the layout under the cursor. If there is none, one
    /// is made from the layout, is loaded, and takes its place.
    pub fn layout_file(&mut self) -> Result<PathBuf> {
        let placed = self.placement_here().map(|it| (&it.layout, it.anchor(), it.request.clone()));
        let (name, text) = match placed.as_ref().map(|(layout, ..)| layout) {
            Some(PlacedLayout::Declared(layout)) => {
                match layout.declared_at.header.path.on_host() {
                    Some(path) => return Ok(path.to_owned()),
                    None => (layout.name.to_owned(), layout.source_text()),
                }
            }
            Some(PlacedLayout::BuiltIn { layout, order, .. }) => {
                (c_name(layout.name), print_as_c(layout, *order))
            }
            None => self.structure_as_c().unwrap_or((STARTER.0.to_owned(), STARTER.1.to_owned())),
        };
        let start =
            self.view.structure.as_ref().filter(|_| name != STARTER.0).map(|it| it.root.offset);
        let (anchor, request) = match placed {
            Some((_, anchor, request)) => (anchor, LayoutRequest { name, ..request }),
            None => {
                let request = LayoutRequest { name, count: Count::Single, order: None };
                (start.map_or(self.anchor_here(), Anchor::Image), request)
            }
        };
        let path = write_new(&request.name, &text)?;
        self.load_headers(vec![HeaderPath::host(&path)])?;
        let offset = self.cursor.offset;
        self.view_as(request, anchor)?;
        self.step_to(offset);
        Ok(path)
    }

    /// The name and the declaration of the volume's own structure under the cursor.
    fn structure_as_c(&self) -> Option<(String, String)> {
        let volume = self.volume_here().map(|volume| &*volume.reader);
        let named = layout_named(self.view.structure.as_ref()?.root.name, volume).ok()?;
        Some((c_name(named.layout.name), print_as_c(named.layout, named.order)))
    }

    /// When each header of this computer was last written, if a placement may depend on it.
    pub fn header_times(&self) -> Vec<(PathBuf, Option<SystemTime>)> {
        let declaring = self.disk_state.placements.iter().filter_map(|it| match &it.layout {
            PlacedLayout::Declared(layout) => Some(&layout.declared_at.header.path),
            PlacedLayout::BuiltIn { .. } => None,
        });
        let loaded = self.headers.paths.iter().filter(|_| declaring.clone().next().is_some());
        let paths = loaded.chain(declaring.clone()).filter_map(HeaderPath::on_host);
        paths
            .map(|path| (path.to_owned(), path.metadata().and_then(|it| it.modified()).ok()))
            .collect()
    }
}

fn write_new(name: &str, text: &str) -> Result<PathBuf> {
    const MAX_NAME_LEN: usize = 64;
    let folder = make_state_folder(FOLDER)?;
    let prefix = format!("{name:.MAX_NAME_LEN$}-");
    let write = || {
        let mut file =
            tempfile::Builder::new().prefix(&prefix).suffix(".h").tempfile_in(&folder)?;
        file.write_all(text.as_bytes())?;
        Ok(file.keep()?.1)
    };
    write().context(|| format!("can't write in {}", escape_path(&folder)))
}
