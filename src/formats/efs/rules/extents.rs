//! The rules for a file's extents: their count, their form and their order.

use crate::formats::efs::dialect::Dialect;
use crate::formats::efs::extent::{
    self, DIRECT_EXTENTS, EXTENTS_PER_BLOCK, Extent, Plan, count_covering,
};
use crate::formats::efs::inode::{Dinode, InodeHead};
use crate::formats::efs::mapping::{self, LocatedExtent};
use crate::formats::efs::volume::EfsVolume;
use crate::formats::efs::{BLOCK, ORDER};
use crate::image::is_zeros;
use crate::layout::{FieldDef, FieldLocation, Record};
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix, ImageExt, Inode, Kind};

/// The first fault, as later ones mostly follow from it.
pub fn check(volume: &EfsVolume, inode: &Inode) -> Option<Finding> {
    let stored: Dinode = volume.image.decode(inode.offset, ORDER).ok()?;
    let plan = stored.plan();
    if matches!(plan, Plan::Nowhere | Plan::Inline) || inode.kind == Kind::Unknown {
        return None;
    }
    let extents = volume.extents_by(plan, &stored, inode.offset);
    let file = File { volume, inode, needed: stored.head.blocks_needed(), stored, plan, extents };
    file.count().or_else(|| file.pointers()).or_else(|| file.magic()).or_else(|| file.order())
}

struct File<'a> {
    volume: &'a EfsVolume,
    inode: &'a Inode,
    stored: Dinode,
    plan: Plan,
    /// Those that can be read.
    extents: Vec<LocatedExtent>,
    /// Blocks, by the file's size.
    needed: u64,
}

fn fault(location: FieldLocation, message: String, fix: Fix) -> Option<Finding> {
    Some(Finding::new(Code::ExtentBad, location, message).fixed_by(fix))
}

fn bare(extents: &[LocatedExtent]) -> impl Iterator<Item = Extent> {
    extents.iter().map(|placed| placed.extent)
}

impl File<'_> {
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
        // Extents past the size are the size's fault, if they go on in good order.
        let reach = self.extents.last().map_or(0, |last| last.extent.end());
        if is_readable
            && count < self.extents.len()
            && count_covering(bare(&self.extents), reach) == self.stated_count()
        {
            return None;
        }
        let message =
            format!("di_numextents is {stated}, but the file is in {}.", counted(count, "extent"));
        fault(location, message, Fix::set(location, count as u64))
    }

    /// How many extents the file has, going by its size and by the records themselves.
    fn recount(&self) -> Option<usize> {
        count_covering(extent::decode_all(&self.stored.di_u.0), self.needed).or_else(|| {
            let all = Plan::indirect(&self.stored.di_u, self.volume.dialect.max_extents());
            let extents = self.volume.extents_by(all, &self.stored, self.inode.offset);
            count_covering(bare(&extents), self.needed).filter(|count| *count > DIRECT_EXTENTS)
        })
    }

    fn pointers(&self) -> Option<Finding> {
        let Plan::Indirect { pointers: believed, extents } = self.plan else { return None };
        let own: Vec<_> =
            mapping::in_inode(&self.stored, self.inode.offset, DIRECT_EXTENTS).collect();
        let room = |pointers: usize| {
            bare(&own[..pointers]).map(|run| run.length() as usize).sum::<usize>()
                * EXTENTS_PER_BLOCK
        };
        let (stated, location) =
            (own[0].extent.position(), own[0].location.part(Extent::ex_offset));
        let is_count_legal =
            stated == believed as u64 || stated == 0 && self.volume.dialect == Dialect::Iris;
        let is_stray = |placed: &LocatedExtent| placed.extent.length() == 0;
        let enough = (1..=DIRECT_EXTENTS).find(|pointers| room(*pointers) >= extents);
        match enough {
            Some(enough)
                if !is_count_legal
                    || enough > believed
                    || own[enough..believed].iter().any(is_stray) =>
            {
                let message = format!(
                    "{location} is {stated}, but the extents lie behind {}.",
                    counted(enough, "pointer")
                );
                fault(location, message, Fix::set(location, enough as u64))
            }
            Some(_)
                if self
                    .stated_count()
                    .is_some_and(|count| count <= self.volume.dialect.max_extents()) =>
            {
                None
            }
            _ => self.too_many(&own[believed - 1], room(believed)),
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
        let extents = self.volume.extents_by(self.plan, &lengthened, self.inode.offset);
        if count_covering(bare(&extents), self.needed) == self.stated_count() {
            return fault(length, message, Fix::set(length, longer));
        }
        fault(location, message, self.keep_the_sound())
    }

    fn magic(&self) -> Option<Finding> {
        let is_afs = self.volume.dialect == Dialect::Irix && self.stored.is_of_afs();
        let pointers = mapping::pointers(&self.stored, self.inode.offset, self.plan);
        let all = pointers.iter().map(|pointer| &pointer.placed).chain(&self.extents);
        let wrong: Vec<_> = all.filter(|placed| placed.extent.ex_magic.0 != 0 && !is_afs).collect();
        let (first, magic) = wrong
            .first()
            .map(|first| (first.location.part(Extent::ex_magic), first.extent.ex_magic.0))?;
        let message = format!("{first} is {magic:#04x}, but must be 0.");
        if let Some(disorder) = self.order() {
            return Some(disorder);
        }
        let zeros = wrong.iter().map(|placed| (placed.location.part(Extent::ex_magic), 0));
        fault(first, message, Fix::storing("set ex_magic to 0", zeros.collect()))
    }

    fn order(&self) -> Option<Finding> {
        let mut reached = 0;
        let is_whole = self.stated_count() == Some(self.extents.len());
        for (index, LocatedExtent { extent, location }) in self.extents.iter().enumerate() {
            if extent.length() == 0 {
                let location = location.part(Extent::ex_length);
                let message = format!("{location} is 0, but an extent has at least one block.");
                return fault(
                    location,
                    message,
                    self.mend_length(index).unwrap_or_else(|| self.keep_the_sound()),
                );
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
        let mended = self.reorder().or_else(|| self.mend_length(index.checked_sub(1)?));
        fault(location, message, mended.unwrap_or_else(|| self.keep_the_sound()))
    }

    /// If the extents have just the blocks that the size needs, only their order or offsets are wrong.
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
        Some(self.rewrite("make each extent start where the last one ends", renumbered))
    }

    fn rewrite(&self, title: &str, extents: Vec<Extent>) -> Fix {
        let number = |extent: Extent| ORDER.decode(&extent.encode(ORDER));
        let locations = self.extents.iter().map(|placed| placed.location);
        Fix::storing(title, locations.zip(extents.into_iter().map(number)).collect())
    }

    /// The length that would make an extent end where the next starts, if that fixes the whole file
    /// and takes in no block that is free or another file's.
    fn mend_length(&self, index: usize) -> Option<Fix> {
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
    fn keep_the_sound(&self) -> Fix {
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
        let fix =
            Fix::writing("drop the bad extents, and fill the gaps with zeros", move |writer| {
                bad.iter()
                    .try_for_each(|location| writer.image_mut().set_number(*location, ORDER, 0))?;
                writer.set_size(number, size)
            });
        fix.losing("the parts of the file that the bad extents stood for")
    }

    /// Other formats would call the rest a hole. Here either the size or the last extent is wrong.
    fn too_short(&self, reached: u64) -> Option<Finding> {
        let (location, size, held) =
            (self.location(InodeHead::di_size), self.inode.size, reached * BLOCK);
        let message =
            format!("di_size is {size}, but the extents end at byte {held}, and EFS has no holes.");
        let last = self.extents.len().checked_sub(1);
        // If the blocks after the last extent are waiting for it, its length is what is wrong.
        let finding = match last.and_then(|last| Some((last, self.mend_length(last)?))) {
            Some((last, lengthen)) => {
                let length = self.extents[last].location.part(Extent::ex_length);
                Finding::new(Code::ExtentBad, length, message).fixed_by(lengthen)
            }
            None => Finding::new(Code::SizeWrong, location, message),
        };
        Some(finding.fixed_by(Fix::set(location, self.likely_size(held))))
    }

    /// Damage to the high bytes of a size leaves the low ones, which zeros after them bear out.
    fn likely_size(&self, held: u64) -> u64 {
        let slack = self.inode.size.next_multiple_of(BLOCK) - self.inode.size;
        let is_borne_out = self.extents.last().is_some_and(|last| {
            let end = self.volume.geometry.offset_of(last.extent.blocks().end);
            is_zeros(&self.volume.image.bytes(end - slack, slack as usize))
        });
        if is_borne_out { held - slack } else { held }
    }
}
