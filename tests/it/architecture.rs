//! Imports run one way, every family has the same parts, and the generic folders name no format.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// From the top down.
const ROWS: [&[&str]; 10] = [
    &["cli"],
    &["tui"],
    &["learn"],
    &["editor"],
    &["rescue"],
    &["formats", "check", "diff"],
    &["volume"],
    &["dump"],
    &["image", "layout"],
    &["support"],
];

const FAMILIES: [&str; 6] = ["aix", "dgux", "efs", "ffs", "v7", "vxfs"];

/// The parts of a family, from the bottom up.
const PARTS: [&str; 8] =
    ["layouts", "params", "directory", "detect", "volume", "rules", "writer", "mkfs"];

fn source_folder(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder)
}

/// Each source file of a folder, without its tests, which may reach anywhere.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let mut waiting = vec![source_folder(folder)];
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
    for (path, text) in ["cli", "tui", "rescue", "check", "diff"].into_iter().flat_map(sources) {
        let code: String =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for word in code.split(|character: char| !character.is_alphanumeric()) {
            let is_format = ["v7", "bsd29", "efs", "vxfs", "aix", "dgux", "ffs"]
                .contains(&word.to_lowercase().as_str());
            assert!(!is_format, "{} names {word}", path.display());
        }
    }
}

#[test]
fn every_family_has_the_same_parts() {
    let stem = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let listing =
        |folder: &str| fs::read_dir(source_folder(folder)).unwrap().map(|it| it.unwrap().path());
    let folders = listing("formats").filter(|path| path.is_dir()).map(|path| stem(&path));
    let families = folders.filter(|name| !["common", "disk", "tests"].contains(&name.as_str()));
    assert_eq!(BTreeSet::from_iter(families), FAMILIES.map(String::from).into());
    for family in FAMILIES {
        let names = listing(&format!("formats/{family}")).map(|path| stem(&path));
        let parts = names.filter(|name| name != "mod" && name != "tests");
        assert_eq!(BTreeSet::from_iter(parts), PARTS.map(String::from).into(), "{family}");
    }
}

/// The names that directly follow `prefix` in paths: `a` in `prefix::a::b`, and each in braces.
fn names_after<'a>(text: &'a str, prefix: &str) -> Vec<&'a str> {
    let is_boundary = |character: char| !character.is_alphanumeric() && character != '_';
    let paths = text.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| path.trim_start().split(is_boundary).next()).collect()
}

#[test]
fn a_part_of_a_family_imports_only_from_parts_below_it() {
    for family in FAMILIES {
        let folder = format!("formats/{family}");
        let mut imports = 0;
        for (path, text) in sources(&folder) {
            let within = path.strip_prefix(source_folder(&folder)).unwrap().with_extension("");
            let module: Vec<_> = within.iter().filter(|name| *name != "mod").collect();
            let Some(part) = module.first() else { continue };
            let rank = PARTS.iter().position(|name| part == name).unwrap();
            let absolute = names_after(&text, &format!("crate::formats::{family}::"));
            for name in [absolute, names_after(&text, &"super::".repeat(module.len()))].concat() {
                // The `Volume` trait is the way in to a family's rules and its writer.
                let is_dispatch = module == ["volume"] && ["rules", "writer"].contains(&name);
                let is_above = PARTS[rank + 1..].contains(&name);
                assert!(!is_above || is_dispatch, "{} imports {name}", path.display());
                imports += usize::from(PARTS.contains(&name));
            }
        }
        assert!(imports >= PARTS.len(), "only {imports} imports were found in {family}");
    }
}
