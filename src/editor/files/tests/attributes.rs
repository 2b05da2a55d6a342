//! Modes, owners and devices.

use super::*;

#[test]
fn the_mode_and_the_owner_change_on_every_volume() {
    let mut without_a_writer = 0;
    for format in formats::all_formats() {
        let writer = formats::make(format, &MkfsOptions::new(SIZE, 5)).unwrap();
        let mut fixture = Fixture::of(format, writer.finish().unwrap());
        fixture.run(&["chmod 2751 /", "chown 3:7 /", "goto /", "chmod go-rx,+t", "chown :9"]);
        let Inode { kind, permissions, uid, gid, mtime, .. } = fixture.inode("/");
        assert_eq!((kind, permissions, uid, gid, mtime), (Kind::Directory, 0o3700, 3, 9, 5));
        // An owner is stored whole or refused, and never cut short.
        if fixture.editor.execute("chown 70000").is_ok() {
            assert_eq!(fixture.inode("/").uid, 70000, "{}", format.name);
        }
        fixture.require_sound();
        without_a_writer += usize::from(fixture.editor.execute("mkdir /new").is_err());
    }
    assert!(without_a_writer > 0);
}

#[test]
fn an_owner_is_named_by_the_volumes_own_list() {
    let mut fixture = Fixture::named("v7");
    fixture.run(&["mkdir /etc"]);
    fixture.put(b"root::0:1\nbin::3:3\n", "/etc/passwd").unwrap();
    assert_eq!(fixture.run(&["chown bin /etc"]), "change the owner of /etc to 3:0");
    fixture.refuses_line("chown ken /etc", "not in the volume's /etc/passwd");
    fixture.refuses_line("chown : /etc", "give an owner");
    fixture.refuses_line("chmod 648 /etc", "is not a mode");
    fixture.refuses_line("chmod 10644 /etc", "is not a mode");
    fixture.refuses_line("chmod 644", "no file is selected");
}

#[test]
fn devices_are_made_on_every_volume_that_has_a_writer() {
    for mut fixture in Fixture::all(&MkfsOptions::new(SIZE, 0)) {
        fixture.run(&["mknod /tty c 4 0x11", "mknod /rk0 b 0 255"]);
        let device = |path| (fixture.inode(path).kind, fixture.inode(path).device);
        assert_eq!(device("/tty"), (Kind::CharacterDevice, Some((4, 17))));
        assert_eq!(device("/rk0"), (Kind::BlockDevice, Some((0, 255))));
        fixture.refuses_line("mknod /tty c 1 1", "exists");
        fixture.refuses_line("mknod /big c 0xffffff 0xffffff", "can't store device");
        fixture.require_sound();
    }
}

#[test]
fn digits_that_cost_a_mode_its_type_are_stored_with_a_warning() {
    let mut fixture = Fixture::named("v7");
    fixture.put(b"", "/f").unwrap();
    for (value, stored, warning) in [
        ("644", "644", "644 is decimal here"),
        ("4755", "4755", "di_mode=rwsr-xr-x"),
        ("0644", "420", "lost its file type (regular)"),
        ("33261", "33261", ""),
        ("040755", "16877", ""),
        ("0", "0", ""),
    ] {
        fixture.run(&["goto /f", &format!("set di_mode={value}")]);
        let notices = fixture.editor.take_notices().concat();
        assert!(notices.contains(warning) && notices.is_empty() == warning.is_empty(), "{notices}");
        assert_eq!(fixture.run(&["get di_mode"]), stored);
        fixture.run(&["undo"]);
    }
}
