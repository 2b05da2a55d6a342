//! The panes as a layer: input goes to the focused one.

use crossterm::event::{MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::preview::previewed_file;
use super::{Column, Motion, Pane, details, text};
use crate::editor::commands::Bookmark;
use crate::support::Result;
use crate::support::dates::format_date;
use crate::support::numbers::{human_size, parse_hex_bytes};
use crate::tui::app::App;
use crate::tui::key::{Key, KeyCode};
use crate::tui::keymap::Context;
use crate::tui::layers::{Layer, Level, Response, wheel_motions};
use crate::tui::paint::{Canvas, row_at, severity_role};
use crate::tui::theme::Role;

/// The bottom layer. Its state is kept in the [`App`], where commands can reach it.
pub struct Panes;

impl Layer for Panes {
    fn level(&self) -> Level {
        Level::Panes
    }

    fn contexts(&self, app: &App) -> Vec<Context> {
        let own = match (app.typing_column(), app.focus) {
            (Some(Column::Text), _) => return vec![Context::Typing],
            (Some(Column::Hex), _) => return vec![Context::Typing, Context::TypingHex],
            (_, Pane::Tree) => vec![Context::Tree, Context::Panes],
            (_, Pane::Fields) => vec![Context::Panes],
            (_, Pane::Hex) => vec![Context::Hex, Context::Panes],
        };
        app.hex.file.map(|_| Context::Contents).into_iter().chain(own).collect()
    }

    fn press(&mut self, app: &mut App, key: Key) -> Result<Response> {
        if let (Some(column), KeyCode::Char(character)) = (app.typing_column(), key.code)
            && !key.ctrl
            && (column == Column::Text || character.is_ascii_hexdigit())
        {
            app.hex.type_character(&mut app.editor, character)?;
            return Ok(Response::Handled);
        }
        Ok(Response::Ignored)
    }

    fn paste(&mut self, app: &mut App, text: &str) -> Result<Response> {
        let bytes = match app.typing_column() {
            Some(Column::Hex) => parse_hex_bytes(text)?,
            Some(Column::Text) => text.as_bytes().to_vec(),
            None => return Ok(Response::Ignored),
        };
        let message = app.hex.overwrite(&mut app.editor, "paste", &bytes)?;
        app.say(message);
        Ok(Response::Handled)
    }

    fn mouse(&mut self, app: &mut App, mouse: MouseEvent) -> Result<Response> {
        let point = Position::new(mouse.column, mouse.row);
        if let MouseEventKind::Drag(_) = mouse.kind {
            app.hex.drag(&mut app.editor, app.areas.hex, point);
            return Ok(Response::Handled);
        }
        let hit = app.areas.panes().find(|(_, area)| area.contains(point));
        app.focus_on(hit.map_or(app.focus, |(pane, _)| pane));
        if let MouseEventKind::Down(_) = mouse.kind {
            return self.click(app, point);
        }
        wheel_motions(mouse).for_each(|motion| self.make_motion(app, motion));
        Ok(Response::Handled)
    }

    fn click(&mut self, app: &mut App, point: Position) -> Result<Response> {
        let areas = app.areas;
        if areas.hex.contains(point) {
            app.hex.click(&mut app.editor, areas.hex, point);
            return Ok(Response::Handled);
        }
        app.hex.release();
        if let Some(row) = row_at(areas.tree, point) {
            app.tree.click(&mut app.editor, row);
        } else if let Some(file) = text::shown_file(app) {
            let position = file.position_at(app.text_top, areas.fields, point);
            position.into_iter().for_each(|at| app.show_contents(file.inode.number, at));
        } else if let Some(row) = row_at(areas.fields, point) {
            app.fields.click(&mut app.editor, row);
        }
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, app: &mut App, motion: Motion) {
        let areas = app.areas;
        if app.focus == Pane::Tree {
            if !app.tree.make_motion(&mut app.editor, motion, areas.tree.height) {
                app.focus = Pane::Fields;
            }
        } else if let Some(file) = text::shown_file(app).filter(|_| app.focus == Pane::Fields) {
            let position = file.after_motion(motion, areas.fields);
            app.show_contents(file.inode.number, position);
        } else if app.focus == Pane::Hex || app.editor.view().structure.is_none() {
            app.hex.make_motion(&mut app.editor, motion, areas.hex);
        } else if !app.fields.make_motion(&mut app.editor, motion, areas.fields.height)
            && app.has_tree()
        {
            app.focus = Pane::Tree;
        }
    }

    fn enter(&mut self, app: &mut App) -> Result<Response> {
        let has_link = app.editor.view().field().is_some_and(|field| field.link().is_some());
        let may_fold = app.focus == Pane::Fields && app.shows_fields() && !has_link;
        if app.focus == Pane::Tree {
            if !app.tree.toggle(&app.editor) {
                app.focus_on(Pane::Fields);
            }
        } else if !(may_fold && app.fields.toggle(&mut app.editor)) {
            app.editor.follow()?;
            app.hex.file = None;
        }
        Ok(Response::Handled)
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        let areas = app.areas;
        for (pane, area) in areas.panes() {
            let is_focused = pane == app.focus && areas.has_focus;
            canvas.title(area, &pane.title(app), is_focused);
            pane.draw(app, canvas, area, is_focused);
        }
        if !areas.tree.is_empty() && !areas.fields.is_empty() {
            canvas.divider(areas.fields);
        }
        if !areas.details.is_empty() {
            details::draw(app, canvas, areas.details);
        }
        None
    }

    fn status(&self, app: &App) -> Vec<(String, Role)> {
        let (view, offset) = (app.editor.view(), app.editor.cursor().offset);
        let bytes = view.field().map_or(offset..offset + 1, |field| field.range());
        let is_on_tree = app.focus == Pane::Tree;
        if let Some(file) = app.tree.recovered_file(&app.editor).filter(|_| is_on_tree) {
            // With no structure under the cursor, the middle pane says how it was found.
            let text = match view.structure.is_some() || text::shown_file(app).is_some() {
                true => format!("{}: {}", file.path, file.describe()),
                false => format!("Adopting it would create {}", file.path),
            };
            return vec![(text, Role::Dim)];
        }
        let finding = if is_on_tree {
            app.finding_on_structure()
        } else {
            app.analysis.faults_in(bytes.clone()).next()
        };
        let fault = finding.map(|it| (it.message.clone(), severity_role(it.severity)));
        let typing = app.typing_column().map(|column| {
            let keys =
                if column == Column::Hex { "hex digits" } else { "the characters that you type" };
            (format!("Editing: {keys} overwrite the bytes."), Role::Prompt)
        });
        let help = match view.field() {
            Some(field) if !is_on_tree && app.areas.details.is_empty() => {
                Some(format!("{}: {}", field.label(), details::field_help(field)))
            }
            _ => summary(app),
        };
        let is_here =
            |it: &&Bookmark| it.offset == offset || (!is_on_tree && bytes.contains(&it.offset));
        let bookmarks = app.editor.bookmarks();
        let bookmark = bookmarks
            .iter()
            .find(is_here)
            .map(|it| (format!("Bookmark {}", it.text()), Role::Accent));
        [typing, fault, bookmark, help.map(|help| (help, Role::Dim))]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// The file under the cursor as a listing would show it, or else what the structure is for.
fn summary(app: &App) -> Option<String> {
    let Some(inode) = previewed_file(app) else {
        return app.editor.view().structure.as_ref().map(|it| it.root.doc.to_owned());
    };
    let (size, time) = (human_size(inode.size), format_date(inode.mtime));
    Some(format!(
        "{}  owner {}:{}  {size}  modified {time}",
        inode.mode_text(),
        inode.uid,
        inode.gid
    ))
}
