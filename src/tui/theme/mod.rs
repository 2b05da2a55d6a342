//! Themes: a style for each part of the screen, from a built-in file or one of the user's.

mod role;
mod style;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use ratatui::style::Style;

use self::role::ROLE_NAMES;
pub use self::role::Role;
use super::terminal::ColourDepth;
use super::toml_file::{self, Setting, Value, unknown};
use crate::support::{Error, Result, escape_path, fail, folders, text_file};

const BUILT_IN: [(&str, &str); 5] = [
    ("dark", include_str!("../../../themes/dark.toml")),
    ("light", include_str!("../../../themes/light.toml")),
    ("high-contrast", include_str!("../../../themes/high-contrast.toml")),
    ("16-colour", include_str!("../../../themes/16-colour.toml")),
    ("mono", include_str!("../../../themes/mono.toml")),
];

/// What a user's theme starts from if it names no parent, so that a cursor always shows.
const DEFAULT_PARENT: &str = "mono";

#[derive(Clone, Debug, PartialEq)]
pub struct Theme {
    styles: [Style; ROLE_NAMES.len()],
    fields: Vec<Style>,
}

impl Theme {
    /// The user's theme of that name, or else the built-in one, reduced to the depth. A mistake
    /// in it loses only its own entry, and is added to `problems`.
    pub fn load(name: &str, depth: ColourDepth, problems: &mut Vec<String>) -> Result<Self> {
        let mut loader = Loader::new(user_folder(), depth);
        let theme = loader.load(name);
        problems.extend(loader.mistakes.iter().map(ToString::to_string));
        theme
    }

    /// The built-in theme that suits the depth. Reads no file.
    pub fn default_for(depth: ColourDepth) -> Self {
        let name = match depth {
            ColourDepth::None => "mono",
            ColourDepth::Ansi16 => "16-colour",
            ColourDepth::Ansi256 | ColourDepth::True => "dark",
        };
        Self::built_in(name, depth)
    }

    pub fn built_in(name: &str, depth: ColourDepth) -> Self {
        Loader::new(None, depth).load(name).unwrap_or_else(|_| Self::unstyled())
    }

    /// The built-in themes, then the user's.
    pub fn names() -> Vec<String> {
        names_with(user_folder().as_deref())
    }

    /// The comment that a built-in theme's file starts with.
    pub fn summary(name: &str) -> &'static str {
        let text = BUILT_IN.iter().find(|(built_in, _)| *built_in == name).map(|(_, text)| *text);
        let first_line = text.and_then(|text| text.lines().next()?.strip_prefix("# "));
        first_line.unwrap_or("One of your own themes")
    }

    pub fn style(&self, role: Role) -> Style {
        self.styles[role as usize]
    }

    /// The colour of a structure's field, chosen so that neighbours differ.
    pub fn field(&self, index: usize) -> Style {
        index.checked_rem(self.fields.len()).map(|index| self.fields[index]).unwrap_or_default()
    }

    fn unstyled() -> Self {
        Self { styles: [Style::new(); ROLE_NAMES.len()], fields: Vec::new() }
    }

    fn set(&mut self, Setting { name, value, .. }: &Setting, depth: ColourDepth) -> Result<()> {
        let parse = |value: &Value| style::parse(value.text()?, depth);
        match (name.as_str(), value) {
            ("inherits", _) => {}
            ("fields", Value::List(list)) => {
                self.fields = list.iter().flat_map(parse).collect();
                list.iter().try_for_each(|value| parse(value).map(drop))?;
            }
            ("fields", _) => return Err(fail!("expected a list, such as [\"cyan\", \"green\"]")),
            _ => {
                let role = ROLE_NAMES.iter().position(|role| role == name).ok_or_else(|| {
                    unknown("role", name, &[ROLE_NAMES, &["inherits", "fields"]].concat())
                })?;
                self.styles[role] = parse(value)?;
            }
        }
        Ok(())
    }
}

fn user_folder() -> Option<PathBuf> {
    Some(folders::config()?.join("themes"))
}

fn names_with(folder: Option<&Path>) -> Vec<String> {
    let entries = folder.and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
    let mut own: Vec<String> = entries
        .filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(".toml")?.to_owned()))
        .filter(|name| BUILT_IN.iter().all(|(built_in, _)| built_in != name))
        .collect();
    own.sort();
    BUILT_IN.iter().map(|(name, _)| (*name).to_owned()).chain(own).collect()
}

struct Loader {
    folder: Option<PathBuf>,
    depth: ColourDepth,
    /// The user's files on the way here. Each is read once, so `dark.toml` can inherit "dark".
    visited: Vec<PathBuf>,
    mistakes: Vec<Error>,
}

impl Loader {
    fn new(folder: Option<PathBuf>, depth: ColourDepth) -> Self {
        Self { folder, depth, visited: Vec::new(), mistakes: Vec::new() }
    }

    fn load(&mut self, name: &str) -> Result<Theme> {
        let path = self.folder.as_ref().map(|folder| folder.join(format!("{name}.toml")));
        let path = path.filter(|path| path.is_file());
        if let Some(path) = path.as_ref().filter(|path| !self.visited.contains(path)) {
            self.visited.push(path.clone());
            return self.build(&escape_path(path), &text_file::read(path)?, Some(DEFAULT_PARENT));
        }
        match (BUILT_IN.iter().find(|(built_in, _)| *built_in == name), path) {
            (Some((_, text)), _) => self.build(name, text, None),
            (None, Some(_)) => {
                Err(fail!("these themes inherit from each other in a loop; choose another parent"))
            }
            (None, None) => Err(unknown("theme", name, &names_with(self.folder.as_deref()))),
        }
    }

    fn build(&mut self, file_name: &str, text: &str, parent: Option<&str>) -> Result<Theme> {
        let (settings, errors) = toml_file::parse(file_name, text);
        self.mistakes.extend(errors);
        let inherits = settings.iter().find(|setting| setting.name == "inherits");
        let inherited = inherits.and_then(|Setting { value, origin, .. }| {
            let loaded = value.text().and_then(|name| self.load(name));
            loaded.map_err(|error| self.mistakes.push(error.within(origin))).ok()
        });
        let mut theme = match (inherited, parent) {
            (Some(theme), _) => theme,
            (None, Some(parent)) => self.load(parent)?,
            (None, None) => Theme::unstyled(),
        };
        for setting in &settings {
            let mistake = theme.set(setting, self.depth).err();
            self.mistakes.extend(mistake.map(|error| error.within(&setting.origin)));
        }
        Ok(theme)
    }
}
