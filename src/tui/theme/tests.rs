//! Tests of the built-in themes, and of loading the user's.

use ratatui::style::{Color, Modifier};

use super::*;

/// The theme, and its mistakes.
fn load_with_mistakes(files: &[(&str, &str)], name: &str) -> (Theme, Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(format!("{name}.toml")), text).unwrap();
    }
    let mut loader = Loader::new(Some(folder.path().to_owned()), ColourDepth::Ansi256);
    (loader.load(name).unwrap(), loader.mistakes.iter().map(ToString::to_string).collect())
}

fn load_among(files: &[(&str, &str)], name: &str) -> Theme {
    let (theme, mistakes) = load_with_mistakes(files, name);
    assert!(mistakes.is_empty(), "{mistakes:?}");
    theme
}

#[test]
fn built_in_themes_style_every_role() {
    for (name, text) in BUILT_IN {
        load_among(&[], name);
        for role in ROLE_NAMES {
            assert!(text.contains(&format!("\n{role} = ")), "{name} lacks {role}");
        }
    }
}

#[test]
fn what_matters_differs_by_more_than_colour_even_on_a_vt100() {
    let on_vt100 = Modifier::BOLD | Modifier::UNDERLINED | Modifier::REVERSED;
    let rows = [Role::Text, Role::Selected, Role::SelectedUnfocused, Role::Changed, Role::Faulty];
    let bytes = [Role::Text, Role::Cursor, Role::FieldMark, Role::Range, Role::Changed];
    for (name, _) in BUILT_IN {
        let theme = load_among(&[], name);
        for roles in [rows, bytes] {
            let looks = roles.map(|role| theme.style(role).add_modifier & on_vt100);
            assert_eq!(std::collections::HashSet::from(looks).len(), roles.len(), "{name}");
        }
    }
}

#[test]
fn a_theme_can_adjust_the_built_in_one_of_its_name() {
    let theme = load_among(&[("dark", "inherits = 'dark'\nlink = 'bold #ff0000 on blue'")], "dark");
    let dark = Theme::default_for(ColourDepth::Ansi256);
    assert_eq!(theme.style(Role::Link), Style::new().bold().fg(Color::Indexed(196)).on_blue());
    assert_eq!(theme.style(Role::Cursor), dark.style(Role::Cursor));
    assert_eq!(theme.field(7), dark.field(1));
}

#[test]
fn mistakes_name_their_line_and_the_nearest_word() {
    for (text, expected) in [
        ("\ncursr = 'red'", "mine.toml:2: unknown role \"cursr\"; did you mean cursor?"),
        ("link = 'gren'", "did you mean green?"),
        ("link = '#12é45'", "mine.toml:1: a colour is"),
        ("inherits = 'drak'", "mine.toml:1: unknown theme \"drak\"; did you mean dark?"),
        ("inherits = 'mine'", "in a loop"),
        ("\n\nlink = ", "mine.toml:3: "),
    ] {
        let error = load_with_mistakes(&[("mine", text)], "mine").1.concat();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_mistake_spoils_only_its_own_entry() {
    let text =
        "inherits = 'dark'\nlink = 'gren'\noops\nnote = 'blue'\nfields = ['red', 'x', 'cyan']";
    let (theme, mistakes) = load_with_mistakes(&[("mine", text)], "mine");
    assert_eq!(mistakes.len(), 3, "{mistakes:?}");
    assert_eq!(theme.style(Role::Link), load_among(&[], "dark").style(Role::Link));
    assert_eq!(theme.style(Role::Note), Style::new().blue());
    assert_eq!(theme.fields, [Style::new().red(), Style::new().cyan()]);
}
