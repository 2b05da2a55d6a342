use crate::support::generated::assert_current;
use crate::tui::commands::by_topic;
use crate::tui::help::key_groups;
use crate::tui::keymap::Keymap;

const INTRODUCTION: &str = "# Keys and commands

Generated from the editor's tables, as its `?` help is. [Configuration](configuration.md) tells how
to bind other keys.
";

#[test]
fn the_page_of_keys_and_commands_is_current() {
    let cell = |text: &str| text.replace('|', "\\|");
    let mut page = format!("{INTRODUCTION}\n## Keys\n");
    for group in key_groups(&Keymap::new(&[], &mut Vec::new())) {
        page += &format!("\n### {}\n\n| key | what it does |\n| --- | --- |\n", group.heading);
        for (keys, help) in group.rows {
            page += &format!("| `{}` | {} |\n", keys.join("` `"), cell(&help));
        }
    }
    page += "\n## Commands\n";
    for (index, (topic, signatures)) in by_topic().into_iter().enumerate() {
        let scope = if index < crate::editor::commands::TOPICS.len() {
            "also in `dinode run`"
        } else {
            "on screen only"
        };
        page += &format!("\n### {topic} ({scope})\n\n| command | what it does |\n| --- | --- |\n");
        for signature in signatures {
            page += &format!("| `{}` | {} |\n", cell(&signature.usage()), cell(signature.help));
        }
    }
    assert_current("docs/keys.md", &page);
}

#[test]
fn no_two_commands_share_a_name() {
    let mut seen = std::collections::HashSet::new();
    for signature in crate::tui::commands::signatures() {
        assert!(seen.insert(signature.name), "{}", signature.name);
    }
}
