//! The list of findings.

use super::{Action, Item, Popup, PopupKind};
use crate::editor::Cursor;
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::tui::app::App;
use crate::tui::paint::severity_role;
use crate::tui::theme::Role;
use crate::volume::{Finding, Severity};

pub fn place_of(finding: &Finding) -> Cursor {
    Cursor { inode: finding.inodes.first().copied(), ..Cursor::at(finding.bytes.start) }
}

fn findings_popup(app: &App) -> Popup {
    let findings = app.analysis.findings();
    let mut items = Vec::new();
    if app.analysis.fault_count() == 0 {
        // It has a place, so that after the last fix the cursor stays on what was fixed.
        let item = Item::line("No errors or warnings.", Role::Message);
        items.push(item.at(app.editor.cursor().clone()));
    }
    for (index, finding) in findings.iter().enumerate() {
        let item =
            Item::new(finding.severity.name(), severity_role(finding.severity), &finding.message);
        let footer = match &finding.fixes[..] {
            [] => "There is no automatic fix. Enter goes to the bytes, where you can edit them."
                .to_owned(),
            [only] => format!("Fix: {}", only.with_caveats()),
            all @ [best, ..] => format!("Best of {} fixes: {}", all.len(), best.with_caveats()),
        };
        let item = item.at(place_of(finding)).with_action(Action::Finding(index));
        items.push(Item { footer: Some(footer), ..item });
    }
    let not_checked = app.analysis.report().into_iter().flat_map(|report| &report.not_checked);
    items.extend(not_checked.map(|what| Item::line(format!("Not checked: {what}"), Role::Dim)));
    let counts = [Severity::Error, Severity::Warning, Severity::Note].map(|severity| {
        counted(findings.iter().filter(|it| it.severity == severity).count(), severity.name())
    });
    Popup::new(PopupKind::Findings, format!("Findings: {}", counts.join(", ")), items)
}

pub fn open_findings(app: &mut App) -> Result<String> {
    app.editor.volume()?;
    app.after_analysis(|app| {
        app.open_layer(findings_popup(app));
        Ok(String::new())
    })
}

pub fn refresh_findings(app: &mut App) {
    if matches!(super::top_kind(app), Some(PopupKind::Findings)) {
        super::replace(app, findings_popup(app));
    }
}

pub fn go_to_finding(app: &mut App, backwards: bool) -> Result<String> {
    app.after_analysis(move |app| {
        let offset = app.editor.cursor().offset;
        // Distances wrap, so the search goes on from the other end.
        let distance = |to: u64| {
            if backwards { offset.wrapping_sub(to) } else { to.wrapping_sub(offset) }
                .wrapping_sub(1)
        };
        let nearest = app.analysis.faults().min_by_key(|finding| distance(finding.bytes.start));
        let place = nearest.map(place_of).ok_or(fail!("there are no errors or warnings"))?;
        app.editor.jump(place);
        Ok(String::new())
    })
}

/// The finding that is selected in the list, or else the one under the cursor.
pub(super) fn selected_finding(app: &App) -> Option<&Finding> {
    let offset = app.editor.cursor().offset;
    match app.layers.find::<Popup>().and_then(Popup::item).map(|item| &item.action) {
        Some(Action::Finding(index)) => app.analysis.findings().get(*index),
        _ => app.analysis.faults_in(offset..offset + 1).next(),
    }
}
