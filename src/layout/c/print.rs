//! Prints a built-in layout as C, which can be changed and loaded again.

use std::collections::HashSet;

use super::annotations::KINDS;
use crate::layout::kind::NamedValues;
use crate::layout::{ByteOrder, FieldKind, Layout, Node, Number, Value};

const COLUMNS: usize = 80;
const INDENT: &str = "    ";

/// A C identifier for a name that may have spaces and hyphens.
pub fn c_name(name: &str) -> String {
    let words = name.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    let joined = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    let is_usable = joined.starts_with(|first: char| !first.is_ascii_digit())
        && !super::parser::is_keyword(&joined);
    if is_usable { joined } else { format!("_{joined}") }
}

/// The struct has the same offsets under every ABI with this byte order. Where the built-in layout
/// chooses between the arms of a union, it has the arm that zeros select.
pub fn print_as_c(layout: &Layout, order: ByteOrder) -> String {
    let mut printer = Printer { order, tag: c_name(layout.name), enums: Vec::new() };
    let blank = layout.describe(&vec![0; layout.size], 0, order);
    let mut body = printer
        .members(&blank, 1)
        .unwrap_or_else(|| declaration(&c_name(layout.name), &as_bytes(blank.size), layout.doc, 1));
    body += &printer.counted_member(layout, &blank).unwrap_or_default();
    let Printer { tag, enums, .. } = printer;
    let enums: String = enums.into_iter().map(|(_, _, text)| text).collect();
    let doc = comment(layout.doc, 0);
    let heading =
        comment(&format!("Load this with an ABI that has {} byte order.", order.name()), 0);
    format!("{heading}#pragma pack(1)\n\n{enums}{doc}struct {tag} {{\n{body}}};\n")
}

struct Printer {
    order: ByteOrder,
    tag: String,
    /// The values, the tag and the text of each.
    enums: Vec<(NamedValues, String, String)>,
}

/// What is written round a member's name.
#[derive(Default)]
struct Spelling {
    before: String,
    after: String,
    annotations: Vec<String>,
}

impl Printer {
    /// `None` if they overlap in a way that C can't express.
    fn members(&mut self, parent: &Node, depth: usize) -> Option<String> {
        let (mut text, mut reached, mut names) = (String::new(), parent.offset, HashSet::new());
        let mut fields: Vec<&Node> = parent.children.iter().filter(|it| it.size > 0).collect();
        fields.sort_by_key(|field| field.offset);
        let belong_together = |one: &&Node, next: &&Node| match next.index {
            Some(_) => one.index.is_some() && one.name == next.name,
            None => one.range() == next.range(),
        };
        for group in fields.chunk_by(belong_together) {
            let first = group[0];
            text += &padding(reached, first.offset.checked_sub(reached)?, depth);
            reached = group[group.len() - 1].end();
            if first.index.is_none() && is_bit_field(first) {
                text += &self.bit_fields(group, depth)?;
                continue;
            }
            let spelling = match first.index {
                Some(_) => self.array(group, depth),
                None if group.len() == 1 => self.spelling(first, depth),
                None => return None,
            };
            let mut name = c_name(first.name);
            while !names.insert(name.clone()) {
                name.push('_');
            }
            text += &declaration(&name, &spelling, first.doc, depth);
        }
        Some(text + &padding(reached, parent.end().checked_sub(reached)?, depth))
    }

    /// The field whose length the bytes decide. Zeros leave it empty, so it is found with ones.
    /// If it is the only field, it gets the length that fills a sector.
    fn counted_member(&mut self, layout: &Layout, blank: &Node) -> Option<String> {
        const SECTOR: usize = 512;
        let filled = layout.describe(&vec![1; layout.size + SECTOR], 0, self.order);
        let field = filled.children.iter().find(|field| field.offset == layout.size as u64)?;
        let mut spelling = self.spelling(field, 1);
        if layout.size > 0 {
            spelling.after = format!("[]{}", spelling.after.split_once(']')?.1);
        }
        let count =
            blank.children.iter().find(|it| layout.count.split('.').next() == Some(it.name));
        spelling.annotations.extend(count.map(|count| format!("@count({})", count.name)));
        Some(declaration(&c_name(field.name), &spelling, field.doc, 1))
    }

    fn spelling(&mut self, field: &Node, depth: usize) -> Spelling {
        let elements: Vec<&Node> = field.children.iter().collect();
        match (&field.value, &elements[..]) {
            (Value::Number(number), []) => self.number(field, number),
            (Value::Text(_), _) => Spelling { annotations: Vec::new(), ..as_bytes(field.size) },
            (_, []) => as_bytes(field.size),
            (_, [.., last])
                if field.is_array() && last.index.is_some() && last.end() == field.end() =>
            {
                self.array(&elements, depth)
            }
            _ => match self.members(field, depth + 1) {
                Some(body) => {
                    let before = format!("struct {{\n{body}{}}}", INDENT.repeat(depth));
                    Spelling { before, ..Spelling::default() }
                }
                None => as_bytes(field.size),
            },
        }
    }

    /// Elements that are not alike, such as the bits of a bitmap, are printed as plain bytes.
    fn array(&mut self, elements: &[&Node], depth: usize) -> Spelling {
        let first = elements[0];
        let follows =
            |pair: &[&Node]| pair[0].end() == pair[1].offset && pair[0].size == pair[1].size;
        if !elements.windows(2).all(follows) {
            let size = elements[elements.len() - 1].end() - first.offset;
            return as_bytes(size as usize);
        }
        let spelling = self.spelling(first, depth);
        Spelling { after: format!("[{}]{}", elements.len(), spelling.after), ..spelling }
    }

    fn number(&mut self, field: &Node, number: &Number) -> Spelling {
        let mut annotations = Vec::from_iter(self.meaning(field.name, number.kind));
        if number.order != self.order {
            annotations.push(format!("@{}", number.order.short_name()));
        }
        if !field.size.is_power_of_two() {
            annotations.push(format!("@width({})", field.size));
            return Spelling { annotations, ..as_bytes(field.size) };
        }
        let sign = if number.kind == FieldKind::Signed { "" } else { "u" };
        Spelling {
            before: format!("{sign}int{}_t", 8 * field.size),
            after: String::new(),
            annotations,
        }
    }

    /// The fields of one word, in the order in which this machine fills it.
    fn bit_fields(&mut self, fields: &[&Node], depth: usize) -> Option<String> {
        let word_bits = 8 * fields[0].size as u32;
        let mut placed = Vec::new();
        for field in fields {
            let number = field.number()?;
            let from_the_top = word_bits - number.bits.shift - number.bits.width;
            let is_big = self.order == ByteOrder::Big;
            placed.push((if is_big { from_the_top } else { number.bits.shift }, number, field));
        }
        placed.sort_by_key(|(start, ..)| *start);
        let before = format!("uint{}_t", word_bits.next_power_of_two());
        let gap = |bits| match bits {
            0 => String::new(),
            _ => format!("{}{before} : {bits};\n", INDENT.repeat(depth)),
        };
        let (mut text, mut reached) = (String::new(), 0);
        for (start, number, field) in placed {
            let annotations = Vec::from_iter(self.meaning(field.name, number.kind));
            let after = format!(" : {}", number.bits.width);
            text += &gap(start.checked_sub(reached)?);
            let spelling = Spelling { before: before.clone(), after, annotations };
            text += &declaration(&c_name(field.name), &spelling, field.doc, depth);
            reached = start + number.bits.width;
        }
        Some(text + &gap(word_bits - reached))
    }

    fn meaning(&mut self, field: &str, kind: FieldKind) -> Option<String> {
        Some(match kind {
            FieldKind::Number | FieldKind::Signed | FieldKind::Choice([]) => return None,
            FieldKind::Flags([]) | FieldKind::Magic([]) => "@hex".to_owned(),
            FieldKind::Mode(_) => "@mode".to_owned(),
            FieldKind::Device { minor_bits } => format!("@device({minor_bits})"),
            FieldKind::Flags(values) => format!("@flags({})", self.enum_tag(field, values)),
            FieldKind::Choice(values) | FieldKind::Magic(values) => {
                format!("@enum({})", self.enum_tag(field, values))
            }
            _ => format!("@{}", KINDS.iter().find(|(_, known)| *known == kind)?.0),
        })
    }

    fn enum_tag(&mut self, field: &str, values: NamedValues) -> String {
        if let Some((_, tag, _)) = self.enums.iter().find(|(known, ..)| *known == values) {
            return tag.clone();
        }
        let mut tag = c_name(&format!("{}_{field}", self.tag));
        while self.enums.iter().any(|(_, known, _)| *known == tag) {
            tag.push('_');
        }
        let row = |(value, name): &(u64, &str)| format!("{INDENT}{} = {value:#x},\n", c_name(name));
        let text = format!("enum {tag} {{\n{}}};\n\n", values.iter().map(row).collect::<String>());
        self.enums.push((values, tag.clone(), text));
        tag
    }
}

fn padding(offset: u64, size: u64, depth: usize) -> String {
    let bytes = as_bytes(size as usize);
    if size == 0 { String::new() } else { declaration(&format!("pad_{offset}"), &bytes, "", depth) }
}

fn declaration(name: &str, spelling: &Spelling, help: &str, depth: usize) -> String {
    let Spelling { before, after, annotations } = spelling;
    let comment = comment(format!("{help} {}", annotations.join(" ")).trim(), depth);
    format!("{comment}{}{before} {name}{after};\n", INDENT.repeat(depth))
}

fn is_bit_field(field: &Node) -> bool {
    field.number().is_some_and(|number| number.bits.width < 8 * field.size as u32)
}

fn as_bytes(size: usize) -> Spelling {
    let (before, after) = ("char".to_owned(), format!("[{size}]"));
    Spelling { before, after, annotations: vec!["@bytes".to_owned()] }
}

fn comment(text: &str, depth: usize) -> String {
    if text.is_empty() {
        return String::new();
    }
    let [first, later] = ["/* ", " * "].map(|lead| INDENT.repeat(depth) + lead);
    let options = textwrap::Options::new(COLUMNS - " */".len())
        .initial_indent(&first)
        .subsequent_indent(&later)
        .word_splitter(textwrap::WordSplitter::NoHyphenation)
        .break_words(false);
    textwrap::fill(&text.replace("*/", "* /"), options) + " */\n"
}
