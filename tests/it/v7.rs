//! The V7 family: every variant from mkfs, the real disks of the corpus, and damage to both.

use std::fs;

use crate::support::{Sandbox, noise, shared, text};

const SUPERBLOCK: u64 = 512;
const ROOT_INODE: u64 = 1024 + 64;

fn variants(sandbox: &Sandbox) -> Vec<String> {
    let formats = sandbox.json(&["formats"]);
    let ours = formats["formats"].as_array().unwrap().iter().filter(|row| row["family"] == "v7");
    ours.map(|row| row["name"].as_str().unwrap().to_owned()).collect()
}

/// Makes `disk`, small enough to do so for every variant, and gives its listing.
fn make(sandbox: &Sandbox, format: &str, flags: &[&str]) -> String {
    sandbox.write("tree/etc/passwd", "root::0:1::/:\n");
    sandbox.write("tree/usr/lib/big", noise(2, 80_000));
    (0..20).for_each(|index| sandbox.write(format!("tree/bin/tool{index}"), noise(index, 700)));
    let _ = fs::remove_file(sandbox.path("disk"));
    sandbox
        .ok(&[&["mkfs", format, "-o", "disk", "--size", "600K", "--from", "tree"], flags].concat());
    listing(sandbox)
}

fn listing(sandbox: &Sandbox) -> String {
    text(&sandbox.listing("disk", &[]))
}

fn volume(sandbox: &Sandbox) -> serde_json::Value {
    sandbox.json(&["info", "disk"])["filesystems"][0].clone()
}

/// The codes of the errors and warnings.
fn faults(sandbox: &Sandbox) -> Vec<String> {
    let report = sandbox.json(&["check", "disk"]);
    let all = report["findings"].as_array().unwrap().iter();
    let serious = all.filter(|finding| finding["severity"] != "note");
    serious.map(|finding| finding["code"].as_str().unwrap().to_owned()).collect()
}

fn set(sandbox: &Sandbox, place: &str, assignment: &str) {
    sandbox.ok(&["set", "disk", place, assignment, "--in-place"]);
}

/// The damage gives this one finding and hides no file, and repair leaves nothing to find.
#[track_caller]
fn is_found_and_fixed(sandbox: &Sandbox, code: &str, sound: &str) {
    assert_eq!(listing(sandbox), sound);
    assert_eq!(faults(sandbox), [code]);
    repair_fully(sandbox);
    assert_eq!(listing(sandbox), sound);
}

#[track_caller]
fn repair_fully(sandbox: &Sandbox) {
    sandbox.run(&["repair", "disk", "--all", "-o", "mended"]);
    fs::rename(sandbox.path("mended"), sandbox.path("disk")).unwrap();
    assert_eq!(faults(sandbox), [""; 0]);
}

fn poke_hex(sandbox: &Sandbox, offset: u64, hex: &str) {
    let byte = |index| u8::from_str_radix(&hex[index..index + 2], 16).unwrap();
    sandbox.poke("disk", offset, &(0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>());
}

fn sizes(sandbox: &Sandbox) -> [u64; 2] {
    ["s_isize", "s_fsize"].map(|field| sandbox.get("disk", "super", field))
}

#[test]
fn every_variant_is_made_recognised_read_and_found_sound() {
    let sandbox = Sandbox::new();
    for format in variants(&sandbox) {
        make(&sandbox, &format, &[]);
        assert_eq!(volume(&sandbox)["format"], format.as_str());
        assert_eq!(sandbox.run(&["cat", "disk", "/usr/lib/big"]).stdout, noise(2, 80_000));
        assert_eq!(faults(&sandbox), [""; 0], "{format}");
    }
}

#[test]
fn venix_is_told_from_v6_by_the_order_of_the_words_in_its_dates() {
    let sandbox = Sandbox::new();
    for (format, stored) in [("v6", [0xd4, 0x1c, 0x3d, 0x96]), ("venix", [0x3d, 0x96, 0xd4, 0x1c])]
    {
        make(&sandbox, format, &[]);
        for (place, field) in [("/etc/passwd", "i_mtime"), ("super", "s_time")] {
            set(&sandbox, place, &format!("{field}=483694141"));
            assert_eq!(sandbox.get("disk", place, field), 483_694_141);
        }
        let inode = sandbox.json(&["show", "disk", "/etc/passwd"])["offset"].as_u64().unwrap();
        for offset in [inode + 28, SUPERBLOCK + 412] {
            assert_eq!(sandbox.read("disk")[offset as usize..][..4], stored, "{format}");
        }
        assert!(listing(&sandbox).contains("\t483694141\t"), "{format}");
        assert_eq!(volume(&sandbox)["format"], format);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_venix_floppies_have_their_dates() {
    let sandbox = Sandbox::new();
    for (file, name) in [("venix-pc.img.xz", "venix-pc"), ("venix-rx50.flp.xz", "venix-rx50")] {
        sandbox.write("disk", fs::read(shared(&format!("corpus/dumps/{file}"))).unwrap());
        assert_eq!(volume(&sandbox)["format"], "venix");
        let expected = fs::read(shared(&format!("corpus/dumps/{name}.tsv"))).unwrap();
        assert_eq!(listing(&sandbox), text(&expected));
    }
}

#[test]
fn system_v_takes_three_sizes_of_block() {
    let sandbox = Sandbox::new();
    for (size, code) in [(512, 1), (1024, 2), (2048, 3)] {
        let sound = make(&sandbox, "sysv-be4", &["--option", &format!("block-size={size}")]);
        assert_eq!(volume(&sandbox)["block_size"], size);
        assert_eq!(sandbox.get("disk", "super", "s_type"), code);
        set(&sandbox, "super", &format!("s_type={}", code % 3 + 1));
        is_found_and_fixed(&sandbox, "geometry-wrong", &sound);
    }
    let refusal = sandbox
        .fails(2, &["mkfs", "v7", "-o", "no", "--size", "1M", "--option", "block-size=1024"]);
    assert!(refusal.contains("must be 512"), "{refusal}");
}

#[test]
fn files_can_be_changed_in_each_form_of_inode_and_directory() {
    let sandbox = Sandbox::new();
    sandbox.write("longer", noise(3, 150_000));
    for format in ["v6", "bsd211", "coherent", "xenix", "sysv-3b1"] {
        make(&sandbox, format, &[]);
        let commands = [
            "put longer /etc/passwd",
            "rm /bin/tool3",
            "mkdir /new",
            "mv /usr/lib /new/lib",
            "rm /new/lib/big",
        ];
        let commands = commands.iter().flat_map(|command| ["-c", command]);
        let arguments: Vec<_> = ["run", "disk", "--in-place"].into_iter().chain(commands).collect();
        sandbox.ok(&arguments);
        assert_eq!(sandbox.run(&["cat", "disk", "/etc/passwd"]).stdout, noise(3, 150_000));
        assert!(!listing(&sandbox).contains("tool3"), "{format}");
        assert_eq!(faults(&sandbox), [""; 0], "{format}");
    }
}

#[test]
fn a_large_file_of_v6_reaches_its_double_indirect_block() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/huge", noise(4, 1_000_000));
    sandbox.ok(&["mkfs", "v6", "-o", "disk", "--size", "2M", "--from", "tree"]);
    assert_ne!(sandbox.get("disk", "/huge", "i_addr[7]"), 0);
    assert_eq!(sandbox.run(&["cat", "disk", "/huge"]).stdout, noise(4, 1_000_000));
}

#[test]
fn a_name_of_2_11bsd_changes_length_within_its_record() {
    let sandbox = Sandbox::new();
    let longest = "n".repeat(63);
    sandbox.write(format!("tree/{longest}"), "long");
    make(&sandbox, "bsd211", &[]);
    assert_eq!(sandbox.ok(&["cat", "disk", &format!("/{longest}")]), "long");
    let block = format!("block:{}", sandbox.get("disk", "/etc", "di_addr[0]"));
    for name in ["pw", "a-much-longer-name"] {
        set(&sandbox, &block, &format!("entry[2].d_name={name}"));
        assert_eq!(sandbox.ok(&["cat", "disk", &format!("/etc/{name}")]), "root::0:1::/:\n");
        assert_eq!(faults(&sandbox), [""; 0]);
    }
    let refusal = sandbox.fails(1, &["set", "disk", &block, "entry[0].d_name=..x", "--dry-run"]);
    assert!(refusal.contains("1 to 1 bytes"), "{refusal}");
}

#[test]
fn a_broken_record_of_2_11bsd_hides_no_name() {
    let sandbox = Sandbox::new();
    for damage in ["entry[4].d_reclen=0", "entry[4].d_reclen=600", "entry[5].d_namlen=99"] {
        let sound = make(&sandbox, "bsd211", &[]);
        set(&sandbox, &format!("block:{}", sandbox.get("disk", "/bin", "di_addr[0]")), damage);
        is_found_and_fixed(&sandbox, "directory-broken", &sound);
    }
}

#[test]
fn s_state_follows_s_time_only_on_a_clean_volume() {
    let sandbox = Sandbox::new();
    let sound = make(&sandbox, "sysv", &[]);
    set(&sandbox, "super", "s_time=1000");
    assert_eq!(sandbox.get("disk", "super", "s_state"), 0x7c26_9d38 - 1000);
    set(&sandbox, "super", "s_state=0x5e72d81a");
    set(&sandbox, "super", "s_time=2000");
    is_found_and_fixed(&sandbox, "not-clean", &sound);
}

#[test]
fn each_wrong_field_of_a_superblock_is_one_finding() {
    let sandbox = Sandbox::new();
    let cases = [
        ("v7", "s_nfree=51", "free-list-broken"),
        ("v7", "s_free[1]=5", "free-list-broken"),
        ("v6", "s_ninode=101", "free-list-broken"),
        ("sysv", "s_magic=0xfd187e21", "magic-wrong"),
        ("sysv", "s_tfree=1", "free-block-total"),
        ("bsd29", "s_tinode=1", "free-inode-total"),
        ("bsd29", "s_lasti=60000", "free-inode-total"),
        ("bsd211", "s_nbehind=5000", "free-inode-total"),
        ("xenix", "s_clean=0", "not-clean"),
        ("xenix", "s_magic=0", "magic-wrong"),
    ];
    for (format, damage, code) in cases {
        let sound = make(&sandbox, format, &[]);
        set(&sandbox, "super", damage);
        assert_eq!(volume(&sandbox)["format"], format, "{damage}");
        is_found_and_fixed(&sandbox, code, &sound);
    }
}

#[test]
fn bsd_searches_for_free_inodes_from_s_lasti() {
    let sandbox = Sandbox::new();
    make(&sandbox, "bsd29", &["--inodes", "800"]);
    let hints = || ["s_lasti", "s_nbehind"].map(|field| sandbox.get("disk", "super", field));
    let run = |fields: &str, command: &str| {
        let set = format!("set {fields}");
        sandbox.ok(&["run", "disk", "-c", "goto super", "-c", &set, "-c", command, "--in-place"]);
        assert_eq!(faults(&sandbox), [""; 0]);
    };
    // A block has 16 inodes, and a search finds 100.
    run("s_ninode=0 s_lasti=497", "mkdir /a");
    assert_eq!((sandbox.get("disk", "entry:/a", "d_ino"), hints()), (596, [593, 0]));
    run("s_nbehind=0", "rm -r /bin");
    assert_eq!((sandbox.get("disk", "super", "s_ninode"), hints()), (100, [593, 20]));
    for behind in ["s_lasti=593 s_nbehind=400", "s_lasti=785 s_nbehind=7"] {
        run(&format!("s_ninode=0 {behind}"), &format!("mkdir /{}", &behind[8..11]));
        assert_eq!(hints(), [97, 0], "{behind}");
    }
}

#[test]
fn what_healthy_systems_leave_behind_is_only_a_note() {
    let sandbox = Sandbox::new();
    make(&sandbox, "coherent", &[]);
    assert_eq!(sandbox.get("disk", "/", "di_nlink"), 2 + 3 + 1);
    assert_eq!(sandbox.json(&["check", "disk"])["findings"][0]["code"], "leftover");
    let sound = make(&sandbox, "v7", &[]);
    set(&sandbox, "super", "s_tfree=1");
    sandbox.resize("disk", 300 << 10);
    assert_eq!((listing(&sandbox), faults(&sandbox)), (sound, vec![]));
}

#[test]
fn a_chain_that_loops_is_one_finding() {
    let sandbox = Sandbox::new();
    let sound = make(&sandbox, "v7", &[]);
    let link = sandbox.get("disk", "super", "s_free[0]");
    set(&sandbox, &format!("block:{link}"), &format!("df_free[0]={link}"));
    is_found_and_fixed(&sandbox, "free-list-broken", &sound);
}

#[test]
fn a_kind_or_a_size_that_the_system_lacks_is_an_error() {
    let sandbox = Sandbox::new();
    let sound = make(&sandbox, "v7", &[]);
    for (place, damage, code) in [
        ("/etc/passwd", "di_mode=symbolic link", "inode-type"),
        ("/etc", "di_size=47", "directory-broken"),
    ] {
        set(&sandbox, place, damage);
        assert_eq!(faults(&sandbox), [code]);
        repair_fully(&sandbox);
        assert_eq!(listing(&sandbox), sound);
    }
}

#[test]
fn wrong_sizes_hide_nothing_and_are_put_back() {
    let sandbox = Sandbox::new();
    for format in ["v7", "v6", "bsd211", "sysv"] {
        let sound = make(&sandbox, format, &[]);
        let right @ [isize, fsize] = sizes(&sandbox);
        let too_few_inodes = if format == "v6" { 1 } else { 3 };
        let cases = [
            ("s_isize", 0, "superblock-lost"),
            ("s_isize", too_few_inodes, "geometry-wrong"),
            ("s_isize", isize + 30, "geometry-wrong"),
            ("s_fsize", 0, "superblock-lost"),
            ("s_fsize", isize + 20, "geometry-wrong"),
            ("s_fsize", fsize - 10, "geometry-wrong"),
            ("s_fsize", fsize + 5000, "geometry-wrong"),
        ];
        for (field, value, code) in cases {
            println!("{format} {field}={value}");
            set(&sandbox, "super", &format!("{field}={value}"));
            is_found_and_fixed(&sandbox, code, &sound);
            assert_eq!(sizes(&sandbox), right);
        }
    }
}

#[test]
fn one_bad_address_does_not_move_the_geometry() {
    let sandbox = Sandbox::new();
    make(&sandbox, "v7", &[]);
    let [isize, fsize] = sizes(&sandbox);
    sandbox.resize("disk", 2 << 20);
    for address in [2, isize - 1, fsize, fsize + 1, 0x7f_0000] {
        set(&sandbox, "/etc/passwd", &format!("di_addr[0]={address}"));
        assert_eq!(faults(&sandbox), ["block-out-of-range"], "{address}");
    }
}

#[test]
fn a_wiped_superblock_is_inferred() {
    let sandbox = Sandbox::new();
    let cases = [
        ("v7", 512),
        ("v6", 512),
        ("coherent", 512),
        ("v7-le4", 512),
        ("sysv", 512),
        ("xenix", 1024),
        ("bsd29", 1024),
    ];
    for (format, size) in cases {
        let sound = make(&sandbox, format, &[]);
        let right = sizes(&sandbox);
        sandbox.poke("disk", size, &vec![0; size as usize]);
        assert_eq!(volume(&sandbox)["format"], format);
        assert!(volume(&sandbox)["assumed"].is_string());
        is_found_and_fixed(&sandbox, "superblock-lost", &sound);
        assert_eq!(sizes(&sandbox), right, "{format}");
    }
}

#[test]
fn a_wiped_root_inode_hides_nothing() {
    let sandbox = Sandbox::new();
    (0..40).for_each(|index| sandbox.write(format!("tree/top{index}"), "x"));
    let below_the_root = |listing: String| listing.lines().skip(2).collect::<Vec<_>>().join("\n");
    let mut noise = crate::support::noise(5, 64);
    noise[..2].copy_from_slice(&0o40755_u16.to_le_bytes());
    for rubble in [vec![0; 2], vec![0; 64], noise] {
        let sound = below_the_root(make(&sandbox, "v7", &[]));
        sandbox.poke("disk", ROOT_INODE, &rubble);
        assert_eq!(below_the_root(listing(&sandbox)), sound);
        assert_eq!(faults(&sandbox), ["root-bad"]);
        repair_fully(&sandbox);
        assert_eq!(below_the_root(listing(&sandbox)), sound);
    }
}

#[test]
fn a_volume_is_recognised_whatever_became_of_its_first_inodes() {
    let sandbox = Sandbox::new();
    (0..400).for_each(|index| sandbox.write(format!("tree/d{}/f{index}", index / 20), "x"));
    for (format, block) in [("v7", 512), ("bsd29", 1024), ("v6", 512), ("v7-be2", 512)] {
        let arguments = ["-o", "sound", "--force", "--size", "2M", "--inodes", "512"];
        sandbox.ok(&[&["mkfs", format, "--from", "tree"], &arguments[..]].concat());
        let table = 512 * if format == "v6" { 32 } else { 64 };
        for lost in [table / 16, table * 5 / 8, table] {
            for rubble in [vec![0; lost], crate::support::noise(3, lost)] {
                sandbox.write("disk", sandbox.read("sound"));
                sandbox.poke("disk", 2 * block, &rubble);
                let found = &sandbox.json(&["info", "disk"])["filesystems"][0];
                assert_eq!(
                    (&found["format"], &found["offset"]),
                    (&format.into(), &0.into()),
                    "{lost}"
                );
            }
        }
    }
}

#[test]
fn an_emulators_footer_is_kept() {
    let sandbox = Sandbox::new();
    let sound = make(&sandbox, "v7", &[]);
    let footer = [b"simh".as_slice(), &[7; 508]].concat();
    sandbox.poke("disk", 600 << 10, &footer);
    set(&sandbox, "super", "s_fname=new");
    assert_eq!(listing(&sandbox), sound);
    assert_eq!(sandbox.read("disk")[600 << 10..], footer);
}

/// Each volume of the family in the corpus: its image, its format, and its errors and warnings.
const REAL_DISKS: [(&str, &str, &[&str]); 11] = [
    ("v7-rp04", "v7", &[]),
    ("bsd29-rl02", "bsd29", &["blocks-lost"]),
    ("v6-rk05", "v6", &[]),
    ("bsd211-mscp", "bsd211", &[]),
    ("v7x86-boot", "v7-le4", &[]),
    ("v7be-callan-floppy", "v7-be2", &["orphan"]),
    ("sysv-3b1-diag", "sysv-3b1", &[]),
    ("svr42-i386-boot1", "sysv", &[]),
    ("svr42-i386-pkg1k", "sysv", &[]),
    ("xenix386-22-n1", "xenix", &[]),
    ("coherent-4210-d1", "coherent", &[]),
];

/// Unpacks a real disk to `disk`, and gives the listing of its first volume.
fn real_disk(sandbox: &Sandbox, image: &str) -> String {
    sandbox.corpus(&format!("v7/{image}"), "disk");
    let name = image.replace("rp04", "rp04.root");
    text(&fs::read(shared(&format!("corpus/v7/{name}.tsv"))).unwrap())
}

#[test]
#[ignore = "needs the corpus"]
fn real_disks_are_recognised_listed_and_judged() {
    let sandbox = Sandbox::new();
    for (image, format, expected) in REAL_DISKS {
        let sound = real_disk(&sandbox, image);
        assert_eq!(volume(&sandbox)["format"], format);
        assert!(volume(&sandbox)["assumed"].is_null(), "{image}");
        assert!(listing(&sandbox) == sound, "{image}");
        assert_eq!(faults(&sandbox), expected, "{image}");
    }
    real_disk(&sandbox, "v7-rp04");
    let usr = fs::read(shared("corpus/v7/v7-rp04.usr.tsv")).unwrap();
    assert!(sandbox.listing("disk", &["--part", "2"]) == usr);
}

#[test]
#[ignore = "needs the corpus"]
fn real_disks_list_without_their_superblock_or_their_root_inode() {
    let sandbox = Sandbox::new();
    let offset_of = |place| sandbox.json(&["show", "disk", place])["offset"].as_u64().unwrap();
    let below_the_root = |listing: &str| listing.lines().skip(2).collect::<Vec<_>>().join("\n");
    for (image, ..) in REAL_DISKS {
        let sound = real_disk(&sandbox, image);
        let (intact, superblock, root) = (sandbox.read("disk"), offset_of("super"), offset_of("/"));
        let inodes = volume(&sandbox)["inodes"].clone();
        sandbox.poke("disk", superblock, &[0; 512]);
        assert!(listing(&sandbox) == sound, "{image} without its superblock");
        assert_eq!(volume(&sandbox)["inodes"], inodes, "{image}");
        sandbox.poke("disk", superblock, &intact[superblock as usize..][..512]);
        sandbox.poke("disk", root, &[0; 32]);
        assert!(
            below_the_root(&listing(&sandbox)) == below_the_root(&sound),
            "{image} without its root"
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn damage_to_real_disks_is_found_and_fixed() {
    let sandbox = Sandbox::new();
    let cases = [
        ("v7-rp04", SUPERBLOCK + 6, "3300", "free-list-broken"),
        ("v7-rp04", 1_916_418, "00009f0e", "free-list-broken"),
        ("v7-rp04", SUPERBLOCK, "0000000000000000", "superblock-lost"),
        ("svr42-i386-pkg1k", 1016, "21", "magic-wrong"),
    ];
    for (image, offset, hex, code) in cases {
        let sound = real_disk(&sandbox, image);
        let right = sizes(&sandbox);
        poke_hex(&sandbox, offset, hex);
        is_found_and_fixed(&sandbox, code, &sound);
        assert_eq!(sizes(&sandbox), right);
    }
    let sound = real_disk(&sandbox, "v7-rp04");
    sandbox.poke("disk", 87_960_576, &[b"simh".as_slice(), &[0; 508]].concat());
    assert!(listing(&sandbox) == sound);
}

/// A tree with a sparse file that reaches the triple indirect block of V7 and of 2.9BSD.
fn tree_with_triple_indirection(sandbox: &Sandbox) {
    sandbox.small_tree("tree");
    sandbox.poke("tree/sparse", 0, b"first");
    sandbox.poke("tree/sparse", 68 << 20, b"last");
}

#[test]
#[ignore = "needs the corpus and simh"]
fn the_native_checkers_accept_what_mkfs_makes() {
    let sandbox = Sandbox::new();
    tree_with_triple_indirection(&sandbox);
    for (format, system, triple) in [("v7", "v7-rp04", 12), ("bsd29", "bsd29-rl02", 6)] {
        sandbox.ok(&["mkfs", format, "-o", format, "--size", "4M", "--from", "tree"]);
        assert_ne!(sandbox.get(format, "/sparse", &format!("di_addr[{triple}]")), 0);
        let system = shared(&format!("corpus/v7/{system}.img.xz"));
        let flag = (format == "bsd29").then_some("--bsd29");
        let arguments: Vec<_> =
            flag.into_iter().chain([system.to_str().unwrap(), format]).collect();
        sandbox.oracle("simh-check", &arguments);
    }
}

#[test]
#[ignore = "needs qemu and a Linux kernel"]
fn linux_reads_what_mkfs_makes() {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    let cases = [
        ("sysv", 512),
        ("sysv", 1024),
        ("sysv", 2048),
        ("sysv-be4", 1024),
        ("xenix", 1024),
        ("coherent", 512),
    ];
    for (format, block_size) in cases {
        let (name, option) = (format!("{format}-{block_size}"), format!("block-size={block_size}"));
        sandbox.ok(&[
            "mkfs", format, "-o", &name, "--size", "2M", "--from", "tree", "--option", &option,
        ]);
        if format == "coherent" {
            // Linux takes Coherent's sizes from the boot block, and refuses the zeros there.
            sandbox.poke(&name, 0, &sandbox.read(&name)[512..1024]);
        }
        let linux = sandbox.oracle("kernel-ls", &["sysv", &name]);
        assert_eq!(text(&linux), text(&sandbox.listing(&name, &[])), "{name}");
    }
}
