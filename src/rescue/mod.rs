//! Gets files out of a volume.

mod extract;

pub use extract::{ExtractOptions, ExtractReport, Remark, export_file, extract};
