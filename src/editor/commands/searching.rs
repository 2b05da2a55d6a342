//! Commands that search for bytes, and replace them.

use super::arguments::{Argument, Arity, TEXT, WORD};
use super::{Command, Job, List, commands};
use crate::editor::Editor;
use crate::editor::search::{Pattern, Search};
use crate::support::Result;

const ANY_CASE: Argument<bool> = Argument::flag("-i");
const HEX_PATTERN: Argument<Pattern> =
    Argument::new("BYTES", |words| Pattern::hex(&words.join(" "), false))
        .with_arity(Arity::Rest)
        .help("Bytes in hex, where ?? is any byte: a4 81 ?? 00");
const NEW: Argument<String> = WORD
    .named("NEW")
    .with_arity(Arity::Rest)
    .help("The new text, or hex after a hex search. It must be as long as the match.");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Find text in the image. -i ignores case. At the prompt, Tab switches to hex and to file
    /// names.
    "find" (any_case: ANY_CASE) [text: TEXT] => {
        let pattern = Pattern::text(&text.unwrap_or_default(), any_case)?;
        editor.find(Search { pattern, in_files: false })
    },
    /// Find bytes, where ?? is any byte.
    "find-hex" (pattern: HEX_PATTERN) => editor.find(Search { pattern, in_files: false }),
    /// Find text in the contents of files, even where it spans two blocks. -i ignores case.
    "find-in-files" (any_case: ANY_CASE, text: TEXT) => {
        editor.find(Search { pattern: Pattern::text(&text, any_case)?, in_files: true })
    },
    /// After a search, overwrite the match under the cursor, and go to the next.
    "replace" (new: NEW) => editor.replace_match(&new),
    /// After a search, overwrite every match, as one undo step.
    "replace-all" (new: NEW) => editor.replace_all(new),
];

impl Editor {
    /// Starts a search, which goes to the first match from the cursor on.
    pub fn find(&mut self, search: Search) -> Result<Job<List>> {
        self.set_search(search.clone());
        Ok(self.find_again(0, false)?.map(|message| List::Matches { search, message }))
    }
}
