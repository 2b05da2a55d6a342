//! The entries of a list, and searching among them.

use std::slice::from_ref;
use std::sync::Arc;

use crate::diff::Difference;
use crate::editor::Cursor;
use crate::tui::theme::Role;

/// One entry of a list.
#[derive(Clone)]
pub struct Item {
    /// The first column.
    pub(super) label: String,
    pub(super) label_role: Role,
    /// Wrapped to fit.
    pub(super) text: String,
    pub(super) role: Role,
    /// The hex pane shows it while the item is selected, and Enter goes there.
    pub(super) place: Option<Cursor>,
    pub(super) action: Action,
    /// Not shown, but a search finds the item by them.
    pub(super) keywords: Vec<&'static str>,
    pub(super) is_heading: bool,
    /// Shown in place of the list's own footer while the item is selected.
    pub(super) footer: Option<String>,
    /// The items that this one stands for, until it is expanded.
    pub(super) collapsed: Arc<[Item]>,
}

/// What an item stands for, to the commands that act on the selected one.
#[derive(Clone)]
pub(super) enum Action {
    None,
    Bookmark(String),
    /// One difference, or all those of a collapsed row.
    Differences(Arc<[Difference]>),
    Finding(usize),
    /// Undoes or redoes until so many steps are done.
    GoToStep(usize),
}

impl Item {
    pub fn new(label: impl Into<String>, label_role: Role, text: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            label_role,
            text: text.into(),
            role: Role::Text,
            place: None,
            action: Action::None,
            keywords: Vec::new(),
            is_heading: false,
            footer: None,
            collapsed: Arc::default(),
        }
    }

    /// Text across the whole width.
    pub fn line(text: impl Into<String>, role: Role) -> Self {
        Self { role, ..Self::new("", role, text) }
    }

    /// A search keeps it if it keeps any of the items below it.
    pub fn heading(text: impl Into<String>) -> Self {
        Self { is_heading: true, ..Self::line(text, Role::Accent) }
    }

    pub fn at(self, place: Cursor) -> Self {
        Self { place: Some(place), ..self }
    }

    pub fn with_keywords(self, keywords: impl Iterator<Item = &'static str>) -> Self {
        Self { keywords: keywords.collect(), ..self }
    }

    pub(super) fn with_action(self, action: Action) -> Self {
        Self { action, ..self }
    }

    pub(super) fn is_selectable(&self) -> bool {
        self.place.is_some() || !matches!(self.action, Action::None)
    }

    /// The items that it stands for, or else itself.
    pub(super) fn expanded(&self) -> &[Self] {
        if self.collapsed.is_empty() { from_ref(self) } else { &self.collapsed }
    }

    /// Its label and its first word, by which a collapsed row is known again after an edit.
    pub(super) fn key(&self) -> String {
        format!("{} {}", self.label, self.text.split("  ").next().unwrap_or_default())
    }

    fn has_all(&self, words: &str) -> bool {
        let text = format!("{} {} {}", self.label, self.text, self.keywords.join(" "));
        let text = text.to_lowercase();
        words.split_whitespace().all(|word| text.contains(word))
    }
}

/// The items that have all of these words, under their headings.
pub(super) fn matching(items: &[Item], words: &str) -> Vec<Item> {
    let (words, mut heading, mut found) = (words.to_lowercase(), None, Vec::new());
    // A collapsed row stays so if it matches itself.
    let rows = |item| if Item::has_all(item, &words) { from_ref(item) } else { item.expanded() };
    for item in items.iter().flat_map(rows) {
        if item.is_heading {
            heading = Some(item);
        } else if item.has_all(&words) {
            found.extend(heading.take().into_iter().chain([item]).cloned());
        }
    }
    if found.is_empty() {
        found.push(Item::line("Nothing matches.", Role::Dim));
    }
    found
}
