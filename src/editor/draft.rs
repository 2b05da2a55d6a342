//! A file's contents while they are out in a text editor, and until they are back in the image.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::document::{OVERRIDE, files_named, make_state_folder};
use super::{Cursor, Editor};
use crate::image::host::Lock;
use crate::support::{IoContext, Result, escape_line, escape_path, fail, folders};
use crate::volume::contents;

const FOLDER: &str = "drafts";

/// One line: the volume's start, the inode, the digest of the contents that went out, and the name.
const ORIGIN: &str = "origin";

/// A folder that holds the text. It outlives dinode unless it is applied or discarded.
pub struct Draft {
    folder: PathBuf,
    volume_start: u64,
    inode: u64,
    first_digest: String,
    /// The file's path in its volume, escaped.
    pub name: String,
    /// On the folder, since many editors replace the file. It shows that this dinode is running.
    _lock: Lock,
}

impl Draft {
    /// `None` if another dinode has it, or it is not yet complete.
    fn open(folder: PathBuf) -> Option<Self> {
        let lock = Lock::take(File::open(&folder).ok()?)?;
        let origin = fs::read_to_string(folder.join(ORIGIN)).ok()?;
        let mut words = origin.trim_end_matches('\n').splitn(4, ' ');
        Some(Self {
            volume_start: words.next()?.parse().ok()?,
            inode: words.next()?.parse().ok()?,
            first_digest: words.next()?.to_owned(),
            name: escape_line(words.next()?.as_bytes()),
            folder,
            _lock: lock,
        })
    }

    /// The host file to edit.
    pub fn path(&self) -> PathBuf {
        text_path(&self.folder, self.inode)
    }

    pub fn is_changed(&self) -> bool {
        match file_digest(&self.path()) {
            Ok(digest) => digest != self.first_digest,
            Err(error) => error.kind() != io::ErrorKind::NotFound,
        }
    }

    /// An editor that is cut off may leave the unwritten text beside the file, as vim and nano do.
    pub fn is_worth_keeping(&self) -> bool {
        let is_ours = |path: PathBuf| path == self.path() || path.ends_with(ORIGIN);
        let mut entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        self.is_changed() || entries.any(|entry| !is_ours(entry.path()))
    }

    pub fn discard(self) {
        // If this fails, the draft is only offered once more.
        let _ = fs::remove_dir_all(&self.folder);
    }
}

impl Editor {
    /// Copies a file of the current volume out, for a text editor.
    pub fn start_draft(&self, inode: u64) -> Result<Draft> {
        // A draft that can't be offered by a later run is still better than none.
        let lasting = self.document.state_key().zip(make_state_folder(FOLDER).ok());
        let (prefix, parent) = lasting.unwrap_or_else(|| ("dinode".into(), std::env::temp_dir()));
        let action = || format!("can't write in {}", escape_path(&parent));
        let folder = tempfile::Builder::new()
            .prefix(&prefix)
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(&parent)
            .context(action)?;
        let lock = Lock::take(File::open(folder.path()).context(action)?);
        let lock =
            lock.ok_or_else(|| fail!("another dinode process is using its folder; try again"))?;
        let path = text_path(folder.path(), inode);
        self.export_contents(inode, &path)?;
        let (volume_start, first_digest) = (self.current, file_digest(&path).context(action)?);
        let name = self.current_volume().map(|volume| volume.name_of(inode)).unwrap_or_default();
        let origin = format!("{volume_start} {inode} {first_digest} {name}\n");
        fs::write(folder.path().join(ORIGIN), origin).context(action)?;
        Ok(Draft { folder: folder.keep(), volume_start, inode, first_digest, name, _lock: lock })
    }

    /// The drafts that earlier runs left for this image, the newest last.
    pub fn abandoned_drafts(&self) -> Vec<Draft> {
        let key = self.document.state_key().filter(|_| !self.document.is_read_only());
        let Some((key, state)) = key.zip(folders::state()) else { return Vec::new() };
        let found = files_named(&state.join(FOLDER), &key).into_iter().filter_map(Draft::open);
        let (kept, untouched): (Vec<_>, Vec<_>) = found.partition(Draft::is_worth_keeping);
        untouched.into_iter().for_each(Draft::discard);
        kept
    }

    /// Whether the file no longer holds what the draft began as. Its inode may have been reused.
    pub fn is_draft_stale(&self, draft: &Draft) -> bool {
        let digest = self.disk_state.volume(draft.volume_start).and_then(|volume| {
            let (inode, mut hasher) = (volume.reader.inode(draft.inode).ok()?, Sha256::new());
            let hash = |bytes: &[u8]| {
                hasher.update(bytes);
                Ok(())
            };
            contents::read_filled(&*volume.reader, &inode, hash).ok()?;
            Some(hex_digest(hasher))
        });
        digest.as_ref() != Some(&draft.first_digest)
    }

    /// Gives the file the draft's text, as one step. A stale draft needs `force`.
    pub fn apply_draft(&mut self, draft: &Draft, force: bool) -> Result<String> {
        if self.disk_state.volume(draft.volume_start).is_none() {
            let start = draft.volume_start;
            return Err(fail!("its volume is not open; open the image with --offset {start}"));
        }
        if !force && self.is_draft_stale(draft) {
            return Err(fail!(
                "{} has changed since the draft was started; {OVERRIDE}",
                draft.name
            ));
        }
        if self.current != draft.volume_start {
            self.place_cursor_in(draft.volume_start, Cursor::at(draft.volume_start));
        }
        self.replace_contents(draft.inode, &draft.path())
    }
}

fn text_path(folder: &Path, inode: u64) -> PathBuf {
    folder.join(format!("inode-{inode}"))
}

fn file_digest(path: &Path) -> io::Result<String> {
    let (mut input, mut hasher) = (BufReader::new(File::open(path)?), Sha256::new());
    while let bytes @ [_, ..] = input.fill_buf()? {
        hasher.update(bytes);
        let count = bytes.len();
        input.consume(count);
    }
    Ok(hex_digest(hasher))
}

fn hex_digest(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
