//! Free inodes, which must be zero but for their times and generation.

use super::fix;
use crate::formats::vxfs::layouts::Dinode;
use crate::formats::vxfs::volume::VxVolume;
use crate::image::is_zeros;
use crate::layout::Record;
use crate::support::series;
use crate::volume::{Code, Finding, Findings, UsageCounts};

pub fn check(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    // Those that still describe a file are reported apart, as clearing them loses something.
    let (mut leftovers, mut files) = (Vec::new(), Vec::new());
    let mut bytes = vec![0; volume.params.inode_size() as usize];
    let numbers = volume.geometry.inodes.clone().filter(|it| !usage_counts.is_plain_file(*it));
    volume.for_each_state(numbers, |number, is_free, _| {
        let Some(offset) = volume.offset_of_inode(number).ok().filter(|_| is_free) else { return };
        if volume.image.read(offset, &mut bytes).is_err() {
            return;
        }
        if let Some(at) = first_leftover(volume, &bytes) {
            let stored = Dinode::decode(&bytes, volume.params.order);
            let has_contents =
                stored.i_size.0 != 0 && (stored.i_blocks != 0 || stored.i_nlink != 0);
            if has_contents { &mut files } else { &mut leftovers }.push((number, offset + at));
        }
    });
    findings.list.extend(describe(volume, &leftovers, None));
    findings.list.extend(describe(
        volume,
        &files,
        Some("the size and extents that are left there"),
    ));
}

/// The first byte of a free inode that should be zero and is not.
fn first_leftover(volume: &VxVolume, bytes: &[u8]) -> Option<u64> {
    let last_kept = if volume.params.has_units() { Dinode::i_gen } else { Dinode::i_vversion };
    let cleared = [
        0..Dinode::i_atime.offset,
        Dinode::i_aflags.offset..Dinode::i_gen.offset,
        last_kept.offset + last_kept.size..bytes.len(),
    ];
    let mut dirty = cleared.into_iter().filter(|span| !is_zeros(&bytes[span.clone()])).flatten();
    dirty.find(|at| bytes[*at] != 0).map(|at| at as u64)
}

/// Each inode comes with the offset of its first wrong byte.
fn describe(volume: &VxVolume, inodes: &[(u64, u64)], loss: Option<&str>) -> Option<Finding> {
    let (first, offset) = *inodes.first()?;
    let root = volume.describe_inode(first)?.root;
    let field = root.name_along(&root.field_path_to(offset));
    let numbers: Vec<u64> = inodes.iter().map(|(number, _)| *number).collect();
    let message = match numbers[..] {
        [_] => format!(
            "Inode {first} is free, but {field} is not zero, so it counts as partly allocated."
        ),
        _ => format!(
            "Inodes {} are free but not zero, so they count as partly allocated. The first has {field} set.",
            series(numbers.iter().map(u64::to_string))
        ),
    };
    let cleared = numbers.clone();
    let clear = fix(volume, "zero everything except the times and i_gen", move |volume| {
        cleared.iter().try_for_each(|number| volume.clear_inode(*number))
    });
    let fixes = vec![loss.into_iter().fold(clear, |clear, what| clear.losing(what))];
    Some(Finding {
        inodes: numbers,
        fixes,
        ..Finding::over(Code::InodeField, offset..offset + 1, message)
    })
}
