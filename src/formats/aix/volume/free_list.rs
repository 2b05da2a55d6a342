//! Whether the free list can be found and believed.

use super::AixVolume;
use crate::formats::aix::layouts::{Filsys, OLD_MAGIC};
use crate::formats::aix::params::FreeListUse;
use crate::formats::common::Break;
use crate::volume::FreeRun;

impl AixVolume {
    /// Why this kind of volume has no free list that we can read.
    pub fn why_no_free_list(&self) -> Option<&'static str> {
        if self.is_replicated() {
            Some("the free list of a replicated AIX volume has an unknown format")
        } else if !self.params.version.has_small_block() {
            Some("the position of the free list is unknown in version 2 of AIX")
        } else if self.superblock.s_magic.0 == OLD_MAGIC {
            Some(
                "the position of the free list is unknown in a superblock with the old magic \
                 number",
            )
        } else if self.assumptions.free_list == FreeListUse::Ignore {
            Some("the option free-list=ignore was given")
        } else {
            None
        }
    }

    pub fn walk_free_list(&self, visit: &mut dyn FnMut(&FreeRun)) -> Option<Break> {
        self.chain.walk(&self.image, &self.geometry, visit)
    }

    /// Why the free list can't be relied on. Its place is a guess, which only a sound walk confirms.
    pub fn free_list_doubt(&self) -> Option<String> {
        let reason = self.why_no_free_list();
        if reason.is_some() || self.assumptions.free_list == FreeListUse::Trust {
            return reason.map(str::to_owned);
        }
        let Filsys { s_nfree, s_tfree, .. } = self.params.read_superblock(&self.image);
        let mut listed = 0;
        let how = match self.walk_free_list(&mut |_| listed += 1) {
            Some(_) => "can't be followed to its end".to_owned(),
            None if s_nfree == 0 => "is absent".to_owned(),
            None if listed != s_tfree => {
                format!("has {listed} blocks, but s_tfree says {s_tfree}")
            }
            None => return None,
        };
        Some(format!(
            "the free list {how}, so its position in the superblock is unconfirmed; use the \
             option free-list=trust to use it anyway"
        ))
    }
}
