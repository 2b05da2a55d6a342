//! The commands that put files in a lesson's volume while it is being made.

use std::collections::HashMap;

use super::disk::require_modest;
use super::script;
use crate::editor::commands::arguments::{Argument, Arity, PATH, SIZE, TEXT};
use crate::editor::commands::{Command, commands};
use crate::image::Image;
use crate::support::numbers::parse_size;
use crate::support::{Progress, Result, escape, fail};
use crate::volume::write::{Attributes, Depth, Writer, create, operations, remove, split_path};
use crate::volume::{Kind, Naming};

pub struct Maker {
    writer: Box<dyn Writer>,
    /// Paths and their inodes, where the format's directories can't be written.
    nameless: HashMap<Vec<u8>, u64>,
}

/// Text with spaces spills into this argument, so the error speaks of quotes too.
const POSITION: Argument<u64> = Argument::new("POSITION", |words| {
    parse_size(words[0])
        .map_err(|error| fail!("{error}, or put quotes around text that contains spaces"))
});

const COMMANDS: &[Command<Maker, ()>] = commands![maker:
    /// Make a directory.
    "mkdir" (path: PATH) => maker.make(&path, Kind::Directory).map(drop),
    /// Write text at the end of a file, or at a position.
    "write" (path: PATH, text: TEXT.with_arity(Arity::One)) [position: POSITION] => {
        write(maker, &path, &text, position)
    },
    /// Extend a file with lines that each give their own position.
    "grow" (path: PATH, size: SIZE) => grow(maker, &path, require_modest(size)?),
    /// Make a hard link.
    "ln" (old: PATH.named("OLD"), new: PATH.named("NEW")) => {
        operations::link(&mut *maker.writer, &old, &new).map(drop)
    },
    /// Make a symbolic link.
    "symlink" (target: PATH.named("TARGET"), new: PATH.named("NEW")) => {
        operations::symlink(&mut *maker.writer, &target, &new).map(drop)
    },
    /// Remove a file.
    "rm" (path: PATH) => {
        remove(&mut *maker.writer, &path, Depth::File, &Progress::default()).map(drop)
    },
];

impl Maker {
    pub fn new(writer: Box<dyn Writer>) -> Self {
        let nameless = HashMap::from([(b"/".to_vec(), writer.volume().geometry().root)]);
        Self { writer, nameless }
    }

    pub fn run(&mut self, text: &str) -> Result<()> {
        let (command, line) = script::look_up(text, COMMANDS.iter())?;
        command.run(self, &line)
    }

    pub fn finish(self) -> Result<Image> {
        self.writer.finish()
    }

    fn make(&mut self, path: &[u8], kind: Kind) -> Result<u64> {
        let attributes = Attributes::new(kind, self.writer.ownership().now);
        if self.writer.volume().geometry().naming != Naming::Unknown {
            return operations::make(&mut *self.writer, path, &attributes);
        }
        let (parent, name) = split_path(path);
        let parent = self
            .nameless
            .get(parent)
            .ok_or_else(|| fail!("{} does not exist; create it with mkdir", escape(parent)))?;
        let number = create(&mut *self.writer, *parent, name, &attributes)?;
        self.nameless.insert(path.to_vec(), number);
        Ok(number)
    }

    /// The inode and the size of a file, which is made if need be.
    fn file(&mut self, path: &[u8]) -> Result<(u64, u64)> {
        let named =
            operations::regular_file(self.writer.volume(), path).ok().map(|inode| inode.number);
        let known = named.or(self.nameless.get(path).copied());
        let number = known.map_or_else(|| self.make(path, Kind::Regular), Ok)?;
        match self.writer.volume().inode(number)? {
            inode if inode.kind == Kind::Regular => Ok((number, inode.size)),
            _ => Err(fail!("{} is a directory; give the path of a file in it", escape(path))),
        }
    }
}

fn write(maker: &mut Maker, path: &[u8], text: &[u8], position: Option<u64>) -> Result<()> {
    let (number, size) = maker.file(path)?;
    let position = position.unwrap_or(size);
    if position > u32::MAX.into() {
        return Err(fail!("a lesson's files are limited to 4 GiB; give a smaller position"));
    }
    maker.writer.write(number, position, text)
}

/// Each line fills one row of the hex pane, with the file's name and the line's own position.
fn grow(maker: &mut Maker, path: &[u8], size: u64) -> Result<()> {
    const LINE: u64 = 16;
    let (number, start) = maker.file(path)?;
    let name = split_path(path).1.escape_ascii().to_string();
    let lines = (start / LINE..size.div_ceil(LINE))
        .flat_map(|line| format!("{name:7.7}{:8}\n", line * LINE).into_bytes());
    let bytes: Vec<u8> =
        lines.skip((start % LINE) as usize).take(size.saturating_sub(start) as usize).collect();
    maker.writer.write(number, start, &bytes)
}
