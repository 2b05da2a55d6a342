//! `dinode mkfs`

use std::path::PathBuf;

use super::output::warn;
use super::progress::with_progress;
use super::source::parse_options;
use super::{Output, SUCCESS, Subcommand};
use crate::editor::Document;
use crate::formats::{self, MkfsOptions, format_named};
use crate::image::Spill;
use crate::support::numbers::parse_size;
use crate::support::{Result, dates};
use crate::volume::Format;
use crate::volume::write::{count_host_files, populate};

/// Create an image with a new file system
#[derive(clap::Args)]
pub struct Mkfs {
    /// A format name, as listed by 'dinode formats'
    #[arg(value_parser = format_named)]
    format: &'static Format,
    /// The image to create
    #[arg(short, long = "output", value_name = "OUT")]
    out: PathBuf,
    /// The image's size, such as 360K, 10M or 1G
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    size: u64,
    /// Make at least this many inodes
    #[arg(long, value_name = "N")]
    inodes: Option<u64>,
    /// Copy this folder's contents in, with modes, owners, times, links and holes
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// A format option, such as order=big; 'dinode formats' lists them
    #[arg(long = "option", value_name = "NAME=VALUE")]
    options: Vec<String>,
    /// Overwrite OUT
    #[arg(long)]
    force: bool,
}

impl Subcommand for Mkfs {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let files = self.from.as_deref().map_or(Ok(0), count_host_files)?;
        let options = parse_options(&self.options)?;
        let defaults = MkfsOptions::new(self.size, dates::now());
        let mkfs = MkfsOptions { inodes: self.inodes, files, options, ..defaults };
        let mut writer = formats::make(self.format, &mkfs)?;
        writer.volume().geometry().notices.iter().for_each(warn);
        let message = with_progress("making", |progress| {
            if let Some(folder) = &self.from {
                progress.begin(files);
                populate(&mut *writer, folder, Spill::beside(&self.out), progress)?;
            }
            Document::in_memory(self.format.name, writer.finish()?)
                .save_copy(&self.out, self.force, progress)
        })?;
        out.line(message)?;
        Ok(SUCCESS)
    }
}
