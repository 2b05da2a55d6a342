//! The fixes that the passes offer, and the edits that those are made of.

pub mod addresses;
pub mod entries;
pub mod inodes;
pub mod lost_blocks;
pub mod reconnect;
pub mod save_blocks;

use super::{Facts, wording};
use crate::image::Image;
use crate::support::Result;
use crate::volume::{Fix, Volume};

/// Applies an edit for each item, each to the result of the one before.
fn edit_each<T>(
    volume: &dyn Volume,
    items: &[T],
    edit: impl Fn(&dyn Volume, &T) -> Result<Image>,
) -> Result<Image> {
    items.iter().try_fold(volume.image().clone(), |image, item| edit(&*volume.reopen(image), item))
}

/// The last resort: zeroes inodes. The next check reports the entries that still name them.
pub fn clear(facts: &Facts, numbers: &[u64]) -> Fix {
    let title = format!("clear {}", wording::inodes(numbers));
    let (loses, numbers) = (format!("all of {}", wording::files(facts, numbers)), numbers.to_vec());
    let wipe = move |volume: &dyn Volume| {
        let mut image = volume.image().clone();
        for number in &numbers {
            let inode = volume.inode(*number)?;
            image.write(inode.offset, &vec![0; inode.fields.layout.size])?;
        }
        Ok(image)
    };
    Fix::new(title, wipe).then_rebuilding().losing(loses)
}
