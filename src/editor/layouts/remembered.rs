//! Keeps an image's headers and placements in the user's state for it.
//!
//! Only the screen restores them, so that a script's results depend on its arguments alone.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::editor::Editor;
use crate::editor::user_state::Record;
use crate::formats::DetectedVolume;
use crate::layout::ByteOrder;
use crate::layout::c::{Abi, HeaderOrigin, HeaderPath};
use crate::support::{Result, escape, escape_line, fail, unescape};
use crate::volume::{Anchor, LayoutRequest, Placement};

/// The kind of their records, which have these fields:
///
/// - `abi NAME`
/// - `host-header PATH`, `volume-header START PATH` or `text-header NAME TEXT`
/// - `on-image LAYOUT ORDER OFFSET` or `on-file LAYOUT ORDER VOLUME-START INODE POSITION`
const KIND: &str = "layout";
const USUAL_ORDER: &str = "-";

/// What the user's state holds of this editor's layouts.
#[derive(Default)]
pub struct RememberedLayouts {
    stored: Vec<Record>,
    /// These are kept for a later run, when their header may be back.
    pub(in crate::editor) unrestored: Vec<Record>,
}

impl Editor {
    /// Loads and places what was remembered, and says what could not be. From now on,
    /// [`Editor::remember_layouts`] keeps the changes.
    pub fn restore_layouts(&mut self) -> Vec<String> {
        let stored: Vec<Record> = self.remembered(KIND).cloned().collect();
        let (mut problems, mut unrestored) = (Vec::new(), Vec::new());
        for record in &stored {
            if let Err(error) = self.restore(record) {
                problems
                    .push(format!("a layout was not restored: {error}. Use unload to forget it"));
                unrestored.push(record.clone());
            }
        }
        self.remembered_layouts = Some(RememberedLayouts { stored, unrestored });
        self.refresh_view();
        problems
    }

    /// Writes only if something has changed.
    pub fn remember_layouts(&mut self) -> Result<()> {
        // After an unsaved insert or delete, offsets don't mean what they would in the next run.
        let Some(known) =
            self.remembered_layouts.as_mut().filter(|_| self.disk_state.image.splices().is_empty())
        else {
            return Ok(());
        };
        let abi = self.headers.abi.map(|abi| record(&[&"abi", &abi.name]));
        let headers =
            self.headers.paths.iter().map(|path| header_record(path, self.headers.text_of(path)));
        let placements = self.disk_state.placements.iter().map(placement_record);
        let mut present: Vec<Record> = abi.into_iter().chain(headers).chain(placements).collect();
        known.unrestored.retain(|record| !present.contains(record));
        let is_header = |record: &&Record| record.first().is_some_and(|it| it.ends_with("header"));
        let (early, late): (Vec<_>, Vec<_>) = known.unrestored.iter().partition(is_header);
        present.splice(..0, early.into_iter().cloned());
        present.extend(late.into_iter().cloned());
        if present == known.stored {
            return Ok(());
        }
        let before = std::mem::replace(&mut known.stored, present.clone());
        self.remember(KIND, |records| {
            records.retain(|record| !before.contains(record) && !present.contains(record));
            records.extend(present);
        })
    }

    fn restore(&mut self, record: &Record) -> Result<()> {
        let fields: Vec<&str> = record.iter().map(String::as_str).collect();
        let malformed =
            || fail!("'{}' is not understood", escape_line(fields.join(" ").as_bytes()));
        let number = |text: &str| text.parse::<u64>().map_err(|_| malformed());
        let path =
            |origin, text| HeaderPath { origin, path: OsStr::from_bytes(&unescape(text)).into() };
        let (name, order, anchor) = match fields[..] {
            ["abi", name] => return Abi::named(name).map(|abi| self.headers.abi = Some(abi)),
            ["host-header", file] => return self.headers.add(path(HeaderOrigin::Host, file), None),
            ["text-header", name, text] => {
                self.headers.add_text(path(HeaderOrigin::Text, name).path, unescape(text));
                return Ok(());
            }
            ["volume-header", start, file] => {
                let start = self.open_volume_at(number(start)?)?;
                let origin =
                    HeaderOrigin::Volume { start, part: self.disk_state.part_number(start) };
                return self.headers.add(path(origin, file), Some(&self.disk_state));
            }
            ["on-image", name, order, offset] => {
                let offset = Some(number(offset)?).filter(|offset| *offset < self.image().len());
                (name, order, Anchor::Image(offset.ok_or_else(malformed)?))
            }
            ["on-file", name, order, volume, inode, position] => {
                let volume = self.open_volume_at(number(volume)?)?;
                (
                    name,
                    order,
                    Anchor::File { volume, inode: number(inode)?, position: number(position)? },
                )
            }
            _ => return Err(malformed()),
        };
        let request =
            LayoutRequest { order: ByteOrder::named(order), ..LayoutRequest::parse(name)? };
        self.placement(request, anchor).map(|placement| self.add_placement(placement))
    }

    /// The search that found the volume last time has not run yet.
    fn open_volume_at(&mut self, start: u64) -> Result<u64> {
        if self.disk_state.volume(start).is_none() && start < self.image().len() {
            self.adopt_volumes(Vec::from_iter(DetectedVolume::at(self.image(), start)));
        }
        self.disk_state
            .volume(start)
            .map(|_| start)
            .ok_or(fail!("no volume starts at byte {start}"))
    }
}

fn record(fields: &[&dyn ToString]) -> Record {
    fields.iter().map(|field| field.to_string()).collect()
}

fn header_record(header: &HeaderPath, text: Option<&[u8]>) -> Record {
    let absolute = header.on_host().and_then(|path| std::path::absolute(path).ok());
    let path = escape(absolute.as_ref().unwrap_or(&header.path).as_os_str().as_bytes());
    match header.origin {
        HeaderOrigin::Host => record(&[&"host-header", &path]),
        HeaderOrigin::Volume { start, .. } => record(&[&"volume-header", &start, &path]),
        HeaderOrigin::Text => record(&[&"text-header", &path, &escape(text.unwrap_or_default())]),
    }
}

fn placement_record(placement: &Placement) -> Record {
    let LayoutRequest { name, count, order } = &placement.request;
    let (name, order) =
        (format!("{name}{count}"), order.map_or(USUAL_ORDER, ByteOrder::short_name));
    match placement.anchor() {
        Anchor::Image(offset) => record(&[&"on-image", &name, &order, &offset]),
        Anchor::File { volume, inode, position } => {
            record(&[&"on-file", &name, &order, &volume, &inode, &position])
        }
    }
}
