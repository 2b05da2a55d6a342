//! The label of NeXTSTEP and Rhapsody, which is big-endian on every machine.

use super::{Label, Partition, has_wrong_checksum};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, Hex16, Record, Text, layout};
use crate::support::escape_line;
use crate::volume::ImageExt;

const ORDER: ByteOrder = ByteOrder::Big;
/// Where its copies lie. A PC's floppy has boot code in place of the first.
const PLACES: [u64; 4] = [0, 7680, 15360, 23040];
const VERSION_3: &[u8; 4] = b"dlV3";
/// The earlier versions keep their checksum elsewhere.
const VERSIONS: [&[u8; 4]; 3] = [VERSION_3, b"dlV2", b"NeXT"];

layout! {
    /// One partition of a NeXT disk.
    pub struct Slot as "next-entry" {
        /// Its first sector, counted from the end of the front porch.
        p_base: i32,
        /// How many sectors it has. -1 marks a slot that is not in use.
        p_size: i32,
        /// The size of its file system's full blocks.
        p_bsize: u16,
        /// The size of its file system's fragments.
        p_fsize: u16,
        /// Not decoded here.
        unknown: Bytes<25>,
        /// The kind of file system: 4.3BSD or 4.4BSD.
        p_type: Text<9>,
    }

    /// One copy of the label of a NeXT disk: the drive and its partitions.
    pub struct NextLabel as "next" {
        /// Marks the label: dlV3, or dlV2 or NeXT in earlier versions.
        dl_version: Text<4>,
        /// The 512-byte sector that holds this copy. It counts as 0 in the checksum.
        dl_label_blkno: u32,
        /// Not decoded here.
        unknown: Bytes<4>,
        /// The name of this disk.
        dl_label: Text<24>,
        /// Not decoded here.
        unknown2: Bytes<8>,
        /// The drive's model.
        d_name: Text<24>,
        /// Not decoded here.
        unknown3: Bytes<24>,
        /// Bytes in a sector, as the other fields count them.
        d_secsize: u32,
        /// Not decoded here.
        unknown4: Bytes<16>,
        /// The front porch: how many sectors of labels and boot code come before the partitions.
        d_front: u16,
        /// Not decoded here.
        unknown5: Bytes<74>,
        /// The letter of the partition that holds the root.
        d_rootpartition: Text<1>,
        /// Not decoded here.
        unknown6: Bytes<1>,
        /// The partitions, a to h.
        d_partitions: [Slot; 8],
        /// In dlV3, the sum of the 16-bit words before it, with each carry added back.
        dl_checksum: Hex16 => checksum(checksum, Self::SIZE)
            .with(|node| _ = node.checksum.take_if(|_| dl_version.0 != *VERSION_3)),
    }
}

fn checksum(bytes: &[u8], order: ByteOrder) -> u64 {
    let label =
        NextLabel { dl_label_blkno: 0, dl_checksum: Hex16(0), ..NextLabel::decode(bytes, order) };
    let add = |sum: u64, word: &[u8]| {
        (sum + order.decode(word)) % 0x1_0000 + (sum + order.decode(word)) / 0x1_0000
    };
    label.encode(order).chunks(2).fold(0, add)
}

/// The first copy whose checksum is right, or else the first of all.
pub fn read(image: &Image) -> Option<Label> {
    let copies = PLACES.into_iter().filter_map(|offset| read_copy(image, offset));
    copies.min_by_key(|label| has_wrong_checksum(image, label))
}

fn read_copy(image: &Image, offset: u64) -> Option<Label> {
    let label: NextLabel = image.decode(offset, ORDER).ok()?;
    let sector = u64::from(label.d_secsize);
    let partitions = ('a'..).zip(&label.d_partitions).filter_map(|(letter, slot)| {
        let (first, sectors) = (u64::try_from(slot.p_base).ok()?, u64::try_from(slot.p_size).ok()?);
        let (kind, first) =
            (escape_line(slot.p_type.until_nul()), u64::from(label.d_front) + first);
        (sectors > 0).then(|| Partition::new(letter, kind, first * sector, sectors * sector))
    });
    (VERSIONS.contains(&&label.dl_version.0) && sector.is_power_of_two()).then(|| {
        Label::new("NeXT disk label", NextLabel::LAYOUT, offset, ORDER, partitions.collect())
    })
}
