use super::Driver;
use crate::editor::commands::{Candidates, Line};
use crate::formats::{self, MkfsOptions};
use crate::image::Image;
use crate::support::Error;
use crate::tui::commands::signatures;
use crate::tui::complete::Completion;

pub fn new_volume(format: &str) -> Image {
    let format = formats::format_named(format).unwrap();
    formats::make(format, &MkfsOptions::new(2 << 20, 0)).unwrap().finish().unwrap()
}

/// Every line that Tab can make of this one.
fn completions(driver: &Driver, typed: &str) -> Vec<String> {
    let (mut completion, mut lines) = (Completion::of_command(&driver.app, typed), Vec::new());
    while let Some(line) = completion.next(false).filter(|line| lines.first() != Some(line)) {
        lines.push(line);
    }
    lines
}

fn is_unfinished(line: &str) -> bool {
    line.ends_with(['=', ':', '@'])
}

#[test]
fn an_option_that_takes_a_number_completes_to_its_name() {
    let mut driver = Driver::of_image(new_volume("aix"));
    assert_eq!(completions(&driver, "option cac"), ["option caches="]);
    driver.press(":option cac<Tab>120<Enter>").shows("decoding with caches=120");
}

#[test]
fn every_option_that_is_offered_is_accepted() {
    let mut tried = 0;
    for format in formats::all_formats() {
        let mut driver = Driver::of_image(new_volume(format.name));
        for line in completions(&driver, "option ").iter().filter(|line| !is_unfinished(line)) {
            let result = driver.app.execute(line);
            assert!(!matches!(result, Err(Error::Usage(_))), "{}: {line}: {result:?}", format.name);
            tried += 1;
        }
    }
    assert!(tried >= 10, "{tried}");
}

#[test]
fn every_word_that_is_offered_is_accepted() {
    let (mut driver, mut tried) = (Driver::of_sample(), 0);
    for signature in signatures() {
        // These would write to this computer, or close the sample.
        if signature.name == "learn"
            || signature.arguments.iter().any(|it| matches!(it.candidates, Candidates::HostPaths))
        {
            continue;
        }
        let mut lines = completions(&driver, &format!("{} ", signature.name));
        let second = lines.first().map(|first| completions(&driver, &format!("{first} ")));
        lines.extend(second.into_iter().flatten());
        for line in lines.iter().filter(|line| !is_unfinished(line)) {
            let parsed = Line::parse(line).unwrap().unwrap();
            let needs_more = signature.argument_after(&parsed.words).is_some()
                && signature.bind(&parsed).is_err();
            let result = driver.app.execute(line);
            assert!(needs_more || !matches!(result, Err(Error::Usage(_))), "{line}: {result:?}");
            tried += 1;
        }
    }
    assert!(tried >= 100, "{tried}");
}

#[test]
fn completion_follows_the_declared_arguments() {
    let mut driver = Driver::of_sample();
    driver.press(":mkdir '/a b'<Enter>:mkdir '/a b/c'<Enter>");
    let cases: [(&str, &[&str]); 8] = [
        ("undo ", &[]),
        ("scale in ", &[]),
        ("find /et", &[]),
        ("move page-u", &["move page-up"]),
        ("rm -r /et", &["rm -r /etc/"]),
        ("as dinode b", &["as dinode big"]),
        ("goto entry:/etc/pas", &["goto entry:/etc/passwd"]),
        ("rmdir \"/a b/", &["rmdir \"/a b/c/\""]),
    ];
    for (typed, lines) in cases {
        assert_eq!(completions(&driver, typed), lines, "{typed}");
    }
}
