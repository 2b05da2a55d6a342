//! The list of differences from the original, or from another image.

use std::collections::HashMap;

use super::{Action, Item, Popup, PopupKind};
use crate::diff::{Diff, Difference};
use crate::editor::Cursor;
use crate::editor::commands::Comparison;
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::glyphs::{ARROW, CLOSED};
use crate::tui::theme::Role;

/// How much around a difference `take` copies with it.
pub enum TakeScope {
    Block,
    File,
}

/// From so many changes to one array on, they share a row.
const MIN_COLLAPSED: usize = 5;

/// The structure and the array that a difference lies in, or else its own field.
fn group_of(difference: &Difference) -> (&str, &str) {
    (&difference.subject, difference.field.split('[').next().unwrap_or_default())
}

fn item_of(difference: &Difference) -> Item {
    let item = Item::new(&difference.subject, Role::Changed, difference.change_text(ARROW));
    let place = Cursor { inode: difference.inode, ..Cursor::at(difference.bytes.start) };
    item.at(place).with_action(Action::Differences([difference.clone()].into()))
}

/// One row for many changes, such as those to a free list.
fn collapsed(group: &[&Difference]) -> Item {
    let text = format!("{}  {CLOSED} {} changes", group_of(group[0]).1, group.len());
    let action = Action::Differences(group.iter().copied().cloned().collect());
    let collapsed = group.iter().copied().map(item_of).collect();
    let footer = Some("This row stands for several changes. Right expands it.".to_owned());
    Item { text, action, collapsed, footer, ..item_of(group[0]) }
}

fn items(diff: &Diff) -> Vec<Item> {
    let mut groups: HashMap<_, Vec<&Difference>> = HashMap::new();
    diff.differences.iter().for_each(|it| groups.entry(group_of(it)).or_default().push(it));
    groups.retain(|_, group| group.len() >= MIN_COLLAPSED);
    let item = |difference| match groups.get(&group_of(difference)) {
        Some(group) => std::ptr::eq(group[0], difference).then(|| collapsed(group)),
        None => Some(item_of(difference)),
    };
    let mut items: Vec<_> = diff.differences.iter().filter_map(item).collect();
    if diff.unlisted_bytes > 0 {
        let count = counted(diff.unlisted_bytes, "byte");
        items.push(Item::line(format!("and {count} more"), Role::Dim));
    }
    items.extend(diff.lengths.map(|(old, new)| {
        Item::new("the image's length", Role::Changed, format!("{old} {ARROW} {new}"))
    }));
    items.extend((!diff.files.is_empty()).then(|| Item::line("", Role::Text)));
    for file in &diff.files {
        items.push(Item::line(file.heading(), Role::Accent).at(Cursor::at(file.offset)));
        items.extend(file.lines.iter().map(|line| {
            let role = match line.sign {
                '+' => Role::Added,
                '-' => Role::Removed,
                _ => Role::Dim,
            };
            Item::line(format!("  {} {}", line.sign, line.text), role)
        }));
    }
    items
}

pub fn diff_popup(Comparison { diff, other }: Comparison) -> Popup {
    let against = if other.is_some() { "the other image" } else { "the original" };
    let mut items = items(&diff);
    if diff.is_empty() {
        items.push(Item::line(format!("No differences from {against}."), Role::Dim));
    }
    let count = counted(diff.differences.len(), "difference");
    Popup::new(PopupKind::Diff(other), format!("Diff: {count} from {against}"), items)
        .with_footer(format!("Each row shows the value in {against} {ARROW} the current value."))
}

/// Copies the selected difference, or more, from what the diff compares with.
pub fn take_difference(app: &mut App, scope: Option<TakeScope>) -> Result<String> {
    let Some(popup @ Popup { kind: PopupKind::Diff(other), .. }) = app.layers.find::<Popup>()
    else {
        return Err(fail!("take works only in the diff; open the diff first"));
    };
    let Some(Action::Differences(all)) = popup.item().map(|item| item.action.clone()) else {
        return Err(fail!("select one of the differences at the top of the list"));
    };
    let difference = &all[0];
    let from = other
        .as_ref()
        .map_or(app.editor.document().original(), |disk_state| &disk_state.image)
        .clone();
    match scope {
        Some(TakeScope::Block) => app.editor.take_block(&from, difference.bytes.start),
        Some(TakeScope::File) => app
            .editor
            .take_file(&from, difference.inode.ok_or(fail!("those bytes are not in a file"))?),
        None => {
            let verb = if other.is_some() { "take" } else { "revert" };
            let field = if all.len() > 1 { group_of(difference).1 } else { &difference.field };
            let name = format!("{verb} {field} of {}", difference.subject);
            app.editor.take_bytes(name, &from, all.iter().map(|it| (it.bytes.clone(), it.number)))
        }
    }
}
