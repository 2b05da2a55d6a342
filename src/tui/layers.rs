//! The screen as a stack of layers over the panes. The top one gets the input.

use std::any::Any;

use crossterm::event::{MouseEvent, MouseEventKind};
use ratatui::layout::{Position, Rect};

use super::app::App;
use super::key::Key;
use super::keymap::Context;
use super::paint::{Canvas, Hint, split_rows};
use super::panes::{Motion, Panes};
use super::theme::Role;
use crate::editor::Editor;
use crate::support::Result;

const WHEEL_ROWS: usize = 3;

/// The order of the stack, from the bottom up. Within a level, the newest layer is on top.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Panes,
    Map,
    Popup,
    Card,
    Prompt,
    Question,
}

/// One part of the screen, which takes input, draws itself and gives its hints.
///
/// A method that gets `&mut App` runs with its layer lifted off the stack.
pub trait Layer: Any {
    fn level(&self) -> Level;

    /// Called just before the layer goes on the stack.
    fn open(&mut self, _: &mut App) {}

    /// Called just after it has left the stack.
    fn close(&mut self, _: &mut Editor) {}

    /// The key bindings that apply to keys that [`Self::press`] ignores, most specific first.
    fn contexts(&self, _: &App) -> Vec<Context> {
        Vec::new()
    }

    fn press(&mut self, _: &mut App, _: Key) -> Result<Response> {
        Ok(Response::Ignored)
    }

    fn paste(&mut self, _: &mut App, _: &str) -> Result<Response> {
        Ok(Response::Ignored)
    }

    fn mouse(&mut self, app: &mut App, mouse: MouseEvent) -> Result<Response> {
        if let MouseEventKind::Down(_) = mouse.kind {
            return self.click(app, Position::new(mouse.column, mouse.row));
        }
        wheel_motions(mouse).for_each(|motion| self.make_motion(app, motion));
        Ok(Response::Handled)
    }

    fn click(&mut self, _: &mut App, _: Position) -> Result<Response> {
        Ok(Response::Ignored)
    }

    /// The `move` command.
    fn make_motion(&mut self, _: &mut App, _: Motion) {}

    /// The `enter` command.
    fn enter(&mut self, _: &mut App) -> Result<Response> {
        Ok(Response::Ignored)
    }

    /// Takes the layer's area out of the free space. The layers below get what is left.
    fn arrange(&mut self, _: &mut FreeSpace) {}

    /// Returns where the terminal's cursor belongs, if the layer wants it shown.
    fn draw(&self, _: &App, _: &mut Canvas) -> Option<Position> {
        None
    }

    /// The text for the status lines while this layer is on top.
    fn status(&self, app: &App) -> Vec<(String, Role)>;

    fn hints(&self, app: &App) -> Vec<Hint> {
        app.keymap.hints(app, |context| context != Context::Tree)
    }
}

/// What a layer did with some input. After an error, it stays open.
pub enum Response {
    Ignored,
    Handled,
    /// Close the layer, and then run this.
    Close(Callback),
}

/// What to do once a layer has closed. It gives the message to show.
pub type Callback = Box<dyn FnOnce(&mut App) -> Result<String>>;

impl Response {
    pub fn close_then(then: impl FnOnce(&mut App) -> Result<String> + 'static) -> Self {
        Self::Close(Box::new(then))
    }
}

/// The parts of the screen that no layer has taken yet.
pub struct FreeSpace {
    pub body: Rect,
    /// The rows of the body between the fields and the hex pane that a layer has docked in.
    pub dock: Rect,
    pub status: Rect,
}

impl FreeSpace {
    /// Docks a layer below the fields. It gets the rows that it wants while the fields keep a few,
    /// and those that it needs in any case. The hex pane shows only if there is room left.
    pub fn take_dock(&mut self, wanted: usize, needed: usize) -> Rect {
        const MIN_FIELDS: u16 = 5;
        const MIN_HEX: u16 = 3;
        let height = self.body.height;
        let rows = wanted.min(height.saturating_sub(MIN_FIELDS).into()).max(needed);
        let rest = usize::from(height).saturating_sub(rows) as u16;
        let hex = if rest >= MIN_FIELDS + MIN_HEX { rest * 2 / 5 } else { 0 };
        // A pane's title is of no use without a row below it.
        let fields = if rest > 1 { rest - hex } else { 0 };
        let [_, below] = split_rows(self.body, fields);
        self.dock = split_rows(below, below.height - hex)[0];
        self.dock
    }
}

pub fn wheel_motions(mouse: MouseEvent) -> impl Iterator<Item = Motion> {
    let motion = match mouse.kind {
        MouseEventKind::ScrollUp => Some(Motion::Up),
        MouseEventKind::ScrollDown => Some(Motion::Down),
        _ => None,
    };
    [motion; WHEEL_ROWS].into_iter().flatten()
}

/// The open layers, from the bottom up. The panes always lie below them.
#[derive(Default)]
pub struct Layers(Vec<Box<dyn Layer>>);

impl Layers {
    pub fn top(&self) -> &dyn Layer {
        self.0.last().map_or(&Panes, |layer| &**layer)
    }

    /// The topmost layer of this type.
    pub fn find<T: Layer>(&self) -> Option<&T> {
        self.0.iter().rev().find_map(|layer| (&**layer as &dyn Any).downcast_ref())
    }

    pub fn find_mut<T: Layer>(&mut self) -> Option<&mut T> {
        self.0.iter_mut().rev().find_map(|layer| (&mut **layer as &mut dyn Any).downcast_mut())
    }

    /// Drops the layers of this type, without closing them.
    pub fn remove<T: Layer>(&mut self) {
        self.0.retain(|layer| !(&**layer as &dyn Any).is::<T>());
    }

    fn insert(&mut self, index: usize, layer: Box<dyn Layer>) {
        self.0.insert(index.min(self.0.len()), layer);
        self.0.sort_by_key(|layer| layer.level());
    }

    /// A popup or the map hides any others below it.
    fn first_visible(&self) -> usize {
        self.0.iter().rposition(|layer| layer.level() <= Level::Popup).unwrap_or(0)
    }

    pub fn visible(&self) -> &[Box<dyn Layer>] {
        &self.0[self.first_visible()..]
    }

    pub fn arrange(&mut self, free: &mut FreeSpace) {
        let first = self.first_visible();
        self.0[first..].iter_mut().rev().for_each(|layer| layer.arrange(free));
    }
}

impl App {
    /// Opens a layer in place of any others at its level.
    pub(super) fn open_layer(&mut self, layer: impl Layer) {
        self.close_layers(layer.level());
        self.push_layer(layer);
    }

    /// Opens a layer over any others at its level.
    pub(super) fn push_layer(&mut self, mut layer: impl Layer) {
        layer.open(self);
        self.layers.insert(self.layers.0.len(), Box::new(layer));
    }

    /// Closes the top layer. False if there are only the panes.
    pub(super) fn close_layer(&mut self) -> bool {
        self.layers.0.pop().map(|mut layer| layer.close(&mut self.editor)).is_some()
    }

    pub(super) fn close_layers(&mut self, level: Level) {
        while let Some(index) = self.layers.0.iter().rposition(|layer| layer.level() == level) {
            self.layers.0.remove(index).close(&mut self.editor);
        }
    }

    /// Runs `act` on the top layer, which is lifted off the stack so that it can change the app.
    pub(super) fn with_top_layer<T>(
        &mut self,
        act: impl FnOnce(&mut dyn Layer, &mut Self) -> T,
    ) -> T {
        let Some(mut layer) = self.layers.0.pop() else { return act(&mut Panes, self) };
        let index = self.layers.0.len();
        let outcome = act(&mut *layer, self);
        self.layers.insert(index, layer);
        outcome
    }

    /// Gives input to the top layer, and acts on its response. `None` if the layer ignored it.
    pub(super) fn offer(
        &mut self,
        input: impl FnOnce(&mut dyn Layer, &mut Self) -> Result<Response>,
    ) -> Result<Option<String>> {
        Ok(match self.with_top_layer(input)? {
            Response::Ignored => None,
            Response::Handled => Some(String::new()),
            Response::Close(then) => {
                self.close_layer();
                Some(then(self)?)
            }
        })
    }
}
