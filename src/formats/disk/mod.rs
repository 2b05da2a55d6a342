//! A whole disk: its labels, and the volumes on it.

mod archives;
mod choice;
mod coherence;
mod detect;
mod foreign;
mod labels;
mod nesting;
mod scan;
mod search;

pub use coherence::{Coherence, coherence};
pub use detect::{detect, detect_either_way, detect_with};
pub(super) use labels::label_layouts;
pub use labels::{KNOWN_LABELS, gather, read as read_labels};
pub use scan::scan;
pub use search::{Reach, gaps, is_worth_scanning, search};

use crate::image::SECTOR;
use crate::volume::{DetectedVolume, Label};

/// What detection found on a disk, from which the editor opens its volumes.
#[derive(Clone, Debug, Default)]
pub struct DetectedDisk {
    pub labels: Vec<Label>,
    /// In order of offset.
    pub volumes: Vec<DetectedVolume>,
    /// An archive, container or file system that we don't read, and what to do about it.
    pub foreign: Option<String>,
}
