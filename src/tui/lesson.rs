//! The strip that shows a lesson's step, and keeping the lesson in step with the editor.

use ratatui::layout::Rect;

use super::analysis::Analysis;
use super::app::App;
use super::layers::Level;
use super::paint::{Canvas, Hint, split_rows, width_of_hints, wrap};
use super::panes::{Fields, Hex, Pane, Tree};
use super::theme::Role;
use super::{glyphs, question};
use crate::learn::{Course, Lesson, Prospect, Resume, StudentRecord, catalogue};
use crate::support::{Error, Result, did_you_mean_or, escape_line, fail};

/// The strip keeps this height for shorter steps too, so that the panes hold still.
const USUAL_ROWS: usize = 4;
/// The rows left for the panes, however long a step is.
const MIN_BODY: u16 = 7;

fn no_lesson() -> Error {
    fail!("no lesson is running; :learn starts one")
}

impl App {
    /// Moves on if the task has just been done.
    pub(super) fn watch_lesson(&mut self) {
        // A popup moves the cursor only as a preview, which must not count as doing the task.
        let is_on_panes = self.layers.top().level() == Level::Panes;
        let Some(course) = &mut self.lesson else { return };
        let outcome = course.watch(&mut self.editor, is_on_panes);
        let has_jumped = course.has_jumped(&self.editor);
        let notices =
            course.take_trouble().into_iter().chain(outcome.err().map(|error| error.to_string()));
        self.announce(notices.collect());
        // Tasks refer to fields, and a newcomer should not first have to find the right pane.
        if has_jumped && self.shows_fields() {
            self.focus_on(Pane::Fields);
        }
    }

    pub(super) fn next_step(&mut self) -> Result<String> {
        if self.lesson.as_ref().ok_or_else(no_lesson)?.prospect() == Prospect::End {
            return self.next_lesson();
        }
        self.uncover_panes();
        self.lesson.as_mut().ok_or_else(no_lesson)?.go_on(&mut self.editor)
    }

    pub(super) fn previous_step(&mut self) -> Result<String> {
        self.lesson.as_ref().ok_or_else(no_lesson)?;
        self.uncover_panes();
        self.lesson.as_mut().ok_or_else(no_lesson)?.go_back(&mut self.editor)?;
        Ok(String::new())
    }

    pub(super) fn show_hint(&mut self) -> Result<String> {
        self.lesson.as_mut().ok_or_else(no_lesson)?.turn_hint().map(|()| String::new())
    }

    /// The lesson is about to move the cursor, and the next step refers to the panes.
    fn uncover_panes(&mut self) {
        while self.close_layer() {}
        self.hex.stop_editing();
        self.hex.file = None;
    }

    fn next_lesson(&mut self) -> Result<String> {
        let following = self.lesson.as_ref().and_then(Course::following);
        let lesson = following.ok_or(fail!("that was the last lesson; :q quits"))?;
        self.switch_to_lesson(lesson)
    }

    /// Starts the named lesson, or the one that is due. It asks before it closes a user's image.
    pub(super) fn start_lesson(&mut self, name: Option<&str>) -> Result<String> {
        let name = name.unwrap_or(catalogue::next_due(&StudentRecord::load().unwrap_or_default()));
        let lesson = catalogue::named(name).ok_or_else(|| {
            let advice = did_you_mean_or(name, catalogue::names(), "Tab lists the lessons");
            fail!("there is no lesson {}{advice}", escape_line(name.as_bytes()))
        })??;
        let image = self.editor.document().name();
        if self.has_unsaved_edits() || !self.drafts.is_empty() {
            return Err(fail!(
                "starting a lesson closes {image}; first save your edits with :w, or discard them \
                 with :e!"
            ));
        }
        if self.editor.document().path().is_none() {
            return self.switch_to_lesson(lesson);
        }
        let text = format!("Each lesson uses its own disk. Close {image} and start the lesson?");
        question::confirm(self, text, "start the lesson", |app| app.switch_to_lesson(lesson));
        Ok(String::new())
    }

    fn switch_to_lesson(&mut self, lesson: Lesson) -> Result<String> {
        let (course, editor) = Course::start(lesson, Resume::WhereLeft)?;
        self.uncover_panes();
        self.jobs.stop_all();
        (self.tree, self.fields, self.hex) =
            (Tree::new(&editor), Fields::default(), Hex::default());
        std::mem::replace(&mut self.editor, editor).into_document().close();
        (self.analysis, self.is_zoomed, self.copied) = (Analysis::default(), false, None);
        (self.notices, self.counterpart) = (Vec::new(), None);
        self.begin_lesson(course);
        Ok(String::new())
    }

    /// Shows a lesson, whose disk the editor must have open.
    pub fn begin_lesson(&mut self, course: Course) {
        let has_moved = self.editor.jump_count() > 0;
        self.tree.reveal(&self.editor, has_moved);
        self.focus_on(if has_moved { Pane::Fields } else { Pane::Tree });
        self.lesson = Some(course);
        self.watch_lesson();
    }
}

/// The step's text or hint, and below it the task.
fn lines(app: &App, course: &Course, width: u16) -> Vec<(String, Role)> {
    let width = usize::from(width).saturating_sub(2);
    let next =
        app.keymap.key_for("lesson next").map_or(":lesson next".to_owned(), |key| key.to_string());
    let (text, task) = course.page(&next);
    let text = wrap(&text, width).into_iter().map(|line| (line, Role::Text));
    text.chain(wrap(&task, width).into_iter().map(|line| (line, Role::Lesson))).collect()
}

/// Takes the strip's rows from the top of the body. Without a lesson it has none.
pub fn divide(app: &App, body: Rect) -> [Rect; 2] {
    let height = |course| 1 + lines(app, course, body.width).len().max(USUAL_ROWS);
    let rows = app.lesson.as_ref().map_or(0, height);
    split_rows(body, rows.min(body.height.saturating_sub(MIN_BODY).into()) as u16)
}

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect) {
    let Some(course) = &app.lesson else { return };
    let lines = lines(app, course, area.width);
    // In a small window the task matters most, so the title is dropped first, then the text.
    let has_title = lines.len() < usize::from(area.height);
    if has_title {
        draw_title(app, course, canvas, area);
    }
    let hidden = lines.len().saturating_sub(area.height.into());
    for (row, (line, role)) in lines.iter().skip(hidden).enumerate() {
        canvas.row(area, row + usize::from(has_title)).tab(1, 0).put(line, *role);
    }
}

fn draw_title(app: &App, course: &Course, canvas: &mut Canvas, area: Rect) {
    let is_task = course.prospect() == Prospect::Task;
    let offered = [
        is_task.then_some(("lesson hint", "hint")),
        Some(("lesson back", "back")),
        Some(("lesson next", if is_task { "skip" } else { "continue" })),
    ];
    let keyed = |(command, word)| Some(Hint::new(app.keymap.key_for(command)?, word));
    let hints: Vec<Hint> = offered.into_iter().flatten().filter_map(keyed).collect();
    let left = Rect { width: area.width.saturating_sub(width_of_hints(&hints) as u16), ..area };
    let line = glyphs::HORIZONTAL;
    let (heading, role) = (format!(" {} ", course.heading()), Role::Lesson);
    canvas.row(left, 0).put(line, role).put(&heading, Role::TitleFocused).fill(line, role);
    canvas.row(area, 0).tab(left.width.into(), 0).put_hints(&hints);
}
