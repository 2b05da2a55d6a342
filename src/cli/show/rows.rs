//! A structure's fields as the rows of a table.

use crate::layout::{Node, Value};

/// In an array longer than this, trailing zeros are folded into one row.
const SHORT_ARRAY: usize = 16;

/// One field. Its texts are already escaped.
pub struct Row {
    /// From the start of the structure.
    pub offset: u64,
    pub size: usize,
    pub depth: usize,
    pub name: String,
    pub value: String,
    pub meaning: String,
    /// The elements of an array share the help of the first.
    pub help: Option<&'static str>,
}

/// With `is_verbose`, every part of every field has a row.
pub fn of(root: &Node, is_verbose: bool) -> Vec<Row> {
    let mut listing = Listing { root, is_verbose, rows: Vec::new() };
    listing.push_children(root, 0);
    listing.rows
}

struct Listing<'a> {
    root: &'a Node,
    is_verbose: bool,
    rows: Vec<Row>,
}

impl Listing<'_> {
    fn push_children(&mut self, parent: &Node, depth: usize) {
        let is_trimmed =
            parent.is_array() && parent.children.len() > SHORT_ARRAY && !self.is_verbose;
        let is_blank =
            |node: &&Node| is_trimmed && node.number().is_some_and(|number| number.raw == 0);
        let blanks = parent.children.iter().rev().take_while(is_blank).count();
        let (shown, hidden) = parent.children.split_at(parent.children.len() - blanks);
        shown.iter().for_each(|field| self.push_field(field, depth));
        if let (Some(first), Some(last)) = (hidden.first(), hidden.last()) {
            let [from, to] = [first, last].map(|node| node.index.unwrap_or(0));
            self.rows.push(Row {
                offset: self.root.position_of(first.offset),
                size: hidden.iter().map(|node| node.size).sum(),
                depth,
                name: format!("{}[{from}..{to}]", first.name),
                value: "0".to_owned(),
                meaning: String::new(),
                help: None,
            });
        }
    }

    fn push_field(&mut self, field: &Node, depth: usize) {
        if field.is_array() && field.number().is_none() {
            return self.push_children(field, depth);
        }
        // The records of a placed array are what the user asked to see.
        let is_record = depth == 0 && self.root.is_array();
        let is_expanded =
            self.is_verbose || ((field.index.is_none() || is_record) && !field.children.is_empty());
        let marks = [
            (field.inferred, " (inferred)"),
            (field.stale && field.number().is_some(), " (not in use)"),
        ];
        let marks: String =
            marks.iter().filter_map(|(applies, mark)| applies.then_some(*mark)).collect();
        let meaning = if is_expanded && field.value == Value::Group {
            field.note.clone()
        } else {
            field.meaning_text()
        };
        self.rows.push(Row {
            offset: self.root.position_of(field.offset),
            size: field.size,
            depth,
            name: field.label(),
            value: field.brief_text(),
            meaning: format!("{meaning}{marks}").trim().to_owned(),
            help: field.index.is_none_or(|index| index == 0).then_some(field.doc),
        });
        if is_expanded {
            self.push_children(field, depth + 1);
        }
    }
}
