//! The boot set, whose one volume spans two diskettes.

use std::ops::Range;

use crate::formats::{Label, Partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, Record, Text, layout};
use crate::support::numbers::human_size;

layout! {
    /// The first block of the second diskette of a boot set. It is not part of the volume.
    pub struct DisketteHeader as "diskette-header" {
        /// Filler.
        lead: Bytes<3>,
        /// Marks this as diskette 2, which continues the volume from diskette 1.
        diskid: Text<8>,
        /// Filler, up to where the volume continues.
        filler: Bytes<4085>,
    }
}

const JOINING: &str = "join them with: (cat DISK1; tail -c +4097 DISK2) > BOTH";

fn is_diskette_header(image: &Image, offset: u64) -> bool {
    let location = DisketteHeader::diskid.at(offset);
    image.bytes(location.offset, location.size) == b"DISKID 2"
}

pub fn second_diskette(image: &Image) -> Option<Label> {
    let layout = DisketteHeader::LAYOUT;
    let kind = format!("the rest of the volume that starts on diskette 1; {JOINING}");
    let rest =
        Partition::new(2, kind, layout.size as u64, image.len().saturating_sub(layout.size as u64));
    is_diskette_header(image, 0)
        .then(|| Label::new("AIX boot diskette 2", layout, 0, ByteOrder::Little, vec![rest]))
}

/// What to say of a volume that seems to span two diskettes.
pub fn diskette_notice(image: &Image, volume: Range<u64>) -> Option<String> {
    const DISKETTES: [u64; 4] = [720 << 10, 1200 << 10, 1440 << 10, 2880 << 10];
    let mut spanned =
        DISKETTES.into_iter().filter(|size| (size + 1..=2 * size).contains(&volume.end));
    spanned.find_map(|size| {
        if image.len() == size {
            let rest = human_size(volume.end - size);
            Some(format!("the last {rest} of the volume is on another diskette; {JOINING}"))
        } else {
            is_diskette_header(image, size).then(|| {
                format!(
                    "diskette 2's header is inside the volume, and shifts everything after it; \
                     {JOINING}"
                )
            })
        }
    })
}
