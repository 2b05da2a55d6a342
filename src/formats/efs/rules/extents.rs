//! The rules for a file's extents: their count, their form and their order.

use crate::formats::efs::layouts::{
    DIRECT_EXTENTS, Dinode, EXTENTS_PER_BLOCK, Extent, InodeHead, Storage, count_covering,
    decode_all,
};
use crate::formats::efs::params::Variant;
use crate::formats::efs::volume::EfsVolume;
use crate::formats::efs::volume::extents::{LocatedExtent, indirect_pointers, inode_extents};
use crate::formats::efs::{BLOCK, ORDER};
use crate::image::is_zeros;
use crate::layout::{FieldDef, FieldLocation, Record};
use crate::support::numbers::counted;
use crate::volume::write::Writer;
use crate::volume::{Code, Finding, Fix, ImageExt, Inode, Kind};

/// The first fault, as later ones mostly follow from it.
pub fn check(volume: &EfsVolume, inode: &Inode) -> Option<Finding> {
    let stored: Dinode = volume.image.decode(inode.offset, ORDER).ok()?;
    let storage = stored.storage();
    if matches!(storage, Storage::Nowhere | Storage::Inline) || inode.kind == Kind::Unknown {
        return None;
    }
    let extents = volume.extents_by(storage, &stored, inode.offset);
    let file = ExtentCheck {
        volume,
        inode,
        needed: stored.head.blocks_needed(),
        stored,
        storage,
        extents,
    };
    file.count().or_else(|| file.pointers()).or_else(|| file.magic()).or_else(|| file.order())
}

struct ExtentCheck<'a> {
    volume: &'a EfsVolume,
    inode: &'a Inode,
    stored: Dinode,
    storage: Storage,
    /// Those that can be read.
    extents: Vec<LocatedExtent>,
    /// Blocks, by the file's size.
    needed: u64,
}

fn fault(location: FieldLocation, message: String, fix: Fix) -> Option<Finding> {
    Some(Finding::new(Code::ExtentBad, location, message).fixed_by(fix))
}

fn bare(extents: &[LocatedExtent]) -> impl Iterator<Item = Extent> {
    extents.iter().map(|located| located.extent)
}

impl ExtentCheck<'_> {
    fn location(&self, field: FieldDef) -> FieldLocation {
        field.at(self.inode.offset)
    }

    fn stated_count(&self) -> Option<usize> {
        usize::try_from(self.stored.di_numextents).ok()
    }

    fn count(&self) -> Option<Finding> {
        let is_readable = self.stated_count() == Some(self.extents.len());
        if is_readable && count_covering(bare(&self.extents), self.needed) == self.stated_count() {
            return None;
        }
        let (location, stated) = (self.location(Dinode::di_numextents), self.stored.di_numextents);
        let count = self.recount().filter(|count| Some(*count) != self.stated_count())?;
        // If the extents go on in order past the size, it is the size that is wrong.
        let reach = self.extents.last().map_or(0, |last| last.extent.end());
        let is_in_order = count_covering(bare(&self.extents), reach) == self.stated_count();
        if is_readable && count < self.extents.len() && is_in_order {
            return None;
        }
        let message =
            format!("di_numextents is {stated}, but the file is in {}.", counted(count, "extent"));
        fault(location, message, Fix::set(location, count as u64))
    }

    /// How many extents the file has, going by its size and by the records themselves.
    fn recount(&self) -> Option<usize> {
        count_covering(decode_all(&self.stored.di_u.0), self.needed).or_else(|| {
            let all = Storage::indirect(&self.stored.di_u, self.volume.variant.max_extents());
            let extents = self.volume.extents_by(all, &self.stored, self.inode.offset);
            count_covering(bare(&extents), self.needed).filter(|count| *count > DIRECT_EXTENTS)
        })
    }

    fn pointers(&self) -> Option<Finding> {
        let Storage::Indirect { pointers: in_use, extents } = self.storage else { return None };
        let own: Vec<_> = inode_extents(&self.stored, self.inode.offset, DIRECT_EXTENTS).collect();
        let room = |pointers: usize| {
            bare(&own[..pointers]).map(|run| run.length() as usize).sum::<usize>()
                * EXTENTS_PER_BLOCK
        };
        let (stated, location) =
            (own[0].extent.position(), own[0].location.part(Extent::ex_offset));
        let is_count_legal =
            stated == in_use as u64 || stated == 0 && self.volume.variant == Variant::Iris;
        let is_empty = |located: &LocatedExtent| located.extent.length() == 0;
        let enough = (1..=DIRECT_EXTENTS).find(|pointers| room(*pointers) >= extents);
        let is_wrong = |enough: usize| {
            !is_count_legal || enough > in_use || own[enough..in_use].iter().any(is_empty)
        };
        let max = self.volume.variant.max_extents();
        match enough {
            Some(enough) if is_wrong(enough) => {
                let pointers = counted(enough, "pointer");
                let message = format!("{location} is {stated}, but the extents need {pointers}.");
                fault(location, message, Fix::set(location, enough as u64))
            }
            Some(_) if self.stated_count().is_some_and(|count| count <= max) => None,
            _ => self.too_many(&own[in_use - 1], room(in_use)),
        }
    }

    /// For a count that the indirect blocks have no room for.
    fn too_many(&self, last: &LocatedExtent, room: usize) -> Option<Finding> {
        let (location, stated) = (self.location(Dinode::di_numextents), self.stored.di_numextents);
        let message = format!(
            "di_numextents is {stated}, but the indirect blocks have room for {room} extents."
        );
        let lacking =
            self.stated_count().unwrap_or(0).saturating_sub(room).div_ceil(EXTENTS_PER_BLOCK);
        let longer = last.extent.length() + lacking as u64;
        let mut lengthened = self.stored.clone();
        let length = last.location.part(Extent::ex_length);
        lengthened.di_u.0[(length.offset - self.location(Dinode::di_u).offset) as usize] =
            longer as u8;
        let extents = self.volume.extents_by(self.storage, &lengthened, self.inode.offset);
        if count_covering(bare(&extents), self.needed) == self.stated_count() {
            return fault(length, message, Fix::set(length, longer));
        }
        fault(location, message, self.drop_bad_extents())
    }

    fn magic(&self) -> Option<Finding> {
        let is_afs = self.volume.variant == Variant::Irix && self.stored.is_afs();
        let pointers = indirect_pointers(&self.stored, self.inode.offset, self.storage);
        let all = pointers.iter().map(|pointer| &pointer.located).chain(&self.extents);
        let wrong: Vec<_> =
            all.filter(|located| located.extent.ex_magic.0 != 0 && !is_afs).collect();
        let (first, magic) =
            (wrong.first()?.location.part(Extent::ex_magic), wrong[0].extent.ex_magic.0);
        let message = format!("{first} is {magic:#04x}, but must be 0.");
        if let Some(disorder) = self.order() {
            return Some(disorder);
        }
        let zeros = wrong.iter().map(|located| (located.location.part(Extent::ex_magic), 0));
        fault(first, message, Fix::storing("set ex_magic to 0", zeros.collect()))
    }

    fn order(&self) -> Option<Finding> {
        let mut reached = 0;
        let is_whole = self.stated_count() == Some(self.extents.len());
        for (index, LocatedExtent { extent, location }) in self.extents.iter().enumerate() {
            if extent.length() == 0 {
                let location = location.part(Extent::ex_length);
                let message =
                    format!("{location} is 0, but an extent must have at least one block.");
                let fix = self.fix_length(index).unwrap_or_else(|| self.drop_bad_extents());
                return fault(location, message, fix);
            }
            if extent.position() != reached {
                // Behind a pointer that can't be followed, a gap is to be expected.
                return self.misplaced(index, reached).filter(|_| is_whole);
            }
            reached = extent.end();
        }
        if is_whole && reached < self.needed { self.too_short(reached) } else { None }
    }

    fn misplaced(&self, index: usize, reached: u64) -> Option<Finding> {
        let LocatedExtent { extent, location } = self.extents[index];
        let (location, stated) = (location.part(Extent::ex_offset), extent.position());
        let message = format!(
            "{location} is {stated}, but the extents before it end at block {reached} of the file."
        );
        let fix = self.reorder().or_else(|| self.fix_length(index.checked_sub(1)?));
        fault(location, message, fix.unwrap_or_else(|| self.drop_bad_extents()))
    }

    /// If the lengths add up to the size, only the order or the offsets of the extents are wrong.
    fn reorder(&self) -> Option<Fix> {
        if bare(&self.extents).map(|extent| extent.length()).sum::<u64>() != self.needed {
            return None;
        }
        let mut sorted: Vec<Extent> = bare(&self.extents).collect();
        sorted.sort_by_key(Extent::position);
        if count_covering(sorted.iter().copied(), self.needed).is_some() {
            return Some(self.rewrite("sort the extents by ex_offset", sorted));
        }
        let renumber = |reached: &mut u64, extent: Extent| {
            let position = std::mem::replace(reached, *reached + extent.length());
            Some(Extent::new(&extent.blocks(), position))
        };
        let renumbered = bare(&self.extents).scan(0, renumber).collect();
        Some(self.rewrite("make each extent start where the previous one ends", renumbered))
    }

    fn rewrite(&self, title: &str, extents: Vec<Extent>) -> Fix {
        let number = |extent: Extent| ORDER.decode(&extent.encode(ORDER));
        let locations = self.extents.iter().map(|located| located.location);
        Fix::storing(title, locations.zip(extents.into_iter().map(number)).collect())
    }

    /// The length that would make an extent end where the next starts, if that fixes the whole file
    /// and takes in no block that is free or another file's.
    fn fix_length(&self, index: usize) -> Option<Fix> {
        let mut extents: Vec<Extent> = bare(&self.extents).collect();
        let end = extents.get(index + 1).map_or(self.needed, Extent::position);
        let extent = &mut extents[index];
        extent.ex_length = u8::try_from(end.checked_sub(extent.position())?).ok()?;
        let (blocks, length, mut any_free) = (extent.blocks(), extent.length(), false);
        count_covering(extents.into_iter(), self.needed)
            .filter(|_| self.volume.geometry.is_data(&blocks))?;
        self.volume.free_among(&blocks, |_| any_free = true).ok()?;
        let LocatedExtent { extent, location } = self.extents[index];
        let gained = extent.blocks().end..blocks.end;
        let is_unclaimed = || self.volume.owned().is_some_and(|owned| !owned.contains_any(&gained));
        (!any_free && is_unclaimed()).then(|| Fix::set(location.part(Extent::ex_length), length))
    }

    /// Keeps the extents that are in order and in range. The writer gives the gaps blocks of zeros.
    fn drop_bad_extents(&self) -> Fix {
        let (mut reached, mut bad) = (0, Vec::new());
        for LocatedExtent { extent, location } in &self.extents {
            let is_in_place = extent.position() >= reached && extent.end() <= self.needed;
            if is_in_place && extent.length() > 0 && self.volume.geometry.is_data(&extent.blocks())
            {
                reached = extent.end();
            } else {
                bad.push(*location);
            }
        }
        let (number, size) = (self.inode.number, self.inode.size.min(reached * BLOCK));
        let drop_bad = move |writer: &mut dyn Writer| {
            bad.iter().try_for_each(|extent| writer.image_mut().set_number(*extent, ORDER, 0))?;
            writer.set_size(number, size)
        };
        Fix::writing("remove the bad extents, and fill the gaps with zeros", drop_bad)
            .losing("the parts of the file that the bad extents mapped")
    }

    /// Other formats would call the rest a hole. Here either the size or the last extent is wrong.
    fn too_short(&self, reached: u64) -> Option<Finding> {
        let (location, size, held) =
            (self.location(InodeHead::di_size), self.inode.size, reached * BLOCK);
        let message =
            format!("di_size is {size}, but the extents end at byte {held}, and EFS has no holes.");
        let last = self.extents.len().checked_sub(1);
        // If the blocks after the last extent are in use but in no file, its length is wrong.
        let finding = match last.and_then(|last| Some((last, self.fix_length(last)?))) {
            Some((last, lengthen)) => {
                let length = self.extents[last].location.part(Extent::ex_length);
                Finding::new(Code::ExtentBad, length, message).fixed_by(lengthen)
            }
            None => Finding::new(Code::SizeWrong, location, message),
        };
        Some(finding.fixed_by(Fix::set(location, self.likely_size(held))))
    }

    /// Damage to the high bytes of a size leaves the low ones. Zeros after that point confirm them.
    fn likely_size(&self, held: u64) -> u64 {
        let slack = self.inode.size.next_multiple_of(BLOCK) - self.inode.size;
        let is_confirmed = self.extents.last().is_some_and(|last| {
            let end = self.volume.geometry.offset_of(last.extent.blocks().end);
            is_zeros(&self.volume.image.bytes(end - slack, slack as usize))
        });
        if is_confirmed { held - slack } else { held }
    }
}
