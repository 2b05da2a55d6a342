//! Keeps the pages that are made from tables in the code from going stale.

use std::path::Path;

/// Fails if the page differs from `wanted`. With `DINODE_UPDATE_DOCS` set, writes it instead.
pub fn assert_current(page: &str, wanted: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(page);
    if std::env::var_os("DINODE_UPDATE_DOCS").is_some() {
        std::fs::write(&path, wanted).unwrap();
    }
    let present = std::fs::read_to_string(&path).unwrap_or_default();
    assert!(present == wanted, "{page} is stale; run DINODE_UPDATE_DOCS=1 cargo test --lib");
}
