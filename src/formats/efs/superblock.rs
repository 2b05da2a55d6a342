//! The superblock in both its forms, and its checksum.

use super::dialect::Dialect;
use super::shape::Shape;
use super::{BLOCK, ORDER};
use crate::image::Image;
use crate::layout::{
    Block32, ByteOrder, Bytes, Field, FieldKind, FieldLocation, Hex32, Inode32, Link, Record,
    Size32, Text, Time, layout, numbers,
};
use crate::support::Result;
use crate::volume::ImageExt;

pub const SUPERBLOCK: u64 = 1;
pub const USUAL_BITMAP_BLOCK: u64 = 2;
pub const USUAL_SECTORS: u16 = 32;

pub const IRIX_MAGIC: u32 = 0x0007_2959;
pub const GROWN_MAGIC: u32 = 0x0007_295A;
pub const MAGIC_1987: u32 = 0x0004_1755;
pub const MARK_2_MAGIC: u32 = 0x0004_1756;

pub const STATES: FieldKind = FieldKind::Choice(&[
    (0, "clean"),
    (0x7777, "mounted"),
    (0x0BAD, "mounted while dirty"),
    (0x1234, "dirty"),
    (1, "not clean"),
]);

numbers! {
    pub struct State(u16; 2) = STATES;
    pub struct IrixMagic(u32; 4) =
        FieldKind::Magic(&[(IRIX_MAGIC as u64, "EFS"), (GROWN_MAGIC as u64, "grown EFS")]);
    pub struct Magic1987(u32; 4) =
        FieldKind::Magic(&[(MAGIC_1987 as u64, "EFS of 1987"), (MARK_2_MAGIC as u64, "mark 2")]);
}

layout! {
    /// The fields with which both forms of superblock start.
    pub struct Head as "superblock-head" {
        /// Blocks up to the end of the last group; on a grown volume, in the whole partition.
        fs_size: u32,
        /// The block at which cylinder group 0 starts. The others follow it without a gap.
        fs_firstcg: Block32,
        /// Blocks in each cylinder group, its inodes included.
        fs_cgfsize: u32,
        /// Blocks of inodes at the start of each group. A block holds four.
        fs_cgisize: u16,
        /// Sectors in a track: a hint for placing files, which no address depends on.
        fs_sectors: u16,
        /// Tracks in a cylinder: another hint. IRIX writes 10 whatever the drive has.
        fs_heads: u16,
        /// How many cylinder groups there are.
        fs_ncg: u16,
        /// 0 after a clean unmount. With any other value the system wants a check before mounting.
        fs_dirty: State,
    }

    /// The superblock of IRIX: how the volume is divided, and how much of it is free.
    pub struct SuperIrix as "superblock" {
        /// Sizes and state.
        head: Head => flatten(),
        /// Aligns the next field. It counts in the checksum.
        fs_pad: Bytes<2>,
        /// When the superblock was last written.
        fs_time: Time,
        /// Marks the volume as EFS, and says whether it has been grown.
        fs_magic: IrixMagic,
        /// The volume's name.
        fs_fname: Text<6>,
        /// The name of the disk pack.
        fs_fpack: Text<6>,
        /// The bitmap's length: one bit for each of the fs_size blocks.
        fs_bmsize: Size32,
        /// Free data blocks, which is the number of 1 bits over the data areas.
        fs_tfree: u32,
        /// Free inodes, not counting 0 and 1, which are never used.
        fs_tinode: u32,
        /// The bitmap's first block, once growing has moved it. 0 stands for block 2.
        fs_bmblock: Block32 => link(Link::Block(u64::from(fs_bmblock.0).max(USUAL_BITMAP_BLOCK))),
        /// The block that holds a copy of this superblock, the partition's last. 0 if none does.
        fs_replsb: Block32,
        /// The inode that was allocated last: a hint for the next search.
        fs_lastialloc: Inode32,
        /// Room for more fields, and all zeros.
        fs_spare: Bytes<20>,
        /// Each 16-bit word before it is xored in and the sum rotated left. Wrong, it stops a mount.
        fs_checksum: Hex32 => checksum(irix_checksum, Self::SIZE),
    }

    /// The superblock of 1987: how the volume is divided, and how much of it is free.
    pub struct Super1987 as "superblock-1987" {
        /// Sizes and state.
        head: Head => flatten(),
        /// When the superblock was last written. The 68000 needs no padding before it.
        fs_time: Time,
        /// The volume's name.
        fs_fname: Text<6>,
        /// The name of the disk pack.
        fs_fpack: Text<6>,
        /// Marks the volume as the EFS of the IRIS 2000 and 3000.
        fs_magic: Magic1987,
        /// How many blocks to set aside ahead of a growing file, so that its extents stay long.
        fs_prealloc: u32,
        /// The length of the bitmap, which starts in block 2: one bit for each block.
        fs_bmsize: Size32,
        /// Free data blocks, which is the number of 1 bits over the data areas.
        fs_tfree: u32,
        /// Free inodes. It counts one of inodes 0 and 1, though neither is ever used.
        fs_tinode: u32,
        /// Room for more fields, and all zeros.
        fs_spare: Bytes<100>,
        /// Each 16-bit word before it is xored in and the sum rotated left. 0 turns the test off.
        fs_checksum: Hex32 => checksum(checksum_1987, Self::SIZE),
    }
}

fn fold_words(covered: &[u8], advance: fn(u32) -> u32) -> u64 {
    let words = covered.chunks_exact(2).map(|word| ORDER.decode(word) as u32);
    words.fold(0, |sum, word| advance(sum ^ word)).into()
}

fn rotating_sum(covered: &[u8]) -> u64 {
    fold_words(covered, |sum| sum.rotate_left(1))
}

/// The bytes that a superblock's checksum covers, and the sum that follows them.
fn split_sum(bytes: &[u8]) -> (&[u8], u64) {
    let (covered, stored) = bytes.split_at(bytes.len().saturating_sub(Hex32::SIZE));
    (covered, ORDER.decode(stored))
}

/// IRIX also accepts the sum of its early releases, which shifted instead of rotating.
fn irix_checksum(bytes: &[u8], _: ByteOrder) -> u64 {
    let (covered, stored) = split_sum(bytes);
    let is_early_form = stored != 0 && stored == fold_words(covered, |sum| sum << 1);
    if is_early_form { stored } else { rotating_sum(covered) }
}

fn checksum_1987(bytes: &[u8], _: ByteOrder) -> u64 {
    let (covered, stored) = split_sum(bytes);
    if stored == 0 { 0 } else { nonzero_sum(covered) }
}

fn nonzero_sum(covered: &[u8]) -> u64 {
    Some(rotating_sum(covered)).filter(|sum| *sum != 0).unwrap_or(u32::MAX.into())
}

/// The place of one superblock, the primary or the replica.
#[derive(Clone, Copy, Debug)]
pub struct Superblock {
    pub dialect: Dialect,
    pub offset: u64,
}

/// What a superblock says.
#[derive(Clone, Copy, Debug)]
pub struct Statement {
    pub shape: Shape,
    pub has_magic: bool,
    pub has_right_sum: bool,
}

impl Statement {
    pub fn is_intact(&self) -> bool {
        self.has_magic && self.has_right_sum && self.shape.adds_up()
    }
}

impl Superblock {
    pub fn in_block(dialect: Dialect, start: u64, block: u64) -> Self {
        Self { dialect, offset: start.saturating_add(block * BLOCK) }
    }

    /// A field by name, or else the whole superblock.
    pub fn location(self, name: &str) -> FieldLocation {
        let layout = self.dialect.superblock();
        let whole = || FieldLocation::new("superblock", self.offset, layout.size);
        layout.field_def(name).map_or_else(whole, |field_def| field_def.at(self.offset))
    }

    /// 0 for a field that this form or the image lacks.
    pub fn number(self, image: &Image, name: &str) -> u64 {
        let field_def = self.dialect.superblock().field_def(name);
        field_def
            .and_then(|field_def| image.number(field_def.at(self.offset), ORDER).ok())
            .unwrap_or(0)
    }

    fn bytes(self, image: &Image) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.dialect.superblock().size];
        image.read(self.offset, &mut bytes).map(|()| bytes)
    }

    pub fn read(self, image: &Image) -> Result<Statement> {
        let bytes = self.bytes(image)?;
        let head = Head::decode(&bytes, ORDER);
        let mut shape = Shape {
            size: head.fs_size.into(),
            first_group: head.fs_firstcg.0.into(),
            group_blocks: head.fs_cgfsize.into(),
            inode_blocks: head.fs_cgisize.into(),
            groups: head.fs_ncg.into(),
            ..Shape::default()
        };
        let (magic, sum) = if self.dialect == Dialect::Irix {
            let SuperIrix { fs_magic, fs_bmblock, fs_replsb, .. } = Record::decode(&bytes, ORDER);
            let is_grown =
                fs_magic.0 == GROWN_MAGIC || fs_magic.0 != IRIX_MAGIC && fs_bmblock.0 != 0;
            shape = shape.with_tail(is_grown, fs_bmblock.0.into(), fs_replsb.0.into());
            (fs_magic.0, irix_checksum(&bytes, ORDER))
        } else {
            (Super1987::decode(&bytes, ORDER).fs_magic.0, checksum_1987(&bytes, ORDER))
        };
        let has_magic = self.dialect.magics().contains(&magic);
        Ok(Statement { shape, has_magic, has_right_sum: sum == split_sum(&bytes).1 })
    }

    /// The fields that follow from a shape, with their values.
    pub fn fields_of(self, shape: &Shape) -> Vec<(&'static str, u64)> {
        let mut fields = vec![
            ("fs_size", shape.size),
            ("fs_firstcg", shape.first_group),
            ("fs_cgfsize", shape.group_blocks),
            ("fs_cgisize", shape.inode_blocks),
            ("fs_ncg", shape.groups),
            ("fs_bmsize", shape.bitmap_bytes()),
        ];
        if self.dialect == Dialect::Irix {
            fields.push(("fs_magic", self.dialect.magics()[usize::from(shape.is_grown)].into()));
            fields.push(("fs_bmblock", shape.moved_bitmap.unwrap_or(0)));
            fields.push(("fs_replsb", shape.replica.unwrap_or(0)));
        }
        fields
    }

    /// Stores these fields, and a checksum to match.
    pub fn store(self, image: &mut Image, fields: &[(&str, u64)]) -> Result<()> {
        for (name, value) in fields {
            image.set_number(self.location(name), ORDER, *value)?;
        }
        let bytes = self.bytes(image)?;
        let (covered, _) = split_sum(&bytes);
        let sum = self.dialect.pick(rotating_sum(covered), nonzero_sum(covered));
        image.set_number(self.location("fs_checksum"), ORDER, sum)
    }

    /// Writes a whole superblock, with the hints that SGI's formatters give, and totals of 0.
    pub fn create(self, image: &mut Image, shape: &Shape) -> Result<()> {
        let mut head = Head::blank();
        (head.fs_sectors, head.fs_heads) = self.dialect.pick((USUAL_SECTORS, 10), (17, 7));
        if self.dialect == Dialect::Irix {
            let (fs_fname, fs_fpack) = (Text(*b"noname"), Text(*b"nopack"));
            let whole = SuperIrix { head, fs_fname, fs_fpack, ..Field::blank() };
            image.encode(self.offset, ORDER, &whole)?;
        } else {
            let fs_magic = Magic1987(MAGIC_1987);
            let whole = Super1987 { head, fs_magic, fs_prealloc: 16, ..Field::blank() };
            image.encode(self.offset, ORDER, &whole)?;
        }
        self.store(image, &self.fields_of(shape))
    }

    pub fn copy_to(self, image: &mut Image, other: Self) -> Result<()> {
        let bytes = self.bytes(image)?;
        image.write(other.offset, &bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::numbers::parse_hex_bytes;

    #[test]
    fn the_sum_of_a_superblock_that_irix_wrote() {
        let mut bytes = parse_hex_bytes(
            "00723b22 00000726 000176d2 099c003f 000a004e 00000000 5dbc0555 00072959 6e6f6e61 \
             6d656e6f 7061636b 000e4765 003f2e33 000b2248 00000000 00723b51 0004f66d",
        )
        .unwrap();
        bytes.resize(SuperIrix::SIZE, 0);
        assert_eq!(irix_checksum(&bytes, ORDER), 0xDE58_A0B8);

        let shifted = fold_words(split_sum(&bytes).0, |sum| sum << 1);
        ORDER.encode(shifted, &mut bytes[SuperIrix::fs_checksum.offset..]);
        let place = Superblock { dialect: Dialect::Irix, offset: 0 };
        let statement = place.read(&Image::from_bytes(bytes)).unwrap();
        assert!(statement.is_intact());
        assert_eq!(statement.shape.replica, Some(7_486_289));
    }
}
