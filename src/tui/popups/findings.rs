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

impl App {
    fn findings_popup(&self) -> Popup {
        let findings = self.analysis.findings();
        let mut items = Vec::new();
        if self.analysis.fault_count() == 0 {
            items.push(Item::line("No errors or warnings.", Role::Message));
        }
        for (index, finding) in findings.iter().enumerate() {
            let item = Item::new(
                finding.severity.name(),
                severity_role(finding.severity),
                &finding.message,
            );
            items.push(item.at(place_of(finding)).doing(Action::Finding(index)));
            items.extend(finding.fixes.first().map(|fix| Item {
                role: Role::Dim,
                ..Item::new(" ", Role::Dim, format!("fix: {}", fix.title))
            }));
        }
        let not_checked = self.analysis.report().into_iter().flat_map(|report| &report.not_checked);
        items.extend(not_checked.map(|what| Item::line(format!("Not checked: {what}"), Role::Dim)));
        let tally = [Severity::Error, Severity::Warning, Severity::Note].map(|severity| {
            counted(
                findings.iter().filter(|finding| finding.severity == severity).count(),
                severity.name(),
            )
        });
        let remark = "Mend a field by hand and its finding goes. A fix shows what it would change first, and is one undo step.";
        Popup::new(PopupKind::Findings, format!("Findings: {}", tally.join(", ")), items)
            .remarking(remark)
    }

    pub fn open_findings(&mut self) -> Result<String> {
        self.editor.volume()?;
        self.after_analysis(|app| {
            app.open_popup(app.findings_popup());
            Ok(String::new())
        })
    }

    pub fn refresh_findings(&mut self) {
        if self.popups.last().is_some_and(|popup| matches!(popup.kind, PopupKind::Findings)) {
            self.replace_popup(self.findings_popup());
        }
    }

    pub fn go_to_finding(&mut self, backwards: bool) -> Result<String> {
        self.after_analysis(move |app| {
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
    pub fn open_fixes(&mut self) -> Result<String> {
        self.after_analysis(|app| {
            let offset = app.editor.cursor().offset;
            let finding = match app.popups.last().and_then(Popup::item).map(|item| &item.action) {
                Some(Action::Finding(index)) => app.analysis.findings().get(*index),
                _ => app.analysis.faults_in(offset..offset + 1).next(),
            };
            let finding = finding.ok_or(fail!("there is no finding here; c lists them"))?.clone();
            if finding.fixes.is_empty() {
                return Err(fail!("no fix is known for this; Enter goes to the bytes"));
            }
            let (disk_state, volume, arrow) = (
                app.editor.disk_state().clone(),
                app.editor.volume()?,
                app.appearance.glyphs.arrow,
            );
            let work = move |progress: &Progress| {
                let mut items = vec![Item::line(&finding.message, severity_role(finding.severity))];
                for (fix, number) in finding.fixes.iter().zip(1..) {
                    items.push(Item::line("", Role::Text));
                    items.extend(preview(fix, number, &disk_state, &*volume, arrow, progress)?);
                }
                Ok(items)
            };
            app.jobs.start(JobKind::Foreground, "trying the fixes", work, |app, items| {
                app.push_popup(
                    Popup::new(PopupKind::Choices, "Fixes, best first", items)
                        .remarking("Nothing has changed yet."),
                );
                Ok(String::new())
            });
            Ok(String::new())
        })
    }
}

fn preview(
    fix: &Fix,
    number: usize,
    disk_state: &DiskState,
    volume: &dyn Volume,
    arrow: &str,
    progress: &Progress,
) -> Result<Vec<Item>> {
    let cost = fix
        .loses
        .as_ref()
        .map_or_else(|| "loses nothing".to_owned(), |what| format!("loses {what}"));
    let heading =
        Item::new(format!("fix {number}"), Role::Accent, format!("{} ({cost})", fix.title));
    let image = match fix.apply(volume) {
        Ok(image) => image,
        Err(error) => {
            return Ok(vec![
                heading,
                Item::line(format!("  Not possible now: {error}"), Role::Warning),
            ]);
        }
    };
    let diff = Diff::between(disk_state.clone(), disk_state.with_image(image.clone()), progress)?;
    let rows = diff::items(&Diff { files: Vec::new(), ..diff }, arrow, false);
    let mut items = vec![heading.doing(Action::Commit(fix.title.clone(), image))];
    items.extend(
        rows.iter()
            .take(MAX_PREVIEW_ROWS)
            .map(|row| Item::line(format!("  {}  {}", row.lead, row.text), Role::Dim)),
    );
    if let Some(more @ 1..) = rows.len().checked_sub(MAX_PREVIEW_ROWS) {
        items.push(Item::line(format!("  and {more} more, which d will list"), Role::Dim));
    }
    Ok(items)
}
