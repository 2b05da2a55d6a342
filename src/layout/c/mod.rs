//! Layouts that are declared in C, and loaded at run time.
//!
//! A header goes through the `lexer`, the `preprocessor` and the `parser`. Only when all headers
//! have been read does the `resolver` look up names and lay the types out, so their order is free.

mod abi;
mod annotations;
mod arrange;
mod expression;
mod intern;
mod known_types;
mod lexer;
mod limits;
mod macros;
mod manual;
mod members;
mod parser;
mod preprocessor;
mod print;
mod resolver;
mod shape;
mod source;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

pub use abi::Abi;
pub use limits::MAX_TEXT_BYTES;
use preprocessor::Preprocessor;
pub use print::{c_name, print_as_c};
use resolver::Resolver;
use shape::{Form, Shape};
pub use source::{HeaderOrigin, HeaderPath, HeaderReader, Location, Problem};
use syntax::{Base, Definition, Syntax};

use super::Node;
use crate::support::{Result, escape_line};

/// What some headers declare, laid out for one machine.
pub struct Declarations {
    pub abi: Abi,
    /// In the order of the headers. Each name comes once.
    pub entries: Vec<Entry>,
    /// The faults that belong to no one layout, each with its file and line.
    pub problems: Vec<String>,
    /// These do no harm unless a name is then unknown.
    pub missing_includes: Vec<Problem>,
    /// Every file that was read.
    pub files: Vec<HeaderPath>,
}

/// A tag or a typedef, with its layout or the reason why it has none.
pub struct Entry {
    pub name: &'static str,
    /// False for the typedefs of numbers and pointers, which are not worth listing.
    pub is_record: bool,
    pub layout: Result<Arc<DeclaredLayout>, Problem>,
}

/// A C type that bytes can be viewed as.
#[derive(Debug)]
pub struct DeclaredLayout {
    pub name: &'static str,
    pub doc: &'static str,
    pub abi: Abi,
    pub declared_at: Location,
    lines: RangeInclusive<usize>,
    /// What `#pragma pack` said there.
    packing: Option<u8>,
    shape: Shape,
}

impl Declarations {
    /// Fails if one of `headers` can't be read, or goes beyond a limit.
    ///
    /// The `standing` headers are those that are always loaded. They supply names that `headers`
    /// lack, but their macros don't reach into other files, and their faults are only noted.
    pub fn load(
        standing: &[HeaderPath],
        headers: &[HeaderPath],
        abi: Abi,
        read: HeaderReader,
    ) -> Result<Self> {
        let (mut syntax, mut late_macros) = (Syntax::default(), HashMap::new());
        let (mut files, mut problems) = (Vec::new(), Vec::new());
        for path in standing {
            let mut preprocessor = Preprocessor::new(read, abi);
            match preprocessor.run(path) {
                Ok(tokens) => parser::parse(&tokens, &mut syntax),
                Err(error) => problems.push(error.to_string()),
            }
            late_macros.extend(preprocessor.macros.defined);
            syntax.problems.extend(preprocessor.problems);
            files.extend(preprocessor.files);
        }
        let mut preprocessor = Preprocessor::new(read, abi);
        for path in headers {
            parser::parse(&preprocessor.run(path)?, &mut syntax);
        }
        let Preprocessor { mut macros, missing_includes, .. } = preprocessor;
        files.extend(preprocessor.files);
        problems
            .extend(preprocessor.problems.iter().chain(&syntax.problems).map(Problem::to_string));
        late_macros.extend(macros.defined);
        macros.defined = late_macros;
        let entries = entries(&mut Resolver::new(&syntax, macros, abi));
        Ok(Self { abi, entries, problems, missing_includes, files })
    }

    /// The structs and unions that can be used.
    pub fn records(&self) -> impl Iterator<Item = &Arc<DeclaredLayout>> {
        self.entries.iter().filter(|entry| entry.is_record).flat_map(|entry| &entry.layout)
    }

    /// Loads one header that includes no other.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn of_text(text: &[u8], abi: Abi) -> Result<Self> {
        let path = HeaderPath::host("t.h");
        let read = |wanted: &HeaderPath| Ok((*wanted == path).then(|| text.to_vec()));
        Self::load(&[], std::slice::from_ref(&path), abi, &read)
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.name == name)
    }
}

/// Of several definitions of a name, a tag wins over a typedef, and then the last one counts.
fn entries(resolver: &mut Resolver) -> Vec<Entry> {
    let definitions = &resolver.syntax.definitions;
    let mut entries: Vec<(bool, Entry)> =
        definitions.iter().map(|it| (it.is_tag, entry(resolver, it))).collect();
    let tags: HashSet<&str> = entries.iter().filter(|it| it.0).map(|(_, it)| it.name).collect();
    entries.retain(|(is_tag, entry)| *is_tag || !tags.contains(entry.name));
    let mut seen = HashSet::new();
    let newest = entries.into_iter().rev().filter(|(_, entry)| seen.insert(entry.name));
    let mut entries: Vec<Entry> = newest.map(|(_, entry)| entry).collect();
    entries.reverse();
    entries
}

fn entry(resolver: &mut Resolver, definition: &Definition) -> Entry {
    let Definition { name: token, base, comment, lines, .. } = definition;
    let name = intern::text(&token.text);
    let shape = resolver.base(base, &token.at).and_then(|shape| match shape.size {
        0 => Err(token.at.problem("this type has no bytes")),
        _ => Ok(shape),
    });
    let typedef = resolver.syntax.typedefs.get(name).filter(|_| !definition.is_tag);
    let is_record = match (&shape, typedef) {
        (Ok(shape), _) => matches!(shape.form, Form::Record(_)),
        (Err(_), Some(typedef)) => matches!(typedef.base, Base::Record(_)),
        (Err(_), None) => true,
    };
    let layout = shape.map(|shape| {
        let doc = intern::text(comment.as_deref().unwrap_or_default());
        let (abi, declared_at, lines) = (resolver.abi, token.at.clone(), lines.clone());
        Arc::new(DeclaredLayout {
            name,
            doc,
            abi,
            declared_at,
            lines,
            packing: token.packing,
            shape,
        })
    });
    Entry { name, is_record, layout }
}

impl DeclaredLayout {
    /// As `sizeof` gives it.
    pub fn size(&self) -> usize {
        self.shape.size
    }

    /// The most nodes that one record decodes to.
    pub fn max_fields(&self) -> usize {
        self.shape.fields
    }

    /// Whether a record's own bytes decide its length.
    pub fn is_variable(&self) -> bool {
        self.shape.is_variable()
    }

    /// The length of the record whose first [`DeclaredLayout::size`] bytes these are.
    pub fn length(&self, bytes: &[u8]) -> usize {
        self.shape.length(bytes)
    }

    /// Every field of the record that takes all of `bytes`.
    pub fn describe(&self, bytes: &[u8], offset: u64) -> Node {
        self.shape.describe(bytes, offset).named(self.name, self.doc)
    }

    /// The declaration as it was written, to be loaded after its header. It is escaped, and has no
    /// `#include` that could name a file of this computer.
    pub fn source_text(&self) -> String {
        let lines = (1..).zip(self.declared_at.header.text.lines());
        let own = lines.filter(|(number, _)| self.lines.contains(number));
        let escaped = |(_, line): (_, &str)| {
            line.split('\t').map(|it| escape_line(it.as_bytes())).collect::<Vec<_>>().join("\t")
                + "\n"
        };
        let pragma = self.packing.map(|size| format!("#pragma pack({size})\n"));
        let text: String = own.map(escaped).collect();
        let text = if text.contains('#') { text.replace("include", "INCLUDE") } else { text };
        pragma.unwrap_or_default() + &text
    }
}
