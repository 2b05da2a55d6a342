//! What Berkeley's fsck checks, beyond the passes that all formats share.

mod groups;
mod inode;
mod superblock;

pub use inode::check_inode;

use super::volume::FfsVolume;
use crate::image::Image;
use crate::support::Result;
use crate::volume::{Findings, Fix, UsageCounts};

pub fn check(volume: &FfsVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    superblock::check(volume, findings);
    groups::check(volume, usage_counts, findings);
}

/// A fix that needs the volume as an [`FfsVolume`].
fn fix(
    volume: &FfsVolume,
    title: impl Into<String>,
    action: impl Fn(FfsVolume) -> Result<Image> + Send + Sync + 'static,
) -> Fix {
    let checked = volume.clone();
    Fix::new(title, move |now| action(checked.reopened(now.image())))
}
