//! Searches for bytes and names, as the commands, `dinode find` and the screen run them.

use super::arguments::{Argument, Arity, TEXT};
use super::{Command, Job, List, commands};
use crate::editor::search::{Pattern, find_next, search};
use crate::editor::{Cursor, Editor};
use crate::support::{Progress, Result, fail};
use crate::volume::Flow;

const HEX_PATTERN: Argument<Pattern> =
    Argument::new("BYTES", |words| Pattern::hex(&words.join(" ")))
        .with_arity(Arity::Rest)
        .help("Bytes in hex, where ?? is any byte: a4 81 ?? 00");

pub const COMMANDS: &[Command<Editor>] = commands![editor:
    /// Find text in the image. At the prompt, Tab switches to hex and to file names.
    "find" [text: TEXT] => editor.find(Pattern::text(&text.unwrap_or_default())?),
    /// Find bytes, where ?? is any byte.
    "find-hex" (pattern: HEX_PATTERN) => editor.find(pattern),
];

impl Editor {
    /// Starts a search, which goes to the first match from the cursor on.
    pub fn find(&mut self, pattern: Pattern) -> Result<Job<List>> {
        self.last_search = Some(pattern.clone());
        Ok(self.find_again(0, false)?.map(|message| List::Matches { pattern, message }))
    }

    /// Repeats the last search from `skipped` bytes past the cursor, and says where it ended.
    pub fn find_again(&self, skipped: u64, backwards: bool) -> Result<Job<String>> {
        let pattern =
            self.last_search.clone().ok_or(fail!("there has been no search yet; / starts one"))?;
        let (image, from) = (self.image().clone(), self.cursor().offset + skipped);
        let job = Job::new("searching", move |progress| {
            find_next(&image, &pattern, from, backwards, progress)?.ok_or(fail!("not found"))
        });
        Ok(job.then(move |editor, offset| {
            editor.jump(Cursor { inode: editor.cursor().inode, ..Cursor::at(offset) });
            let has_wrapped = backwards != (offset < from);
            let remark = if has_wrapped { "; the search wrapped around" } else { "" };
            Ok(format!("found at {offset:#x}{remark}"))
        }))
    }

    /// Visits the offset of every match, in order. Afterwards the cursor is back where it was.
    pub fn visit_matches(
        &mut self,
        pattern: &Pattern,
        mut visit: impl FnMut(&mut Self, u64) -> Result<()>,
    ) -> Result<()> {
        let (image, cursor, current) = (self.image().clone(), self.cursor.clone(), self.current);
        let result =
            search(&image, pattern, 0..image.len(), false, &Progress::default(), |offset| {
                visit(self, offset).map(|()| Flow::Continue)
            });
        self.current = current;
        self.place_cursor(cursor);
        result
    }

    /// The path and the inode of each file whose name matches.
    pub fn find_names(&mut self, pattern: &Pattern) -> Result<Vec<(Vec<u8>, u64)>> {
        Ok(self.owner_map()?.names.search(|name| pattern.matches_in(name).next().is_some()))
    }
}
