//! Checks the table of codes, and keeps the manual's tables true.

use crate::learn::damage::KINDS;
use crate::volume::Code;

#[test]
fn the_manual_lists_each_code_in_order_of_rank() {
    let table = include_str!("../../../docs/findings.md").split_once("## Codes").unwrap().1;
    let rows = table.lines().filter(|row| row.starts_with("| `"));
    let listed: Vec<_> = rows.map(|row| row.rsplitn(3, '|').last().unwrap()).collect();
    let mut policies: Vec<_> = Code::ALL.iter().map(|code| code.policy()).collect();
    policies.sort_by_key(|policy| policy.rank);
    assert!(policies.is_sorted_by(|one, next| one.rank < next.rank), "two codes have one rank");
    let wanted = policies.iter().map(|row| format!("| `{}` | {} ", row.name, row.severity.name()));
    assert_eq!(listed, wanted.collect::<Vec<_>>());
}

#[test]
fn a_cause_is_fixed_before_its_consequences() {
    for cause in Code::ALL.iter().map(|code| code.policy()) {
        let is_later = |code: &Code| code.policy().rank > cause.rank;
        assert!(cause.consequences.iter().all(is_later), "{}", cause.name);
    }
}

#[test]
fn the_table_of_damage_is_current() {
    let rows = KINDS.iter().map(|kind| format!("| `{}` | {} |\n", kind.name, kind.summary));
    let table = format!("| kind | what is done |\n| --- | --- |\n{}\n", rows.collect::<String>());
    let page = format!("{}\n", include_str!("../../../docs/teaching.md"));
    assert!(page.contains(&table), "the page should have this table:\n{table}");
}
