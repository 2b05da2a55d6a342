//! The three forms of a listing: lines, tab-separated columns and JSON.

use serde_json::json;

use super::Ls;
use crate::cli::Output;
use crate::support::dates::format_date;
use crate::support::{Result, escape};
use crate::volume::{Inode, Kind, Role, Volume, contents};

const TSV_HEADER: &[u8] = b"path\tinode\ttype\tmode\tnlink\tuid\tgid\tsize\tmtime\tsha256\n";

pub struct Row {
    pub path: Vec<u8>,
    pub inode: Inode,
    pub hash: Option<String>,
}

impl Ls {
    pub(super) fn print_line(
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
        } else if self.long && volume.is_hidden(inode) {
            out.bytes(b" (hidden)")?;
        } else if self.long && inode.kind == Kind::Symlink {
            out.bytes(b" -> ")?;
            print_path(out, &contents::link_target(volume, inode))?;
        }
        out.bytes(b"\n")
    }
}

/// Only what would break a row is escaped. [`Output::bytes`] escapes the rest on a terminal.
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

pub fn print_tsv(out: &mut Output, rows: &[Row]) -> Result<()> {
    out.bytes(TSV_HEADER)?;
    // The format has no letter for a free or unknown inode; those are reported on standard error.
    for Row { path, inode, hash } in rows.iter().filter(|row| row.inode.kind.letter() != '?') {
        let Inode { number, permissions, links, uid, gid, size, mtime, .. } = inode;
        let (kind, hash) = (inode.kind.letter(), hash.as_deref().unwrap_or("-"));
        print_path(out, path)?;
        out.bytes(format!("\t{number}\t{kind}\t{permissions:04o}\t{links}\t{uid}\t{gid}\t{size}\t{mtime}\t{hash}\n").as_bytes())?;
    }
    Ok(())
}

pub fn print_json(
    out: &mut Output,
    volume: &dyn Volume,
    rows: &[Row],
    problems: &[String],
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
            "hidden": volume.is_hidden(inode),
        })
    };
    out.json(
        &json!({ "entries": rows.iter().map(entry).collect::<Vec<_>>(), "problems": problems }),
    )
}
