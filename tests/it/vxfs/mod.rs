//! VxFS, through the binary.

mod later_layouts;
mod manual;
mod vendor;

use std::fs;

use crate::support::{Sandbox, noise, shared, text};

const SUPERBLOCK: u64 = 1024;

fn make(sandbox: &Sandbox, name: &str, options: &[&str]) {
    let mut arguments = vec!["mkfs", "vxfs", "-o", name, "--size", "4M", "--from", "tree"];
    arguments.extend(options.iter().flat_map(|option| ["--option", option]));
    sandbox.ok(&arguments);
}

/// `disk`, with a directory too large for its inode.
fn sample() -> Sandbox {
    sample_with(&[])
}

fn sample_with(options: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    (0..60).for_each(|index| sandbox.write(format!("tree/many/file-{index}"), "x"));
    make(&sandbox, "disk", options);
    sandbox
}

fn codes(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let report = sandbox.json(&["check", image]);
    let findings = report["findings"].as_array().into_iter().flatten();
    findings.filter_map(|finding| finding["code"].as_str().map(str::to_owned)).collect()
}

/// No finding, and nothing left unchecked.
#[track_caller]
fn assert_sound(sandbox: &Sandbox, image: &str) {
    assert_eq!(sandbox.ok(&["check", image]), "no errors\n", "{image}");
}

/// Runs these commands on `disk`, in place.
#[track_caller]
fn run(sandbox: &Sandbox, script: &str) {
    sandbox.write("script", script);
    sandbox.ok(&["run", "disk", "--script", "script", "--in-place"]);
}

#[track_caller]
fn set(sandbox: &Sandbox, place: &str, assignments: &[&str]) {
    sandbox.ok(&[&["set", "disk", place, "--in-place"], assignments].concat());
}

#[track_caller]
fn refusal(sandbox: &Sandbox, line: &str) -> String {
    sandbox.fails(1, &["run", "disk", "-c", line, "--dry-run"])
}

/// The offset of the first block of a file with EXT4 extents.
fn contents_of(sandbox: &Sandbox, place: &str) -> u64 {
    block_offset(sandbox, place, "i_dext[0].i_de")
}

fn offset_of(sandbox: &Sandbox, place: &str) -> u64 {
    sandbox.json(&["show", "disk", place])["offset"].as_u64().unwrap_or_default()
}

fn block_offset(sandbox: &Sandbox, place: &str, field: &str) -> u64 {
    1024 * sandbox.get("disk", place, field)
}

/// The damage gives just these findings and costs no file, before or after the repair.
#[track_caller]
fn assert_repairs(sandbox: &Sandbox, damage: &[(u64, &[u8])], expected: &[&str]) {
    let listing = text(&sandbox.listing("disk", &[]));
    sandbox.write("hurt", sandbox.read("disk"));
    damage.iter().for_each(|(offset, bytes)| sandbox.poke("hurt", *offset, bytes));
    assert_eq!(codes(sandbox, "hurt"), expected, "{damage:?}");
    assert_eq!(text(&sandbox.listing("hurt", &[])), listing);
    sandbox.run(&["repair", "hurt", "--all", "-o", "mended", "--force"]);
    assert_eq!(codes(sandbox, "mended"), [""; 0], "{damage:?}");
    assert_eq!(text(&sandbox.listing("mended", &[])), listing);
}

#[test]
fn every_variant_that_mkfs_makes_is_sound() {
    let sandbox = sample();
    let shapes: [&[&str]; 8] = [
        &["order=big"],
        &["layout=1"],
        &["layout=1", "order=big", "block-size=2K"],
        &["block-size=8K", "inode-size=512"],
        &["layout=3"],
        &["layout=3", "order=big", "block-size=8K"],
        &["layout=4", "order=big"],
        &["layout=4", "block-size=4K", "inode-size=512"],
    ];
    for (index, options) in shapes.into_iter().enumerate() {
        let name = format!("shape-{index}");
        make(&sandbox, &name, options);
        assert_sound(&sandbox, &name);
        assert_eq!(sandbox.run(&["cat", &name, "/usr/lib/big"]).stdout, noise(2, 300_000));
    }
}

#[test]
fn a_scattered_file_goes_through_indirect_extents() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/sparse", "");
    for index in 0..20 {
        sandbox.poke("tree/sparse", index * 200_000, &noise(index, 3000));
    }
    for order in ["order=little", "order=big"] {
        make(&sandbox, order, &[order, "holes=keep"]);
        assert_ne!(sandbox.get(order, "/sparse", "i_ie[1]"), 0);
        assert_eq!(sandbox.run(&["cat", order, "/sparse"]).stdout, sandbox.read("tree/sparse"));
        sandbox.ok(&["run", order, "-c", "truncate /sparse 1500000", "--in-place"]);
        assert_eq!(sandbox.run(&["check", order]).status.code(), Some(0));
        sandbox.ok(&["run", order, "-c", "rm /sparse", "--in-place"]);
        assert_eq!(codes(&sandbox, order), [""; 0]);
    }
}

#[test]
fn the_inode_list_grows_on_demand() {
    let sandbox = sample();
    let before = sandbox.get("disk", "inode:s7", "i_size");
    sandbox.write("script", (0..60).map(|index| format!("mkdir /d{index}\n")).collect::<String>());
    sandbox.ok(&["run", "disk", "--script", "script", "--in-place"]);
    assert!(sandbox.get("disk", "inode:s7", "i_size") > before);
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
}

#[test]
fn the_inode_list_does_not_grow_by_an_impossible_size() {
    let sandbox = sample();
    sandbox.ok(&["set", "disk", "super", "iausize=0x7fffffff", "--in-place"]);
    sandbox.write("script", (0..60).map(|index| format!("mkdir /d{index}\n")).collect::<String>());
    let refusal = sandbox.fails(1, &["run", "disk", "--script", "script", "--dry-run"]);
    assert!(refusal.contains("too damaged to grow"), "{refusal}");
}

#[test]
fn a_moved_directory_names_its_new_parent() {
    let sandbox = sample();
    sandbox.ok(&["run", "disk", "-c", "mv /usr/lib /lib", "--in-place"]);
    assert_eq!(sandbox.get("disk", "/lib", "i_dotdot"), 2);
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
}

#[test]
fn a_name_edit_relinks_the_hash_chains() {
    let sandbox = sample();
    let first = format!("@{}", block_offset(&sandbox, "/many", "i_dext[0].i_de"));
    sandbox.ok(&["set", "disk", &first, "entry[0].d_name=z", "--in-place"]);
    assert_eq!(sandbox.ok(&["cat", "disk", "/many/z"]), "x");
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
}

#[test]
fn a_damaged_superblock_or_table_costs_no_file() {
    let sandbox = sample();
    let tables = ["oltext[0]", "oltext[1]"].map(|field| block_offset(&sandbox, "super", field));
    assert_repairs(
        &sandbox,
        &[(tables[0] + 16, &[1; 4]), (tables[1] + 16, &[1; 4])],
        &["checksum-wrong"],
    );
    assert_repairs(&sandbox, &[(tables[0], &[0; 1024])], &["magic-wrong"]);
    assert_repairs(&sandbox, &[(SUPERBLOCK, &[0; 1024])], &["superblock-lost"]);
    assert_repairs(&sandbox, &[(SUPERBLOCK + 0x24, &[0; 8])], &["superblock-lost"]);
    assert!(sandbox.ok(&["show", "hurt", "super"]).contains("the copy at byte"));
    let unit = block_offset(&sandbox, "super", "aufirst");
    assert_repairs(&sandbox, &[(unit + 4, &[7])], &["copy-differs"]);
    assert_repairs(&sandbox, &[(offset_of(&sandbox, "inode:s7"), &[0; 256])], &["copy-differs"]);
}

#[test]
fn each_rule_for_inodes_and_maps_has_a_fix() {
    let sandbox = sample();
    let (many, file) = (offset_of(&sandbox, "/many"), offset_of(&sandbox, "/bin/sh"));
    let flags = (SUPERBLOCK + 0x148, &[1][..]);
    assert_repairs(&sandbox, &[(many + 0x30, &[1]), flags], &["inode-marked-bad", "not-clean"]);
    assert_repairs(&sandbox, &[(file + 0x31, &[9])], &["inode-field"]);
    assert_repairs(&sandbox, &[(file + 0x40, &[99])], &["block-count-wrong"]);
    assert_repairs(&sandbox, &[(file + 0xb4, &[7])], &["attribute-bad"]);
    let entries = block_offset(&sandbox, "/many", "i_dext[0].i_de");
    assert_repairs(&sandbox, &[(entries + 4, &[0; 64])], &["hash-chain-wrong"]);
    assert_repairs(&sandbox, &[(entries + 68 + 4, &[3, 0])], &["directory-broken"]);
    let summary = block_offset(&sandbox, "super", "aufirst") + 1024;
    assert_repairs(&sandbox, &[(summary + 0x14, &[99])], &["map-wrong"]);
    let inode_map = block_offset(&sandbox, "inode:s37", "i_dext[0].i_de") + 2048;
    assert_repairs(&sandbox, &[(inode_map, &[0x08])], &["map-wrong"]);
    assert_repairs(&sandbox, &[(SUPERBLOCK + 0xc2, &[1])], &["free-block-total"]);
}

#[test]
fn ls_tells_of_an_inode_of_unknown_type() {
    let sandbox = sample();
    sandbox.ok(&["set", "disk", "/empty", "i_mode=0170644", "--in-place"]);
    let errors = sandbox.fails(1, &["ls", "disk"]);
    assert!(errors.ends_with(", an inode of unknown type\n"), "{errors}");
}

#[test]
fn mutated_metadata_never_panics() {
    let sandbox = sample();
    let table = block_offset(&sandbox, "super", "oltext[0]");
    let inodes =
        ["inode:s4", "inode:s6", "inode:s7", "/", "/many"].map(|it| offset_of(&sandbox, it));
    let targets = [&inodes[..], &[SUPERBLOCK, table]].concat();
    let mut random = fastrand::Rng::with_seed(23);
    for _ in 0..20 {
        sandbox.write("hurt", sandbox.read("disk"));
        for _ in 0..6 {
            let offset = targets[random.usize(..targets.len())] + random.u64(..128);
            sandbox.poke("hurt", offset, &[random.u8(..)]);
        }
        let output = sandbox.run(&["repair", "hurt", "--all", "--dry-run"]);
        assert!(matches!(output.status.code(), Some(0 | 1 | 4 | 8)), "{}", text(&output.stderr));
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_lists_rightly_and_has_no_findings() {
    let sandbox = Sandbox::new();
    let index = fs::read_to_string(shared("corpus/index.tsv")).unwrap();
    let rows: Vec<_> = index.lines().filter(|row| row.starts_with("vxfs/")).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let columns: Vec<_> = row.split('\t').collect();
        sandbox.corpus(columns[0].trim_end_matches(".img.xz"), "disk");
        assert_eq!(codes(&sandbox, "disk"), [""; 0], "{row}");
        let lacks_files = ["-v3", "-v4"].iter().any(|layout| columns[0].contains(layout));
        let report = sandbox.ok(&["check", "disk"]);
        assert_eq!(report.contains("not checked: free space"), lacks_files, "{report}");
        if columns[1] != "-" {
            let expected = fs::read(shared(&format!("corpus/{}", columns[1]))).unwrap();
            assert_eq!(text(&sandbox.listing("disk", &[])), text(&expected), "{row}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn reported_damage_is_fixed() {
    let sandbox = Sandbox::new();
    sandbox.corpus("vxfs/syn-le-v2", "disk");
    assert_repairs(&sandbox, &[(2064, &[1]), (35856, &[1])], &["checksum-wrong"]);
    assert_repairs(&sandbox, &[(1060, &[0; 8])], &["superblock-lost"]);
    assert!(sandbox.ok(&["show", "hurt", "super"]).contains("the copy at byte 36872 has 2042"));
    assert_repairs(&sandbox, &[(1024, &[0; 1024])], &["superblock-lost"]);
    assert_repairs(&sandbox, &[(161840, &[1]), (1352, &[1])], &["inode-marked-bad", "not-clean"]);

    sandbox.corpus("vxfs/syn-le-v2-hard", "disk");
    assert_eq!(sandbox.run(&["cat", "disk", "/files/ext4-hole"]).stdout[1024..5120], [0; 4096]);
}

#[test]
#[ignore = "needs the kernel-ls oracle"]
fn linux_reads_what_mkfs_makes() {
    let sandbox = sample();
    for options in
        [["layout=2", "order=little"], ["layout=2", "order=big"], ["layout=3", "order=big"]]
    {
        let name = options.join("-");
        make(&sandbox, &name, &options);
        let listed = sandbox.oracle("kernel-ls", &["vxfs", &name]);
        assert_eq!(text(&listed), text(&sandbox.listing(&name, &[])));
    }
}
