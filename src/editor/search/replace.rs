//! Overwrites the matches of the last search.

use super::{Match, Pattern};
use crate::editor::Editor;
use crate::editor::commands::Job;
use crate::support::numbers::counted;
use crate::support::{Result, escape_line, fail};

impl Editor {
    /// Overwrites the match under the cursor, and goes to the next.
    pub fn replace_match(&mut self, typed: &str) -> Result<Job<String>> {
        let new = self.replacement(typed)?;
        let none = fail!("the cursor is not on a match; go to one first, or use replace-all");
        let done = self.overwrite_matches(&[self.match_here().ok_or(none)?], &new, typed)?;
        Ok(self.go_to_match(new.len() as u64, false)?.map(move |next| match next {
            Some(found) => format!("{done}; the next was {found}"),
            None => format!("{done}; no match is left"),
        }))
    }

    /// Overwrites every match, as one step.
    pub fn replace_all(&mut self, typed: String) -> Result<Job<String>> {
        let new = self.replacement(&typed)?;
        Ok(self.collect_matches()?.then(move |editor, ()| {
            let found = match editor.matches() {
                Some(matches) if !matches.is_complete => {
                    let count = matches.count_text();
                    return Err(fail!("there are {count} matches; use a more specific search"));
                }
                Some(matches) if !matches.found.is_empty() => matches.found.clone(),
                _ => return Err(fail!("there is no match to replace")),
            };
            editor.overwrite_matches(&found, &new, &typed)
        }))
    }

    /// Reads the new bytes as the search was written: in hex, or as text.
    fn replacement(&self, typed: &str) -> Result<Vec<Option<u8>>> {
        let none = |_| fail!("search first, and then replace the matches; put replaces a file");
        let pattern = &self.last_search().map_err(none)?.pattern;
        let new = Pattern::parse_bytes(typed, pattern.is_hex())?;
        if new.len() != pattern.len() {
            let (old, new) = (counted(pattern.len(), "byte"), new.len());
            return Err(fail!(
                "a match has {old}, but the replacement has {new}; they must be the same length"
            ));
        }
        Ok(new)
    }

    /// A match that overlaps the one before it is passed over. So is a `None` among the bytes.
    fn overwrite_matches(
        &mut self,
        matches: &[Match],
        new: &[Option<u8>],
        typed: &str,
    ) -> Result<String> {
        let (mut edited, mut count, mut reached) = (self.image().clone(), 0, (0, 0));
        for found in matches {
            let (file, position) = found.rank();
            if (file, position) < reached {
                continue;
            }
            for (offset, byte) in self.ranges_of(*found, new.len())?.into_iter().flatten().zip(new)
            {
                byte.map_or(Ok(()), |byte| edited.write(offset, &[byte]))?;
            }
            (count, reached) = (count + 1, (file, position + new.len() as u64));
        }
        let which = match matches {
            [only] => format!("the match at {:#x}", only.offset),
            _ => counted(count, "match"),
        };
        let shown = escape_line(typed.as_bytes());
        self.commit_and_tell(format!("replace {which} with {shown}"), edited)
    }
}
