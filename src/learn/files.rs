//! The commands that put files in a lesson's volume while it is being made.

use std::collections::HashMap;

use super::disk::require_modest;
use super::script;
use crate::editor::commands::{Arguments, Command};
use crate::image::Image;
use crate::support::numbers::parse_size;
use crate::support::{Result, escape, fail};
use crate::volume::write::{Attributes, Depth, Writer, create, operations, remove, split_path};
use crate::volume::{Kind, Naming};

pub struct Maker {
    writer: Box<dyn Writer>,
    /// Paths and their inodes, where the format's directories can't be written.
    nameless: HashMap<Vec<u8>, u64>,
}

const COMMANDS: &[Command<Maker>] = &[
    Command::new("mkdir", "PATH", "Make a directory.", |maker, arguments| {
        quietly(maker.make(&arguments.bytes(0), Kind::Directory))
    }),
    Command::new(
        "write",
        "PATH TEXT [POSITION]",
        "Add text at a file's end, or at a position.",
        write,
    ),
    Command::new("grow", "PATH SIZE", "Lengthen a file with lines that say where they are.", grow),
    Command::new("ln", "OLD NEW", "Give a file another name.", |maker, arguments| {
        quietly(operations::link(&mut *maker.writer, &arguments.bytes(0), &arguments.bytes(1)))
    }),
    Command::new("symlink", "TARGET NEW", "Make a symbolic link.", |maker, arguments| {
        quietly(operations::symlink(&mut *maker.writer, &arguments.bytes(0), &arguments.bytes(1)))
    }),
    Command::new("rm", "PATH", "Remove a name.", |maker, arguments| {
        quietly(remove(&mut *maker.writer, &arguments.bytes(0), Depth::File))
    }),
];

fn quietly<T>(outcome: Result<T>) -> Result<String> {
    outcome.map(|_| String::new())
}

impl Maker {
    pub fn new(writer: Box<dyn Writer>) -> Self {
        let nameless = HashMap::from([(b"/".to_vec(), writer.volume().geometry().root)]);
        Self { writer, nameless }
    }

    pub fn run(&mut self, text: &str) -> Result<()> {
        let (command, arguments) = script::look_up(text, COMMANDS.iter())?;
        command.run(self, &arguments).map(drop)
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
            .ok_or_else(|| fail!("there is no {}; mkdir makes it", escape(parent)))?;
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
            _ => Err(fail!("{} is a directory; name a file in it", escape(path))),
        }
    }
}

fn write(maker: &mut Maker, arguments: &Arguments) -> Result<String> {
    let (number, size) = maker.file(&arguments.bytes(0))?;
    let position = arguments.get(2).map_or(Ok(size), parse_size);
    let position =
        position.map_err(|error| fail!("{error}, or put quotes round text with spaces"))?;
    if position > u32::MAX.into() {
        return Err(fail!("a lesson's files end at 4 GiB; give a smaller position"));
    }
    quietly(maker.writer.write(number, position, &arguments.bytes(1)))
}

/// Each line fills one row of the hex pane, with the file's name and the line's own position.
fn grow(maker: &mut Maker, arguments: &Arguments) -> Result<String> {
    const LINE: u64 = 16;
    let (path, size) = (arguments.bytes(0), require_modest(parse_size(arguments.text(1))?)?);
    let (number, start) = maker.file(&path)?;
    let name = split_path(&path).1.escape_ascii().to_string();
    let lines = (start / LINE..size.div_ceil(LINE))
        .flat_map(|line| format!("{name:7.7}{:8}\n", line * LINE).into_bytes());
    let bytes: Vec<u8> =
        lines.skip((start % LINE) as usize).take(size.saturating_sub(start) as usize).collect();
    quietly(maker.writer.write(number, start, &bytes))
}
