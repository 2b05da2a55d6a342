//! The list of the last search's matches, with their owners.

use super::{Item, Popup, PopupKind};
use crate::editor::search::Match;
use crate::editor::{ByteOwner, Editor};
use crate::support::numbers::spaced_hex;
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::paint::printable;
use crate::tui::theme::Role;
use crate::volume::contents::read_part;

/// Finding an owner takes a while, so the list has only so many, around the cursor's.
const MAX_LISTED: usize = 1000;
/// How many bytes of a match's surroundings are shown, and how many of them come before it.
const TEXT_BYTES: (usize, u64) = (38, 12);
const HEX_BYTES: (usize, u64) = (12, 0);

pub fn open_matches(app: &mut App) -> Result<()> {
    let job = app.editor.collect_matches()?;
    app.start_job(job, |app, ()| {
        app.after_analysis(|app| {
            let popup = matches_popup(&mut app.editor)?;
            app.open_layer(popup);
            Ok(String::new())
        })
    });
    Ok(())
}

fn matches_popup(editor: &mut Editor) -> Result<Popup> {
    let matches = editor.matches().filter(|it| !it.found.is_empty());
    let matches = matches.ok_or(fail!("the last search has no matches"))?;
    let (here, count) = (editor.match_index().unwrap_or(0), matches.found.len());
    let first = here.saturating_sub(MAX_LISTED / 2).min(count.saturating_sub(MAX_LISTED));
    let listed = matches.found[first..count.min(first + MAX_LISTED)].to_vec();
    let name = match listed.len() < count {
        true => {
            format!("Matches {} to {} of {}", first + 1, first + MAX_LISTED, matches.count_text())
        }
        false => format!("Matches: {count}"),
    };
    let last = listed.iter().map(|found| found.offset).max().unwrap_or(0);
    let digits = format!("{last:#x}").len();

    let (cursor, start) = (editor.cursor().clone(), editor.current_start());
    let item = |found: Match| {
        let owner = ByteOwner::of_match(editor, found)?;
        let text = format!("{:<#digits$x}  {}", found.offset, surroundings(editor, found)?);
        let name = if editor.current_volume().is_some() { owner.name() } else { "" };
        let item = Item::new(name, Role::Accent, text).at(found.cursor());
        Ok(Item { footer: Some(owner.text()), ..item })
    };
    let items: Result<_> = listed.into_iter().map(item).collect();
    editor.place_cursor_in(start, cursor);
    Ok(Popup { selected: here - first, ..Popup::new(PopupKind::Matches, name, items?) })
}

/// The bytes at a match, spelled as the search was. Text is cut to the match's own line.
fn surroundings(editor: &Editor, found: Match) -> Result<String> {
    let pattern = &editor.last_search()?.pattern;
    let (length, lead) = if pattern.is_hex() { HEX_BYTES } else { TEXT_BYTES };
    let position = found.in_file.map_or(found.offset, |(_, position)| position);
    let start = position.saturating_sub(lead);
    let bytes = match found.in_file {
        Some((number, _)) => {
            let volume = editor.volume()?;
            read_part(&*volume, &volume.inode(number)?, start, length)
        }
        None => editor.image().bytes(start, length),
    };
    if pattern.is_hex() {
        return Ok(spaced_hex(&bytes));
    }
    let is_break = |byte: &u8| matches!(byte, b'\n' | 0);
    let lead = ((position - start) as usize).min(bytes.len());
    let first = bytes[..lead].iter().rposition(is_break).map_or(0, |at| at + 1);
    let end = (lead + pattern.len()..bytes.len()).find(|at| is_break(&bytes[*at]));
    Ok(bytes[first..end.unwrap_or(bytes.len())].iter().copied().map(printable).collect())
}
