//! Finds and reads C headers, on this computer and in the image's volumes.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::editor::selection::nth_part;
use crate::layout::c::{Abi, Declarations, HeaderOrigin, HeaderPath, MAX_TEXT_BYTES};
use crate::support::{IoContext, Result, escape_path, fail, folders};
use crate::volume::{DiskState, Inode, Volume, contents, resolve_file};

/// A header as the user names it: a file of this computer, or `partN:/PATH`.
#[derive(Clone, Debug)]
pub struct HeaderName {
    part: Option<usize>,
    path: PathBuf,
}

impl From<PathBuf> for HeaderName {
    fn from(typed: PathBuf) -> Self {
        let in_volume = || {
            let rest = typed.as_os_str().as_bytes().strip_prefix(b"part")?;
            let (number, path) = rest.split_at(rest.windows(2).position(|pair| pair == b":/")?);
            let part = str::from_utf8(number).ok()?.parse().ok()?;
            Some(Self::in_part(part, &path[1..]))
        };
        in_volume().unwrap_or(Self { part: None, path: typed })
    }
}

impl HeaderName {
    pub fn in_part(part: usize, path: &[u8]) -> Self {
        Self { part: Some(part), path: OsStr::from_bytes(path).into() }
    }

    pub fn is_in_a_volume(&self) -> bool {
        self.part.is_some()
    }

    pub fn find(&self, disk_state: Option<&DiskState>) -> Result<HeaderPath> {
        let Some(part) = self.part else { return Ok(HeaderPath::host(&self.path)) };
        let disk_state = disk_state.ok_or_else(|| fail!("give the image that has part {part}"))?;
        let start = nth_part(disk_state.volumes(), part)?.start();
        Ok(HeaderPath { origin: HeaderOrigin::Volume { start, part }, path: self.path.clone() })
    }
}

/// The headers that the user has named. They are read anew whenever a layout is looked up, so that
/// it is never out of date.
#[derive(Clone, Default)]
pub struct Headers {
    pub paths: Vec<HeaderPath>,
    /// The one that the user chose, in place of each volume's.
    pub abi: Option<Abi>,
    /// The contents of those that are in no file.
    texts: Vec<(HeaderPath, Vec<u8>)>,
}

impl Headers {
    /// A header that is already there moves to the end, where its declarations win.
    pub fn add(&mut self, path: HeaderPath, disk_state: Option<&DiskState>) -> Result<()> {
        let bytes = read(&path, disk_state)?;
        // A pipe can be read only once.
        if path.on_host().is_some_and(|path| !path.is_file()) {
            self.add_text(path.path, bytes);
            return Ok(());
        }
        let absolute = |it: &HeaderPath| it.on_host().and_then(|it| std::path::absolute(it).ok());
        self.paths.retain(|known| {
            *known != path && absolute(known).is_none_or(|it| Some(it) != absolute(&path))
        });
        self.paths.push(path);
        Ok(())
    }

    pub fn add_text(&mut self, name: PathBuf, text: Vec<u8>) -> HeaderPath {
        let mut path = HeaderPath { origin: HeaderOrigin::Text, path: name };
        while self.text_of(&path).is_some() {
            path.path.as_mut_os_string().push("+");
        }
        self.texts.push((path.clone(), text));
        self.paths.push(path.clone());
        path
    }

    pub fn text_of(&self, header: &HeaderPath) -> Option<&[u8]> {
        self.texts.iter().find(|(path, _)| path == header).map(|(_, text)| &text[..])
    }

    pub fn clear(&mut self) {
        (self.paths, self.texts) = Default::default();
    }

    /// With no choice and no volume, it is a guess, which the title of a structure shows.
    pub fn abi_for(&self, volume: Option<&dyn Volume>) -> Abi {
        self.abi.or(volume.map(Volume::abi)).unwrap_or(Abi::I386)
    }

    /// These headers and those of the config folder, laid out for `abi`.
    pub fn load(&self, abi: Abi, disk_state: Option<&DiskState>) -> Result<Declarations> {
        Declarations::load(
            &standing_headers(),
            &self.paths,
            abi,
            &|path| match self.text_of(path) {
                Some(text) => Ok(Some(text.to_vec())),
                None if exists(path, disk_state) => read(path, disk_state).map(Some),
                None => Ok(None),
            },
        )
    }
}

/// The `.h` files in the config folder and in the folders directly within it.
fn standing_headers() -> Vec<HeaderPath> {
    let listing =
        |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
    let entries = folders::config().into_iter().flat_map(|folder| listing(&folder));
    let mut files: Vec<_> = entries.flat_map(|path| listing(&path).chain([path])).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "h"));
    files.sort();
    files.into_iter().map(HeaderPath::host).collect()
}

/// Whether it is a regular file. An `#include` must not open a device or a pipe.
fn exists(header: &HeaderPath, disk_state: Option<&DiskState>) -> bool {
    header.on_host().map_or_else(|| file_in_volume(header, disk_state).is_ok(), Path::is_file)
}

fn file_in_volume<'a>(
    header: &HeaderPath,
    disk_state: Option<&'a DiskState>,
) -> Result<(&'a dyn Volume, Inode)> {
    let volume = match header.origin {
        HeaderOrigin::Volume { start, .. } => disk_state.and_then(|state| state.volume(start)),
        _ => None,
    };
    let volume = &*volume.ok_or_else(|| fail!("the volume of {header} is not open"))?.reader;
    let inode = resolve_file(volume, header.path.as_os_str().as_bytes());
    Ok((volume, inode.map_err(|error| error.within(header))?))
}

/// Reads at most one byte more than headers may have.
fn read(header: &HeaderPath, disk_state: Option<&DiskState>) -> Result<Vec<u8>> {
    if let Some(path) = header.on_host() {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_TEXT_BYTES as u64 + 1).read_to_end(&mut bytes))
            .context(|| format!("can't read {}", escape_path(path)))?;
        return Ok(bytes);
    }
    let (volume, inode) = file_in_volume(header, disk_state)?;
    match contents::describe_gaps(contents::first_gap(volume, &inode)?.as_slice()) {
        Some(gap) => Err(fail!("{header} can't be read completely: {gap}")),
        None => Ok(contents::read_part(volume, &inode, 0, MAX_TEXT_BYTES + 1)),
    }
}
