#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dinode::fuzzing::run("mapfile", input));
