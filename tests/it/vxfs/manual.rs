//! The rules of the manual page inode_vxfs(4), and what the vendor's fsck wants of a free inode.

use super::*;

const LAYOUTS: [&str; 2] = ["layout=2", "layout=4"];

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn inode_bytes(sandbox: &Sandbox, offset: u64) -> Vec<u8> {
    sandbox.read("disk")[offset as usize..][..256].to_vec()
}

#[test]
fn a_freed_inode_is_zero_but_for_its_times_and_generation() {
    for layout in ["layout=1", "layout=2", "layout=3", "layout=4"] {
        let sandbox = sample_with(&[layout]);
        run(&sandbox, "ln -s /etc/passwd /link");
        set(&sandbox, "/etc/passwd", &["i_uid=7", "i_fixextsize=2"]);
        let inodes =
            ["/etc", "/etc/passwd", "/link", "/many"].map(|path| offset_of(&sandbox, path));
        run(&sandbox, "rm /link\nrm -r /etc\nrm -r /many");
        for bytes in inodes.map(|offset| inode_bytes(&sandbox, offset)) {
            let end_of_kept = if layout == "layout=4" { 0x50 } else { 0x48 };
            let rest = [&bytes[..0x18], &bytes[0x30..0x44], &bytes[end_of_kept..]].concat();
            assert!(rest.iter().all(|byte| *byte == 0) && bytes[0x44] == 1, "{layout}: {bytes:?}");
        }
        assert_sound(&sandbox, "disk");
        for within in [0x08, 0x31, 0xff] {
            assert_repairs(&sandbox, &[(inodes[1] + within, &[1])], &["inode-field"]);
            assert!(sandbox.read("mended") == sandbox.read("disk"));
        }
    }
}

#[test]
fn noextend_and_nogrow_stop_a_file_at_its_reservation() {
    for layout in LAYOUTS {
        let sandbox = sample_with(&[layout]);
        let field = |name| sandbox.get("disk", "/bin/sh", name);
        sandbox.write("fits", noise(1, 20 << 10));
        sandbox.write("longer", noise(1, (20 << 10) + 1));
        for (flag, name, after_truncation) in [(2, "NOEXTEND", 2), (8, "NOGROW", 0)] {
            set(&sandbox, "/bin/sh", &[&format!("i_aflags={flag}"), "i_reserve=20"]);
            assert!(refusal(&sandbox, "put longer /bin/sh").contains(name));
            assert!(refusal(&sandbox, "truncate /bin/sh 30K").contains(name));
            run(&sandbox, "put fits /bin/sh");
            assert_eq!(field("i_aflags"), flag);
            run(&sandbox, "truncate /bin/sh 10");
            assert_eq!([field("i_aflags"), field("i_blocks")], [after_truncation, 20]);
            assert_sound(&sandbox, "disk");
        }
        run(&sandbox, "put longer /bin/sh");
    }
}

#[test]
fn extents_have_the_fixed_size_and_alignment() {
    for layout in LAYOUTS {
        let sandbox = sample_with(&[layout]);
        let field = |name| sandbox.get("disk", "/empty", name);
        set(&sandbox, "/empty", &["i_aflags=4", "i_fixextsize=48"]);
        sandbox.write("data", noise(1, 50 << 10));
        run(&sandbox, "put data /empty");
        let [first, length] = ["aufirst", "aulen"].map(|name| sandbox.get("disk", "super", name));
        assert_eq!((field("i_dext[0].i_de") - first) % length % 48, 0);
        assert_eq!([field("i_dext[0].i_des"), field("i_blocks"), field("i_reserve")], [96; 3]);
        assert!(sandbox.run(&["cat", "disk", "/empty"]).stdout == noise(1, 50 << 10));
        assert_sound(&sandbox, "disk");

        set(&sandbox, "/etc/group", &["i_aflags=4", "i_fixextsize=2100"]);
        assert!(refusal(&sandbox, "put data /etc/group").contains("VX_AF_ALIGN"));
    }
}

#[test]
fn each_change_of_an_inode_counts_once() {
    let sandbox = sample();
    let versions =
        || ["/bin/sh", "/bin", "/etc"].map(|path| sandbox.get("disk", path, "i_vversion"));
    let [file, directory, other] = versions();
    run(&sandbox, "truncate /bin/sh 5\nln /bin/sh /bin/rsh");
    assert_eq!(versions(), [file + 2, directory + 1, other]);
}

#[test]
fn a_link_of_96_bytes_stays_in_its_inode() {
    let sandbox = sample();
    run(&sandbox, &format!("ln -s {} /fits\nln -s {} /longer", "x".repeat(96), "x".repeat(97)));
    assert_eq!(["/fits", "/longer"].map(|path| sandbox.get("disk", path, "i_blocks")), [0, 1]);
}

#[test]
fn immediate_data_goes_on_in_an_attribute_record() {
    for layout in LAYOUTS {
        let sandbox = sample_with(&[layout]);
        let (inode, data) = (offset_of(&sandbox, "/empty"), noise(3, 126));
        set(&sandbox, "/empty", &["i_orgtype=2", "i_size=126"]);
        sandbox.poke("disk", inode + 0x50, &data[..96]);
        let other = words(&[1, 20, 1000, 1, 0xabcd]);
        sandbox.poke(
            "disk",
            inode + 0xb4,
            &[&words(&[3, 38]), &data[96..], &[0; 2], &other].concat(),
        );
        assert_eq!(sandbox.run(&["cat", "disk", "/empty"]).stdout, data);
        assert_sound(&sandbox, "disk");

        run(&sandbox, "truncate /empty 1000");
        assert_eq!(sandbox.run(&["cat", "disk", "/empty"]).stdout, [data, vec![0; 874]].concat());
        assert_eq!(inode_bytes(&sandbox, inode)[0xb4..], [other, vec![0; 56]].concat());
        assert_sound(&sandbox, "disk");
    }
}

/// Gives `/etc/passwd` and `/etc/group` one attribute between them, in the inode at `offset`. It
/// takes over the block of `/many/file-0`.
fn share_an_attribute(sandbox: &Sandbox, number: u32, offset: u64, count: u64) {
    let donor = offset_of(sandbox, "/many/file-0");
    let mut inode = inode_bytes(sandbox, donor);
    inode[..4].copy_from_slice(&words(&[0x5000_01ff]));
    sandbox.poke("disk", offset, &inode);
    set(
        sandbox,
        "/many/file-0",
        &["i_size=0", "i_blocks=0", "i_dext[0].i_de=0", "i_dext[0].i_des=0"],
    );
    for path in ["/etc/passwd", "/etc/group"] {
        sandbox.poke("disk", offset_of(sandbox, path) + 0xb4, &words(&[2, 24, 1000, 1, 1, number]));
    }
    sandbox.poke("disk", count + 4 * u64::from(number), &[2]);
}

#[test]
fn attribute_inodes_are_followed_counted_and_freed() {
    let sandbox = sample();
    let (attribute, table) = (offset_of(&sandbox, "inode:s20"), contents_of(&sandbox, "inode:s35"));
    share_an_attribute(&sandbox, 20, attribute, table);
    // The usage table still charges the block to the user's fileset.
    sandbox.run(&["repair", "disk", "--in-place"]);
    assert_sound(&sandbox, "disk");
    assert_eq!(sandbox.read("disk")[table as usize + 80], 2);

    let slot = offset_of(&sandbox, "/etc/group") + 0xb4 + 8;
    assert_repairs(&sandbox, &[(slot + 12, &[3])], &["attribute-bad", "link-count"]);
    assert_repairs(&sandbox, &[(slot + 8, &[9])], &["attribute-bad"]);
    assert_repairs(&sandbox, &[(table + 80, &[1])], &["link-count"]);
    assert_repairs(&sandbox, &[(table + 4 * 6, &[1])], &["link-count"]);
    assert_repairs(&sandbox, &[(offset_of(&sandbox, "inode:s6") + 0x38, &[9])], &["inode-field"]);
    for (path, mode) in [("/etc/group", 0x5000_01ff), ("/etc/passwd", 0)] {
        run(&sandbox, &format!("rm {path}"));
        assert_eq!(sandbox.get("disk", "inode:s20", "i_mode"), mode);
        assert_sound(&sandbox, "disk");
    }
}

#[test]
fn attribute_inodes_have_a_list_of_their_own_in_layout_4() {
    let sandbox = sample_with(&["layout=4"]);
    // The quota file gives up its blocks for the list and for the link count table.
    let first = contents_of(&sandbox, "inode:s69") / 1024;
    let place = |inode: &str, block: u64, blocks: u64| {
        let fields = [
            ("i_dext[0].i_de", block),
            ("i_dext[0].i_des", blocks),
            ("i_blocks", blocks),
            ("i_size", blocks << 10),
        ];
        let fields = fields.map(|(name, value)| format!("{name}={value}"));
        set(&sandbox, inode, &fields.each_ref().map(String::as_str));
    };
    place("inode:s69", first, 6);
    ["inode:s67", "inode:s99"].into_iter().for_each(|list| place(list, first + 6, 1));
    place("inode:s68", first + 7, 1);
    share_an_attribute(&sandbox, 2, ((first + 6) << 10) + 512, (first + 7) << 10);
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
    assert_eq!(sandbox.ok(&["cat", "disk", "inode:s130"]), "x");
    run(&sandbox, "rm -r /etc");
    assert_eq!(sandbox.get("disk", "inode:s130", "i_mode"), 0);
    assert_eq!(codes(&sandbox, "disk"), [""; 0]);
}
