//! Operations on damaged volumes must not spread the damage; and undeleting.

use super::{Bench, SIZE, noise};
use crate::formats::Recipe;

impl Bench {
    fn field(&mut self, place: &str, name: &str) -> String {
        self.run(&[&format!("goto {place}")]);
        self.editor.named_field(name).unwrap().1.raw_text()
    }

    /// Removes the entry alone.
    fn unname(&mut self, path: &str) {
        self.run(&[&format!("goto entry:{path}"), "set d_ino=0"]);
    }
}

#[test]
fn a_block_that_a_file_owns_is_not_allocated_though_listed_free() {
    let mut bench = Bench::named("v7");
    bench.put(&noise(1, 512), "/kept").unwrap();
    let (block, count) = (bench.field("/kept", "di_addr[0]"), bench.field("super", "s_nfree"));
    bench.run(&[&format!("set s_free[{}]={block}", count.parse::<u64>().unwrap() - 1)]);
    bench.put(&noise(2, 9000), "/new").unwrap();
    assert_eq!((bench.contents("/kept"), bench.contents("/new")), (noise(1, 512), noise(2, 9000)));
}

#[test]
fn a_file_outlives_another_that_claimed_its_indirect_block() {
    for (kept, other) in [("/a", "/b"), ("/b", "/a")] {
        let mut bench = Bench::named("v7");
        bench.put(&noise(1, 9000), "/a").unwrap();
        bench.put(&noise(2, 9000), "/b").unwrap();
        let (block, bytes) = (bench.field(kept, "di_addr[10]"), bench.contents(kept));
        bench.run(&[&format!("goto {other}"), &format!("set di_addr[10]={block}")]);
        bench.refuses_line(&format!("truncate {other} 6000"), "claimed twice");
        bench.put(&noise(3, 9000), other).unwrap();
        bench.put(&noise(4, 50_000), "/c").unwrap();
        assert_eq!((bench.contents(kept), bench.contents(other)), (bytes, noise(3, 9000)));
    }
}

#[test]
fn a_low_link_count_does_not_cost_the_other_name() {
    let mut bench = Bench::named("v7");
    bench.put(b"kept", "/a").unwrap();
    bench.run(&["mkdir /d", "ln /a /d/b", "ln /a /d/c", "goto /a", "set di_nlink=1", "rm -r /d"]);
    assert_eq!(bench.contents("/a"), b"kept");
    bench.require_sound();
}

#[test]
fn removing_a_tree_does_not_follow_a_stray_name_out_of_it() {
    let mut bench = Bench::named("v7");
    bench.run(&["mkdir /keep", "mkdir /d", "mkdir /d/e"]);
    bench.put(b"kept", "/keep/f").unwrap();
    for (name, target) in [("/d/root", "/"), ("/d/e/up", "/d"), ("/d/side", "/keep")] {
        bench.put(b"", name).unwrap();
        let (own, target) = (bench.inode(name).number, bench.inode(target));
        bench.run(&[&format!("goto entry:{name}"), &format!("set d_ino={}", target.number)]);
        bench.run(&[&format!("free-inode {own}"), &format!("goto inode:{}", target.number)]);
        bench.run(&[&format!("set di_nlink={}", target.links + 1)]);
    }
    bench.run(&["rm -r /d"]);
    assert_eq!(bench.contents("/keep/f"), b"kept");
    bench.require_sound();
}

#[test]
fn undelete_says_what_the_system_wiped() {
    let mut bench = Bench::named("v7");
    assert!(bench.run(&["undelete"]).starts_with("nothing is left"));
    bench.put(b"gone", "/f").unwrap();
    bench.run(&["rm /f"]);
    assert_eq!(
        bench.run(&["undelete"]),
        "1  /f can't be restored: the system wiped its inode number"
    );
    bench.refuses_line("undelete /f", "wiped its inode number");
    bench.refuses_line("undelete 2", "not among");
}

#[test]
fn a_freed_directory_comes_back_with_what_it_held() {
    let mut bench = Bench::named("v7");
    bench.run(&["mkdir /d", "mkdir /d/e", "mkdir /new"]);
    bench.put(b"kept", "/d/f").unwrap();
    let number = bench.inode("/d").number;
    bench.unname("/d");
    bench.run(&[
        "goto /",
        "set di_nlink=3",
        &format!("goto inode:{number}"),
        "set di_mode=0 di_nlink=0",
    ]);
    bench.run(&[&format!("undelete inode:{number} /new/d")]);
    assert_eq!(bench.contents("/new/d/f"), b"kept");
    bench.require_sound();
}

#[test]
fn an_inode_that_kept_its_addresses_comes_back_until_they_are_reused() {
    for mut bench in Bench::all(&Recipe::new(SIZE, 0)) {
        bench.put(b"", "/other").unwrap();
        bench.put(&noise(1, 3000), "/f").unwrap();
        let inode = bench.inode("/f");
        let bytes = bench.editor.image().bytes(inode.offset, inode.fields.layout.size);
        bench.run(&["rm /f"]);
        // As a system would leave it that only marked the inode free.
        let (freed, mut image) = (bench.editor.image().clone(), bench.editor.image().clone());
        image.write(inode.offset, &bytes).unwrap();
        for mark in [inode.fields.mode, "di_dflag"].map(|name| inode.fields.layout.member(name)) {
            let Some(site) = mark.map(|member| member.at(inode.offset)) else { continue };
            image.write(site.offset, &freed.bytes(site.offset, site.size)).unwrap();
        }
        bench.editor.commit("keep the addresses", image).unwrap();

        bench.run(&["undelete 1 /back"]);
        assert_eq!(bench.contents("/back"), noise(1, 3000), "{}", bench.format.name);
        bench.require_sound();
        bench.run(&["undo"]);
        bench.put(&noise(2, 90_000), "/other").unwrap();
        bench.refuses_line(&format!("undelete inode:{} /back", inode.number), "belongs to /other");
    }
}
