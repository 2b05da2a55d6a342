//! The bytes under a placement: part of the image, or part of a file wherever its blocks lie.

use std::ops::Range;

use super::contents::{Location, MissingReason, Piece, pieces};
use super::{DiskState, Inode, OpenVolume};
use crate::image::{Image, SECTOR};
use crate::layout::{NOT_STORED, Node};

/// Where a placement starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Anchor {
    Image(u64),
    /// A byte of a file's contents, in the volume that has this start.
    File {
        volume: u64,
        inode: u64,
        position: u64,
    },
}

impl Anchor {
    pub fn volume(self, disk_state: &DiskState) -> Option<&OpenVolume> {
        match self {
            Self::Image(offset) => disk_state.volume_at(offset, offset),
            Self::File { volume, .. } => disk_state.volume(volume),
        }
    }

    fn file(self, disk_state: &DiskState) -> Option<(&OpenVolume, Inode)> {
        let Self::File { inode, .. } = self else { return None };
        let volume = self.volume(disk_state)?;
        let has_contents = |inode: &Inode| inode.kind.has_contents();
        Some((volume, volume.reader.inode(inode).ok().filter(has_contents)?))
    }

    /// Where its own byte is in the image, if it is there.
    pub fn offset(self, disk_state: &DiskState) -> Option<u64> {
        Window::new(self, 1, disk_state).first_stored(0..1)
    }

    /// `None` before the start of the image or the file.
    pub fn moved_by(self, distance: i64) -> Option<Self> {
        Some(match self {
            Self::Image(offset) => Self::Image(offset.checked_add_signed(distance)?),
            Self::File { volume, inode, position } => {
                Self::File { volume, inode, position: position.checked_add_signed(distance)? }
            }
        })
    }

    /// Where a pointer here leads that counts bytes, from the start of its file or else its volume.
    pub fn pointer_target(self, position: u64, disk_state: &DiskState) -> Self {
        let position = position.min(NOT_STORED / 2);
        match self {
            Self::File { volume, inode, .. } => Self::File { volume, inode, position },
            Self::Image(_) => {
                Self::Image(self.volume(disk_state).map_or(0, OpenVolume::start) + position)
            }
        }
    }

    /// The bytes from here to the end of the file, or else of the block.
    pub(super) fn room(self, disk_state: &DiskState) -> u64 {
        match self {
            Self::File { position, .. } => {
                self.file(disk_state).map_or(0, |(_, inode)| inode.size.saturating_sub(position))
            }
            Self::Image(offset) => {
                let geometry = self.volume(disk_state).map(OpenVolume::geometry);
                let (start, size) = geometry.map_or((0, SECTOR), |it| (it.start, it.block_size));
                size - offset.saturating_sub(start) % size
            }
        }
    }
}

/// Some bytes from an [`Anchor`] on. A position counts from the anchor.
#[derive(Debug)]
pub struct Window {
    pub anchor: Anchor,
    /// In order of position, without gaps.
    pieces: Vec<Piece>,
}

impl Window {
    pub(super) fn new(anchor: Anchor, length: u64, disk_state: &DiskState) -> Self {
        let mut found = match (anchor, anchor.file(disk_state)) {
            (Anchor::Image(offset), _) => {
                vec![Piece { position: 0, length, location: Location::Stored(offset) }]
            }
            (Anchor::File { position, .. }, Some((volume, inode))) => {
                let in_file =
                    pieces(&*volume.reader, &inode, position..position.saturating_add(length));
                in_file.iter().map(|it| Piece { position: it.position - position, ..*it }).collect()
            }
            _ => Vec::new(),
        };
        let position = found.last().map_or(0, Piece::end);
        let location = Location::Lost(MissingReason::PastEnd);
        found.extend((position < length).then(|| Piece {
            position,
            length: length - position,
            location,
        }));
        Self { anchor, pieces: found }
    }

    pub fn length(&self) -> u64 {
        self.pieces.last().map_or(0, Piece::end)
    }

    pub fn is_stored(&self) -> bool {
        self.pieces.iter().all(|piece| stored_bytes(piece).is_some())
    }

    /// The pieces that hold these positions, cut to fit.
    fn pieces_in(&self, positions: Range<u64>) -> impl Iterator<Item = Piece> {
        let first = self.pieces.partition_point(|piece| piece.end() <= positions.start);
        let is_within = move |it: &&Piece| it.position.max(positions.start) < positions.end;
        let within = self.pieces[first..].iter().take_while(is_within);
        within.map(move |piece| {
            let position = piece.position.max(positions.start);
            let location = match piece.location {
                Location::Stored(offset) => Location::Stored(offset + (position - piece.position)),
                other => other,
            };
            Piece { position, length: piece.end().min(positions.end) - position, location }
        })
    }

    /// The ranges of the image that it takes, each with its position.
    pub fn stored(&self) -> impl Iterator<Item = (u64, Range<u64>)> {
        self.pieces.iter().filter_map(|piece| Some((piece.position, stored_bytes(piece)?)))
    }

    /// Where in the image the first of these positions is that has a place there.
    pub fn first_stored(&self, positions: Range<u64>) -> Option<u64> {
        self.pieces_in(positions).find_map(|piece| Some(stored_bytes(&piece)?.start))
    }

    /// As [`Window::first_stored`], for the last of them.
    pub fn last_stored(&self, positions: Range<u64>) -> Option<u64> {
        self.pieces_in(positions).filter_map(|piece| Some(stored_bytes(&piece)?.end - 1)).last()
    }

    pub fn position_of(&self, offset: u64) -> Option<u64> {
        let (position, bytes) = self.stored().find(|(_, bytes)| bytes.contains(&offset))?;
        Some(position + (offset - bytes.start))
    }

    /// The bytes, and the positions that are missing. Those and holes are zeros.
    pub(super) fn read(&self, image: &Image, positions: Range<u64>) -> (Vec<u8>, Vec<Range<u64>>) {
        let (mut bytes, mut missing) = (Vec::new(), Vec::new());
        for piece in self.pieces_in(positions) {
            let start = bytes.len();
            bytes.resize(start + piece.length as usize, 0);
            let known = match piece.location {
                Location::Stored(offset) => image.read_some(offset, &mut bytes[start..]) as u64,
                Location::Hole => piece.length,
                Location::Lost(_) => 0,
            };
            missing.extend((known < piece.length).then(|| piece.position + known..piece.end()));
        }
        (bytes, missing)
    }

    /// The offset at which to describe position 0, before [`Window::relocate`].
    pub(super) fn base(&self) -> u64 {
        match self.anchor {
            Anchor::Image(offset) => offset,
            Anchor::File { position, .. } => NOT_STORED + position.min(NOT_STORED),
        }
    }

    /// Moves a description from [`Window::base`] to where its bytes are.
    pub(super) fn relocate(&self, node: &mut Node) {
        let base = self.base();
        let span = |it: Piece| stored_bytes(&it).unwrap_or(base + it.position..base + it.end());
        if matches!(self.anchor, Anchor::File { .. }) {
            node.scatter(&|bytes| {
                let positions = bytes.start.saturating_sub(base)..bytes.end.saturating_sub(base);
                self.pieces_in(positions).map(span).collect()
            });
        }
    }
}

fn stored_bytes(piece: &Piece) -> Option<Range<u64>> {
    let Location::Stored(offset) = piece.location else { return None };
    Some(offset..offset + piece.length)
}
