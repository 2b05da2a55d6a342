//! The ways to name a place in an image.

use super::{Cursor, Editor};
use crate::image::SECTOR;
use crate::support::arithmetic::{evaluate, evaluate_unsigned};
use crate::support::numbers::counted;
use crate::support::{Result, did_you_mean_or, escape, fail, usage};
use crate::volume::{Anchor, Inode, STRUCTURAL, Trace, find_entry, resolve_path};

/// A place as the user names it, such as `inode:5` or `/etc/passwd`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Superblock,
    Inode(u64),
    Block(u64),
    Offset(u64),
    /// Bytes from the cursor.
    Relative(i64),
    /// So many bytes before the last.
    End(u64),
    /// Hundredths of a percent of the image.
    Fraction(u64),
    /// A bare number. It is an offset, unless a volume makes it ambiguous.
    Number(u64),
    /// A file's inode.
    Path(Vec<u8>),
    /// The directory entry that gives a file its name.
    Entry(Vec<u8>),
    /// A byte of a file's contents.
    Data {
        path: Vec<u8>,
        position: u64,
    },
    Bookmark(String),
}

const FORMS: &str = "super, inode:N, block:N, @OFFSET, /PATH or data:/PATH";

impl Place {
    pub fn needs_a_volume(&self) -> bool {
        use Place::*;
        matches!(self, Superblock | Inode(_) | Block(_) | Path(_) | Entry(_))
    }

    pub fn parse(typed: &[u8]) -> Result<Self> {
        if typed.starts_with(b"/") {
            return Ok(Self::Path(typed.to_vec()));
        }
        if let Some(path) = typed.strip_prefix(b"entry:").filter(|path| path.starts_with(b"/")) {
            return Ok(Self::Entry(path.to_vec()));
        }
        if let Some(rest) = typed.strip_prefix(b"data")
            && let Some(colon) = rest.windows(2).position(|pair| pair == b":/")
            && let digits @ ([] | [b'+', ..]) = &rest[..colon]
        {
            let position =
                digits.get(1..).map_or(Ok(0), |digits| evaluate_unsigned(&escape(digits)))?;
            return Ok(Self::Data { path: rest[colon + 1..].to_vec(), position });
        }
        let text = escape(typed.trim_ascii());
        let distance =
            |sum| i64::try_from(evaluate(sum)?).map_err(|_| usage!("{text} is out of range"));
        Ok(match (text.split_once(':'), text.split_at_checked(1)) {
            _ if text == "super" || text == "superblock" => Self::Superblock,
            _ if text == "end" => Self::End(0),
            (Some(("inode", number)), _) => Self::Inode(match number.strip_prefix('s') {
                Some(own) => evaluate_unsigned(own)?.saturating_add(STRUCTURAL),
                None => evaluate_unsigned(number)?,
            }),
            (Some(("bookmark", name)), _) => Self::Bookmark(name.to_owned()),
            (Some(("block", number)), _) => Self::Block(evaluate_unsigned(number)?),
            (_, Some(("@", offset))) => Self::Offset(evaluate_unsigned(offset)?),
            (_, Some(("+" | "-", _))) => Self::Relative(distance(&text)?),
            _ if text.replace(' ', "").starts_with("end-") => match distance(&text[3..])? {
                back @ ..=0 => Self::End(back.unsigned_abs()),
                _ => return Err(usage!("{text} is past the end of the image")),
            },
            _ if text.ends_with('%') => Self::Fraction(parse_percentage(&text)?),
            _ if text.starts_with("0x") => Self::Offset(evaluate_unsigned(&text)?),
            _ if text.starts_with(|first: char| first.is_ascii_digit() || first == '(') => {
                Self::Number(evaluate_unsigned(&text)?)
            }
            _ => return Err(usage!("'{text}' is not a place{}", advice(&text))),
        })
    }
}

fn parse_percentage(text: &str) -> Result<u64> {
    let percent = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let percent = percent.filter(|percent| (0.0..=100.0).contains(percent));
    let fraction = percent.map(|percent| (percent * 100.0).round() as u64);
    fraction.ok_or(usage!("'{text}' is not a percentage from 0 to 100"))
}

fn advice(text: &str) -> String {
    let number = text.trim_start_matches(|c: char| !c.is_ascii_digit());
    let near = ["super".to_owned(), format!("inode:{number}"), format!("block:{number}")];
    let otherwise =
        if text.contains('/') { format!("did you mean /{text}?") } else { format!("use {FORMS}") };
    did_you_mean_or(text, near, &otherwise)
}

fn without_last_slash(path: &[u8]) -> &[u8] {
    path.strip_suffix(b"/").filter(|rest| !rest.is_empty()).unwrap_or(path)
}

impl Editor {
    pub fn cursor_for(&self, place: &Place) -> Result<Cursor> {
        let last = self.image().len().saturating_sub(1);
        let cursor = match place {
            Place::Superblock => Cursor::at_structure(self.volume()?.geometry().superblock),
            Place::Inode(number) => Cursor::at_structure(self.volume()?.inode_offset(*number)?),
            Place::Block(block) => {
                let in_volume =
                    self.current_volume().map(|volume| volume.geometry().offset_of(*block));
                Cursor::at(in_volume.unwrap_or(block.saturating_mul(SECTOR)))
            }
            Place::Number(n) if self.current_volume().is_some() => {
                return Err(usage!("'{n}' is not a place; use inode:{n}, block:{n} or @{n}"));
            }
            Place::Offset(offset) | Place::Number(offset) => Cursor::at(*offset),
            Place::Fraction(fraction) => {
                let offset = u128::from(self.image().len()) * u128::from(*fraction) / 10_000;
                Cursor::at((offset as u64).min(last))
            }
            Place::Relative(distance) => {
                let offset = self.cursor.offset;
                let too_far = || fail!("the image starts only {offset} bytes back");
                Cursor::at(offset.checked_add_signed(*distance).ok_or_else(too_far)?)
            }
            Place::End(back) => Cursor::at(
                last.checked_sub(*back).ok_or(fail!("that is before the start of the image"))?,
            ),
            Place::Path(path) => {
                let inode = self.inode_at(place)?;
                Cursor::at_structure(inode.offset)
                    .in_file(inode.number, Some(without_last_slash(path).to_vec()))
            }
            Place::Data { path, position } => self.cursor_for_data(path, *position)?,
            Place::Bookmark(name) => Cursor::at(self.bookmark_named(name)?.offset),
            Place::Entry(path) => self.cursor_for_entry(path)?,
        };
        let (offset, length) = (cursor.offset, self.image().len());
        if offset >= length {
            return Err(fail!(
                "that is at byte {offset}, past the end of the image, which has {length} bytes"
            ));
        }
        Ok(cursor)
    }

    pub(super) fn data_anchor(&self, path: &[u8], position: u64) -> Result<Anchor> {
        let (inode, shown) = (self.inode_at(&Place::Path(path.to_vec()))?, escape(path));
        if !inode.kind.has_contents() {
            return Err(fail!("{shown} is a {}, which has no contents", inode.kind.name()));
        }
        if position >= inode.size {
            return Err(fail!(
                "{shown} has no byte {position}; it has {}",
                counted(inode.size, "byte")
            ));
        }
        Ok(Anchor::File { volume: self.current, inode: inode.number, position })
    }

    fn cursor_for_data(&self, path: &[u8], position: u64) -> Result<Cursor> {
        let offset =
            self.data_anchor(path, position)?.offset(&self.disk_state).ok_or_else(|| {
                fail!(
                    "byte {position} of {} is in a hole or can't be read; use explain to see which",
                    escape(path)
                )
            })?;
        let inode = self.inode_at(&Place::Path(path.to_vec()))?.number;
        Ok(Cursor::at(offset).in_file(inode, Some(without_last_slash(path).to_vec())))
    }

    fn cursor_for_entry(&self, path: &[u8]) -> Result<Cursor> {
        let (parent, name) =
            path.split_at(path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1));
        let volume = self.volume()?;
        let directory = resolve_path(&*volume, parent, &mut Trace::off())?;
        let entry = find_entry(&*volume, &directory, name)?;
        let entry =
            entry.ok_or_else(|| fail!("{} has no entry {}", escape(parent), escape(name)))?;
        Ok(Cursor::at_structure(entry.offset)
            .in_file(directory.number, Some(without_last_slash(parent).to_vec())))
    }

    /// The inode that a place names, or that owns it.
    pub fn inode_at(&self, place: &Place) -> Result<Inode> {
        let volume = self.volume()?;
        match place {
            Place::Path(path) | Place::Data { path, .. } => {
                resolve_path(&*volume, path, &mut Trace::off())
            }
            Place::Inode(number) => volume.inode(*number),
            _ => {
                let offset = self.cursor_for(place)?.offset;
                let owner =
                    self.disk_state.locate(offset, self.current_volume(), self.cursor.inode).owner;
                let none = || fail!("byte {offset} is not in a file; give a path or inode:N");
                volume.inode(owner.inode().ok_or_else(none)?)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_and_near_misses() {
        let parse = |text: &str| Place::parse(text.as_bytes()).map_err(|error| error.to_string());
        assert_eq!(parse("inode:0x10"), Ok(Place::Inode(16)));
        assert_eq!(parse("inode:s5"), Ok(Place::Inode(STRUCTURAL + 5)));
        assert_eq!(parse("@0o10"), Ok(Place::Offset(8)));
        let data = |position| Ok(Place::Data { path: b"/a:/b".to_vec(), position });
        assert_eq!((parse("data:/a:/b"), parse("data+0x10:/a:/b")), (data(0), data(16)));
        assert_eq!(parse("-1K"), Ok(Place::Relative(-1024)));
        assert_eq!(parse("-5+2"), Ok(Place::Relative(-3)));
        assert_eq!(parse("block:10 + 2*3"), Ok(Place::Block(16)));
        assert_eq!(parse("end - 2*512"), Ok(Place::End(1024)));
        assert_eq!(parse("12.5%"), Ok(Place::Fraction(1250)));
        assert!(parse("101%").is_err() && parse("end-1+2").is_err());
        assert_eq!(parse("inod:7").unwrap_err(), "'inod:7' is not a place; did you mean inode:7?");
        assert!(parse("etc/passwd").unwrap_err().ends_with("did you mean /etc/passwd?"));
    }
}
