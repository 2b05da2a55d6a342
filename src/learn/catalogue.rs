//! The lessons that are built in.

use super::{Lesson, Status, StudentRecord};
use crate::support::Result;

macro_rules! lessons {
    ($($name:literal,)+) => {
        &[$(($name, include_str!(concat!("../../assets/lessons/", $name, ".lesson"))),)+]
    };
}

/// Names and texts, in the order in which they are best taken.
const LESSONS: &[(&str, &str)] = lessons![
    "tour",
    "superblock",
    "inode",
    "path",
    "indirect",
    "free-list",
    "links",
    "ffs",
    "efs",
    "vxfs",
    "aix",
    "dgux",
    "five-ways",
    "record",
    "repair-count",
    "repair-name",
    "repair-blocks",
    "repair-shift",
    "repair-inodes",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    LESSONS.iter().map(|(name, _)| *name)
}

pub fn all() -> Result<Vec<Lesson>> {
    LESSONS.iter().map(|(name, text)| Lesson::parse(name, text)).collect()
}

pub fn named(name: &str) -> Option<Result<Lesson>> {
    let (name, text) = LESSONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    Some(Lesson::parse(name, text))
}

/// The name of the lesson that follows this one.
pub fn after(name: &str) -> Option<&'static str> {
    names().skip_while(|known| *known != name).nth(1)
}

/// The lesson last worked on, or the first from there on that is not finished.
pub fn next_due(record: &StudentRecord) -> &'static str {
    let from_latest = names().skip_while(|name| Some(*name) != record.latest());
    let is_open = |name: &&str| record.status(name) != Status::Finished;
    from_latest.chain(names()).find(is_open).unwrap_or(LESSONS[0].0)
}
