//! Lays layouts over bytes, and moves about in them.

use std::ops::Range;

use super::Headers;
use super::report::no_such_layout;
use crate::editor::{Cursor, Editor, Place, View};
use crate::formats::layout_named;
use crate::layout::Link;
use crate::layout::c::{Abi, Declarations, HeaderPath};
use crate::support::numbers::{counted, parse_number};
use crate::support::{Result, fail};
use crate::volume::{Anchor, DiskState, LayoutRequest, OpenVolume, Owner, PlacedLayout, Placement};

impl Editor {
    pub fn headers(&self) -> &Headers {
        &self.headers
    }

    /// What the loaded headers declare, for the current volume's machine.
    pub fn declarations(&self) -> Result<Declarations> {
        self.headers.load(self.abi_for(self.current_volume()), Some(&self.disk_state))
    }

    pub fn abi_for(&self, volume: Option<&OpenVolume>) -> Abi {
        self.headers.abi_for(volume.map(|volume| &*volume.reader))
    }

    /// Loads more headers, and gives all that is now declared. If one can't be read, none is loaded.
    pub fn load_headers(&mut self, paths: Vec<HeaderPath>) -> Result<Declarations> {
        let mut headers = self.headers.clone();
        paths.into_iter().try_for_each(|path| headers.add(path, Some(&self.disk_state)))?;
        self.adopt_headers(headers)
    }

    /// As [`Editor::load_headers`], for text that is in no file. Also gives the name that it gets.
    pub fn load_text(&mut self, text: Vec<u8>) -> Result<(HeaderPath, Declarations)> {
        let mut headers = self.headers.clone();
        let path = headers.add_text(format!("text-{}", headers.paths.len() + 1).into(), text);
        Ok((path, self.adopt_headers(headers)?))
    }

    fn adopt_headers(&mut self, headers: Headers) -> Result<Declarations> {
        let abi = self.abi_for(self.current_volume());
        let declarations = headers.load(abi, Some(&self.disk_state))?;
        self.change_headers(|old| *old = headers).map(|()| declarations)
    }

    /// Changes the headers or the ABI, and has the placements follow. One that can't keeps the
    /// layout that it had, and the first of those is the error.
    pub fn change_headers(&mut self, change: impl FnOnce(&mut Headers)) -> Result<()> {
        change(&mut self.headers);
        let mut outcome = Ok(());
        for index in 0..self.disk_state.placements.len() {
            let old = &self.disk_state.placements[index];
            match self.placement(old.request.clone(), old.anchor()) {
                Ok(new) => self.disk_state.placements[index] = new,
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        self.revision += 1;
        self.refresh_view();
        outcome
    }

    /// Looks the layout up. A loaded name wins over a built-in one.
    pub(super) fn placement(&self, request: LayoutRequest, anchor: Anchor) -> Result<Placement> {
        let volume = anchor.volume(&self.disk_state).or(self.current_volume());
        let usual = self.abi_for(volume);
        let abi = Abi { order: request.order.unwrap_or(usual.order), ..usual };
        let declarations = self.headers.load(abi, Some(&self.disk_state))?;
        let layout = match declarations.entry(&request.name) {
            Some(entry) => PlacedLayout::Declared(self.headers.require(
                &declarations,
                entry,
                Some(&self.disk_state),
            )?),
            None => {
                let named = layout_named(&request.name, volume.map(|volume| &*volume.reader))
                    .map_err(|error| {
                        no_such_layout(&request.name, &declarations).unwrap_or(error)
                    })?;
                let order = request.order.unwrap_or(named.order);
                PlacedLayout::BuiltIn { full_name: named.name, layout: named.layout, order }
            }
        };
        Placement::new(request, layout, anchor, &self.disk_state)
    }

    /// Replaces any placement that has the same anchor.
    pub(super) fn add_placement(&mut self, placement: Placement) {
        self.disk_state.placements.retain(|old| old.anchor() != placement.anchor());
        self.disk_state.placements.push(placement);
    }

    /// The cursor's byte. If the cursor came to it through a file's path, it is that file's.
    pub(super) fn anchor_here(&self) -> Anchor {
        let offset = self.cursor.offset;
        match (&self.view.owner, self.view.owner.file_position(offset), &self.cursor.path) {
            (Owner::File(inode, _), Some(position), Some(_)) if position < inode.size => {
                Anchor::File { volume: self.current, inode: inode.number, position }
            }
            _ => Anchor::Image(offset),
        }
    }

    /// Places a layout at the cursor. A built-in structure that a file is too short for lies over
    /// the block, whose slack may hold the rest.
    pub fn view_here_as(&mut self, request: LayoutRequest) -> Result<()> {
        let mut placement = self.placement(request, self.anchor_here())?;
        let is_built_in = matches!(placement.layout, PlacedLayout::BuiltIn { .. });
        if is_built_in && !placement.is_array() && !placement.window().is_stored() {
            placement = placement.moved_to(Anchor::Image(self.cursor.offset), &self.disk_state);
        }
        self.show_placement(placement)
    }

    /// Places a layout at a place, and goes there. Only `data:` places follow a file's blocks.
    pub fn view_place_as(&mut self, place: &Place, request: LayoutRequest) -> Result<()> {
        let Place::Data { path, position } = place else {
            self.go_to(place)?;
            return self.view_as(request, Anchor::Image(self.cursor.offset));
        };
        let anchor = self.data_anchor(path, *position)?;
        let placement = self.placement(request, anchor)?;
        let cursor = cursor_in(&placement, Some(path.clone()))?;
        self.add_placement(placement);
        self.jump(cursor);
        Ok(())
    }

    /// Places a layout, and goes to it.
    pub fn view_as(&mut self, request: LayoutRequest, anchor: Anchor) -> Result<()> {
        self.show_placement(self.placement(request, anchor)?)
    }

    fn show_placement(&mut self, placement: Placement) -> Result<()> {
        let cursor = cursor_in(&placement, self.cursor.path.clone())?;
        self.add_placement(placement);
        // So that `back` shows the volume's own structure again.
        self.cursor.skips_placements = !self.view.is_placed;
        self.jump(Cursor { inode: cursor.inode.or(self.cursor.inode), ..cursor });
        Ok(())
    }

    /// Removes the placements under the cursor.
    pub fn remove_placements(&mut self) {
        let offset = self.cursor.offset;
        self.disk_state.placements.retain(|placement| placement.record_at(offset).is_none());
        self.jump(Cursor { skips_placements: false, field_path: None, ..self.cursor.clone() });
    }

    /// The placement that is shown at the cursor.
    pub fn placement_here(&self) -> Option<&Placement> {
        self.disk_state.placement_at(self.cursor.offset).filter(|_| self.view.is_placed)
    }

    /// If the selected field says which struct it points to, places that at `offset`, and says so.
    pub(in crate::editor) fn place_target(&mut self, offset: u64) -> Result<bool> {
        let Some((field, from)) = self.view.field().zip(self.placement_here()) else {
            return Ok(false);
        };
        let Some(name) = field.points_to else { return Ok(false) };
        let anchor = match (field.target, field.number()) {
            (Some(Link::Offset(_)), Some(number)) => {
                from.anchor().pointer_target(number.raw, &self.disk_state)
            }
            _ => Anchor::Image(offset),
        };
        let placement = self.placement(LayoutRequest::parse(name)?, anchor)?;
        self.add_placement(placement);
        Ok(true)
    }

    /// Goes to the next page of a long array. A shorter placement moves on by its own length, and
    /// takes the cursor with it.
    pub fn slide_placement(&mut self, backwards: bool) -> Result<()> {
        let Some(old) = self.placement_here().cloned() else { return Ok(()) };
        let page = old.page_of(old.record_at(self.cursor.offset).unwrap_or(0));
        let offset = match page == (0..old.count()) {
            true => self.move_placement(&old, backwards),
            false => neighbouring_page(&old, page, backwards),
        };
        let offset = offset.ok_or(fail!("there are no more records in that direction"))?;
        self.place_cursor(Cursor { offset, ..self.cursor.clone() });
        Ok(())
    }

    /// Gives the byte that the cursor's has become.
    fn move_placement(&mut self, old: &Placement, backwards: bool) -> Option<u64> {
        let length = self.view.structure.as_ref()?.root.size.max(1) as i64;
        let anchor = old.anchor().moved_by(if backwards { -length } else { length })?;
        let moved = old.moved_to(anchor, &self.disk_state);
        let (position, end) =
            (old.window().position_of(self.cursor.offset)?, moved.window().length());
        let offset = moved.window().first_stored(position.min(end - 1)..end);
        let offset = offset.filter(|offset| *offset < self.image().len())?;
        self.disk_state.placements.retain(|other| other.anchor() != old.anchor());
        self.add_placement(moved);
        Some(offset)
    }
}

impl View {
    /// If a field's name starts with a record of the placed array at `offset`, shows its page.
    pub(in crate::editor) fn turn_to(&mut self, name: &str, disk_state: &DiskState, offset: u64) {
        let placement =
            disk_state.placement_at(offset).filter(|it| self.is_placed && it.is_array());
        let (Some(placement), Some(shown)) = (placement, &self.structure) else { return };
        let name = name.trim();
        let index = name.strip_prefix(shown.root.name).unwrap_or(name).strip_prefix('[');
        let index = index.and_then(|rest| parse_number(rest.split_once(']')?.0).ok());
        let is_shown =
            |index| shown.root.children.iter().any(|it| it.index == Some(index as usize));
        if let Some(index) = index.filter(|index| *index < placement.count() && !is_shown(*index)) {
            self.structure = Some(placement.structure(placement.page_of(index), disk_state));
        }
    }
}

/// The first byte of the nearest other page that is not all in a hole.
fn neighbouring_page(placement: &Placement, page: Range<u64>, backwards: bool) -> Option<u64> {
    let window = placement.window();
    let nearest = match backwards {
        true => window.last_stored(placement.positions(0..page.start)),
        false => window.first_stored(placement.positions(page.end..placement.count())),
    };
    window.first_stored(placement.positions(placement.page_of(placement.record_at(nearest?)?)))
}

/// A cursor on the first of a placement's bytes that the image holds.
fn cursor_in(placement: &Placement, path: Option<Vec<u8>>) -> Result<Cursor> {
    let window = placement.window();
    let offset = window.first_stored(0..window.length()).ok_or_else(|| {
        let length = counted(window.length(), "byte");
        fail!(
            "those {length} of the file are in a hole or can't be read, so there is nothing to \
             show"
        )
    })?;
    Ok(match placement.anchor() {
        Anchor::File { inode, .. } => Cursor::at(offset).in_file(inode, path),
        Anchor::Image(_) => Cursor { path, ..Cursor::at(offset) },
    })
}
