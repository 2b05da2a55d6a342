//! Small volumes from our own mkfs, and damage to them.
//!
//! An image is mostly bytes that nothing reads. So an input is not an image, but a list of edits
//! to the fields of a sound one.

use std::sync::{LazyLock, OnceLock};

use crate::formats::{self, DetectedVolume, MkfsOptions, Options};
use crate::image::{Image, SECTOR, is_zeros};
use crate::layout::{Node, ParsedValue};
use crate::support::{Progress, Result};
use crate::volume::store::correct_checksums;
use crate::volume::write::{Attributes, Depth, Writer, create, operations, remove};
use crate::volume::{Format, ImageExt, Kind, OpenVolume};

/// The bytes of input that make one edit.
pub const EDIT_SIZE: usize = 8;

/// What large files hold.
const FILLER: u8 = b'x';

const TIME: i64 = 600_000_000;
/// The first that a format accepts is taken.
const SIZES: [u64; 4] = [320 << 10, 1 << 20, 4 << 20, 16 << 20];

/// A small sound volume that fuzz inputs are applied to.
pub struct Specimen {
    pub format: &'static Format,
    pub image: Image,
    targets: Vec<Target>,
}

/// A structure that is not blank, and the fields of it that are worth changing.
struct Target {
    root: Node,
    fields: Vec<Node>,
}

/// One of a family's specimens, or with no family, one of all. Each is made when first needed.
pub fn choose(family: Option<&str>, choice: u8) -> Option<&'static Specimen> {
    type Cache = Vec<(&'static Format, OnceLock<Option<Specimen>>)>;
    static CACHE: LazyLock<Cache> =
        LazyLock::new(|| formats::all_formats().map(|format| (format, OnceLock::new())).collect());
    let is_wanted = |format: &Format| family.is_none_or(|family| family == format.family);
    let wanted: Vec<_> = CACHE.iter().filter(|(format, _)| is_wanted(format)).collect();
    let (format, slot) = wanted[usize::from(choice).checked_rem(wanted.len())?];
    let made =
        slot.get_or_init(|| SIZES.iter().find_map(|size| Specimen::make(format, *size).ok()));
    assert!(made.is_some(), "mkfs made no {} specimen", format.name);
    made.as_ref()
}

/// Opens the image as this format, with no detection.
pub fn open(format: &'static Format, image: &Image) -> Result<OpenVolume> {
    DetectedVolume::named(format, 0, None).open(image, Options::default())
}

impl Specimen {
    fn make(format: &'static Format, size: u64) -> Result<Self> {
        let mkfs = MkfsOptions { inodes: Some(32), ..MkfsOptions::new(size, TIME) };
        let mut writer = formats::make(format, &mkfs)?;
        fill(&mut *writer)?;
        let made = writer.finish()?;
        let image = Image::from_bytes(made.bytes(0, made.len() as usize));
        let mut volume = open(format, &image)?;
        volume.fresh_owner_map(&Progress::default())?;
        Ok(Self { format, targets: targets_in(&volume, &image), image })
    }

    pub fn damaged(&self, edits: &[u8]) -> Image {
        let mut image = self.image.clone();
        for edit in edits.as_chunks().0 {
            // One that falls outside a shortened image changes nothing.
            let _ = self.apply(&mut image, *edit);
        }
        image
    }

    fn apply(&self, image: &mut Image, edit: [u8; EDIT_SIZE]) -> Result<()> {
        let [target, field, operation, has_checksum, value @ ..] = edit;
        let target = pick(&self.targets, target);
        let (field, other) = (pick(&target.fields, field), pick(&self.targets, value[0]));
        let wide = u64::from(u32::from_le_bytes(value));
        let raw = |field: &Node| field.number().map_or(0, |number| number.raw);
        let sector = field.offset / SECTOR * SECTOR;
        match operation % 16 {
            0..=3 => store(image, field, value[0].into()),
            4 | 5 => store(image, field, raw(field).wrapping_add_signed((value[0] as i8).into())),
            6 | 7 => store(image, field, wide),
            8 => store(image, field, u64::MAX - u64::from(value[0] % 4)),
            9 => store(image, field, 1 << (value[0] % 64)),
            10 | 11 => store(image, field, raw(pick(&other.fields, value[1]))),
            12 => image.write(field.offset, &value),
            13 => image.write(target.root.offset, &image.bytes(other.root.offset, other.root.size)),
            14 => image.fill(sector..sector + SECTOR, &value[..1]),
            _ => {
                let length = (field.offset + u64::from(value[0]) * SECTOR).min(image.len());
                *image = Image::from_bytes(image.bytes(0, length as usize));
                Ok(())
            }
        }?;
        if has_checksum % 4 != 3 {
            *image = correct_checksums(image, &target.root)?;
        }
        Ok(())
    }
}

fn pick<T>(items: &[T], choice: u8) -> &T {
    &items[usize::from(choice) % items.len()]
}

/// As much of `value` as fits.
fn store(image: &mut Image, field: &Node, value: u64) -> Result<()> {
    match field.number() {
        Some(number) => image.store(field, &ParsedValue::Number(value & number.bits.max())),
        None => image.write(field.offset + (value >> 8) % field.size as u64, &[value as u8]),
    }
}

/// A file of each kind, one that needs an index, and a deleted one.
fn fill(writer: &mut dyn Writer) -> Result<()> {
    let root = writer.volume().geometry().root;
    let mut add = |parent, name: &str, kind| {
        create(writer, parent, name.as_bytes(), &Attributes::new(kind, TIME))
    };
    let upper = add(root, "d", Kind::Directory)?;
    let lower = add(upper, "e", Kind::Directory)?;
    add(root, "empty", Kind::Directory)?;
    let small = [(root, "a"), (lower, "b"), (root, "gone")]
        .map(|(parent, name)| add(parent, name, Kind::Regular));
    let large = [add(root, "big", Kind::Regular)?, add(upper, "c", Kind::Regular)?];
    small.into_iter().try_for_each(|number| writer.write(number?, 0, b"a line of text\n"))?;
    // Files that grow in turn end up in many pieces.
    let piece = [FILLER; 6 << 10];
    for position in (0..).step_by(piece.len()).take(15) {
        large.iter().try_for_each(|number| writer.write(*number, position, &piece))?;
    }
    // Not every format can do these.
    let device =
        Attributes { device: Some((4, 1)), ..Attributes::new(Kind::CharacterDevice, TIME) };
    let _ = create(writer, root, b"tty", &device);
    let _ = operations::symlink(writer, b"d/e", b"/link");
    let _ = operations::link(writer, b"/a", b"/d/again");
    let _ = remove(writer, b"/gone", Depth::File, &Progress::default());
    Ok(())
}

pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.starts_with(&[FILLER; 4]) || is_zeros(bytes)
}

fn targets_in(volume: &OpenVolume, image: &Image) -> Vec<Target> {
    const MIN_STRUCTURE: u64 = 32;
    let (mut targets, mut offset) = (Vec::new(), 0);
    while offset < image.len() {
        let is_blank = is_blank(&image.bytes(offset, MIN_STRUCTURE as usize));
        let structure = (!is_blank).then(|| volume.locate(offset, None).structure).flatten();
        offset += MIN_STRUCTURE;
        if let Some(root) = structure.map(|structure| structure.root) {
            offset = offset.max(root.end());
            let fields = fields_of(&root);
            targets.extend((!fields.is_empty()).then_some(Target { root, fields }));
        }
    }
    targets
}

/// Of an array's unused elements, the first stands for all.
fn fields_of(root: &Node) -> Vec<Node> {
    let mut fields = Vec::new();
    root.visit(&mut |_, node| {
        fields.extend((node.children.is_empty() && node.size > 0).then(|| node.clone()));
    });
    let is_zero = |field: &Node| field.number().is_some_and(|number| number.raw == 0);
    fields.dedup_by(|next, last| next.name == last.name && is_zero(next) && is_zero(last));
    fields
}
