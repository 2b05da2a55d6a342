//! Follows a header's directives, and gives the tokens that are left for the parser.

use super::expression::{Names, evaluate};
use super::limits::{Depth, MAX_INCLUDES, MAX_TEXT_BYTES};
use super::macros::Macros;
use super::source::{Header, HeaderPath, HeaderReader, Location, Parsed, Problem};
use super::tokens::{Token, TokenKind, Tokens};
use super::{Abi, lexer};
use crate::support::numbers::human_size;
use crate::support::{Result, escape_line, fail};

pub struct Preprocessor<'a> {
    read: HeaderReader<'a>,
    abi: Abi,
    pub macros: Macros,
    /// Every header that was read, as often as it was.
    pub files: Vec<HeaderPath>,
    /// Those that don't stop the rest from being read.
    pub problems: Vec<Problem>,
    pub missing_includes: Vec<Problem>,
    output: Vec<Token>,
    /// The last is in force. `#pragma pack(push)` adds one.
    packings: Vec<Option<u8>>,
    depth: Depth,
    includes: usize,
    text_bytes: usize,
}

/// An `#if` whose `#endif` has not come yet.
struct Conditional {
    at: Location,
    is_active: bool,
    /// No later branch may be active.
    is_decided: bool,
}

impl<'a> Preprocessor<'a> {
    pub fn new(read: HeaderReader<'a>, abi: Abi) -> Self {
        Self {
            read,
            abi,
            macros: Macros::default(),
            files: Vec::new(),
            problems: Vec::new(),
            missing_includes: Vec::new(),
            output: Vec::new(),
            packings: Vec::new(),
            depth: Depth::default(),
            includes: 0,
            text_bytes: 0,
        }
    }

    /// Fails if the header can't be read, or goes beyond a limit.
    pub fn run(&mut self, path: &HeaderPath) -> Result<Vec<Token>> {
        let bytes = (self.read)(path)?.ok_or_else(|| fail!("there is no header {path}"))?;
        self.packings.clear();
        self.output.clear();
        self.process(path.clone(), &bytes)?;
        Ok(std::mem::take(&mut self.output))
    }

    fn process(&mut self, path: HeaderPath, bytes: &[u8]) -> Result<()> {
        self.text_bytes += bytes.len();
        if self.text_bytes > MAX_TEXT_BYTES {
            let max = human_size(MAX_TEXT_BYTES as u64);
            return Err(fail!(
                "{path}: the headers total over {max}; check that it is the right file"
            ));
        }
        self.files.push(path.clone());
        let header = Header::decode(path, bytes)?;
        let tokens = lexer::tokens(&header, &mut self.macros.budget)?;
        let mut open: Vec<Conditional> = Vec::new();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            let is_directive = first.starts_line && first.is("#");
            let ends_it = |token: &Token| token.starts_line && (is_directive || token.is("#"));
            let length = after.iter().position(ends_it).unwrap_or(after.len());
            if is_directive {
                self.directive(Tokens::new(&after[..length], &first.at), &mut open)?;
            } else if is_active(&open) {
                let packing = self.packings.last().copied().flatten();
                let expanded = self.macros.expand(&rest[..=length])?;
                self.output.extend(expanded.into_iter().map(|token| Token { packing, ..token }));
            }
            rest = &after[length..];
        }
        self.problems.extend(open.first().map(|it| it.at.problem("this #if has no #endif")));
        Ok(())
    }

    fn directive(&mut self, mut line: Tokens, open: &mut Vec<Conditional>) -> Result<()> {
        let Some(Token { text: name, at, .. }) = line.take_word() else { return Ok(()) };
        let unmatched = || at.problem(format!("this #{name} has no #if"));
        let outcome = match &**name {
            "if" | "ifdef" | "ifndef" => {
                let is_skipped = !is_active(open);
                let is_active = !is_skipped && self.holds(name, line);
                let is_decided = is_active || is_skipped;
                open.push(Conditional { at: at.clone(), is_active, is_decided });
                Ok(())
            }
            "elif" | "else" => open.last_mut().ok_or_else(unmatched).map(|last| {
                last.is_active = !last.is_decided && self.holds(name, line);
                last.is_decided |= last.is_active;
            }),
            "endif" => open.pop().map(drop).ok_or_else(unmatched),
            _ if !is_active(open) => Ok(()),
            "include" => return self.include(&line),
            "define" => self.macros.define(&mut line),
            "undef" => {
                line.take_word().and_then(|name| self.macros.defined.remove(&name.text));
                Ok(())
            }
            "pragma" if line.take("pack") => self.pack(line),
            "error" => Err(at.problem(format!("#error {}", spelled(line.rest, " ")))),
            _ => Ok(()),
        };
        self.problems.extend(outcome.err());
        Ok(())
    }

    /// A condition that can't be worked out is noted, and counts as false.
    fn holds(&mut self, directive: &str, mut line: Tokens) -> bool {
        let holds = match directive {
            "else" => Ok(true),
            "ifdef" => self.is_defined(&mut line),
            "ifndef" => self.is_defined(&mut line).map(|is_defined| !is_defined),
            _ => self.condition(line),
        };
        holds.map_err(|problem| self.problems.push(problem)).unwrap_or(false)
    }

    fn is_defined(&self, line: &mut Tokens) -> Parsed<bool> {
        let name = &line.take_word().ok_or_else(|| line.unexpected("a name"))?.text;
        Ok(self.macros.defined.contains_key(name) || self.abi.defines(name))
    }

    fn condition(&mut self, mut line: Tokens) -> Parsed<bool> {
        let mut tokens = Vec::new();
        while let [token] = line.advance(1) {
            if !token.is("defined") {
                tokens.push(token.clone());
                continue;
            }
            let is_bracketed = line.take("(");
            let answer = if self.is_defined(&mut line)? { "1" } else { "0" };
            tokens.push(Token::new(TokenKind::Number, answer, &token.at));
            if is_bracketed {
                line.expect(")")?;
            }
        }
        let expanded = self.macros.expand(&tokens)?;
        Ok(evaluate(Tokens::new(&expanded, line.at), self)? != 0)
    }

    fn include(&mut self, line: &Tokens) -> Result<()> {
        let at = line.at;
        self.includes += 1;
        if self.includes > MAX_INCLUDES {
            return Err(at.problem(format!("there are over {MAX_INCLUDES} includes")).into());
        }
        let written = spelled(line.rest, "");
        let name = written.split(['"', '<', '>']).nth(1).unwrap_or_default();
        let _level = self
            .depth
            .enter(at, "includes")
            .map_err(|problem| fail!("{problem}; does a header include itself?"))?;
        for path in at.header.path.candidates(name, written.starts_with('"')) {
            if let Some(bytes) = (self.read)(&path).map_err(|error| error.within(at))? {
                return self.process(path, &bytes);
            }
        }
        self.missing_includes.push(at.problem(format!("{written} was not found")));
        Ok(())
    }

    /// `pack(2)`, `pack()`, `pack(push, 2)` or `pack(pop)`.
    fn pack(&mut self, mut line: Tokens) -> Parsed<()> {
        line.expect("(")?;
        if line.take("pop") {
            self.packings.pop();
            return Ok(());
        }
        let is_pushed = line.take("push");
        line.take(",");
        let size = line.take_if(|token| token.is_any(&["1", "2", "4", "8", "16"]));
        line.expect(")")?;
        let kept =
            if is_pushed { self.packings.last().copied() } else { self.packings.pop().and(None) };
        self.packings.push(size.and_then(|size| size.text.parse().ok()).or(kept.flatten()));
        Ok(())
    }
}

fn is_active(open: &[Conditional]) -> bool {
    open.last().is_none_or(|innermost| innermost.is_active)
}

fn spelled(tokens: &[Token], separator: &str) -> String {
    const MAX_SPELLED: usize = 64;
    let texts: Vec<&str> = tokens.iter().take(MAX_SPELLED).map(|token| &*token.text).collect();
    escape_line(texts.join(separator).as_bytes())
}

/// In an `#if`, a name that is no macro is 0, and there are no types.
impl Names for Preprocessor<'_> {
    fn constant(&mut self, name: &Token) -> Parsed<i64> {
        Ok(self.abi.predefined(&name.text).unwrap_or(0))
    }

    fn is_type(&self, _: &Token) -> bool {
        false
    }

    fn size_of(&mut self, type_name: Tokens) -> Parsed<i64> {
        Err(type_name.at.problem("sizeof can't be used in an #if"))
    }

    fn depth(&self) -> &Depth {
        &self.depth
    }
}
