//! Declarative layouts. One declaration gives a binrw struct, and every field's name, byte span,
//! meaning and help.
//!
//! Decoding never validates: any bytes give a value, and that value encodes back to those bytes.

mod bitmap;
pub mod c;
mod field;
mod field_builder;
mod field_def;
mod kind;
mod lookup;
mod macros;
mod mode;
mod node;
mod order;
mod parse;
mod reader;
mod scatter;
mod types;

pub use bitmap::Bitmap;
pub use field::{Field, IndexedLayout, Layout, Record, write_field};
pub use field_builder::FieldBuilder;
pub use field_def::{Bits, FieldDef, FieldLocation};
pub use kind::FieldKind;
pub(crate) use macros::{bit_fields, layout, numbers};
pub use mode::{ModeTypes, UNIX_TYPES};
pub use node::{Checksum, ChecksumRule, Link, Node, Number, Value};
pub use order::ByteOrder;
pub use parse::ParsedValue;
pub use scatter::NOT_STORED;
pub use types::*;

#[cfg(test)]
mod tests;
