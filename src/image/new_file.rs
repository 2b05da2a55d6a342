//! A file that appears whole or not at all.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::durable::{self, WriteAt};
use super::{Image, host};
use crate::support::{IoContext, Progress, Result, escape_path, fail};

const CHUNK: u64 = 1 << 20;
const READ_AND_WRITE: u32 = 0o666;

/// A temporary file in the target's folder. It is renamed when full, or else removed.
pub struct NewFile {
    temporary: NamedTempFile,
    target: PathBuf,
    replaces: bool,
}

impl NewFile {
    /// A file that the user named. It replaces only a regular file, only by `force`, and never
    /// one of `inputs`.
    pub fn for_user(target: &Path, force: bool, inputs: &[&Path]) -> Result<Self> {
        let shown = escape_path(target);
        let action = || format!("can't write {shown}");
        if target.symlink_metadata().is_err() {
            if target.as_os_str().as_encoded_bytes().last().is_none_or(|last| *last == b'/') {
                return Err(fail!("'{shown}' is not a file name; give a name for the new file"));
            }
            return Self::start(target, READ_AND_WRITE, false).context(action);
        }
        if let Some(input) = inputs.iter().find(|input| host::is_same_file(input, target)) {
            let input = escape_path(input);
            return Err(fail!("{shown} is the input itself ({input}); choose another name"));
        }
        let Some(existing) = fs::metadata(target).ok().filter(fs::Metadata::is_file) else {
            return Err(fail!("{shown} is not a regular file; choose another name"));
        };
        if !force {
            return Err(fail!(
                "{shown} already exists; choose another name, or overwrite it with --force (! in the editor)"
            ));
        }
        let real = fs::canonicalize(target).context(action)?;
        Self::start(&real, existing.permissions().mode(), true).context(action)
    }

    /// The file gets the read and write bits of `mode`.
    pub fn start(target: &Path, mode: u32, replaces: bool) -> io::Result<Self> {
        let folder = durable::folder_of(target);
        let temporary = tempfile::Builder::new()
            .prefix(".dinode-")
            .permissions(Permissions::from_mode(mode & READ_AND_WRITE))
            .tempfile_in(folder)
            // Its message would name a temporary file that means nothing to the user.
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => io::Error::new(ErrorKind::NotFound, "no such folder"),
                kind => kind.into(),
            })?;
        Ok(Self { temporary, target: target.to_owned(), replaces })
    }

    /// Fills the file through `write`, and puts it in place.
    pub fn write_with(
        self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut output = WriteAt { file: self.temporary.as_file(), offset: 0 }.buffered();
        write(&mut output)?;
        output.into_inner()?;
        self.finish()
    }

    /// Fills the file with `image`, leaving holes for zeros, and puts it in place unless `verify`,
    /// which runs once all has been read, fails.
    pub fn write_image<T>(
        self,
        image: &Image,
        progress: &Progress,
        verify: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let shown = escape_path(&self.target);
        let action = || format!("can't write {shown}");
        let file = self.temporary.as_file();
        durable::resize(file, image.len()).context(action)?;
        progress.begin(image.len());
        let mut buffer = vec![0; CHUNK as usize];
        let mut done = 0;
        while done < image.len() {
            let start = image.next_data(done).min(image.len()) / CHUNK * CHUNK;
            let chunk = &mut buffer[..(image.len() - start).min(CHUNK) as usize];
            image.read(start, chunk)?;
            durable::write_sparse(file, start, chunk).context(action)?;
            let end = start + chunk.len() as u64;
            progress.advance(end - done)?;
            done = end;
        }
        let verified = verify()?;
        self.finish().context(action).map(|()| verified)
    }

    fn finish(self) -> io::Result<()> {
        durable::sync(self.temporary.as_file())?;
        let rename = if self.replaces { durable::rename } else { durable::rename_to_new };
        rename(self.temporary.path(), &self.target)
    }
}
