//! The options that override a format's guesses, or shape a new volume.

use std::collections::BTreeMap;

use crate::layout::ByteOrder;
use crate::support::numbers::parse_size;
use crate::support::{Result, escape_line, usage};

/// What the user gave as `--option NAME=VALUE`, for one volume.
#[derive(Clone, Debug, Default)]
pub struct Options(BTreeMap<String, String>);

impl Options {
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let (name, value) = assignment.split_once('=').ok_or_else(|| {
            usage!("option '{}' must have the form NAME=VALUE", escape_line(assignment.as_bytes()))
        })?;
        self.0.insert(name.trim().to_owned(), value.trim().to_owned());
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str) -> Result<Option<u64>> {
        self.get(name).map(parse_size).transpose().map_err(|error| error.within(name))
    }

    /// The option `order`, for a format that comes little-endian and big-endian.
    pub fn order(&self) -> Result<Option<ByteOrder>> {
        let parse = |name| ByteOrder::named(name).filter(|order| *order != ByteOrder::Pdp);
        let order =
            self.get("order").map(|name| parse(name).ok_or(usage!("order must be little or big")));
        order.transpose()
    }

    /// Fails on an option that is not among the family's names and help texts.
    pub fn require_known(&self, family: &str, offered: &[(&str, &str)]) -> Result<()> {
        let known: Vec<&str> = offered.iter().map(|(name, _)| *name).collect();
        let Some(unknown) = self.0.keys().find(|name| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let listed = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        let unknown = escape_line(unknown.as_bytes());
        Err(usage!("the {family} family has no option {unknown}; its options are {listed}"))
    }
}
