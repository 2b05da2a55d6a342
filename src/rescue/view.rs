//! A volume as it would be with the recovered files back, so that all that reads files reads them.

use std::collections::HashMap;
use std::ops::Range;

use super::Recovered;
use crate::image::Image;
use crate::support::{Result, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Entry, EntryVisitor, Findings, Flow, FreeRun, FreeSpace, Geometry, Inode, OwnedEntry, Region,
    Run, RunKind, RunVisitor, Section, Structure, Trace, UsageCounts, Volume,
};

/// Lays recovered inodes, maps and entries over those of the real volume.
pub struct RecoveredVolume {
    real: Box<dyn Volume>,
    found: Vec<Recovered>,
    /// Each one's place in `found`, by its number.
    places: HashMap<u64, usize>,
    /// The entries of the recovered directories.
    directories: HashMap<u64, Vec<OwnedEntry>>,
}

impl RecoveredVolume {
    pub fn new(
        real: Box<dyn Volume>,
        found: Vec<Recovered>,
        directories: HashMap<u64, Vec<OwnedEntry>>,
    ) -> Self {
        let places = found.iter().zip(0..).map(|(found, at)| (found.inode.number, at)).collect();
        Self { real, found, places, directories }
    }

    pub fn real(&self) -> &dyn Volume {
        &*self.real
    }

    pub fn found(&self) -> &[Recovered] {
        &self.found
    }

    pub fn get(&self, number: u64) -> Option<&Recovered> {
        self.places.get(&number).map(|place| &self.found[*place])
    }
}

impl Volume for RecoveredVolume {
    fn image(&self) -> &Image {
        self.real.image()
    }

    fn geometry(&self) -> &Geometry {
        self.real.geometry()
    }

    /// What was found may not hold after an edit, so this gives the real volume.
    fn reopen(&self, image: Image) -> Box<dyn Volume> {
        self.real.reopen(image)
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        self.real.facts()
    }

    fn regions(&self) -> Vec<Region> {
        self.real.regions()
    }

    fn sections(&self) -> Vec<Section> {
        self.real.sections()
    }

    fn structure_at(&self, offset: u64) -> Option<Structure> {
        self.real.structure_at(offset)
    }

    fn structure_in(&self, inode: &Inode, run: &Run, offset: u64) -> Option<Structure> {
        let is_real = self.get(inode.number).is_none_or(|found| found.runs.is_empty());
        is_real.then(|| self.real.structure_in(inode, run, offset))?
    }

    fn locate_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        self.real.locate_inode(number, trace)
    }

    fn inode(&self, number: u64) -> Result<Inode> {
        self.get(number).map_or_else(|| self.real.inode(number), |found| Ok(found.inode.clone()))
    }

    fn map(&self, inode: &Inode, window: Range<u64>, visit: &mut RunVisitor) -> Result<()> {
        let Some(found) = self.get(inode.number).filter(|found| !found.runs.is_empty()) else {
            return self.real.map(inode, window, visit);
        };
        let data = found.runs.iter().filter(|run| run.kind != RunKind::Index);
        data.filter(|run| run.touches(&window)).any(|run| visit(run) == Flow::Stop);
        Ok(())
    }

    fn entries(&self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        let Some(entries) = self.directories.get(&directory.number) else {
            return self.real.entries(directory, visit);
        };
        for &OwnedEntry { inode, ref name, offset, number } in entries {
            if visit(&Entry { inode, name, offset, number, deleted: false }) == Flow::Stop {
                break;
            }
        }
        Ok(())
    }

    fn free_space(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        self.real.free_space(visit)
    }

    fn writer(&self, _: BlockOwnership) -> Result<Box<dyn Writer>> {
        Err(fail!("recovered files can't be changed; adopt them first"))
    }

    fn check(&self, usage_counts: &UsageCounts, findings: &mut Findings) {
        self.real.check(usage_counts, findings);
    }
}
