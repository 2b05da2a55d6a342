//! Declarative layouts. One declaration gives a binrw struct, and every field's name, byte span,
//! meaning and help.
//!
//! Decoding never validates: any bytes give a value, and that value encodes back to those bytes.

mod bitmap;
mod field;
mod lookup;
mod macros;
mod meaning;
mod member;
mod mode;
mod node;
mod order;
mod refine;
mod typed;
mod types;

pub use bitmap::Bitmap;
pub use field::{Field, Layout, Record, read_field, write_field};
pub(crate) use macros::{bit_fields, layout, numbers};
pub use meaning::Meaning;
pub use member::{Bits, Member, Site};
pub use mode::{ModeTypes, UNIX_TYPES};
pub use node::{Checksum, ChecksumRule, Link, Node, Number, Value};
pub use order::Order;
pub use refine::Refine;
pub use typed::Typed;
pub use types::*;

#[cfg(test)]
mod tests;
