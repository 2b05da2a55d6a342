//! Every command's answer to a compressed dump that is damaged, cut short, or followed by junk.

use std::io::Write;

use serde_json::json;

use crate::support::{Sandbox, text};
use crate::terminal::with_disk;

/// Each command, whether it takes `--json`, and its exit code for a partial result.
const COMMANDS: [(&str, bool, i32); 17] = [
    ("info dump", true, 1),
    ("scan dump", true, 1),
    ("ls dump -R", true, 1),
    ("cat dump /etc/group", false, 1),
    ("show dump super", true, 1),
    ("get dump super s_fsize", true, 1),
    ("find dump --text other", true, 1),
    ("whose dump block:2", true, 1),
    ("explain dump /etc/group", true, 1),
    ("undelete dump", true, 1),
    ("extract dump -o out --force", true, 1),
    ("convert dump -o plain --force", false, 1),
    ("set dump / di_uid=1 -o copy --force", false, 1),
    ("run dump -c check --dry-run", false, 1),
    ("check dump", true, 4),
    ("repair dump --dry-run", false, 4),
    ("diff dump disk", true, 2),
];

/// Stored, not deflated, so that a flipped bit changes one byte and only the checksum can tell.
fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn flip_a_bit_of_passwd(stream: &mut [u8]) {
    stream[memchr::memmem::find(stream, b"daemon:x").unwrap()] ^= 1;
}

#[track_caller]
fn assert_all_say(sandbox: &Sandbox, words: &str, is_partial: bool) {
    for (line, has_json, code) in COMMANDS {
        let mut command: Vec<&str> = line.split(' ').collect();
        command.extend(has_json.then_some("--json"));
        let output = sandbox.exits(if is_partial { code } else { 0 }, &command);
        assert!(text(&output.stderr).contains(words), "{line}: {}", text(&output.stderr));
        if has_json {
            let object: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            let damage = object["damage"].as_array().into_iter().flatten();
            let matches: Vec<bool> =
                damage.map(|it| it.as_str().unwrap().contains(words)).collect();
            assert_eq!(matches, vec![true; usize::from(is_partial)], "{line}");
        }
    }
}

#[test]
fn a_failed_checksum_is_a_partial_result() {
    let sandbox = with_disk();
    let mut stream = gzip(&sandbox.read("disk"));
    flip_a_bit_of_passwd(&mut stream);
    sandbox.write("dump", stream);
    assert_all_say(&sandbox, "any of it may be wrong", true);
    assert!(text(&sandbox.read("out/etc/passwd")).contains("eaemon"), "it is still extracted");
    assert_ne!(sandbox.json(&["ls", "dump"])["problems"], json!([]));
    assert_ne!(sandbox.json(&["extract", "dump", "-o", "again"])["incomplete"], json!([]));
    let compared = sandbox.run(&["run", "disk", "-c", "diff dump", "--dry-run"]);
    assert!(text(&compared.stderr).contains("may be wrong"));
}

#[test]
fn only_the_stream_that_fails_is_in_doubt() {
    let sandbox = with_disk();
    let disk = sandbox.read("disk");
    let mut second = gzip(&disk[1024..]);
    flip_a_bit_of_passwd(&mut second);
    sandbox.write("dump", [gzip(&disk[..1024]), second].concat());
    assert!(sandbox.fails(1, &["ls", "dump"]).contains("any byte from offset 1024 on"));
}

#[test]
fn a_cut_stream_is_a_partial_result_even_if_only_its_checksum_is_gone() {
    let sandbox = with_disk();
    let stream = gzip(&sandbox.read("disk"));
    sandbox.write("dump", &stream[..stream.len() - 8]);
    assert_all_say(&sandbox, "is truncated", true);
}

#[test]
fn junk_after_a_sound_stream_is_only_a_note() {
    let sandbox = with_disk();
    sandbox.write("dump", [&gzip(&sandbox.read("disk"))[..], b"junk"].concat());
    assert_all_say(&sandbox, "4 stray bytes", false);
}
