//! `dinode get`

use super::source::StructureArgs;
use super::{Output, SUCCESS, Subcommand};
use crate::support::Result;

/// Print one field's raw value, in decimal
#[derive(clap::Args)]
pub struct Get {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    structure: StructureArgs,
    /// A field name, such as di_size or di_addr[3]
    field: String,
}

impl Subcommand for Get {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.structure.open()?;
        let value = editor.raw_value(&self.field)?;
        if self.json {
            out.json(&super::show::field_json(editor.named_field(&self.field)?.1))?;
        } else {
            out.line(value)?;
        }
        Ok(SUCCESS)
    }
}
