//! Chooses the rows to measure, and prints them as Markdown.

pub struct Table<'a> {
    part: &'a str,
    columns: &'a [&'a str],
    words: &'a [String],
    has_rows: bool,
}

impl<'a> Table<'a> {
    pub fn new(part: &'a str, columns: &'a [&'a str], words: &'a [String]) -> Self {
        Self { part, columns, words, has_rows: false }
    }

    /// Calls `measure` for the other cells, if this row is wanted.
    pub fn row<const N: usize>(&mut self, work: &str, measure: impl FnOnce() -> [String; N]) {
        let name = format!("{} {work}", self.part).replace('`', "").to_lowercase();
        if !self.words.iter().all(|word| name.contains(&word.to_lowercase())) {
            return;
        }
        assert_eq!(N + 1, self.columns.len());
        if !std::mem::replace(&mut self.has_rows, true) {
            println!("| {} |\n|{}", self.columns.join(" | "), " --- |".repeat(N + 1));
        }
        println!("{}", format!("| {work} | {} |", measure().join(" | ")).replace("  ", " "));
    }

    /// Says whether any row was wanted.
    pub fn finish(self) -> bool {
        if self.has_rows {
            println!();
        }
        self.has_rows
    }
}

/// The cells of a row that has no peer.
pub fn alone(figure: impl ToString, target: &str) -> [String; 4] {
    [figure.to_string(), String::new(), String::new(), target.to_owned()]
}
