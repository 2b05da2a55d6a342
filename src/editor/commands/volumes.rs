//! Commands that choose a volume, and how it is decoded.

use super::arguments::{Argument, NUMBER, SIZE, WORD};
use super::{Candidates, Command, commands};
use crate::editor::Editor;
use crate::formats::{all_formats, format_named};
use crate::volume::{Choice, Format};

const FORMAT: Argument<&Format> = Argument::new("NAME", |words| format_named(words[0]))
    .completing(Candidates::From(|_, _| all_formats().map(|format| format.name.into()).collect()));
const OPTION: Argument<String> = WORD.named("NAME=VALUE").completing(Candidates::From(options));

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Go to another of the disk's volumes, counted from 1.
    "part" (part: NUMBER) => editor.choose_part(usize::try_from(part).unwrap_or(usize::MAX)),
    /// Decode this volume as another format, or open one at an offset.
    "format" (format: FORMAT) [start: SIZE.named("OFFSET")] => {
        editor.choose_format(format, start).map(|()| format!("decoding as {}", format.title))
    },
    /// Override something that had to be guessed about this volume.
    "option" (option: OPTION) => {
        editor.choose_option(&option).map(|()| format!("decoding with {option}"))
    },
];

fn options(editor: &Editor, _: &str) -> Vec<String> {
    let assignments = |Choice { name, alternatives, .. }| match alternatives {
        Some(values) => values.iter().map(|value| format!("{name}={value}")).collect(),
        None => vec![format!("{name}=")],
    };
    let choices = editor.volume().map(|volume| volume.choices()).unwrap_or_default();
    choices.into_iter().flat_map(assignments).collect()
}
