//! `dinode [IMAGE [PLACE]]`

use super::{Output, Subcommand};
use crate::support::{Result, usage};

#[derive(clap::Args)]
pub struct Edit {}

impl Subcommand for Edit {
    fn run(&self, _: &mut Output) -> Result<u8> {
        Err(usage!("give a command; 'dinode --help' lists them"))
    }
}
