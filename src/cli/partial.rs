//! Damage to the files that a command opened, which makes whatever it prints a partial result.
//!
//! It is recorded for the whole process, so that no command can leave it out of its exit code.

use std::sync::{Mutex, PoisonError};

static DAMAGE: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub fn record(damage: Vec<String>) {
    DAMAGE.lock().unwrap_or_else(PoisonError::into_inner).extend(damage);
}

/// A sentence for each thing that could not be unpacked or decoded.
pub fn damage() -> Vec<String> {
    DAMAGE.lock().unwrap_or_else(PoisonError::into_inner).clone()
}
