//! Works out a struct's members, with what their annotations say.

use std::sync::Arc;

use super::annotations::{Annotations, Meaning};
use super::arrange::{Unplaced, arrange};
use super::resolver::{Resolver, as_stored};
use super::shape::{Form, Member, Shape};
use super::source::{Location, Parsed};
use super::syntax::{Base, Declarator, Record};
use super::tokens::{Token, TokenKind};
use super::{intern, known_types};
use crate::layout::FieldKind;

impl Resolver<'_> {
    /// The record's size and alignment, and its members.
    pub fn members(&mut self, record: &Record) -> Parsed<(usize, usize, Vec<Member>)> {
        let (mut unplaced, mut counts) = (Vec::new(), Vec::new());
        for declarator in record.members.as_ref().map_err(Clone::clone)? {
            let comment = declarator.comment.as_deref().unwrap_or_default();
            let annotations = Annotations::parse(comment, &declarator.at)?;
            let member = self.member(declarator, &annotations)?;
            counts
                .extend(annotations.count.map(|count| (member.member.name, count, &declarator.at)));
            unplaced.push(member);
        }
        let (size, align, mut members) = arrange(record, unplaced, &self.abi)?;
        for (array, count, at) in counts {
            self.macros.budget.spend(members.len(), at)?;
            link_count(&mut members, array, count, at)?;
        }
        let has_length = members.iter().any(|member| member.is_length);
        if let Some(last) = members.last_mut().filter(|last| last.offset > 0) {
            // Before C had `[]`, such an array was declared with one element.
            let is_open = |stride| last.count.is_some() && last.shape.size <= stride;
            last.is_variable = last.shape.stride().is_some_and(|it| has_length || is_open(it));
        }
        Ok((size, align, members))
    }

    fn member(&mut self, declarator: &Declarator, annotations: &Annotations) -> Parsed<Unplaced> {
        let at = &declarator.at;
        let shape = self.declared(declarator)?;
        let mut shape = self.annotated(shape, annotations, at)?;
        let name = declarator.name.as_ref().map_or("", |name| intern::text(&name.text));
        let is_plain = annotations.meaning.is_none() && declarator.bit_width.is_none();
        let is_inferred = is_plain && infer_time(name, &mut shape);
        let bit_width =
            declarator.bit_width.as_ref().map(|width| self.count(width, at)).transpose()?;
        let is_number = matches!(shape.form, Form::Number { .. });
        let fault = match (bit_width, &declarator.name) {
            (Some(_), _) if !is_number => Some("only a number can be a bit field"),
            (Some(width), _) if width > 8 * shape.size => {
                Some("this bit field is wider than its type")
            }
            (Some(0), Some(_)) => Some("a bit field with a name needs at least one bit"),
            (None, None) if !matches!(shape.form, Form::Record(_)) => {
                Some("this member has no name")
            }
            _ if annotations.is_length && !is_number => Some("@length applies only to a number"),
            _ => None,
        };
        fault.map_or(Ok(()), |fault| Err(at.problem(fault)))?;
        let member = Member {
            name,
            help: intern::text(&annotations.help),
            offset: 0,
            shape,
            bits: None,
            count: None,
            is_length: annotations.is_length,
            is_variable: false,
            is_inferred,
            points_to: annotations.points_to.map(intern::text),
        };
        Ok(Unplaced { member, bit_width, at: at.clone() })
    }

    /// The same bytes, with the meaning, order and width that the annotations give.
    pub fn annotated(&mut self, shape: Shape, notes: &Annotations, at: &Location) -> Parsed<Shape> {
        if notes.meaning.is_none() && notes.order.is_none() && notes.width.is_none() {
            return Ok(shape);
        }
        let is_byte_run = shape.stride() == Some(1);
        let form = match (&shape.form, notes.meaning) {
            (Form::Array(element), _) if !is_byte_run && element.stride().is_some() => {
                Form::Array(Arc::new(self.annotated((**element).clone(), notes, at)?))
            }
            (_, Some(Meaning::Text)) => Form::Text,
            (_, Some(Meaning::Bytes)) => Form::Bytes,
            (Form::Record(_), _) => return Err(at.problem("annotate the struct's own members")),
            (Form::Array(element), _) if !is_byte_run || notes.width.is_none() => {
                Form::Array(Arc::new(self.annotated((**element).clone(), notes, at)?))
            }
            (Form::Number { kind, order, .. }, meaning) => Form::Number {
                kind: self.kind(meaning, shape.size, at)?.unwrap_or(*kind),
                order: notes.order.unwrap_or(*order),
                is_char: false,
            },
            (_, meaning) => {
                let width = notes.width.or(Some(shape.size).filter(|size| (1..=8).contains(size)));
                let width = width.ok_or_else(|| {
                    at.problem("add @width(N), to say how many of these bytes make one number")
                })?;
                let kind = self.kind(meaning, width, at)?.unwrap_or(FieldKind::Number);
                let number = Shape::number(width, 1, kind, notes.order.unwrap_or(self.abi.order));
                if width == shape.size { number.form } else { Form::Array(Arc::new(number)) }
            }
        };
        Shape::new(shape.size, shape.align, form, at)
    }

    fn kind(
        &mut self,
        meaning: Option<Meaning>,
        size: usize,
        at: &Location,
    ) -> Parsed<Option<FieldKind>> {
        Ok(match meaning {
            Some(Meaning::Kind(kind)) => Some(kind),
            Some(Meaning::Device) => Some(known_types::device(size)),
            Some(Meaning::Choice(name)) => {
                Some(FieldKind::Choice(as_stored(&self.named_values(name, false, at)?, size)))
            }
            Some(Meaning::Flags(name)) => {
                Some(FieldKind::Flags(as_stored(&self.named_values(name, true, at)?, size)))
            }
            _ => None,
        })
    }

    /// The enum with this tag, or else the constants whose names start with it.
    fn named_values(
        &mut self,
        name: &str,
        are_flags: bool,
        at: &Location,
    ) -> Parsed<Vec<(u64, &'static str)>> {
        let mut values = match self.syntax.tags.get(name) {
            Some(Base::Enum(list)) => self.enum_values(list)?,
            _ => self.constants_starting(name, at)?,
        };
        self.macros.budget.spend(values.len(), at)?;
        values.retain(|(value, _)| !are_flags || *value != 0);
        if values.is_empty() {
            return Err(at.unknown("enum or prefix of constants", name));
        }
        Ok(values)
    }

    /// In order of value. Macros that are no numbers are left out.
    fn constants_starting(
        &mut self,
        prefix: &str,
        at: &Location,
    ) -> Parsed<Vec<(u64, &'static str)>> {
        let (macros, enumerators) = (&self.macros.defined, &self.syntax.enumerators);
        self.macros.budget.spend((macros.len() + enumerators.len()) / 16, at)?;
        let names = macros.keys().chain(enumerators.keys()).filter(|name| name.starts_with(prefix));
        let names: Vec<Token> = names.map(|name| Token::new(TokenKind::Word, name, at)).collect();
        let mut values = Vec::new();
        for name in names {
            let value = self.value(std::slice::from_ref(&name), at);
            values.extend(value.map(|value| (value.cast_unsigned(), intern::text(&name.text))));
        }
        values.sort_unstable();
        Ok(values)
    }
}

/// Before there was a `time_t`, a date was a `long` with a name like `ut_time` or `ar_date`.
fn infer_time(name: &str, shape: &mut Shape) -> bool {
    let is_named_so = name.ends_with("time") || name.ends_with("date");
    match &mut shape.form {
        Form::Number { kind: kind @ (FieldKind::Signed | FieldKind::Number), .. }
            if is_named_so && shape.size >= 4 =>
        {
            *kind = FieldKind::Time;
            true
        }
        _ => false,
    }
}

fn link_count(members: &mut [Member], array: &str, count: &str, at: &Location) -> Parsed<()> {
    let is_count = |it: &Member| it.name == count && matches!(it.shape.form, Form::Number { .. });
    let index = members.iter().position(is_count);
    let index = index.ok_or_else(|| at.problem(format!("this struct has no number {count}")))?;
    let array = members.iter_mut().find(|it| it.name == array && it.shape.stride().is_some());
    array.ok_or_else(|| at.problem("@count applies only to an array"))?.count = Some(index);
    Ok(())
}
