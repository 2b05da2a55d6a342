//! The small disk that opens when no image is given.

use crate::formats::{self, MkfsOptions};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::Kind;
use crate::volume::write::operations::{link, make, make_directory, write_file};
use crate::volume::write::{Attributes, Depth, Writer, remove};

pub const SAMPLE_HINT: &str =
    "This is a sample V7 disk. To start the lessons, type :learn and press Enter.";

/// 10 January 1979.
pub(super) const TIME: i64 = 284_835_731;

const README: &str = "\
This disk exists only in memory. Break it!

Things to try (Esc closes this text):

- Open etc, select passwd and press Tab.
  These are its inode's fields. Its bytes
  are highlighted in the hex pane.
- On di_addr[0], Enter follows the number
  to the data. Backspace goes back.
- Press e on di_nlink and type 5. The check
  notices at once; c lists what it found.
- d shows what you changed, and u undoes it.
- /usr/dict/squares has an indirect block,
  /usr/adm/lastlog has holes, and /tmp has
  a deleted name: select it and press t.
- m shows every block at a glance.
";

pub fn sample() -> Result<Image> {
    writer()?.finish()
}

/// The sample, still open for a lesson to add to.
pub(super) fn writer() -> Result<Box<dyn Writer>> {
    let mkfs = MkfsOptions { inodes: Some(64), ..MkfsOptions::new(360 << 10, TIME) };
    let mut boxed = formats::make(formats::format_named("v7")?, &mkfs)?;
    let writer = &mut *boxed;
    write_file(writer, b"/README", 0, README.as_bytes())?;
    for path in ["/bin", "/dev", "/etc", "/tmp", "/usr"] {
        make_directory(writer, path.as_bytes())?;
    }
    let passwd = b"root::0:1::/:\ndaemon:x:1:1::/:\nguest::7:1::/usr/guest:\n";
    write_file(writer, b"/etc/passwd", 0, passwd)?;
    write_file(writer, b"/etc/motd", 0, b"Welcome to 1979.\n")?;
    let program = Attributes { permissions: 0o755, ..Attributes::new(Kind::Regular, TIME) };
    make(writer, b"/bin/test", &program)?;
    write_file(writer, b"/bin/test", 0, b": one inode, with the two names test and [\n")?;
    link(writer, b"/bin/test", b"/bin/[")?;
    let console =
        Attributes { device: Some((4, 1)), ..Attributes::new(Kind::CharacterDevice, TIME) };
    make(writer, b"/dev/console", &console)?;

    let squares: String =
        (1..900).map(|number| format!("{number} squared is {}\n", number * number)).collect();
    make_directory(writer, b"/usr/dict")?;
    write_file(writer, b"/usr/dict/squares", 0, squares.as_bytes())?;
    make_directory(writer, b"/usr/adm")?;
    write_file(writer, b"/usr/adm/lastlog", 0, b"root was here\n")?;
    write_file(writer, b"/usr/adm/lastlog", 100_000, b"guest was here, far beyond a hole\n")?;
    write_file(writer, b"/tmp/secret", 0, b"Deleting a file does not erase its bytes.\n")?;
    remove(writer, b"/tmp/secret", Depth::File, &Progress::default())?;
    Ok(boxed)
}
