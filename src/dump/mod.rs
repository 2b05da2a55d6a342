//! From a file as it was published to the logical sectors of its disk, and back.

pub mod mapfile;
