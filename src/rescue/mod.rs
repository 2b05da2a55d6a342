//! Gets files out of a volume, and finds those that nothing points to.
//!
//! `search` gives a [`Recovery`]: a list of what it found, and the volume as it would be with all
//! of that back. `extract` copies from that volume, and `adopt` makes part of it real.

mod adopt;
mod by_hand;
mod extract;
mod recoverable;
mod recovered;
mod repair;
mod search;
pub mod undelete;
mod view;

pub use by_hand::{append_block, fill_gap};
pub use extract::{ExtractOptions, ExtractReport, Remark, export_file, extract};
pub use recovered::{Confidence, Method, Recovered, Recovery};
pub use repair::repair;
pub use search::{Scope, search};
