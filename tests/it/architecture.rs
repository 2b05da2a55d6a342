//! Imports run one way, and the generic folders name no format.

use std::fs;
use std::path::{Path, PathBuf};

/// From the top down.
const ROWS: [&[&str]; 8] = [
    &["cli"],
    &["tui"],
    &["learn"],
    &["editor"],
    &["formats", "check", "diff"],
    &["volume"],
    &["image", "layout"],
    &["support"],
];

/// Each source file of a folder, without its tests, which may reach anywhere.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let mut waiting = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder)];
    let mut found = Vec::new();
    while let Some(path) = waiting.pop() {
        if path.file_stem().is_some_and(|stem| stem == "tests") {
            continue;
        } else if path.is_dir() {
            waiting.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else {
            let text = fs::read_to_string(&path).unwrap();
            found.push((path, text.split("mod tests {").next().unwrap().to_owned()));
        }
    }
    assert!(!found.is_empty(), "{folder}");
    found
}

#[test]
fn a_folder_imports_only_from_rows_below_it() {
    for (row, folders) in ROWS.iter().enumerate() {
        for folder in *folders {
            for (path, text) in sources(folder) {
                for other in ROWS[..=row].concat().iter().filter(|other| *other != folder) {
                    assert!(
                        !text.contains(&format!("crate::{other}")),
                        "{} imports {other}",
                        path.display()
                    );
                }
            }
        }
    }
}

#[test]
fn the_generic_folders_name_no_format() {
    for (path, text) in ["cli", "tui", "check", "diff"].into_iter().flat_map(sources) {
        let code: String =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for word in code.split(|character: char| !character.is_alphanumeric()) {
            let is_format = ["v7", "bsd29", "efs", "vxfs", "aix", "dgux"]
                .contains(&word.to_lowercase().as_str());
            assert!(!is_format, "{} names {word}", path.display());
        }
    }
}
