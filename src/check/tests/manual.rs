//! Keeps the manual's tables true.

use crate::check::damage::KINDS;
use crate::volume::Code;

#[track_caller]
fn require_table(page: &str, heading: &str, rows: impl Iterator<Item = String>) {
    let columns = heading.matches('|').count() - 1;
    let table = format!("{heading}\n|{}\n{}\n", " --- |".repeat(columns), rows.collect::<String>());
    assert!(format!("{page}\n").contains(&table), "the page should have this table:\n{table}");
}

#[test]
fn the_table_of_codes_is_current() {
    let row = |code: Code| {
        format!("| `{}` | {} | {} |\n", code.name(), code.severity().name(), code.summary())
    };
    require_table(
        include_str!("../../../docs/findings.md"),
        "| code | usual severity | meaning |",
        Code::all().map(row),
    );
}

#[test]
fn the_table_of_damage_is_current() {
    let rows = KINDS.iter().map(|kind| format!("| `{}` | {} |\n", kind.name, kind.summary));
    require_table(include_str!("../../../docs/teaching.md"), "| kind | what is done |", rows);
}
