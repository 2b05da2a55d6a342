//! The findings must not depend on how many threads did the work.

use std::time::Duration;

use super::*;

#[test]
fn one_thread_and_several_find_the_same_faults() {
    for name in ["v7", "efs", "vxfs", "ffs"] {
        let format = formats::format_named(name).unwrap();
        let mkfs = MkfsOptions { inodes: Some(4500), ..MkfsOptions::new(8 << 20, NOW) };
        let mut writer = formats::make(format, &mkfs).unwrap();
        let root = writer.volume().geometry().root;
        for folder in 0..20 {
            let folder = add(&mut *writer, root, &format!("d{folder}"), Kind::Directory, b"");
            for file in 0..30 {
                add(&mut *writer, folder, &format!("f{file}"), Kind::Regular, b"text");
            }
        }
        let mut volume = open(format, &writer.finish().unwrap()).unwrap();
        // The last file's inode is copied over others, so that blocks are claimed twice.
        let last = inode_at(&*volume, "/d19/f29");
        let copy = volume.image().bytes(last.offset, 64);
        for (path, bytes) in [("/d0/f0", &copy), ("/d9/f9", &noise(1, 64)), ("/d5", &noise(2, 64))]
        {
            volume = overwritten(&*volume, inode_at(&*volume, path).offset, bytes);
        }
        let on_one = check(&*volume, &Progress::in_background(Duration::MAX)).unwrap();
        assert!(errors(&on_one).len() >= 3, "{name}:{}", listing(&on_one));
        assert_eq!(listing(&report_on(&*volume)), listing(&on_one), "{name}");
    }
}
