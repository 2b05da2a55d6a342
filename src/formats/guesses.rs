//! Options that override a guess, and the report of what was guessed.

use super::Options;
use crate::support::{Result, usage};
use crate::volume::Choice;

impl Options {
    /// The value that an option names, out of a table.
    pub fn one_of<T: Copy>(&self, name: &str, table: &[(&str, T)]) -> Result<Option<T>> {
        let Some(given) = self.get(name) else { return Ok(None) };
        let row = table.iter().find(|(known, _)| known.eq_ignore_ascii_case(given));
        let known = || table.iter().map(|row| row.0).collect::<Vec<_>>().join(", ");
        row.map(|row| Some(row.1)).ok_or_else(|| usage!("{name} must be one of: {}", known()))
    }

    /// Reports the number in use. `evidence` is for one that no option set.
    pub fn choice(&self, name: &'static str, value: impl ToString, evidence: &str) -> Choice {
        let evidence = if self.get(name).is_some() { "set by an option" } else { evidence };
        let (value, evidence) = (value.to_string(), evidence.to_owned());
        Choice { name, value, alternatives: None, evidence }
    }

    /// As [`Options::choice`], with the rest of a table as the alternatives.
    pub fn choice_among<T: PartialEq>(
        &self,
        name: &'static str,
        table: &[(&str, T)],
        value: T,
        evidence: &str,
    ) -> Choice {
        let (chosen, others): (Vec<_>, Vec<_>) = table.iter().partition(|row| row.1 == value);
        let alternatives = Some(others.iter().map(|row| row.0.to_owned()).collect());
        Choice {
            alternatives,
            ..self.choice(name, chosen.first().map_or("", |row| row.0), evidence)
        }
    }
}
