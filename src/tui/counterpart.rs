//! What is shown side by side with the image: its original, another image, or a structure's copy.

use std::collections::HashMap;
use std::ops::Range;

use super::app::App;
use super::popups::{self, PopupKind};
use crate::diff::differing_bytes;
use crate::editor::Editor;
use crate::editor::commands::Job;
use crate::image::Image;
use crate::layout::Node;
use crate::volume::{Owner, RegionKind};

/// A volume may have thousands of headers, but a copy is among the first few or the last.
const MAX_HEADERS_TRIED: usize = 6;

/// The source of a second value for each byte of the image.
#[derive(Clone)]
pub enum Counterpart {
    Original,
    Other(Image),
    /// Another structure in the same image. It may be laid out differently, so each of this
    /// structure's fields comes with the offset of its namesake.
    Copy {
        offset: u64,
        fields: Vec<(Range<u64>, u64)>,
    },
}

impl Counterpart {
    /// The copy of the superblock, or of another header, under the cursor. It is the first other
    /// header that has most of the same fields.
    pub fn copy_of_structure(editor: &Editor) -> Option<Self> {
        let view = editor.view();
        let root =
            &view.structure.as_ref().filter(|_| matches!(view.owner, Owner::Metadata(_)))?.root;
        let volume = &editor.volume_here()?.reader;
        let headers = volume.regions().into_iter().filter(|it| it.kind == RegionKind::Header);
        let (here, others): (Vec<_>, Vec<_>) =
            headers.partition(|region| region.bytes.contains(&root.offset));
        if here.is_empty() || others.is_empty() {
            return None;
        }
        let own = leaves(root);
        others.iter().take(MAX_HEADERS_TRIED).chain(others.last()).find_map(|region| {
            let copy = volume.structure_at(region.bytes.start)?.root;
            let theirs = leaves(&copy);
            let pair = |(name, bytes): (&String, &Range<u64>)| {
                Some((bytes.clone(), theirs.get(name)?.start))
            };
            let mut fields: Vec<_> = own.iter().filter_map(pair).collect();
            fields.sort_by_key(|(bytes, _)| bytes.start);
            let is_copy = 2 * fields.len() > own.len().min(theirs.len());
            is_copy.then_some(Self::Copy { offset: copy.offset, fields })
        })
    }

    pub fn name(&self) -> String {
        match self {
            Self::Original => "the original".to_owned(),
            Self::Other(_) => "the other image".to_owned(),
            Self::Copy { offset, .. } => format!("its copy at {offset:#x}"),
        }
    }

    /// The counterpart of each of these bytes of the image, where it has one.
    pub fn bytes(&self, editor: &Editor, wanted: Range<u64>) -> Vec<Option<u8>> {
        let mut found = vec![None; (wanted.end - wanted.start) as usize];
        let mut fill = |image: &Image, bytes: &Range<u64>, source: u64| {
            let (start, end) = (bytes.start.max(wanted.start), bytes.end.min(wanted.end));
            if start < end {
                let read = image.bytes(source + (start - bytes.start), (end - start) as usize);
                let slots = &mut found[(start - wanted.start) as usize..];
                slots.iter_mut().zip(read).for_each(|(slot, byte)| *slot = Some(byte));
            }
        };
        match self {
            Self::Original => fill(editor.document().original_if_known(), &wanted, wanted.start),
            Self::Other(image) => fill(image, &wanted, wanted.start),
            Self::Copy { fields, .. } => {
                fields.iter().for_each(|(bytes, source)| fill(editor.image(), bytes, *source));
            }
        }
        found
    }

    /// Finds the bytes of the image that differ from their counterparts, in order.
    pub fn differences(&self, editor: &Editor) -> Job<Vec<Range<u64>>> {
        let (counterpart, image) = (self.clone(), editor.image().clone());
        let original = editor.document().original_if_known().clone();
        Job::new("comparing", move |progress| match counterpart {
            Self::Original => differing_bytes(&original, &image, progress),
            Self::Other(other) => differing_bytes(&other, &image, progress),
            Self::Copy { fields, .. } => {
                let differs = |(bytes, source): &(Range<u64>, u64)| {
                    let length = (bytes.end - bytes.start) as usize;
                    image.bytes(bytes.start, length) != image.bytes(*source, length)
                };
                Ok(fields.into_iter().filter(differs).map(|(bytes, _)| bytes).collect())
            }
        })
    }
}

/// The bytes of each field that has no parts, by its name.
fn leaves(root: &Node) -> HashMap<String, Range<u64>> {
    let mut leaves = HashMap::new();
    root.visit(&mut |field_path, field| {
        if field.children.is_empty() && !field.stale {
            leaves.insert(root.name_along(field_path), field.range());
        }
    });
    leaves
}

impl App {
    /// What the hex pane is compared with now. The diff brings its own.
    pub fn shown_counterpart(&self) -> Option<Counterpart> {
        match popups::top_kind(self) {
            Some(PopupKind::Diff(None)) => Some(Counterpart::Original),
            Some(PopupKind::Diff(Some(other))) => Some(Counterpart::Other(other.image.clone())),
            _ => self.counterpart.clone(),
        }
    }
}
