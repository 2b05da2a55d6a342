//! `dinode extract`

use std::ffi::OsString;
use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::output::warn;
use super::progress::with_progress;
use super::source::Source;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::check::Shift;
use crate::formats::Reach;
use crate::rescue::{ExtractOptions, ExtractReport, Recovered, Remark, Scope, extract};
use crate::support::{Result, escape};

/// Copy files out to a folder or a tar file, rescuing everything that can be read
#[derive(clap::Args)]
pub struct Extract {
    /// A folder, or a file whose name ends in .tar
    #[arg(short, long = "output", value_name = "DIR|FILE.tar")]
    out: PathBuf,
    /// Overwrite existing files
    #[arg(long)]
    force: bool,
    /// Keep set-uid and set-gid bits when writing to a folder
    #[arg(long)]
    setuid: bool,
    /// Create device nodes when writing to a folder (needs root)
    #[arg(long)]
    devices: bool,
    /// Also write what is left of deleted files, under lost+found
    #[arg(long)]
    deleted: bool,
    /// A GNU ddrescue mapfile; its unread sectors are treated as missing
    #[arg(long, value_name = "FILE")]
    mapfile: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// The file or directory to copy. Extracting / also copies the files that have no path
    #[arg(default_value = "/")]
    path: OsString,
}

impl Subcommand for Extract {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_searching(Reach::Suspects)?;
        self.mapfile.iter().try_for_each(|path| editor.read_mapfile(path))?;
        let volume = editor.volume()?;
        let mut defaults =
            ExtractOptions::new(editor.document().path(), self.out.clone(), self.force);
        defaults.inputs.extend(self.mapfile.clone());
        let scope = if self.deleted { Scope::LostAndDeleted } else { Scope::Lost };
        let options =
            ExtractOptions { set_ids: self.setuid, devices: self.devices, scope, ..defaults };
        let mut report = with_progress("extracting", |progress| {
            extract(&*volume, self.path.as_encoded_bytes(), &options, progress)
        })?;
        report.add_dump_damage(self.path.as_encoded_bytes(), editor.document().damage());
        if self.json {
            out.json(&as_json(&report))?;
        } else {
            out.line(report.headline())?;
            out.flush()?;
            for shift in &report.shifts {
                warn(format_args!(
                    "the dump {}, so it was realigned while reading",
                    shift.describe()
                ));
            }
            report
                .guessed()
                .for_each(|found| warn(format!("{}: {}", escape(&found.path), found.describe())));
            report.notes.iter().chain(&report.incomplete).for_each(warn);
        }
        Ok(if report.is_whole() { SUCCESS } else { FAILURE })
    }
}

fn shift_json(shift: &Shift) -> Json {
    json!({
        "cause": shift.cause.name(),
        "offset": shift.dump_offset,
        "size": shift.splice.length(),
        "exact": shift.doubt.is_none(),
    })
}

fn as_json(report: &ExtractReport) -> Json {
    let listed = |remarks: &[Remark]| -> Json {
        remarks
            .iter()
            .map(|Remark { path, reason }| json!({ "path": path, "reason": reason }))
            .collect()
    };
    json!({
        "files": report.files,
        "directories": report.directories,
        "bytes": report.bytes,
        "nameless": report.nameless,
        "left_out": report.left_out,
        "incomplete": listed(&report.incomplete),
        "recovered": report.recovered.iter().map(recovered_as_json).collect::<Json>(),
        "notes": listed(&report.notes),
        "shifts": report.shifts.iter().map(shift_json).collect::<Json>(),
    })
}

fn recovered_as_json(found: &Recovered) -> Json {
    json!({
        "path": escape(&found.path),
        "type": found.inode.kind.letter(),
        "size": found.inode.size,
        "offset": found.offset(),
        "method": found.method.name(),
        "confidence": found.confidence.name(),
        "name_guessed": found.is_name_guessed,
        "deleted": found.is_deleted,
        "missing_blocks": found.missing_blocks,
    })
}
