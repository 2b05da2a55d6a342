//! The user's `config.toml`: theme, key bindings, and overrides of what the terminal can do.

use std::path::Path;
use std::time::Duration;

use super::key::{Key, KeyCode};
use super::terminal::ColourDepth;
use super::toml_file::{self, Setting, Value, unknown};
use crate::support::{Result, escape_path, fail, folders, text_file};

const SETTINGS: [&str; 7] =
    ["theme", "colours", "unicode", "mouse", "flow-control", "escape-wait", "keys"];
const MAX_ESCAPE_WAIT_MS: u64 = 1000;

/// A setting that is `None` is left to detection.
#[derive(Clone, Debug, Default)]
pub struct Config {
    pub theme: Option<String>,
    /// Where the theme was named, as "file:line".
    pub theme_origin: String,
    pub colours: Option<ColourDepth>,
    pub unicode: Option<bool>,
    pub mouse: Option<bool>,
    pub flow_control: Option<bool>,
    pub escape_wait: Option<Duration>,
    pub keys: Vec<UserBinding>,
}

/// A line under `[keys]`.
#[derive(Clone, Debug)]
pub struct UserBinding {
    pub key: Key,
    /// A command line, or "none".
    pub command: String,
    /// Where it was written, as "file:line".
    pub origin: String,
}

impl Config {
    /// The user's settings, and a line for each mistake. A mistake loses only its own setting.
    pub fn load() -> (Self, Vec<String>) {
        folders::config().map(|folder| Self::read(&folder.join("config.toml"))).unwrap_or_default()
    }

    fn read(path: &Path) -> (Self, Vec<String>) {
        if path.symlink_metadata().is_err() {
            return Default::default();
        }
        match text_file::read(path) {
            Ok(text) => Self::parse(&escape_path(path), &text),
            Err(error) => (Self::default(), vec![error.to_string()]),
        }
    }

    fn parse(file_name: &str, text: &str) -> (Self, Vec<String>) {
        let (settings, mut errors) = toml_file::parse(file_name, text);
        let mut config = Self::default();
        for setting in &settings {
            if let ("keys", Value::Table(bindings)) = (setting.name.as_str(), &setting.value) {
                for binding in bindings {
                    errors
                        .extend(config.bind(binding).err().map(|why| why.within(&binding.origin)));
                }
            } else if let Err(error) = config.set(setting) {
                errors.push(error.within(&setting.origin));
            }
        }
        (config, errors.iter().map(ToString::to_string).collect())
    }

    fn set(&mut self, Setting { name, value, origin }: &Setting) -> Result<()> {
        match name.as_str() {
            "theme" => {
                self.theme = Some(value.text()?.to_owned());
                self.theme_origin.clone_from(origin);
            }
            "colours" | "colors" => self.colours = colour_depth(value.text()?)?,
            "unicode" => self.unicode = switch(value.text()?)?,
            "mouse" => self.mouse = switch(value.text()?)?,
            "flow-control" => self.flow_control = switch(value.text()?)?,
            "escape-wait" => self.escape_wait = Some(escape_wait(value.text()?)?),
            "keys" => {
                return Err(fail!("put [keys] on a line of its own, with the bindings below it"));
            }
            _ => return Err(unknown("setting", name, &SETTINGS)),
        }
        Ok(())
    }

    fn bind(&mut self, Setting { name, value, origin }: &Setting) -> Result<()> {
        if SETTINGS.contains(&name.as_str()) {
            return Err(fail!("{name} is a setting; move it above [keys]"));
        }
        let key = Key::parse(name)?;
        if key.alt && matches!(key.code, KeyCode::Char(_)) {
            return Err(fail!("terminals send {key} as Esc followed by the key; choose another"));
        }
        self.keys.push(UserBinding {
            key,
            command: value.text()?.to_owned(),
            origin: origin.clone(),
        });
        Ok(())
    }
}

fn colour_depth(word: &str) -> Result<Option<ColourDepth>> {
    Ok(Some(match word {
        "auto" => return Ok(None),
        "none" | "0" | "false" => ColourDepth::None,
        "16" | "8" => ColourDepth::Ansi16,
        "256" => ColourDepth::Ansi256,
        "24-bit" | "truecolor" | "true" => ColourDepth::True,
        _ => return Err(unknown("colour depth", word, &["auto", "none", "16", "256", "24-bit"])),
    }))
}

fn switch(word: &str) -> Result<Option<bool>> {
    match word {
        "auto" => Ok(None),
        "true" => Ok(Some(true)),
        "false" => Ok(Some(false)),
        _ => Err(unknown("value", word, &["auto", "true", "false"])),
    }
}

fn escape_wait(number: &str) -> Result<Duration> {
    let milliseconds = number.parse().ok().filter(|&wait| wait <= MAX_ESCAPE_WAIT_MS);
    let wait = milliseconds.map(Duration::from_millis);
    wait.ok_or_else(|| fail!("escape-wait must be from 0 to {MAX_ESCAPE_WAIT_MS} milliseconds"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mistake_loses_only_its_own_setting() {
        let text = "theme = light\ncolours = 256\nmuose = false\nunicode = false\n\
                    [keys]\nCtrl-S = \"w\"\nx = \"open\nEntr = \"q\"\nq = \"none\"\nmouse = true\n";
        let (config, problems) = Config::parse("config.toml", text);
        assert_eq!((config.theme, config.mouse), (None, None));
        assert_eq!((config.colours, config.unicode), (Some(ColourDepth::Ansi256), Some(false)));
        let shown = |it: &UserBinding| format!("{} {} {}", it.origin, it.key, it.command);
        let bindings: Vec<_> = config.keys.iter().map(shown).collect();
        assert_eq!(bindings, ["config.toml:6 Ctrl-S w", "config.toml:9 q none"]);
        let lines: Vec<_> = problems.iter().map(|it| it.split(':').nth(1).unwrap()).collect();
        assert_eq!(lines, ["1", "7", "3", "8", "10"], "{problems:?}");
        assert!(problems[2].ends_with("did you mean mouse?"));
    }

    #[test]
    fn a_file_of_junk_gives_the_defaults() {
        let (config, problems) = Config::parse("config.toml", &"\x1b[31m = = [\n".repeat(500));
        assert!(config.keys.is_empty());
        assert!(problems.last().unwrap().contains("too many errors"));
        assert!(!problems.concat().contains('\x1b'));
    }

    #[test]
    fn only_a_missing_file_passes_in_silence() {
        let folder = tempfile::tempdir().unwrap();
        assert!(Config::read(&folder.path().join("config.toml")).1.is_empty());
        assert!(Config::read(folder.path()).1[0].starts_with("can't read "));
    }
}
