//! `dinode layouts`, and the options that load C headers.

use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::output::warn;
use super::source::OpenArgs;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::layouts::{HeaderName, Headers, layout_rows, problems};
use crate::editor::{Editor, Place};
use crate::formats::{Reach, all_layouts, layout_named};
use crate::layout::c::{Abi, Declarations, HeaderPath, print_as_c};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{DiskState, LayoutRequest};

const HEADING: &str = "Layouts of your own";
const MAX_WARNINGS: usize = 5;

#[derive(Args, Default)]
pub struct HeaderArgs {
    /// Load C structs from a header or a manual page. partN:/PATH is a file in volume N. Repeatable
    #[arg(long = "header", value_name = "FILE", help_heading = HEADING)]
    headers: Vec<PathBuf>,
    /// Lay them out for this machine, such as pdp11, vax, m68k, i286, i386 or mips [default: the volume's]
    #[arg(long, value_name = "NAME", value_parser = Abi::named, help_heading = HEADING)]
    abi: Option<Abi>,
}

impl HeaderArgs {
    fn names(&self) -> impl Iterator<Item = HeaderName> {
        self.headers.iter().cloned().map(HeaderName::from)
    }

    pub fn need_a_volume(&self) -> bool {
        self.names().any(|name| name.is_in_a_volume())
    }

    fn paths(&self, disk_state: Option<&DiskState>) -> Result<Vec<HeaderPath>> {
        self.names().map(|name| name.find(disk_state)).collect()
    }

    /// Loads the headers, and gives the first few things that are wrong in them.
    pub fn load_quietly(&self, editor: &mut Editor) -> Result<Vec<String>> {
        if let Some(abi) = self.abi {
            editor.change_headers(|headers| headers.abi = Some(abi))?;
        }
        if self.headers.is_empty() {
            return Ok(Vec::new());
        }
        let mut problems = problems(&editor.load_headers(self.paths(Some(editor.disk_state()))?)?);
        if let Some(more @ 2..) = problems.len().checked_sub(MAX_WARNINGS) {
            problems.truncate(MAX_WARNINGS);
            problems.push(format!("and {more} more; 'dinode layouts' lists them"));
        }
        Ok(problems)
    }

    pub fn load(&self, editor: &mut Editor) -> Result<()> {
        self.load_quietly(editor).map(|problems| problems.into_iter().for_each(warn))
    }
}

#[derive(Args, Default)]
pub struct LayoutArgs {
    /// View the bytes as this layout. NAME[N] is N records, and NAME[] as many as fit
    #[arg(id = "layout", long = "as", value_name = "LAYOUT", value_parser = LayoutRequest::parse, help_heading = HEADING)]
    pub layout: Option<LayoutRequest>,
    #[command(flatten)]
    header_args: HeaderArgs,
}

impl LayoutArgs {
    /// Goes to a place, and lays the layout over it or else finds its owner.
    pub fn go_to(&self, editor: &mut Editor, place: &Place) -> Result<()> {
        let problems = self.header_args.load_quietly(editor)?;
        match &self.layout {
            Some(layout) => editor.view_place_as(place, layout.clone())?,
            None => editor.go_to(place).and_then(|()| editor.resolve_owner())?,
        }
        // Only now, since an error above repeats the problem that matters.
        problems.into_iter().for_each(warn);
        Ok(())
    }
}

/// List the structs of C headers, or print a built-in layout as C
///
/// With no header, it lists those of the config folder and the built-in layouts. Exits with 1 if a
/// struct could not be loaded.
#[derive(Args)]
pub struct Layouts {
    /// Print this built-in layout as C, as a starting point for your own
    #[arg(long, value_name = "LAYOUT", conflicts_with_all = ["json", "headers"])]
    print: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// A disk image, which supplies header files and the default ABI
    image: Option<PathBuf>,
    #[command(flatten)]
    header_args: HeaderArgs,
    #[command(flatten)]
    open_args: OpenArgs,
}

impl Subcommand for Layouts {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let editor =
            self.image.as_ref().map(|it| self.open_args.open(it, Reach::Gaps)).transpose()?;
        let volume = editor.as_ref().and_then(|editor| editor.volume().ok());
        if let Some(name) = &self.print {
            let named = layout_named(name, volume.as_deref())?;
            let order = self.header_args.abi.map_or(named.order, |abi| abi.order);
            return out.line(print_as_c(named.layout, order).trim_end()).map(|()| SUCCESS);
        }
        let (disk_state, mut headers) =
            (editor.as_ref().map(Editor::disk_state), Headers::default());
        headers.abi = self.header_args.abi;
        for path in self.header_args.paths(disk_state)? {
            headers.add(path, disk_state)?;
        }
        let declarations = headers.load(headers.abi_for(volume.as_deref()), disk_state)?;
        let problems = problems(&declarations);
        if self.json {
            out.json(&as_json(&declarations, &problems))?;
        } else {
            let built_in = all_layouts().filter(|_| headers.paths.is_empty()).map(|named| {
                let size = counted(named.layout.size, "byte");
                [named.name, size, "built in".to_owned(), named.layout.doc.to_owned()]
            });
            out.table(layout_rows(&declarations).chain(built_in).map(Vec::from))?;
            out.flush()?;
            declarations.missing_includes.iter().for_each(warn);
            problems.iter().for_each(warn);
        }
        Ok(if problems.is_empty() { SUCCESS } else { FAILURE })
    }
}

fn as_json(declarations: &Declarations, problems: &[String]) -> Json {
    let layouts = declarations.records().map(|layout| {
        json!({
            "name": layout.name,
            "size": layout.size(),
            "file": layout.declared_at.header.path.to_string(),
            "line": layout.declared_at.line,
            "doc": layout.doc,
        })
    });
    json!({ "abi": declarations.abi.name, "layouts": layouts.collect::<Json>(), "problems": problems })
}
