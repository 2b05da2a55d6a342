//! Operations on damaged volumes must not spread the damage; and undeleting.

use super::{Fixture, SIZE, noise};
use crate::formats::MkfsOptions;

impl Fixture {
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
    let mut fixture = Fixture::named("v7");
    fixture.put(&noise(1, 512), "/kept").unwrap();
    let (block, count) = (fixture.field("/kept", "di_addr[0]"), fixture.field("super", "s_nfree"));
    fixture.run(&[&format!("set s_free[{}]={block}", count.parse::<u64>().unwrap() - 1)]);
    fixture.put(&noise(2, 9000), "/new").unwrap();
    assert_eq!(
        (fixture.contents("/kept"), fixture.contents("/new")),
        (noise(1, 512), noise(2, 9000))
    );
}

#[test]
fn a_file_outlives_another_that_claimed_its_indirect_block() {
    for (kept, other) in [("/a", "/b"), ("/b", "/a")] {
        let mut fixture = Fixture::named("v7");
        fixture.put(&noise(1, 9000), "/a").unwrap();
        fixture.put(&noise(2, 9000), "/b").unwrap();
        let (block, bytes) = (fixture.field(kept, "di_addr[10]"), fixture.contents(kept));
        fixture.run(&[&format!("goto {other}"), &format!("set di_addr[10]={block}")]);
        fixture.refuses_line(&format!("truncate {other} 6000"), "claimed twice");
        fixture.put(&noise(3, 9000), other).unwrap();
        fixture.put(&noise(4, 50_000), "/c").unwrap();
        assert_eq!((fixture.contents(kept), fixture.contents(other)), (bytes, noise(3, 9000)));
    }
}

#[test]
fn a_low_link_count_does_not_cost_the_other_name() {
    let mut fixture = Fixture::named("v7");
    fixture.put(b"kept", "/a").unwrap();
    fixture.run(&["mkdir /d", "ln /a /d/b", "ln /a /d/c", "goto /a", "set di_nlink=1", "rm -r /d"]);
    assert_eq!(fixture.contents("/a"), b"kept");
    fixture.require_sound();
}

#[test]
fn removing_a_tree_does_not_follow_a_stray_name_out_of_it() {
    let mut fixture = Fixture::named("v7");
    fixture.run(&["mkdir /keep", "mkdir /d", "mkdir /d/e"]);
    fixture.put(b"kept", "/keep/f").unwrap();
    for (name, target) in [("/d/root", "/"), ("/d/e/up", "/d"), ("/d/side", "/keep")] {
        fixture.put(b"", name).unwrap();
        let (own, target) = (fixture.inode(name).number, fixture.inode(target));
        fixture.run(&[&format!("goto entry:{name}"), &format!("set d_ino={}", target.number)]);
        fixture.run(&[&format!("free-inode {own}"), &format!("goto inode:{}", target.number)]);
        fixture.run(&[&format!("set di_nlink={}", target.links + 1)]);
    }
    fixture.run(&["rm -r /d"]);
    assert_eq!(fixture.contents("/keep/f"), b"kept");
    fixture.require_sound();
}

#[test]
fn undelete_says_what_the_system_wiped() {
    let mut fixture = Fixture::named("v7");
    assert!(fixture.run(&["undelete"]).starts_with("no deleted files"));
    fixture.put(b"", "/f").unwrap();
    fixture.run(&["rm /f"]);
    assert_eq!(
        fixture.run(&["undelete"]),
        "1  /f can't be restored: the system erased its inode number"
    );
    fixture.refuses_line("undelete /f", "erased its inode number");
    fixture.refuses_line("undelete 2", "is not a deleted file");
}

#[test]
fn a_freed_directory_comes_back_with_what_it_held() {
    let mut fixture = Fixture::named("v7");
    fixture.run(&["mkdir /d", "mkdir /d/e", "mkdir /new"]);
    fixture.put(b"kept", "/d/f").unwrap();
    let number = fixture.inode("/d").number;
    fixture.unname("/d");
    fixture.run(&[
        "goto /",
        "set di_nlink=3",
        &format!("goto inode:{number}"),
        "set di_mode=0 di_nlink=0",
    ]);
    fixture.run(&[&format!("undelete inode:{number} /new/d")]);
    assert_eq!(fixture.contents("/new/d/f"), b"kept");
    fixture.require_sound();
}

#[test]
fn an_inode_that_kept_its_addresses_comes_back_until_they_are_reused() {
    for mut fixture in Fixture::all(&MkfsOptions::new(SIZE, 0)) {
        fixture.put(b"", "/other").unwrap();
        fixture.put(&noise(1, 3000), "/f").unwrap();
        let inode = fixture.inode("/f");
        let bytes = fixture.editor.image().bytes(inode.offset, inode.fields.layout.size);
        fixture.run(&["rm /f"]);
        // As a system would leave it that only marked the inode free.
        let (freed, mut image) = (fixture.editor.image().clone(), fixture.editor.image().clone());
        image.write(inode.offset, &bytes).unwrap();
        for mark in
            [inode.fields.mode.name, "di_dflag"].map(|name| inode.fields.layout.field_def(name))
        {
            let Some(location) = mark.map(|field_def| field_def.at(inode.offset)) else { continue };
            image.write(location.offset, &freed.bytes(location.offset, location.size)).unwrap();
        }
        fixture.editor.commit("keep the addresses", image).unwrap();

        fixture.run(&["undelete 1 /back"]);
        assert_eq!(fixture.contents("/back"), noise(1, 3000), "{}", fixture.format.name);
        fixture.require_sound();
        fixture.run(&["undo"]);
        // Only another small file takes the fragments of a small one.
        let has_fragments = fixture.editor.volume().unwrap().geometry().fragments > 1;
        fixture.put(&noise(2, if has_fragments { 3000 } else { 90_000 }), "/other").unwrap();
        fixture
            .refuses_line(&format!("undelete inode:{} /back", inode.number), "belongs to /other");
    }
}
