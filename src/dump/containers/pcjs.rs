//! PCjs's JSON: arrays of cylinders, heads and sectors, with each sector's data as 32-bit words.

use std::ops::Range;

use memchr::memmem;
use serde_json::{Deserializer, Value};

use super::floppy::{self, Floppy, Quality, Sector};
use super::{Container, Contents, Saving};
use crate::dump::tracks::SectorAddress;
use crate::image::{Image, SECTOR};
use crate::support::{Progress, Result, fail};

pub const CONTAINER: Container = Container {
    name: "PCjs",
    verified: "a real disk, in the older form",
    recognizes,
    read,
    saving: Saving::Encoded(encode),
};

const WRAPPER_KEY: &[u8] = b"\"diskData\"";
const MAX_SECTOR_SIZE: u64 = 8192;
const MAX_SECTOR_NUMBER: u64 = 255;
const MAX_HEADS: u64 = 16;
const MAX_CYLINDERS: u64 = 4096;

/// The keys of a sector's object. Newer files have the short ones.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Keys {
    number: &'static str,
    length: &'static str,
    data: &'static str,
}

const LONG_KEYS: Keys = Keys { number: "sector", length: "length", data: "data" };
const SHORT_KEYS: Keys = Keys { number: "s", length: "l", data: "d" };

fn recognizes(file: &Image) -> bool {
    let head = file.bytes(0, 64);
    let text = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
    let start: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    // A list of the disk's files may come before its data.
    start.starts_with(b"[[[{\"")
        || start.starts_with(b"{\"") && memmem::find(&file.bytes(0, 1 << 20), WRAPPER_KEY).is_some()
}

struct File {
    floppy: Floppy,
    /// Where the object of each of the floppy's sectors lies in the text.
    objects: Vec<Range<usize>>,
    damage: Option<String>,
}

fn read(file: &Image, max_bytes: u64, _: &Progress) -> Result<Contents> {
    let File { floppy, damage, .. } = parse(&floppy::read_file(file)?, max_bytes)?;
    floppy.join(damage)
}

/// Follows the brackets itself, and parses one sector at a time. So a file that is cut short or
/// damaged still gives the other sectors.
fn parse(text: &[u8], max_bytes: u64) -> Result<File> {
    let mut file = File { floppy: Floppy::new(max_bytes), objects: Vec::new(), damage: None };
    let mut offset = memmem::find(text, WRAPPER_KEY).unwrap_or(0);
    // How many arrays have begun at each depth, within the one around them.
    let (mut depth, mut begun) = (0, [0; 4]);
    while let Some(byte) = text.get(offset) {
        let (cylinders, heads) = (begun[1], begun[2]);
        match byte {
            b'[' if depth < 3 => {
                (begun[depth], begun[depth + 1]) = (begun[depth] + 1, 0);
                depth += 1;
            }
            b']' if depth == 1 => return Ok(file),
            b']' if depth > 1 => depth -= 1,
            b'{' if depth == 3 && cylinders <= MAX_CYLINDERS && heads <= MAX_HEADS => {
                let end = object_end(text, offset);
                let object = serde_json::from_slice(&text[offset..end]).ok();
                match object.and_then(|object| decode(&object, cylinders - 1, heads - 1)) {
                    Some(sector) => {
                        file.floppy.add(sector)?;
                        file.objects.push(offset..end);
                    }
                    None => {
                        _ = file
                            .damage
                            .get_or_insert(format!("has a damaged sector at byte {offset}"))
                    }
                }
                offset = end - 1;
            }
            _ => {}
        }
        offset += 1;
    }
    file.damage = Some("is truncated, so its last sectors are missing".to_owned());
    Ok(file)
}

/// The offset after the object that starts at `start`, or after the next `}` if it is damaged.
fn object_end(text: &[u8], start: usize) -> usize {
    let mut values = Deserializer::from_slice(&text[start..]).into_iter::<Value>();
    let length = match values.next() {
        Some(Ok(_)) => Some(values.byte_offset()),
        _ => memchr::memchr(b'}', &text[start..]).map(|brace| brace + 1),
    };
    length.map_or(text.len(), |length| start + length)
}

fn keys_of(object: &Value) -> Keys {
    if object.get(SHORT_KEYS.number).is_some() { SHORT_KEYS } else { LONG_KEYS }
}

fn decode(object: &Value, cylinder: u64, head: u64) -> Option<Sector> {
    let keys = keys_of(object);
    let sector = object[keys.number].as_u64().filter(|number| *number <= MAX_SECTOR_NUMBER)?;
    let size = object[keys.length].as_u64().unwrap_or(SECTOR);
    (1..=MAX_SECTOR_SIZE).contains(&size).then_some(())?;
    let word = |value: &Value| if value.is_null() { Some(0) } else { Some(value.as_i64()? as u32) };
    let listed = object[keys.data].as_array().map_or(&[][..], Vec::as_slice);
    let words: Vec<u32> = listed.iter().map(word).collect::<Option<_>>()?;
    let rest = match words.last() {
        Some(last) if keys == SHORT_KEYS => *last,
        _ => word(&object["pattern"])?,
    };
    let bytes = words.into_iter().chain(std::iter::repeat(rest)).flat_map(u32::to_le_bytes);
    Some(Sector {
        address: SectorAddress { cylinder, head, sector },
        stated_cylinder: cylinder,
        data: bytes.take(size as usize).collect(),
        quality: Quality::Good,
    })
}

/// Writes the edited sectors' objects anew, and leaves the rest of the text as it is.
fn encode(stored: &Image, edited: &Image) -> Result<Vec<u8>> {
    let text = floppy::read_file(stored)?;
    let File { floppy, objects, .. } = parse(&text, u64::MAX)?;
    let mut changes = Vec::new();
    for (slot, data) in floppy.changed_slots(edited) {
        let index = slot.sector.ok_or_else(|| {
            fail!(
                "the PCjs file is missing {}; use 'dinode convert' to write a plain image",
                slot.address
            )
        })?;
        changes.push((objects[index].clone(), data));
    }
    changes.sort_by_key(|(place, _)| place.start);
    let (mut output, mut copied) = (Vec::new(), 0);
    for (place, mut data) in changes {
        let mut object: Value = serde_json::from_slice(&text[place.clone()]).unwrap_or_default();
        data.resize(data.len().next_multiple_of(4), 0);
        let key = keys_of(&object).data;
        object[key] = data.as_chunks().0.iter().map(|word| i32::from_le_bytes(*word)).collect();
        output.extend_from_slice(&text[copied..place.start]);
        output.extend(object.to_string().bytes());
        copied = place.end;
    }
    output.extend_from_slice(&text[copied..]);
    Ok(output)
}
