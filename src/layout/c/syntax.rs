//! Declarations as they are written. Names and array lengths are not yet looked up, so that they
//! may be declared in any order.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::source::{Location, Parsed, Problem};
use super::tokens::Token;

/// All that the headers declare. A later declaration of a name replaces an earlier one.
#[derive(Default)]
pub struct Syntax {
    pub tags: HashMap<Rc<str>, Base>,
    pub typedefs: HashMap<Rc<str>, Rc<Declarator>>,
    pub enumerators: HashMap<Rc<str>, Enumerator>,
    /// The names that bytes can be viewed as, in the order of the headers.
    pub definitions: Vec<Definition>,
    pub problems: Vec<Problem>,
}

pub struct Definition {
    pub name: Token,
    pub is_tag: bool,
    pub base: Base,
    pub comment: Option<Rc<str>>,
    /// Of the whole declaration that it is part of.
    pub lines: RangeInclusive<usize>,
}

/// The type that a declaration starts with.
#[derive(Clone)]
pub enum Base {
    Primitive { primitive: Primitive, sign: Option<Sign> },
    Typedef(Token),
    Tag(Token),
    Record(Rc<Record>),
    Enum(Rc<Parsed<Vec<Enumerator>>>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Primitive {
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Float,
    Double,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    Signed,
    Unsigned,
}

/// A struct or a union.
pub struct Record {
    pub at: Location,
    pub is_union: bool,
    /// No member is aligned to more than this.
    pub packing: Option<usize>,
    pub members: Parsed<Vec<Declarator>>,
}

/// A member or a typedef.
pub struct Declarator {
    pub at: Location,
    pub name: Option<Token>,
    pub base: Base,
    /// From the name outwards: `*a[3]` is an array, of pointers.
    pub derivations: Vec<Derivation>,
    pub bit_width: Option<Vec<Token>>,
    pub comment: Option<Rc<str>>,
}

pub enum Derivation {
    /// With the expression for its length, which may be empty.
    Array(Vec<Token>),
    Pointer,
    Function,
}

/// Its value is `steps` more than that of the last expression in its enum.
#[derive(Clone)]
pub struct Enumerator {
    pub name: Token,
    pub expression: Option<Rc<[Token]>>,
    pub steps: i64,
}
