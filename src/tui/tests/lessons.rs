//! Plays the lessons as a student would, and explains places.

use super::Driver;
use crate::learn::{Course, Prospect, Resume, Status, StudentRecord, catalogue};

fn begin(name: &str) -> Driver {
    let lesson = catalogue::named(name).unwrap().unwrap();
    let (course, editor) = Course::start(lesson, Resume::WhereLeft).unwrap();
    let mut driver = Driver::of_editor(editor);
    driver.app.begin_lesson(course);
    driver.resize(80, 24);
    driver
}

fn course(driver: &Driver) -> &Course {
    driver.app.lesson.as_ref().unwrap()
}

/// Each task must be open when its step begins, and be done by the last of its keys.
fn play(name: &str) {
    let mut driver = begin(name);
    let steps = catalogue::named(name).unwrap().unwrap().steps;
    for (number, step) in (1..).zip(&steps) {
        let screen = driver.screen();
        assert_eq!(course(&driver).number(), number, "{name}\n{screen}");
        let (prospect, keys) = match step.keys.as_str() {
            "" => (Prospect::Reading, "."),
            keys => (Prospect::Task, keys),
        };
        assert_eq!(course(&driver).prospect(), prospect, "{name}\n{screen}");
        assert!(!screen.contains("already done"), "{name}\n{screen}");
        assert!(
            number > 1 || name.starts_with("repair") || !screen.contains("finding"),
            "{name}\n{screen}"
        );
        let (text, task) = course(&driver).page(".");
        let strip: Vec<&str> = screen.lines().skip(2).take(4).map(str::trim).collect();
        assert_eq!(strip.join(" ").trim(), format!("{text} {task}"), "{name} must fit four rows");
        driver.press(keys);
    }
    assert_eq!(course(&driver).prospect(), Prospect::End, "{name}\n{}", driver.screen());
    assert_eq!(StudentRecord::load().unwrap().status(name), Status::Finished);
}

#[test]
fn every_lesson_is_played_to_its_end_by_keys() {
    assert!(catalogue::names().count() >= 12);
    std::thread::scope(|scope| {
        for name in catalogue::names() {
            scope.spawn(move || play(name));
        }
    });
}

#[test]
fn skipping_leads_from_each_lesson_to_the_next() {
    let mut driver = begin("tour");
    for lesson in catalogue::all().unwrap().into_iter().take(3) {
        driver.shows(&format!("{}, 1 of", lesson.title));
        driver.press(&".".repeat(lesson.steps.len())).shows("You have finished").press(".");
    }
}

#[test]
fn a_skipped_task_is_done_whatever_the_student_did_meanwhile() {
    let mut driver = begin("tour");
    driver.press("......").shows("7 of 9").shows("1 finding");
    driver.press(":rm /README<Enter>,..").shows("8 of 9").shows("README").lacks("finding");
}

#[test]
fn a_task_is_judged_by_its_outcome_and_not_by_the_keys() {
    let mut driver = begin("repair-count");
    driver
        .press("g/backup/report<Enter><Down>")
        .shows("Step 1 done! Repair 1: a wrong count, 2 of 3");
    driver.press("e3<Enter>").shows("2 of 3");
    driver.press("<Tab>e02<Esc>").shows("3 of 3");
}

#[test]
fn a_clean_disk_with_a_wrong_file_is_no_repair() {
    let mut driver = begin("repair-blocks");
    driver.press(".:repair all<Enter>").lacks("finding ").shows("2 of 4");
}

#[test]
fn hints_come_in_turn_and_end_with_the_answer() {
    let mut driver = begin("tour");
    driver.press("H").shows("Hint: README is").shows("> Press the Down arrow");
    driver.press("H").shows("One answer: type :goto /README");
    driver.press("H").shows("This is a 1979 UNIX disk");
}

#[test]
fn back_puts_the_disk_as_the_step_found_it() {
    let mut driver = begin("links");
    driver.press(":ln /poem /verse<Enter>").shows("2 of 7").press(",").shows("1 of 7");
    assert!(driver.app.editor.document().changes().unwrap().is_empty());
    assert_eq!(course(&driver).prospect(), Prospect::Task);
}

#[test]
fn a_lesson_quits_without_asking_and_resumes_with_its_disk() {
    let mut driver = begin("links");
    driver.press(":ln /poem /verse<Enter>q");
    assert!(driver.app.wants_to_quit);
    assert_eq!(catalogue::next_due(&StudentRecord::load().unwrap()), "links");
    begin("links").shows("2 of 7").press("gentry:/verse<Enter>").shows("3 of 7");
}

#[test]
fn each_step_of_an_explanation_is_a_link() {
    let mut driver = Driver::of_sample();
    driver
        .press("g/usr/dict/squares<Enter>:explain 6000<Enter>")
        .shows("How the system finds byte 6000 of");
    driver.press("<End>").shows("(6000 - 5120) / 512 = 1, so use");
    driver.press("<Up><Enter>").shows("single indirect block");
    assert_eq!(driver.app.editor.view().field_name().unwrap(), "addr[1]");
}

#[test]
fn the_selected_field_gets_a_diagram() {
    let mut driver = Driver::of_sample();
    driver
        .press("g/usr/adm/lastlog<Enter>:pane struct<Enter>x")
        .shows("110    100    100")
        .shows("rw-    r--    r--");
    driver.press("<Esc>:field di_size<Enter>x").shows("PDP-11 order");
    driver.shows("stored  01     00     c2  86").shows("00 01 86 c2 = 0x186c2 = 100034");
}
