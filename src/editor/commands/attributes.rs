//! Commands that change a file's mode and owner, and that make devices.

use super::arguments::{Argument, NUMBER, PATH, WORD, one_of};
use super::{Command, commands};
use crate::editor::Editor;
use crate::layout::ModeTypes;
use crate::support::numbers::parse_number;
use crate::support::{Result, escape, escape_line, fail, usage};
use crate::volume::write::{Attributes, follow_path, operations};
use crate::volume::{Kind, contents};

const MODE: Argument<String> = WORD.named("MODE").help("Such as 644, u+x, go-w or rw-r--r--.");
const OWNER: Argument<String> = WORD
    .named("UID:GID")
    .help("Numbers, or names in the volume's /etc/passwd and /etc/group. One may be left out.");
const DEVICE_KIND: Argument<Kind> = one_of![
    /// A character device
    "c" => Kind::CharacterDevice,
    /// A block device
    "b" => Kind::BlockDevice,
];
const MAJOR: Argument<u64> =
    NUMBER.named("MAJOR").help("The major number, which selects the driver.");
const MINOR: Argument<u64> =
    NUMBER.named("MINOR").help("The minor number, which selects the unit.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Change the permissions of a file, by default the selected one. Digits are octal.
    "chmod" (mode: MODE) [path: PATH] => change_mode(editor, &mode, path),
    /// Change the owner and group of a file, by default the selected one.
    "chown" (owner: OWNER) [path: PATH] => change_owner(editor, &owner, path),
    /// Make a character or block device.
    "mknod" (path: PATH, kind: DEVICE_KIND, major: MAJOR, minor: MINOR) => {
        let device = Some((narrow(major)?, narrow(minor)?));
        editor.change_files(|writer| {
            let attributes = Attributes { device, ..Attributes::new(kind, writer.ownership().now) };
            let (number, path) = (operations::make(writer, &path, &attributes)?, escape(&path));
            Ok(format!("make the {} {path} ({major},{minor}; inode {number})", kind.name()))
        })
    },
];

/// A list of users or groups is searched only this far.
const MAX_LIST_BYTES: usize = 4 << 20;

fn narrow(number: u64) -> Result<u32> {
    u32::try_from(number).map_err(|_| usage!("{number} is too large for any file system here"))
}

fn change_mode(editor: &mut Editor, mode: &str, path: Option<Vec<u8>>) -> Result<String> {
    let changed = |present: u16| ModeTypes::change_permissions(mode, present.into());
    let shown = escape_line(mode.as_bytes());
    changed(0)
        .ok_or(usage!("'{shown}' is not a mode; use a form such as 644, u+x or rw-r--r--"))?;
    editor.change_attributes(path, |inode, name| {
        inode.permissions = changed(inode.permissions).map_or(inode.permissions, |new| new as u16);
        format!("change the mode of {name} to {:04o} ({})", inode.permissions, inode.mode_text())
    })
}

fn change_owner(editor: &mut Editor, owner: &str, path: Option<Vec<u8>>) -> Result<String> {
    let (user, group) = owner.split_once(':').unwrap_or((owner, ""));
    let (uid, gid) = (id_of(editor, user, "/etc/passwd")?, id_of(editor, group, "/etc/group")?);
    uid.or(gid).ok_or(usage!("give an owner, a group or both, as in 3, :1 or 3:1"))?;
    editor.change_attributes(path, |inode, name| {
        (inode.uid, inode.gid) = (uid.unwrap_or(inode.uid), gid.unwrap_or(inode.gid));
        format!("change the owner of {name} to {}:{}", inode.uid, inode.gid)
    })
}

/// A number, or the one that the volume's own `list` gives to this name. `None` for no text.
fn id_of(editor: &Editor, text: &str, list: &str) -> Result<Option<u32>> {
    if text.is_empty() {
        return Ok(None);
    }
    if text.starts_with(|first: char| first.is_ascii_digit() || first == '-') {
        return narrow(parse_number(text)?).map(Some);
    }
    let volume = editor.volume()?;
    let bytes = follow_path(&*volume, list.as_bytes())
        .map(|inode| contents::read_part(&*volume, &inode, 0, MAX_LIST_BYTES))
        .unwrap_or_default();
    let id = String::from_utf8_lossy(&bytes).lines().find_map(|line| {
        let mut fields = line.split(':');
        fields.next().filter(|name| *name == text).and(fields.nth(1)?.parse().ok())
    });
    let shown = escape_line(text.as_bytes());
    id.map(Some).ok_or(fail!("{shown} is not in the volume's {list}; give a number"))
}
