//! The list of findings, and each one's fixes with their previews.

use super::{Action, Item, Popup, PopupKind, diff};
use crate::diff::Diff;
use crate::editor::Cursor;
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::paint::severity_role;
use crate::tui::theme::Role;
use crate::volume::{DiskState, Finding, Fix, Severity, Volume};

const MAX_PREVIEW_ROWS: usize = 12;

pub fn place_of(finding: &Finding) -> Cursor {
    Cursor { inode: finding.inodes.first().copied(), ..Cursor::at(finding.bytes.start) }
}

fn findings_popup(app: &App) -> Popup {
    let findings = app.analysis.findings();
    let mut items = Vec::new();
    if app.analysis.fault_count() == 0 {
        items.push(Item::line("No errors or warnings.", Role::Message));
    }
    for (index, finding) in findings.iter().enumerate() {
        let item =
            Item::new(finding.severity.name(), severity_role(finding.severity), &finding.message);
        items.push(item.at(place_of(finding)).with_action(Action::Finding(index)));
        if let Some(fix) = finding.fixes.first() {
            let item = Item::new(" ", Role::Dim, format!("fix: {}", fix.title));
            items.push(Item { role: Role::Dim, ..item });
        }
    }
    let not_checked = app.analysis.report().into_iter().flat_map(|report| &report.not_checked);
    items.extend(not_checked.map(|what| Item::line(format!("Not checked: {what}"), Role::Dim)));
    let counts = [Severity::Error, Severity::Warning, Severity::Note].map(|severity| {
        counted(findings.iter().filter(|it| it.severity == severity).count(), severity.name())
    });
    let footer = "Mend a field by hand and its finding goes. A fix shows what it would change first, and is one undo step.";
    Popup::new(PopupKind::Findings, format!("Findings: {}", counts.join(", ")), items)
        .with_footer(footer)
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

/// Offers the fixes of the selected finding, or of the one under the cursor.
pub fn open_fixes(app: &mut App) -> Result<String> {
    app.after_analysis(|app| {
        let offset = app.editor.cursor().offset;
        let selected = app.layers.find::<Popup>().and_then(Popup::item);
        let finding = match selected.map(|item| &item.action) {
            Some(Action::Finding(index)) => app.analysis.findings().get(*index),
            _ => app.analysis.faults_in(offset..offset + 1).next(),
        };
        let finding = finding.ok_or(fail!("there is no finding here; c lists them"))?.clone();
        if finding.fixes.is_empty() {
            return Err(fail!("no fix is known for this; Enter goes to the bytes"));
        }
        let (disk_state, volume) = (app.editor.disk_state().clone(), app.editor.volume()?);
        let work = move |progress: &Progress| {
            let mut items = vec![Item::line(&finding.message, severity_role(finding.severity))];
            for (fix, number) in finding.fixes.iter().zip(1..) {
                items.push(Item::line("", Role::Text));
                items.extend(preview(fix, number, &disk_state, &*volume, progress)?);
            }
            Ok(items)
        };
        app.jobs.start(JobKind::Foreground, "trying the fixes", work, |app, items| {
            let popup = Popup::new(PopupKind::Fixes, "Fixes, best first", items);
            app.push_layer(popup.with_footer("Nothing has changed yet."));
            Ok(String::new())
        });
        Ok(String::new())
    })
}

fn preview(
    fix: &Fix,
    number: usize,
    disk_state: &DiskState,
    volume: &dyn Volume,
    progress: &Progress,
) -> Result<Vec<Item>> {
    let caveats = fix.caveats().unwrap_or_else(|| "loses nothing".to_owned());
    let title = format!("{} ({caveats})", fix.title);
    let heading = Item::new(format!("fix {number}"), Role::Accent, title);
    let image = match fix.apply(volume) {
        Ok(image) => image,
        Err(error) => {
            let reason = Item::line(format!("  Not possible now: {error}"), Role::Warning);
            return Ok(vec![heading, reason]);
        }
    };
    let diff = Diff::between(disk_state.clone(), disk_state.with_image(image.clone()), progress)?;
    let rows = diff::items(&Diff { files: Vec::new(), ..diff }, false);
    let mut items = vec![heading.with_action(Action::Commit(fix.title.clone(), image))];
    for row in rows.iter().take(MAX_PREVIEW_ROWS) {
        items.push(Item::line(format!("  {}  {}", row.label, row.text), Role::Dim));
    }
    if let Some(more @ 1..) = rows.len().checked_sub(MAX_PREVIEW_ROWS) {
        items.push(Item::line(format!("  and {more} more, which d will list"), Role::Dim));
    }
    Ok(items)
}
