//! Commands that choose a volume, and how it is decoded.

use super::arguments::{Argument, NUMBER, SIZE, WORD};
use super::{Candidates, Command, Suggestion, commands};
use crate::editor::Editor;
use crate::formats::{all_formats, format_named};
use crate::volume::{Choice, Format, OpenVolume};

const FORMAT: Argument<&Format> =
    Argument::new("NAME", |words| format_named(words[0])).completing(Candidates::From(|_, _| {
        all_formats().map(|format| Suggestion::new(format.name, format.title)).collect()
    }));
const PART: Argument<u64> = NUMBER.completing(Candidates::From(parts));
const OPTION: Argument<String> = WORD.named("NAME=VALUE").completing(Candidates::From(options));

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Go to another volume of this disk, numbered from 1.
    "part" (part: PART) => editor.choose_part(usize::try_from(part).unwrap_or(usize::MAX)),
    /// Read this volume as another format, or open a volume at an offset.
    "format" (format: FORMAT) [start: SIZE.named("OFFSET")] => {
        editor.choose_format(format, start).map(|()| format!("decoding as {}", format.title))
    },
    /// Override a guess about this volume's format.
    "option" (option: OPTION) => {
        editor.choose_option(&option).map(|()| format!("decoding with {option}"))
    },
];

fn parts(editor: &Editor, _: &str) -> Vec<Suggestion> {
    let suggest = |(number, volume): (usize, &OpenVolume)| {
        let help = format!("{}, at byte {}", volume.geometry().format.title, volume.start());
        Suggestion::new(number.to_string(), help)
    };
    (1..).zip(editor.disk_state().volumes()).map(suggest).collect()
}

fn options(editor: &Editor, _: &str) -> Vec<Suggestion> {
    let assignments = |Choice { name, value, alternatives, evidence }| {
        let help = format!("Now {value}: {evidence}");
        let others = alternatives.unwrap_or_else(|| vec![String::new()]);
        others.into_iter().map(move |other| Suggestion::new(format!("{name}={other}"), &help))
    };
    let choices = editor.volume().map(|volume| volume.choices()).unwrap_or_default();
    choices.into_iter().flat_map(assignments).collect()
}
