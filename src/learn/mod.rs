//! Lessons, the images that they run on, and breaking a volume for an exercise.

pub mod catalogue;
mod condition;
mod course;
pub mod damage;
mod disk;
mod files;
mod lesson;
mod record;
mod rehearsal;
mod sample;
mod script;
#[cfg(test)]
mod tests;

pub use course::{Course, Prospect, Resume};
pub use lesson::Lesson;
pub use record::{Status, StudentRecord};
pub use sample::{SAMPLE_HINT, sample};
