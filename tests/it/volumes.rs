//! Disks with several volumes, and layouts that the user places.

use crate::support::Sandbox;

/// Joins new volumes of these formats into `name`. `None` stands for a V7 volume that was zeroed.
fn join(sandbox: &Sandbox, name: &str, formats: &[Option<&str>]) {
    let volume = |format: &Option<&str>| {
        let file = format!("{}.img", format.unwrap_or("v7"));
        if !sandbox.path(&file).exists() {
            sandbox.small_image(format.unwrap_or("v7"), &file);
        }
        let bytes = sandbox.read(file);
        if format.is_some() { bytes } else { vec![0; bytes.len()] }
    };
    sandbox.write(name, formats.iter().map(volume).collect::<Vec<_>>().concat());
}

/// What these commands print, followed by the diff that they make.
fn dry_run(sandbox: &Sandbox, image: &str, commands: &[&str]) -> String {
    let mut arguments = vec!["run", image, "--dry-run"];
    arguments.extend(commands.iter().flat_map(|command| ["-c", command]));
    sandbox.ok(&arguments)
}

fn has_line(output: &str, wanted: &str) -> bool {
    output.lines().any(|line| line == wanted)
}

#[test]
fn restoring_a_placed_bit_field_leaves_its_neighbours() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "dgux", "-o", "dgux.img", "--size", "4M"]);
    let commands = [
        "goto block:3000",
        "as dgux.file-node-a",
        "set des_exponent=3 ies_exponent=2",
        "field des_exponent",
        "restore",
        "get ies_exponent",
    ];
    let output = dry_run(&sandbox, "dgux.img", &commands);
    assert!(has_line(&output, "2"), "{output}");
    assert!(output.contains("ies_exponent  0 → 2"), "{output}");
    assert!(!output.contains("des_exponent  0 →"), "{output}");
}

#[test]
fn placements_outlast_moves_and_undo_but_do_not_hide_a_named_structure() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "v7.img");
    let commands = [
        "goto @100",
        "as direct",
        "set d_ino=77",
        "goto super",
        "as direct",
        "set d_ino=55555",
        "undo",
        "goto @100",
        "get d_ino",
        "goto super",
        "set s_tinode=1234",
    ];
    let output = dry_run(&sandbox, "v7.img", &commands);
    assert!(has_line(&output, "77"), "{output}");
    assert!(output.contains("d_ino  0 → 77") && output.contains("→ 1234"), "{output}");
}

#[test]
fn diff_pairs_volumes_by_where_and_what_they_are() {
    let sandbox = Sandbox::new();
    join(&sandbox, "both", &[Some("v7"), Some("efs")]);
    join(&sandbox, "zeroed", &[None, Some("efs")]);
    let files = |old, new| {
        let output = sandbox.exits(1, &["diff", "--json", old, new]);
        let diff: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let files = diff["files"].as_array().unwrap().iter();
        files.map(|file| format!("{} {}", file["state"], file["path"])).collect::<Vec<_>>()
    };
    assert_eq!(files("both", "zeroed"), [r#""removed" "part 1: /""#]);
    assert_eq!(files("zeroed", "both"), [r#""added" "part 1: /""#]);
    assert_eq!(files("both", "efs.img"), [r#""removed" "part 1: /""#]);
}

#[test]
fn each_volume_has_its_own_options() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "dgux", "-o", "dgux.img", "--size", "4M"]);
    join(&sandbox, "two", &[Some("dgux"), Some("dgux")]);
    let commands = [
        "option tail=c",
        "part 2",
        "option index=bare",
        "goto /",
        "get link_count",
        "set link_count=7",
    ];
    let output = dry_run(&sandbox, "two", &commands);
    // With tail=c, the link count would be read from a date.
    assert!(has_line(&output, "2") && output.contains("link_count  2 → 7"), "{output}");
}
