//! The palette, the help, the hints, and the advice for wrong words.

use insta::assert_snapshot;

use super::Driver;
use crate::editor::commands::Candidates;
use crate::editor::commands::arguments::Arity;
use crate::tui::commands::{signature_of, signatures};

#[test]
fn the_palette_filters_as_you_type() {
    let mut driver = Driver::of_sample();
    driver.press(":").shows("[Commands]").shows("Ctrl-S");
    assert_snapshot!("palette_80x24", driver.press("ex").screen());
    driver.press("<Ctrl-U>rename").shows("mv ").press("<Down>").shows(":mv");
    driver.press("<Enter>").shows("[OLD]").shows("README").shows("572 bytes");
    driver.press("<Esc>:zzz").shows("No command matches");
}

#[test]
fn up_still_recalls_the_last_command() {
    let mut driver = Driver::of_sample();
    driver.press(":goto /etc<Enter>:goto /usr<Enter>:<Up><Up>").shows(":goto /etc");
    driver.press("<Down>").shows(":goto /usr");
}

#[test]
fn arguments_are_listed_with_their_help() {
    let mut driver = Driver::of_sample();
    driver.press("g").shows("An inode, by its number").press("/etc/passwd<Enter>");
    driver
        .press(":set size")
        .shows("di_size=")
        .lacks("di_uid=")
        .press("<Tab>")
        .shows(":set di_size=");
    driver.press("<Ctrl-U>fill ").shows("LENGTH: A number of bytes");
    driver.press("<Ctrl-U>theme l").shows("For a light terminal");
}

#[test]
fn every_argument_has_help() {
    for signature in signatures() {
        for argument in signature.arguments {
            let has_help = match argument.candidates {
                _ if matches!(argument.arity, Arity::Flag | Arity::Force) => true,
                Candidates::Words([]) => !argument.help.is_empty(),
                Candidates::Words(words) => words.iter().all(|(_, help)| !help.is_empty()),
                Candidates::HostPaths | Candidates::From(_) => true,
            };
            assert!(has_help, "{}", signature.usage());
        }
    }
}

#[test]
fn help_at_the_prompt_is_whole_even_in_the_smallest_window() {
    let mut driver = Driver::of_sample();
    driver.resize(48, 12);
    let without_spaces = |text: &str| text.split_whitespace().collect::<String>();
    for signature in signatures() {
        let screen = driver.press(&format!(":{} ", signature.name)).screen();
        let help = signature_of(signature.name).unwrap().help;
        assert!(without_spaces(&screen).contains(&without_spaces(help)), "{screen}");
        driver.press("<Esc>");
    }
}

#[test]
fn each_pane_has_its_card_and_its_keys_work_from_there() {
    let mut driver = Driver::of_sample();
    driver.press("?").shows("In the tree").shows("lessons");
    driver.press("<Tab>").lacks("[Keys]").press("?").shows("In the fields");
    driver.press("<Tab>?").shows("In the hex pane").press("m?").shows("In the map");
    driver.press("<Esc>").shows("[Map");
}

#[test]
fn the_help_is_searched() {
    let mut driver = Driver::of_sample();
    driver.press("?/rename").shows(":mv OLD NEW").shows("In the tree").lacks("Move down");
    driver.press("<Esc>").shows("[Help]").press("<Esc>").shows("[Tree]");
    driver.press(":help unlink<Enter>").shows(":rm ").lacks(":mv");
    driver.press("/zzz").shows("Nothing matches");
}

#[test]
fn saving_and_quitting_are_hinted_in_every_pane() {
    let mut driver = Driver::of_sample();
    driver.lacks("save").press("g/etc/passwd<Enter>:set di_nlink=3<Enter>");
    for _ in 0..3 {
        driver.press("<Tab>").shows(":w FILE save").shows("q quit").shows("? help");
    }
}

#[test]
fn a_key_is_hinted_only_for_what_it_does_here() {
    // The selected field could be followed, but in the tree Enter opens the row.
    Driver::of_sample()
        .shows("Enter open")
        .lacks("Enter follow")
        .press("<Tab>")
        .shows("Enter follow");
}

#[test]
fn a_wrong_word_leads_to_the_right_one() {
    let mut driver = Driver::of_sample();
    for (word, advice) in [("ls", "use goto"), ("import", "use put"), ("exit", "use q to quit")] {
        driver.press(&format!(":{word}<Enter>")).shows(advice);
    }
    for word in ["replace", "insert"] {
        let message = driver.app.execute(word).unwrap_err().to_string();
        assert!(message.contains("use put to") && message.contains("or hex to"), "{message}");
    }
    driver.press(":replace x<Enter>").shows("put replaces a file");
    driver.press(":zebra<Enter>").lacks("did you mean");
}

#[test]
fn a_lesson_does_not_discard_edits() {
    let mut driver = Driver::of_sample();
    driver.press(":set s_m=3<Enter>:learn<Enter>").shows("first save your edits");
    driver.press("u:learn inod<Enter>").shows("did you mean inode?");
    driver.press(":learn <Tab>").shows(":learn tour").press("<Esc>");
    driver.press(":learn inode<Enter>").shows("1 of");
}
