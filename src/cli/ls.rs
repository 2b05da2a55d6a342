//! `dinode ls`

use std::collections::HashMap;
use std::ffi::OsString;

use serde_json::json;
use sha2::{Digest, Sha256};

use super::output::warn;
use super::source::{Source, parse_place};
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::Place;
use crate::support::dates::format_date;
use crate::support::numbers::{counted, human_size};
use crate::support::{Result, escape};
use crate::volume::contents::{self, Chunk, Whereabouts};
use crate::volume::{Flow, Inode, Kind, Ration, Role, Visit, Volume, inode_label, walk_tree};

/// List files
#[derive(clap::Args)]
pub struct Ls {
    /// With inode, mode, links, owner, size and date
    #[arg(short)]
    long: bool,
    /// All that lies below, by full path
    #[arg(short = 'R')]
    recursive: bool,
    /// Tab-separated columns under a header, sorted by path
    #[arg(long, conflicts_with = "json")]
    tsv: bool,
    /// Hash each regular file; ? marks one that can't be read whole
    #[arg(long)]
    sha256: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// An absolute path, or inode:N
    #[arg(default_value = "/", help_heading = None)]
    path: OsString,
}

const TSV_HEADER: &[u8] = b"path\tinode\ttype\tmode\tnlink\tuid\tgid\tsize\tmtime\tsha256\n";

/// One listing hashes at most this many bytes beyond the image's own, so wild sizes can't stall it.
const MOST_HASHED_HOLES: u64 = 4 << 30;
const MOST_TROUBLES_TOLD: usize = 20;

struct Row {
    path: Vec<u8>,
    inode: Inode,
    hash: Option<String>,
}

struct Lister<'a> {
    volume: &'a dyn Volume,
    hash_allowance: u64,
    ration: Ration<'a>,
    /// Of the files that have further names.
    hashes: HashMap<u64, Result<String, String>>,
    troubles: Vec<String>,
}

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
        let hash_allowance = MOST_HASHED_HOLES + 2 * volume.image().len();
        let mut lister = Lister {
            volume: &*volume,
            hash_allowance,
            ration: Ration::for_files(&*volume),
            hashes: HashMap::new(),
            troubles: Vec::new(),
        };
        let is_sorted = self.tsv || self.json;
        let mut rows = Vec::new();
        let mut list = |lister: &mut Lister, path: &[u8], skipped: usize, inode: &Inode| {
            let hash =
                (self.sha256 && inode.kind == Kind::Regular).then(|| lister.hash(path, inode));
            if inode.kind.letter() == '?' {
                lister.troubles.push(format!(
                    "{}: names inode {}, a {}",
                    escape(path),
                    inode.number,
                    inode.kind.name()
                ));
            }
            if is_sorted {
                rows.push(Row { path: path.to_vec(), inode: inode.clone(), hash });
                return Ok(());
            }
            self.print_line(out, lister.volume, &path[skipped..], inode, hash)
        };
        // A root whose mode is lost may still have its entries.
        let is_listed = top.kind == Kind::Directory || top.number == volume.geometry().root;
        if is_sorted || !is_listed {
            list(&mut lister, &top_path, 0, &top)?;
        }
        if is_listed {
            let skipped =
                if self.recursive { 0 } else { top_path.len() + usize::from(top_path != b"/") };
            walk_tree(&*volume, &top, &top_path, |path, visit| {
                match visit {
                    Visit::Found(inode) => list(&mut lister, path, skipped, inode)?,
                    Visit::Trouble(error) => {
                        lister.troubles.push(format!("{}: {error}", escape(path)))
                    }
                }
                Ok(if self.recursive { Flow::Continue } else { Flow::Skip })
            })?;
        }
        rows.sort_by(|a, b| a.path.cmp(&b.path));
        if self.tsv {
            print_tsv(out, &rows)?;
        } else if self.json {
            print_json(out, &*volume, &rows, &lister.troubles)?;
        }
        out.flush()?;
        Ok(lister.tell_troubles())
    }
}

impl Ls {
    fn print_line(
        &self,
        out: &mut Output,
        volume: &dyn Volume,
        name: &[u8],
        inode: &Inode,
        hash: Option<String>,
    ) -> Result<()> {
        if self.sha256 {
            out.bytes(format!("{:64}  ", hash.as_deref().unwrap_or("-")).as_bytes())?;
        }
        if self.long {
            let Inode { number, links, uid, gid, .. } = inode;
            let size = inode
                .device
                .map_or(inode.size.to_string(), |(major, minor)| format!("{major}, {minor}"));
            let (mode, date) = (inode.mode_text(), format_date(inode.mtime));
            out.bytes(
                format!("{number:>6} {mode} {links:>3} {uid:>5} {gid:>5} {size:>10} {date} ")
                    .as_bytes(),
            )?;
        }
        print_path(out, name)?;
        if self.long && inode.role == Role::StoredElsewhere {
            out.bytes(b" (stored elsewhere)")?;
        } else if self.long && inode.kind == Kind::Symlink {
            out.bytes(b" -> ")?;
            print_path(out, &contents::link_target(volume, inode))?;
        }
        out.bytes(b"\n")
    }
}

/// Only what would break a row is escaped. [`Output::bytes`] sees to the rest on a terminal.
fn print_path(out: &mut Output, path: &[u8]) -> Result<()> {
    for piece in path.split_inclusive(|byte| b"\\\t\r\n".contains(byte)) {
        match piece.split_last() {
            Some((last @ (b'\\' | b'\t' | b'\r' | b'\n'), before)) => {
                out.bytes(before)?;
                out.bytes(escape(&[*last]).as_bytes())?;
            }
            _ => out.bytes(piece)?,
        }
    }
    Ok(())
}

fn print_tsv(out: &mut Output, rows: &[Row]) -> Result<()> {
    out.bytes(TSV_HEADER)?;
    // The format has no letter for a free or unknown inode; those are told on standard error.
    for Row { path, inode, hash } in rows.iter().filter(|row| row.inode.kind.letter() != '?') {
        let Inode { number, permissions, links, uid, gid, size, mtime, .. } = inode;
        let (kind, hash) = (inode.kind.letter(), hash.as_deref().unwrap_or("-"));
        print_path(out, path)?;
        out.bytes(format!("\t{number}\t{kind}\t{permissions:04o}\t{links}\t{uid}\t{gid}\t{size}\t{mtime}\t{hash}\n").as_bytes())?;
    }
    Ok(())
}

fn print_json(
    out: &mut Output,
    volume: &dyn Volume,
    rows: &[Row],
    troubles: &[String],
) -> Result<()> {
    let entry = |Row { path, inode, hash }: &Row| {
        json!({
            "path": escape(path),
            "inode": inode.number,
            "type": inode.kind.letter(),
            "mode": format!("{:04o}", inode.permissions),
            "nlink": inode.links,
            "uid": inode.uid,
            "gid": inode.gid,
            "size": inode.size,
            "mtime": inode.mtime,
            "sha256": hash,
            "target": (inode.kind == Kind::Symlink).then(|| escape(&contents::link_target(volume, inode))),
            "device": inode.device,
        })
    };
    out.json(
        &json!({ "entries": rows.iter().map(entry).collect::<Vec<_>>(), "problems": troubles }),
    )
}

impl Lister<'_> {
    fn hash(&mut self, path: &[u8], inode: &Inode) -> String {
        // A healthy replica lacks such a file's data, so that is no trouble.
        if inode.role == Role::StoredElsewhere && inode.size > 0 {
            return "?".to_owned();
        }
        let known = self.hashes.get(&inode.number).cloned();
        let hash = known.unwrap_or_else(|| self.hash_whole(inode));
        if inode.links > 1 {
            self.hashes.insert(inode.number, hash.clone());
        }
        hash.unwrap_or_else(|why| {
            self.troubles.push(format!("{}: {why}", escape(path)));
            "?".to_owned()
        })
    }

    fn hash_whole(&mut self, inode: &Inode) -> Result<String, String> {
        self.ration.admit(inode).map_err(|why| format!("not hashed: {why}"))?;
        let mut lost = None;
        let _ = contents::for_each_piece(self.volume, inode, |piece| {
            let Whereabouts::Lost(loss) = piece.whereabouts else { return Ok(Flow::Continue) };
            lost = contents::describe_gaps(&[contents::Gap {
                bytes: piece.position..piece.end(),
                loss,
            }]);
            Ok(Flow::Stop)
        });
        lost.map_or(Ok(()), Err)?;
        let too_much = || {
            format!(
                "not hashed: one listing hashes at most {} of holes",
                human_size(MOST_HASHED_HOLES)
            )
        };
        self.hash_allowance = self.hash_allowance.checked_sub(inode.size).ok_or_else(too_much)?;
        let mut hasher = Sha256::new();
        let mut feed = |bytes: &[u8]| {
            hasher.update(bytes);
            Ok(())
        };
        let gaps = contents::read(self.volume, inode, |chunk| match chunk {
            Chunk::Bytes(bytes) => feed(bytes),
            Chunk::Hole(length) | Chunk::Lost(length, _) => contents::as_zeros(length, &mut feed),
        });
        contents::describe_gaps(&gaps.map_err(|error| error.to_string())?).map_or(Ok(()), Err)?;
        Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
    }

    /// Gives the exit code.
    fn tell_troubles(&self) -> u8 {
        let Some(first) = self.troubles.first() else { return SUCCESS };
        let (length, end) = (self.volume.image().len(), self.volume.geometry().bytes().end);
        if length < end {
            let (short, count) = (human_size(end - length), counted(self.troubles.len(), "entry"));
            warn(format_args!(
                "the image ends {short} before its volume does, and {count} can't be read whole; check names them (first {first})"
            ));
            return FAILURE;
        }
        self.troubles.iter().take(MOST_TROUBLES_TOLD).for_each(warn);
        if let Some(more @ 1..) = self.troubles.len().checked_sub(MOST_TROUBLES_TOLD) {
            warn(format_args!("and {more} more; check explains them"));
        }
        FAILURE
    }
}
