//! Says in words what was found on the disk, and why it was taken for that.

use super::Editor;
use crate::dump::Stage;
use crate::image::Defects;
use crate::support::numbers::{counted, human_size};
use crate::volume::{Candidate, Label, OpenVolume, Partition};

impl Editor {
    /// What the user should hear about the file and its volume before editing.
    pub fn opening_notices(&mut self) -> Vec<String> {
        let mut notices = self.take_notices();
        notices.extend(self.user_state.problem.take());
        notices.extend(self.label_warnings());
        notices.extend(self.volume_notices());
        notices.extend(self.foreign.clone().filter(|_| self.current_volume().is_none()));
        let is_a_file = self.document.path().is_some() && !self.document.is_read_only();
        let copy_only = self.document.copy_only().filter(|_| is_a_file);
        notices.extend(copy_only.map(|reason| format!("{reason}, so only a copy can be saved")));
        notices
    }

    pub fn label_warnings(&self) -> impl Iterator<Item = String> {
        self.disk_state.labels.iter().flat_map(|label| label.warnings.clone())
    }

    /// Why the current volume may not be a live one.
    pub fn doubts(&self) -> Vec<String> {
        self.current_volume().map(|volume| volume.detected.doubts.clone()).unwrap_or_default()
    }

    pub fn volume_notices(&self) -> Vec<String> {
        let Some(volume) = self.current_volume() else { return Vec::new() };
        let geometry = volume.geometry();
        let assumed = geometry
            .assumed
            .iter()
            .map(|basis| format!("the superblock is damaged; sizes were inferred from {basis}"));
        volume
            .detected
            .doubts
            .iter()
            .cloned()
            .chain(assumed)
            .chain(geometry.notices.clone())
            .collect()
    }

    /// Lines on the image, its labels, and its volumes or `only` the one with this start.
    pub fn describe_disk(&self, only: Option<u64>) -> Vec<String> {
        let (document, length) = (&self.document, self.image().len());
        let compression = document
            .compression()
            .map(|name| format!(", compressed with {name}"))
            .unwrap_or_default();
        let swapped = if document.is_swapped() { ", with each pair of bytes swapped" } else { "" };
        let mut lines = vec![format!(
            "{}: {length} bytes ({}){compression}{swapped}",
            document.name(),
            human_size(length)
        )];
        lines.extend(document.dump().map(|dump| describe_chain(&dump.chain)).unwrap_or_default());
        lines.extend(describe_defects(&self.image().recorded_defects()));
        lines.extend(self.foreign.clone());
        lines.extend(self.disk_state.labels.iter().flat_map(describe_label));
        for (part, volume) in (1..).zip(self.disk_state.volumes()) {
            let (title, start) = (volume.geometry().format.title, volume.start());
            if only.is_none_or(|only| only == start) {
                lines.push(String::new());
                lines.push(format!("part {part}: {title} at byte {start}"));
                let facts = volume_facts(volume);
                let width = facts.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
                lines.extend(facts.iter().map(|(name, value)| format!("  {name:width$}  {value}")));
            }
        }
        if self.current_volume().is_none() {
            lines.push("no file system was found".to_owned());
        }
        lines
    }
}

/// The way from the file to its logical bytes, and the evidence for each stage of it.
fn describe_chain(chain: &[Stage]) -> Vec<String> {
    let names: Vec<&str> = chain.iter().map(|stage| stage.name.as_str()).collect();
    let mut facts = Vec::new();
    for stage in chain {
        facts.push((stage.name.as_str(), &stage.evidence));
        facts.extend(stage.detail.as_ref().map(|(name, value)| (*name, value)));
    }
    let Some(width) = facts.iter().map(|(name, _)| name.len()).max() else { return Vec::new() };
    let facts = facts.iter().map(|(name, value)| format!("  {name:width$}  {value}"));
    [format!("read through {}", names.join(" > "))].into_iter().chain(facts).collect()
}

fn describe_defects(defects: &Defects) -> impl Iterator<Item = String> {
    let kinds = [("never read", &defects.unread), ("read with errors", &defects.flagged)];
    kinds.into_iter().filter_map(|(kind, bytes)| {
        let (first, places) =
            (bytes.ranges().first()?.start, counted(bytes.ranges().len(), "place"));
        Some(format!("{kind}: {} in {places}, from byte {first}", human_size(bytes.size())))
    })
}

fn describe_label(label: &Label) -> Vec<String> {
    let mut lines = vec![String::new(), format!("{} at byte {}", label.title, label.offset)];
    let width = label.partitions.iter().map(|partition| partition.slot.len()).fold(2, usize::max);
    for Partition { slot, kind, offset, length, .. } in &label.partitions {
        lines
            .push(format!("  {slot:>width$}  at {offset:<11} {:>10}  {kind}", human_size(*length)));
    }
    lines.extend(label.warnings.iter().map(|warning| format!("  warning  {warning}")));
    lines
}

fn volume_facts(volume: &OpenVolume) -> Vec<(&'static str, String)> {
    let (found, geometry, volume) = (&volume.detected, volume.geometry(), &volume.reader);
    let (bytes, inodes) =
        (geometry.bytes(), geometry.inodes.end.saturating_sub(geometry.inodes.start));
    let (size, blocks) =
        (human_size(bytes.end - bytes.start), counted(geometry.blocks, geometry.unit_name()));
    let (inodes, block_size) = (counted(inodes, "inode"), geometry.block_size);
    let mut facts = vec![
        ("format", format!("{}, {}", geometry.format.name, geometry.order.name())),
        ("size", format!("{size}: {blocks} of {block_size} bytes, {inodes}")),
    ];
    let shortfall = bytes.end.checked_sub(volume.image().len()).filter(|bytes| *bytes > 0);
    facts.extend(shortfall.map(|bytes| {
        ("truncated", format!("the image ends {} before the volume does", human_size(bytes)))
    }));
    facts.extend(found.doubts.iter().map(|doubt| ("doubtful", doubt.clone())));
    facts.extend(geometry.assumed.iter().map(|basis| ("inferred", format!("sizes, from {basis}"))));
    facts.extend(geometry.notices.iter().map(|notice| ("note", notice.clone())));
    facts.extend(volume.facts());
    for choice in volume.choices() {
        let (name, others) = (choice.name, choice.describe_alternatives().join(", "));
        facts.push((
            "chosen",
            format!("{name}={}: {} (or {others})", choice.value, choice.evidence),
        ));
    }
    let Candidate { evidence, score, .. } = &found.best;
    facts.push(("evidence", format!("{} (score {score})", evidence.join("; "))));
    let tied = found.others.iter().filter(|other| other.score == found.best.score);
    let tied: Vec<&str> = tied.map(|other| other.format.name).collect();
    if !tied.is_empty() {
        facts.push(("ties with", format!("{}; choose one with --format", tied.join(", "))));
    }
    let second = found.others.iter().find(|other| other.score != found.best.score);
    facts.extend(
        second.map(|other| ("runner-up", format!("{} (score {})", other.format.name, other.score))),
    );
    facts.push(("verified", geometry.format.verified.to_owned()));
    facts
}
