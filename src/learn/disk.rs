//! Makes a lesson's disk on the spot: its volumes, their files, and then its faults.

use super::lesson::{Numbered, mistake};
use super::sample::{self, TIME};
use super::script;
use crate::editor::commands::{Arguments, Command};
use crate::editor::{Document, Editor, Selection};
use crate::formats::{self, Recipe};
use crate::image::Image;
use crate::support::numbers::{human_size, parse_number, parse_size};
use crate::support::{Progress, Result, fail};
use crate::volume::write::{Depth, Writer, operations, remove, split_path};
use crate::volume::{Format, Scene};

/// The disk is held in memory, and checked after each edit.
const MOST_BYTES: u64 = 64 << 20;

#[derive(Default)]
pub struct Plan {
    /// They lie one after the other.
    pub volumes: Vec<Numbered<Blank>>,
    /// Every volume gets the same files.
    pub files: Vec<Numbered<String>>,
    pub faults: Vec<Numbered<String>>,
}

/// A volume, before the lesson's own files are put in it.
pub enum Blank {
    Sample,
    New(&'static Format, Recipe),
}

impl Blank {
    /// `sample`, or `FORMAT SIZE [NAME=VALUE...]`.
    pub fn parse(text: &str) -> Result<Self> {
        let words: Vec<&str> = text.split_whitespace().collect();
        let (format, size, options) = match words[..] {
            ["sample"] => return Ok(Self::Sample),
            [format, size, ref options @ ..] => {
                (formats::format_named(format)?, parse_size(size)?, options)
            }
            _ => {
                return Err(fail!(
                    "write it as volume: FORMAT SIZE, such as v7 360K, or volume: sample"
                ));
            }
        };
        let mut recipe = Recipe::new(require_modest(size)?, TIME);
        for option in options {
            match option.strip_prefix("inodes=") {
                Some(count) => recipe.inodes = Some(parse_number(count)?),
                None => recipe.options.set(option)?,
            }
        }
        Ok(Self::New(format, recipe))
    }

    fn writer(&self) -> Result<Box<dyn Writer>> {
        match self {
            Self::Sample => sample::writer(),
            Self::New(format, recipe) => formats::make(format, recipe),
        }
    }
}

fn require_modest(size: u64) -> Result<u64> {
    if size > MOST_BYTES {
        return Err(fail!(
            "a lesson's disk holds at most {}; ask for less",
            human_size(MOST_BYTES)
        ));
    }
    Ok(size)
}

impl Plan {
    /// An editor on the disk as the student gets it, and the disk as it was before its faults.
    pub fn build(&self) -> Result<(Editor, Scene)> {
        let (mut bytes, mut starts) = (Vec::new(), Vec::new());
        for volume in &self.volumes {
            let mut writer = volume.then(Blank::writer)?;
            starts.push((writer.volume().geometry().format, bytes.len() as u64));
            self.files.iter().try_for_each(|line| line.then(|text| make(&mut writer, text)))?;
            let image = writer.finish().map_err(|error| mistake(volume.line, error))?;
            volume.then(|_| require_modest(bytes.len() as u64 + image.len()))?;
            bytes.extend(image.bytes(0, image.len() as usize));
        }
        let mut editor = open(Image::from_bytes(bytes), &starts)?;
        let sound = editor.scene().clone();
        script::run(&mut editor, &self.faults)?;
        // Opened anew, so that neither undo nor the diff gives the faults away.
        Ok((open(editor.image().clone(), &starts)?, sound))
    }
}

/// Volumes that detection misses or takes for a sister format are opened as what they were made.
fn open(image: Image, starts: &[(&'static Format, u64)]) -> Result<Editor> {
    let document = Document::in_memory("lesson", image);
    let mut editor = Editor::open(document, &Selection::default(), &Progress::default())?;
    let first = editor.cursor().clone();
    for &(format, start) in starts {
        let volumes = &editor.disk().volumes;
        if !volumes.iter().any(|found| found.start == start && found.best.format == format) {
            editor.choose_format(format, Some(start))?;
        }
    }
    editor.place_cursor_in(0, first);
    Ok(editor)
}

type Maker = Box<dyn Writer>;

const COMMANDS: &[Command<Maker>] = &[
    Command::new("mkdir", "PATH", "Make a directory.", |writer, arguments| {
        quietly(operations::make_directory(&mut **writer, &arguments.bytes(0)))
    }),
    Command::new(
        "write",
        "PATH TEXT [POSITION]",
        "Add text at a file's end, or at a position.",
        write,
    ),
    Command::new("grow", "PATH SIZE", "Lengthen a file with lines that say where they are.", grow),
    Command::new("ln", "OLD NEW", "Give a file another name.", |writer, arguments| {
        quietly(operations::link(&mut **writer, &arguments.bytes(0), &arguments.bytes(1)))
    }),
    Command::new("symlink", "TARGET NEW", "Make a symbolic link.", |writer, arguments| {
        quietly(operations::symlink(&mut **writer, &arguments.bytes(0), &arguments.bytes(1)))
    }),
    Command::new("rm", "PATH", "Remove a name.", |writer, arguments| {
        quietly(remove(&mut **writer, &arguments.bytes(0), Depth::File))
    }),
];

fn quietly<T>(outcome: Result<T>) -> Result<String> {
    outcome.map(|_| String::new())
}

fn make(writer: &mut Maker, text: &str) -> Result<()> {
    let (command, arguments) = script::look_up(text, COMMANDS.iter())?;
    command.run(writer, &arguments).map(drop)
}

/// 0 for a file that is yet to be made.
fn size_of(writer: &Maker, path: &[u8]) -> u64 {
    operations::regular_file(writer.volume(), path).map_or(0, |inode| inode.size)
}

fn write(writer: &mut Maker, arguments: &Arguments) -> Result<String> {
    let path = arguments.bytes(0);
    let position = match arguments.get(2).map(parse_size) {
        Some(Ok(position)) => position.min(u32::MAX.into()),
        Some(Err(error)) => return Err(fail!("{error}, or put quotes round text with spaces")),
        None => size_of(writer, &path),
    };
    quietly(operations::write_file(&mut **writer, &path, position, &arguments.bytes(1)))
}

/// Each line fills one row of the hex pane, with the file's name and the line's own position.
fn grow(writer: &mut Maker, arguments: &Arguments) -> Result<String> {
    const LINE: u64 = 16;
    let (path, size) = (arguments.bytes(0), require_modest(parse_size(arguments.text(1))?)?);
    let start = size_of(writer, &path).min(size);
    let name = String::from_utf8_lossy(split_path(&path).1)
        .replace(|letter: char| !letter.is_ascii(), "?");
    let lines = (start / LINE..size.div_ceil(LINE))
        .flat_map(|line| format!("{name:7.7}{:8}\n", line * LINE).into_bytes());
    let bytes: Vec<u8> =
        lines.skip((start % LINE) as usize).take((size - start) as usize).collect();
    quietly(operations::write_file(&mut **writer, &path, start, &bytes))
}
