//! The words that start with `@` in a field's comment.

use super::source::{Location, Parsed};
use crate::layout::{ByteOrder, FieldKind, UNIX_TYPES};

/// The annotations that give a number a meaning and take no argument.
pub const KINDS: [(&str, FieldKind); 10] = [
    ("number", FieldKind::Number),
    ("signed", FieldKind::Signed),
    ("hex", FieldKind::Hex),
    ("octal", FieldKind::Octal),
    ("size", FieldKind::Bytes),
    ("time", FieldKind::Time),
    ("mode", FieldKind::Mode(&UNIX_TYPES)),
    ("block", FieldKind::Block),
    ("inode", FieldKind::Inode(0)),
    ("sector", FieldKind::Sector),
];

/// What a comment says about its field.
#[derive(Default)]
pub struct Annotations<'a> {
    /// The rest of the comment.
    pub help: String,
    pub meaning: Option<Meaning<'a>>,
    pub order: Option<ByteOrder>,
    /// Divides a run of bytes into numbers of this size.
    pub width: Option<usize>,
    /// The field that says how many elements are in use.
    pub count: Option<&'a str>,
    /// This field holds the length of its struct.
    pub is_length: bool,
    /// The struct that lies where this field points.
    pub points_to: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub enum Meaning<'a> {
    Kind(FieldKind),
    /// Split as is usual for its size.
    Device,
    /// Each with an enum's tag, or with the prefix of some constants.
    Choice(&'a str),
    Flags(&'a str),
    Text,
    Bytes,
}

impl<'a> Annotations<'a> {
    /// An unknown word stays in the help, since other tools have annotations too.
    pub fn parse(comment: &'a str, at: &Location) -> Parsed<Self> {
        let (mut found, mut help) = (Self::default(), Vec::new());
        for word in comment.split(' ') {
            let annotation = word.strip_prefix('@').map(|it| it.trim_end_matches([',', '.', ';']));
            let is_known = annotation.map_or(Ok(false), |annotation| found.add(annotation));
            if !is_known.map_err(|usage| at.problem(format!("write {word} as {usage}")))? {
                help.push(word);
            }
        }
        Ok(Self { help: help.join(" "), ..found })
    }

    /// Says whether the annotation is known. The error is an example of its use.
    fn add(&mut self, annotation: &'a str) -> Result<bool, &'static str> {
        let (name, rest) = annotation.split_once('(').unwrap_or((annotation, ""));
        let argument = rest.strip_suffix(')').filter(|argument| !argument.is_empty());
        let number = |max| argument?.parse().ok().filter(|number| (1..=max).contains(number));
        match name {
            "device" if rest.is_empty() => self.meaning = Some(Meaning::Device),
            "device" => {
                let minor_bits =
                    number(32).ok_or("@device(8), with the bits of the minor number")?;
                self.meaning = Some(Meaning::Kind(FieldKind::Device { minor_bits }));
            }
            "enum" => self.meaning = Some(Meaning::Choice(argument.ok_or("@enum(PREFIX)")?)),
            "flags" => self.meaning = Some(Meaning::Flags(argument.ok_or("@flags(PREFIX)")?)),
            "text" => self.meaning = Some(Meaning::Text),
            "bytes" => self.meaning = Some(Meaning::Bytes),
            "width" => self.width = Some(number(8).ok_or("@width(3), with 1 to 8 bytes")? as usize),
            "count" => self.count = Some(argument.ok_or("@count(FIELD)")?),
            "length" => self.is_length = true,
            "to" => self.points_to = Some(argument.ok_or("@to(STRUCT)")?),
            "little" | "big" | "pdp" => self.order = ByteOrder::named(name),
            _ => match KINDS.iter().find(|(known, _)| *known == name) {
                Some((_, kind)) => self.meaning = Some(Meaning::Kind(*kind)),
                None => return Ok(false),
            },
        }
        Ok(true)
    }
}
