//! The fixes of one finding, each with what it risks, and a preview of the selected one.

use ratatui::layout::{Position, Rect};
use unicode_width::UnicodeWidthStr;

use super::findings::{place_of, selected_finding};
use super::fix_preview::FixPreview;
use crate::support::{Progress, Result, fail};
use crate::tui::app::App;
use crate::tui::jobs::JobKind;
use crate::tui::key::{Key, KeyCode};
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{
    Canvas, below_title, row_at, severity_role, split_columns, split_rows, wrap_all,
};
use crate::tui::panes::Motion;
use crate::tui::theme::Role;
use crate::volume::{Finding, Fix};

/// From this width on, the preview stands beside the list and not below it.
const WIDE: u16 = 110;
/// For the selection's mark and the fix's number.
const MARGIN: usize = 5;
const MIN_PREVIEW_ROWS: usize = 4;
const MAX_PREVIEW_ROWS: usize = 9;

/// The layer that offers the fixes.
pub struct FixChooser {
    finding: Finding,
    /// For each fix, what it would do, or why it can't be applied now.
    previews: Vec<Result<FixPreview, String>>,
    selected: usize,
    list_area: Rect,
    preview_area: Rect,
}

/// Offers the fixes of the selected finding, or of the one under the cursor.
pub fn open_fixes(app: &mut App) -> Result<String> {
    app.after_analysis(|app| {
        let found = selected_finding(app).cloned().zip(app.editor.current_volume().cloned());
        let (finding, volume) = found.ok_or(fail!("there is no finding here; c lists them"))?;
        if finding.fixes.is_empty() {
            return Err(fail!("there is no automatic fix for this; Enter goes to the bytes"));
        }
        let disk_state = app.editor.disk_state().clone();
        let work = move |progress: &Progress| {
            let preview = |fix: &Fix| match fix.apply(&*volume.reader) {
                Ok(image) => {
                    FixPreview::new((&finding, fix), (&disk_state, &volume), image, progress)
                        .map(Ok)
                }
                Err(error) => Ok(Err(error.to_string())),
            };
            let previews = finding.fixes.iter().map(preview).collect::<Result<_>>()?;
            let (list_area, preview_area) = Default::default();
            Ok(FixChooser { finding, previews, selected: 0, list_area, preview_area })
        };
        app.jobs.start(JobKind::Foreground, "previewing the fixes", work, |app, chooser| {
            app.layers.remove::<FixChooser>();
            app.push_layer(chooser);
            Ok(String::new())
        });
        Ok(String::new())
    })
}

impl FixChooser {
    /// For each fix, the lines of its title and of what it risks.
    fn entries(&self, width: u16) -> Vec<Vec<(String, Role)>> {
        let entry = |(fix, preview): (&Fix, &Result<_, String>)| {
            let risk = match (preview, fix.caveats()) {
                (Err(_), _) => ("not possible now".to_owned(), Role::Dim),
                (_, Some(caveats)) => (caveats, Role::Warning),
                (_, None) => ("loses nothing".to_owned(), Role::Message),
            };
            let width = usize::from(width).saturating_sub(MARGIN + 1);
            wrap_all(vec![(fix.title.clone(), Role::Text), risk], width)
        };
        self.finding.fixes.iter().zip(&self.previews).map(entry).collect()
    }

    /// The first line to show, so that the selected entry is whole.
    fn top_line(&self, entries: &[Vec<(String, Role)>]) -> usize {
        let selected_end: usize = entries[..=self.selected].iter().map(Vec::len).sum();
        selected_end.saturating_sub(self.list_area.height.into())
    }

    fn draw_list(&self, canvas: &mut Canvas) {
        let (area, entries) = (self.list_area, self.entries(self.list_area.width));
        canvas.title(area, self.finding.message.trim_end_matches('.'), true);
        let top = self.top_line(&entries);
        let lines = entries.iter().enumerate().flat_map(|(index, lines)| {
            lines.iter().enumerate().map(move |(number, line)| (index, number == 0, line))
        });
        for (row, (index, is_first, (text, role))) in lines.skip(top).enumerate() {
            let mut out = canvas.row(area, row);
            if is_first {
                let mark = if index == self.selected { ">" } else { " " };
                out.put(&format!(" {mark} {}", index + 1), Role::HintKey);
            }
            out.tab(MARGIN, 0).put(text, *role);
            // The risk keeps its own colour.
            if index == self.selected && *role == Role::Text {
                out.light_row(0, Role::Selected);
            }
        }
        canvas.list_position(area, top, entries.iter().map(Vec::len).sum());
    }

    fn draw_preview(&self, canvas: &mut Canvas) {
        let (area, number) = (self.preview_area, self.selected + 1);
        let (path, lines) = match &self.previews[self.selected] {
            Ok(preview) => (preview.path.as_ref(), preview.lines(area.height.into())),
            Err(reason) => {
                let width = usize::from(area.width) - 2;
                (None, wrap_all(vec![(reason.clone(), Role::Warning)], width))
            }
        };
        let title = path.map_or(format!("What fix {number} changes"), |path| {
            format!("{path} after fix {number}")
        });
        canvas.title(area, &title, false);
        canvas.lines(area, &lines);
        if area.x > self.list_area.x {
            canvas.divider(area);
        }
    }
}

impl Layer for FixChooser {
    fn level(&self) -> Level {
        Level::Popup
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::Fixes]
    }

    fn press(&mut self, _: &mut App, key: Key) -> Result<Response> {
        let KeyCode::Char(digit @ '1'..='9') = key.code else { return Ok(Response::Ignored) };
        let index = usize::from(digit as u8 - b'1');
        self.selected = if index < self.previews.len() { index } else { self.selected };
        Ok(Response::Handled)
    }

    fn click(&mut self, _: &mut App, point: Position) -> Result<Response> {
        let entries = self.entries(self.list_area.width);
        let mut owners = entries.iter().enumerate().flat_map(|(index, it)| vec![index; it.len()]);
        let line = row_at(self.list_area, point).map(|row| self.top_line(&entries) + row);
        self.selected = line.and_then(|line| owners.nth(line)).unwrap_or(self.selected);
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, _: &mut App, motion: Motion) {
        self.selected = motion.apply(self.selected, self.previews.len(), self.list_area.height);
    }

    fn enter(&mut self, _: &mut App) -> Result<Response> {
        let preview = self.previews[self.selected].as_ref().map_err(|reason| fail!("{reason}"))?;
        let (name, image) =
            (self.finding.fixes[self.selected].title.clone(), preview.image.clone());
        let place = place_of(&self.finding);
        Ok(Response::close_then(|app| {
            super::stay_at(app, place);
            app.editor.commit_and_tell(name, image)
        }))
    }

    /// The finding is the list's title, and is repeated here if that is too short for it.
    fn status(&self, _: &App) -> Vec<(String, Role)> {
        let Finding { message, severity, .. } = &self.finding;
        if message.width() + 2 > self.list_area.width.into() {
            return vec![(message.clone(), severity_role(*severity))];
        }
        let text =
            "The best fix is listed first. Nothing has changed yet, and any fix can be undone.";
        vec![(text.to_owned(), Role::Dim)]
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        let is_wide = free.body.width >= WIDE;
        let width = if is_wide { free.body.width * 11 / 20 } else { free.body.width };
        let list_rows = 1 + self.entries(width).iter().map(Vec::len).sum::<usize>();
        let heights = self.previews.iter().flatten().map(|it| it.lines(MAX_PREVIEW_ROWS).len());
        let preview_rows = 1 + heights.max().unwrap_or(0).max(2);
        let areas = if is_wide {
            split_columns(free.take_dock(list_rows.max(preview_rows), list_rows), width)
        } else {
            let needed = list_rows + preview_rows.min(1 + MIN_PREVIEW_ROWS);
            split_rows(free.take_dock(list_rows + preview_rows, needed), list_rows as u16)
        };
        [self.list_area, self.preview_area] = areas.map(below_title);
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        self.draw_list(canvas);
        if !self.preview_area.is_empty() {
            self.draw_preview(canvas);
        }
        None
    }
}
