//! What block 0 of an SGI disk holds: the volume header of IRIX, or the older IRIS label.

use crate::formats::efs::{BLOCK, ORDER};
use crate::formats::{Label, Partition};
use crate::image::Image;
use crate::layout::{
    ByteOrder, Bytes, FieldKind, Hex32, Node, Record, Sector32, Size32, Text, layout, numbers,
};
use crate::support::escape;
use crate::support::numbers::human_size;
use crate::volume::ImageExt;

const HEADER_MAGIC: u32 = 0x0BE5_A941;
const LABEL_MAGIC: u32 = 0x0007_2959;

const PARTITION_TYPES: FieldKind = FieldKind::Choice(&[
    (0, "volume header"),
    (1, "track replacement"),
    (2, "sector replacement"),
    (3, "raw or swap"),
    (4, "BSD"),
    (5, "SysV"),
    (6, "whole volume"),
    (7, "EFS"),
    (8, "logical volume"),
    (9, "raw logical volume"),
    (10, "XFS"),
    (11, "XFS log"),
    (12, "XLV"),
    (0x82, "Linux swap"),
    (0x83, "Linux"),
]);

numbers! {
    pub struct HeaderMagic(u32; 4) = FieldKind::Magic(&[(HEADER_MAGIC as u64, "VHMAGIC")]);
    pub struct LabelMagic(u32; 4) = FieldKind::Magic(&[(LABEL_MAGIC as u64, "D_MAGIC")]);
    pub struct PartitionType(u32; 4) = PARTITION_TYPES;
    pub struct Controller(u16; 2) = FieldKind::Choice(&[
        (0, "DSD 5217"),
        (1, "Xylogics 450"),
        (2, "Interphase 2190"),
        (3, "Storager"),
    ]);
}

layout! {
    /// What the formatting program recorded about the drive.
    pub struct DriveParameters as "device-parameters" {
        /// Settings for formatting old drives. They are not decoded here.
        unknown_0: Bytes<4>,
        /// Cylinders on the drive. On a SCSI disk or a CD the geometry is fictitious.
        dp_cyls: u16,
        /// Not decoded here.
        unknown_6: Bytes<2>,
        /// Heads, which is the number of tracks in a cylinder.
        dp_trks0: u16,
        /// How many commands the drive may be given at once.
        dp_ctq_depth: u8,
        /// Not decoded here.
        unknown_11: Bytes<3>,
        /// Sectors in a track.
        dp_secs: u16,
        /// Bytes in a sector. Block numbers count 512-byte units, even on a CD.
        dp_secbytes: u16,
        /// Not decoded here.
        unknown_18: Bytes<2>,
        /// Options for the disk driver.
        dp_flags: Hex32,
        /// Not decoded here.
        unknown_24: Bytes<20>,
        /// Blocks on the drive. It is often left 0.
        dp_drivecap: u32,
    }

    /// A file that the boot ROM can load without knowing any file system.
    pub struct VolumeFile as "volume-directory" {
        /// The file's name. An empty one marks an unused entry.
        vd_name: Text<8>,
        /// Its first block, from the start of the disk. The rest follow without a gap.
        vd_lbn: Sector32,
        /// Its length.
        vd_nbytes: Size32,
    }

    /// One slice of the disk. Slices may overlap: slot 10 covers them all.
    pub struct PartitionSlot as "partition-table" {
        /// Its length in blocks. 0 marks an unused slot.
        pt_nblks: u32,
        /// Its first block, from the start of the disk.
        pt_firstlbn: Sector32,
        /// What it is meant to hold. Pressed CDs say SysV and hold EFS.
        pt_type: PartitionType,
    }

    /// The SGI volume header: the partitions of a disk or CD, and its boot programs.
    pub struct VolumeHeader as "volume-header" {
        /// Tells the boot ROM that this block is a volume header.
        vh_magic: HeaderMagic,
        /// The slot that holds the root file system.
        vh_rootpt: u16,
        /// The slot that is used for swapping.
        vh_swappt: u16,
        /// The kernel to load from the root file system.
        vh_bootfile: Text<16>,
        /// The drive's geometry and settings. No file system depends on them.
        vh_dp: DriveParameters,
        /// The volume directory: stand-alone programs such as sash, kept in slot 8.
        vh_vd: [VolumeFile; 15] => with(|node| summarise_rows(node, vh_vd.iter().map(VolumeFile::summary))),
        /// The partitions. By convention 0 is root, 1 swap, 6 /usr, 7 data, 8 this header, 10 the
        /// disk.
        vh_pt: [PartitionSlot; 16]
            => with(|node| summarise_rows(node, vh_pt.iter().map(PartitionSlot::summary))),
        /// Makes the block's 128 words add up to 0. Linux ignores a header whose sum is wrong.
        vh_csum: Hex32 => checksum(header_checksum, Self::SIZE),
        /// Padding, which is included in the checksum.
        vh_fill: Hex32,
    }

    /// The file sgilabel of the volume directory, which descends from the IRIS label.
    pub struct SgiLabel as "sgilabel" {
        /// The number that the IRIS label had.
        d_magic: LabelMagic,
        /// Where the IRIS label had its geometry and slots. It is not decoded here.
        unknown_4: Bytes<90>,
        /// The name of the drive or disc.
        d_name: Text<50>,
        /// Its serial number.
        d_serial: Text<50>,
    }

    /// One slice of an IRIS disk. Nothing says what it holds.
    pub struct MapSlot as "disk-map" {
        /// Its first block, from the start of the disk.
        d_base: Sector32,
        /// Its length in blocks. 0 marks an unused slot.
        d_size: u32,
    }

    /// The disk label of the IRIS 2000 and 3000: the drive's geometry and its partitions.
    pub struct DiskLabel as "iris-label" {
        /// Marks the label. IRIX later took the same number for its superblock.
        d_magic: LabelMagic,
        /// A code for the drive's model.
        d_type: u16,
        /// The controller that the drive was formatted on.
        d_controller: Controller,
        /// Cylinders on the drive.
        d_cylinders: u16,
        /// Heads, which is the number of tracks in a cylinder.
        d_heads: u16,
        /// Sectors in a track.
        d_sectors: u16,
        /// The first of the spare blocks that replace bad ones.
        d_altstart: Sector32,
        /// How many spare blocks there are.
        d_nalternates: u16,
        /// The slot to boot from. 0 is slot a.
        d_bootfs: u8,
        /// The slot that is used for swapping.
        d_swapfs: u8,
        /// The partitions a to h. They may overlap.
        d_map: [MapSlot; 8] => with(|node| summarise_rows(node, d_map.iter().map(MapSlot::summary))),
        /// How far apart consecutive sectors are on a track.
        d_interleave: u8,
        /// How far each track is rotated from the previous one, to allow for a change of head.
        d_trackskew: u8,
        /// How far each cylinder is rotated from the previous one, to allow for a seek.
        d_cylskew: u16,
        /// How many bad spots the table in blocks 1 to 4 lists.
        d_badspots: u16,
        /// The drive's name.
        d_name: Text<50>,
        /// The drive's serial number.
        d_serial: Text<50>,
        /// Settings that depend on the kind of drive.
        d_misc: Bytes<80>,
        /// If not 0, the root is in slot d_rootfs, and not in the slot that boots.
        d_rootnotboot: u8,
        /// The slot of the root file system, if d_rootnotboot is set.
        d_rootfs: u8 => stale_if(*d_rootnotboot == 0),
    }

    /// A bad block, and the spare that replaces it.
    pub struct BadSpot as "bad-spot" {
        /// The block that failed.
        d_bad: Sector32,
        /// The block that is used instead.
        d_good: Sector32,
    }

    /// One of blocks 1 to 4 of an IRIS disk, which list its bad blocks.
    pub struct BadBlocks as "iris-bad-blocks" {
        /// The label's d_badspots says how many of the pairs are in use.
        spot: [BadSpot; 64],
    }
}

fn header_checksum(bytes: &[u8], order: ByteOrder) -> u64 {
    let sum_index = VolumeHeader::vh_csum.offset / 4;
    let others = bytes.chunks_exact(4).enumerate().filter(|(index, _)| *index != sum_index);
    others.fold(0u32, |sum, (_, word)| sum.wrapping_sub(order.decode(word) as u32)).into()
}

/// Gives each row of a table its summary. A row without one is unused, and leads nowhere.
fn summarise_rows(table: &mut Node, summaries: impl Iterator<Item = Option<String>>) {
    for (row, summary) in table.children.iter_mut().zip(summaries) {
        if summary.is_none() {
            row.mark_stale();
            row.children.iter_mut().filter(|field| field.link().is_some()).for_each(|pointer| {
                pointer.set_kind(FieldKind::Number);
            });
        }
        row.note = summary.unwrap_or_else(|| "unused".to_owned());
    }
    let in_use = table.children.iter().filter(|row| !row.stale).count();
    table.note = format!("{in_use} of {} in use", table.children.len());
}

fn slice_text(first: Sector32, blocks: u32) -> String {
    format!("{} from block {}", human_size(u64::from(blocks) * BLOCK), first.0)
}

impl VolumeFile {
    fn summary(&self) -> Option<String> {
        let (name, size) = (self.vd_name.until_nul(), human_size(self.vd_nbytes.0.into()));
        (!name.is_empty()).then(|| format!("{}, {size} from block {}", escape(name), self.vd_lbn.0))
    }
}

impl PartitionSlot {
    fn kind(&self) -> String {
        PARTITION_TYPES.text(self.pt_type.0.into())
    }

    fn summary(&self) -> Option<String> {
        let slice = slice_text(self.pt_firstlbn, self.pt_nblks);
        (self.pt_nblks != 0).then(|| format!("{}, {slice}", self.kind()))
    }
}

impl MapSlot {
    fn summary(&self) -> Option<String> {
        (self.d_size != 0).then(|| slice_text(self.d_base, self.d_size))
    }
}

fn partition(slot: impl ToString, kind: String, first: Sector32, blocks: u32) -> Option<Partition> {
    let (offset, length) = (u64::from(first.0) * BLOCK, u64::from(blocks) * BLOCK);
    (blocks != 0).then(|| Partition::new(slot, kind, offset, length))
}

impl VolumeHeader {
    fn partitions(&self) -> Vec<Partition> {
        let describe = |(index, slot): (usize, &PartitionSlot)| {
            partition(index, slot.kind(), slot.pt_firstlbn, slot.pt_nblks)
        };
        self.vh_pt.iter().enumerate().filter_map(describe).collect()
    }
}

impl DiskLabel {
    fn partitions(&self) -> Vec<Partition> {
        let root = if self.d_rootnotboot == 0 { self.d_bootfs } else { self.d_rootfs };
        let roles = [(root, "root"), (self.d_bootfs, "boot"), (self.d_swapfs, "swap")];
        let describe = |(index, slot): (u8, &MapSlot)| {
            let role = roles.iter().find(|(holder, _)| *holder == index);
            let kind = role.map_or("untyped", |(_, name)| name).to_owned();
            partition(char::from(b'a' + index), kind, slot.d_base, slot.d_size)
        };
        (0..).zip(&self.d_map).filter_map(describe).collect()
    }
}

/// A wrong checksum does not make it any less a label.
pub fn find_label(image: &Image) -> Option<Label> {
    let (title, layout, partitions) = match image.number(VolumeHeader::vh_magic.at(0), ORDER) {
        Ok(magic) if magic == u64::from(HEADER_MAGIC) => {
            let header: VolumeHeader = image.decode(0, ORDER).ok()?;
            ("SGI volume header", VolumeHeader::LAYOUT, header.partitions())
        }
        Ok(magic) if magic == u64::from(LABEL_MAGIC) => {
            let label: DiskLabel = image.decode(0, ORDER).ok()?;
            ("IRIS disk label", DiskLabel::LAYOUT, label.partitions())
        }
        _ => return None,
    };
    Some(Label::new(title, layout, 0, ORDER, partitions))
}
