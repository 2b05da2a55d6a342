//! The user's folders.

use std::path::PathBuf;

/// Where journals, undo records of devices and the like are kept. It may not exist yet.
#[cfg(not(test))]
pub fn state() -> Option<PathBuf> {
    let folders = directories::ProjectDirs::from("", "", "dinode")?;
    Some(folders.state_dir().unwrap_or_else(|| folders.data_local_dir()).to_owned())
}

/// Where `config.toml`, themes and C headers are kept. It may not exist.
#[cfg(not(test))]
pub fn config() -> Option<PathBuf> {
    Some(directories::ProjectDirs::from("", "", "dinode")?.config_dir().to_owned())
}

#[cfg(test)]
pub fn config() -> Option<PathBuf> {
    Some(state()?.with_file_name("config"))
}

/// Each test has a folder of its own, so that none touches the real home.
#[cfg(test)]
pub fn state() -> Option<PathBuf> {
    thread_local!(static FOLDER: tempfile::TempDir = tempfile::tempdir().unwrap());
    Some(FOLDER.with(|folder| folder.path().join("dinode")))
}
