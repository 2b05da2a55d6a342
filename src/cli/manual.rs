//! `dinode completions` and `dinode man`, both made from the definitions of the arguments.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Arguments, Output, SUCCESS, Subcommand};
use crate::support::{IoContext, Result};

/// Print a shell's completion script
#[derive(clap::Args)]
pub struct Completions {
    shell: Shell,
}

/// Print the man page
#[derive(clap::Args)]
pub struct Man {}

impl Subcommand for Completions {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "dinode", &mut script);
        out.bytes(&script)?;
        Ok(SUCCESS)
    }
}

impl Subcommand for Man {
    fn run(&self, out: &mut Output) -> Result<u8> {
        out.bytes(&render_page().context(|| "can't make the man page".to_owned())?)?;
        Ok(SUCCESS)
    }
}

/// One page, with a section for each subcommand.
fn render_page() -> std::io::Result<Vec<u8>> {
    let mut top = Arguments::command().disable_help_subcommand(true);
    top.build();
    let (mut page, whole) = (Vec::new(), clap_mangen::Man::new(top.clone()));
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_description_section(&mut page)?;
    whole.render_options_section(&mut page)?;
    for command in top.get_subcommands() {
        let (mut part, own) = (Vec::new(), clap_mangen::Man::new(command.clone()));
        own.render_synopsis_section(&mut part)?;
        own.render_description_section(&mut part)?;
        own.render_options_section(&mut part)?;
        page.extend(format!(".SH \"DINODE {}\"\n", command.get_name().to_uppercase()).bytes());
        page.extend(String::from_utf8_lossy(&part).replace(".SH ", ".SS ").bytes());
    }
    Ok(page)
}
