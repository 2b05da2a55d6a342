//! The small disk that opens when no image is given.

use crate::formats::{self, Recipe};
use crate::image::Image;
use crate::support::Result;
use crate::volume::write::{Attributes, Writer, add_name, create};
use crate::volume::{Kind, find_entry};

pub const SAMPLE_HINT: &str =
    "This is a sample V7 disk. Try Down to README, t to read it, and ? for the keys.";

/// 10 January 1979.
const TIME: i64 = 284_835_731;

const README: &str = "\
This disk exists only in memory. Break it!

Things to try (Esc leaves this text):

- Open etc, select passwd, and press Tab.
  These are its inode's fields. Its bytes
  are lit in the hex pane below.
- On di_addr[0], Enter follows the number
  to the data. Backspace comes back.
- Press e on di_nlink and type 5. The check
  notices at once; c lists what it found.
- d shows what you changed, and u undoes it.
- /usr/dict/squares has an indirect block,
  /usr/adm/lastlog has holes, and /tmp has
  a deleted name: select it and press t.
- m shows every block at a glance.
";

pub fn sample() -> Result<Image> {
    let recipe = Recipe { inodes: Some(64), ..Recipe::new(360 << 10, TIME) };
    let mut boxed = formats::make(formats::format_named("v7")?, &recipe)?;
    let writer = &mut *boxed;
    let root = writer.volume().geometry().root;
    file(writer, root, "README", README.as_bytes())?;
    let [bin, dev, etc, tmp, usr] =
        ["bin", "dev", "etc", "tmp", "usr"].map(|name| folder(writer, root, name));
    let (bin, etc, tmp, usr) = (bin?, etc?, tmp?, usr?);
    file(writer, etc, "passwd", b"root::0:1::/:\ndaemon:x:1:1::/:\nguest::7:1::/usr/guest:\n")?;
    file(writer, etc, "motd", b"Welcome to 1979.\n")?;
    let test = file(writer, bin, "test", b": one inode, with the two names test and [\n")?;
    add_name(writer, bin, b"[", test)?;
    writer.change_inode(test, |inode| inode.permissions = 0o755)?;
    create(
        writer,
        dev?,
        b"console",
        &Attributes { device: Some((4, 1)), ..Attributes::new(Kind::CharacterDevice, TIME) },
    )?;

    let squares: String =
        (1..900).map(|number| format!("{number} squared is {}\n", number * number)).collect();
    let dict = folder(writer, usr, "dict")?;
    file(writer, dict, "squares", squares.as_bytes())?;
    let adm = folder(writer, usr, "adm")?;
    let lastlog = file(writer, adm, "lastlog", b"root was here\n")?;
    writer.write(lastlog, 100_000, b"guest was here, far beyond a hole\n")?;

    let secret = file(writer, tmp, "secret", b"Deleting a file does not erase its bytes.\n")?;
    if let Some(entry) = find_entry(writer.volume(), &writer.volume().inode(tmp)?, b"secret")? {
        writer.remove_entry(tmp, entry.offset)?;
        writer.free_inode(secret)?;
    }
    boxed.finish()
}

fn folder(writer: &mut dyn Writer, parent: u64, name: &str) -> Result<u64> {
    create(writer, parent, name.as_bytes(), &Attributes::new(Kind::Directory, TIME))
}

fn file(writer: &mut dyn Writer, parent: u64, name: &str, contents: &[u8]) -> Result<u64> {
    let number = create(writer, parent, name.as_bytes(), &Attributes::new(Kind::Regular, TIME))?;
    writer.write(number, 0, contents)?;
    Ok(number)
}
