//! The full-screen editor: draws state, and turns keys into commands.

mod config;
mod glyphs;
mod key;
mod terminal;
mod theme;
mod toml_file;
