//! Layouts 3 to 5, on volumes from mkfs.

use super::*;

fn layout_4() -> Sandbox {
    sample_with(&["layout=4"])
}

/// The offsets of the user's fileset header and of its copy.
fn user_headers(sandbox: &Sandbox) -> [u64; 2] {
    ["inode:s3", "inode:s35"].map(|file| contents_of(sandbox, file) + 1024)
}

fn superblock_copy(sandbox: &Sandbox) -> u64 {
    block_offset(sandbox, "inode:s33", "i_dext[1].i_de")
}

fn block(sandbox: &Sandbox, offset: u64) -> Vec<u8> {
    sandbox.read("disk")[offset as usize..][..1024].to_vec()
}

fn sum(bytes: &[u8]) -> u32 {
    let words = bytes.chunks(4).map(|word| u32::from_le_bytes(word.try_into().unwrap()));
    words.fold(0, u32::wrapping_add)
}

#[test]
fn a_scattered_file_gets_typed_extents() {
    for options in
        [["layout=3", "order=big", "holes=keep"], ["layout=4", "order=little", "holes=keep"]]
    {
        let sandbox = Sandbox::new();
        sandbox.write("tree/sparse", "");
        (0..600).for_each(|index| sandbox.poke("tree/sparse", index * 8192, &noise(index, 1000)));
        make(&sandbox, "disk", &options);
        let field = |name| sandbox.get("disk", "/sparse", name);
        assert_eq!(field("i_orgtype"), 3);
        assert_eq!([field("i_typed[0].ext_offset"), field("i_typed[1].ext_offset")], [0, 512 * 8]);
        assert_eq!(field("i_blocks"), 600 + 2 * 8);
        let mut expected = sandbox.read("tree/sparse");
        assert!(sandbox.run(&["cat", "disk", "/sparse"]).stdout == expected);

        expected[5000..30_000].fill(7);
        sandbox.write("filled", &expected[..100_000]);
        run(&sandbox, "put filled /sparse");
        assert!(sandbox.run(&["cat", "disk", "/sparse"]).stdout == expected[..100_000]);
        assert_eq!(sandbox.run(&["check", "disk"]).status.code(), Some(0));
        run(&sandbox, "truncate /sparse 500");
        assert_eq!([field("i_blocks"), field("i_typed[0].ext_type")], [1, 2]);
        run(&sandbox, "rm /sparse");
        assert_sound(&sandbox, "disk");
    }
}

#[test]
fn a_unit_is_expanded_when_it_is_first_used() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "vxfs", "-o", "disk", "--size", "200M", "--option", "layout=4"]);
    let states = format!("@{}", contents_of(&sandbox, "inode:s32"));
    let state = |index| sandbox.get("disk", &states, &format!("states[{index}]"));
    let counts = || ["efree[15]", "efree[16]"].map(|field| sandbox.get("disk", "super", field));
    // Units 1 to 5 are free: one alone, and two aligned pairs.
    assert_eq!((state(0), state(1), counts()), (0b00_11_11_11, 0b11_11_00_00, [1, 2]));
    sandbox.write("one", "1");
    sandbox.write("two", noise(1, 2000));
    run(&sandbox, "put one /file\ngoto /file\nset i_fixextsize=32768 i_aflags=4\nput two /file");
    assert_eq!(sandbox.get("disk", "/file", "i_dext[1].i_de"), 32768);
    assert_eq!((state(0), counts()), (0b00_00_11_11, [0, 2]));
    run(&sandbox, "rm /file");
    assert_eq!((state(0), counts()), (0b00_00_11_11, [1, 2]));
    assert_sound(&sandbox, "disk");
}

#[test]
fn an_edit_keeps_checksums_and_copies_right() {
    for layout in ["layout=3", "layout=4"] {
        let sandbox = sample_with(&[layout]);
        let [header, copy] = user_headers(&sandbox);
        set(&sandbox, &format!("@{header}"), &["name=backup", "quota=9"]);
        let bytes = block(&sandbox, header);
        assert_eq!((&bytes[0xb8..0xbf], bytes[0x3c]), (&b"backup\0"[..], 69));
        assert_eq!(sum(&bytes[0x64..0x68]), sum(&[&bytes[..0x64], &bytes[0x68..]].concat()));
        assert!(bytes == block(&sandbox, copy));

        set(&sandbox, "super", &["ectime=77", "dniaddr=3"]);
        for bytes in [SUPERBLOCK, superblock_copy(&sandbox)].map(|at| block(&sandbox, at)) {
            assert_eq!((bytes[0x0c], bytes[0x188]), (77, 3));
            assert_eq!(sum(&bytes[..0xbc]), sum(&bytes[0xbc..0xc0]));
            assert_eq!(sum(&bytes[0x170..0x18c]), sum(&bytes[0x18c..0x190]));
        }
        assert_sound(&sandbox, "disk");
    }
}

#[test]
fn an_edit_that_breaks_the_volume_spares_the_copy() {
    let sandbox = layout_4();
    for edit in ["bsize=2048", "size=3000", "oltext[0]=99"] {
        sandbox.ok(&["set", "disk", "super", edit, "-o", "hurt", "--force"]);
        sandbox.run(&["repair", "hurt", "-o", "mended", "--force"]);
        assert!(sandbox.read("mended") == sandbox.read("disk"), "{edit}");
    }
}

#[test]
fn a_lost_superblock_is_restored_from_the_label_file() {
    for (options, superblock) in
        [(["layout=4", "inode-size=512"], 1024), (["layout=3", "order=big"], 8192)]
    {
        let sandbox = sample_with(&options);
        for filler in [[0; 1024], noise(1, 1024).try_into().unwrap()] {
            assert_repairs(&sandbox, &[(superblock, &filler)], &["superblock-lost"]);
            let unchanged = |image| sandbox.read(image)[superblock as usize..][..0x154].to_vec();
            assert!(unchanged("mended") == unchanged("disk"));
        }
    }
}

#[test]
fn each_rule_for_the_structural_files_has_a_fix() {
    let sandbox = layout_4();
    let inode = |number: u32| offset_of(&sandbox, &format!("inode:s{number}"));
    let contents = |number: u32| contents_of(&sandbox, &format!("inode:s{number}"));
    let map = block_offset(&sandbox, "inode:s10", "i_typed[0].ext_block");
    let cases: [(u64, &[u8], &str); 16] = [
        (SUPERBLOCK + 0x18c, &[0; 4], "checksum-wrong"),
        (superblock_copy(&sandbox), &[0; 1024], "magic-wrong"),
        (user_headers(&sandbox)[0] + 900, &[1], "checksum-wrong"),
        (contents(8), &[0; 1024], "copy-differs"),
        (contents(40) + 0x10, &[9], "checksum-wrong"),
        (contents(32), &[0xc0], "block-used-and-free"),
        (contents(34), &[99], "map-wrong"),
        (map + 0x1f8, &[0xff], "map-wrong"),
        (contents(4) + 2048 + 8, &[0xff], "map-wrong"),
        (SUPERBLOCK + 0xc8, &[99], "free-block-total"),
        (inode(10), &[0; 256], "copy-differs"),
        (inode(41) + 0x40, &[1], "copy-differs"),
        (inode(32), &[0; 4], "table-broken"),
        (inode(33) + 0x60, &[0; 4], "table-broken"),
        (inode(7) + 0x38, &[0], "inode-field"),
        (inode(69) + 0x3c, &[5], "inode-field"),
    ];
    for (offset, bytes, code) in cases {
        sandbox.write("hurt", sandbox.read("disk"));
        sandbox.poke("hurt", offset, bytes);
        assert_eq!(codes(&sandbox, "hurt").first().map(String::as_str), Some(code), "at {offset}");
        sandbox.run(&["repair", "hurt", "-o", "mended", "--force"]);
        assert_sound(&sandbox, "mended");
    }
}

#[test]
fn only_a_clean_volume_is_written_to() {
    let sandbox = layout_4();
    set(&sandbox, "super", &["clean=0x3c"]);
    assert!(refusal(&sandbox, "mkdir /new").contains("clean"));
    set(&sandbox, "super", &["clean=0x69"]);
    let untouched = [superblock_copy(&sandbox), contents_of(&sandbox, "inode:s6")];
    let before = untouched.map(|offset| block(&sandbox, offset));
    run(&sandbox, "rm -r /usr");
    assert!(untouched.map(|offset| block(&sandbox, offset)) == before);
    assert_sound(&sandbox, "disk");
}

#[test]
fn a_large_file_needs_leave_from_the_fileset_header() {
    let sandbox = sample_with(&["layout=4", "holes=keep"]);
    assert!(refusal(&sandbox, "truncate /empty 2G").contains("features=1"));
    let header = format!("@{}", user_headers(&sandbox)[0]);
    set(&sandbox, &header, &["features=1"]);
    run(&sandbox, "truncate /empty 2G");
    set(&sandbox, &header, &["features=0"]);
    assert_eq!(codes(&sandbox, "disk"), ["inode-field"]);
}

#[test]
fn layout_5_is_read_as_layout_4_and_gets_no_new_blocks() {
    let sandbox = layout_4();
    let listing = sandbox.listing("disk", &[]);
    set(&sandbox, "super", &["version=5"]);
    assert!(sandbox.listing("disk", &[]) == listing);
    let info = sandbox.run(&["info", "disk"]);
    assert!(text(&[info.stdout, info.stderr].concat()).contains("read as layout 4"));
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
    assert!(refusal(&sandbox, "mkdir /new").contains("layout 5"));
}

#[test]
fn log_records_are_decoded_by_function() {
    let sandbox = layout_4();
    let record = |id: u32, function: u32, data: &[u32]| {
        let head = [id, function, (4 * data.len() as u32) << 16];
        let mut bytes: Vec<u8> =
            head.iter().chain(data).flat_map(|word| word.to_le_bytes()).collect();
        bytes.resize(bytes.len().next_multiple_of(16), 0);
        bytes
    };
    let records = [
        record(7, 1, &[999, 0, 42, 0, 0, 1100, 5]),
        record(7, 4, &[999, 0, 2, 0, 3]),
        record(8, 103, &[7]),
    ];
    let log = contents_of(&sandbox, "inode:s9");
    sandbox.poke("disk", log, &records.concat());
    let fields = ["record[0].inode", "record[0].block", "record[1].block", "record[2].done_id"];
    assert_eq!(
        fields.map(|field| sandbox.get("disk", &format!("@{log}"), field)),
        [42, 1100, 3, 7]
    );
    assert!(sandbox.ok(&["show", "disk", &format!("@{log}")]).contains("remove name"));
}

/// `disk` with `/warp`, whose 24 blocks each have an extent of their own, and its contents.
fn scattered() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.write("tree/keep", "");
    make(&sandbox, "disk", &["layout=4"]);
    let (bytes, mut script) = (noise(5, 24 << 10), String::new());
    for length in (1..=24).map(|blocks| blocks << 10) {
        sandbox.write(format!("part{length}"), &bytes[..length]);
        script += &format!("put part{length} /warp\nput part1024 /weft{length}\n");
    }
    run(&sandbox, &script);
    assert_eq!(sandbox.get("disk", "/warp", "i_typed[0].ext_type"), 1);
    (sandbox, bytes)
}

#[test]
fn a_bad_typed_extent_is_removed_whole() {
    let (sandbox, mut bytes) = scattered();
    let records = block_offset(&sandbox, "/warp", "i_typed[0].ext_block");
    sandbox.write("hurt", sandbox.read("disk"));
    sandbox.poke("hurt", records, &noise(1, 8192));
    assert_eq!(codes(&sandbox, "hurt")[0], "index-lost");
    sandbox.run(&["repair", "hurt", "--all", "--in-place"]);
    assert_sound(&sandbox, "hurt");

    // With its block wiped too, nothing can stand in for the second extent.
    let second = block_offset(&sandbox, &format!("@{records}"), "i_typed[1].ext_block");
    sandbox.poke("disk", second, &[0; 1024]);
    sandbox.poke("disk", records + 16 + 8, &[0; 4]);
    sandbox.run(&["repair", "disk", "--all", "--in-place"]);
    assert_sound(&sandbox, "disk");
    assert_eq!(sandbox.get("disk", &format!("@{records}"), "i_typed[1].ext_offset"), 2);
    bytes[1024..2048].fill(0);
    assert!(sandbox.run(&["cat", "disk", "/warp"]).stdout == bytes);
}

#[test]
fn a_lost_file_is_found_by_its_indirect_extent() {
    let (sandbox, bytes) = scattered();
    run(&sandbox, "rm /warp");
    sandbox.run(&["extract", "disk", "-o", "out", "--deleted"]);
    let found = fs::read_dir(sandbox.path("out/lost+found")).unwrap();
    assert!(
        found.filter_map(|entry| fs::read(entry.unwrap().path()).ok()).any(|file| file == bytes)
    );
}

#[test]
#[ignore = "needs the kernel-ls oracle"]
fn linux_reads_typed_extents_and_a_grown_inode_list() {
    let sandbox = layout_4();
    let mut script: String = (0..300).map(|index| format!("mkdir /d{index}\n")).collect();
    for blocks in 1..=30 {
        sandbox.write(format!("part{blocks}"), &noise(1, 30 << 10)[..blocks << 10]);
        script += &format!("put part{blocks} /warp\nput part{blocks} /weft\n");
    }
    run(&sandbox, &(script + "truncate /weft 4000"));
    let types = ["/warp", "/weft"].map(|path| sandbox.get("disk", path, "i_typed[0].ext_type"));
    assert_eq!(types, [1, 2]);
    assert_eq!(
        text(&sandbox.oracle("kernel-ls", &["vxfs", "disk"])),
        text(&sandbox.listing("disk", &[]))
    );
}
