//! The card that `?` shows: the main keys for the present pane, on one screen.

use ratatui::layout::{Position, Rect};
use unicode_width::UnicodeWidthStr;

use super::{KeyGroup, MARKS, key_groups};
use crate::support::Result;
use crate::tui::app::App;
use crate::tui::key::Key;
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{Canvas, below_title, split_rows};
use crate::tui::panes::Pane;
use crate::tui::theme::Role;

/// A heading, and commands with a few words for each.
type Topic = (&'static str, &'static [(&'static str, &'static str)]);

const TREE: Topic = (
    "In the tree",
    &[
        ("enter", "open or close"),
        ("filter", "find by name"),
        ("extract", "copy out"),
        ("put", "put a file in"),
        ("edit-contents", "edit in $EDITOR"),
        ("mv", "rename or move"),
        ("rm", "remove"),
        ("mkdir", "make a directory"),
        ("chmod", "change the mode"),
    ],
);
const FIELDS: Topic = (
    "In the fields",
    &[
        ("edit", "edit the field"),
        ("enter", "follow or expand"),
        ("restore", "restore its value"),
        ("copy", "copy its value"),
        ("checksum", "fix the checksum"),
        ("structure next", "next structure"),
        ("structure previous", "previous structure"),
        ("as", "view as a layout"),
    ],
);
const HEX: Topic = (
    "In the hex pane",
    &[
        ("edit", "edit the bytes"),
        ("select", "select a range"),
        ("copy", "copy"),
        ("paste", "paste"),
        ("fill-range", "fill the range"),
        ("write-range", "write it to a file"),
        ("read-file", "read a file in"),
        ("skip", "skip repeated bytes"),
        ("as", "view as a layout"),
    ],
);
const IN_EVERY_PANE: [Topic; 4] = [
    (
        "Moving",
        &[
            ("move down", "down"),
            ("move up", "up"),
            ("pane next", "next pane"),
            ("goto", "go to a place"),
            ("back", "go back"),
            ("find", "find text or hex"),
            ("find-next", "next match"),
            ("matches", "list the matches"),
            ("escape", "leave a view"),
        ],
    ),
    (
        "Looking",
        &[
            ("contents", "file contents"),
            ("explain", "explain this byte"),
            ("compare", "side by side"),
            ("map", "block map"),
            ("table", "table of inodes"),
            ("info", "about this disk"),
            ("zoom", "enlarge the pane"),
            ("bookmarks", "list bookmarks"),
        ],
    ),
    (
        "Changes",
        &[
            ("undo", "undo"),
            ("redo", "redo"),
            ("diff", "list the changes"),
            ("history", "undo history"),
            ("bookmark", "add a bookmark"),
        ],
    ),
    (
        "Damage",
        &[
            ("findings", "findings, fixes"),
            ("finding next", "next finding"),
            ("finding previous", "previous finding"),
            ("adopt-selected", "adopt a lost file"),
            ("lost-blocks", "list lost blocks"),
        ],
    ),
];
const EVERYWHERE: Topic = (
    "Saving and more",
    &[("w", "save"), ("q", "quit"), ("prompt", "all commands"), ("learn", "lessons")],
);

const GAP: usize = 3;

struct Group {
    heading: &'static str,
    /// Keys, and what they do.
    rows: Vec<(String, String)>,
}

impl Group {
    /// A command that has no key is shown as it would be typed.
    fn of_topic(app: &App, (heading, commands): Topic) -> Self {
        let row = |(command, words): &(&str, &str)| {
            let key = app.keymap.shortcut(command).map(|key| key.to_string());
            (key.unwrap_or_else(|| format!(":{command}")), (*words).to_owned())
        };
        Self { heading, rows: commands.iter().map(row).collect() }
    }

    fn key_width(&self) -> usize {
        self.rows.iter().map(|(keys, _)| keys.width()).max().unwrap_or(0)
    }

    fn width(&self) -> usize {
        self.key_width() + 2 + self.rows.iter().map(|(_, text)| text.width()).max().unwrap_or(0)
    }
}

/// The layer that shows the card, over the bottom of whatever it describes.
pub struct Card {
    groups: Vec<Group>,
    area: Rect,
}

impl Card {
    pub fn new(app: &App) -> Self {
        let contexts = app.contexts();
        let groups = if contexts.contains(&Context::Panes) {
            let own = match app.focus {
                Pane::Tree => TREE,
                Pane::Fields => FIELDS,
                Pane::Hex => HEX,
            };
            let topics = [own].into_iter().chain(IN_EVERY_PANE).chain([EVERYWHERE]);
            topics.map(|topic| Group::of_topic(app, topic)).collect()
        } else {
            let applies = |group: &KeyGroup| {
                group.context != Context::Everywhere && contexts.contains(&group.context)
            };
            let group = |KeyGroup { heading, rows, .. }| {
                let rows = rows.into_iter().map(|(keys, help)| (keys.join(" "), help));
                Group { heading, rows: rows.collect() }
            };
            key_groups(&app.keymap).into_iter().filter(applies).map(group).collect()
        };
        Self { groups, area: Rect::default() }
    }

    fn column_width(&self) -> usize {
        self.groups.iter().map(Group::width).max().unwrap_or(0) + GAP
    }

    /// The groups that stand side by side, band after band, each band with its height.
    fn bands(&self, width: u16) -> impl Iterator<Item = (&[Group], usize)> {
        let columns = (usize::from(width) + GAP - 1) / self.column_width();
        self.groups
            .chunks(columns.max(1))
            .map(|band| (band, 2 + band.iter().map(|group| group.rows.len()).max().unwrap_or(0)))
    }
}

impl Layer for Card {
    fn level(&self) -> Level {
        Level::Card
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::Card]
    }

    /// Any key that is not the card's own closes it, and then does its usual job.
    fn press(&mut self, app: &mut App, key: Key) -> Result<Response> {
        Ok(match app.keymap.command_for(&[Context::Card], key) {
            Some(_) => Response::Ignored,
            None => Response::close_then(move |app| app.press(key)),
        })
    }

    fn status(&self, _: &App) -> Vec<(String, Role)> {
        vec![(MARKS.to_owned(), Role::Dim)]
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        let rows: usize = self.bands(free.body.width).map(|(_, height)| height).sum();
        self.area = split_rows(free.body, free.body.height.saturating_sub(1 + rows as u16))[1];
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        let (area, mut top) = (below_title(self.area), 0);
        canvas.clear(self.area);
        canvas.title(area, "Keys", true);
        for (band, height) in self.bands(area.width) {
            for (column, group) in (1..).step_by(self.column_width()).zip(band) {
                canvas.row(area, top).tab(column, 0).put(group.heading, Role::Accent);
                for (row, (keys, text)) in (top + 1..).zip(&group.rows) {
                    let mut out = canvas.row(area, row);
                    out.tab(column, 0).put(keys, Role::HintKey);
                    out.tab(column + group.key_width() + 2, 0).put(text, Role::Text);
                }
            }
            top += height;
        }
        None
    }
}

#[cfg(test)]
#[test]
fn the_card_names_only_real_commands() {
    let topics = [TREE, FIELDS, HEX, EVERYWHERE].into_iter().chain(IN_EVERY_PANE);
    for (command, _) in topics.flat_map(|(_, commands)| commands) {
        assert!(crate::tui::commands::signature_of(command).is_some(), "{command}");
    }
}
