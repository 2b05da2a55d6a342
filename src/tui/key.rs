//! One key press, and the names that people write for it.

use std::fmt;

pub use crossterm::event::KeyCode;

use crate::support::{Result, did_you_mean_or, escape_line, usage};

/// A key with its modifiers. Shift has no flag: it is part of the character, or of `BackTab`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub code: KeyCode,
    pub ctrl: bool,
    pub alt: bool,
}

/// The first name of a key is the one shown.
const NAMES: &[(&str, KeyCode)] = &[
    ("Enter", KeyCode::Enter),
    ("Return", KeyCode::Enter),
    ("Esc", KeyCode::Esc),
    ("Escape", KeyCode::Esc),
    ("Tab", KeyCode::Tab),
    ("Shift-Tab", KeyCode::BackTab),
    ("S-Tab", KeyCode::BackTab),
    ("BackTab", KeyCode::BackTab),
    ("Bksp", KeyCode::Backspace),
    ("Backspace", KeyCode::Backspace),
    ("Space", KeyCode::Char(' ')),
    ("Up", KeyCode::Up),
    ("Down", KeyCode::Down),
    ("Left", KeyCode::Left),
    ("Right", KeyCode::Right),
    ("Home", KeyCode::Home),
    ("End", KeyCode::End),
    ("PgUp", KeyCode::PageUp),
    ("PageUp", KeyCode::PageUp),
    ("PgDn", KeyCode::PageDown),
    ("PageDown", KeyCode::PageDown),
    ("Del", KeyCode::Delete),
    ("Delete", KeyCode::Delete),
    ("Ins", KeyCode::Insert),
    ("Insert", KeyCode::Insert),
];

const LAST_FUNCTION_KEY: u8 = 12;

impl From<KeyCode> for Key {
    fn from(code: KeyCode) -> Self {
        Self { code, ctrl: false, alt: false }
    }
}

impl Key {
    /// Reads a name such as `j`, `Enter`, `Ctrl-R` or `A-Left`.
    pub fn parse(text: &str) -> Result<Self> {
        let (mut ctrl, mut alt, mut name) = (false, false, text);
        while let Some((modifier, rest)) = name.split_once(['-', '+']) {
            match modifier.to_ascii_lowercase().as_str() {
                "ctrl" | "control" | "c" => ctrl = true,
                "alt" | "meta" | "a" | "m" => alt = true,
                _ => break,
            }
            name = rest;
        }
        let code = code_named(name).ok_or_else(|| unknown(text, name))?;
        Ok(match code {
            KeyCode::Char(letter) if ctrl => Self { alt, ..Self::control(letter) },
            _ => Self { code, ctrl, alt },
        })
    }

    /// Ctrl with a character. A terminal sends some of these as the same byte as a named key.
    pub fn control(character: char) -> Self {
        match character.to_ascii_lowercase() {
            'h' => KeyCode::Backspace.into(),
            'i' => KeyCode::Tab.into(),
            'j' | 'm' => KeyCode::Enter.into(),
            '[' => KeyCode::Esc.into(),
            '@' => Self::control(' '),
            other => Self { code: KeyCode::Char(other), ctrl: true, alt: false },
        }
    }

    /// Esc or Ctrl-C.
    pub fn is_cancel(self) -> bool {
        self.code == KeyCode::Esc || self == Self::control('c')
    }

    /// The keys of a script such as `jj<Enter>:set a=1<Ctrl-R>`, where `<lt>` is `<`.
    #[cfg(test)]
    pub fn sequence(script: &str) -> Vec<Self> {
        let mut characters = script.chars();
        let mut keys = Vec::new();
        while let Some(character) = characters.next() {
            if character != '<' {
                keys.push(KeyCode::Char(character).into());
                continue;
            }
            let name: String = characters.by_ref().take_while(|&next| next != '>').collect();
            keys.push(Self::parse(if name == "lt" { "<" } else { &name }).unwrap());
        }
        keys
    }
}

fn code_named(name: &str) -> Option<KeyCode> {
    if let Ok(character) = name.parse::<char>() {
        return (!character.is_control()).then_some(KeyCode::Char(character));
    }
    if let Some((_, code)) = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        return Some(*code);
    }
    let number = name.strip_prefix(['F', 'f'])?.parse().ok()?;
    (1..=LAST_FUNCTION_KEY).contains(&number).then_some(KeyCode::F(number))
}

fn unknown(text: &str, name: &str) -> crate::support::Error {
    let known = NAMES.iter().map(|(known, _)| known);
    let advice = did_you_mean_or(name, known, "expected one key, such as j, G, Ctrl-R, PgDn or F1");
    usage!("unknown key \"{}\"{advice}", escape_line(text.as_bytes()))
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let named = NAMES.iter().find(|(_, code)| *code == self.code);
        let name = match (named, self.code) {
            (Some((name, _)), _) => (*name).to_owned(),
            (_, KeyCode::Char(letter)) if self.ctrl => letter.to_ascii_uppercase().to_string(),
            (_, other) => other.to_string(),
        };
        let ctrl = if self.ctrl { "Ctrl-" } else { "" };
        let alt = if self.alt { "Alt-" } else { "" };
        formatter.pad(&format!("{ctrl}{alt}{name}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shown_names_parse_back() {
        for name in "j G - + é Ctrl-R Alt-Left Ctrl-Alt-Up Shift-Tab Bksp Space F12".split(' ') {
            assert_eq!(Key::parse(name).unwrap().to_string(), name);
        }
    }

    #[test]
    fn other_spellings_mean_the_same_key() {
        let spellings = Key::sequence("<C-r><ctrl+R><PAGEDOWN><Ctrl-H><lt>");
        assert_eq!(spellings, Key::sequence("<Ctrl-R><Ctrl-R><PgDn><Bksp><lt>"));
    }

    #[test]
    fn a_wrong_name_gets_advice() {
        assert!(Key::parse("Entr").unwrap_err().to_string().ends_with("did you mean Enter?"));
        for name in ["", "Ctrl-", "F0", "F13", "gg", "\x1b"] {
            assert!(Key::parse(name).is_err(), "{name}");
        }
    }
}
