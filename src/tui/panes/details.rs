//! The column beside the fields in a wide window: findings, contents, the explanation, and help.

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::Pane;
use super::preview::{content_lines, previewed_file};
use crate::editor::explain::diagram;
use crate::layout::Node;
use crate::tui::app::App;
use crate::tui::glyphs;
use crate::tui::paint::{Canvas, below_title, severity_role, split_rows, wrap, wrap_all};
use crate::tui::theme::Role;
use crate::volume::Owner;

/// In a narrower column, diagrams don't fit and the explanation wraps too much to be read.
const ROOMY: usize = 48;
/// The field's section keeps this height for shorter help too, so that the others hold still.
const HELP_ROWS: usize = 4;
const DIAGRAM_ROWS: usize = 10;
/// A section with less room than this is left out.
const MIN_ROWS: u16 = 3;

struct Section {
    title: String,
    lines: Vec<(String, Role)>,
}

/// What a field is for, and whether that is sure.
pub fn field_help(field: &Node) -> String {
    let doubt =
        if field.inferred { " (Inferred: no manual or real disk confirms this.)" } else { "" };
    format!("{}{doubt}", field.doc)
}

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect) {
    let width = usize::from(area.width) - 2;
    canvas.divider(area);
    let whole = Rect { y: area.y - 1, height: area.height + 1, ..area };
    let help = help_section(app, width, area.height.into());
    let help_rows = help.as_ref().map_or(0, |help| help.lines.len() + 1) as u16;
    let [mut rest, bottom] = split_rows(whole, whole.height.saturating_sub(help_rows));

    let explanation = explanation_section(app, width);
    let content_rows = usize::from(rest.height) / if explanation.is_some() { 2 } else { 1 };
    let sections =
        [findings_section(app, width), contents_section(app, width, content_rows), explanation];
    for section in sections.into_iter().flatten().filter(|section| !section.lines.is_empty()) {
        if rest.height >= MIN_ROWS {
            let [own, below] = split_rows(rest, section.lines.len() as u16 + 2);
            section.draw(canvas, own, own.y == whole.y);
            rest = below;
        }
    }
    match (help, rest.y == whole.y) {
        (Some(help), true) => help.draw(canvas, whole, true),
        (Some(help), false) => help.draw(canvas, bottom, false),
        (None, true) => _ = canvas.row(whole, 0).fill(glyphs::HORIZONTAL, Role::Border),
        (None, false) => {}
    }
}

impl Section {
    /// `area` includes the title line.
    fn draw(&self, canvas: &mut Canvas, area: Rect, is_first: bool) {
        if !is_first {
            canvas
                .row(Rect { x: area.x - 1, width: 1, ..area }, 0)
                .put(glyphs::TEE_RIGHT, Role::Border);
        }
        canvas.title(below_title(area), &self.title, false);
        canvas.lines(below_title(area), &self.lines);
    }
}

/// While the tree has the focus, a file is selected and not a field.
fn help_section(app: &App, width: usize, height: usize) -> Option<Section> {
    let view = app.editor.view();
    let field = view.field().filter(|_| app.focus != Pane::Tree || !app.areas.has_focus)?;
    let title = view.field_name()?;
    let mut lines = wrap_all(vec![(field_help(field), Role::Text)], width);
    let has_diagram = width >= ROOMY && height >= 2 * DIAGRAM_ROWS;
    if has_diagram {
        let diagram = diagram(app.editor.image(), &title, field);
        let body = diagram.get(1..).filter(|body| body.iter().all(|line| line.width() <= width));
        let body = body.unwrap_or_default().iter().filter(|line| line.trim() != field.doc);
        lines.extend(body.map(|line| (line.clone(), Role::Dim)));
    }
    let rows = if has_diagram { DIAGRAM_ROWS } else { HELP_ROWS.max(lines.len()) };
    lines.resize(rows, (String::new(), Role::Text));
    Some(Section { title, lines })
}

/// Left out while the list of findings is open, since that says the same.
fn findings_section(app: &App, width: usize) -> Option<Section> {
    let finding = app.finding_on_structure().filter(|_| app.areas.has_focus)?;
    let mut texts = vec![(finding.message.clone(), Role::Text)];
    texts.extend(finding.fixes.first().map(|fix| (format!("Fix: {}", fix.title), Role::Dim)));
    let severity = (format!("! {}", finding.severity.name()), severity_role(finding.severity));
    let lines = [severity].into_iter().chain(wrap_all(texts, width)).collect();
    Some(Section { title: "Finding".to_owned(), lines })
}

/// A file's contents, or on a superblock, the facts about its volume.
fn contents_section(app: &App, width: usize, rows: usize) -> Option<Section> {
    let (view, volume) = (app.editor.view(), &app.editor.volume_here()?.reader);
    if view.structure_holding(volume.geometry().superblock).is_some() {
        let fact = |(name, value)| (format!("{name}: {value}"), Role::Text);
        let lines = wrap_all(volume.facts().into_iter().map(fact).collect(), width);
        return Some(Section { title: "Volume".to_owned(), lines });
    }
    let inode = previewed_file(app).filter(|_| matches!(view.owner, Owner::Inode(_)))?;
    let lines = content_lines(&**volume, &inode, rows).into_iter().map(|line| (line, Role::Text));
    Some(Section { title: "Contents".to_owned(), lines: lines.collect() })
}

fn explanation_section(app: &App, width: usize) -> Option<Section> {
    previewed_file(app).filter(|_| width >= ROOMY)?;
    let explanation = app.editor.explain(None).ok()?;
    let mut lines = Vec::new();
    for (number, step) in (1..).zip(explanation.steps) {
        for (row, line) in wrap(&step.text, width - 3).into_iter().enumerate() {
            let number = if row == 0 { number.to_string() } else { String::new() };
            lines.push((format!("{number:3}{line}"), Role::Dim));
        }
    }
    Some(Section { title: "How the system finds it".to_owned(), lines })
}
