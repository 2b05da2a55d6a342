//! A terminal hex and structure editor for historic UNIX disks.
//!
//! This crate is a program. Its library exists for the `dinode` binary alone.

mod check;
mod cli;
mod diff;
mod dump;
mod editor;
mod formats;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod image;
mod layout;
mod learn;
mod rescue;
mod support;
mod tui;
mod volume;

#[doc(hidden)]
pub use cli::main;
