//! The user's own layouts: the C headers that are loaded, and what is placed where.

mod editing;
mod headers;
mod placing;
mod remembered;
mod report;

pub use headers::{HeaderName, Headers};
pub(super) use remembered::RememberedLayouts;
pub use report::{layout_rows, problems};
