//! `dinode ls`

mod hashes;
mod print;

use std::ffi::OsString;

use super::output::warn;
use super::partial;
use super::source::{Source, parse_place};
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Place;
use crate::support::numbers::{counted, human_size};
use crate::support::{Result, escape};
use crate::volume::{Flow, Inode, Kind, Role, Visit, Volume, inode_label, walk_tree};
use hashes::Hashes;
use print::{Row, print_json, print_tsv};

/// List files
#[derive(clap::Args)]
pub struct Ls {
    /// Show the inode, mode, links, owner, size and date
    #[arg(short)]
    long: bool,
    /// List subdirectories too, with full paths
    #[arg(short = 'R')]
    recursive: bool,
    /// Print tab-separated columns with a header, sorted by path
    #[arg(long, conflicts_with = "json")]
    tsv: bool,
    /// Hash each regular file; ? marks a file that can't be read completely
    #[arg(long)]
    sha256: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// An absolute path, or inode:N
    #[arg(default_value = "/")]
    path: OsString,
}

const MAX_PROBLEMS_SHOWN: usize = 20;

impl Subcommand for Ls {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let place = parse_place(&self.path)?;
        let editor = self.source.open()?;
        let (volume, top) = (editor.volume()?, editor.inode_at(&place)?);
        let top_path = match place {
            Place::Path(path) if path.len() > 1 => {
                path.strip_suffix(b"/").unwrap_or(&path).to_vec()
            }
            Place::Path(root) => root,
            _ => format!("inode:{}", inode_label(top.number)).into_bytes(),
        };
        let mut listing = Listing {
            options: self,
            volume: &*volume,
            hashes: self.sha256.then(|| Hashes::new(&*volume)),
            rows: Vec::new(),
            problems: Vec::new(),
        };
        listing.walk(out, &top, &top_path)?;
        listing.rows.sort_by(|one, other| one.path.cmp(&other.path));
        if self.tsv {
            print_tsv(out, &listing.rows)?;
        } else if self.json {
            let problems = [&partial::damage()[..], &listing.problems].concat();
            print_json(out, &*volume, &listing.rows, &problems)?;
        }
        out.flush()?;
        Ok(listing.report_problems())
    }
}

struct Listing<'a> {
    options: &'a Ls,
    volume: &'a dyn Volume,
    hashes: Option<Hashes<'a>>,
    /// TSV and JSON are sorted by path, so their rows are kept. Plain lines are printed as they come.
    rows: Vec<Row>,
    problems: Vec<String>,
}

impl Listing<'_> {
    fn is_sorted(&self) -> bool {
        self.options.tsv || self.options.json
    }

    fn walk(&mut self, out: &mut Output, top: &Inode, top_path: &[u8]) -> Result<()> {
        // A root with a damaged mode may still have its entries.
        let has_entries = top.kind == Kind::Directory || top.number == self.volume.geometry().root;
        if self.is_sorted() || !has_entries {
            self.add(out, top_path, top_path, top)?;
        }
        if !has_entries {
            return Ok(());
        }
        let (hidden, flow) = if self.options.recursive {
            (0, Flow::Continue)
        } else {
            (top_path.len() + usize::from(top_path != b"/"), Flow::Skip)
        };
        walk_tree(self.volume, top, top_path, |path, visit| {
            match visit {
                Visit::Found(inode) => self.add(out, path, &path[hidden..], inode)?,
                Visit::Error(error) => self.add_problem(path, error),
            }
            Ok(flow)
        })
    }

    /// `name` is as much of the path as a plain line shows.
    fn add(&mut self, out: &mut Output, path: &[u8], name: &[u8], inode: &Inode) -> Result<()> {
        let hash = self.hash(path, inode);
        if matches!(inode.kind, Kind::Free | Kind::Unknown) {
            let article = if inode.kind == Kind::Free { "a" } else { "an" };
            let (number, kind) = (inode.number, inode.kind.name());
            self.add_problem(path, format_args!("points to inode {number}, {article} {kind}"));
        }
        if self.is_sorted() {
            self.rows.push(Row { path: path.to_vec(), inode: inode.clone(), hash });
            return Ok(());
        }
        self.options.print_line(out, self.volume, name, inode, hash)
    }

    fn hash(&mut self, path: &[u8], inode: &Inode) -> Option<String> {
        let hashes = self.hashes.as_mut().filter(|_| inode.kind == Kind::Regular)?;
        // Such a file's data is on another replica, so its absence here is normal.
        if inode.role != Role::StoredElsewhere || inode.size == 0 {
            match hashes.of(inode) {
                Ok(hash) => return Some(hash),
                Err(why) => self.add_problem(path, why),
            }
        }
        Some("?".to_owned())
    }

    fn add_problem(&mut self, path: &[u8], reason: impl std::fmt::Display) {
        self.problems.push(format!("{}: {reason}", escape(path)));
    }

    /// Gives the exit code.
    fn report_problems(&self) -> u8 {
        let Some(first) = self.problems.first() else { return SUCCESS };
        let (length, end) = (self.volume.image().len(), self.volume.geometry().bytes().end);
        if length < end {
            let (short, count) = (human_size(end - length), counted(self.problems.len(), "entry"));
            warn(format_args!(
                "the image ends {short} before its volume does, so {count} can't be read \
                 completely; run check for the list (the first is {first})"
            ));
            return FAILURE;
        }
        self.problems.iter().take(MAX_PROBLEMS_SHOWN).for_each(warn);
        if let Some(more @ 1..) = self.problems.len().checked_sub(MAX_PROBLEMS_SHOWN) {
            warn(format_args!("and {more} more; run check for details"));
        }
        FAILURE
    }
}
