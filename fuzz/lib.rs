//! What all the targets share.

use std::path::Path;
use std::{fs, io};

/// Declares the target of this name.
#[macro_export]
macro_rules! target {
    ($name:literal) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::write_seeds($name).expect("the corpus folder can be written"),
            |input: &[u8]| dinode::fuzzing::run($name, input)
        );
    };
}

/// Puts a target's first inputs where cargo-fuzz keeps its corpus.
pub fn write_seeds(target: &str) -> io::Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder)?;
    let mut seeds = dinode::fuzzing::seeds(target).into_iter().enumerate();
    seeds.try_for_each(|(number, seed)| fs::write(folder.join(format!("seed-{number}")), seed))
}
