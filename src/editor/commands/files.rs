//! Commands on whole files.

use std::path::{Path, PathBuf};

use super::arguments::{Argument, FILE, FORCE, PATH, SIZE};
use super::{Command, Job, List, Outcome, commands};
use crate::editor::files::{FileChange, Snapshot};
use crate::editor::{Editor, Place};
use crate::rescue::undelete::Remnants;
use crate::rescue::{ExtractOptions, extract};
use crate::support::numbers::{counted, parse_number};
use crate::support::{Progress, Result, escape, escape_path, fail, unescape, usage};
use crate::volume::write::undelete::DeletedFile;
use crate::volume::write::{Depth, operations, remove};

const OLD: Argument<Vec<u8>> = PATH.named("OLD");
const NEW: Argument<Vec<u8>> = PATH.named("NEW");
const DESTINATION: Argument<PathBuf> = FILE
    .named("DEST")
    .help("A folder or a .tar file on this computer. The default is the current folder.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Copy a file in. Without PATH, it replaces the selected file or goes into the selected
    /// directory. A replaced file keeps its inode, owner and mode.
    "put" (host_file: FILE.named("HOSTFILE")) [path: PATH] => {
        let selected = || editor.path_here().map(|path| unescape(&path));
        let path = path.or_else(selected).ok_or(usage!("usage: put HOSTFILE PATH; PATH is optional when a file is selected"))?;
        editor.change_files_job("copying", move |snapshot, progress| {
            put(snapshot, &host_file, &path, progress)
        })
    },
    /// Remove a file, or with -r a directory and everything in it.
    "rm" (is_recursive: Argument::flag("-r"), path: PATH) => {
        let depth = if is_recursive { Depth::Tree } else { Depth::File };
        editor.change_files_job("removing", move |snapshot, progress| {
            snapshot.change(progress, |writer| {
                let freed = remove(writer, &path, depth, progress)?;
                Ok(format!("remove {} ({} freed)", escape(&path), counted(freed, "inode")))
            })
        })
    },
    /// Make a directory.
    "mkdir" (path: PATH) => editor.change_files(|writer| {
        let number = operations::make_directory(writer, &path)?;
        Ok(format!("make the directory {} (inode {number})", escape(&path)))
    }),
    /// Remove an empty directory.
    "rmdir" (path: PATH) => editor.change_files(|writer| {
        remove(writer, &path, Depth::EmptyDirectory, &Progress::default())?;
        Ok(format!("remove the directory {}", escape(&path)))
    }),
    /// Make a hard link, or with -s a symbolic link.
    "ln" (is_symbolic: Argument::flag("-s"), old: OLD, new: NEW) => editor.change_files(|writer| {
        Ok(if is_symbolic {
            let path = operations::symlink(writer, &old, &new)?;
            format!("make {} a symbolic link to {}", escape(&path), escape(&old))
        } else {
            format!("link {} to {}", escape(&operations::link(writer, &old, &new)?), escape(&old))
        })
    }),
    /// Rename or move a file or a directory.
    "mv" (old: OLD, new: NEW) => editor.change_files(|writer| {
        let path = operations::rename(writer, &old, &new)?;
        Ok(format!("move {} to {}", escape(&old), escape(&path)))
    }),
    /// Shorten a file to a size, or extend it with zeros.
    "truncate" (path: PATH, size: SIZE) => editor.change_files(|writer| {
        operations::truncate(writer, &path, size)?;
        Ok(format!("truncate {} to {}", escape(&path), counted(size, "byte")))
    }),
    /// List deleted files, or restore one.
    "undelete" [which: PATH.named("N|PATH"), new_path: PATH.named("NEWPATH")] => {
        undelete(editor, which, new_path)
    },
    /// Copy a file or directory out. extract! overwrites existing files.
    "extract" (force: FORCE, path: PATH) [destination: DESTINATION] => {
        copy_out(editor, path, destination.unwrap_or_else(|| ".".into()), force)
    },
];

fn put(
    snapshot: Snapshot,
    host_file: &Path,
    path: &[u8],
    progress: &Progress,
) -> Result<FileChange> {
    let lookup = operations::lookup_for_host_file(&*snapshot.volume, host_file, path)?;
    let shown = escape_path(host_file.file_name().map_or(host_file, Path::new));
    if lookup.entry.is_some() {
        let inode = operations::regular_file(&*snapshot.volume, &lookup.path)?;
        let step = format!("put {shown} over {}", lookup.shown());
        return snapshot.replace_contents(step, &inode, host_file, progress);
    }
    snapshot.change(progress, |writer| {
        let number = operations::put_new(writer, host_file, &lookup, progress)?;
        Ok(format!("put {shown} at {} (inode {number})", lookup.shown()))
    })
}

fn undelete(editor: &Editor, which: Option<Vec<u8>>, new_path: Option<Vec<u8>>) -> Result<Job> {
    let volume = editor.volume()?;
    let Some(which) = which else {
        let search = Job::new("searching", move |progress| Remnants::find(&*volume, progress));
        return Ok(search.map(|remnants| match remnants.files.is_empty() {
            true => Outcome::Message(remnants.listing()),
            false => List::Text(remnants.listing()).into(),
        }));
    };
    let restore = Job::new("undeleting", move |progress| {
        let remnants = Remnants::find(&*volume, progress)?;
        let file = choose_deleted_file(&remnants.files, &which)?;
        remnants.restore(&*volume, file, new_path.as_deref())
    });
    Ok(restore.then(|editor, (edited, path)| {
        editor.commit_and_tell(format!("undelete {}", escape(&path)), edited).map(Into::into)
    }))
}

/// `which` is a row of the listing, `inode:N`, or a path.
fn choose_deleted_file<'a>(files: &'a [DeletedFile], which: &[u8]) -> Result<&'a DeletedFile> {
    let chosen = match parse_number(&escape(which)) {
        Ok(row) => files.iter().zip(1..).find(|(_, at)| *at == row).map(|(file, _)| file),
        Err(_) => match Place::parse(which)? {
            Place::Inode(number) => files.iter().find(|file| file.inode == Some(number)),
            _ => files.iter().find(|file| file.path.as_deref() == Some(which)),
        },
    };
    chosen.ok_or_else(|| {
        fail!(
            "{} is not a deleted file that can be restored; undelete with no argument lists them",
            escape(which)
        )
    })
}

fn copy_out(editor: &Editor, path: Vec<u8>, to: PathBuf, force: bool) -> Result<Job<String>> {
    let shown = escape_path(&std::path::absolute(&to).unwrap_or_else(|_| to.clone()));
    let options = ExtractOptions::new(editor.document().path(), to, force);
    let volume = editor.volume()?;
    let damage = editor.document().damage();
    let job = Job::new("extracting", move |progress| {
        let mut summary = extract(&*volume, &path, &options, progress)?;
        summary.add_dump_damage(&path, damage);
        let message = format!("copied {} into {shown}: {}", escape(&path), summary.headline());
        match summary.incomplete.first() {
            Some(first) => Err(fail!("{message}; the first is {first}")),
            None => Ok(message),
        }
    });
    Ok(Job { writes_files: true, ..job })
}
