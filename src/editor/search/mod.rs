//! Searching an image or its files, and the matches of the last search.

mod bytes;
mod files;
mod pattern;
mod replace;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use bytes::end_of_run;
pub use pattern::Pattern;

use super::commands::Job;
use super::{Cursor, Editor};
use crate::support::{Progress, Result, fail};
use crate::volume::{Flow, contents};

/// A search is counted, and its matches kept, only this far.
const MAX_MATCHES: usize = 100_000;

/// What to look for, and where.
#[derive(Clone, Debug)]
pub struct Search {
    pub pattern: Pattern,
    /// In the contents of the current volume's files, and not in the image in disk order.
    pub in_files: bool,
}

/// Where a match starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    pub offset: u64,
    /// In a search of files: the inode, and the position in that file.
    pub in_file: Option<(u64, u64)>,
}

impl Match {
    pub fn at(offset: u64) -> Self {
        Self { offset, in_file: None }
    }

    pub fn cursor(&self) -> Cursor {
        Cursor { inode: self.in_file.map(|(inode, _)| inode), ..Cursor::at(self.offset) }
    }

    /// Matches come in this order.
    fn rank(&self) -> (u64, u64) {
        self.in_file.unwrap_or((0, self.offset))
    }
}

/// The matches of a search, in order.
pub struct Matches {
    pub found: Vec<Match>,
    /// False if there are more than can be kept.
    pub is_complete: bool,
}

impl Matches {
    /// `17`, or `over 100000`.
    pub fn count_text(&self) -> String {
        format!("{}{}", if self.is_complete { "" } else { "over " }, self.found.len())
    }
}

/// The search that `n` repeats.
pub(super) struct LastSearch {
    search: Search,
    /// Filled in by a job. They hold for one revision, and for files, for one volume.
    matches: Arc<OnceLock<Matches>>,
    made_for: (u64, Option<u64>),
    has_job: bool,
}

type Visitor<'a> = &'a mut dyn FnMut(Match) -> Result<Flow>;

impl Editor {
    pub fn set_search(&mut self, search: Search) {
        let made_for = self.state_searched_by(&search);
        self.last_search =
            Some(LastSearch { search, matches: Arc::default(), made_for, has_job: false });
    }

    pub fn last_search(&self) -> Result<&Search> {
        let none = || fail!("there has been no search yet; press / or use find to start one");
        self.last_search.as_ref().map(|last| &last.search).ok_or_else(none)
    }

    fn state_searched_by(&self, search: &Search) -> (u64, Option<u64>) {
        (self.revision, search.in_files.then_some(self.current))
    }

    /// The last search, unless its matches are out of date.
    fn fresh_search(&self) -> Option<&LastSearch> {
        self.last_search.as_ref().filter(|it| it.made_for == self.state_searched_by(&it.search))
    }

    /// Whether the cursor is on a match, and no job has set out to collect the others.
    pub fn is_match_uncounted(&self) -> bool {
        self.fresh_search().is_none_or(|last| !last.has_job) && self.match_here().is_some()
    }

    /// The matches of the last search, if they have been collected since the last edit.
    pub fn matches(&self) -> Option<&Matches> {
        self.fresh_search()?.matches.get()
    }

    /// After this job, [`Editor::matches`] has the matches. It is quick if they are known.
    pub fn collect_matches(&mut self) -> Result<Job<()>> {
        let search = self.last_search()?.clone();
        let slot = self.fresh_search().map(|last| last.matches.clone()).unwrap_or_default();
        let (matches, made_for) = (slot.clone(), self.state_searched_by(&search));
        self.last_search =
            Some(LastSearch { search: search.clone(), matches, made_for, has_job: true });
        let scan = self.scanner(search)?;
        Ok(Job::new("searching", move |progress| {
            if slot.get().is_none() {
                let mut matches = Matches { found: Vec::new(), is_complete: true };
                scan(progress, &mut |found| {
                    matches.is_complete = matches.found.len() < MAX_MATCHES;
                    matches.found.extend(matches.is_complete.then_some(found));
                    Ok(if matches.is_complete { Flow::Continue } else { Flow::Stop })
                })?;
                slot.get_or_init(|| matches);
            }
            Ok(())
        }))
    }

    /// Work that visits each match in a snapshot, in order.
    fn scanner(
        &self,
        Search { pattern, in_files }: Search,
    ) -> Result<impl FnOnce(&Progress, Visitor) -> Result<()> + Send + use<>> {
        let (image, volume) = (self.image().clone(), in_files.then(|| self.volume()).transpose()?);
        Ok(move |progress: &Progress, visit: Visitor| match volume {
            Some(volume) => files::search(&*volume, &pattern, progress, visit),
            None => {
                progress.begin(image.len());
                let visit = |offset| visit(Match::at(offset));
                bytes::search(&image, &pattern, 0..image.len(), false, progress, visit)
            }
        })
    }

    /// Visits every match, in order. Afterwards the cursor is back where it was.
    pub fn visit_matches(
        &mut self,
        search: &Search,
        mut visit: impl FnMut(&mut Self, Match) -> Result<()>,
    ) -> Result<()> {
        let (cursor, current) = (self.cursor.clone(), self.current);
        let scan = self.scanner(search.clone())?;
        let mut visit = |found| visit(self, found).map(|()| Flow::Continue);
        let result = scan(&Progress::default(), &mut visit);
        self.place_cursor_in(current, cursor);
        result
    }

    /// The cursor's place, as a match of this search would give it.
    fn place_in(&self, search: &Search) -> Match {
        let (offset, owner) = (self.cursor.offset, &self.view.owner);
        let in_file = (owner.inode().unwrap_or(0), owner.file_position(offset).unwrap_or(0));
        Match { offset, in_file: search.in_files.then_some(in_file) }
    }

    /// The match of the last search that starts at the cursor, if there is one.
    pub fn match_here(&self) -> Option<Match> {
        let search = &self.last_search.as_ref()?.search;
        let here = self.place_in(search);
        let ranges = self.ranges_of(here, search.pattern.len()).ok()?;
        let read = |range: &Range<u64>| self.image().bytes(range.start, range.clone().count());
        let bytes: Vec<u8> = ranges.iter().flat_map(read).collect();
        let starts_here = ranges.first()?.start == here.offset;
        (starts_here && search.pattern.matches_in(&bytes).next().is_some()).then_some(here)
    }

    /// The bytes of the image that hold the match under the cursor. None if there is no match.
    pub fn match_ranges(&self) -> Vec<Range<u64>> {
        let ranges = |found| self.ranges_of(found, self.last_search()?.pattern.len());
        self.match_here().and_then(|found| ranges(found).ok()).unwrap_or_default()
    }

    /// Which of the collected matches the cursor is on, counted from 0.
    pub fn match_index(&self) -> Option<usize> {
        let (found, here) = (&self.matches()?.found, self.match_here()?);
        found.binary_search_by_key(&here.rank(), Match::rank).ok()
    }

    /// The bytes of the image that hold a match of this length, in order.
    fn ranges_of(&self, found: Match, length: usize) -> Result<Vec<Range<u64>>> {
        let Some((number, position)) = found.in_file else {
            return Ok(std::iter::once(found.offset..found.offset + length as u64).collect());
        };
        let volume = self.volume()?;
        let window = position..position.saturating_add(length as u64);
        let pieces = contents::pieces(&*volume, &volume.inode(number)?, window);
        let stored = pieces.iter().map_while(|piece| match piece.location {
            contents::Location::Stored(offset) => Some(offset..offset + piece.length),
            _ => None,
        });
        Ok(stored.collect())
    }

    /// Goes to the first match of the last search from `skipped` bytes past the cursor, or to the
    /// last match before that. Says where it ended.
    pub fn find_again(&mut self, skipped: u64, backwards: bool) -> Result<Job<String>> {
        Ok(self.go_to_match(skipped, backwards)?.then(|_, found| found.ok_or(fail!("not found"))))
    }

    /// As [`Editor::find_again`], but gives `None` if there is no match.
    fn go_to_match(&mut self, skipped: u64, backwards: bool) -> Result<Job<Option<String>>> {
        let search = self.last_search()?.clone();
        let (file, position) = self.place_in(&search).rank();
        let from = (file, position + skipped);
        let job = if search.in_files {
            self.collect_matches()?.then(move |editor, ()| {
                let all = editor.matches().map_or(&[][..], |matches| &matches.found);
                let (before, after) = all.split_at(all.partition_point(|it| it.rank() < from));
                let mut round = after.iter().chain(before);
                Ok(if backwards { round.next_back() } else { round.next() }.copied())
            })
        } else {
            let image = self.image().clone();
            Job::new("searching", move |progress| {
                let found = bytes::find_next(&image, &search.pattern, from.1, backwards, progress)?;
                Ok(found.map(Match::at))
            })
        };
        Ok(job.then(move |editor, found| {
            let Some(found) = found else { return Ok(None) };
            let cursor = found.cursor();
            editor.jump(Cursor { inode: cursor.inode.or(editor.cursor.inode), ..cursor });
            let has_wrapped = backwards != (found.rank() < from);
            let remark = if has_wrapped { "; the search wrapped around" } else { "" };
            Ok(Some(format!("found at {:#x}{remark}", found.offset)))
        }))
    }

    /// The path and the inode of each file whose name matches.
    pub fn find_names(&mut self, pattern: &Pattern) -> Result<Vec<(Vec<u8>, u64)>> {
        Ok(self.owner_map()?.names.search(|name| pattern.matches_in(name).next().is_some()))
    }
}
