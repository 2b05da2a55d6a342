//! Changes to how an open document is read: a ddrescue map, or another order of sectors.

use super::journal::Journal;
use super::{Document, OpenOptions};
use crate::dump::{Dump, OrderChoice};
use crate::image::{Image, Step};
use crate::support::{Progress, RangeSet, Result, fail};

impl Document {
    /// Stops counting bytes as unread that another read has shown to be right as they are.
    pub fn confirm_sectors(&mut self, confirmed: &RangeSet) {
        if !self.image().is_spliced() {
            let unread = self.defects.unread.ranges().iter();
            self.defects.unread = unread.flat_map(|bytes| confirmed.gaps(bytes.clone())).collect();
            self.history.set_defects(self.defects.clone());
        }
    }

    /// Takes the unread bytes that a ddrescue map lists, in place of those of any earlier map.
    pub fn set_mapfile(&mut self, unread: RangeSet) {
        let in_memory = || Dump::plain(Image::blank(self.image().len()));
        let mut dump = self.dump().cloned().unwrap_or_else(in_memory);
        let mut defects = dump.stored.recorded_defects();
        defects.unread.extend(unread.ranges().iter().cloned());
        dump.stored = dump.stored.with_defects(defects);
        (self.defects, self.mapfile) = (dump.logical().recorded_defects(), unread);
        self.history.set_defects(self.defects.clone());
    }

    /// A job that opens the same file in another order. Give its result to [`Document::replace_by`].
    pub fn begin_reopen(
        &self,
        order: OrderChoice,
    ) -> Result<impl FnOnce(&Progress) -> Result<Self> + Send + use<>> {
        let path = self.path.clone().ok_or_else(|| {
            fail!("{} exists only in memory; save it, then open the saved file", self.name)
        })?;
        // The journal stays with this document until the other one takes over.
        let mut options = OpenOptions { journal: false, ..self.options.clone() };
        options.dump.order = order;
        Ok(move |progress: &Progress| Self::open(&path, &options, progress))
    }

    /// Carries on with `reopened`. The unsaved edits move with their sectors, and become one step.
    pub fn replace_by(&mut self, mut reopened: Self) -> Result<()> {
        let mut edited = reopened.image().clone();
        let unsaved = self.unsaved_in(&reopened)?;
        unsaved.apply(&mut edited)?;
        reopened.journal = self.journal.as_ref().map(|_| Journal::default());
        reopened.commit(&unsaved.name, edited)?;
        reopened.set_mapfile(self.mapfile.clone());
        std::mem::replace(self, reopened).close();
        self.find_abandoned_journals();
        Ok(())
    }

    /// The unsaved edits, in the logical bytes of another opening of the same file.
    fn unsaved_in(&self, reopened: &Self) -> Result<Step> {
        let unsaved = self.history.unsaved()?;
        let Some((old, new)) =
            self.backing.as_ref().zip(reopened.backing.as_ref()).filter(|_| self.is_modified())
        else {
            return Ok(Step::empty(&unsaved.name));
        };
        let not_shown =
            || fail!("some unsaved edits would be hidden in that order; save or undo them first");
        if old.dump.decoded_from() != new.dump.decoded_from() {
            return Err(not_shown());
        }
        if old.differs_from(new) {
            return Err(fail!(
                "{} has changed since it was opened; write the edits to a patch, then undo them",
                self.name
            ));
        }
        new.dump.whole_logical_step(&old.dump.mapping.stored_step(&unsaved)?)?.ok_or_else(not_shown)
    }
}
