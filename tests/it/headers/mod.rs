//! Layouts that are declared in C, through the command line.

mod compiler;
mod corpus;

use crate::support::{Sandbox, noise, text};

const RECORD: &str = "struct rec {\n  char name[14]; /* who */\n  long n;\n  short k;\n};\n";
const RECORD_BYTES: usize = 20;

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// A V7 volume whose `/log` has 400 records, in blocks that are not in order.
fn disk_with_a_log() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    let record = |index: usize| {
        let mut bytes = format!("user{index}").into_bytes();
        bytes.resize(14, 0);
        [bytes, noise(index as u64, 6)].concat()
    };
    sandbox.write("tree/log", (0..400).flat_map(record).collect::<Vec<u8>>());
    sandbox.write(
        "tree/usr/include/rec.h",
        RECORD.replace("14", "LEN").replace("struct", "#include <len.h>\nstruct"),
    );
    sandbox.write("tree/usr/include/len.h", "#define LEN 14\n");
    sandbox.write("rec.h", RECORD);
    sandbox.ok(&words("mkfs v7 -o disk --size 1M --from tree"));
    let [first, third] = ["di_addr[0]", "di_addr[2]"].map(|it| sandbox.get("disk", "/log", it));
    sandbox.ok(&words(&format!("set disk /log di_addr[0]={third} di_addr[2]={first} --in-place")));
    let block = |number: u64| sandbox.read("disk")[512 * number as usize..][..512].to_vec();
    let swapped = [(first, block(third)), (third, block(first))];
    swapped.iter().for_each(|(number, bytes)| sandbox.poke("disk", 512 * number, bytes));
    let contents = sandbox.read("tree/log");
    assert_eq!(sandbox.run(&words("cat disk /log")).stdout, contents);
    (sandbox, contents)
}

#[test]
fn a_field_that_lies_in_two_blocks_is_read_changed_compared_and_restored() {
    let (sandbox, mut contents) = disk_with_a_log();
    let view = "--header part1:/usr/include/rec.h --as rec[]";
    let shown = sandbox.json(&words(&format!("show disk data:/log {view}")));
    let records = shown["fields"].as_array().unwrap();
    assert_eq!((records.len(), &shown["size"]), (400, &8000.into()));
    for (index, record) in records.iter().enumerate() {
        assert_eq!(record["fields"][0]["text"], format!("user{index}"));
    }
    // Bytes 500 to 513 of the file.
    let change = format!("set disk data:/log {view} rec[25].name=ABCDEFGHIJKLMN [399].k=-2");
    let diff = sandbox.ok(&words(&format!("{change} --dry-run")));
    assert_eq!(diff.matches("rec[25].name  \"user25\" → \"ABCDEFGHIJKLMN\"").count(), 1, "{diff}");
    assert!(diff.contains("rec[399].k") && !diff.contains("data at"), "{diff}");
    sandbox.ok(&words(&format!("{change} -o new")));
    contents[25 * RECORD_BYTES..][..14].copy_from_slice(b"ABCDEFGHIJKLMN");
    contents[399 * RECORD_BYTES + 18..].copy_from_slice(&[0xfe, 0xff]);
    assert_eq!(sandbox.run(&words("cat new /log")).stdout, contents);
    let compared = sandbox.exits(1, &words(&format!("diff disk new --at data:/log {view}")));
    assert!(text(&compared.stdout).contains("rec[25].name"));

    let script = "header rec.h\ngoto data+500:/log\nas rec\nset name=ABCDEFGHIJKLMN\nfield name\nrestore\nget name";
    sandbox.write("script", script);
    let output = sandbox.ok(&words("run disk --script script -o same"));
    assert!(
        output.contains("\nuser25\n") && sandbox.read("same") == sandbox.read("disk"),
        "{output}"
    );
    let picture = sandbox.ok(&words("show disk data+500:/log --header rec.h --as rec --svg"));
    assert!(picture.contains("&quot;user25&quot;"), "{picture}");
    assert!(picture.contains(&format!(">{:02x}<", contents[26 * RECORD_BYTES - 1])));
    let steps = sandbox.ok(&words("explain disk data+500:/log --header rec.h --as rec --field n"));
    assert!(steps.contains("rec.h:1") && steps.contains("PDP-11 order"), "{steps}");
}

#[test]
fn holes_read_as_zeros_and_the_end_of_the_file_as_missing() {
    let (sandbox, _) = disk_with_a_log();
    sandbox.ok(&words("set disk /log di_addr[0]=0 --in-place --force"));
    let with = |command: &str| format!("{command} --header rec.h --as rec[401]");
    assert_eq!(sandbox.ok(&words(&with("get disk data:/log [3].n"))), "0\n");
    assert_eq!(sandbox.ok(&words(&with("get disk data:/log [30].name"))), "user30\n");
    let error = sandbox.fails(1, &words(&with("set disk data:/log [25].name=x --dry-run")));
    assert!(error.contains("hole"), "{error}");
    assert!(
        sandbox.fails(1, &words(&with("get disk data:/log [400].n"))).contains("end of the file")
    );
    let shown = text(&sandbox.exits(1, &words(&with("show disk data:/log"))).stdout);
    assert_eq!(shown.matches("missing").count(), 3);
    assert!(sandbox.fails(1, &words("show disk data+8000:/log")).contains("has no byte 8000"));
}

#[test]
fn records_give_their_own_lengths_and_point_to_others() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/f", b"\x08\0\x12\0abcd\x0a\0\0\0uvwxyz\x2a\0");
    sandbox.ok(&words("mkfs v7 -o disk --size 1M --from tree"));
    let header = "struct e { short len; /* @length */ short at; /* @to(n) */ char s[]; };\nstruct n { int v; };";
    sandbox.write("config/dinode/layouts/own.h", header);
    sandbox.write(
        "script",
        "goto /f\ncontents-as e[2]\nget e[1].s\nfollow e[0].at\nget v\nback\nget e[0].s",
    );
    let output = sandbox.ok(&words("run disk --script script --dry-run"));
    assert!(output.starts_with("uvwxyz\n42\nabcd\n"), "{output}");
}

#[test]
fn a_loaded_name_wins_and_another_header_supplies_what_is_unknown() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.write("a.h", "struct fine { long x; };\nstruct dinode {\n  own_t mine;\n};\n");
    sandbox.write("b.h", "typedef short own_t;");
    let error = sandbox.fails(1, &words("get disk inode:2 mine --header a.h --as dinode"));
    assert!(error.contains("a.h:3: unknown type own_t"), "{error}");
    let fine = sandbox.exits(0, &words("show disk inode:2 --header a.h --as fine"));
    assert!(text(&fine.stderr).contains("a.h:3: unknown type own_t"));
    let mode = sandbox.get("disk", "inode:2", "di_mode") as u16;
    for (flags, expected) in [
        ("--header b.h --header a.h", mode),
        ("--header a.h --header b.h --abi m68k", mode.swap_bytes()),
    ] {
        let value = sandbox.ok(&words(&format!("get disk inode:2 mine --as dinode {flags}")));
        assert_eq!(value.trim(), expected.to_string());
    }
    assert!(sandbox.fails(2, &words("show disk @0 --abi pdp")).contains("pdp11"));
    assert!(sandbox.fails(2, &words("show disk @0 --as direct[4000000000]")).contains("1000000"));
}

#[test]
fn a_header_of_an_image_reads_no_host_file_and_its_text_is_escaped() {
    let sandbox = Sandbox::new();
    sandbox.write("secret.h", "#define LEN 4\n");
    let includes =
        format!("#include \"{}\"\n#include \"secret.h\"\n", sandbox.path("secret.h").display());
    let header = includes
        + "struct s { char a[LEN]; };\nstruct t { int a; /* \x1b]0;x\x07 <b> */ };\n\n#error \x1b[2J";
    sandbox.write("tree/h.h", header);
    sandbox.ok(&words("mkfs v7 -o disk --size 1M --from tree"));
    let error = sandbox.fails(1, &words("show disk @0 --header part1:/h.h --as s"));
    assert!(error.contains("part1:/h.h:3: unknown constant LEN"), "{error}");
    let output = sandbox.exits(0, &words("show disk @0 --header part1:/h.h --as t -v"));
    let all = text(&[output.stdout, output.stderr].concat());
    assert!(all.contains("\\x1b]0;x") && !all.contains(['\x1b', '\x07']), "{all}");
}

#[test]
fn a_built_in_layout_still_reaches_the_slack_of_a_short_file() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.write(
        "script",
        "goto /etc/group\nfollow di_addr[0]\nas dinode\nset di_ctime=7\nget di_ctime",
    );
    assert!(sandbox.ok(&words("run disk --script script --dry-run")).contains("\n7\n"));
}

#[test]
fn a_printed_layout_reads_what_the_built_in_one_does() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.write("own.h", sandbox.ok(&words("layouts --print v7.dinode")));
    for field in ["di_size", "di_addr[1]", "di_mtime"] {
        let own =
            sandbox.ok(&words(&format!("get disk /bin/sh {field} --header own.h --as dinode")));
        assert_eq!(own.trim(), sandbox.get("disk", "/bin/sh", field).to_string());
    }
}
