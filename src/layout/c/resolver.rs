//! Looks up the names in declarations, and lays their types out.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::annotations::Annotations;
use super::expression::{Names, evaluate};
use super::limits::Depth;
use super::macros::Macros;
use super::shape::{Form, Shape};
use super::source::{Location, Parsed};
use super::syntax::{Base, Declarator, Derivation, Enumerator, Primitive, Record, Sign, Syntax};
use super::tokens::{Token, Tokens};
use super::{Abi, intern, known_types, parser};
use crate::layout::FieldKind;
use crate::layout::kind::NamedValues;

/// A longer array of unsigned bytes is shown as one run, and not as numbers.
const MAX_BYTES_LISTED: usize = 256;

pub struct Resolver<'a> {
    pub syntax: &'a Syntax,
    /// As they stand after the last header, for names that were used before they were defined.
    pub macros: Macros,
    pub abi: Abi,
    /// By the address of a record, an enum or a typedef. `None` while it is being worked out.
    shapes: HashMap<*const (), Option<Parsed<Shape>>>,
    /// By the address of an enumerator's expression.
    values: HashMap<*const Token, Parsed<i64>>,
    depth: Depth,
}

impl<'a> Resolver<'a> {
    pub fn new(syntax: &'a Syntax, macros: Macros, abi: Abi) -> Self {
        let (shapes, values, depth) = Default::default();
        Self { syntax, macros, abi, shapes, values, depth }
    }

    pub fn base(&mut self, base: &Base, at: &Location) -> Parsed<Shape> {
        match base {
            Base::Primitive { primitive, sign } => Ok(self.primitive(*primitive, *sign)),
            Base::Typedef(name) => self.named(name),
            Base::Tag(tag) => match self.syntax.tags.get(&tag.text) {
                Some(base) => self.base(base, &tag.at),
                None => Err(tag.at.unknown("struct, union or enum", &tag.text)),
            },
            Base::Record(record) => self.once(record, at, |this| this.record(record)),
            Base::Enum(list) => self.once(list, at, |this| {
                let names = FieldKind::Choice(as_stored(&this.enum_values(list)?, this.abi.int));
                Ok(this.number(this.abi.int, names))
            }),
        }
    }

    /// Works a type out only the first time, and notices one that contains itself.
    fn once<T>(
        &mut self,
        declaration: &Rc<T>,
        at: &Location,
        work: impl FnOnce(&mut Self) -> Parsed<Shape>,
    ) -> Parsed<Shape> {
        let key = Rc::as_ptr(declaration).cast();
        if let Some(known) = self.shapes.get(&key) {
            let recursive = || Err(at.problem("this type contains itself; is a * missing?"));
            return known.clone().unwrap_or_else(recursive);
        }
        let _level = self.depth.enter(at, "types")?;
        self.shapes.insert(key, None);
        let shape = work(self);
        self.shapes.insert(key, Some(shape.clone()));
        shape
    }

    fn number(&self, size: usize, kind: FieldKind) -> Shape {
        Shape::number(size, size.min(self.abi.max_align), kind, self.abi.order)
    }

    fn primitive(&self, primitive: Primitive, sign: Option<Sign>) -> Shape {
        let size = match primitive {
            Primitive::Char => 1,
            Primitive::Short => 2,
            Primitive::Int => self.abi.int,
            Primitive::Long => self.abi.long,
            Primitive::Float => 4,
            Primitive::LongLong | Primitive::Double => 8,
        };
        let kind = match (primitive, sign) {
            // Each machine had a floating-point format of its own.
            (Primitive::Float | Primitive::Double, _) => FieldKind::Hex,
            (Primitive::Char, None) => FieldKind::EitherSign,
            (_, Some(Sign::Unsigned)) => FieldKind::Number,
            _ => FieldKind::Signed,
        };
        let mut shape = self.number(size, kind);
        if let Form::Number { is_char, .. } = &mut shape.form {
            *is_char = primitive == Primitive::Char && sign.is_none();
        }
        shape
    }

    fn named(&mut self, name: &Token) -> Parsed<Shape> {
        if let Some(typedef) = self.syntax.typedefs.get(&name.text) {
            return self.once(typedef, &name.at, |this| this.typedef(name, typedef));
        }
        let expanded = self.macros.expand(std::slice::from_ref(name))?;
        if !expanded.is_empty() && !expanded.iter().any(|token| token.text == name.text) {
            return self.type_name(Tokens::new(&expanded, &name.at));
        }
        match known_types::usual(&name.text, &self.abi) {
            Some((size, kind)) => Ok(self.number(size, kind)),
            // Manual pages often leave out the word struct.
            None => match self.syntax.tags.get(&name.text) {
                Some(base) => self.base(base, &name.at),
                None => Err(name.at.unknown("type", &name.text)),
            },
        }
    }

    fn typedef(&mut self, name: &Token, typedef: &Declarator) -> Parsed<Shape> {
        let mut shape = self.declared(typedef)?;
        if let Form::Number { kind, is_char, .. } = &mut shape.form {
            *kind = known_types::meaning(&name.text, shape.size).unwrap_or(*kind);
            *is_char &= known_types::usual(&name.text, &self.abi).is_none();
        }
        let comment = typedef.comment.as_deref().filter(|_| !matches!(shape.form, Form::Record(_)));
        let annotations = Annotations::parse(comment.unwrap_or_default(), &typedef.at)?;
        self.annotated(shape, &annotations, &typedef.at)
    }

    fn type_name(&mut self, tokens: Tokens) -> Parsed<Shape> {
        let _level = self.depth.enter(tokens.at, "types")?;
        let declarator = parser::type_name(tokens, &self.depth)?;
        match (&declarator.base, &declarator.name) {
            (Base::Record(_) | Base::Enum(_), _) | (_, Some(_)) => {
                Err(declarator.at.problem("expected the name of a type"))
            }
            _ => self.declared(&declarator),
        }
    }

    /// A declarator's type, with its arrays and pointers.
    pub fn declared(&mut self, declarator: &Declarator) -> Parsed<Shape> {
        let Declarator { derivations, at, .. } = declarator;
        let lengths: Vec<&[Token]> = derivations
            .iter()
            .map_while(
                |it| if let Derivation::Array(length) = it { Some(&length[..]) } else { None },
            )
            .collect();
        let mut shape = match derivations.get(lengths.len()) {
            Some(Derivation::Pointer) => self.number(self.abi.pointer, FieldKind::Hex),
            Some(_) => return Err(at.problem("a function takes no bytes; is a * missing?")),
            None => self.base(&declarator.base, at)?,
        };
        for length in lengths.into_iter().rev() {
            let length = if length.is_empty() { 0 } else { self.count(length, at)? };
            shape = array(shape, length, at)?;
        }
        Ok(shape)
    }

    pub fn value(&mut self, expression: &[Token], at: &Location) -> Parsed<i64> {
        let expanded = self.macros.expand(expression)?;
        evaluate(Tokens::new(&expanded, at), self)
    }

    /// An array's length or a bit field's width.
    pub fn count(&mut self, expression: &[Token], at: &Location) -> Parsed<usize> {
        let value = self.value(expression, at)?;
        value.try_into().map_err(|_| at.problem(format!("a length can't be {value}")))
    }

    fn enumerator(&mut self, enumerator: &Enumerator) -> Parsed<i64> {
        let Some(expression) = &enumerator.expression else { return Ok(enumerator.steps) };
        let key = expression.as_ptr();
        let known = self.values.get(&key).cloned();
        let value = known.unwrap_or_else(|| self.value(expression, &enumerator.name.at));
        self.values.insert(key, value.clone());
        Ok(value?.wrapping_add(enumerator.steps))
    }

    pub fn enum_values(
        &mut self,
        list: &Parsed<Vec<Enumerator>>,
    ) -> Parsed<Vec<(u64, &'static str)>> {
        let named = |it: &Enumerator| {
            Ok((self.enumerator(it)?.cast_unsigned(), intern::text(&it.name.text)))
        };
        list.as_ref().map_err(Clone::clone)?.iter().map(named).collect()
    }

    fn record(&mut self, record: &Record) -> Parsed<Shape> {
        let (size, align, members) = self.members(record)?;
        if size == 0 {
            return Err(record.at.problem("this struct has no bytes"));
        }
        Shape::new(size, align, Form::Record(members.into()), &record.at)
    }
}

/// Named values as a number of this size holds them, which matters for the negative ones.
pub fn as_stored(values: &[(u64, &'static str)], size: usize) -> NamedValues {
    let max = u64::MAX >> (64 - 8 * size);
    let stored = |&(value, name): &(u64, _)| {
        (if value.cast_signed() < 0 { value & max } else { value }, name)
    };
    intern::values(&values.iter().map(stored).collect::<Vec<_>>())
}

fn array(element: Shape, length: usize, at: &Location) -> Parsed<Shape> {
    let (size, align) = (element.size.saturating_mul(length), element.align);
    let form = match element.form {
        _ if element.size == 0 => return Err(at.problem("this array's elements have no bytes")),
        Form::Number { is_char: true, .. } => Form::Text,
        Form::Number { .. } if element.size == 1 && length > MAX_BYTES_LISTED => Form::Bytes,
        _ => Form::Array(Arc::new(element)),
    };
    Shape::new(size, align, form, at)
}

impl Names for Resolver<'_> {
    fn constant(&mut self, name: &Token) -> Parsed<i64> {
        let enumerator = self.syntax.enumerators.get(&name.text);
        self.enumerator(enumerator.ok_or_else(|| name.at.unknown("constant", &name.text))?)
    }

    fn is_type(&self, token: &Token) -> bool {
        parser::is_keyword(&token.text)
            || self.syntax.typedefs.contains_key(&token.text)
            || known_types::usual(&token.text, &self.abi).is_some()
    }

    fn size_of(&mut self, type_name: Tokens) -> Parsed<i64> {
        Ok(self.type_name(type_name)?.size as i64)
    }

    fn depth(&self) -> &Depth {
        &self.depth
    }
}
