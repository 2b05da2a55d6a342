//! Lesson files, their mistakes, and the record of progress.

use super::{Lesson, Status, StudentRecord, catalogue};

const HEAD: &str = "title: T\nvolume: v7 64K\n";

fn mistake_in(text: &str) -> String {
    Lesson::parse("test", text).and_then(|lesson| lesson.rehearse()).unwrap_err().to_string()
}

#[test]
fn every_built_in_answer_does_its_task() {
    let rehearse = |lesson: Lesson| {
        let is_answered =
            |step: &super::lesson::Step| step.task.is_empty() == step.answer.is_empty();
        assert!(lesson.steps.iter().all(is_answered), "{}", lesson.name);
        lesson.rehearse().err().map(|error| format!("{}: {error}", lesson.name))
    };
    let mistakes: Vec<String> =
        catalogue::all().unwrap().into_iter().filter_map(rehearse).collect();
    assert!(mistakes.is_empty(), "{mistakes:#?}");
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    for (rest, wanted) in [
        ("stpe: a", "line 3: there is no key stpe; did you mean step?"),
        ("step: a\nand more", "line 4: expected key: value"),
        ("hint: a", "line 3: hint: belongs to a step"),
        ("step: a\nmake: mkdir /a", "line 4: make: belongs to the whole lesson"),
        ("step: a\ntask: b", "line 3: this step has a task, but no done:"),
        ("step: a\ntask: b\ndone: claen", "line 5: there is no test claen; did you mean clean?"),
        (
            "step: a\ntask: b\ndone: clean",
            "line 3: this step's task is already done when it starts",
        ),
        ("step: a\ntask: b\ndone: at / di_sise", "line 5: dinode has no field di_sise"),
        ("step: a\ntask: b\ndone: exists /a\nanswer: mkdir /b", "line 5: this is still not true"),
        ("make: mkdir /a\n\n  grow /b/c 1K\nstep: a", "line 5: / has no entry b"),
        ("make: grow /a 1M\nstep: a", "line 3: "),
        ("volume: v7 1G\nstep: a", "line 3: a lesson's disk holds at most 64 MiB"),
        ("break: damage orfan\nstep: a", "line 3: there is no kind of damage orfan"),
    ] {
        let message = mistake_in(&format!("{HEAD}{rest}\n"));
        assert!(message.starts_with(wanted), "{rest:?} gave {message:?}");
    }
}

#[test]
fn no_command_in_a_lesson_reaches_the_host() {
    let commands =
        ["put a /a", "extract / a", "patch a", "apply a", "w a", "diff a", "edit-contents"];
    for command in commands {
        for key in ["make", "break", "step: a\nstart", "step: a\ntask: b\ndone: exists /a\nanswer"]
        {
            let message = mistake_in(&format!("{HEAD}{key}: {command}\nstep: a\n"));
            assert!(message.contains("a lesson can't use"), "{key}: {command} gave {message:?}");
        }
    }
}

#[test]
fn a_lesson_sends_no_escape_to_the_terminal() {
    let lesson = Lesson::parse("test", &format!("{HEAD}step: a\x1b[2Jb\n")).unwrap();
    assert_eq!(lesson.steps[0].text, "a\\x1b[2Jb");
}

#[test]
fn the_first_form_of_the_record_is_still_read() {
    let text = include_str!("../../tests/stored/v1.lessons");
    let record = StudentRecord::parse(text).unwrap();
    assert_eq!(record.status("tour"), Status::Finished);
    assert_eq!(record.status("inode"), Status::Reached(3));
    assert_eq!(record.status("path"), Status::Untouched);
    assert_eq!(catalogue::next_due(&record), "inode");
    assert_eq!(record.text(), text);
}

#[test]
fn a_record_from_a_newer_release_is_left_alone() {
    let folder = crate::support::folders::state().unwrap();
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("lessons"), "dinode lessons 2\n").unwrap();
    assert!(StudentRecord::note("tour", Status::Finished).is_err());
    assert!(StudentRecord::parse("dinode lessons 2 \r\n").is_err());
    assert_eq!(std::fs::read(folder.join("lessons")).unwrap(), b"dinode lessons 2\n");
}
