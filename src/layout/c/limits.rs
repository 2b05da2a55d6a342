//! The bounds on what headers may ask for. A header may come from a damaged or hostile disk.

use std::cell::Cell;
use std::rc::Rc;

use super::source::{Location, Parsed};

/// The text of all headers together, with each counted as often as it is included.
pub const MAX_TEXT_BYTES: usize = 4 << 20;
pub const MAX_INCLUDES: usize = 1000;
/// The tokens that are read, and that macros produce, in all.
pub const MAX_TOKENS: usize = 1_000_000;
/// For includes, for macros, for brackets, and for types within types.
pub const MAX_NESTING: usize = 64;
pub const MAX_TYPE_BYTES: usize = 1 << 20;
/// The fields of one type, with every element of its arrays.
pub const MAX_FIELDS: usize = 65_536;
/// A record whose length is read from the disk is cut to this.
pub const MAX_VARIABLE_BYTES: usize = 64 << 10;
/// The fields of an array whose length is read from the disk.
pub const MAX_VARIABLE_FIELDS: usize = 4096;

/// How deep a recursion has gone. Clones share the count.
#[derive(Clone, Default)]
pub struct Depth(Rc<Cell<usize>>);

/// One level of a [`Depth`], which is left when this is dropped.
pub struct Level(Depth);

impl Depth {
    /// `what` is nested, in the plural.
    pub fn enter(&self, at: &Location, what: &str) -> Parsed<Level> {
        if self.0.get() >= MAX_NESTING {
            return Err(at.problem(format!("{what} are nested more than {MAX_NESTING} deep")));
        }
        self.0.set(self.0.get() + 1);
        Ok(Level(self.clone()))
    }
}

impl Drop for Level {
    fn drop(&mut self) {
        self.0.0.update(|depth| depth - 1);
    }
}

/// How many more tokens may be handled.
pub struct TokenBudget(usize);

impl Default for TokenBudget {
    fn default() -> Self {
        Self(MAX_TOKENS)
    }
}

impl TokenBudget {
    pub fn spend(&mut self, tokens: usize, at: &Location) -> Parsed<()> {
        let left = self.0.checked_sub(tokens);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or_else(|| {
            at.problem(format!("the headers and their macros come to over {MAX_TOKENS} tokens"))
        })
    }
}
