//! The open document: places, commands, history and saving. It knows no terminal.

mod document;

pub use document::{Document, OpenOptions, Pending, Step};
