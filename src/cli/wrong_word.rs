//! Advice for a first argument that is neither a subcommand nor a file.

use std::path::Path;

use clap::CommandFactory;

use super::Arguments;
use crate::editor::commands::{self, commands_meant_by};
use crate::support::{escape_path, likely_typo};

/// Other programs' words for the subcommands. The editor's own synonyms apply too.
const SYNONYMS: &[(&str, &str)] = &[
    ("dir list tree", "ls"),
    ("read type less more", "cat"),
    ("stat print hexdump xxd od", "show"),
    ("format newfs create new", "mkfs"),
    ("mount", "extract"),
    ("compare", "diff"),
    ("undo", "revert"),
];

/// The whole message, if the word looks like an attempt at a command.
pub fn advice(path: &Path) -> Option<String> {
    let word = escape_path(path);
    if word.contains(['.', '/']) || word.starts_with('-') || path.exists() {
        return None;
    }
    let top = Arguments::command();
    let subcommands: Vec<&str> = top.get_subcommands().map(clap::Command::get_name).collect();
    if word == "help" || subcommands.contains(&word.as_str()) {
        return None;
    }
    let own = SYNONYMS.iter().filter(|(words, _)| words.split(' ').any(|it| it == word));
    let meant = commands_meant_by(&word).map(|(name, _)| name);
    let mut names = own.map(|(_, name)| *name).chain([word.as_str()]).chain(meant);
    let advice = names.find_map(|name| {
        if subcommands.contains(&name) {
            return Some(format!("did you mean {name}?"));
        }
        let usage = commands::named(name)?.signature.usage();
        Some(format!(
            "{name} is an editor command. To run it from here, use: dinode run IMAGE -c '{usage}' -o OUT"
        ))
    });
    let advice = advice.or_else(|| match word.as_str() {
        "edit" | "open" => Some("to open the editor, use: dinode IMAGE".to_owned()),
        _ => likely_typo(&word, &subcommands).map(|name| format!("did you mean {name}?")),
    })?;
    Some(format!("there is no file or subcommand {word}; {advice}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_word_leads_to_the_right_one() {
        for (word, ending) in [
            ("put", "dinode run IMAGE -c 'put HOSTFILE [PATH]' -o OUT"),
            ("chmod", "dinode run IMAGE -c 'chmod MODE [PATH]' -o OUT"),
            ("chgrp", "dinode run IMAGE -c 'chown UID:GID [PATH]' -o OUT"),
            ("rename", "dinode run IMAGE -c 'mv OLD NEW' -o OUT"),
            ("fsck", "did you mean check?"),
            ("dir", "did you mean ls?"),
            ("chekc", "did you mean check?"),
            ("open", "dinode IMAGE"),
        ] {
            let advice = advice(Path::new(word)).unwrap();
            assert!(advice.ends_with(ending), "{advice}");
        }
        for word in ["put.img", "ls", "rp04", "--ls"] {
            assert_eq!(advice(Path::new(word)), None, "{word}");
        }
    }
}
