//! The help, which is made from the tables of keys and commands.

mod card;

use self::card::Card;
use crate::tui::app::App;
use crate::tui::bindings::BINDINGS;
use crate::tui::commands;
use crate::tui::keymap::{Binding, Context, Keymap};
use crate::tui::layers::Level;
use crate::tui::popups::{self, Item, Popup, PopupKind};
use crate::tui::theme::Role;

const CONTEXTS: &[(Context, &str)] = &[
    (Context::Panes, "In the panes"),
    (Context::Tree, "In the tree"),
    (Context::Hex, "In the hex pane"),
    (Context::Contents, "In a file's contents"),
    (Context::Everywhere, "Everywhere"),
    (Context::Typing, "While editing bytes"),
    (Context::TypingHex, "While editing in the hex column"),
    (Context::Popup, "In any list"),
    (Context::Diff, "In the diff"),
    (Context::OtherDiff, "In the diff with another image"),
    (Context::Merge, "In the merge list"),
    (Context::Bookmarks, "In the bookmarks"),
    (Context::Matches, "In the list of matches"),
    (Context::Flags, "In a list of flags"),
    (Context::Findings, "In the findings"),
    (Context::Fixes, "In the list of fixes"),
    (Context::Map, "In the map"),
    (Context::Table, "In a table"),
    (Context::LostBlocks, "In the list of lost blocks"),
    (Context::Card, "On the key card"),
];

const MARKS: &str = "In the panes, * marks a change, ! a fault, and ? an inferred field. Edits are written to the \
     disk only when you save.";

/// Keys, and what they do, under a heading.
pub struct KeyGroup {
    context: Context,
    pub heading: &'static str,
    pub rows: Vec<(Vec<String>, String)>,
}

pub fn key_groups(keymap: &Keymap) -> Vec<KeyGroup> {
    let row = |binding: &Binding| {
        let is_in_panes = binding.context == Context::Panes;
        let is_own = |key: &String| is_in_panes || binding.keys.split(' ').any(|it| it == key);
        let keys = keymap.keys_for(binding.context, binding.command).map(|key| key.to_string());
        let keys: Vec<String> = keys.filter(is_own).collect();
        let help = binding.help.or_else(|| Some(commands::signature_of(binding.command)?.help))?;
        (!keys.is_empty()).then(|| (keys, help.to_owned()))
    };
    let group = |(context, heading)| {
        let mut rows: Vec<_> =
            BINDINGS.iter().filter(|binding| binding.context == context).filter_map(row).collect();
        let additions = keymap.additions().filter(|_| context == Context::Panes);
        rows.extend(additions.map(|(key, command)| (vec![key.to_string()], format!(":{command}"))));
        KeyGroup { context, heading, rows }
    };
    CONTEXTS.iter().copied().map(group).collect()
}

pub fn is_card_open(app: &App) -> bool {
    app.layers.find::<Card>().is_some()
}

/// Opens the card for the present pane. From the card, or given words to search for, it opens the
/// full help.
pub fn open(app: &mut App, words: Option<&str>) {
    if words.is_none() && !is_card_open(app) {
        return app.open_layer(Card::new(app));
    }
    app.close_layers(Level::Card);
    if popups::top_kind(app).is_some_and(|kind| matches!(kind, PopupKind::Help)) {
        app.close_layer();
    }
    app.push_layer(full_help(app));
    popups::search_list(app, words.unwrap_or_default());
}

/// The keys that apply now come first.
fn full_help(app: &App) -> Popup {
    let contexts = app.contexts();
    let mut groups = key_groups(&app.keymap);
    groups.sort_by_key(|group| !contexts.contains(&group.context));
    let mut items = Vec::new();
    for KeyGroup { heading, rows, .. } in groups {
        items.push(Item::heading(heading));
        let item = |(keys, help): (Vec<_>, _)| Item::new(keys.join(" "), Role::HintKey, help);
        items.extend(rows.into_iter().map(item));
    }
    for (topic, signatures) in commands::by_topic() {
        items.push(Item::heading(format!("Commands: {}", topic.to_lowercase())));
        items.extend(signatures.iter().map(|signature| {
            let key = app.keymap.shortcut(signature.name).map(|key| format!(" Key: {key}"));
            let help = format!("{}{}", signature.help, key.unwrap_or_default());
            Item::new(format!(":{}", signature.usage()), Role::HintKey, help)
                .with_keywords(commands::other_names(signature.name))
        }));
    }
    Popup::new(PopupKind::Help, "Help", items).with_footer(MARKS)
}
