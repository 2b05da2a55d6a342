//! Commands on whole files.

use super::{Arguments, Command, Export};
use crate::editor::extract::{Settings, extract};
use crate::editor::{Editor, Place};
use crate::support::numbers::{counted, parse_number, parse_size};
use crate::support::{Progress, Result, escape, escape_path, fail, usage};
use crate::volume::write::undelete::{self, DeletedFile};
use crate::volume::write::{Depth, operations, remove};

pub const COMMANDS: &[Command<Editor>] = &[
    Command::new(
        "put",
        "HOSTFILE PATH",
        "Copy a file in. Replacing one keeps its inode, owner and mode.",
        put,
    ),
    Command::new(
        "rm",
        "[-r] PATH",
        "Remove a name, or with -r a directory and all in it.",
        remove_name,
    ),
    Command::new("mkdir", "PATH", "Make a directory.", make_directory),
    Command::new("rmdir", "PATH", "Remove an empty directory.", remove_directory),
    Command::new(
        "ln",
        "[-s] OLD NEW",
        "Give a file another name, or with -s make a symbolic link.",
        link,
    ),
    Command::new("mv", "OLD NEW", "Rename or move a file or a directory.", rename),
    Command::new(
        "truncate",
        "PATH SIZE",
        "Cut a file to a size, or lengthen it with zeros.",
        truncate,
    ),
    Command::new(
        "undelete",
        "[N|PATH] [NEWPATH]",
        "List what is left of deleted files, or restore one of them.",
        undelete,
    ),
    Command::exporting(
        "extract",
        "PATH DEST",
        "Copy files out to a folder or a .tar file. extract! replaces what is there.",
        copy_out,
    ),
];

fn put(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let (volume, host_file) = (editor.volume()?, arguments.host_path(0));
    let lookup = operations::lookup_for_host_file(&*volume, &host_file, &arguments.bytes(1))?;
    let shown = escape_path(host_file.file_name().map_or(&host_file, |name| name.as_ref()));
    if lookup.entry.is_some() {
        let number = operations::regular_file(&*volume, &lookup.path)?.number;
        return editor.replace_as(
            format!("put {shown} over {}", lookup.shown()),
            number,
            &host_file,
        );
    }
    editor.change_files(|writer| {
        let number = operations::put_new(writer, &host_file, &lookup)?;
        Ok(format!("put {shown} at {} (inode {number})", lookup.shown()))
    })
}

/// Whether the arguments start with `flag`. Just `count` words must follow.
fn has_flag(arguments: &Arguments, flag: &str, count: usize, usage: &str) -> Result<bool> {
    let is_given = arguments.text(0) == flag;
    if arguments.len() == count + usize::from(is_given) {
        return Ok(is_given);
    }
    Err(usage!("write it as: {usage}"))
}

fn remove_name(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let is_recursive = has_flag(arguments, "-r", 1, "rm PATH, or rm -r PATH")?;
    let path = arguments.bytes(is_recursive.into());
    editor.change_files(|writer| {
        let freed = remove(writer, &path, if is_recursive { Depth::Tree } else { Depth::File })?;
        Ok(format!("remove {} ({} freed)", escape(&path), counted(freed, "inode")))
    })
}

fn make_directory(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let path = arguments.bytes(0);
    editor.change_files(|writer| {
        let number = operations::make_directory(writer, &path)?;
        Ok(format!("make the directory {} (inode {number})", escape(&path)))
    })
}

fn remove_directory(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let path = arguments.bytes(0);
    editor.change_files(|writer| {
        remove(writer, &path, Depth::EmptyDirectory)?;
        Ok(format!("remove the directory {}", escape(&path)))
    })
}

fn link(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let is_symbolic = has_flag(arguments, "-s", 2, "ln OLD NEW, or ln -s TARGET NEW")?;
    let first = usize::from(is_symbolic);
    let (old, new) = (arguments.bytes(first), arguments.bytes(first + 1));
    editor.change_files(|writer| {
        Ok(if is_symbolic {
            let path = operations::symlink(writer, &old, &new)?;
            format!("make {} a symbolic link to {}", escape(&path), escape(&old))
        } else {
            format!("link {} to {}", escape(&operations::link(writer, &old, &new)?), escape(&old))
        })
    })
}

fn rename(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let old = arguments.bytes(0);
    editor.change_files(|writer| {
        let path = operations::rename(writer, &old, &arguments.bytes(1))?;
        Ok(format!("move {} to {}", escape(&old), escape(&path)))
    })
}

fn truncate(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let (path, size) = (arguments.bytes(0), parse_size(arguments.text(1))?);
    editor.change_files(|writer| {
        operations::truncate(writer, &path, size)?;
        Ok(format!("truncate {} to {}", escape(&path), counted(size, "byte")))
    })
}

fn undelete(editor: &mut Editor, arguments: &Arguments) -> Result<String> {
    let volume = editor.volume()?;
    let deleted_files = undelete::candidates(&*volume, &Progress::default())?;
    if arguments.get(0).is_none() {
        return Ok(undelete::listing(&deleted_files));
    }
    let new_path = arguments.get(1).map(|_| arguments.bytes(1));
    let deleted_file = choose_deleted_file(&deleted_files, arguments)?;
    let (edited, path) = undelete::restore(&*volume, deleted_file, new_path.as_deref())?;
    editor.commit_and_tell(format!("undelete {}", escape(&path)), edited)
}

fn choose_deleted_file<'a>(
    deleted_files: &'a [DeletedFile],
    arguments: &Arguments,
) -> Result<&'a DeletedFile> {
    let typed = arguments.bytes(0);
    let chosen = match parse_number(arguments.text(0)) {
        Ok(row) => deleted_files
            .iter()
            .zip(1..)
            .find(|(_, at)| *at == row)
            .map(|(deleted_file, _)| deleted_file),
        Err(_) => match Place::parse(&typed)? {
            Place::Inode(number) => {
                deleted_files.iter().find(|deleted_file| deleted_file.inode == Some(number))
            }
            _ => {
                deleted_files.iter().find(|deleted_file| deleted_file.path.as_ref() == Some(&typed))
            }
        },
    };
    chosen.ok_or_else(|| {
        fail!("{} is not among what is left; undelete alone lists that", escape(&typed))
    })
}

fn copy_out(editor: &Editor, arguments: &Arguments) -> Result<Export> {
    let usual = Settings::new(editor.document(), arguments.host_path(1), arguments.is_forced);
    let settings = Settings { unread: (*editor.unread).clone(), ..usual };
    let (volume, path) = (editor.volume()?, arguments.bytes(0));
    let work = Box::new(move |progress: &Progress| {
        let summary = extract(&*volume, &path, &settings, progress)?;
        match summary.incomplete.first() {
            Some(first) => Err(fail!("{}, first {first}", summary.headline())),
            None => Ok(summary.headline()),
        }
    });
    Ok(Export { doing: "extracting", work })
}
