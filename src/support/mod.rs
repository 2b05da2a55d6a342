//! Small things that every other folder needs, and that know nothing of disks.

pub mod arithmetic;
pub mod dates;
mod error;
mod escape;
pub mod folders;
#[cfg(test)]
pub mod generated;
pub mod heap;
pub mod numbers;
pub mod panics;
pub mod parallel;
mod progress;
mod range_set;
mod series;
mod suggest;
pub mod text_file;

pub use error::{Error, IoContext, Result};
pub(crate) use error::{fail, usage};
pub use escape::{escape, escape_line, escape_path, unescape};
pub use progress::Progress;
pub use range_set::RangeSet;
pub use series::series;
pub use suggest::{did_you_mean, did_you_mean_or, likely_typo};
