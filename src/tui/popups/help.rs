//! The help, which is made from the tables of keys and commands.

use super::{Item, Popup, PopupKind};
use crate::tui::app::App;
use crate::tui::bindings::BINDINGS;
use crate::tui::commands;
use crate::tui::keymap::{Binding, Context, Keymap};
use crate::tui::theme::Role;

const CONTEXTS: [(Context, &str); 12] = [
    (Context::Panes, "In the panes"),
    (Context::Tree, "In the tree"),
    (Context::Hex, "In the hex pane"),
    (Context::Everywhere, "Everywhere"),
    (Context::Typing, "While editing bytes"),
    (Context::TypingHex, "While editing in the hex column"),
    (Context::Popup, "In any list"),
    (Context::Diff, "In the diff"),
    (Context::OtherDiff, "In the diff with another image"),
    (Context::Findings, "In the findings"),
    (Context::Fixes, "Among the fixes"),
    (Context::Map, "In the map"),
];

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
    CONTEXTS.into_iter().map(group).collect()
}

/// The keys that apply now come first.
pub fn open_help(app: &mut App) {
    let contexts = app.contexts();
    let mut groups = key_groups(&app.keymap);
    groups.sort_by_key(|group| !contexts.contains(&group.context));
    let heading = |text: &str| [Item::line("", Role::Text), Item::line(text, Role::Accent)];
    let mut items = Vec::new();
    for group in groups {
        items.extend(heading(group.heading));
        for (keys, help) in group.rows {
            items.push(Item::new(keys.join(" "), Role::HintKey, help));
        }
    }
    for (topic, signatures) in commands::by_topic() {
        items.extend(heading(&format!("Commands: {}", topic.to_lowercase())));
        items.extend(signatures.iter().map(|signature| {
            Item::new(format!(":{}", signature.usage()), Role::HintKey, signature.help)
        }));
    }
    let footer = "In the panes, * marks a change, ! a fault, and ? an inferred field. Edits reach the disk only when you save with :w.";
    if app.layers.find::<Popup>().is_some_and(|popup| popup.name == "Help") {
        app.close_layer();
    }
    app.push_layer(Popup::new(PopupKind::Plain, "Help", items.split_off(1)).with_footer(footer));
}
