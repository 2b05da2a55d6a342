//! Says what the headers declare, what is wrong in them, and what would help.

use std::sync::Arc;

use super::Headers;
use crate::formats::all_layouts;
use crate::layout::c::{Abi, Declarations, DeclaredLayout, Entry, HeaderPath, Problem};
use crate::support::numbers::counted;
use crate::support::{Error, Result, did_you_mean, escape_line, fail, usage};
use crate::volume::DiskState;

/// Old headers use the types and constants of these without including them.
const PRESUMED_HEADERS: [&str; 2] = ["sys/param.h", "sys/types.h"];

impl Headers {
    /// The layout of an entry, or the reason why it has none together with what would help.
    pub fn require(
        &self,
        declarations: &Declarations,
        entry: &Entry,
        disk_state: Option<&DiskState>,
    ) -> Result<Arc<DeclaredLayout>> {
        entry.layout.clone().map_err(|problem| {
            let failure = format!("{} can't be used: {problem}", entry.name);
            if !problem.is_unknown_name {
                return fail!("{failure}");
            }
            let missing = declarations.missing_includes.first();
            match (self.header_that_helps(entry, &problem, declarations.abi, disk_state), missing) {
                (Some(path), _) => fail!("{failure}; load {path} as well"),
                (None, None) => fail!("{failure}; load a header that declares it as well"),
                (None, Some(missing)) => {
                    fail!("{failure}; load a header that declares it as well ({missing})")
                }
            }
        })
    }

    fn header_that_helps(
        &self,
        entry: &Entry,
        problem: &Problem,
        abi: Abi,
        disk_state: Option<&DiskState>,
    ) -> Option<HeaderPath> {
        let helps = |path: &HeaderPath| {
            let mut more = self.clone();
            more.paths.insert(0, path.clone());
            let loaded = more.load(abi, disk_state);
            loaded.is_ok_and(|all| all.entry(entry.name).is_some_and(|it| it.layout.is_ok()))
        };
        let includer = &problem.at.header.path;
        PRESUMED_HEADERS.iter().flat_map(|name| includer.candidates(name, false)).find(helps)
    }
}

/// Each thing that could not be used, with its file and line.
pub fn problems(declarations: &Declarations) -> Vec<String> {
    let refused = declarations.entries.iter().filter_map(|entry| {
        entry.layout.as_ref().err().map(|problem| format!("{problem}, in {}", entry.name))
    });
    declarations.problems.iter().cloned().chain(refused).collect()
}

/// The name, size, place and help of each struct and union that can be used.
pub fn layout_rows(declarations: &Declarations) -> impl Iterator<Item = [String; 4]> {
    declarations.records().map(|layout| {
        let (size, at) = (counted(layout.size(), "byte"), layout.declared_at.to_string());
        [layout.name.to_owned(), size, at, layout.doc.to_owned()]
    })
}

/// `None` if no header is loaded, as the error about the built-in layouts then says enough.
pub(super) fn no_such_layout(name: &str, declarations: &Declarations) -> Option<Error> {
    const MAX_NAMED: usize = 8;
    declarations.files.first()?;
    let loaded: Vec<_> = declarations.records().map(|layout| layout.name.to_owned()).collect();
    let built_in = all_layouts().flat_map(|named| [named.layout.name.into(), named.name]);
    let mut hint = did_you_mean(name, loaded.iter().cloned().chain(built_in));
    if hint.is_empty() {
        hint = match (&loaded[..], problems(declarations).first()) {
            (_, Some(problem)) => format!("; {problem}"),
            ([], None) => "; the headers declare no struct".to_owned(),
            (names, None) if names.len() > MAX_NAMED => "; layouts lists them".to_owned(),
            (names, None) => format!("; the headers declare {}", names.join(", ")),
        };
    }
    Some(usage!("there is no layout {}{hint}", escape_line(name.as_bytes())))
}
