//! Finds the structs, unions, enums and typedefs among any other text.
//!
//! A fault within braces spoils only the type that they belong to.

use std::rc::Rc;

use super::limits::Depth;
use super::source::Parsed;
use super::syntax::{
    Base, Declarator, Definition, Derivation, Enumerator, Primitive, Record, Sign, Syntax,
};
use super::tokens::{Token, TokenKind, Tokens};

const TAGGED: &[&str] = &["struct", "union", "enum"];
const PRIMITIVES: &[&str] =
    &["char", "short", "int", "long", "float", "double", "signed", "__signed__", "unsigned"];
const QUALIFIERS: &[&str] =
    &["const", "volatile", "register", "__const", "__volatile__", "__restrict", "__extension__"];

/// Whether only a type or a typedef can start with this word.
pub fn is_keyword(word: &str) -> bool {
    [TAGGED, PRIMITIVES, QUALIFIERS, &["typedef"]].iter().any(|words| words.contains(&word))
}

fn is_name(token: &Token) -> bool {
    token.kind == TokenKind::Word && !is_keyword(&token.text)
}

/// Adds what these tokens declare.
pub fn parse(tokens: &[Token], syntax: &mut Syntax) {
    let Some(first) = tokens.first() else { return };
    let mut parser = Parser::new(tokens, syntax, Depth::default());
    let mut tokens = Tokens::new(tokens, &first.at);
    while let Some(token) = tokens.peek() {
        if token.is("typedef") || starts_definition(tokens.rest) {
            parser.declaration(&mut tokens);
        } else if token.kind == TokenKind::String {
            // The braces of `extern "C"` hold declarations.
            tokens.advance(1);
            tokens.take("{");
        } else if token.is("{") {
            // A function's body. If it is never closed, only the brace is skipped.
            let _ = parser.take_braces(&mut tokens);
        } else {
            tokens.advance(1);
        }
    }
}

/// A type without a name, as `sizeof` takes it.
pub fn type_name(mut tokens: Tokens, depth: &Depth) -> Parsed<Declarator> {
    let mut syntax = Syntax::default();
    let mut parser = Parser::new(tokens.rest, &mut syntax, depth.clone());
    let base = parser.base(&mut tokens)?;
    let declarator = parser.declarator(&mut tokens, &base)?;
    tokens.expect_end().map(|()| declarator)
}

fn starts_definition(tokens: &[Token]) -> bool {
    let opens = |token: &Token| token.is_any(&["{", "__attribute__"]);
    match tokens {
        [keyword, ..] if !keyword.is_any(TAGGED) => false,
        [_, next, ..] if opens(next) => true,
        [_, tag, next, ..] => is_name(tag) && next.is("{"),
        _ => false,
    }
}

struct Parser<'a> {
    syntax: &'a mut Syntax,
    all: &'a [Token],
    /// For each `{` that is closed, how many tokens it encloses.
    enclosed: Vec<Option<usize>>,
    depth: Depth,
}

impl<'a> Parser<'a> {
    fn new(all: &'a [Token], syntax: &'a mut Syntax, depth: Depth) -> Self {
        let (mut enclosed, mut open) = (vec![None; all.len()], Vec::new());
        for (index, token) in all.iter().enumerate() {
            if token.is("{") {
                open.push(index);
            } else if let Some(start) = open.pop_if(|_| token.is("}")) {
                enclosed[start] = Some(index - start - 1);
            }
        }
        Self { syntax, all, enclosed, depth }
    }

    /// Takes a `{` with all up to its `}`, and gives what is between them.
    fn take_braces<'t>(&self, tokens: &mut Tokens<'t>) -> Parsed<Tokens<'t>> {
        let index = tokens.peek().and_then(|brace| self.all.element_offset(brace));
        tokens.expect("{")?;
        let at = tokens.at;
        let length = index.and_then(|index| self.enclosed[index]);
        let inside = tokens.advance(length.ok_or_else(|| at.problem("this { is never closed"))?);
        tokens.expect("}").map(|()| Tokens::new(inside, at))
    }

    fn declaration(&mut self, tokens: &mut Tokens) {
        let (start, known) = (tokens.rest, self.syntax.definitions.len());
        let outcome =
            if tokens.take("typedef") { self.typedef(tokens) } else { self.tagged_alone(tokens) };
        let taken = &start[..start.len() - tokens.rest.len()];
        let Some(first) = taken.first() else { return };
        // In a manual page, the word may be prose.
        self.syntax.problems.extend(outcome.err().filter(|_| !first.at.header.is_manual));
        let brace = taken.iter().find(|token| token.is("{"));
        let comment = first.comment_above.clone().or(brace.and_then(|it| it.comment_after.clone()));
        for definition in &mut self.syntax.definitions[known..] {
            definition.lines = first.at.line..=tokens.at.line;
            definition.comment = definition.comment.take().or(comment.clone());
        }
    }

    fn define(&mut self, name: &Token, is_tag: bool, base: Base, comment: Option<Rc<str>>) {
        let lines = name.at.line..=name.at.line;
        self.syntax.definitions.push(Definition {
            name: name.clone(),
            is_tag,
            base,
            comment,
            lines,
        });
    }

    fn typedef(&mut self, tokens: &mut Tokens) -> Parsed<()> {
        for declarator in self.declarators(tokens)? {
            let Some(name) = declarator.name.clone() else { continue };
            self.define(&name, false, Base::Typedef(name.clone()), declarator.comment.clone());
            self.syntax.typedefs.insert(name.text, Rc::new(declarator));
        }
        Ok(())
    }

    /// Early C often gave a struct no tag. It then goes by the name of its variable.
    fn tagged_alone(&mut self, tokens: &mut Tokens) -> Parsed<()> {
        let has_tag = tokens.rest.get(1).is_some_and(is_name);
        let base = self.tagged(tokens)?;
        match (&base, tokens.rest) {
            (Base::Record(_), [name, next, ..])
                if !has_tag && is_name(name) && next.is_any(&[";", "["]) =>
            {
                self.define(name, true, base.clone(), None);
                tokens.advance(1);
            }
            (Base::Record(record), _) if !has_tag => {
                record.members.as_ref().map(drop).map_err(Clone::clone)?
            }
            _ => {}
        }
        tokens.take(";");
        Ok(())
    }

    /// One declaration, such as `int a, *b;`.
    fn declarators(&mut self, tokens: &mut Tokens) -> Parsed<Vec<Declarator>> {
        let above = tokens.peek().and_then(|first| first.comment_above.clone());
        let base = self.base(tokens)?;
        let mut declarators: Vec<Declarator> = Vec::new();
        loop {
            let start = tokens.rest;
            let mut declarator = self.declarator(tokens, &base)?;
            declarator.bit_width = tokens.take(":").then(|| tokens.take_expression().to_vec());
            if take_attributes(tokens)? {
                return Err(tokens.at.problem("only a whole struct can be packed"));
            }
            let is_last = !tokens.take(",");
            if is_last && tokens.peek().is_some() {
                tokens.expect(";")?;
            }
            let own = &start[..start.len() - tokens.rest.len()];
            let after = own.iter().rev().find_map(|token| token.comment_after.clone());
            declarator.comment =
                after.or(own.first().and_then(|first| first.comment_above.clone()));
            declarators.push(declarator);
            if is_last {
                break;
            }
        }
        // A comment after `a, b` is about both.
        let mut next = None;
        for declarator in declarators.iter_mut().rev() {
            let shared =
                next.filter(|(line, _)| *line == declarator.at.line).and_then(|(_, it)| it);
            declarator.comment = declarator.comment.take().or(shared).or(above.clone());
            next = Some((declarator.at.line, declarator.comment.clone()));
        }
        Ok(declarators)
    }

    fn base(&mut self, tokens: &mut Tokens) -> Parsed<Base> {
        skip_qualifiers(tokens);
        let base = if tokens.peek().is_some_and(|token| token.is_any(TAGGED)) {
            self.tagged(tokens)?
        } else if let Some(name) = tokens.take_if(is_name) {
            Base::Typedef(name.clone())
        } else {
            primitive(tokens)?
        };
        skip_qualifiers(tokens);
        Ok(base)
    }

    /// A struct, union or enum, with or without its members.
    fn tagged(&mut self, tokens: &mut Tokens) -> Parsed<Base> {
        let keyword = tokens.take_word().ok_or_else(|| tokens.unexpected("struct"))?;
        let _level = self.depth.enter(&keyword.at, "structs")?;
        let leading = take_attributes(tokens);
        let tag = tokens.take_if(is_name);
        if !tokens.is_at("{") {
            return Ok(Base::Tag(tag.ok_or_else(|| tokens.unexpected("a tag or '{'"))?.clone()));
        }
        let inside = self.take_braces(tokens);
        let is_packed = leading.and_then(|leading| Ok(take_attributes(tokens)? || leading));
        let base = if keyword.is("enum") {
            Base::Enum(Rc::new(match is_packed {
                Ok(false) => inside.and_then(|inside| self.enumerators(inside)),
                _ => Err(keyword.at.problem("an enum's attributes are not supported")),
            }))
        } else {
            let packing = if matches!(is_packed, Ok(true)) { Some(1) } else { keyword.packing };
            Base::Record(Rc::new(Record {
                at: keyword.at.clone(),
                is_union: keyword.is("union"),
                packing: packing.map(usize::from),
                members: is_packed.and(inside).and_then(|inside| self.members(inside)),
            }))
        };
        if let Some(tag) = tag {
            self.syntax.tags.insert(tag.text.clone(), base.clone());
            self.define(tag, true, base.clone(), None);
        }
        Ok(base)
    }

    fn members(&mut self, mut inside: Tokens) -> Parsed<Vec<Declarator>> {
        let mut members = Vec::new();
        while inside.peek().is_some() {
            if !inside.take(";") {
                members.extend(self.declarators(&mut inside)?);
            }
        }
        Ok(members)
    }

    fn enumerators(&mut self, mut inside: Tokens) -> Parsed<Vec<Enumerator>> {
        let mut enumerators = Vec::new();
        let (mut expression, mut steps) = (None, 0);
        while inside.peek().is_some() {
            let name = inside.take_if(is_name).ok_or_else(|| inside.unexpected("a name"))?;
            if inside.take("=") {
                (expression, steps) = (Some(inside.take_expression().into()), 0);
            }
            let enumerator =
                Enumerator { name: name.clone(), expression: expression.clone(), steps };
            self.syntax.enumerators.insert(name.text.clone(), enumerator.clone());
            enumerators.push(enumerator);
            steps += 1;
            if !inside.take(",") {
                inside.expect_end()?;
            }
        }
        Ok(enumerators)
    }

    fn declarator(&mut self, tokens: &mut Tokens, base: &Base) -> Parsed<Declarator> {
        let mut derivations = Vec::new();
        let name = self.derivations(tokens, &mut derivations)?;
        let at = name.as_ref().map_or(tokens.at, |name| &name.at).clone();
        Ok(Declarator { at, name, base: base.clone(), derivations, bit_width: None, comment: None })
    }

    /// Gives the name that they surround, if there is one.
    fn derivations(
        &self,
        tokens: &mut Tokens,
        found: &mut Vec<Derivation>,
    ) -> Parsed<Option<Token>> {
        let mut is_pointer = false;
        while tokens.take("*") {
            is_pointer = true;
            skip_qualifiers(tokens);
        }
        let name = if tokens.take("(") {
            let _level = self.depth.enter(tokens.at, "brackets")?;
            let name = self.derivations(tokens, found)?;
            tokens.expect(")").map(|()| name)?
        } else {
            tokens.take_if(is_name).cloned()
        };
        while let Some(bracket) = tokens.take_if(|token| token.is_any(&["[", "("])) {
            if bracket.is("[") {
                found.push(Derivation::Array(tokens.take_expression().to_vec()));
                tokens.expect("]")?;
            } else {
                tokens.take_list()?;
                found.push(Derivation::Function);
            }
        }
        found.extend(is_pointer.then_some(Derivation::Pointer));
        Ok(name)
    }
}

fn skip_qualifiers(tokens: &mut Tokens) {
    while tokens.take_if(|token| token.is_any(QUALIFIERS)).is_some() {}
}

/// Such as `unsigned long int`.
fn primitive(tokens: &mut Tokens) -> Parsed<Base> {
    let mut words = Vec::new();
    while let Some(word) = tokens.take_if(|token| token.is_any(PRIMITIVES)) {
        words.push(&*word.text);
        skip_qualifiers(tokens);
    }
    let has = |word| words.contains(&word);
    let primitive = match words.iter().filter(|word| **word == "long").count() {
        _ if words.is_empty() => return Err(tokens.unexpected("a type")),
        1.. if has("double") => return Err(tokens.at.problem("long double is not supported")),
        0 if has("float") => Primitive::Float,
        _ if has("float") || has("double") => Primitive::Double,
        _ if has("char") => Primitive::Char,
        _ if has("short") => Primitive::Short,
        0 => Primitive::Int,
        1 => Primitive::Long,
        _ => Primitive::LongLong,
    };
    let signed = (has("signed") || has("__signed__")).then_some(Sign::Signed);
    Ok(Base::Primitive { primitive, sign: has("unsigned").then_some(Sign::Unsigned).or(signed) })
}

/// Takes GCC's attributes, and says whether one is `packed`. It refuses the others that move fields.
fn take_attributes(tokens: &mut Tokens) -> Parsed<bool> {
    let mut is_packed = false;
    while tokens.take("__attribute__") {
        tokens.expect("(")?;
        for token in tokens.take_list()?.into_iter().flatten() {
            match token.text.trim_matches('_') {
                "packed" => is_packed = true,
                name @ ("aligned" | "mode" | "vector_size") => {
                    return Err(token.at.problem(format!("the attribute {name} is not supported")));
                }
                _ => {}
            }
        }
    }
    Ok(is_packed)
}
